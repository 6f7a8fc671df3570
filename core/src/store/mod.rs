//! The memory behind all of an engine's books: orders, levels and wheels in arenas.

mod arena;
mod floor;
mod index;
mod ladder;
mod node;
mod ticket;
mod timers;

use std::hint::{cold_path, select_unpredictable};

use arena::Arena;
use floor::Floor;
use index::Index;
pub(crate) use index::{Found, Vacancy};
use ladder::Levels;
pub(crate) use ladder::{Ladder, Level, LevelId};
pub(crate) use node::{Node, Queue, Slot};
pub(crate) use ticket::{Place, Ticket, Watch};
pub(crate) use timers::Timers;

use crate::{Capacity, Order, OrderId, Owner, Participant, Price, Qty, SymbolId};

pub(crate) struct Store {
    pub(crate) nodes: Arena<Node>,
    pub(crate) levels: Levels,
    pub(crate) floors: Arena<Floor>,
    tickets: Arena<Ticket>,
    index: Index,
    max_orders: usize,
}

impl Store {
    pub(crate) fn new(capacity: Capacity) -> Store {
        let max_orders = capacity.max_orders.min(Capacity::MOST_ORDERS);
        let reserved = capacity.reserved_orders.min(max_orders);
        let (nodes, mut index) = (Arena::new(reserved), Index::new());
        index.fit(&nodes);
        Store {
            nodes,
            levels: Levels::new(
                (reserved as usize / 128).max(reserved.min(256) as usize),
                (max_orders as usize / 16).clamp(1 << 16, 1 << 24),
            ),
            floors: Arena::new(reserved / 128),
            tickets: Arena::new(reserved / 8),
            index,
            max_orders: max_orders as usize,
        }
    }

    #[inline]
    pub(crate) fn has_room(&self) -> bool {
        self.nodes.len() < self.max_orders && self.levels.has_room()
    }

    #[inline(always)]
    pub(crate) fn find(&self, id: OrderId) -> Option<Found> {
        self.index.find(&self.nodes, id)
    }

    /// The same for nearly every order, with no search.
    #[inline(always)]
    pub(crate) fn find_at_once(&self, id: OrderId) -> Option<Found> {
        self.index.find_at_once(&self.nodes, id)
    }

    /// Where a new order of this id goes, if it takes no search to see that none has it, and no growing.
    #[inline(always)]
    pub(crate) fn vacancy_at_once(&self, id: OrderId) -> Option<Vacancy> {
        self.index.vacancy_at_once(id).filter(|_| self.nodes.has_spare() && self.levels.has_room())
    }

    pub(crate) fn slot(&self, id: OrderId) -> Option<Slot> {
        self.find(id).map(|found| found.slot)
    }

    /// Adds a plain order that is in no queue yet.
    #[inline(always)]
    pub(crate) fn add_plain(
        &mut self,
        vacancy: Vacancy,
        symbol: SymbolId,
        terms: &Order,
        shown: Qty,
    ) -> Slot {
        let slot = self.nodes.take_spare().unwrap_or_else(|| self.grow());
        self.nodes[slot] = Node::plain(symbol, terms, shown);
        self.index.insert(vacancy, slot);
        slot
    }

    #[cold]
    fn grow(&mut self) -> Slot {
        self.nodes.grow(self.max_orders);
        self.index.fit(&self.nodes);
        self.nodes.take()
    }

    /// Adds any other order, which is in no queue yet and shows nothing.
    pub(crate) fn add(&mut self, symbol: SymbolId, ticket: &Ticket) -> Slot {
        let slot = self.add_plain(Vacancy::of(ticket.terms.id), symbol, &ticket.terms, Qty::ZERO);
        self.give_ticket(slot, ticket);
        slot
    }

    fn give_ticket(&mut self, slot: Slot, ticket: &Ticket) {
        let handle = self.tickets.take();
        self.tickets[handle] = *ticket;
        self.nodes[slot].set_ticket(handle);
    }

    /// Forgets a plain order. Its node stays as it is until another order is added.
    #[inline(always)]
    pub(crate) fn forget_plain(&mut self, found: Found) {
        self.index.remove(found);
        self.nodes.release(found.slot);
    }

    /// Forgets an order that is in no queue.
    #[inline(always)]
    pub(crate) fn forget(&mut self, slot: Slot) {
        if !self.nodes[slot].is_plain() {
            self.tickets.release(self.nodes[slot].ticket());
        }
        if let Some(found) = self.find(self.nodes[slot].id) {
            self.forget_plain(found);
        }
    }

    pub(crate) fn rename(&mut self, found: Found, id: OrderId) {
        self.index.remove(found);
        self.nodes[found.slot].id = id;
        self.index.insert(Vacancy::of(id), found.slot);
        if !self.nodes[found.slot].is_plain() {
            self.ticket_mut(found.slot).terms.id = id;
        }
    }

