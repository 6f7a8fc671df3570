//! Shares that join a resting order later, as when they return from another market.
//!
//! Rule 15A.50 gives them the time of their return, while the order keeps its own. The order counts them among its
//! displayed shares. A *late part*, which is a node that shows nothing, holds their place in the queue.

use super::ladder::Ladder;
use super::orders::Store;
use super::records::{Node, Slot};
use super::ticket::{Place, Ticket};
use super::tree::NO_RANK;
use crate::Qty;

impl Store {
    /// Gives `qty` of an order's displayed shares the last place in its queue.
    pub(crate) fn add_late_part(&mut self, slot: Slot, qty: Qty, stamp: u64) {
        let Node { symbol, level, .. } = self.nodes[slot];
        let Ticket { terms, mut links, .. } = *self.ticket_mut(slot);
        self.ticket_mut(slot).late += qty;
        if let Some(last) = self.trees.last(links.late_parts).filter(|last| self.nodes[*last].next.is_nil()) {
            self.ticket_mut(last).late += qty;
            return;
        }
        let part = self.take_node();
        self.nodes[part] = Node::plain(symbol, &terms, Qty::ZERO);
        self.give_ticket(
            part,
            &Ticket { place: Place::LatePart, late: qty, stamp, ..Ticket::new(terms, Qty::ZERO) },
        );
        self.link(level, part, links.seat);
        self.late_parts += 1;
        self.trees.insert(&mut links.late_parts, stamp, part, [NO_RANK; 2]);
        self.ticket_mut(slot).links = links;
    }

    /// Takes up to `qty` off an order's late parts: the earliest first where they trade, and else the latest first.
    /// The caller takes the shares off the order's display.
    pub(crate) fn cut_late_parts(&mut self, ladder: &mut Ladder, slot: Slot, mut qty: Qty, is_traded: bool) {
        while !qty.is_zero() {
            let mut parts = self.ticket(slot).links.late_parts;
            let part = if is_traded { self.trees.iter(parts).next() } else { self.trees.last(parts) };
            let Some(part) = part else { return };
            let cut = qty.min(self.ticket(part).late);
            qty -= cut;
            self.ticket_mut(slot).late -= cut;
            self.ticket_mut(part).late -= cut;
            if self.ticket(part).late.is_zero() {
                let stamp = self.ticket(part).stamp;
                self.trees.remove(&mut parts, stamp);
                self.ticket_mut(slot).links.late_parts = parts;
                self.unlink(ladder, part);
                self.release_ticket(part);
                self.nodes.release(part);
                self.late_parts -= 1;
            }
        }
    }

    /// The order that a queue's entry stands for: the entry itself, or the order that a late part belongs to.
    #[inline]
    pub(crate) fn order_of(&self, entry: Slot) -> Slot {
        match self.ticket(entry).place {
            Place::LatePart => self.slot(self.nodes[entry].id).expect("a late part ends with its order"),
            _ => entry,
        }
    }
}

impl Ticket {
    /// Forgets which of a stored order's shares were late, so that its late parts can be added one by one.
    pub(crate) fn without_late_shares(self) -> Ticket {
        Ticket { late: Qty::ZERO, ..self }
    }
}
