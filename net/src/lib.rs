//! Streams and datagrams over io_uring, epoll and AF_XDP.
//!
//! [`Streams`] is a set of TCP connections and [`Datagrams`] a set of UDP sockets. Neither blocks, and one
//! thread drives each in a loop: `poll`, take what arrived, queue what must leave, `flush`. [`Tcp`] and
//! [`Udp`] are the real ones, on the back end that [`Io`] names. A [`Sleeper`] waits on any number of them.
//!
//! This example connects a set of streams to itself over loopback, and sends one message.
//!
//! ```
//! use std::time::Duration;
//!
//! use buttonwood_net::{Event, Io, StreamOptions, Streams, Tcp};
//!
//! let mut net = Tcp::open(&Io::default(), StreamOptions::default())?;
//! let (_, address) = net.listen("127.0.0.1:0".parse()?)?;
//! let client = net.connect(address)?;
//! net.send(client, b"hello")?;
//!
//! let mut received = Vec::new();
//! while received.len() < 5 {
//!     net.wait(Duration::from_millis(10));
//!     net.poll();
//!     while let Some(event) = net.next_event() {
//!         if let Event::Data(connection) = event {
//!             net.receive(connection, |_, bytes| {
//!                 received.extend_from_slice(bytes);
//!                 bytes.len()
//!             });
//!         }
//!     }
//! }
//! assert_eq!(received, b"hello");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod datagrams;
pub mod fake;
mod options;
mod sleeper;
pub mod soup;
mod streams;
mod sys;
mod tls;

pub use datagrams::{Datagrams, Endpoint, Received, SocketId, Udp};
pub use options::{Backend, DatagramOptions, Io, StreamOptions};
pub use sleeper::{Sleeper, Waker};
pub use streams::{ConnectionId, Event, ListenerId, SendError, Streams, Tcp};
pub use tls::{TlsFiles, TlsServer};
