//! Order entry over SoupBinTCP, OUCH and FIX.
//!
//! A [`Gateway`] reads requests, checks them against the account's role and limits, and pushes them to the
//! engine as batches. It sends a report only when the batch comes back from the journal. Everything that must
//! survive a crash, the [`DurableState`], therefore follows from the journal alone.
//!
//! This example joins a gateway to an engine, and enters one order over a network in memory.
//!
//! ```
//! use buttonwood_core::{Action, Capacity, Command, Engine, Listing, Record, Rulebook, SymbolId, Time};
//! use buttonwood_gateway::ouch::{Enter, Outbound, Session, Stock, Token};
//! use buttonwood_gateway::{Account, Config, DurableState, Gateway, Protocol, Sink};
//! use buttonwood_net::{StreamOptions, Streams, fake::Network};
//!
//! const NOW: Time = Time::hms(10, 0, 0);
//!
//! /// Applies each command at once. A real exchange would also write the records to its journal.
//! struct Core(Engine, Vec<Record>);
//!
//! impl Sink for Core {
//!     fn push(&mut self, _: Option<SymbolId>, batch: &[Record]) -> bool {
//!         for record in batch {
//!             self.1.push(*record);
//!             if let Record::Command { command, .. } = record {
//!                 let mut events = Vec::new();
//!                 self.0.apply(NOW, command, &mut events);
//!                 self.1.extend(events.into_iter().map(Record::Event));
//!             }
//!         }
//!         true
//!     }
//! }
//!
//! let mut core = Core(Engine::new(Rulebook::preset("price-time")?, Capacity::default()), Vec::new());
//! let command = Command::new(SymbolId(0), Action::List(Listing::new("XYZ".parse()?)));
//! core.push(None, &[Record::Command { time: NOW, command }, Record::End]);
//!
//! let network = Network::new(1);
//! let config = Config::new(vec![Account::new("alice", "secret")]);
//! let mut gateway = Gateway::new(&config, DurableState::new(&config)?, network.streams(config.stream_options()));
//! let address = gateway.listen(Protocol::Ouch, "127.0.0.1:9000".parse()?)?;
//!
//! let mut client = Session::new("alice", "secret", 0)?;
//! client.send(Enter::limit(Token::from_number(1), b'B', 100, Stock::new("XYZ").unwrap(), 20_0000));
//! let mut net = network.streams(StreamOptions::default());
//! let connection = net.connect(address)?;
//! net.send(connection, client.outgoing())?;
//!
//! for _ in 0..10 {
//!     gateway.poll(NOW, &mut core);
//!     core.1.drain(..).for_each(|record| gateway.handle_record(&record));
//!     gateway.flush(NOW);
//!     net.poll();
//!     net.receive(connection, |_, bytes| {
//!         client.receive(bytes);
//!         bytes.len()
//!     });
//! }
//! assert!(matches!(client.next_report()?, Some(Outbound::Accepted(order)) if order.shares == 100));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | Module | Job |
//! |---|---|
//! | `server` | Runs the connections of every protocol: fairness, rates and time limits |
//! | [`ouch`], [`fix`] | Implement the protocols, and a client for each |
//! | `dispatch` | Checks roles and risk limits, and tracks the batches in flight |
//! | `accounts`, `orders` | Hold the accounts, open orders and recent trades that the journal describes |
//! | `report_store` | Keeps each session's reports by sequence number |
//! | `routing` | Sends orders to other markets |
//! | [`control`] | Lets an operator's program query and change a running gateway |

mod accounts;
mod activity;
mod annotation;
mod authenticator;
mod config;
pub mod control;
mod dispatch;
mod durable;
mod error;
pub mod fix;
mod note;
mod orders;
pub mod ouch;
mod prefault;
mod refusal;
mod report_store;
mod routing;
mod server;
mod session;
mod state;
mod tables;
mod throttle;

pub use accounts::Protocol;
pub use annotation::Annotation;
pub use config::{Account, AddressRange, Config, FixSettings, Limits, Options, Password, Role, Route};
pub use dispatch::Sink;
pub use durable::{DurableState, Snapshot};
pub use error::ConfigError;
pub use report_store::DamagedReports;
pub use server::Gateway;
pub use state::Counters;

/// The former name of [`DurableState`].
pub type Ledger = DurableState;
/// The former name of [`Snapshot`].
pub type LedgerState = Snapshot;
