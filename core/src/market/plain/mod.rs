//! The short way for most messages: the public's displayed limit orders, in a book that is [calm](Calm).
//!
//! These functions are compiled into [`Engine::apply`](crate::Engine::apply)'s caller, and need no rulebook. Each
//! changes nothing until it knows that it can do its part.

#[cfg(test)]
mod tests;
mod trade;

use std::hint::cold_path;

use super::Replacement;
use crate::api::price::Tick;
use crate::book::{Book, Top};
use crate::store::{Found, Level, LevelId, Node, Slot, Store, Vacancy};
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
    fn tick(self, order: &Order, qty: Qty) -> Option<Tick> {
        let price = order.limit?;
        let is_simple = order.is_simple(self.flags) && matches!(order.participant, Participant::Book);
        let is_sized = qty.0.wrapping_sub(1) < self.max_qty.0
            && (self.lot.is_zero() || qty.0.is_multiple_of(self.lot.0));
        if is_simple && is_sized && order.id.is_usable() { Tick::valid(price) } else { None }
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

/// Nearly every order that could take the short way does, so the compiler is told to favour it.
#[inline(always)]
fn give_up() -> Left {
    cold_path();
    Left::All
}

/// Shares of a plain order that are about to rest.
#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    pub(super) terms: &'a Order,
    pub(super) qty: Qty,
    pub(super) tick: Tick,
    pub(super) vacancy: Vacancy,
}

/// One symbol, with all that the short way needs.
pub(crate) struct Plain<'a> {
    pub(crate) store: &'a mut Store,
    pub(crate) book: &'a mut Book,
    pub(crate) events: &'a mut Vec<Event>,
}

