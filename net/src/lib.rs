//! Streams and datagrams over io_uring, epoll and AF_XDP.
//!
//! [`Streams`] is a set of TCP connections and [`Datagrams`] a set of UDP sockets. Neither blocks, and one
//! thread drives each in a loop: `poll`, take what arrived, queue what must leave, `flush`. [`Tcp`] and
//! [`Udp`] are the real ones, on the back end that [`Io`] names. A [`Sleeper`] waits on any number of them.

mod datagrams;
pub mod fake;
mod options;
mod sleeper;
pub mod soup;
mod streams;
mod sys;

pub use datagrams::{Datagrams, Endpoint, Received, SocketId, Udp};
pub use options::{Backend, DatagramOptions, Io, StreamOptions};
pub use sleeper::{Sleeper, Waker};
pub use streams::{ConnectionId, Event, ListenerId, SendError, Streams, Tcp};
