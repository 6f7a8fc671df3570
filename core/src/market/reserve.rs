//! Reserve, and which of the floor's interest the public sees: Rules 70.20(c) and 104(d).

use super::Market;
use crate::rulebook::Refill;
use crate::store::{LevelId, Slot};
use crate::{EventKind, Flags, Order, Participant, Price, Qty, Side};

impl Market<'_> {
    /// The least that a participant must show to have a reserve; none where it may have none.
    pub(super) fn least_display(&self, who: Participant) -> Option<Qty> {
        match who {
            Participant::Book => self.rules.book_display,
            Participant::Broker(_) => self.rules.broker_display,
            Participant::Dmm => self.rules.dealer_display,
        }
    }

    /// Shows more of the orders whose displayed shares have traded.
    pub(super) fn refill(&mut self) {
        for number in 0..self.work.refills.len() {
            if let Some(slot) = self.store.slot(self.work.refills[number]) {
                self.refill_order(slot);
            }
        }
        self.work.refills.clear();
    }

    fn refill_order(&mut self, slot: Slot) {
        let (node, ticket) = (self.store.nodes[slot], self.store.ticket(slot));
        let (place, display) = (ticket.place, ticket.terms.display.unwrap_or(Qty(u32::MAX)));
        let least = match self.rules.refill {
            Refill::UnderMinimum => self.least_display(ticket.terms.participant).unwrap_or(Qty(1)),
            Refill::AtTheBack | Refill::WhenEmpty => Qty(1),
        };
        let shown = display.min(node.shown + ticket.hidden);
        if !place.is_on_ladder() || node.shown >= least || shown <= node.shown {
            return;
        }
        self.store.ticket_mut(slot).hidden -= shown - node.shown;
        self.store.set_shown(slot, shown);
        let goes_last = self.rules.refill == Refill::AtTheBack;
        if goes_last {
            let price = self.store.price(slot);
            self.detach(slot);
            self.attach(slot, place, price);
        }
        self.report_shown(slot, goes_last);
        let level = self.store.nodes[slot].level;
        if self.store.orders(level).nth(1).is_none() {
            // Rule 72(a)(ii)(F).
            self.find_setter(level);
        }
    }

    fn is_private(&self, terms: &Order) -> bool {
        self.rules.private_floor && terms.participant != Participant::Book && !terms.is(Flags::PUBLISHED)
    }

    /// Whether the public sees the displayed shares of an order at `price`.
    #[inline]
    pub(super) fn is_public(&self, terms: &Order, price: Price) -> bool {
        !self.is_private(terms) || self.book.status.unveiled[terms.side] == Some(price)
    }

    /// Makes the floor's interest public at `level` and nowhere else.
    #[inline]
    pub(super) fn unveil(&mut self, side: Side, level: LevelId) {
        let price = level.non_nil().map(|level| self.store.levels[level].price);
        let old = std::mem::replace(&mut self.book.status.unveiled[side], price);
        if old != price && self.store.has_tickets() {
            if let Some(old) = old {
                self.set_publicity(self.book.ladders[side].find(&self.store.levels, old), false);
            }
            self.set_publicity(level, true);
        }
    }

    fn set_publicity(&mut self, level: LevelId, is_public: bool) {
        let list = |market: &Self, slots: &mut Vec<Slot>| {
            let is_private = |slot: &Slot| market.is_private(&market.store.ticket(*slot).terms);
            match market.rules.parity {
                true => slots.extend(market.store.floor_orders(level).filter(is_private)),
                false => slots.extend(market.store.orders(level).filter(is_private)),
            }
        };
        self.for_each(list, |market, slot| {
            let (node, price) = (market.store.nodes[slot], market.store.price(slot));
            let was_public = std::mem::replace(&mut market.store.ticket_mut(slot).public, is_public);
            if was_public != is_public && !node.shown.is_zero() {
                let qty = if is_public { node.shown } else { Qty::ZERO };
                market.emit(EventKind::Shown {
                    order: node.id,
                    side: node.side,
                    qty,
                    price,
                    new_time: is_public,
                });
            }
        });
    }
}
