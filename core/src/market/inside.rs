//! Interest that trades at prices where it does not rest: midpoint orders and d-Quotes. Rule 72(c)(x).

use super::arrival::Bounds;
use super::fill::Tier;
use super::schedule::Commitment;
use super::{Incoming, Market, boldest};
use crate::store::{Slot, Watch};
use crate::{Basis, Condition, Flags, Order, Price, Side};

/// The prices, besides the ladder's, at which an incoming order has yet to look for a trade.
#[derive(Clone, Copy, Default)]
pub(super) struct Points {
    midpoint: Option<Price>,
    /// Its limit, which d-Quotes may come up to.
    limit: Option<Price>,
    pub(super) commitment: Option<Commitment>,
}

impl Points {
    /// The first of them, for resting interest on `side`.
    pub(super) fn next(&self, side: Side) -> Option<Price> {
        boldest(
            side,
            boldest(side, self.midpoint, self.limit),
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
}

impl Market<'_> {
    /// The middle of the national best bid and offer; none while they are locked or crossed.
    pub(super) fn midpoint(&self) -> Option<Price> {
        let (bid, offer) = (self.national_price(Side::Buy)?, self.national_price(Side::Sell)?);
        let midpoint = Price(bid.0.midpoint(offer.0));
        let is_in_bands = self.check_bands(midpoint).is_ok();
        (bid < midpoint && midpoint < offer && is_in_bands).then_some(midpoint)
    }

    pub(super) fn plan_points(&mut self, incoming: &Incoming, bounds: &Bounds) -> Points {
        let (terms, watching) = (&incoming.terms, self.book.watching);
        let midpoint = self.midpoint().filter(|_| watching.contains(Watch::MIDPOINT));
        let has_limit =
            bounds.limit != terms.side.no_limit() && self.is_open_price(incoming.contra(), bounds.limit);
        let limit = Some(bounds.limit).filter(|_| has_limit && watching.contains(Watch::DISCRETION));
        Points { midpoint, limit, commitment: self.plan_commitment(incoming, bounds) }
    }

    /// Whether resting interest on `side` may go as far as `price`: not through the other side's best, nor a band.
    pub(super) fn is_open_price(&self, side: Side, price: Price) -> bool {
        let is_within = |bound: Option<Price>| bound.is_none_or(|bound| side.accepts(bound, price));
        is_within(self.national_price(side.opposite())) && is_within(self.band(side))
    }

    /// The midpoint orders that can trade with an order of these terms.
    fn midpoint_orders<'a>(&'a self, terms: &'a Order) -> impl Iterator<Item = Slot> + 'a {
        self.book.watched(Watch::MIDPOINT).filter(move |slot| {
            let theirs = &self.store.ticket(*slot).terms;
            theirs.side != terms.side
                && self.own_limit(theirs, *slot).is_some()
                && self.may_meet(terms, *slot)
        })
    }

    /// The d-Quotes that rest short of `price`, and whose discretion reaches it.
    fn d_quotes<'a>(&'a self, terms: &'a Order, price: Price) -> impl Iterator<Item = Slot> + 'a {
        let side = terms.side.opposite();
        self.book.watched(Watch::DISCRETION).filter(move |slot| {
            let (theirs, resting) = (&self.store.ticket(*slot).terms, self.store.price(*slot));
            let reaches = side.betters(price, resting) && price.distance(resting) <= theirs.discretion;
            let is_free = !theirs.is(Flags::TICK | Flags::SHORT);
            theirs.side == side && reaches && is_free && self.may_meet(terms, *slot)
        })
    }

    /// Off the ladder, an order that may not trade with the incoming one is passed over.
    pub(super) fn may_meet(&self, terms: &Order, slot: Slot) -> bool {
        self.conflict(terms, slot).is_none()
    }

    /// The shares of midpoint orders and d-Quotes that an order meets on its way to `price`, and there.
    pub(super) fn inside_shares(&self, terms: &Order, price: Price, with_discretion: bool) -> u64 {
        let passes_midpoint = self.midpoint().is_some_and(|midpoint| terms.side.accepts(price, midpoint));
        let midpoints = self.midpoint_orders(terms).filter(|_| passes_midpoint);
        let d_quotes = self.d_quotes(terms, price).filter(|_| with_discretion);
        midpoints.chain(d_quotes).map(|slot| u64::from(self.store.tradable(slot))).sum()
    }

    /// Makes claims for all that shares on parity at the points `here`.
    pub(super) fn claim_inside(&mut self, incoming: &Incoming, price: Price, here: &Points) {
        let terms = &incoming.terms;
        let on_parity = here.commitment.filter(|commitment| !commitment.yields);
        if here.limit.is_some() || on_parity.is_some() {
            let list = |market: &Self, slots: &mut Vec<Slot>| slots.extend(market.d_quotes(terms, price));
            self.for_each(list, |market, slot| {
                for tier in [Tier::Hidden, Tier::Shown, Tier::Late] {
                    market.claim(slot, tier, Basis::Discretion);
                }
            });
        }
        if here.midpoint.is_some() {
            let list = |market: &Self, slots: &mut Vec<Slot>| slots.extend(market.midpoint_orders(terms));
            self.for_each(list, |market, slot| _ = market.claim(slot, Tier::Hidden, Basis::Midpoint));
        }
        if let Some(commitment) = on_parity {
            self.claim_schedule(incoming, commitment);
        }
    }

    /// When the midpoint moves, an order that it wakes meets the earlier ones on the other side.
    pub(super) fn queue_midpoint_orders(&mut self) {
        let midpoint = self.midpoint().filter(|_| self.book.watching.contains(Watch::MIDPOINT));
        let midpoint = midpoint.filter(|_| self.condition() == Condition::Normal);
        if std::mem::replace(&mut self.book.status.midpoint, midpoint) == midpoint || midpoint.is_none() {
            return;
        }
        let is_awake =
            |market: &Self, slot: Slot| market.own_limit(&market.store.ticket(slot).terms, slot).is_some();
        let Some(first) = self.book.watched(Watch::MIDPOINT).find(|slot| is_awake(self, *slot)) else {
            return;
        };
        let side = self.store.nodes[first].side;
        self.queue(Watch::MIDPOINT, |market, slot| {
            market.store.nodes[slot].side != side && is_awake(market, slot)
        });
    }
}
