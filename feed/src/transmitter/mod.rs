//! The network side of a feed: its lines, its heartbeats and its two recovery servers.

mod counters;
mod lines;
mod refusals;
mod rerequest;
mod snapshots;
mod sockets;

pub use counters::PublisherCounters;
pub(crate) use sockets::Transmitter;
