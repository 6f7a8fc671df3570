//! A new order, and the file that each kind goes to.

use super::{Incoming, Market, Outcome, require};
use crate::store::{Place, Slot};
use crate::{EventKind, Flags, Order, OrderId, RejectReason, TimeInForce};

impl Market<'_> {
    /// Follows a plain order that has joined or bettered the quote of a calm book.
    #[inline(always)]
    pub(crate) fn follow_arrival(&mut self, slot: Slot) {
        self.claim_priority(slot);
        self.requote_calmly(self.store.nodes[slot].side, self.store.nodes[slot].level);
    }

    #[inline(never)]
    pub(crate) fn enter(&mut self, order: &Order) {
        match self
            .check_terms(order)
            .and_then(|()| self.check_new_id(order.id))
            .and_then(|()| self.check_timing(order))
        {
            Ok(()) => {
                self.emit(EventKind::Accepted { order: order.id, open: order.qty });
                self.admit_new(order);
            }
            Err(reason) => self.emit(EventKind::Rejected { order: order.id, reason }),
        }
        self.cancel_reactions();
        self.settle_order();
    }

    #[inline]
    pub(super) fn check_new_id(&self, id: OrderId) -> Outcome {
        require(id.is_usable() && self.store.find(id).is_none(), RejectReason::DuplicateId)?;
        require(self.store.has_room(), RejectReason::Full)
    }

    #[inline]
    pub(super) fn admit_new(&mut self, order: &Order) {
        if self.is_rationed(order) {
            self.ration(order.owner);
        }
        self.admit(&mut self.incoming(order, order.qty, Slot::NIL));
    }

    /// Files an order that waits for something, and lets any other arrive in the market.
    #[inline]
    pub(super) fn admit(&mut self, incoming: &mut Incoming) {
        let terms = &incoming.terms;
        let place = match terms.time_in_force {
            _ if terms.stop.is_some() => Place::Stop,
            TimeInForce::OnOpen => Place::Opening,
            TimeInForce::OnClose | TimeInForce::ClosingOffset => Place::Closing,
            _ if terms.is(Flags::CROWD | Flags::VERBAL) => Place::Crowd,
            _ if terms.is(Flags::SCHEDULE) => Place::Schedule,
            _ if terms.percentage.is_some() => return self.hold_percentage_order(incoming),
            _ => return self.arrive(incoming),
        };
        self.set_aside(incoming, place);
    }
}
