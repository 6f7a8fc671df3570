//! Elects stop orders: Rules 13 and 1004.

use super::market::{Incoming, Market};
use super::placement;
use crate::api::sides::Sides;
use crate::book::Wait;
use crate::store::{Place, Slot};
use crate::{EventKind, Flags, Price, Side};

/// Files a new stop order.
pub(super) fn hold(market: &mut Market, incoming: &mut Incoming) {
    let side = incoming.side();
    if !incoming.terms.is(Flags::TRAILING) {
        return placement::set_aside(market, incoming, Place::Stop);
    }
    if !market.book.lists.has(Wait::Trailing, side) {
        market.book.status.trailing.clear(side);
    }
    placement::set_aside(market, incoming, Place::Trailing);
    let status = &mut market.book.status;
    status.trailing.add(side, market.store.ticket(incoming.slot).stamp, status.tape.last_sale());
}

/// The price that would elect a stop order now.
pub(super) fn stop_price(market: &Market, slot: Slot) -> Option<Price> {
    let ticket = market.store.ticket(slot);
    let side = ticket.terms.side;
    match ticket.place {
        Place::Trailing => {
            Some(side.advance(market.book.status.trailing.mark(side, ticket.stamp), ticket.terms.stop?))
        }
        _ => ticket.terms.stop,
    }
}

/// Elects the stops that a sale at `price` reaches. Market stops among them are `guaranteed` that price, or not.
#[inline]
pub(super) fn elect_by_sale(market: &mut Market, price: Price, is_guaranteed: bool) {
    if !market.book.status.session.elects_stops_by_quote(market.rules) {
        elect(market, Sides([Some(price); 2]), is_guaranteed.then_some(price));
    }
}

/// Rule 13.30: in an exchange-traded fund a bid elects the buy stops at or below it, and an offer the sell stops at
/// or above it.
#[inline]
pub(super) fn elect_by_quote(market: &mut Market) {
    if market.book.status.session.elects_stops_by_quote(market.rules)
        && !market.gate().is_autoquote_suspended()
    {
        elect(market, Sides::from_fn(|side| market.gate().top_price(side)), None);
    }
}

/// Elects each side's stops at its price. They arrive later, in the order of their entry.
#[inline]
fn elect(market: &mut Market, prices: Sides<Option<Price>>, guarantee: Option<Price>) {
    let is_reached = |side: Side| {
        let nearest = market.book.stops[side].best_price(&market.store.levels);
        nearest.zip(prices[side]).is_some_and(|(stop, price)| side.accepts(price, stop))
    };
    if market.book.lists.has_any([Wait::Trailing]) || Side::BOTH.into_iter().any(is_reached) {
        elect_reached(market, prices, guarantee);
    }
}

fn elect_reached(market: &mut Market, prices: Sides<Option<Price>>, guarantee: Option<Price>) {
    let list = |market: &Market, slots: &mut Vec<Slot>| {
        let store = &*market.store;
        for side in Side::BOTH {
            let Some(price) = prices[side] else { continue };
            let levels = market.book.stops[side].iter(&store.levels);
            let reached = levels.take_while(|level| side.accepts(price, store.levels[*level].price));
            slots.extend(reached.flat_map(|level| store.orders(level)));
            list_trailing(market, side, price, slots);
        }
    };
    market.for_each_by_time(list, |market, slot| {
        placement::shelve(market, slot, Place::Elected);
        let ticket = market.store.ticket_mut(slot);
        ticket.terms.stop = None;
        ticket.was_stop = true;
        ticket.election = guarantee.filter(|_| ticket.terms.limit.is_none());
        let (order, qty) = (ticket.terms.id, ticket.hidden());
        market.emit(EventKind::Elected { order, qty });
        market.work.elected_stops.push_back(order);
    });
}

/// Lists the trailing stops that a sale at `price` elects.
fn list_trailing(market: &Market, side: Side, price: Price, slots: &mut Vec<Slot>) {
    let Some((_, tree)) = market.book.lists.groups(Wait::Trailing, side).next() else { return };
    // How far the price has turned from a stop's mark. It has turned no further for a later stop than for an earlier.
    let turn = |stamp| {
        let mark = market.book.status.trailing.mark(side, stamp);
        if side.betters(price, mark) { price.distance(mark) } else { Price(0) }
    };
    let mut after = 0;
    loop {
        let most = turn(after + 1);
        let Some((stamp, slot)) = market.store.trees.find(tree, after, &|[distance, _]| distance <= most.0)
        else {
            break;
        };
        if market.store.ticket(slot).terms.stop.is_some_and(|distance| distance <= turn(stamp)) {
            slots.push(slot);
        }
        after = stamp;
    }
}

/// In 2004 and 2005 elected stops on the far side of a sweep add to what it can trade with. They stand, unseen, at
/// the price that elected them.
pub(super) fn join_sweep(market: &mut Market, side: Side, price: Price) {
    for number in 0..market.work.elected_stops.len() {
        let Some(slot) = market.store.slot(market.work.elected_stops[number]) else { continue };
        let ticket = market.store.ticket(slot);
        let can_join = ticket.place == Place::Elected
            && ticket.terms.side == side
            && !ticket.terms.time_in_force.is_immediate()
            && ticket.hidden() >= market.rules.round_lot;
        let gate = market.gate();
        if let Some(limit) = gate.own_limit(&gate.trader(slot)).filter(|_| can_join) {
            placement::detach(market, slot);
            let shares = market.store.take_hidden(slot);
            market.store.set_shown(slot, shares);
            placement::attach(market, slot, Place::Joining, side.tighter(limit, price));
        }
    }
}

/// Takes the stops that [joined a sweep](join_sweep) off the ladder again.
pub(super) fn leave_sweep(market: &mut Market) {
    for number in 0..market.work.elected_stops.len() {
        let slot = market.store.slot(market.work.elected_stops[number]);
        if let Some(slot) = slot.filter(|slot| market.store.ticket(*slot).place == Place::Joining) {
            placement::shelve(market, slot, Place::Elected);
        }
    }
}
