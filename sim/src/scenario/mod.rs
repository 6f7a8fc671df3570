//! Scenarios: short scripts of orders and expectations, played on a virtual clock.
//!
//! `docs/reference/scenarios.md` describes the language.
//!
//! ```
//! use buttonwood_sim::scenario::{Script, TraceStyle};
//!
//! let text = "symbol XYZ\nbuy a 300@20.05\nsell b 100@market\nexpect fills a=200@20.05";
//! let failures = Script::parse("example", text)?.check(std::io::sink(), TraceStyle::Plain)?;
//! assert_eq!(failures, ["line 4: expected fills a=200@20.05, got fills a=100@20.05"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod check;
mod expect;
mod fact;
mod names;
mod parse;
mod player;
#[doc(hidden)]
pub mod remote;
mod residual;
mod script;
mod step;
mod terms;
mod trace;
mod words;

pub use names::Names;
pub use player::Applied;
pub use script::Script;
pub use terms::apply_options;
pub use trace::TraceStyle;
