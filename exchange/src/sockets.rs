//! Gives the stages the kernel's sockets.

use std::io;

use buttonwood_net::{Backend, DatagramOptions, Io, StreamOptions, Tcp, Udp};

use crate::stages::Network;

/// The kernel's sockets.
pub(crate) struct Sockets {
    io: Io,
    /// The back end that streams really got.
    pub(crate) in_use: Backend,
}

impl Sockets {
    pub(crate) fn new(io: &Io) -> Self {
        Self { io: io.clone(), in_use: io.backend }
    }
}

impl Network for Sockets {
    type Streams = Tcp;
    type Datagrams = Udp;

    fn streams(&mut self, options: StreamOptions) -> io::Result<Tcp> {
        Tcp::open(&self.io, options).inspect(|streams| self.in_use = streams.backend())
    }

    fn datagrams(&mut self, options: DatagramOptions) -> io::Result<Udp> {
        Udp::open(&self.io, options)
    }
}
