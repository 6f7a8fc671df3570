//! Market data: ITCH 5.0 over MoldUDP64, and readers for recorded flow.
//!
//! A [`Subscriber`] joins a feed and hands on each message once, in order, whatever the network does.
//! [`Books`] rebuilds the displayed books from them:
//!
//! ```no_run
//! use std::time::{Duration, Instant};
//!
//! use buttonwood_feed::{Books, Subscriber, Subscription};
//! use buttonwood_net::{Io, Tcp, Udp};
//!
//! let mut subscription = Subscription::new("239.192.0.1:31001".parse()?);
//! subscription.rerequest = Some("127.0.0.1:31004".parse()?);
//! let udp = Udp::open(&Io::default(), Default::default())?;
//! let tcp = Tcp::open(&Io::default(), Default::default())?;
//! let mut subscriber = Subscriber::new(&subscription, udp, tcp)?;
//!
//! let (mut books, start) = (Books::new(), Instant::now());
//! while start.elapsed() < Duration::from_secs(10) {
//!     subscriber.poll(start.elapsed().as_nanos() as u64, &mut |update| {
//!         if let Some(book) = books.follow(update) {
//!             println!("{}: {:?} / {:?}", book.stock(), book.bids().next(), book.asks().next());
//!         }
//!     });
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`Handler`] is the same logic without sockets, for packets from elsewhere, such as a [`capture`].

mod away;
pub mod binary_file;
mod books;
pub mod capture;
mod field;
mod glimpse;
mod handler;
pub mod itch;
mod layout;
mod ledger;
pub mod mold;
mod publisher;
pub mod quotes;
pub mod recorded;
mod subscriber;
pub mod text;

use std::io;
use std::net::SocketAddrV4;

use buttonwood_net::{Datagrams, Endpoint, SocketId};

pub use away::AwayMarket;
pub use books::{Book, Books, Level};
pub use field::{Alpha, Price4, Price8, Stock, Value};
pub use handler::{Handler, HandlerCounters, Recovery, Status, Update};
pub use layout::DecodeError;
pub use ledger::{Ledger, LedgerState, RestoreError};
pub use publisher::{Publisher, PublisherConfig, PublisherCounters};
pub use subscriber::{Channel, Subscriber, Subscription};

/// Room for the longest message of either channel.
pub const MAX_MESSAGE_LEN: usize = 62;

/// Binds a socket, and names its address in any error.
fn bind(datagrams: &mut impl Datagrams, endpoint: Endpoint) -> io::Result<(SocketId, SocketAddrV4)> {
    datagrams.bind(endpoint).map_err(|error| naming(endpoint.address, &error))
}

fn naming(address: SocketAddrV4, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot use {address}: {error}"))
}
