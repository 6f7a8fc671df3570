//! Workloads for the matching core, and their measurement. `docs/guides/benchmarks.md` has the method.
//!
//! ```
//! use buttonwood_bench::flow::{Shape, check, time};
//! use buttonwood_core::Rulebook;
//!
//! let workload = Shape::Walk.generate(1_000);
//! let rules = Rulebook::preset("price-time")?;
//! assert_eq!(check(&workload, &rules).first_wrong_trade, None);
//! println!("{:?} for 1,000 messages", time(&workload, &rules));
//! # Ok::<(), buttonwood_core::ParseError>(())
//! ```

mod file;
mod generate;
pub mod growth;
mod idle;
mod measure;
mod memory;
mod message;
mod recorded;
mod rounds;
mod shape;
#[cfg(test)]
mod tests;
mod workload;

pub use idle::Idle;
pub use measure::{Check, check, time};
pub use memory::{Footprint, footprint};
pub use message::{Kind, Message};
pub use rounds::{Case, Row, measure};
pub use shape::Shape;
pub use workload::{Fill, MAX_MESSAGES, Rules, Workload};
