//! Puts orders where they wait, takes them out again, and tells the public what they show.

use super::market::{Incoming, Market};
use super::priority;
use crate::book::{Book, Wait};
use crate::store::{Node, Place, Slot, Store, Ticket, Vacancy};
use crate::{Condition, EventKind, Flags, Order, Participant, Price, Qty, Side, TimeInForce};

/// Gives the incoming order a place in the store, if it has none, and returns its ticket.
pub(super) fn keep<'a>(market: &'a mut Market, incoming: &mut Incoming) -> &'a mut Ticket {
    if incoming.slot.is_nil() {
        incoming.slot = add(market, &incoming.terms, Qty::ZERO);
        attach(market, incoming.slot, Place::Idle, incoming.terms.reach());
    }
    market.store.ticket_mut(incoming.slot)
}

#[inline]
fn add(market: &mut Market, terms: &Order, shares: Qty) -> Slot {
    let mut ticket = Ticket::new(*terms, shares);
    if terms.participant == Participant::Dmm && market.rules.dmm_limits {
        // Rule 72(c)(xi).
        let is_for_now = terms.time_in_force.is_lasting() && !terms.is(Flags::SCHEDULE | Flags::MIDPOINT);
        ticket.added_while_slow = is_for_now && is_quote_slow(market);
    }
    market.store.add(market.book.symbol, &ticket)
}

/// Whether the market is open, but the specialist or an LRP has turned automatic execution off for a while.
#[inline]
pub(super) fn is_quote_slow(market: &Market) -> bool {
    let status = &market.book.status;
    status.session.is_open() && (status.session.condition() != Condition::Normal || status.lrps.is_paused())
}

/// Whether a good-till-cancelled order of the public's would join brokers or the specialist at `price`. Tomorrow's
/// wheel goes by their times, so it needs a stamp, which a plain order has no room for.
#[inline]
pub(super) fn joins_wheel_overnight(book: &Book, store: &Store, terms: &Order, price: Price) -> bool {
    terms.time_in_force == TimeInForce::GoodTillCancelled
        && store.has_tickets()
        && !store.seats(book.ladders[terms.side].find(&store.levels, price)).is_empty()
}

/// Puts the incoming shares on the ladder.
#[inline]
pub(super) fn rest(market: &mut Market, incoming: &mut Incoming, place: Place, price: Price) {
    let terms = &incoming.terms;
    let side = terms.side;
    if !market.window.lets_rest(side, price, 0) {
        market.review();
    }
    let lists = &market.book.lists;
    let needs_stamp = lists.has(Wait::Opening, side)
        || lists.has(Wait::Waiting, side)
        || joins_wheel_overnight(market.book, market.store, terms, price);
    let is_at_limit = incoming.slot.is_nil() && place == Place::Resting && terms.limit == Some(price);
    if !is_at_limit || !Node::can_hold(terms) || needs_stamp {
        return rest_with_ticket(market, incoming, place, price);
    }
    let qty = std::mem::take(&mut incoming.left);
    let slot = market.book.add_plain(market.store, Vacancy::of(terms.id), terms, qty, price.into());
    market.book.ladders[side].promote(market.store.nodes[slot].level, price.into());
    market.emit(EventKind::Shown { order: terms.id, side, qty, price, new_time: true });
    priority::note_arrival(market, slot);
}

fn rest_with_ticket(market: &mut Market, incoming: &mut Incoming, place: Place, price: Price) {
    let slot = incoming.slot;
    if !slot.is_nil() && market.store.ticket(slot).place == place && market.store.price(slot) == price {
        return join_late(market, slot, std::mem::take(&mut incoming.left));
    }
    let slot = gather(market, incoming);
    show(market, slot, place, price);
}

