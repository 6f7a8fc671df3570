//! Workloads, a load generator and latency histograms.

pub mod flow;
pub mod latency;