impl Plain<'_> {
    #[inline(always)]
    pub(crate) fn enter(&mut self, order: &Order) -> Left {
        let Some(tick) = self.book.calm.tick(order, order.qty) else { return give_up() };
        let Some(vacancy) = self.store.vacancy_at_once(order.id) else { return give_up() };
        if !order.time_in_force.is_lasting() {
            return if order.time_in_force.is_for_auction() { Left::All } else { Left::Trade };
        }
        if self.book.ladders[order.side.opposite()].reaches(tick) {
            return Left::Trade;
        }
        self.emit(EventKind::Accepted { order: order.id, open: order.qty });
        self.rest_and_quote(Entry { terms: order, qty: order.qty, tick, vacancy })
    }

    #[inline(always)]
    pub(crate) fn cancel(&mut self, order: OrderId, reason: CancelReason) -> Left {
        let Some(found) = self.store.find_at_once(order) else { return give_up() };
        if !self.is_plain(found.slot) {
            return give_up();
        }
        let Node { side, level, shown, .. } = self.store.nodes[found.slot];
        let Level { price, setter, .. } = self.store.levels[level];
        let is_quoted = self.is_quoted(side, price);
        self.remove(found, side);
        self.emit(EventKind::Cancelled { order, qty: shown, open: Qty::ZERO, reason });
        if !is_quoted {
            return Left::Nothing;
        }
        self.book.ladders[side].find_best(&self.store.levels);
        let best = &self.store.levels[self.book.ladders[side].best()];
        if self.book.calm.follows_quote || best.shown == 0 {
            return Left::Withdrawn { side, level, was_setter: setter == found.slot };
        }
        self.quote(side, Top { qty: best.shown, price: best.price })
    }

    /// Moves an order to another price at which it only rests.
    #[inline(always)]
    pub(crate) fn replace(&mut self, replacement: &Replacement) -> Left {
        let (order, with) = (replacement.order, replacement.with);
        let Some(found) = self.store.find_at_once(order) else { return give_up() };
        if !self.is_plain(found.slot) {
            return give_up();
        }
        let Node { side, level, shown, .. } = self.store.nodes[found.slot];
        let (open, old_price) = (replacement.new_open(shown), self.store.levels[level].price);
        let Some(tick) = self.book.calm.tick(with, open) else { return give_up() };
        let only_moves = with.time_in_force.is_lasting() && with.side == side && tick.price != old_price;
        let was_quoted = self.is_quoted(side, old_price);
        if !only_moves
            || (self.book.calm.follows_quote && was_quoted)
            || self.book.ladders[side.opposite()].reaches(tick)
        {
            return give_up();
        }
        let vacancy =
            if with.id == order { Some(found.vacancy()) } else { self.store.vacancy_at_once(with.id) };
        let Some(vacancy) = vacancy else { return give_up() };
        self.remove(found, side);
        self.emit(EventKind::Replaced { order, new_id: with.id, open, kept_time: false });
        let entry = Entry { terms: with, qty: open, tick, vacancy };
        if !was_quoted {
            return self.rest_and_quote(entry);
        }
        self.book.ladders[side].find_best(&self.store.levels);
        let slot = self.rest(entry);
        let (ladder, levels) = (&mut self.book.ladders[side], &self.store.levels);
        ladder.promote(self.store.nodes[slot].level, tick);
        let best = &levels[ladder.next_showing(levels, ladder.best(), 1)];
        self.quote(side, Top { qty: best.shown, price: best.price })
    }

    #[inline(always)]
    fn emit(&mut self, kind: EventKind) {
        if self.events.len() == self.events.capacity() {
            cold_path();
        }
        self.events.push(Event { symbol: self.book.symbol, kind });
    }

    /// Whether `price` is at the quote or inside it. If not, it is not the ladder's best either.
    ///
    /// The answer is hard to foresee, so callers act on it last: their other work then hides the wait for it.
    #[inline(always)]
    fn is_quoted(&self, side: Side, price: Price) -> bool {
        side.rank(price) <= self.book.top_rank[side]
    }

    /// Rests an order, and quotes it unless a rule has to hear of a new best price.
    #[inline(always)]
    fn rest_and_quote(&mut self, entry: Entry) -> Left {
        let (side, price, slot) = (entry.terms.side, entry.tick.price, self.rest(entry));
        if !self.is_quoted(side, price) {
            return Left::Nothing;
        }
        let level = self.store.nodes[slot].level;
        self.book.ladders[side].promote(level, entry.tick);
        if self.book.calm.follows_quote && side.rank(price) != self.book.top_rank[side] {
            return Left::Joined(slot);
        }
        self.quote(side, Top { qty: self.store.levels[level].shown, price })
    }

    /// Publishes a side's new best bid or offer.
    #[inline(always)]
    fn quote(&mut self, side: Side, top: Top) -> Left {
        (self.book.status.top[side], self.book.top_rank[side]) = (top, side.rank(top.price));
        let quote = self.book.status.quote_top();
        self.emit(EventKind::Quote(quote));
        Left::Nothing
    }

    /// Whether the order is a plain one of this book's, and the book is calm.
    #[inline(always)]
    fn is_plain(&self, slot: Slot) -> bool {
        let node = &self.store.nodes[slot];
        node.is_plain() && node.symbol == self.book.symbol && self.book.calm.holds()
    }

    #[inline(always)]
    fn remove(&mut self, found: Found, side: Side) {
        self.store.forget_plain(found);
        self.store.unlink_behind(&mut self.book.ladders[side], found.slot, Participant::Book);
    }

    /// Puts a plain order in the book. Where it may be the best, the caller promotes its level.
    #[inline(always)]
    pub(super) fn rest(&mut self, entry: Entry) -> Slot {
        let Entry { terms, qty, tick, vacancy } = entry;
        let slot = self.store.add_plain(vacancy, self.book.symbol, terms, qty);
        self.emit(EventKind::Shown {
            order: terms.id,
            side: terms.side,
            qty,
            price: tick.price,
            new_time: true,
        });
        let level = self.book.ladders[terms.side].occupy_behind(&mut self.store.levels, tick);
        self.store.link(level, slot, Participant::Book);
        slot
    }
}
