//! A shard between its two rings and nothing else, for timing the hop to a core and back.

use buttonwood_core::{Engine, Record, Time};
use buttonwood_gateway::Sink;

use super::Stage;
use super::inlet::Inlet;
use super::ring::{Receiver, ring};
use super::shard::Shard;

/// The gateway's ends of the rings.
pub(crate) struct Near {
    inlet: Inlet,
    outcomes: Receiver,
}

/// The shard.
pub(crate) struct Far(Shard);

/// Both sides, joined by rings of `records`.
pub(crate) fn pair(engine: Engine, records: usize, time: Time) -> (Near, Far) {
    let ((orders, input), (output, outcomes)) = (ring(records, Record::End), ring(records, Record::End));
    let near = Near { inlet: Inlet { shards: vec![orders], turns: None }, outcomes };
    (near, Far(Shard::new(engine, None, Vec::new(), time, vec![input], output)))
}

impl Near {
    /// Sends `batch`, if there is room.
    #[inline]
    pub(crate) fn push(&mut self, batch: &[Record]) -> bool {
        self.inlet.push(None, batch)
    }

    /// Reads what has come back, and says whether a batch has ended.
    #[inline]
    pub(crate) fn take_batch(&mut self) -> bool {
        let mut has_ended = false;
        self.outcomes
            .take_up_to(usize::MAX, |record| has_ended = std::hint::black_box(*record) == Record::End);
        has_ended
    }
}

impl Far {
    /// Matches what has arrived, and says how much that was.
    #[inline]
    pub(crate) fn poll(&mut self, now: Time) -> usize {
        // A shard never fails.
        self.0.poll(now).unwrap_or(0)
    }
}
