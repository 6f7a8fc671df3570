//! Seeded random scenarios that mix every order type and command, and a search for faults in them.
//!
//! ```
//! use buttonwood_core::Rulebook;
//! use buttonwood_sim::random;
//!
//! let report = random::search(&[Rulebook::preset("price-time")?], 0..20, 1, &|_| {});
//! assert!(report.summary.trades > 0);
//! for fault in &report.faults {
//!     println!("{}", fault.scenario);
//! }
//! # anyhow::Ok(())
//! ```

mod dice;
mod flow;
mod orders;
mod script;
mod search;
mod shrink;

pub use search::{Fault, Report, current_seed, search};
#[doc(hidden)]
pub use {dice::Mix, flow::generate, script::write, search::variant, shrink::shrink};
