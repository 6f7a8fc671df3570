//! The benchmarks that `buttonwood bench` runs.

pub mod core;
mod exchange;
mod results;
mod rig;
pub mod tick;
pub mod wire;
