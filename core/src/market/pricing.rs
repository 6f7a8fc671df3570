//! Prices that follow the market: tick tests (Rules 13 and 440B), pegs and elections.

use super::{Market, boldest, within};
use crate::rulebook::ShortSales;
use crate::store::{Place, Slot, Watch};
use crate::{EventKind, Flags, Order, Percentage, Phase, Price, Side};

/// Rule 440B(d): the price test holds for the rest of the day, and for the next.
pub(crate) const SHORT_TEST_DAYS: u8 = 2;

impl Market<'_> {
    /// The boldest price that an order's own terms allow now; none where it has nothing to follow.
    #[inline]
    pub(super) fn own_limit(&self, terms: &Order, slot: Slot) -> Option<Price> {
        if !terms.is(Flags::TICK | Flags::SHORT | Flags::PEG | Flags::MIDPOINT) && terms.percentage.is_none()
        {
            return Some(terms.reach());
        }
        self.followed_limit(terms, slot)
    }

    /// Whether the order in `slot` is on `side`, and its terms allow `price` now.
    pub(super) fn would_trade(&self, slot: Slot, side: Side, price: Price) -> bool {
        let terms = &self.store.ticket(slot).terms;
        terms.side == side && self.own_limit(terms, slot).is_some_and(|limit| side.accepts(limit, price))
    }

    fn followed_limit(&self, terms: &Order, slot: Slot) -> Option<Price> {
        let (side, mut limit) = (terms.side, terms.reach());
        if self.is_tick_restricted(terms) {
            limit = within(side, limit, self.permitted_tick(side));
        }
        if is_short(terms) && self.book.status.short_test_days > 0 {
            limit = within(side, limit, self.national_price(Side::Buy).map(Price::tick_up));
        }
        if keeps_to_election(terms) {
            limit = within(side, limit, self.store.ticket(slot).election.map(|price| side.round(price)));
        }
        if terms.is(Flags::PEG) {
            limit = side.tighter(limit, self.peg_price(side)?);
        }
        if terms.is(Flags::MIDPOINT) {
            return self.midpoint().filter(|midpoint| side.accepts(limit, *midpoint));
        }
        Some(limit)
    }

    /// Where an order rests: at its own limit, within the bands. None for one that has no price.
    #[inline]
    pub(super) fn resting_price(&self, terms: &Order, slot: Slot) -> Option<Price> {
        let (side, band) = (terms.side, self.band(terms.side));
        let limit = self.own_limit(terms, slot)?;
        if terms.limit.is_some() || limit != side.no_limit() {
            return Some(within(side, limit, band));
        }
        // Rule 80C: a market order that a band holds back is bid at the band.
        let is_held_back =
            self.best_price(side.opposite()).is_some() && self.book.status.phase == Phase::Open;
        let stays = self.rules.market_orders_rest || self.rules.collar_percent.is_some();
        band.filter(|_| stays && is_held_back)
    }

    #[inline]
    pub(super) fn is_tick_restricted(&self, terms: &Order) -> bool {
        terms.is(Flags::TICK) || (is_short(terms) && self.rules.short_sales == ShortSales::Tick)
    }

    /// Whether a resting order's price moves with the last sale.
    #[inline]
    pub(super) fn follows_sales(&self, terms: &Order) -> bool {
        self.is_tick_restricted(terms) || keeps_to_election(terms)
    }

    /// The boldest price that is a minus or zero-minus tick for a buy, and a plus or zero-plus tick for a sell.
    fn permitted_tick(&self, side: Side) -> Option<Price> {
        let status = &self.book.status;
        let last = status.reference()?;
        let may_repeat = status.minus_tick == (side == Side::Buy) && last.is_valid();
        Some(if may_repeat { last } else { side.opposite().improve(last) })
    }

    /// The national best price on `side`, leaving out this book's pegging interest.
    fn peg_price(&self, side: Side) -> Option<Price> {
        if self.book.status.phase != Phase::Open {
            return None;
        }
        let store = &*self.store;
        let is_independent = |level: &_| {
            let others = store.orders(*level).filter(|slot| !store.ticket(*slot).terms.is(Flags::PEG));
            let mut shown = 0;
            others.map(|slot| u64::from(store.nodes[slot].shown)).any(|more| {
                shown += more;
                shown >= self.work.quote_min
            })
        };
        let here = self.book.ladders[side].iter(&store.levels).find(is_independent);
        boldest(side, here.map(|level| store.levels[level].price), self.away_price(side))
    }

    pub(super) fn queue_repriced_orders(&mut self) {
        self.queue(Watch::FLOATING, |market, slot| {
            let ticket = market.store.ticket(slot);
            let (terms, target) = (&ticket.terms, market.resting_price(&ticket.terms, slot));
            let Some(price) = ticket.place.is_on_ladder().then(|| market.store.price(slot)) else {
                return target.is_some();
            };
            match (ticket.place, target) {
                (Place::Resting, None) => true,
                (_, None) => false,
                // Rule 440B(f)(1): a short sale that is displayed stays, though the bid comes up to it.
                (_, Some(target)) if !terms.side.accepts(target, price) => {
                    market.follows_sales(terms) || !is_short(terms) || terms.is(Flags::PEG)
                }
                (place, Some(target)) => place == Place::Resting && target != price,
            }
        });
    }

    /// Rule 440B(c): a fall of a tenth from the previous close begins the price test.
    #[inline]
    pub(super) fn test_for_short_sales(&mut self, price: Price) {
        let (rules, status) = (self.rules, &mut self.book.status);
        let Some(close) = status.previous_close else { return };
        if rules.short_sales == ShortSales::CircuitBreaker
            && close.0.saturating_sub(price.0) >= rules.short_sale_percent.of(close).0.max(1)
            && status.short_test_days < SHORT_TEST_DAYS
        {
            status.short_test_days = SHORT_TEST_DAYS;
            self.emit(EventKind::ShortSaleTest(true));
        }
    }
}

#[inline]
fn is_short(terms: &Order) -> bool {
    terms.is(Flags::SHORT) && !terms.is(Flags::SHORT_EXEMPT)
}

#[inline]
fn keeps_to_election(terms: &Order) -> bool {
    matches!(terms.percentage, Some(Percentage::LastSale | Percentage::Cumulative))
}
