//! Sends shares to other markets' better quotes: Rules 15A.50 and 1000(e)(iii)(B).
//! See Rule 13.

use super::market::{Incoming, Market};
use super::placement;
use crate::book::{Trader, Traits};
use crate::rulebook::Away;
use crate::store::Slot;
use crate::{EventKind, Flags, Order, Price, Qty, TimeInForce};

/// Whether an order's own terms let it go to another market.
#[inline]
pub(super) fn is_routable(terms: &Order, trader: &Trader) -> bool {
    !terms.is(Flags::COMMITMENT | Flags::DO_NOT_SHIP | Flags::ALL_OR_NONE | Flags::MIDPOINT)
        && !trader.is(Traits::SWEEPS_AWAY)
        && !matches!(terms.time_in_force, TimeInForce::NmsIoc | TimeInForce::Fok)
        && terms.min_qty.is_zero()
}

/// Whether the exchange routes this order by itself.
#[inline]
pub(super) fn routes(market: &Market, incoming: &Incoming) -> bool {
    market.rules.away == Away::Route && is_routable(&incoming.terms, &incoming.trader)
}

/// The shares that this order must take elsewhere before it may trade here at `price`.
pub(super) fn shares_before(market: &Market, incoming: &Incoming, price: Price) -> u64 {
    if routes(market, incoming) {
        market.book.status.away.shares_better_than(incoming.contra(), price)
    } else {
        0
    }
}

/// Routes an incoming order to the best quotes elsewhere, for as long as `is_wanted` holds of their prices.
pub(super) fn route(market: &mut Market, incoming: &mut Incoming, is_wanted: impl Fn(Price) -> bool) {
    let routed = take_quotes(market, &incoming.terms, incoming.left, is_wanted);
    if !routed.is_zero() {
        incoming.left -= routed;
        placement::keep(market, incoming).routed += routed;
    }
}

/// The same for a stored order. What is not routed keeps its place.
pub(super) fn ship(market: &mut Market, slot: Slot, is_wanted: impl Fn(Price) -> bool) {
    let routed = take_quotes(market, &market.store.terms(slot), market.store.tradable(slot), is_wanted);
    if !routed.is_zero() {
        market.store.ticket_mut(slot).routed += routed;
        placement::shrink(market, slot, routed);
        send(market);
    }
}

/// Takes up to `most` shares off the best quotes elsewhere, makes a route to each, and says how many shares that is.
fn take_quotes(market: &mut Market, terms: &Order, most: Qty, is_wanted: impl Fn(Price) -> bool) -> Qty {
    let Order { id: order, side, .. } = *terms;
    let away = &mut market.book.status.away;
    let mut left = most;
    while let Some((venue, lot)) =
        away.best(side.opposite()).filter(|(_, lot)| !left.is_zero() && is_wanted(lot.price))
    {
        let qty = left.capped(lot.qty);
        left -= qty;
        away.take(venue, side.opposite(), qty);
        market.work.routes.push(EventKind::Routed { order, side, venue, qty, price: lot.price });
    }
    most - left
}

/// Rule 1000(e)(iii)(B): routes go out once the trading here is done.
#[inline]
pub(super) fn send(market: &mut Market) {
    if !market.work.routes.is_empty() {
        for number in 0..market.work.routes.len() {
            market.emit(market.work.routes[number]);
        }
        market.work.routes.clear();
        market.review();
    }
}
