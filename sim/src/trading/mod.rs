//! What a strategy works with, in a backtest and in a simulation alike.
//!
//! A [`Trader`] is one participant's side of the market: what it has seen, its open orders and its positions.
//! An [`Agent`] is a strategy, which is called with its trader when its timer fires or a [`Report`] arrives.
//!
//! ```
//! use std::time::Duration;
//!
//! use buttonwood_core::{Qty, Side};
//! use buttonwood_sim::trading::{Agent, Trader};
//!
//! /// Keeps 100 shares at the best bid.
//! struct Joiner;
//!
//! impl Agent for Joiner {
//!     fn wake(&mut self, trader: &mut Trader) {
//!         let bid = trader.market().best(Side::Buy);
//!         trader.cancel_if(|order| order.terms.limit != bid);
//!         if let (Some(bid), []) = (bid, trader.orders()) {
//!             trader.buy(Qty(100), bid);
//!         }
//!         trader.wake_after(Duration::from_millis(100));
//!     }
//! }
//! ```

mod account;
mod agent;
pub(crate) mod gateway;
mod latency;
mod market;
mod messages;
mod trader;

pub use account::{Account, Fees};
pub(crate) use account::{FILL_COLUMNS, fill_cells};
pub use agent::Agent;
pub use latency::Latency;
pub use market::{Features, Market, dollars};
pub use messages::{Fill, Liquidity, Report, ReportKind, Request};
pub use trader::{OpenOrder, Trader};
