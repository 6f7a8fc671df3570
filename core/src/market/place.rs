//! Puts orders where they wait, and takes them out again. Between commands each order is in one queue.

use super::plain::{Entry, Plain};
use super::{Due, Incoming, Market};
use crate::store::{Node, Place, Slot, Ticket, Vacancy, Watch};
use crate::{CancelReason, EventKind, Flags, Order, Participant, Price, Qty};

/// The most orders of one symbol that are looked at again whenever its market changes.
const MAX_WATCHED: usize = 4_096;

impl Market<'_> {
    /// The seat on a wheel that an order with these terms belongs to.
    #[inline]
    pub(super) fn seat(&self, terms: &Order) -> Participant {
        if self.rules.parity { terms.participant } else { Participant::Book }
    }

    /// Gives the incoming order a place in the store, if it has none, and returns its ticket.
    pub(super) fn keep(&mut self, incoming: &mut Incoming) -> &mut Ticket {
        if incoming.slot.is_nil() {
            incoming.slot = self.store.add(self.book.symbol, &Ticket::new(incoming.terms));
            self.book.aside.push(&mut self.store.nodes, incoming.slot);
        }
        self.store.ticket_mut(incoming.slot)
    }

    /// Puts the incoming shares on the ladder.
    #[inline]
    pub(super) fn rest(&mut self, incoming: &mut Incoming, place: Place, price: Price) {
        let terms = &incoming.terms;
        let is_plain = incoming.slot.is_nil() && place == Place::Resting && terms.limit == Some(price);
        if is_plain && Node::can_hold(terms) {
            let entry =
                Entry { terms, qty: incoming.left, tick: price.into(), vacancy: Vacancy::of(terms.id) };
            let slot = Plain { store: self.store, book: self.book, events: self.events }.rest(entry);
            self.book.ladders[terms.side].promote(self.store.nodes[slot].level, entry.tick);
            incoming.left = Qty::ZERO;
            return self.claim_priority(slot);
        }
        self.rest_with_ticket(incoming, place, price);
    }

    fn rest_with_ticket(&mut self, incoming: &mut Incoming, place: Place, price: Price) {
        let slot = incoming.slot;
        if !slot.is_nil() && self.store.ticket(slot).place == place && self.store.price(slot) == price {
            return self.join_late(slot, std::mem::take(&mut incoming.left));
        }
        let Some(slot) = self.gather_in(incoming, place, price) else { return };
        let is_public = self.is_public(&incoming.terms, price);
        let ticket = self.store.ticket_mut(slot);
        let shown = ticket.terms.display.map_or(ticket.hidden, |display| display.min(ticket.hidden));
        (ticket.hidden, ticket.public) = (ticket.hidden - shown, is_public);
        self.store.nodes[slot].shown = shown;
        self.attach(slot, place, price);
        if !shown.is_zero() {
            self.report_shown(slot, true);
            self.claim_priority(slot);
        }
    }

    /// Rule 15A.50: shares that join a resting order stand behind the others at its price.
    fn join_late(&mut self, slot: Slot, qty: Qty) {
        let shown = self.store.nodes[slot].shown;
        let ticket = self.store.ticket_mut(slot);
        let late = ticket.terms.display.map_or(qty, |display| qty.min(display - shown.min(display)));
        ticket.late += late;
        ticket.hidden += qty - late;
        if !late.is_zero() {
            self.store.set_shown(slot, shown + late);
            self.report_shown(slot, false);
        }
    }

    /// Puts the incoming shares, and any of the order's that rest, in a place that is not public.
    pub(super) fn set_aside(&mut self, incoming: &mut Incoming, place: Place) {
        let price = incoming.terms.stop.unwrap_or(incoming.terms.reach());
        if let Some(slot) = self.gather_in(incoming, place, price) {
            self.attach(slot, place, price);
        }
    }

    /// Brings all of the order's tradable shares into its ticket, and leaves it in no queue. Where there is no
    /// room for it in `place`, cancels the incoming shares.
    fn gather_in(&mut self, incoming: &mut Incoming, place: Place, price: Price) -> Option<Slot> {
        let is_full =
            self.book.watched.len() >= MAX_WATCHED && self.store.ticket(incoming.slot).watch.is_empty();
        if is_full && !self.reasons_to_watch(&incoming.terms, place, price).is_empty() {
            self.cancel_incoming(incoming, CancelReason::Full);
            return None;
        }
        if incoming.slot.is_nil() {
            incoming.slot = self.store.add(self.book.symbol, &Ticket::new(incoming.terms));
        } else {
            self.withdraw(incoming.slot);
        }
        self.store.ticket_mut(incoming.slot).hidden += std::mem::take(&mut incoming.left);
        Some(incoming.slot)
    }

    /// Links an order with a ticket into `place`. `price` counts where that place is a ladder.
    pub(super) fn attach(&mut self, slot: Slot, place: Place, price: Price) {
        let ticket = self.store.ticket_mut(slot);
        ticket.place = place;
        if ticket.stamp == 0 || place.is_on_ladder() {
            self.book.status.stamp += 1;
            ticket.stamp = self.book.status.stamp;
        }
        self.link(slot, price);
    }

    /// Links an order into the place that its ticket names.
    pub(crate) fn link(&mut self, slot: Slot, price: Price) {
        let Ticket { terms, place, .. } = self.store.ticket(slot);
        let (place, watch) = (*place, self.reasons_to_watch(terms, *place, price));
        let who = if place.is_on_ladder() { self.seat(terms) } else { Participant::Book };
        match self.book.ladder_for(place, terms.side) {
            Some(ladder) => {
                let level = ladder.occupy(&mut self.store.levels, price.into());
                self.store.link(level, slot, who);
            }
            None => self.book.aside.push(&mut self.store.nodes, slot),
        }
        self.note_place(place, 1);
        self.watch(slot, watch);
    }

    /// Takes an order out of its queue, with no event. Its displayed shares stay in its node.
    pub(super) fn detach(&mut self, slot: Slot) {
        let (node, ticket) = (&self.store.nodes[slot], self.store.ticket(slot));
        let place = if node.is_plain() { Place::Resting } else { ticket.place };
        let who = if place.is_on_ladder() { self.seat(&ticket.terms) } else { Participant::Book };
        match self.book.ladder_for(place, node.side) {
            Some(ladder) => self.store.unlink(ladder, slot, who),
            None => self.book.aside.remove(&mut self.store.nodes, slot),
        }
        self.note_place(place, -1);
        self.watch(slot, Watch::empty());
    }

    fn note_place(&mut self, place: Place, change: i32) {
        if place != Place::Resting {
            self.work.due |= Due::UNUSUAL;
            let closing = if place == Place::Closing { change } else { 0 };
            self.book.closing_orders = self.book.closing_orders.wrapping_add_signed(closing);
        }
    }

    /// Takes a live order out of its queue and out of public view.
    fn withdraw(&mut self, slot: Slot) {
        let shown = self.store.nodes[slot].shown;
        self.store.ticket_mut(slot);
        if !shown.is_zero() {
            self.store.set_shown(slot, Qty::ZERO);
            self.report_shown(slot, false);
        }
        self.detach(slot);
        let ticket = self.store.ticket_mut(slot);
        (ticket.hidden, ticket.late, ticket.public) = (ticket.hidden + shown, Qty::ZERO, false);
    }

    /// Moves an order to a place that is not public.
    pub(super) fn shelve(&mut self, slot: Slot, place: Place) {
        self.withdraw(slot);
        self.attach(slot, place, self.store.ticket(slot).terms.reach());
    }

    /// Takes an order's tradable shares up, so that they can arrive again.
    pub(super) fn lift(&mut self, slot: Slot) -> Incoming {
        self.shelve(slot, Place::Idle);
        let left = std::mem::take(&mut self.store.ticket_mut(slot).hidden);
        self.incoming(&self.store.ticket(slot).terms, left, slot)
    }

    /// Moves or removes an order that has nothing left to trade where it is.
    #[inline]
    pub(super) fn tidy(&mut self, slot: Slot) {
        if !self.store.tradable(slot).is_zero() {
            return;
        }
        let (open, ticket) = (self.store.open(slot), self.store.ticket(slot));
        if open.is_zero() {
            self.detach(slot);
            self.store.forget(slot);
        } else if open == ticket.odd {
            self.file_odd_lot(slot);
        } else if ticket.place != Place::Idle {
            self.shelve(slot, Place::Idle);
        }
    }

    /// Tells the public what an order on the ladder shows, if it is public.
    pub(super) fn report_shown(&mut self, slot: Slot, new_time: bool) {
        let node = &self.store.nodes[slot];
        if node.is_plain() || self.store.ticket(slot).public {
            let price = self.store.price(slot);
            self.emit(EventKind::Shown { order: node.id, side: node.side, qty: node.shown, price, new_time });
        }
    }

    #[inline]
    pub(super) fn reasons_to_watch(&self, terms: &Order, place: Place, price: Price) -> Watch {
        let mut watch = match place {
            Place::AtLrp => Watch::AT_LRP,
            Place::Auction => Watch::AUCTION,
            Place::Waiting => Watch::waiting(terms.side),
            Place::Crowd => Watch::CROWD,
            Place::AllOrNone => Watch::ALL_OR_NONE,
            Place::Midpoint => Watch::MIDPOINT,
            Place::Schedule => Watch::SCHEDULE,
            Place::Reaction => Watch::REACTION,
            Place::Delayed => Watch::DELAYED,
            Place::Asleep => Watch::FLOATING,
            _ => Watch::empty(),
        };
        if place.is_on_ladder() {
            let is_held_back = place == Place::Resting && terms.limit != Some(price);
            watch.set(Watch::FLOATING, is_held_back || terms.is(Flags::PEG) || self.follows_sales(terms));
            watch.set(Watch::DISCRETION, terms.discretion.0 > 0);
        }
        watch.set(Watch::PERCENTAGE, terms.percentage.is_some());
        watch
    }

    #[inline]
    pub(super) fn watch(&mut self, slot: Slot, watch: Watch) {
        if watch != self.store.ticket(slot).watch {
            self.change_watch(slot, watch);
        }
    }

    fn change_watch(&mut self, slot: Slot, watch: Watch) {
        let (store, watched) = (&mut *self.store, &mut self.book.watched);
        if !store.ticket(slot).watch.is_empty() {
            watched.retain(|(other, _)| *other != slot);
            self.book.watching = watched.iter().map(|(_, watch)| *watch).collect();
            // It may have been what blocked the other side.
            if self.book.status.lrp_pause.is_none() {
                self.work.due |= Due::REVIEW;
            }
        }
        store.ticket_mut(slot).watch = watch;
        if !watch.is_empty() {
            let stamp = store.ticket(slot).stamp;
            watched.insert(
                watched.partition_point(|(other, _)| store.ticket(*other).stamp < stamp),
                (slot, watch),
            );
        }
        self.book.watching |= watch;
        self.work.due |= Due::UNUSUAL;
    }
}
