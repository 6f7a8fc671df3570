//! What a command sets off. Orders take their turns one at a time, from queues and not by recursion, until none can
//! do anything more.

use super::market::{Due, Market};
use super::print::lapses;
use super::{arrival, floating, pause, percentage, placement, stops, top, waiting};
use crate::book::Wait;
use crate::store::{Place, Slot};
use crate::{OrderId, Side};

/// Runs the market until it is at rest. Each turn either trades, or moves an order to its one right place.
pub(super) fn run(market: &mut Market) {
    // The stamp of the last waiting order that took a turn to no effect. Only later ones get one, until something happens.
    let mut tried = 0;
    loop {
        top::requote(market);
        if !take_turn(market, &mut tried) {
            break;
        }
    }
}

/// Gives the next order its turn, and says whether there was one. After a trade the order is: those that were held
/// back, auction orders, waiting orders, elected stops, percentage orders.
#[inline]
fn take_turn(market: &mut Market, tried: &mut u64) -> bool {
    if let Some(order) = market.work.urgent.pop_front() {
        arrive_again(market, order);
        return true;
    }
    pause::end_if_due(market);
    stops::elect_by_quote(market);
    if market.book.lists.is_empty() && market.work.elected_stops.is_empty() {
        market.book.status.midpoint = None;
        market.work.elected_percentages.clear();
        return false;
    }
    let is_open = market.book.status.session.is_open();
    let has_held_back = is_open && market.book.lists.has_any([Wait::AtLrp, Wait::Waiting]);
    if has_held_back && let Some(slot) = next_held_back(market, *tried) {
        return try_again(market, slot, tried);
    }
    if floating::reprice(market) || release_auction_orders(market) {
        return true;
    }
    if has_held_back && let Some(slot) = waiting::next_to_execute(market, *tried) {
        return try_again(market, slot, tried);
    }
    if let Some(order) = market.work.elected_stops.pop_front() {
        arrive_again(market, order);
        return true;
    }
    if trade_elected_shares(market) {
        return true;
    }
    if is_open
        && market.book.lists.has_any([Wait::AllOrNone])
        && let Some(slot) = waiting::next_all_or_none(market, *tried)
    {
        return try_again(market, slot, tried);
    }
    if market.book.lists.has_any([Wait::SlowQuote]) && !placement::is_quote_slow(market) {
        // Rule 72(c)(xi): the slow quote ended with no trade, so this is ordinary interest from now on.
        market.for_each_in(Wait::SlowQuote, |market, slot| {
            market.book.amend(market.rules, market.store, slot, |ticket| ticket.added_while_slow = false);
        });
    }
    match_midpoint_orders(market)
}

/// Orders that can rest go first, so that one that executes does not pass them over.
fn next_held_back(market: &Market, tried: u64) -> Option<Slot> {
    let is_resumed = !market.book.status.lrps.is_paused();
    let at_lrp = is_resumed.then(|| waiting::next_to_rest(market, Wait::AtLrp, 0)).flatten();
    at_lrp
        .or_else(|| waiting::next_to_rest(market, Wait::Waiting, tried))
        .or_else(|| market.book.lists.earliest_of_both(market.store, Wait::AtLrp).filter(|_| is_resumed))
}

fn try_again(market: &mut Market, slot: Slot, tried: &mut u64) -> bool {
    let order = market.store.nodes[slot].id;
    let stamp = market.store.ticket(slot).stamp;
    let events = market.events.len();
    arrive_again(market, order);
    let is_unchanged = market.events.len() == events
        && market.store.slot(order).is_some_and(|slot| market.store.ticket(slot).stamp == stamp);
    *tried = if is_unchanged { stamp } else { 0 };
    true
}

fn arrive_again(market: &mut Market, order: OrderId) {
    let Some(slot) = market.store.slot(order).filter(|slot| !market.store.tradable(*slot).is_zero()) else {
        return;
    };
    let is_unfiled = market.store.place(slot) == Place::Unfiled;
    let mut incoming = placement::lift(market, slot);
    top::requote_side(market, incoming.side());
    if is_unfiled { arrival::admit(market, &mut incoming) } else { arrival::arrive(market, &mut incoming) }
}

/// Queues the auction orders that the command has released, and says whether there were any.
#[inline]
fn release_auction_orders(market: &mut Market) -> bool {
    let due = market.work.due;
    if !due.intersects(Due::RELEASE_BUYS | Due::RELEASE_SELLS) {
        return false;
    }
    market.work.due.remove(Due::RELEASE_BUYS | Due::RELEASE_SELLS);
    market.for_each_in(Wait::Auction, |market, slot| {
        if due.contains(Due::release(market.store.nodes[slot].side)) {
            market.queue(slot);
        }
    });
    !market.work.urgent.is_empty()
}

/// Lets the next percentage order's elected shares trade, rest or lapse, and says whether there were any.
#[inline]
fn trade_elected_shares(market: &mut Market) -> bool {
    while let Some(&order) = market.work.elected_percentages.front() {
        let Some(slot) =
            market.store.slot(order).filter(|slot| !market.store.ticket(*slot).elected.is_zero())
        else {
            market.work.elected_percentages.pop_front();
            continue;
        };
        let ticket = market.store.ticket_mut(slot);
        let terms = ticket.terms;
        if lapses(ticket) {
            percentage::trade_or_lapse(market, terms.side);
        } else {
            let qty = std::mem::take(&mut ticket.elected);
            ticket.unelected -= qty;
            arrival::arrive(market, &mut market.incoming(&terms, qty, slot));
        }
        return true;
    }
    false
}

/// When the midpoint moves, the orders that it wakes meet the earlier ones on the other side. This says whether any did.
#[inline]
fn match_midpoint_orders(market: &mut Market) -> bool {
    let found = waiting::midpoint_to_match(market);
    let old = std::mem::replace(&mut market.book.status.midpoint, found.map(|(midpoint, _)| midpoint));
    let Some((midpoint, side)) = found.filter(|(midpoint, _)| Some(*midpoint) != old) else { return false };
    let has_contra = |market: &Market, side: Side| {
        waiting::awake_at_midpoint(market, side.opposite(), midpoint, 0).is_some()
    };
    let mut after = 0;
    while let Some(slot) =
        waiting::awake_at_midpoint(market, side, midpoint, after).filter(|_| has_contra(market, side))
    {
        after = market.store.ticket(slot).stamp;
        arrive_again(market, market.store.nodes[slot].id);
        top::requote(market);
    }
    true
}
