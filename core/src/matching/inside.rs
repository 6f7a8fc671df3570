//! Interest that trades at prices where it does not rest: midpoint orders, d-Quotes and the schedule. Rule 72(c)(x).
//! See Rule 13.

use super::allocation;
use super::market::{Incoming, Market};
use super::schedule::{self, Commitment};
use super::wheel::Tier;
use crate::book::Wait;
use crate::gate::Bounds;
use crate::{Basis, Flags, Price, Side};

/// The prices, besides the ladder's, at which an incoming order has yet to look for a trade.
#[derive(Clone, Copy, Default)]
pub(super) struct Points {
    midpoint: Option<Price>,
    /// Its limit, which d-Quotes may come up to.
    limit: Option<Price>,
    pub(super) commitment: Option<Commitment>,
}

impl Points {
    /// The prices at which an order may meet such interest.
    #[inline]
    pub(super) fn plan(market: &mut Market, incoming: &Incoming, bounds: &Bounds) -> Points {
        let contra = incoming.contra();
        let gate = market.gate();
        if incoming.terms.is(Flags::COMMITMENT)
            || !gate.inside_price(contra).is_some_and(|at| contra.accepts(at, bounds.reach))
        {
            return Points::default();
        }
        let is_reached_by = |wait, price: &Price| {
            market
                .book
                .lists
                .best_price(market.store, wait, contra)
                .is_some_and(|limit| contra.accepts(limit, *price))
        };
        Points {
            midpoint: gate.midpoint().filter(|midpoint| is_reached_by(Wait::Midpoint, midpoint)),
            limit: Some(bounds.limit).filter(|limit| {
                *limit != incoming.side().no_limit() && is_reached_by(Wait::Discretion, limit)
            }),
            commitment: schedule::plan(market, incoming, bounds),
        }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.midpoint.is_none() && self.limit.is_none() && self.commitment.is_none()
    }

    /// The first of them, for resting interest on `side`.
    #[inline]
    pub(super) fn next(&self, side: Side) -> Option<Price> {
        side.most_aggressive(
            side.most_aggressive(self.midpoint, self.limit),
            self.commitment.map(|commitment| commitment.price),
        )
    }

    /// Takes out those at `price`.
    #[inline]
    pub(super) fn take(&mut self, price: Price) -> Points {
        Points {
            midpoint: self.midpoint.take_if(|point| *point == price),
            limit: self.limit.take_if(|point| *point == price),
            commitment: self.commitment.take_if(|commitment| commitment.price == price),
        }
    }

    /// Makes claims for all the interest at these points that shares on parity.
    pub(super) fn claim(&self, market: &mut Market, incoming: &Incoming, price: Price) {
        let on_parity = self.commitment.filter(|commitment| !commitment.yields);
        if self.limit.is_some() || on_parity.is_some() {
            allocation::claim_from_list(market, incoming, Wait::Discretion, price, |market, slot| {
                let rests_short = incoming.contra().betters(price, market.store.price(slot));
                let tiers: &[Tier] = if rests_short { &[Tier::Hidden, Tier::Shown, Tier::Late] } else { &[] };
                allocation::claim_inside(market, incoming, slot, tiers, Basis::Discretion, price)
            });
        }
        if self.midpoint.is_some() {
            allocation::claim_from_list(market, incoming, Wait::Midpoint, price, |market, slot| {
                allocation::claim_inside(market, incoming, slot, &[Tier::Hidden], Basis::Midpoint, price)
            });
        }
        if let Some(commitment) = on_parity {
            schedule::claim(market, incoming, commitment);
        }
    }
}
