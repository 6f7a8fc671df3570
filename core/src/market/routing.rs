//! Other markets' protected quotes, and the shares that go to them: Rules 15A.50 and 1000(e)(iii)(B).

use super::arrival::Bounds;
use super::{Incoming, Market, Outcome, boldest, require, within};
use crate::rulebook::Away;
use crate::{EventKind, Flags, Lot, Order, OrderId, Price, Qty, RejectReason, Side, TimeInForce, Venue};

impl Market<'_> {
    /// The quotes on `side` of the markets that the rulebook heeds.
    #[inline]
    fn away_lots(&self, side: Side) -> impl Iterator<Item = (Venue, Lot)> + '_ {
        let quotes = if self.rules.away == Away::Ignore { &[] } else { &self.book.status.away[..] };
        quotes.iter().filter_map(move |quote| Some((quote.venue, quote.lots[side]?)))
    }

    /// The best of them; of equals, the one that was quoted first.
    #[inline]
    fn best_away(&self, side: Side) -> Option<(Venue, Lot)> {
        self.away_lots(side).min_by_key(|(_, lot)| side.rank(lot.price))
    }

    #[inline]
    pub(super) fn away_price(&self, side: Side) -> Option<Price> {
        if self.book.status.away.is_empty() { None } else { self.best_away(side).map(|(_, lot)| lot.price) }
    }

    /// The national best bid or offer.
    #[inline(always)]
    pub(super) fn national_price(&self, side: Side) -> Option<Price> {
        boldest(side, self.top_price(side), self.away_price(side))
    }

    /// The best price elsewhere that this order may not trade through.
    #[inline]
    pub(super) fn protected_price(&self, terms: &Order) -> Option<Price> {
        self.away_price(terms.side.opposite()).filter(|_| !terms.is(Flags::ISO | Flags::COMMITMENT))
    }

    #[inline]
    pub(super) fn may_route(&self, terms: &Order) -> bool {
        self.rules.away == Away::Route && is_routable(terms)
    }

    /// The shares that this order must take elsewhere before it may trade here at `price`.
    pub(super) fn away_shares_before(&self, terms: &Order, price: Price) -> u64 {
        let lots = self.away_lots(terms.side.opposite()).filter(|_| self.may_route(terms));
        lots.filter(|(_, lot)| terms.side.betters(price, lot.price))
            .fold(0, |sum, (_, lot)| sum.saturating_add(lot.qty))
    }

    /// Satisfies the quotes that are better than `price`, and says whether shares are left to trade there.
    #[inline]
    pub(super) fn route_around(&mut self, incoming: &mut Incoming, price: Price) -> bool {
        if !self.book.status.away.is_empty() && self.may_route(&incoming.terms) {
            let side = incoming.side();
            self.route(incoming, |away| side.betters(price, away));
        }
        !incoming.left.is_zero()
    }

    /// Routes what could not trade here. `national_best` is that on arrival, for an order that is collared.
    pub(super) fn route_residual(
        &mut self,
        incoming: &mut Incoming,
        bounds: &Bounds,
        national_best: Option<Price>,
    ) {
        let side = incoming.side();
        // Rule 1000(c)(ii): with nothing to trade here beyond the national best price, it routes no further.
        let stop =
            national_best.filter(|best| incoming.last_price.is_none_or(|last| !side.betters(last, *best)));
        let reach = within(side, side.tighter(bounds.reach, bounds.limit), stop);
        if self.may_route(&incoming.terms) {
            self.route(incoming, |away| side.accepts(reach, away));
        }
        self.send_routes();
    }

    /// Takes the best quotes elsewhere for as long as `is_wanted` holds of their prices.
    pub(super) fn route(&mut self, incoming: &mut Incoming, is_wanted: impl Fn(Price) -> bool) {
        let (order, side) = (incoming.terms.id, incoming.side());
        while let Some((venue, lot)) = self.best_away(side.opposite()) {
            if incoming.left.is_zero() || !is_wanted(lot.price) {
                break;
            }
            let qty = incoming.left.capped(lot.qty);
            incoming.left -= qty;
            self.keep(incoming).routed += qty;
            self.book.status.take_away(venue, side.opposite(), qty);
            self.work.routes.push(EventKind::Routed { order, side, venue, qty, price: lot.price });
        }
    }

    /// Rule 1000(e)(iii)(B): routes go out once the trading here is done.
    pub(super) fn send_routes(&mut self) {
        for number in 0..self.work.routes.len() {
            self.emit(self.work.routes[number]);
        }
        self.work.routes.clear();
    }

    pub(super) fn hear_away_quote(&mut self, venue: Venue, lots: [Option<Lot>; 2]) -> Outcome {
        require(lots.iter().flatten().all(|lot| lot.price.is_valid()), RejectReason::BadPrice)?;
        self.book.status.set_away(venue, lots);
        Ok(())
    }

    pub(super) fn hear_answer(
        &mut self,
        order: OrderId,
        venue: Venue,
        fill: (Qty, Price),
        returned: Qty,
    ) -> Outcome {
        let (slot, (filled, price)) = (self.find(order)?.slot, fill);
        let answered = u64::from(filled) + u64::from(returned);
        require((1..=self.store.ticket(slot).routed.into()).contains(&answered), RejectReason::NotRouted)?;
        require(filled.is_zero() || (Price::MIN..=Price::MAX).contains(&price), RejectReason::BadPrice)?;
        if !filled.is_zero() {
            self.store.ticket_mut(slot).routed -= filled;
            let (open, match_id) = (self.store.open(slot), self.work.take_match_id());
            self.emit(EventKind::FilledAway { order, venue, qty: filled, price, open, match_id });
        }
        let ticket = self.store.ticket_mut(slot);
        ticket.routed -= returned;
        let (terms, cancelling) = (ticket.terms, ticket.cancelling);
        let mut incoming = self.incoming(&terms, returned, slot);
        if !returned.is_zero() {
            self.emit(EventKind::Returned { order, venue, qty: returned });
        }
        if let Some(reason) = cancelling {
            self.cancel_incoming(&mut incoming, reason);
        }
        self.arrive(&mut incoming);
        Ok(())
    }
}

/// Whether an order's own terms let it go to another market.
#[inline]
pub(super) fn is_routable(terms: &Order) -> bool {
    let stays = Flags::ISO | Flags::COMMITMENT | Flags::DO_NOT_SHIP | Flags::ALL_OR_NONE | Flags::MIDPOINT;
    !terms.is(stays)
        && !matches!(terms.time_in_force, TimeInForce::NmsIoc | TimeInForce::Fok)
        && terms.min_qty.is_zero()
}
