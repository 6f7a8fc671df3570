//! The encoder's state as plain data, for the journal's snapshots.

use buttonwood_core::{OrderId, Phase, SymbolId};
use serde::{Deserialize, Serialize};

use super::displayed::DisplayedOrder;
use super::output::quotes_session;
use super::records::FeedEncoder;
use super::symbol::Symbol;
use crate::mold::Session;

/// How many of each channel's messages can still be re-requested after a restart, besides those that the
/// journal replays.
const SAVED_MESSAGES: u64 = 16_384;

/// All that a [`FeedEncoder`] knows between two batches.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct FeedState {
    session: Session,
    system_event: u8,
    time_ns: u64,
    #[serde(rename = "next_fresh")]
    last_fresh_number: u64,
    symbols: Vec<(SymbolId, Symbol)>,
    #[serde(rename = "showings")]
    displayed: Vec<(DisplayedOrder, OrderId)>,
    next_itch: u64,
    itch_tail: Vec<u8>,
    next_quotes: u64,
    quotes_tail: Vec<u8>,
}

/// A [`FeedState`] that contradicts itself.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the saved market data cannot be restored: {0}")]
pub struct RestoreError(&'static str);

impl FeedEncoder {
    /// Copies all that the encoder knows. Call it between batches.
    pub fn state(&self) -> FeedState {
        let output = &self.output;
        FeedState {
            session: output.itch.session(),
            system_event: self.system_event,
            time_ns: output.time_ns,
            last_fresh_number: output.last_fresh_number,
            symbols: self.listed().map(|(id, symbol)| (id, symbol.clone())).collect(),
            displayed: self.orders.displayed.sorted(),
            next_itch: output.itch.next(),
            itch_tail: output.itch.tail(SAVED_MESSAGES),
            next_quotes: output.quotes.next(),
            quotes_tail: output.quotes.tail(SAVED_MESSAGES),
        }
    }

    /// Makes a new encoder carry on from `state`.
    ///
    /// It fails if the state contradicts itself. Drop the encoder in that case.
    pub fn restore(&mut self, state: &FeedState) -> Result<(), RestoreError> {
        let output = &mut self.output;
        let itch = output.itch.restore(state.session, state.next_itch, &state.itch_tail);
        let quotes =
            output.quotes.restore(quotes_session(state.session), state.next_quotes, &state.quotes_tail);
        itch.and(quotes).ok_or(RestoreError("its messages do not fit their numbers"))?;
        output.time_ns = state.time_ns;
        output.last_fresh_number = state.last_fresh_number;
        self.system_event = state.system_event;
        self.symbols =
            vec![None; state.symbols.iter().map(|(id, _)| usize::from(id.0) + 1).max().unwrap_or(0)];
        for (id, symbol) in &state.symbols {
            self.symbols[usize::from(id.0)] = Some(symbol.clone());
        }
        self.unclosed = self.listed().filter(|(_, symbol)| symbol.phase != Phase::Closed).count();
        for &(displayed, order) in &state.displayed {
            if self.symbols.get(usize::from(displayed.symbol.0)).is_none_or(Option::is_none) {
                return Err(RestoreError("an order's symbol is not listed"));
            }
            self.orders.displayed.insert(order, displayed);
        }
        Ok(())
    }
}
