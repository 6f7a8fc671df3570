//! Recorded order flow, streamed from a file into the engine.
//!
//! A [`Flow`] reads LOBSTER messages, ITCH 5.0 (BinaryFILE or a capture of MoldUDP64) or an order
//! CSV, told apart by content. A [`Driver`] turns it into commands and scores what the engine does.
//! Both hold only the live orders.
//!
//! ```
//! use buttonwood_core::{Capacity, Engine, Rulebook};
//! use buttonwood_feed::recorded::{Driver, Flow};
//! use buttonwood_feed::text::Source;
//!
//! let csv = "side,shares,price\nbuy,100,20.00\nsell,100,20.05\n";
//! let mut driver = Driver::new(Flow::new(Source::new("orders.csv", csv.as_bytes())?, None)?);
//! let mut engine = Engine::new(Rulebook::preset("price-time")?, Capacity::default());
//! let mut events = Vec::new();
//! while let Some((time, command)) = driver.next_command(&engine)? {
//!     events.clear();
//!     engine.apply(time, &command, &mut events);
//!     driver.observe(&events);
//! }
//! assert_eq!(driver.tally().messages, 2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod binary;
mod cell;
mod columns;
mod driver;
mod flow;
mod lobster;
mod message;
mod number;
mod orders;
mod table;
#[cfg(test)]
mod tests;

pub use driver::{Driver, Execution, Tally};
pub use flow::{Flow, Request, Step};
pub use message::Format;
