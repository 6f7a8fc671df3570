//! Opening a UDP socket.

use std::io;
use std::net::SocketAddrV4;

use rustix::net::sockopt::set_socket_recv_buffer_size_force;
use socket2::{Domain, Socket, Type};

use crate::{DatagramOptions, Endpoint, sys};

/// A bound, non-blocking socket that has joined its group if it has one, and its address.
pub(super) fn open(endpoint: Endpoint, options: &DatagramOptions) -> io::Result<(Socket, SocketAddrV4)> {
    let socket = Socket::new(Domain::IPV4, Type::DGRAM.nonblocking(), None)?;
    socket.set_multicast_if_v4(&endpoint.interface)?;
    socket.set_multicast_ttl_v4(endpoint.ttl.into())?;
    // Otherwise the socket also hears every group that another process joined.
    socket.set_multicast_all_v4(false)?;
    // Only a privileged process may pass the host's cap, `net.core.rmem_max`.
    if set_socket_recv_buffer_size_force(&socket, options.kernel_buffer_bytes).is_err() {
        socket.set_recv_buffer_size(options.kernel_buffer_bytes)?;
    }
    socket.set_send_buffer_size(options.kernel_buffer_bytes)?;

    let (ip, port) = (*endpoint.address.ip(), endpoint.address.port());
    // Listeners share a group's port. A free port is shared only once it is picked, or it might not be free.
    socket.set_reuse_address(ip.is_multicast() && port != 0)?;
    let port = sys::bind(&socket, endpoint.address.into())?.port();
    if ip.is_multicast() {
        socket.set_reuse_address(true)?;
        socket.join_multicast_v4(&ip, &endpoint.interface)?;
    }
    Ok((socket, SocketAddrV4::new(ip, port)))
}
