//! Workloads for the matching core, and their measurement. `docs/guides/benchmarks.md` has the method.
//!
//! ```
//! use buttonwood_bench::flow::{Shape, check, time};
//! use buttonwood_core::Rulebook;
//!
//! let (workload, rules) = (Shape::Walk.generate(1_000), Rulebook::preset("price-time")?);
//! assert_eq!(check(&workload, &rules).first_wrong_trade, None);
//! println!("{:?} for 1,000 messages", time(&workload, &rules));
//! # Ok::<(), buttonwood_core::ParseError>(())
//! ```

mod file;
mod generate;
mod measure;
mod memory;
mod recorded;
#[cfg(test)]
mod tests;
mod workload;

pub use generate::Shape;
pub use measure::{Check, check, time};
pub use memory::{Footprint, footprint};
pub use workload::{Fill, Kind, MAX_MESSAGES, Message, Workload};
