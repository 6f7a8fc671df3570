//! Markets on a virtual clock.
//!
//! | Module | Question |
//! |---|---|
//! | [`scenario`] | What would the exchange do with these few orders? |
//! | [`compare`] | What would each rulebook do with the same recorded orders? |
//! | [`backtest`] | How would my strategy have done in recorded flow? |
//! | [`simulation`], [`agents`] | What happens when traders react to the market and to each other? |
//! | [`study`] | How do rulebooks differ in such a market, and how sure is that? |
//! | [`random`] | Does the engine keep the rules under random orders? |
//!
//! A strategy for a backtest or a simulation is written against [`trading`].
//!
//! ```
//! use buttonwood_core::EventKind;
//! use buttonwood_sim::scenario::Script;
//!
//! let script = Script::parse("example", "symbol XYZ\nbuy a 300@20.05\nsell b 100@market")?;
//! let mut trades = 0;
//! script.play(script.rulebook().clone(), |applied| {
//!     trades += applied.events.iter().filter(|event| matches!(event.kind, EventKind::Trade(_))).count();
//! });
//! assert_eq!(trades, 1);
//! # Ok::<(), buttonwood_sim::Error>(())
//! ```

pub mod agents;
pub mod backtest;
pub mod compare;
mod error;
pub mod random;
mod recorded;
#[doc(hidden)]
pub mod replay;
mod rulebooks;
mod runs;
pub mod scenario;
pub mod simulation;
mod span;
mod streams;
pub mod study;
mod surveil;
pub mod trading;
mod venue;

pub use error::Error;
pub use recorded::{Assignment, Displaced, Recording};
pub use rulebooks::{Rulebooks, parse_rulebook};
pub use runs::{Progress, Seeds};
pub use span::parse_span;
pub use streams::Random;
pub use surveil::SurveilledEngine;
pub use venue::Algorithm;
