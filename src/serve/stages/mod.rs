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

mod assemble;
mod away;
mod gateway;
pub(crate) mod hop;
mod id;
mod inlet;
mod publisher;
mod ring;
mod sequencer;
mod shard;
mod stopwatch;

use std::io;

use buttonwood_core::Time;
use buttonwood_net::Sleeper;

pub(crate) use assemble::{Network, Stages};
pub(crate) use id::StageId;

use super::metrics::Metric;

/// About how many records a stage handles before the next on its thread gets a turn.
const RECORDS_PER_POLL: usize = 1024;

/// Why the stages stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    /// The sessions stay open, for a restart from the journal.
    Pause,
    /// The sessions end, since nothing of them outlives the process.
    Session,
    /// The market closes and the sessions end, and a new day follows.
    Midnight,
}

/// A single-writer loop. A thread polls each of its stages and then flushes each, again and again.
pub(crate) trait Stage {
    /// Does a bounded amount of work towards the journal, and says how much. An error ends the exchange.
    fn poll(&mut self, now: Time) -> anyhow::Result<usize>;

    /// Sends out a bounded amount of what the journal has released, and says how much.
    fn flush(&mut self, _now: Time) -> usize {
        0
    }

    /// Hears when a flush that did work ended.
    fn flushed(&mut self, _now: Time) {}

    /// Makes `sleeper` wake when the stage's sockets have work.
    fn watch(&self, _sleeper: &mut Sleeper) -> io::Result<()> {
        Ok(())
    }

    /// When it needs a poll even if nothing arrives, where a few milliseconds late is too late.
    fn next_timer(&self) -> Option<Time> {
        None
    }

    /// Whether clients may be told that the exchange is there.
    fn is_ready(&self) -> bool {
        true
    }

    /// Begins a stop. The stages with sockets close their rings, and each other ends when its inputs have.
    fn stop(&mut self, _ending: Ending) {}

    /// Whether it has stopped, with all its input handled.
    fn is_done(&self) -> bool;

    /// Gives its counters, always the same ones in the same order.
    fn report(&self, report: &mut dyn FnMut(&'static Metric, u64));
}
