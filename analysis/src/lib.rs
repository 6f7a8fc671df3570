//! What an exchange's events add up to.
//!
//! | Part | Job |
//! |---|---|
//! | [`Follower`] | rebuilds live orders, depth and quotes from commands and events |
//! | [`quality`] | fill rates, spreads, stylised facts and comparisons of rulebooks |
//! | [`report`] | market makers' duties and the audit trail |
//! | [`surveillance`] | checks a market's events against the rules, without the matching code |
//! | [`table`], [`chart`] | aligned text, CSV, JSON, and pages with charts |
//!
//! ```
//! use buttonwood_analysis::Follower;
//! use buttonwood_core::*;
//!
//! let mut engine = Engine::new(Rulebook::default(), Capacity::default());
//! let mut follower: Follower = Follower::default();
//! let ibm = SymbolId(0);
//! for action in [
//!     Action::List(Listing::new("IBM".parse()?)),
//!     Action::Enter(Order::limit(OrderId(1), Side::Buy, Qty(500), "20.05".parse()?)),
//!     Action::Enter(Order::market(OrderId(2), Side::Sell, Qty(200))),
//! ] {
//!     let command = Command::new(ibm, action);
//!     let mut events = Vec::new();
//!     engine.apply(Time::hms(10, 0, 0), &command, &mut events);
//!     follower.handle(&command, &events);
//! }
//! assert_eq!(follower.order(ibm, OrderId(1)).map(|order| order.open), Some(Qty(300)));
//! assert!(follower.symbol(ibm).unwrap().depth.levels(Side::Buy).eq(engine.depth(ibm, Side::Buy)));
//! # Ok::<(), ParseError>(())
//! ```

pub mod chart;
mod depth;
mod follower;
pub mod quality;
pub mod report;
mod stats;
pub mod surveillance;
pub mod table;

pub use depth::Depth;
pub use follower::{Follower, LiveOrder, SymbolState, entered_order};
pub use stats::Estimate;
pub use table::printable;
