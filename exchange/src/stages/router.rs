//! Sends each batch to the shard of its symbol.

use buttonwood_core::{Event, EventKind, Record, SymbolId};
use buttonwood_gateway::Sink;

use super::ring::Sender;

/// The most records in one push. A ring that leads to a shard has room for at least this many.
pub(super) const MAX_PUSH_RECORDS: usize = 512;

/// Stands in for [`Record::End`] where more batches of the same push follow. The shard then keeps them all in one
/// chunk, so they are logged in one entry and a crash keeps all or none. No real event is ever sent to a shard.
const END_WITHIN_PUSH: Record =
    Record::Event(Event { symbol: SymbolId::ALL, kind: EventKind::ShortSaleTest(false) });

/// Returns the shard that matches `symbol`.
pub(crate) fn shard_of(symbol: SymbolId, shards: usize) -> usize {
    if shards == 1 { 0 } else { usize::from(symbol.0) % shards }
}

/// One stage's rings to the shards.
pub(super) struct ShardRouter {
    pub(super) shards: Vec<Sender>,
    /// Tells the sequencer the shard of each of the gateway's batches, so that it releases them in the order in
    /// which they were sent. With a single shard it is `None`.
    pub(super) send_order: Option<Sender<u16>>,
}

impl ShardRouter {
    pub(super) fn close(&self) {
        self.shards.iter().for_each(Sender::close);
    }
}

impl Sink for ShardRouter {
    #[inline]
    fn push(&mut self, symbol: Option<SymbolId>, records: &[Record]) -> bool {
        debug_assert!(records.len() <= MAX_PUSH_RECORDS && records.last() == Some(&Record::End));
        let shards = match symbol {
            Some(SymbolId::ALL) => 0..self.shards.len(),
            _ => {
                let shard = symbol.map_or(0, |symbol| shard_of(symbol, self.shards.len()));
                shard..shard + 1
            }
        };
        let batches = count_batches(records);
        let fits = self.shards[shards.clone()].iter().all(|ring| ring.has_room(records.len()))
            && self.send_order.as_ref().is_none_or(|send_order| send_order.has_room(batches * shards.len()));
        if !fits {
            return false;
        }
        for shard in shards {
            if let (Some(send_order), [Record::Note(_), ..]) = (&mut self.send_order, records) {
                (0..batches).for_each(|_| send_order.push(shard as u16));
            }
            if batches == 1 {
                self.shards[shard].send(records);
            } else {
                let mark = |(place, record): (usize, &Record)| match record {
                    Record::End if place + 1 < records.len() => END_WITHIN_PUSH,
                    _ => *record,
                };
                self.shards[shard].send_all(records.iter().enumerate().map(mark));
            }
        }
        true
    }
}

/// Returns the number of whole batches in `records`.
#[inline]
pub(super) fn count_batches(records: &[Record]) -> usize {
    records.iter().filter(|record| matches!(record, Record::End)).count()
}
