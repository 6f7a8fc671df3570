//! New shares that come from outside: a new order, or an answer to a route.

use super::market::{Market, Outcome, require};
use super::{arrival, cancel, placement, validate};
use crate::store::{Place, Slot};
use crate::{EventKind, Flags, Order, OrderId, Price, Qty, RejectReason, Venue};

#[inline]
pub(super) fn enter(market: &mut Market, order: &Order) -> Outcome {
    validate::terms(market, order)?;
    validate::new_id(market, order.id)?;
    validate::timing(market, order)?;
    market.emit(EventKind::Accepted { order: order.id, open: order.qty });
    admit_new(market, order);
    Ok(())
}

/// Lets in an order that has passed every check.
#[inline]
pub(super) fn admit_new(market: &mut Market, order: &Order) {
    if let Some(interval) = market.rules.account_interval.filter(|_| order.is(Flags::NX)) {
        market.book.status.account_interval.record_order(order.owner, market.work.now, interval);
    }
    arrival::admit(market, &mut market.incoming(order, order.qty, Slot::NIL));
}

/// Another market's answer, whole or in part, to shares that were routed to it.
pub(super) struct Answer {
    pub(super) order: OrderId,
    pub(super) venue: Venue,
    pub(super) filled: Qty,
    pub(super) price: Price,
    pub(super) returned: Qty,
}

/// Rule 15A.50: shares that come back arrive as a new order would.
pub(super) fn handle_answer(market: &mut Market, answer: &Answer) -> Outcome {
    let Answer { order, venue, filled, price, returned } = *answer;
    let slot = validate::live_order(market, order)?.slot;
    let answered = u64::from(filled) + u64::from(returned);
    require((1..=market.store.ticket(slot).routed.into()).contains(&answered), RejectReason::NotRouted)?;
    require(filled.is_zero() || (Price::MIN..=Price::MAX).contains(&price), RejectReason::BadPrice)?;
    if !filled.is_zero() {
        market.store.ticket_mut(slot).routed -= filled;
        let open = market.store.open(slot);
        let match_id = market.work.take_match_id();
        market.emit(EventKind::FilledAway { order, venue, qty: filled, price, open, match_id });
    }
    let ticket = market.store.ticket_mut(slot);
    ticket.routed -= returned;
    let terms = ticket.terms;
    let cancelling = ticket.cancelling;
    let mut incoming = market.incoming(&terms, returned, slot);
    if !returned.is_zero() {
        market.emit(EventKind::Returned { order, venue, qty: returned });
    }
    if let Some(reason) = cancelling {
        cancel::incoming(market, &mut incoming, reason);
    }
    if terms.is(Flags::CROWD) && !incoming.left.is_zero() {
        placement::set_aside(market, &mut incoming, Place::Crowd);
    }
    arrival::arrive(market, &mut incoming);
    Ok(())
}
