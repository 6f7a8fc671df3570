//! The benchmarks that `buttonwood bench` runs.

pub mod core;
mod exchange;
pub mod growth;
mod host;
mod output;
mod results;
mod rig;
pub mod tick;
pub mod wire;
