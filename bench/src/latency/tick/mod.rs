//! Tick-to-trade: from a multicast tick, through the feed handler and a strategy, to an OUCH order and its
//! execution.
//!
//! [`tick_to_order`] and [`bare_relay`] face the same stand-in for a market, which times the order's
//! arrival. [`whole_path`] trades with a real exchange on that exchange's own feed.
//! [`ExternalMarket`] times somebody else's program.

mod external;
mod market;
mod order_session;
mod runs;
mod setup;
mod ticks;
mod trader;

pub use external::{ExternalMarket, MarketAddresses};
pub use runs::{Path, Venue, bare_relay, tick_to_order, whole_path};
pub use setup::{GROUP, Link, Setting};
