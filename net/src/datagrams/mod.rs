//! The interface to a set of UDP sockets.

mod epoll;
mod sockets;
pub(crate) mod udp;
mod uring;
#[cfg(feature = "af-xdp")]
mod xdp;

use std::io;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Duration;

pub use self::udp::Udp;
use crate::{SendError, Sleeper};

/// Names a socket. Sockets are numbered from 0 in the order in which they were bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SocketId(pub(crate) u32);

impl SocketId {
    /// The socket's number.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Where a socket receives, and how its multicast leaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Endpoint {
    /// A local address, or a multicast group to join. Port 0 picks a free one.
    pub address: SocketAddrV4,
    /// The address of the interface on which to join and to send multicast.
    pub interface: Ipv4Addr,
    /// How many hops multicast may travel; 0 keeps it on this host.
    pub ttl: u8,
}

impl Endpoint {
    /// Receives on `address`, and keeps multicast on the loopback interface with TTL 0.
    pub fn new(address: SocketAddrV4) -> Self {
        Self { address, interface: Ipv4Addr::LOCALHOST, ttl: 0 }
    }

    /// The same, with multicast on another interface.
    #[must_use]
    pub fn via(self, interface: Ipv4Addr, ttl: u8) -> Self {
        Self { interface, ttl, ..self }
    }
}

/// A datagram that [`Datagrams::receive`] copied out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Received {
    /// Where it arrived.
    pub socket: SocketId,
    /// Who sent it.
    pub source: SocketAddrV4,
    /// How many bytes were copied. A datagram that does not fit is cut short.
    pub len: usize,
}

/// A set of IPv4 UDP sockets, unicast and multicast, that share one bounded send queue.
pub trait Datagrams {
    /// Opens a socket, and gives the address in use. Any socket can send to any address.
    fn bind(&mut self, endpoint: Endpoint) -> io::Result<(SocketId, SocketAddrV4)>;

    /// Fetches a bounded batch from all sockets without blocking, and says how many datagrams wait.
    /// Follow it with [`receive`](Self::receive) until that gives `None`.
    fn poll(&mut self) -> usize;

    /// Copies the next datagram of the batch into `buffer`.
    fn receive(&mut self, buffer: &mut [u8]) -> Option<Received>;

    /// Queues one datagram, to leave by the next [`flush`](Self::flush). A full queue is flushed first, so
    /// [`SendError::Full`] means that the kernel is behind too.
    fn send(&mut self, socket: SocketId, to: SocketAddrV4, payload: &[u8]) -> Result<(), SendError>;

    /// Sends what is queued, in order. With nothing queued it costs nothing.
    fn flush(&mut self);

    /// Flushes, then blocks until a poll may have work or `timeout` has passed.
    fn wait(&mut self, timeout: Duration);

    /// Makes `sleeper` wake when a poll may have work, on sockets bound later too.
    fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()>;
}
