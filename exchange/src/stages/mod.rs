//! The stages of an exchange, and the rings that join them.
//!
//! ```text
//! gateway ─┬─► core-0 ─┬─► journal ─┬─► gateway
//! away ────┴─► core-N ─┘            └─► publisher
//! ```
//!
//! Nothing here owns a thread or a clock, and sockets and the disk are behind traits, so the simulator runs
//! this same code. No stage ever waits: one whose ring is full takes no more input until there is room. The
//! only cycle passes through the gateway, which always takes what the journal releases, so none can deadlock.

mod ack_timer;
mod assemble;
mod away;
mod chunks;
mod gateway;
#[doc(hidden)]
pub mod hop;
pub(crate) mod log;
mod publisher;
mod ring;
mod router;
mod sequencer;
mod shard;

pub(crate) use assemble::{Network, Stages, open_publisher};
pub(crate) use router::shard_of;
