//! Cancels shares: an order's, an incoming order's, or many orders'.

use super::market::{Incoming, Market};
use super::placement;
use crate::store::{Group, Slot};
use crate::{CancelReason, EventKind, Flags, Order, Qty, Selection};

/// Cancels all that is here of an order, and its routed shares as they return.
pub(super) fn whole(market: &mut Market, slot: Slot, reason: CancelReason) {
    let order = market.store.nodes[slot].id;
    let routed = market.store.ticket(slot).routed;
    shares(market, slot, market.store.open(slot) - routed, reason);
    if !routed.is_zero() {
        market.store.ticket_mut(slot).cancelling.get_or_insert(reason);
        market.emit(EventKind::CancelPending { order });
    }
}

pub(super) fn shares(market: &mut Market, slot: Slot, qty: Qty, reason: CancelReason) {
    if !qty.is_zero() {
        let order = market.store.nodes[slot].id;
        let open = market.store.open(slot) - qty;
        market.emit(EventKind::Cancelled { order, qty, open, reason });
        take_off(market, slot, qty);
    }
}

/// Takes shares off an order with no event of its own. Those that are furthest from trading go first.
pub(super) fn take_off(market: &mut Market, slot: Slot, mut qty: Qty) {
    if !market.store.nodes[slot].is_plain() {
        let ticket = market.store.ticket_mut(slot);
        for shares in [&mut ticket.unelected, &mut ticket.odd] {
            let cut = qty.min(*shares);
            *shares -= cut;
            qty -= cut;
        }
        ticket.elected = ticket.elected.min(ticket.unelected);
    }
    placement::shrink(market, slot, qty);
}

/// Cancels the incoming shares, with any odd lot that was to follow them.
#[inline]
pub(super) fn incoming(market: &mut Market, incoming: &mut Incoming, reason: CancelReason) {
    if !incoming.slot.is_nil() && market.store.tradable(incoming.slot).is_zero() {
        incoming.left += std::mem::take(&mut market.store.ticket_mut(incoming.slot).odd);
    }
    some_incoming(market, incoming, incoming.left, reason);
}

#[inline]
pub(super) fn some_incoming(market: &mut Market, incoming: &mut Incoming, qty: Qty, reason: CancelReason) {
    if !qty.is_zero() {
        incoming.left -= qty;
        let open = market.open(incoming);
        market.emit(EventKind::Cancelled { order: incoming.terms.id, qty, open, reason });
    }
}

/// Cancels the selected orders, in the order of their ids.
pub(super) fn selection(market: &mut Market, selection: Selection, reason: CancelReason) {
    let list = |market: &mut Market, slots: &mut Vec<Slot>| {
        let symbol = market.book.symbol;
        match selection {
            Selection::Owner(owner) => {
                slots.extend(market.book.orders_of(market.store, Group::Account(symbol, owner)))
            }
            Selection::LeavingCrowd(broker) => {
                slots.extend(market.book.orders_of(market.store, Group::Broker(symbol, broker)));
                slots.retain(|slot| needs_broker_present(market, *slot));
            }
            Selection::Schedule => {
                let levels =
                    market.book.schedule.0.iter().flat_map(|ladder| ladder.iter(&market.store.levels));
                slots.extend(levels.flat_map(|level| market.store.orders(level)));
            }
        }
        slots.sort_unstable_by_key(|slot| market.store.nodes[*slot].id);
    };
    market.for_each(list, |market, slot| whole(market, slot, reason));
}

/// Rules 70.20(f) and 117: a broker's file and its orders in the crowd go when it leaves. "G" orders stay, and so
/// do the stop and percentage orders that it has left with the book.
fn needs_broker_present(market: &Market, slot: Slot) -> bool {
    let ticket = market.store.ticket(slot);
    let is_left_with_book =
        ticket.was_stop || ticket.terms.stop.is_some() || ticket.terms.percentage.is_some();
    !is_left_with_book && !ticket.terms.is(Flags::G_ORDER)
}

/// Cancels the orders that are chosen. This looks at the whole book.
pub(super) fn each(market: &mut Market, reason: CancelReason, is_chosen: impl Fn(&Order) -> bool) {
    let list = |market: &mut Market, slots: &mut Vec<Slot>| {
        slots.extend(market.book.orders(market.store).filter(|slot| is_chosen(&market.store.terms(*slot))));
    };
    market.for_each(list, |market, slot| whole(market, slot, reason));
}