    /// An order's ticket. For a plain order it is a blank one: no flags, no shares, the book's.
    #[inline]
    pub(crate) fn ticket(&self, slot: Slot) -> &Ticket {
        &self.tickets[self.nodes[slot].ticket()]
    }

    /// An order's ticket. A plain order gets one.
    #[inline(always)]
    pub(crate) fn ticket_mut(&mut self, slot: Slot) -> &mut Ticket {
        if self.nodes[slot].is_plain() {
            self.write_out(slot);
        }
        &mut self.tickets[self.nodes[slot].ticket()]
    }

    #[cold]
    fn write_out(&mut self, slot: Slot) {
        self.give_ticket(slot, &self.whole_ticket(slot));
    }

    /// A copy of an order's ticket, written out for a plain order too.
    pub(crate) fn whole_ticket(&self, slot: Slot) -> Ticket {
        let node = &self.nodes[slot];
        if !node.is_plain() {
            return *self.ticket(slot);
        }
        Ticket { place: Place::Resting, public: true, ..Ticket::new(node.plain_terms(self.price(slot))) }
    }

    #[inline]
    pub(crate) fn is_on_ladder(&self, slot: Slot) -> bool {
        self.nodes[slot].is_plain() || self.ticket(slot).place.is_on_ladder()
    }

    /// The price of the level that an order is in.
    #[inline]
    pub(crate) fn price(&self, slot: Slot) -> Price {
        self.levels[self.nodes[slot].level].price
    }

    #[inline]
    pub(crate) fn owner(&self, slot: Slot) -> Owner {
        let node = &self.nodes[slot];
        if node.is_plain() { node.plain_owner() } else { self.ticket(slot).terms.owner }
    }

    #[inline]
    pub(crate) fn open(&self, slot: Slot) -> Qty {
        self.nodes[slot].shown + self.ticket(slot).undisplayed()
    }

    /// An order's displayed and hidden shares: those that can trade here.
    #[inline]
    pub(crate) fn tradable(&self, slot: Slot) -> Qty {
        self.nodes[slot].shown + self.ticket(slot).hidden
    }

    /// The displayed and hidden shares of a level.
    #[inline]
    pub(crate) fn tradable_at(&self, level: LevelId) -> u64 {
        let hidden = || self.orders(level).map(|slot| u64::from(self.ticket(slot).hidden)).sum();
        self.levels[level].shown + if self.has_tickets() { hidden() } else { 0 }
    }

    /// Whether any order is not plain.
    #[inline]
    pub(crate) fn has_tickets(&self) -> bool {
        self.tickets.len() > 0
    }

    /// Changes the displayed shares of an order on the ladder.
    #[inline]
    pub(crate) fn set_shown(&mut self, slot: Slot, shown: Qty) {
        let node = &mut self.nodes[slot];
        let level = &mut self.levels[node.level];
        level.shown = level.shown - u64::from(node.shown) + u64::from(shown);
        node.shown = shown;
    }

    /// Puts an order last among `who`'s at `level`.
    #[inline(always)]
    pub(crate) fn link(&mut self, level: LevelId, slot: Slot, who: Participant) {
        let (node, at) = (&mut self.nodes[slot], &mut self.levels[level]);
        at.shown += u64::from(node.shown);
        node.level = level;
        if who == Participant::Book && at.floor.is_nil() {
            at.queue.push(&mut self.nodes, slot);
        } else {
            cold_path();
            self.seat(level, slot, who);
        }
    }

    /// Takes one of `who`'s orders out of its level, and any priority with it.
    #[inline(always)]
    pub(crate) fn unlink(&mut self, ladder: &mut Ladder, slot: Slot, who: Participant) {
        self.unlink_behind(ladder, slot, who);
        ladder.find_best(&self.levels);
    }

    /// The same, but it is left to the caller to [find the best](Ladder::find_best) if that may have changed.
    #[inline(always)]
    pub(crate) fn unlink_behind(&mut self, ladder: &mut Ladder, slot: Slot, who: Participant) {
        let Node { level: id, shown, .. } = self.nodes[slot];
        let level = &mut self.levels[id];
        level.shown -= u64::from(shown);
        level.setter = select_unpredictable(level.setter == slot, Slot::NIL, level.setter);
        if level.floor.is_nil() {
            level.queue.remove(&mut self.nodes, slot);
            let is_empty = level.queue.head.is_nil();
            ladder.vacate(&mut self.levels, id, is_empty);
        } else {
            cold_path();
            self.unseat(id, slot, who);
            let is_empty = self.levels[id].queue.head.is_nil() & self.levels[id].floor.is_nil();
            ladder.vacate(&mut self.levels, id, is_empty);
        }
    }

    /// All of a level's orders: the book's by time, then each seat's by time.
    #[inline]
    pub(crate) fn orders(&self, level: LevelId) -> impl Iterator<Item = Slot> + '_ {
        self.levels[level].queue.iter(&self.nodes).chain(self.floor_orders(level))
    }
}
