//! Backtests: a strategy's orders join a recorded book, under any rulebook.
//!
//! Drive a [`Backtest`] with a loop over [`elapse`](Backtest::elapse), or give [`run`](Backtest::run) an
//! [`Agent`](crate::trading::Agent).
//!
//! ```
//! use std::time::Duration;
//!
//! use buttonwood_core::{Qty, Side};
//! use buttonwood_feed::text::Source;
//! use buttonwood_sim::backtest::{Backtest, Options};
//!
//! // In LOBSTER's format: a bid of 300 at $20.00, another of 200 a second later, and then both trade.
//! let file = "34200,1,1,300,200000,1\n34201,1,2,200,200000,1\n34202,4,1,300,200000,1\n34202,4,2,200,200000,1\n";
//! let mut options = Options::new("price-time")?;
//! options.order_latency = "1ms".parse()?;
//! let mut test = Backtest::new(Source::new("messages.csv", file.as_bytes())?, options)?;
//!
//! test.elapse(Duration::from_millis(100))?;
//! let bid = test.trader().market().best(Side::Buy).unwrap();
//! let order = test.trader_mut().buy(Qty(100), bid);
//! test.elapse(Duration::from_millis(100))?;
//! assert_eq!(test.queue_ahead(order), Some(300));
//! while test.elapse(Duration::from_millis(100))? {}
//! assert_eq!(test.trader().position(), 100);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod client;
mod options;
mod runner;

pub use options::Options;
pub use runner::Backtest;
