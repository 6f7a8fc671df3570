//! The way in to the shards.

use buttonwood_core::{Record, SymbolId};
use buttonwood_gateway::Sink;

use super::ring::Sender;

/// The shard in which `symbol` lives.
pub(crate) fn shard_of(symbol: SymbolId, shards: usize) -> usize {
    if shards == 1 { 0 } else { usize::from(symbol.0) % shards }
}

/// One stage's rings to the shards.
pub(super) struct ShardRouter {
    pub(super) shards: Vec<Sender>,
    /// The shard of each batch that begins with a note, by which the sequencer keeps those batches in the
    /// order of their sending. One shard needs none.
    pub(super) send_order: Option<Sender<u16>>,
}

impl ShardRouter {
    pub(super) fn close(&self) {
        self.shards.iter().for_each(Sender::close);
    }
}

impl Sink for ShardRouter {
    #[inline]
    fn push(&mut self, symbol: Option<SymbolId>, batch: &[Record]) -> bool {
        let shards = match symbol {
            Some(SymbolId::ALL) => 0..self.shards.len(),
            _ => {
                let shard = symbol.map_or(0, |symbol| shard_of(symbol, self.shards.len()));
                shard..shard + 1
            }
        };
        let fits = self.shards[shards.clone()].iter().all(|ring| ring.has_room(batch.len()))
            && self.send_order.as_ref().is_none_or(|send_order| send_order.has_room(shards.len()));
        if fits {
            for shard in shards {
                if let (Some(send_order), [Record::Note(_), ..]) = (&mut self.send_order, batch) {
                    send_order.send(&[shard as u16]);
                }
                self.shards[shard].send(batch);
            }
        }
        fits
    }
}
