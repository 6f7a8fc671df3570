//! The same orders under several rulebooks. `docs/guides/compare.md` defines each figure.
//!
//! ```
//! use buttonwood_analysis::quality::Kind;
//! use buttonwood_sim::compare::{self, Options};
//! use buttonwood_sim::scenario::Script;
//! use buttonwood_sim::Rulebooks;
//!
//! let text = "symbol XYZ\nbuy first 1000@20.05\nbuy late 1000@20.05 by=broker:A\nsell s 800@20.05";
//! let mut options = Options::default();
//! options.rulebooks = Rulebooks::new(["price-time", "parity-2015"]);
//! let comparison = compare::scenario(&Script::parse("example", text)?, &options)?;
//! let lost = |index: usize| comparison.variants[index].runs[0].participant(Kind::Book).lost;
//! assert_eq!([lost(0), lost(1)], [0, 300]);
//! # Ok::<(), buttonwood_sim::Error>(())
//! ```

mod file;
mod options;
mod recorded;
mod scripted;

pub use file::file;
pub use options::Options;
pub(crate) use options::{DEFAULT_MIN_SAMPLE, definitions};
pub use scripted::scenario;
