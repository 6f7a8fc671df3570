//! Sets of TCP connections, and the back ends that drive them.

mod buffers;
pub(crate) mod driver;
mod encrypted;
mod epoll;
mod sockets;
pub(crate) mod table;
mod tcp;
mod types;
mod uring;

pub use self::tcp::Tcp;
pub use self::types::{ConnectionId, Event, ListenerId, SendError, Streams};
