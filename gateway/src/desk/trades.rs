//! The latest trades, so that the operator can break one and both sides can be told.

use std::collections::VecDeque;

use buttonwood_core::{Bust, MatchId, SymbolId};
use serde::{Deserialize, Serialize};

use super::{AccountId, Label, Protocol};
use crate::warm;

/// Whom to tell of one side of a trade.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Leg(
    pub(super) AccountId,
    pub(super) Protocol,
    #[serde(with = "serde_bytes")] pub(super) Label,
);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct PastTrade {
    pub(super) symbol: SymbolId,
    pub(super) details: Bust,
    /// The buyer, then the seller. The dealer and the specialist's algorithm have none.
    pub(super) legs: [Option<Leg>; 2],
}

pub(super) struct Trades {
    pub(super) latest: VecDeque<PastTrade>,
    limit: usize,
}

impl Trades {
    pub(super) fn new(limit: usize) -> Self {
        Self { latest: warm::vec(limit).into(), limit }
    }

    #[inline]
    pub(super) fn push(&mut self, trade: PastTrade) {
        if self.latest.len() == self.limit {
            self.latest.pop_front();
        }
        self.latest.push_back(trade);
    }

    pub(super) fn find(&self, match_id: MatchId) -> Option<&PastTrade> {
        self.place(match_id).map(|place| &self.latest[place])
    }

    pub(super) fn remove(&mut self, match_id: MatchId) -> Option<PastTrade> {
        self.latest.remove(self.place(match_id)?)
    }

    fn place(&self, match_id: MatchId) -> Option<usize> {
        self.latest.iter().rposition(|trade| trade.details.match_id == match_id)
    }
}
