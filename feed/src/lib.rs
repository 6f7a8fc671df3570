//! Market data: ITCH 5.0 over MoldUDP64, and readers for recorded order flow.
//!
//! | To | Use |
//! |---|---|
//! | publish an exchange's events | [`FeedEncoder`] and [`Publisher`] |
//! | receive a live feed | [`Subscriber`], or [`Handler`] for packets from elsewhere |
//! | rebuild the displayed books | [`Books`] |
//! | take another market's quotes | [`AwayMarket`] |
//! | read or play a capture or a BinaryFILE | [`feed_file`] and [`Playback`] |
//! | replay recorded orders through the engine | [`recorded`] |
//!
//! This example publishes one order on a simulated network, and rebuilds the book at the other end. With
//! `Udp::open` and `Tcp::open` from `buttonwood_net`, the same code runs on real sockets.
//!
//! ```
//! use buttonwood_core::*;
//! use buttonwood_feed::{Books, FeedEncoder, Publisher, PublisherConfig, Subscriber, Subscription};
//! use buttonwood_net::fake::Network;
//!
//! let network = Network::new(0);
//! let udp = || network.datagrams(Default::default());
//! let tcp = || network.streams(Default::default());
//! let config = PublisherConfig::default();
//! let mut publisher = Publisher::new(&config, FeedEncoder::new(&config, Qty(100)), udp(), tcp())?;
//! let mut subscriber = Subscriber::new(&Subscription::new(publisher.config().feed), udp(), tcp())?;
//!
//! let mut engine = Engine::new(Rulebook::preset("price-time")?, Capacity::default());
//! let time = Time::hms(10, 0, 0);
//! for action in [
//!     Action::NewDay { phase: Phase::Open, midnight_unix_s: 0, session: *b"SESSION001" },
//!     Action::List(Listing::new("IBM".parse()?)),
//!     Action::Enter(Order::limit(OrderId(1), Side::Buy, Qty(300), Price::cents(2_005))),
//! ] {
//!     let command = Command::new(SymbolId(0), action);
//!     let mut events = Vec::new();
//!     engine.apply(time, &command, &mut events);
//!     publisher.handle_record(&Record::Command { time, command });
//!     events.into_iter().for_each(|event| publisher.handle_record(&Record::Event(event)));
//!     publisher.handle_record(&Record::End);
//! }
//! publisher.poll(0);
//!
//! let mut books = Books::new();
//! subscriber.poll(0, &mut |update| _ = books.handle_update(update));
//! let bid = books.iter().next().and_then(|book| book.bids().next()).expect("the order is displayed");
//! assert_eq!(format!("{} at {}", bid.shares, bid.price), "300 at 20.05");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod away;
pub mod binary_file;
mod books;
pub mod capture;
mod channel;
mod config;
mod content;
mod discovery;
mod encoder;
pub mod feed_file;
mod field;
mod glimpse;
mod handler;
mod history;
pub mod itch;
mod layout;
pub mod mold;
mod playback;
mod publisher;
pub mod quotes;
pub mod recorded;
mod socket;
mod subscriber;
pub mod symbols;
mod table;
pub mod text;
mod transmitter;
mod warnings;
mod window;

pub use away::AwayMarket;
pub use books::{Book, Books, Level};
pub use channel::Channel;
pub use config::PublisherConfig;
pub use discovery::{Discovered, discover};
pub use encoder::{FeedEncoder, FeedState, RestoreError};
pub use field::{Alpha, Price4, Price8, Stock, Value};
pub use handler::{Handler, HandlerCounters, Recovery, Status, Update};
pub use layout::{DecodeError, MAX_MESSAGE_LEN};
pub use playback::Playback;
pub use publisher::Publisher;
pub use subscriber::{Subscriber, Subscription};
pub use transmitter::PublisherCounters;

/// The former name of [`FeedEncoder`].
#[deprecated(note = "renamed to `FeedEncoder`")]
pub type Ledger = FeedEncoder;

/// The former name of [`FeedState`].
#[deprecated(note = "renamed to `FeedState`")]
pub type LedgerState = FeedState;
