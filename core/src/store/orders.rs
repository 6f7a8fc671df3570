//! Adds, finds and forgets orders, and counts their shares.

use super::arena::{Arena, Handle};
use super::index::{Found, Index, Vacancy};
use super::ladder::Levels;
use super::owners::Owners;
use super::records::{Floor, LevelId, Node, Slot};
use super::ticket::{Links, Place, Ticket};
use super::tree::Trees;
use crate::{Capacity, Flags, Order, OrderId, Owner, Price, Qty, SymbolId};

/// The orders and price levels of all of an engine's books.
pub(crate) struct Store {
    pub(crate) nodes: Arena<Node>,
    pub(crate) levels: Levels,
    pub(crate) trees: Trees,
    pub(super) floors: Arena<Floor>,
    pub(super) owners: Owners,
    /// How many nodes hold a place for late shares, and so are no orders.
    pub(super) late_parts: usize,
    tickets: Arena<Ticket>,
    index: Index,
    max_orders: usize,
}

impl Store {
    pub(crate) fn new(capacity: Capacity) -> Store {
        let max_orders = capacity.max_orders.min(Capacity::MOST_ORDERS);
        let reserved = capacity.reserved_orders.min(max_orders);
        let nodes = Arena::new(reserved);
        let mut index = Index::new();
        index.fit(&nodes);
        Store {
            nodes,
            levels: Levels::new(
                (reserved as usize / 128).max(reserved.min(256) as usize),
                (max_orders as usize / 16).clamp(1 << 16, 1 << 24),
            ),
            trees: Trees::new(reserved / 16),
            floors: Arena::new(reserved / 128),
            owners: Owners::default(),
            late_parts: 0,
            tickets: Arena::new(reserved / 8),
            index,
            max_orders: max_orders as usize,
        }
    }

    #[inline]
    pub(crate) fn live_orders(&self) -> usize {
        self.nodes.len() - self.late_parts
    }

    #[inline]
    pub(crate) fn has_room(&self) -> bool {
        self.live_orders() < self.max_orders && self.levels.has_room()
    }

    #[inline(always)]
    pub(crate) fn find(&self, id: OrderId) -> Option<Found> {
        self.index.find(&self.nodes, id)
    }

    /// Finds an order if it is in the first place to look, as nearly all are.
    #[inline(always)]
    pub(crate) fn find_at_once(&self, id: OrderId) -> Option<Found> {
        self.index.find_at_once(&self.nodes, id)
    }

    /// The first step in bringing an order into the cache.
    #[inline(always)]
    pub(crate) fn prefetch_bucket(&self, id: OrderId) {
        self.index.prefetch_bucket(id);
    }

    /// The second step.
    #[inline(always)]
    pub(crate) fn prefetch_order(&self, id: OrderId) {
        self.index.prefetch_node(&self.nodes, id);
    }

    /// Where a new order of this id goes, if one look shows that the id is free and nothing has to grow.
    #[inline(always)]
    pub(crate) fn vacancy_at_once(&self, id: OrderId) -> Option<Vacancy> {
        self.index.vacancy_at_once(id).filter(|_| self.nodes.has_spare() && self.levels.has_room())
    }

