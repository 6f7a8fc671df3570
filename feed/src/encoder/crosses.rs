//! Publishes auctions as ITCH crosses, and breaks the trades that only a cross has published.
//!
//! An auction trade between two undisplayed orders has no message of its own. ITCH can break only a match
//! that it has published. So such a trade is broken by breaking the whole cross and publishing the rest again.

use buttonwood_core::{Bust, SymbolId};
use serde::{Deserialize, Serialize};

use super::output::Output;
use crate::field::{Price4, Stock};
use crate::itch;

/// How many of a symbol's crosses with undisplayed trades are remembered. The oldest goes first.
const MAX_CROSSES: usize = 64;

/// A published cross that holds trades with no message of their own.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Cross {
    match_number: u64,
    shares: u64,
    price: Price4,
    code: u8,
    /// The match numbers of those trades.
    undisplayed: Vec<u64>,
}

impl Cross {
    fn message(&self, stock: Stock) -> itch::Cross {
        itch::Cross {
            shares: self.shares,
            stock,
            price: self.price,
            match_number: self.match_number,
            cross: self.code,
        }
    }
}

/// One symbol's crosses of the day.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Crosses {
    published: Vec<Cross>,
    /// The undisplayed trades of the auction under way.
    pending: Vec<u64>,
}

impl Crosses {
    pub(super) fn add_undisplayed_trade(&mut self, match_number: u64) {
        self.pending.push(match_number);
    }

    /// Publishes a cross. It takes the number of its first undisplayed trade, if it has one.
    pub(super) fn publish(
        &mut self,
        output: &mut Output,
        symbol: SymbolId,
        stock: Stock,
        code: u8,
        shares: u64,
        price: Price4,
    ) {
        let undisplayed = std::mem::take(&mut self.pending);
        let match_number = undisplayed.first().copied().unwrap_or_else(|| output.fresh_number());
        let cross = Cross { match_number, shares, price, code, undisplayed };
        output.push_itch(symbol, cross.message(stock));
        if !cross.undisplayed.is_empty() {
            if self.published.len() == MAX_CROSSES {
                self.published.remove(0);
            }
            self.published.push(cross);
        }
    }

    /// Publishes the break of any trade in this symbol.
    pub(super) fn publish_break(&mut self, output: &mut Output, symbol: SymbolId, stock: Stock, bust: &Bust) {
        let broken = bust.match_id.0;
        let Some(cross) = self.published.iter_mut().find(|cross| cross.undisplayed.contains(&broken)) else {
            return output.push_itch(symbol, itch::BrokenTrade { match_number: broken });
        };
        output.push_itch(symbol, itch::BrokenTrade { match_number: cross.match_number });
        cross.undisplayed.retain(|trade| *trade != broken);
        cross.shares = cross.shares.saturating_sub(bust.qty.into());
        if cross.shares > 0 {
            cross.match_number = output.fresh_number();
            output.push_itch(symbol, cross.message(stock));
        }
    }
}
