//! What every stage has in common: its name, and the loop that a thread drives.

use std::{fmt, io};

use buttonwood_core::Time;
use buttonwood_net::Sleeper;
use serde::Deserialize;

use crate::metrics::catalog::Metric;
use crate::query::Query;

/// About how many records a stage handles before the next on its thread gets a turn.
pub(crate) const RECORDS_PER_POLL: usize = 1024;

/// Why the stages stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StopMode {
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
    fn stop(&mut self, _ending: StopMode) {}

    /// Whether it has stopped, with all its input handled.
    fn is_done(&self) -> bool;

    /// Answers a query of the admin API, if it is one for this kind of stage.
    fn handle_query(&mut self, _query: Query) {}

    /// Gives its counters, always the same ones in the same order.
    fn report(&self, report: &mut dyn FnMut(&'static Metric, u64));
}

/// A stage. They sort along an order's path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
#[doc(hidden)]
pub enum StageId {
    Gateway,
    Core(u16),
    Journal,
    Publisher,
    Away,
}

impl StageId {
    /// The stages of an exchange with so many shards, and with away markets or without.
    pub(crate) fn all(shards: u16, away: bool) -> Vec<Self> {
        let mut all = vec![Self::Gateway];
        all.extend((0..shards).map(Self::Core));
        all.extend([Self::Journal, Self::Publisher]);
        all.extend(away.then_some(Self::Away));
        all
    }

    pub(crate) fn shares_a_ring_with(self, other: Self) -> bool {
        use StageId::{Away, Core, Gateway, Journal, Publisher};
        matches!(
            (self.min(other), self.max(other)),
            (Gateway, Core(_) | Journal) | (Core(_), Journal | Away) | (Journal, Publisher)
        )
    }
}

impl fmt::Display for StageId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Gateway => f.write_str("gateway"),
            Self::Core(shard) => write!(f, "core-{shard}"),
            Self::Journal => f.write_str("journal"),
            Self::Publisher => f.write_str("publisher"),
            Self::Away => f.write_str("away"),
        }
    }
}

impl TryFrom<String> for StageId {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let lower = name.to_ascii_lowercase();
        let core = lower.strip_prefix("core-").and_then(|shard| shard.parse().ok()).map(Self::Core);
        let named = Self::all(0, true).into_iter().find(|stage| stage.to_string() == lower);
        core.or(named).ok_or_else(|| {
            format!(
                "'{}' is not gateway, core-N, journal, publisher or away",
                buttonwood_core::excerpt(&name)
            )
        })
    }
}
