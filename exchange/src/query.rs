//! What the admin API can ask of a stage other than the gateway.

use std::sync::mpsc::SyncSender;

use buttonwood_core::{Engine, Lot, Phase, Quote, Side, SymbolId};
use serde::Serialize;

/// A request, with the channel for its answer. Whoever asked may have stopped waiting.
pub(crate) enum Query {
    /// For the shard that has `symbol`. The answer is `None` if the symbol is not listed.
    Book { symbol: SymbolId, depth: usize, reply: SyncSender<Option<Book>> },
    /// For the publisher: leave the next `packets` of ITCH off line A.
    WithholdLineA { packets: u64, reply: SyncSender<()> },
}

/// What the public can see of one symbol.
#[derive(Serialize)]
pub(crate) struct Book {
    phase: Phase,
    quote: Quote,
    bids: Vec<Lot>,
    offers: Vec<Lot>,
}

impl Book {
    pub(crate) fn of(engine: &Engine, symbol: SymbolId, depth: usize) -> Option<Self> {
        let levels = |side| engine.depth(symbol, side).take(depth).collect();
        Some(Self {
            phase: engine.phase(symbol)?,
            quote: engine.quote(symbol)?,
            bids: levels(Side::Buy),
            offers: levels(Side::Sell),
        })
    }
}
