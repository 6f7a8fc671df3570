//! Workloads, a load generator and latency histograms, for `buttonwood bench` and the criterion cases.
//!
//! This crate has no public API, and any release may change it. To run the workloads elsewhere, use the files of
//! `buttonwood bench core --write`.

#[doc(hidden)]
pub mod flow;
#[doc(hidden)]
pub mod latency;
#[doc(hidden)]
pub mod statistics;
#[doc(hidden)]
pub mod suite;