/// Links an order that is in no queue into the ladder, and displays as much of it as it may.
#[inline]
fn show(market: &mut Market, slot: Slot, place: Place, price: Price) {
    let shares = market.store.tradable(slot);
    let terms = &market.store.ticket(slot).terms;
    let shown = terms.display.map_or(shares, |display| display.min(shares));
    let is_dealer = terms.participant == Participant::Dmm;
    let is_public =
        !is_private(market, terms) || market.book.status.quotation.unveiled(terms.side) == Some(price);
    market.store.ticket_mut(slot).public = is_public;
    market.store.set_hidden(slot, shares - shown);
    market.store.set_shown(slot, shown);
    attach(market, slot, place, price);
    if !shown.is_zero() {
        report_shown(market, slot, true);
        priority::note_arrival(market, slot);
        if is_dealer && market.rules.stop_guarantee.is_some() {
            market.store.ticket_mut(slot).bettered_market = priority::betters_market(market, slot);
        }
    }
}

/// Rules 70.20(c) and 104(d): whether the public sees the order only while it is at the best price.
#[inline]
pub(super) fn is_private(market: &Market, terms: &Order) -> bool {
    market.rules.private_floor && terms.participant != Participant::Book && !terms.is(Flags::PUBLISHED)
}

/// Moves a resting order to another price, with a new time.
pub(super) fn move_to(market: &mut Market, slot: Slot, price: Price) {
    if is_private(market, &market.store.ticket(slot).terms) {
        withdraw(market, slot);
    } else {
        detach(market, slot);
    }
    show(market, slot, Place::Resting, price);
}

/// Rule 15A.50: shares that join a resting order have the time at which they join it.
fn join_late(market: &mut Market, slot: Slot, qty: Qty) {
    let node = market.store.nodes[slot];
    let display = market.store.ticket(slot).terms.display;
    let late = display.map_or(qty, |display| qty.min(display - node.shown.min(display)));
    let is_alone = market.store.levels[node.level].shown == node.shown.into();
    market.store.add_hidden(slot, qty - late);
    market.store.set_shown(slot, node.shown + late);
    market.book.note_growth(market.store, slot);
    market.review();
    if late.is_zero() {
        return;
    }
    if !priority::note_return(market, slot, late) && !is_alone {
        let stamp = market.book.status.take_stamp();
        market.store.add_late_part(slot, late, stamp);
    }
    report_shown(market, slot, false);
}

/// Puts the incoming shares, and any of the order's that rest, in a place that is not public.
pub(super) fn set_aside(market: &mut Market, incoming: &mut Incoming, place: Place) {
    let slot = gather(market, incoming);
    attach(market, slot, place, incoming.terms.stop.unwrap_or(incoming.terms.reach()));
}

/// Brings all of the order's tradable shares into its ticket, and leaves it in no queue.
#[inline]
fn gather(market: &mut Market, incoming: &mut Incoming) -> Slot {
    let shares = std::mem::take(&mut incoming.left);
    if incoming.slot.is_nil() {
        incoming.slot = add(market, &incoming.terms, shares);
    } else {
        withdraw(market, incoming.slot);
        market.store.add_hidden(incoming.slot, shares);
    }
    incoming.slot
}

/// Links an order that is in no queue into `place`. `price` counts where that place is a ladder.
#[inline]
pub(super) fn attach(market: &mut Market, slot: Slot, place: Place, price: Price) {
    let ticket = market.store.ticket_mut(slot);
    ticket.place = place;
    if ticket.stamp == 0 || place.is_on_ladder() {
        ticket.stamp = market.book.status.take_stamp();
    }
    market.book.link(market.rules, market.store, slot, price);
    review_unless_ordinary(market, slot);
}

/// Takes an order out of its queue, with no event. Its displayed shares stay in its node.
#[inline]
pub(super) fn detach(market: &mut Market, slot: Slot) {
    review_unless_ordinary(market, slot);
    market.book.unlink(market.rules, market.store, slot);
}

/// The window depends on every order but those that simply rest.
#[inline]
fn review_unless_ordinary(market: &mut Market, slot: Slot) {
    if market.store.place(slot) != Place::Resting || market.store.ticket(slot).links.lists != 0 {
        market.review();
    }
}

