//! The ledger as plain data, for the journal's snapshots.

use buttonwood_core::{OrderId, Phase, SymbolId};
use serde::{Deserialize, Serialize};

use super::showings::Showing;
use super::symbol::Symbol;
use super::{Ledger, quotes_session};
use crate::mold::Session;

/// How many of each channel's messages can still be asked for after a restart, besides those that the
/// journal replays.
const SAVED_MESSAGES: u64 = 16_384;

/// All that a [`Ledger`] knows between two batches.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct LedgerState {
    session: Session,
    system_event: u8,
    time_ns: u64,
    next_fresh: u64,
    symbols: Vec<(SymbolId, Symbol)>,
    showings: Vec<(Showing, OrderId)>,
    next_itch: u64,
    itch_tail: Vec<u8>,
    next_quotes: u64,
    quotes_tail: Vec<u8>,
}

/// A [`LedgerState`] that contradicts itself.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the saved market data cannot be restored: {0}")]
pub struct RestoreError(&'static str);

impl Ledger {
    /// A copy of all that it knows. Call it between batches.
    pub fn state(&self) -> LedgerState {
        let streams = &self.streams;
        LedgerState {
            session: streams.itch.session(),
            system_event: self.system_event,
            time_ns: streams.time_ns,
            next_fresh: streams.next_fresh,
            symbols: self.listed().map(|(id, symbol)| (id, symbol.clone())).collect(),
            showings: self.showings.sorted(),
            next_itch: streams.itch.next(),
            itch_tail: streams.itch.tail(SAVED_MESSAGES),
            next_quotes: streams.quotes.next(),
            quotes_tail: streams.quotes.tail(SAVED_MESSAGES),
        }
    }

    /// Carries on from `state`. Call it on a new ledger, and drop that if it fails.
    pub fn restore(&mut self, state: &LedgerState) -> Result<(), RestoreError> {
        let streams = &mut self.streams;
        let itch = streams.itch.restore(state.session, state.next_itch, &state.itch_tail);
        itch.and_then(|()| {
            streams.quotes.restore(quotes_session(state.session), state.next_quotes, &state.quotes_tail)
        })
        .ok_or(RestoreError("its messages do not fit their numbers"))?;
        (streams.time_ns, streams.next_fresh) = (state.time_ns, state.next_fresh);
        self.system_event = state.system_event;
        self.symbols =
            vec![None; state.symbols.iter().map(|(id, _)| usize::from(id.0) + 1).max().unwrap_or(0)];
        for (id, symbol) in &state.symbols {
            self.symbols[usize::from(id.0)] = Some(symbol.clone());
        }
        self.unclosed = self.listed().filter(|(_, symbol)| symbol.phase != Phase::Closed).count();
        for &(showing, order) in &state.showings {
            if self.symbols.get(usize::from(showing.symbol.0)).is_none_or(Option::is_none) {
                return Err(RestoreError("an order's symbol is not listed"));
            }
            self.showings.insert(order, showing);
        }
        Ok(())
    }
}
