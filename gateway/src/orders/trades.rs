//! The latest trades, which the operator can list and break.

use std::collections::VecDeque;

use buttonwood_core::{Bust, MatchId, Price, SymbolId, Time};
use serde::{Deserialize, Serialize};

use super::order::{ClientData, OpenOrder};
use crate::accounts::{AccountId, Protocol};
use crate::prefault;

/// One side of a trade: its account, its protocol, that protocol's data, and the state of its order.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Leg(
    pub(crate) AccountId,
    pub(crate) Protocol,
    #[serde(with = "serde_bytes")] pub(crate) ClientData,
    #[serde(default)] pub(super) Totals,
);

/// The state of an order just after a fill. A snapshot of release 0.1.0 has zeros here.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Totals {
    pub(super) first_fill_id: u64,
    /// The filled and open shares together.
    pub(super) qty: u32,
    pub(super) filled: u32,
    pub(super) filled_value: u64,
    pub(super) limit: Option<Price>,
}

impl Totals {
    #[inline]
    pub(super) fn of(order: &OpenOrder) -> Self {
        let filled = order.filled.try_into().unwrap_or(u32::MAX);
        Self {
            first_fill_id: order.first_fill_id,
            qty: filled.saturating_add(order.open.0),
            filled,
            filled_value: order.filled_value,
            limit: order.terms.limit,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct PastTrade {
    pub(crate) symbol: SymbolId,
    pub(crate) details: Bust,
    /// The buyer, then the seller. The built-in specialist and a dealer without an order have no leg.
    pub(crate) legs: [Option<Leg>; 2],
    #[serde(default)]
    pub(crate) time: Time,
}

pub(super) struct Trades {
    pub(super) latest: VecDeque<PastTrade>,
    /// How many trades have been dropped from the front of `latest`.
    pub(super) dropped: u64,
    limit: usize,
}

impl Trades {
    pub(super) fn new(limit: usize) -> Self {
        Self { latest: prefault::vec(limit).into(), dropped: 0, limit }
    }

    #[inline]
    pub(super) fn push(&mut self, trade: PastTrade) {
        if self.latest.len() == self.limit {
            self.latest.pop_front();
            self.dropped += 1;
        }
        self.latest.push_back(trade);
    }

    pub(super) fn position(&self, match_id: MatchId) -> Option<usize> {
        self.latest.iter().rposition(|trade| trade.details.match_id == match_id)
    }

    /// Returns the totals in the newest trade of the order with this `first_fill_id`.
    pub(super) fn newest_totals(&mut self, first_fill_id: u64) -> Option<&mut Totals> {
        let legs = self.latest.iter_mut().rev().flat_map(|trade| trade.legs.iter_mut().rev().flatten());
        legs.map(|leg| &mut leg.3).find(|totals| first_fill_id != 0 && totals.first_fill_id == first_fill_id)
    }
}
