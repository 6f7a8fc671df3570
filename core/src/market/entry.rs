//! A new order: the short way for a plain one, and the file that each other kind goes to.

use super::{Incoming, Market, Outcome, require};
use crate::store::{Node, Place, Slot};
use crate::{EventKind, Flags, Order, OrderId, Participant, Price, Qty, RejectReason, TimeInForce};

impl Market<'_> {
    #[inline(always)]
    pub(crate) fn enter(&mut self, order: &Order) {
        match self.quiet_price(order, order.qty) {
            Some(price) if self.store.find(order.id).is_none() => {
                self.emit(EventKind::Accepted { order: order.id, open: order.qty });
                self.rest_quietly(order, order.qty, price);
            }
            _ => self.enter_any(order),
        }
    }

    /// The price of a valid, plain order that can do nothing but join the book.
    #[inline(always)]
    pub(super) fn quiet_price(&self, order: &Order, qty: Qty) -> Option<Price> {
        let (rules, price) = (self.rules, order.limit?);
        let is_quiet = self.book.calm
            & Node::can_hold(order)
            & price.is_valid()
            & (qty.0.wrapping_sub(1) < rules.max_qty.0)
            & order.id.is_usable()
            & self.store.has_room()
            & !self.book.ladders[order.side.opposite()].reaches(price);
        let needs_care = !self.work.is_simple && self.has_odd_lot(order, qty) || self.is_rationed(order);
        (is_quiet && !needs_care).then_some(price)
    }

    #[inline(always)]
    pub(super) fn rest_quietly(&mut self, order: &Order, qty: Qty, price: Price) {
        let slot = self.rest_plain(order, qty, price);
        if order.side.rank(price) <= self.book.top_rank[order.side] {
            self.claim_priority(slot);
            self.requote_calmly(order.side);
        }
    }

    #[inline(always)]
    pub(super) fn rest_plain(&mut self, terms: &Order, qty: Qty, price: Price) -> Slot {
        self.emit(EventKind::Shown { order: terms.id, side: terms.side, qty, price, new_time: true });
        let slot = self.store.add_plain(self.book.symbol, terms, qty);
        let level = self.book.ladders[terms.side].occupy(&mut self.store.levels, price);
        self.store.link(level, slot, Participant::Book);
        slot
    }

    #[inline(never)]
    fn enter_any(&mut self, order: &Order) {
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
