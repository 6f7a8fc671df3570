//! The interface to a set of TCP connections.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use crate::Sleeper;
use crate::tls::TlsServer;

/// Names a listener. Listeners are numbered from 0 in the order in which they were opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ListenerId(pub(crate) u32);

impl ListenerId {
    /// Returns the listener's number.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Names a connection. Once the connection is closed the id is stale, and using it does nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ConnectionId {
    pub(crate) slot: u32,
    pub(crate) generation: u32,
}

impl ConnectionId {
    /// Returns a number below [`max_connections`](crate::StreamOptions::max_connections) that no other open
    /// connection has, to index the caller's own table.
    pub fn index(self) -> usize {
        self.slot as usize
    }
}

/// Something that happened to a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// A peer connected to a listener.
    Accepted {
        /// The new connection.
        connection: ConnectionId,
        /// Where it arrived.
        listener: ListenerId,
        /// Where it came from.
        peer: SocketAddr,
    },
    /// A [`Streams::connect`] succeeded. One that fails gives [`Event::Closed`].
    Connected(ConnectionId),
    /// More bytes wait for [`Streams::receive`].
    Data(ConnectionId),
    /// Nothing more will arrive. The connection keeps its slot until the caller calls
    /// [`Streams::close`] or [`Streams::abort`].
    Closed {
        /// The connection.
        connection: ConnectionId,
        /// What broke it. With `None` the peer finished sending, and may still be reading.
        error: Option<io::ErrorKind>,
    },
}

/// Why nothing was queued.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SendError {
    /// The queue lacks room now.
    #[error("the send queue is full")]
    Full,
    /// The connection is closed or broken.
    #[error("the connection is closed")]
    Closed,
    /// The datagram is longer than [`max_payload_bytes`](crate::DatagramOptions::max_payload_bytes).
    #[error("the datagram is too long")]
    TooLong,
}

/// A set of TCP connections, each with a bounded receive buffer and a bounded send queue.
pub trait Streams {
    /// Listens on `address`, and returns the listener and the address in use. Port 0 picks a free port.
    fn listen(&mut self, address: SocketAddr) -> io::Result<(ListenerId, SocketAddr)>;

    /// Listens for TLS. Its connections behave like any others, and the caller sees only plaintext.
    ///
    /// A connection whose handshake fails is logged and gives [`Event::Closed`]. The default implementation
    /// fails with [`io::ErrorKind::Unsupported`].
    fn listen_tls(
        &mut self,
        _address: SocketAddr,
        _server: &TlsServer,
    ) -> io::Result<(ListenerId, SocketAddr)> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Starts to connect. Bytes may be queued at once; they leave after [`Event::Connected`].
    fn connect(&mut self, address: SocketAddr) -> io::Result<ConnectionId>;

    /// Does a bounded amount of I/O without blocking, and returns how much. Follow it with
    /// [`next_event`](Self::next_event) until that returns `None`.
    fn poll(&mut self) -> usize;

    /// Returns the next event. Each connection's events come in order.
    fn next_event(&mut self) -> Option<Event>;

    /// Shows `read` all unconsumed input, in one slice, and consumes as many bytes as it returns.
    ///
    /// The rest stays, so the caller needs no buffer for a partial frame. `read` may send, pause and close.
    /// It is not called when there is no input. A full buffer stops reading, which pushes back on the peer.
    fn receive(&mut self, connection: ConnectionId, read: impl FnOnce(&mut Self, &[u8]) -> usize);

    /// Holds back the connection's [`Event::Data`], and the [`Event::Closed`] that follows unread input.
    fn pause(&mut self, connection: ConnectionId);

    /// Undoes [`pause`](Self::pause). Input that is still unconsumed raises [`Event::Data`] again.
    fn resume(&mut self, connection: ConnectionId);

    /// Queues all of `bytes` or none, to leave at the next [`flush`](Self::flush).
    fn send(&mut self, connection: ConnectionId, bytes: &[u8]) -> Result<(), SendError>;

    /// Returns how many bytes [`send`](Self::send) would take now.
    fn room(&self, connection: ConnectionId) -> usize;

    /// Returns how many bytes are queued and not yet with the kernel.
    fn queued(&self, connection: ConnectionId) -> usize;

    /// Starts to send what is queued on all connections. What the kernel cannot take now leaves during
    /// later polls. With nothing queued it costs nothing.
    fn flush(&mut self);

    /// Closes once the queue has drained, or after [`linger`](crate::StreamOptions::linger).
    /// No event follows.
    fn close(&mut self, connection: ConnectionId);

    /// Resets the connection now and discards its queue. No event follows.
    fn abort(&mut self, connection: ConnectionId);

    /// Flushes, then blocks until a poll may have work or `timeout` has passed.
    fn wait(&mut self, timeout: Duration);

    /// Makes `sleeper` wake when a poll may have work.
    fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()>;
}
