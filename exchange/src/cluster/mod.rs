//! Runs the exchange as one node of a cluster.
//!
//! A node follows until it is elected. As a follower it has a single stage, which applies committed entries to the
//! durable state and refuses logins. As the leader it runs the ordinary stages, and their log is a replicated one.
//! A leader's books run ahead of the commit, so a leader that is deposed drops them and rebuilds from its journal.

pub(crate) mod follower;
pub(crate) mod log;
pub(crate) mod member;
mod peers;
mod refusals;
pub(crate) mod runtime;
#[cfg(test)]
mod simulator;
