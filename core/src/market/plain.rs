//! The short way for most messages: the public's displayed limit orders, in a book that is [calm](Calm).
//!
//! These functions are compiled into [`Engine::apply`](crate::Engine::apply)'s caller, and need no rulebook. Each
//! changes nothing until it knows that it can do its part.

use super::Replacement;
use crate::book::{Book, Top};
use crate::store::{Found, LevelId, Node, Slot, Store, Vacancy};
use crate::{CancelReason, Event, EventKind, Flags, Order, OrderId, Participant, Price, Qty, Side};

/// Which orders need no further check. Nothing but the ladder can affect them, or be affected by one that is behind
/// the quote. The default is that of a book that is not calm.
#[derive(Clone, Copy, Default)]
pub(crate) struct Calm {
    pub(super) max_qty: Qty,
    /// The unit that a quantity must be a multiple of, where odd lots are not for the book; else zero.
    pub(super) lot: Qty,
    pub(super) flags: Flags,
    /// Whether any rule follows the best price, or keeps a price that shows shares out of the quote.
    pub(super) follows_quote: bool,
}

impl Calm {
    #[inline]
    pub(super) fn holds(self) -> bool {
        !self.max_qty.is_zero()
    }

    /// The limit of a valid order of the public's with no special instruction, whatever its time in force.
    #[inline(always)]
    fn price(self, order: &Order, qty: Qty) -> Option<Price> {
        let price = order.limit?;
        let is_simple = order.is_simple(self.flags) && matches!(order.participant, Participant::Book);
        let is_sized = qty.0.wrapping_sub(1) < self.max_qty.0
            && (self.lot.is_zero() || qty.0.is_multiple_of(self.lot.0));
        (is_simple && is_sized && price.is_valid() && order.id.is_usable()).then_some(price)
    }
}

/// What the short way leaves to the market.
#[derive(Clone, Copy)]
pub(crate) enum Left {
    Nothing,
    /// The command, untouched.
    All,
    /// To accept and execute an order that has passed every check.
    Trade,
    /// To follow an order that has joined or bettered the quote.
    Joined(Slot),
    /// To follow an order that has left the quote.
    Withdrawn {
        side: Side,
        level: LevelId,
        was_setter: bool,
    },
}

#[inline(always)]
pub(crate) fn enter(store: &mut Store, book: &mut Book, events: &mut Vec<Event>, order: &Order) -> Left {
    let Some(price) = book.calm.price(order, order.qty) else { return Left::All };
    let Some(vacancy) = store.vacancy(order.id) else { return Left::All };
    if !order.time_in_force.is_lasting() || book.ladders[order.side.opposite()].reaches(price) {
        return if order.time_in_force.is_for_auction() { Left::All } else { Left::Trade };
    }
    events
        .push(Event { symbol: book.symbol, kind: EventKind::Accepted { order: order.id, open: order.qty } });
    let slot = rest(store, book, events, vacancy, order, order.qty, price);
    joined(store, book, events, slot, order.side, price)
}

#[inline(always)]
pub(crate) fn cancel(
    store: &mut Store,
    book: &mut Book,
    events: &mut Vec<Event>,
    order: OrderId,
    reason: CancelReason,
) -> Left {
    let Some((found, node)) = find(store, book, order) else { return Left::All };
    let kind = EventKind::Cancelled { order, qty: node.shown, open: Qty::ZERO, reason };
    events.push(Event { symbol: book.symbol, kind });
    let level = &store.levels[node.level];
    let (is_quoted, was_setter) = (is_quoted(book, node.side, level.price), level.setter == found.slot);
    remove(store, book, found, node.side);
    if !is_quoted {
        return Left::Nothing;
    }
    let best = &store.levels[book.ladders[node.side].best()];
    if book.calm.follows_quote || best.shown == 0 {
        return Left::Withdrawn { side: node.side, level: node.level, was_setter };
    }
    quote(book, events, node.side, Top { qty: best.shown, price: best.price })
}

/// Moves an order that is behind the quote to another price at which it only rests.
#[inline(always)]
pub(crate) fn replace(
    store: &mut Store,
    book: &mut Book,
    events: &mut Vec<Event>,
    replacement: &Replacement,
) -> Left {
    let (order, with) = (replacement.order, replacement.with);
    let Some((found, node)) = find(store, book, order) else { return Left::All };
    let (open, old_price) = (replacement.new_open(node.shown), store.levels[node.level].price);
    let Some(price) = book.calm.price(with, open) else { return Left::All };
    let only_moves = with.time_in_force.is_lasting() && with.side == node.side && price != old_price;
    if !only_moves
        || is_quoted(book, node.side, old_price)
        || book.ladders[with.side.opposite()].reaches(price)
    {
        return Left::All;
    }
    let Some(vacancy) = (if with.id == order { Some(found.vacancy()) } else { store.vacancy(with.id) })
    else {
        return Left::All;
    };
    events.push(Event {
        symbol: book.symbol,
        kind: EventKind::Replaced { order, new_id: with.id, open, kept_time: false },
    });
    remove(store, book, found, node.side);
    let slot = rest(store, book, events, vacancy, with, open, price);
    joined(store, book, events, slot, with.side, price)
}

#[inline(always)]
fn is_quoted(book: &Book, side: Side, price: Price) -> bool {
    side.rank(price) <= book.top_rank[side]
}

/// Quotes an order that has come to rest, unless a rule has to hear of a new best price.
#[inline(always)]
fn joined(
    store: &Store,
    book: &mut Book,
    events: &mut Vec<Event>,
    slot: Slot,
    side: Side,
    price: Price,
) -> Left {
    if !is_quoted(book, side, price) {
        return Left::Nothing;
    }
    if book.calm.follows_quote && side.rank(price) != book.top_rank[side] {
        return Left::Joined(slot);
    }
    quote(book, events, side, Top { qty: store.levels[store.nodes[slot].level].shown, price })
}

/// Publishes a side's new best bid or offer.
#[inline(always)]
fn quote(book: &mut Book, events: &mut Vec<Event>, side: Side, top: Top) -> Left {
    (book.status.top[side], book.top_rank[side]) = (top, side.rank(top.price));
    events.push(Event { symbol: book.symbol, kind: EventKind::Quote(book.status.quote_top()) });
    Left::Nothing
}

#[inline(always)]
fn find(store: &Store, book: &Book, id: OrderId) -> Option<(Found, Node)> {
    let found = store.find(id)?;
    let node = store.nodes[found.slot];
    (node.is_plain() && node.symbol == book.symbol && book.calm.holds()).then_some((found, node))
}

#[inline(always)]
fn remove(store: &mut Store, book: &mut Book, found: Found, side: Side) {
    store.forget_plain(found);
    store.unlink(&mut book.ladders[side], found.slot, Participant::Book);
}

/// Puts `qty` of a plain order in the book.
#[inline(always)]
pub(super) fn rest(
    store: &mut Store,
    book: &mut Book,
    events: &mut Vec<Event>,
    vacancy: Vacancy,
    terms: &Order,
    qty: Qty,
    price: Price,
) -> Slot {
    let (symbol, side) = (book.symbol, terms.side);
    events
        .push(Event { symbol, kind: EventKind::Shown { order: terms.id, side, qty, price, new_time: true } });
    let slot = store.add_plain(vacancy, symbol, terms, qty);
    let level = book.ladders[side].occupy(&mut store.levels, price);
    store.link(level, slot, Participant::Book);
    slot
}
