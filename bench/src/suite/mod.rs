//! The benchmarks that `buttonwood bench` runs: their flags, their rounds and their output.

pub mod core;
pub mod diff;
mod exchange;
mod figure;
mod flags;
pub mod growth;
mod host;
mod output;
mod results;
mod rounds;
mod testbed;
pub mod tick;
pub mod wire;