    #[inline]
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
        let slot = self.take_node();
        self.nodes[slot] = Node::plain(symbol, terms, shown);
        self.index.insert(vacancy, slot);
        slot
    }

    #[inline(always)]
    pub(super) fn take_node(&mut self) -> Slot {
        self.nodes.take_spare().unwrap_or_else(|| self.grow())
    }

    #[cold]
    fn grow(&mut self) -> Slot {
        self.nodes.grow(self.max_orders);
        self.index.fit(&self.nodes);
        self.nodes.take()
    }

    /// Adds any other order. It is in no queue yet, and shows nothing.
    #[inline]
    pub(crate) fn add(&mut self, symbol: SymbolId, ticket: &Ticket) -> Slot {
        let slot = self.add_plain(Vacancy::of(ticket.terms.id), symbol, &ticket.terms, Qty::ZERO);
        self.give_ticket(slot, ticket);
        slot
    }

    #[inline]
    pub(super) fn give_ticket(&mut self, slot: Slot, ticket: &Ticket) {
        let handle = self.tickets.take();
        self.tickets[handle] = *ticket;
        self.nodes[slot].set_ticket_number(handle.number());
    }

    pub(super) fn release_ticket(&mut self, slot: Slot) {
        self.tickets.release(Handle::new(self.nodes[slot].ticket_number()));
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
            self.release_ticket(slot);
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
            for part in self.trees.iter(self.ticket(found.slot).links.late_parts) {
                self.nodes[part].id = id;
            }
        }
    }

    /// An order's ticket. A plain order's is blank: it is the book's, with no flags and no shares.
    #[inline]
    pub(crate) fn ticket(&self, slot: Slot) -> &Ticket {
        &self.tickets[Handle::new(self.nodes[slot].ticket_number())]
    }

    /// An order's ticket. A plain order gets one, and so ceases to be plain.
    #[inline(always)]
    pub(crate) fn ticket_mut(&mut self, slot: Slot) -> &mut Ticket {
        if self.nodes[slot].is_plain() {
            self.write_out(slot);
        }
        &mut self.tickets[Handle::new(self.nodes[slot].ticket_number())]
    }

    #[cold]
    fn write_out(&mut self, slot: Slot) {
        self.give_ticket(slot, &self.copy_ticket(slot));
    }

    /// A copy of an order's ticket, filled in for a plain order too, and with no links.
    pub(crate) fn copy_ticket(&self, slot: Slot) -> Ticket {
        if self.nodes[slot].is_plain() {
            Ticket { place: Place::Resting, public: true, ..Ticket::new(self.terms(slot), Qty::ZERO) }
        } else {
            Ticket { links: Links::default(), ..*self.ticket(slot) }
        }
    }

    #[inline]
    pub(crate) fn terms(&self, slot: Slot) -> Order {
        let node = &self.nodes[slot];
        if node.is_plain() { node.plain_terms(self.price(slot)) } else { self.ticket(slot).terms }
    }

    #[inline]
    pub(crate) fn place(&self, slot: Slot) -> Place {
        if self.nodes[slot].is_plain() { Place::Resting } else { self.ticket(slot).place }
    }

    /// Whether the public sees the order's displayed shares.
    #[inline]
    pub(crate) fn is_public(&self, slot: Slot) -> bool {
        self.nodes[slot].is_plain() || self.ticket(slot).public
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

    /// An order's displayed and hidden shares, which are those that can trade here.
    #[inline]
    pub(crate) fn tradable(&self, slot: Slot) -> Qty {
        self.nodes[slot].shown + self.ticket(slot).hidden
    }

    /// The displayed and hidden shares of a level.
    #[inline]
    pub(crate) fn tradable_at(&self, level: LevelId) -> u64 {
        self.levels[level].shown + self.levels.totals(level).hidden
    }

    /// Whether any order is not plain.
    #[inline]
    pub(crate) fn has_tickets(&self) -> bool {
        self.tickets.len() > 0
    }

    /// Changes the displayed shares of a plain order.
    #[inline]
    pub(crate) fn set_plain_shown(&mut self, slot: Slot, shown: Qty) {
        let node = &mut self.nodes[slot];
        let level = &mut self.levels[node.level];
        level.shown = level.shown - u64::from(node.shown) + u64::from(shown);
        node.shown = shown;
    }

    /// Changes the displayed shares of any order, whether it is in a level or not.
    #[inline]
    pub(crate) fn set_shown(&mut self, slot: Slot, shown: Qty) {
        let Node { level, shown: old, .. } = self.nodes[slot];
        if level.is_nil() {
            self.nodes[slot].shown = shown;
            return;
        }
        self.set_plain_shown(slot, shown);
        if self.ticket(slot).terms.is(Flags::PEG) {
            let totals = self.levels.totals_mut(level);
            totals.pegged_shown = totals.pegged_shown - u64::from(old) + u64::from(shown);
        }
    }

    /// Changes the hidden shares of any order, whether it is in a level or not.
    #[inline]
    pub(crate) fn set_hidden(&mut self, slot: Slot, hidden: Qty) {
        let level = self.nodes[slot].level;
        let ticket = self.ticket_mut(slot);
        let old = std::mem::replace(&mut ticket.hidden, hidden);
        let is_pegged = ticket.terms.is(Flags::PEG);
        if !level.is_nil() && old != hidden {
            let totals = self.levels.totals_mut(level);
            totals.hidden = totals.hidden - u64::from(old) + u64::from(hidden);
            if is_pegged {
                totals.pegged_hidden = totals.pegged_hidden - u64::from(old) + u64::from(hidden);
            }
        }
    }

    /// Takes all the hidden shares off an order, and says how many there were.
    #[inline]
    pub(crate) fn take_hidden(&mut self, slot: Slot) -> Qty {
        let hidden = self.ticket(slot).hidden;
        self.set_hidden(slot, Qty::ZERO);
        hidden
    }

    #[inline]
    pub(crate) fn add_hidden(&mut self, slot: Slot, qty: Qty) {
        self.set_hidden(slot, self.ticket(slot).hidden + qty);
    }
}
