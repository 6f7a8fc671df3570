//! Order books and rulebooks: the NYSE hybrid market and price-time.
//!
//! An [`Engine`] takes [`Command`]s and gives [`Event`]s. It does no I/O and reads no clock, so it fits in a
//! backtest as well as in an exchange.
//!
//! ```
//! use buttonwood_core::*;
//!
//! let mut engine = Engine::new(Rulebook::preset("parity-2015")?, Capacity::default());
//! let (ibm, price) = (SymbolId(0), "20.05".parse()?);
//! let mut broker = Order::limit(OrderId(2), Side::Buy, Qty(600), price);
//! broker.participant = Participant::Broker(BrokerId(7));
//!
//! let mut events = Vec::new();
//! for action in [
//!     Action::List(Listing::new("IBM".parse()?)),
//!     Action::Enter(Order::limit(OrderId(1), Side::Buy, Qty(1_000), price)),
//!     Action::Enter(broker),
//!     Action::Enter(Order::market(OrderId(3), Side::Sell, Qty(500))),
//! ] {
//!     engine.apply(Time::hms(10, 0, 0), &Command::new(ibm, action), &mut events);
//! }
//!
//! // The order that set the price takes a lot by priority, and shares the rest with the broker.
//! let fills = events.iter().filter_map(|event| match event.kind {
//!     EventKind::Trade(trade) => Some((trade.maker.order.0, trade.qty.0)),
//!     _ => None,
//! });
//! assert_eq!(fills.collect::<Vec<_>>(), [(1, 300), (2, 200)]);
//! # Ok::<(), ParseError>(())
//! ```

mod api;
mod batch;
mod book;
mod engine;
mod gate;
mod matching;
mod rulebook;
mod rules;
mod specialist;
mod state;
mod store;

pub use api::capacity::Capacity;
pub use api::command::{
    Action, AlgorithmMessage, AlgorithmReason, Bust, Command, Cross, Listing, Product, Selection,
};
pub use api::compact::CompactCommand;
pub use api::event::{
    Basis, Condition, Event, EventKind, Imbalance, LimitKind, Party, Phase, PrintKind, Quote, Trade,
    ViewLevel,
};
pub use api::excerpt::excerpt;
pub use api::ids::{BrokerId, MatchId, OrderId, Owner, QuoteId, SymbolId, Ticker, Venue};
pub use api::order::{Flags, Order, Participant, Percentage, SelfTrade, TimeInForce};
pub use api::price::{Lot, ParseError, Price, PriceRange, Qty, Side};
pub use api::reason::{CancelReason, RejectReason};
pub use api::record::{Note, Record};
pub use api::time::Time;
pub use engine::Engine;
pub use rulebook::{Parameter, Rulebook};
pub use specialist::{Arrival, Messages, Post, Reaction, Specialist, Stabilizer, Step, View};
pub use state::{RestoreError, State};
