//! Rests, cancels and moves plain orders. These functions are compiled into [`Engine::apply`](crate::Engine::apply)'s
//! caller, and need no rulebook. Each changes nothing until it knows that it can do its part.

use std::hint::cold_path;

use crate::api::price::Tick;
use crate::book::Book;
use crate::gate::Window;
use crate::matching::amend::Replacement;
use crate::matching::placement;
use crate::rules::Top;
use crate::store::{Found, Level, LevelId, Node, Slot, Store, Vacancy};
use crate::{CancelReason, Event, EventKind, Order, OrderId, Price, Qty, Side, TimeInForce};

/// What is left for the market to do.
#[derive(Clone, Copy)]
pub(crate) enum Left {
    Nothing,
    /// The whole command, which has not been touched.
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

/// Nearly every order that could take this path does, so the compiler is told to favour it.
#[inline(always)]
fn give_up() -> Left {
    cold_path();
    Left::All
}

/// Shares of a plain order that are about to rest.
#[derive(Clone, Copy)]
struct Entry<'a> {
    terms: &'a Order,
    qty: Qty,
    tick: Tick,
    vacancy: Vacancy,
}

/// One symbol, with all that this path needs.
pub(crate) struct FastPath<'a> {
    pub(crate) store: &'a mut Store,
    pub(crate) book: &'a mut Book,
    pub(crate) window: &'a Window,
    pub(crate) events: &'a mut Vec<Event>,
}

impl FastPath<'_> {
    #[inline(always)]
    pub(crate) fn enter(&mut self, order: &Order) -> Left {
        let Some(tick) = self.window.admits(order, order.qty) else { return give_up() };
        let Some(vacancy) = self.store.vacancy_at_once(order.id) else { return give_up() };
        if !order.time_in_force.is_lasting() {
            return if order.time_in_force.is_for_auction() { Left::All } else { Left::Trade };
        }
        if self.book.ladders[order.side.opposite()].reaches(tick) {
            return Left::Trade;
        }
        if !self.only_rests(order, tick.price) {
            return give_up();
        }
        self.emit(EventKind::Accepted { order: order.id, open: order.qty });
        self.rest_and_quote(Entry { terms: order, qty: order.qty, tick, vacancy })
    }

    #[inline(always)]
    pub(crate) fn cancel(&mut self, order: OrderId, reason: CancelReason) -> Left {
        let Some(found) = self.find(order) else { return give_up() };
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
        if self.window.follows_quote()
            || best.shown == 0
            || !self.window.lets_quote(side, side.rank(best.price))
        {
            return Left::Withdrawn { side, level, was_setter: setter == found.slot };
        }
        self.quote(side, Top { qty: best.shown, price: best.price })
    }

    /// Moves an order to another price, at which it only rests.
    #[inline(always)]
    pub(crate) fn replace(&mut self, replacement: &Replacement) -> Left {
        let Replacement { order, with, .. } = *replacement;
        let Some(found) = self.find(order) else { return give_up() };
        let Node { side, level, shown, .. } = self.store.nodes[found.slot];
        let open = replacement.new_open(shown);
        let old_price = self.store.levels[level].price;
        let Some(tick) = self.window.admits(with, open) else { return give_up() };
        let only_moves = with.time_in_force.is_lasting() && with.side == side && tick.price != old_price;
        let was_quoted = self.is_quoted(side, old_price);
        if !only_moves
            || (was_quoted
                && (self.window.follows_quote() || !self.window.lets_rest(side, tick.price, u32::MAX)))
            || self.book.ladders[side.opposite()].reaches(tick)
            || !self.only_rests(with, tick.price)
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
        self.book.ladders[side].promote(self.store.nodes[slot].level, tick);
        let best = &self.store.levels[self.book.ladders[side].best()];
        if best.shown == 0 || !self.window.lets_quote(side, side.rank(best.price)) {
            return Left::Joined(slot);
        }
        self.quote(side, Top { qty: best.shown, price: best.price })
    }

    /// A plain order of this book, if the window is open.
    #[inline(always)]
    fn find(&self, order: OrderId) -> Option<Found> {
        self.store.find_at_once(order).filter(|found| {
            let node = &self.store.nodes[found.slot];
            node.is_plain_and_unindexed() && node.symbol == self.book.symbol && self.window.is_open()
        })
    }

    #[inline(always)]
    fn only_rests(&self, order: &Order, price: Price) -> bool {
        self.window.lets_rest(order.side, price, self.book.status.quotation.rank(order.side))
            && (order.time_in_force == TimeInForce::Day
                || !placement::joins_wheel_overnight(self.book, self.store, order, price))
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
    /// The answer is hard to predict, so callers act on it last. Their other work then hides the wait for it.
    #[inline(always)]
    fn is_quoted(&self, side: Side, price: Price) -> bool {
        side.rank(price) <= self.book.status.quotation.rank(side)
    }

    /// Rests an order, and quotes it unless a rule has to learn of a new best price.
    #[inline(always)]
    fn rest_and_quote(&mut self, entry: Entry) -> Left {
        let side = entry.terms.side;
        let price = entry.tick.price;
        let slot = self.rest(entry);
        if !self.is_quoted(side, price) {
            return Left::Nothing;
        }
        let level = self.store.nodes[slot].level;
        self.book.ladders[side].promote(level, entry.tick);
        let rank = side.rank(price);
        if (self.window.follows_quote() && rank != self.book.status.quotation.rank(side))
            || !self.window.lets_quote(side, rank)
        {
            return Left::Joined(slot);
        }
        self.quote(side, Top { qty: self.store.levels[level].shown, price })
    }

    /// Publishes a side's new best bid or offer.
    #[inline(always)]
    fn quote(&mut self, side: Side, top: Top) -> Left {
        self.book.status.quotation.set_top(side, top);
        let quote = self.book.status.quotation.publish_top();
        self.emit(EventKind::Quote(quote));
        Left::Nothing
    }

    #[inline(always)]
    fn remove(&mut self, found: Found, side: Side) {
        self.store.forget_plain(found);
        self.store.unlink_plain(&mut self.book.ladders[side], found.slot);
    }

    #[inline(always)]
    fn rest(&mut self, entry: Entry) -> Slot {
        let Entry { terms, qty, tick, vacancy } = entry;
        let slot = self.book.add_plain(self.store, vacancy, terms, qty, tick);
        self.emit(EventKind::Shown {
            order: terms.id,
            side: terms.side,
            qty,
            price: tick.price,
            new_time: true,
        });
        slot
    }
}
