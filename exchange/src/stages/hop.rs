//! A shard between its two rings and nothing else, for timing the hop to a core and back.

use buttonwood_core::{Engine, Record, Time};
use buttonwood_gateway::Sink;

use super::chunks::{ChunkReceiver, chunk_ring};
use super::ring::ring;
use super::router::ShardRouter;
use super::shard::Shard;
use crate::stage::Stage;

/// The gateway's ends of the rings.
pub struct GatewayEnd {
    router: ShardRouter,
    outcomes: ChunkReceiver,
}

/// The shard.
pub struct CoreEnd(Shard);

/// Both sides, joined by rings of `records`.
pub fn pair(engine: Engine, records: usize, time: Time) -> (GatewayEnd, CoreEnd) {
    let (orders, input) = ring(records, Record::End);
    let (output, outcomes) = chunk_ring(records);
    let near = GatewayEnd { router: ShardRouter { shards: vec![orders], send_order: None }, outcomes };
    (near, CoreEnd(Shard::new(engine, None, Vec::new(), time, vec![input], output, records)))
}

impl GatewayEnd {
    /// Sends `batch`, if there is room.
    #[inline]
    pub fn push(&mut self, batch: &[Record]) -> bool {
        self.router.push(None, batch)
    }

    /// Reads what has come back, and says whether a batch has ended.
    #[inline]
    pub fn take_batch(&mut self) -> bool {
        let mut has_ended = false;
        self.outcomes
            .take_up_to(usize::MAX, |record| has_ended = std::hint::black_box(*record) == Record::End);
        has_ended
    }
}

impl CoreEnd {
    /// Matches what has arrived, and says how much that was.
    #[inline]
    pub fn poll(&mut self, now: Time) -> usize {
        // A shard never fails.
        self.0.poll(now).unwrap_or(0)
    }
}
