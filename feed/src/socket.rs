//! Opens sockets with errors that name the address.

use std::io;
use std::net::SocketAddrV4;

use buttonwood_net::{Datagrams, Endpoint, SocketId};

pub(crate) fn bind(
    datagrams: &mut impl Datagrams,
    endpoint: Endpoint,
) -> io::Result<(SocketId, SocketAddrV4)> {
    datagrams.bind(endpoint).map_err(|error| address_error(endpoint.address, &error))
}

pub(crate) fn address_error(address: SocketAddrV4, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot use {address}: {error}"))
}
