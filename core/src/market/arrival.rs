//! An order's way through the market: whether it executes, how far it may go, and what becomes of its residual.

use super::lrp::Lrp;
use super::{Incoming, Market, within};
use crate::rulebook::{Automatic, Away, Sweep};
use crate::store::{Place, Watch};
use crate::{CancelReason, Flags, Order, Phase, Price, Qty, Side, TimeInForce};

/// How far an incoming order may go.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    /// Its own limit, after pegs and price tests.
    pub(super) limit: Price,
    /// The boldest price at which it may trade now.
    pub(super) reach: Price,
    /// The LRP, where that is what stops it, or would.
    pub(super) lrp: Option<Lrp>,
    /// Whether it is marketable, and priced at or through the collar.
    pub(super) is_collared: bool,
}

impl Market<'_> {
    pub(super) fn arrive(&mut self, incoming: &mut Incoming) {
        if self.has_odd_lot(&incoming.terms, incoming.left) {
            self.split_odd_lot(incoming);
        }
        if !incoming.left.is_zero() {
            match self.own_limit(&incoming.terms, incoming.slot) {
                _ if self.book.status.phase != Phase::Open => self.wait_for_auction(incoming),
                Some(limit) => self.meet_market(incoming, limit),
                None => self.leave(incoming),
            }
        }
        if !incoming.slot.is_nil() {
            self.finish_odd_lot(incoming);
        }
        if !incoming.slot.is_nil() {
            self.tidy(incoming.slot);
        }
    }

    #[inline]
    fn meet_market(&mut self, incoming: &mut Incoming, limit: Price) {
        let is_marketable = self.is_marketable(&incoming.terms, limit);
        let may_trade = is_marketable || self.book.watching.intersects(Watch::INSIDE);
        let is_post_only = incoming.terms.is(Flags::POST_ONLY);
        if is_post_only && is_marketable {
            return self.cancel_incoming(incoming, CancelReason::PostOnly);
        }
        let is_automatic = || {
            self.is_automatic(&incoming.terms, incoming.left, incoming.is_new)
                && !self.is_blocked(incoming.side())
        };
        if may_trade && !is_post_only && is_automatic() {
            return self.execute(incoming, limit, is_marketable);
        }
        if is_marketable {
            return self.wait_for_specialist(incoming);
        }
        self.note_arrival(incoming.side(), limit);
        self.leave(incoming);
    }

    /// Whether an order limited to `limit` reaches the other side, here or in a market that it must heed.
    #[inline]
    pub(super) fn is_marketable(&self, terms: &Order, limit: Price) -> bool {
        let (side, band) = (terms.side, self.band(terms.side));
        let reaches =
            |limit, price: Option<Price>| price.is_some_and(|p| side.accepts(within(side, limit, band), p));
        reaches(with_discretion(terms, limit), self.best_price(side.opposite()))
            || reaches(limit, self.protected_price(terms))
    }

    /// Rule 1000(a).
    #[inline]
    pub(super) fn is_automatic(&self, terms: &Order, left: Qty, is_new: bool) -> bool {
        let rules = self.rules;
        let is_on = (self.book.calm.holds() && self.work.is_simple) || self.is_automatic_for(terms.side);
        let is_small =
            rules.max_automatic_qty.is_none_or(|most| most >= if is_new { terms.qty } else { left });
        is_on && is_small && (!self.work.has_pilot_limits || self.meets_pilot_limits(terms, is_new))
    }

    /// Whether an order on the far side crosses the book and waits for the specialist. It is the true best price
    /// there, so orders on `side` may not pass it by.
    #[inline]
    pub(super) fn is_blocked(&self, side: Side) -> bool {
        self.book.watching.intersects(Watch::WAITING)
            && self.book.watched(Watch::waiting(side.opposite())).any(|slot| {
                let ticket = self.store.ticket(slot);
                let crosses = || {
                    self.own_limit(&ticket.terms, slot)
                        .zip(self.best_price(side))
                        .is_some_and(|(limit, best)| side.accepts(best, limit))
                };
                crosses() && !self.is_automatic(&ticket.terms, ticket.hidden, false)
            })
    }

    /// Rule 1000(a) as it stood in the Direct+ pilot.
    fn meets_pilot_limits(&self, terms: &Order, is_new: bool) -> bool {
        let (rules, side) = (self.rules, terms.side);
        let is_straight = terms.limit.is_some() && !terms.is(Flags::TICK | Flags::SHORT);
        if rules.automatic == Automatic::DesignatedLimits && !(is_new && is_straight && terms.is(Flags::NX)) {
            return false;
        }
        let Some(quoted) = self.book.status.top[side.opposite()].lot() else { return false };
        let distance = self.book.status.last_sale.map(|last| last.distance(quoted.price));
        let is_better_away =
            self.protected_price(terms).is_some_and(|away| !side.accepts(away, quoted.price));
        rules.token_quote.is_none_or(|token| quoted.qty > token.into())
            && rules.max_from_last_sale.zip(distance).is_none_or(|(most, distance)| distance <= most)
            && !(rules.away == Away::Suspend && is_better_away)
    }

    #[inline]
    fn execute(&mut self, incoming: &mut Incoming, limit: Price, is_marketable: bool) {
        let bounds = self.bounds(&incoming.terms, limit, is_marketable);
        if !self.work.is_simple && is_marketable && self.is_outside_lrps(incoming.contra()) {
            self.pause(self.rules.lrp_long_pause);
            return self.wait_for_specialist(incoming);
        }
        if self.meets_only_itself(incoming, bounds.reach) {
            return self.cancel_incoming(incoming, CancelReason::DmmSelfTrade);
        }
        if self.is_needy(&incoming.terms) && !self.can_meet_minimum(incoming, bounds.reach) {
            return self.leave(incoming);
        }
        if is_marketable && self.rules.auction_wait.is_some() | !self.book.watching.is_empty() {
            self.improve(incoming, &bounds);
            if !incoming.left.is_zero() && self.quote_as_auction_order(incoming, limit) {
                return;
            }
            self.note_arrival(incoming.side(), limit);
            self.match_away(incoming, &bounds);
        } else {
            self.note_arrival(incoming.side(), limit);
        }
        self.sweep(incoming, &bounds);
        self.dispose(incoming, &bounds);
    }

    #[inline]
    pub(super) fn bounds(&self, terms: &Order, limit: Price, is_marketable: bool) -> Bounds {
        let side = terms.side;
        let (band, collar) = (self.band(side), self.collar(side));
        let mut reach = within(side, within(side, with_discretion(terms, limit), band), collar);
        if terms.is(Flags::COMMITMENT) || self.rules.sweep == Sweep::None {
            reach = within(side, reach, self.top_price(side.opposite()));
        }
        if self.is_tick_restricted(terms) {
            // Its own first trade would make the next price a forbidden tick.
            reach = within(side, reach, self.best_price(side.opposite()));
        }
        if !self.may_route(terms) {
            reach = within(side, reach, self.protected_price(terms));
        }
        reach = within(side, reach, self.dealer_limit(terms.participant, side));
        let lrp = self.lrp(side).filter(|lrp| side.accepts(reach, lrp.price));
        let is_collared = collar.is_some_and(|collar| side.accepts(within(side, limit, band), collar));
        Bounds {
            limit,
            reach: lrp.map_or(reach, |lrp| lrp.price),
            lrp,
            is_collared: is_collared && is_marketable,
        }
    }

    /// Whether the order trades only if enough of it can.
    #[inline]
    pub(super) fn is_needy(&self, terms: &Order) -> bool {
        terms.time_in_force == TimeInForce::Fok || terms.is(Flags::ALL_OR_NONE) || !terms.min_qty.is_zero()
    }

    pub(super) fn can_meet_minimum(&self, incoming: &Incoming, reach: Price) -> bool {
        let terms = &incoming.terms;
        let is_whole = terms.time_in_force == TimeInForce::Fok || terms.is(Flags::ALL_OR_NONE);
        let needed = if is_whole { incoming.left } else { terms.min_qty.min(incoming.left) };
        self.available(terms, reach, needed.into()) + self.inside_shares(terms, reach, false) >= needed.into()
    }

    /// Rule 1000(b)(iv) and (e)(iv): what is left after the sweep.
    #[inline]
    pub(super) fn dispose(&mut self, incoming: &mut Incoming, bounds: &Bounds) {
        if let Some(lrp) = bounds.lrp
            && self.reach_lrp(incoming, lrp, bounds.limit)
        {
            return self.rest_or_wait(incoming, Place::AtLrp, lrp.price);
        }
        if incoming.left.is_zero() {
            return;
        }
        let (terms, side) = (&incoming.terms, incoming.side());
        let reaches = |price: Option<Price>| price.is_some_and(|price| side.accepts(bounds.limit, price));
        if bounds.is_collared {
            self.cancel_incoming(incoming, CancelReason::Collar);
        } else if terms.is(Flags::DO_NOT_SHIP) && reaches(self.protected_price(terms)) {
            self.cancel_incoming(incoming, CancelReason::WouldRoute);
        } else if self.dealer_limit(terms.participant, side).is_some()
            && self.is_marketable(terms, bounds.limit)
        {
            self.cancel_incoming(incoming, CancelReason::NewHighOrLow);
        } else {
            self.leave(incoming);
        }
    }

    /// Finds a place for shares that have done all the trading that they can.
    #[inline]
    pub(super) fn leave(&mut self, incoming: &mut Incoming) {
        let terms = &incoming.terms;
        if incoming.is_immediate {
            return self.cancel_incoming(incoming, CancelReason::Immediate);
        }
        if terms.is(Flags::ALL_OR_NONE | Flags::MIDPOINT) {
            let place = if terms.is(Flags::MIDPOINT) { Place::Midpoint } else { Place::AllOrNone };
            return self.set_aside(incoming, place);
        }
        match self.resting_price(terms, incoming.slot) {
            Some(price) => self.rest_or_wait(incoming, Place::Resting, price),
            None if terms.is(Flags::PEG) => self.set_aside(incoming, Place::Asleep),
            None if self.book.status.phase != Phase::Open => self.set_aside(incoming, Place::Opening),
            None if self.rules.market_orders_rest || !self.is_automatic_for(terms.side) => {
                self.set_aside(incoming, Place::Waiting);
            }
            None => self.cancel_incoming(incoming, CancelReason::NoLiquidity),
        }
    }

    /// While the market is open the ladder never locks: shares that would lock it wait off it.
    #[inline]
    fn rest_or_wait(&mut self, incoming: &mut Incoming, place: Place, price: Price) {
        if self.book.ladders[incoming.contra()].reaches(price) && self.book.status.phase == Phase::Open {
            self.set_aside(incoming, Place::Waiting);
        } else {
            self.rest(incoming, place, price);
        }
    }

    /// A marketable order that may not execute automatically waits for a manual trade, or until it may.
    fn wait_for_specialist(&mut self, incoming: &mut Incoming) {
        let is_too_large = self.rules.max_automatic_qty.is_some_and(|most| incoming.left > most);
        if incoming.is_immediate || (is_too_large && self.rules.reject_oversize) {
            self.cancel_incoming(incoming, CancelReason::NotAutomatic);
        } else if incoming.terms.is(Flags::ALL_OR_NONE | Flags::MIDPOINT) {
            self.leave(incoming);
        } else {
            self.set_aside(incoming, Place::Waiting);
        }
    }
}

#[inline]
fn with_discretion(terms: &Order, limit: Price) -> Price {
    if terms.discretion.0 == 0 { limit } else { terms.side.advance(limit, terms.discretion) }
}
