//! Stamps messages and appends them to their channels' histories.

use buttonwood_core::SymbolId;

use crate::history::History;
use crate::mold::Session;
use crate::{itch, quotes};

/// The feed's own reference numbers count up from here. They are above every order id, and still fit a
/// signed 64-bit integer.
const FIRST_FRESH_NUMBER: u64 = 7_000_000_000_000_000_000;
/// Stands for the market as a whole, whose locate is 0.
pub(super) const MARKET: SymbolId = SymbolId::ALL;

#[inline(always)]
pub(super) fn locate(symbol: SymbolId) -> u16 {
    symbol.0.wrapping_add(1)
}

/// The quote channel's session is ITCH's with another first letter, so that one server can tell them apart.
pub(super) fn quotes_session(mut session: Session) -> Session {
    session.0[0] = if session.0[0] == b'Q' { b'q' } else { b'Q' };
    session
}

pub(super) struct Output {
    pub(super) itch: History,
    pub(super) quotes: History,
    /// The timestamp of the next messages.
    pub(super) time_ns: u64,
    pub(super) last_fresh_number: u64,
}

impl Output {
    pub(super) fn new(history_messages: usize) -> Self {
        Self {
            itch: History::new(history_messages),
            quotes: History::new(history_messages),
            time_ns: 0,
            last_fresh_number: FIRST_FRESH_NUMBER,
        }
    }

    #[inline(always)]
    pub(super) fn push_itch(&mut self, symbol: SymbolId, body: impl Into<itch::Body>) {
        self.itch.push(|slot| itch::Message::new(locate(symbol), self.time_ns, body).encode(slot));
    }

    #[inline(always)]
    pub(super) fn push_quotes(&mut self, symbol: SymbolId, body: impl Into<quotes::Body>) {
        self.quotes.push(|slot| quotes::Message::new(locate(symbol), self.time_ns, body).encode(slot));
    }

    /// Gives a reference or match number that nothing else has.
    #[inline]
    pub(super) fn fresh_number(&mut self) -> u64 {
        self.last_fresh_number += 1;
        self.last_fresh_number
    }
}
