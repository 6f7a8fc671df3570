//! Streams recorded order flow from a file into the engine.
//!
//! A [`Flow`] reads LOBSTER messages, ITCH 5.0 (a BinaryFILE or a capture), Databento's market-by-order
//! data (DBN or CSV) or a CSV of orders. It tells them apart by their content. A [`Driver`] turns a flow
//! into commands, and scores what the engine does with them. Both keep only the live orders in memory.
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

mod csv;
mod databento;
mod driver;
mod flow;
mod held;
mod itch_file;
mod live;
mod message;
mod new_york;
mod step;
mod symbol_table;
#[cfg(test)]
mod tests;

pub use driver::{Driver, Execution, Tally};
pub use flow::Flow;
pub use message::Format;
pub use step::{Entry, Notice, NoticeKind, Request, Step, Volume};
