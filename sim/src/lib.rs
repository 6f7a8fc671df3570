//! Markets on a virtual clock: scenarios, recorded flow and comparisons of rulebooks.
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
//! # anyhow::Ok(())
//! ```

#[doc(hidden)]
pub mod compare;
pub mod random;
#[doc(hidden)]
pub mod replay;
pub mod scenario;
mod surveil;

pub use surveil::SurveilledEngine;