/// Takes a live order out of its queue and out of public view.
fn withdraw(market: &mut Market, slot: Slot) {
    let Node { id: order, side, shown, .. } = market.store.nodes[slot];
    if std::mem::take(&mut market.store.ticket_mut(slot).public) && !shown.is_zero() {
        let price = market.store.price(slot);
        market.emit(EventKind::Shown { order, side, qty: Qty::ZERO, price, new_time: false });
    }
    detach(market, slot);
    market.store.set_shown(slot, Qty::ZERO);
    market.store.add_hidden(slot, shown);
}

/// Moves an order to a place that is not public.
pub(super) fn shelve(market: &mut Market, slot: Slot, place: Place) {
    withdraw(market, slot);
    attach(market, slot, place, market.store.ticket(slot).terms.reach());
}

/// Takes an order's tradable shares up, so that they can arrive again.
pub(super) fn lift(market: &mut Market, slot: Slot) -> Incoming {
    shelve(market, slot, Place::Idle);
    let left = market.store.take_hidden(slot);
    market.incoming(&market.store.ticket(slot).terms, left, slot)
}

/// Takes an order off the ladder, to arrive again once the present one is done.
pub(super) fn recall(market: &mut Market, slot: Slot) {
    shelve(market, slot, Place::Idle);
    market.queue(slot);
}

/// Recalls the orders of `side` at `price` or better.
pub(super) fn recall_through(market: &mut Market, side: Side, price: Price) {
    market
        .for_each(|market, slots| slots.extend(market.book.orders_within(market.store, side, price)), recall);
}

/// Takes up to `qty` off an order's hidden shares, and the rest off its display, other than by a trade.
pub(super) fn shrink(market: &mut Market, slot: Slot, mut qty: Qty) {
    let node = market.store.nodes[slot];
    if !node.is_plain() {
        let hidden = market.store.ticket(slot).hidden();
        let cut = qty.min(hidden);
        market.store.set_hidden(slot, hidden - cut);
        qty -= cut;
        market.store.cut_late_parts(&mut market.book.ladders[node.side], slot, qty, false);
        if market.store.levels.totals(node.level).pegged_shown > 0 {
            market.review();
        }
    }
    if qty.is_zero() {
        return tidy(market, slot);
    }
    let was_setter = market.store.levels[node.level].setter == slot;
    market.store.set_shown(slot, node.shown - qty);
    priority::note_reduction(market, slot);
    if !market.store.open(slot).is_zero() {
        report_shown(market, slot, false);
    }
    tidy(market, slot);
    priority::note_withdrawal(market, node.side, node.level, was_setter && qty == node.shown);
}

/// Follows a change in an order's shares. One that has nothing left to trade where it is gets moved or removed.
#[inline]
pub(super) fn tidy(market: &mut Market, slot: Slot) {
    let open = market.store.open(slot);
    let ticket = market.store.ticket(slot);
    if open.is_zero() {
        detach(market, slot);
        market.store.forget(slot);
    } else if !market.store.tradable(slot).is_zero() {
        if matches!(ticket.place, Place::Waiting | Place::AllOrNone) {
            // Their lists go by size.
            market.book.amend(market.rules, market.store, slot, |_| {});
            market.review();
        }
    } else if open == ticket.odd {
        shelve(market, slot, Place::OddLot);
        market.store.ticket_mut(slot).odd = Qty::ZERO;
        market.store.set_hidden(slot, open);
    } else if ticket.place != Place::Idle {
        shelve(market, slot, Place::Idle);
    }
}

/// The same for an incoming order, if the store has any of it.
#[inline]
pub(super) fn tidy_incoming(market: &mut Market, incoming: &Incoming) {
    if !incoming.slot.is_nil() {
        tidy(market, incoming.slot);
    }
}

/// Tells the public what an order on the ladder shows, if it is public.
#[inline]
pub(super) fn report_shown(market: &mut Market, slot: Slot, new_time: bool) {
    if market.store.is_public(slot) {
        let Node { id: order, side, shown: qty, .. } = market.store.nodes[slot];
        let price = market.store.price(slot);
        market.emit(EventKind::Shown { order, side, qty, price, new_time });
    }
}
