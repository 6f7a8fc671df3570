//! Stop orders: Rules 13 and 1004.

use super::Market;
use crate::store::{Place, Slot};
use crate::{EventKind, Flags, Price, Side};

impl Market<'_> {
    /// Elects the stops that a sale at `price` reaches. They arrive later, in the order of their entry.
    #[inline]
    pub(super) fn elect_stops(&mut self, price: Price) {
        if self.book.stops.0.iter().any(|stops| !stops.best().is_nil()) {
            self.elect_any_stops(price);
        }
    }

    fn elect_any_stops(&mut self, price: Price) {
        let list = |market: &Self, slots: &mut Vec<Slot>| {
            let store = &*market.store;
            for side in Side::BOTH {
                let levels = market.book.stops[side].iter(&store.levels);
                let reached = levels.take_while(|level| side.accepts(price, store.levels[*level].price));
                slots.extend(reached.flat_map(|level| store.orders(level)));
            }
            slots.sort_unstable_by_key(|slot| store.ticket(*slot).stamp);
        };
        self.for_each(list, |market, slot| {
            market.shelve(slot, Place::Elected);
            let ticket = market.store.ticket_mut(slot);
            ticket.terms.stop = None;
            let (order, qty) = (ticket.terms.id, ticket.hidden);
            market.emit(EventKind::Elected { order, qty });
            market.work.elected_stops.push_back(order);
        });
    }

    /// Stops on the far side of a clean-up sweep add to what it can trade with. They stand, unseen, at the price
    /// that elected them.
    pub(super) fn join_elected_stops(&mut self, side: Side, price: Price) {
        for number in 0..self.work.elected_stops.len() {
            let Some(slot) = self.store.slot(self.work.elected_stops[number]) else { continue };
            let ticket = self.store.ticket(slot);
            let terms = &ticket.terms;
            let is_simple = !terms.time_in_force.is_immediate() && !terms.is(Flags::CROWD);
            let can_join = terms.side == side && is_simple && ticket.hidden >= self.rules.round_lot;
            if let Some(limit) =
                self.own_limit(terms, slot).filter(|_| can_join && ticket.place == Place::Elected)
            {
                self.detach(slot);
                self.store.nodes[slot].shown = std::mem::take(&mut self.store.ticket_mut(slot).hidden);
                self.attach(slot, Place::Joining, side.tighter(limit, price));
            }
        }
    }

    pub(super) fn recall_elected_stops(&mut self) {
        for number in 0..self.work.elected_stops.len() {
            let slot = self.store.slot(self.work.elected_stops[number]);
            if let Some(slot) = slot.filter(|slot| self.store.ticket(*slot).place == Place::Joining) {
                self.shelve(slot, Place::Elected);
            }
        }
    }
}
