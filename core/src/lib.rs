//! Order books and rulebooks: the NYSE hybrid market and price-time.
#![allow(dead_code)]

mod api;
mod engine;
mod rulebook;

pub use api::command::{Action, AlgorithmMessage, AlgorithmReason, Bust, Command, Cross, Listing, Selection};
pub use api::event::{
    Basis, Condition, Event, EventKind, Imbalance, LimitKind, Party, Phase, PrintKind, Quote, Trade,
    ViewLevel,
};
pub use api::ids::{BrokerId, MatchId, OrderId, Owner, QuoteId, SymbolId, Ticker, Venue};
pub use api::order::{Flags, Order, Participant, Percentage, SelfTrade, TimeInForce};
pub use api::price::{Lot, ParseError, Price, PriceRange, Qty, Side};
pub use api::reason::{CancelReason, RejectReason};
pub use api::record::{Note, Record};
pub use api::time::Time;
pub use engine::*;
pub use rulebook::{Parameter, Rulebook};
