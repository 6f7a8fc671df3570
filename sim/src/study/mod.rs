//! A market of ready-made agents under several rulebooks, with several seeds.
//!
//! ```
//! use std::time::Duration;
//!
//! use buttonwood_sim::study::Study;
//! use buttonwood_sim::{Progress, Rulebooks, Seeds};
//!
//! let mut study = Study::default();
//! study.rulebooks = Rulebooks::new(["price-time", "hybrid-2006"]);
//! study.seeds = Seeds::new(1, 3);
//! study.duration = Duration::from_secs(60);
//! let results = study.run(&Progress::default())?;
//! let [baseline, hybrid] = &results.comparison.variants[..] else { unreachable!() };
//! let difference = hybrid.difference(baseline, |run| run.quoted.cents);
//! assert!(difference.low <= difference.mean && difference.mean <= difference.high);
//! # Ok::<(), buttonwood_sim::Error>(())
//! ```

mod design;
mod question;
mod results;

pub use design::{Study, real_facts};
pub use question::Question;
pub use results::Results;
