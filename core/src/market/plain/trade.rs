//! The short way for an order that may trade: the start of a sweep, for as long as it meets only plain orders in
//! time order. Anything else is left to the sweep itself.

use crate::market::arrival::Bounds;
use crate::market::fill::{Fill, Sale, Tier};
use crate::market::{Due, Market};
use crate::store::{LevelId, Slot};
use crate::{Basis, CancelReason, EventKind, Order, Party, PrintKind, Qty, SelfTrade};

impl Market<'_> {
    /// Accepts an order that the short way has checked, but that does not just rest.
    #[inline(always)]
    pub(crate) fn enter_checked(&mut self, order: &Order) {
        self.emit(EventKind::Accepted { order: order.id, open: order.qty });
        let (contra, limit) = (order.side.opposite(), order.reach());
        if !self.work.is_simple || self.is_needy(order) {
            return self.reborrow().arrive_checked(order);
        }
        if !self.book.ladders[contra].reaches(limit) {
            let (open, reason) = (Qty::ZERO, CancelReason::Immediate);
            return self.emit(EventKind::Cancelled { order: order.id, qty: order.qty, open, reason });
        }
        // In a calm book only a collar can stop it.
        let collar = self.collar(order.side).filter(|collar| order.side.accepts(limit, *collar));
        let bounds =
            Bounds { limit, reach: collar.unwrap_or(limit), lrp: None, is_collared: collar.is_some() };
        let mut left = order.qty;
        loop {
            let level = self.book.ladders[contra].best();
            let price = self.store.levels[level].price;
            let is_in_reach = !level.is_nil() && order.side.accepts(bounds.reach, price);
            if !(is_in_reach && self.take_plain_orders(order, &mut left, level)) {
                return self.reborrow().finish_checked(order, left, &bounds);
            }
            self.print_sale(price, PrintKind::Automatic);
            if left.is_zero() {
                break;
            }
        }
        if self.work.due.contains(Due::UNUSUAL) {
            return self.reborrow().settle_order();
        }
        let old = self.book.status.top[contra];
        self.requote_side(contra);
        self.publish_side(contra, old);
    }

    /// Trades with a level's orders while they are plain. Says whether that finished the order or the level.
    #[inline(always)]
    fn take_plain_orders(&mut self, order: &Order, left: &mut Qty, level: LevelId) -> bool {
        let (at, maker_side) = (self.store.levels[level], order.side.opposite());
        let may_conflict = order.self_trade != SelfTrade::Allow;
        if !at.is_plain_queue() || (may_conflict && self.rules.parity) {
            return false;
        }
        let (mut slot, mut priority) = (at.queue.head, self.priority(maker_side, level, (*left).into()));
        loop {
            let node = self.store.nodes[slot];
            if !node.is_plain() || (may_conflict && node.plain_owner() == order.owner) {
                return false;
            }
            let (qty, tier) = (node.shown.min(*left), Tier::Shown);
            let priority = qty.capped(std::mem::take(&mut priority));
            let maker = self.take(Fill { slot, tier, qty, priority, basis: self.basis(tier) });
            *left -= qty;
            let taker = Party { order: order.id, open: *left, shown: false, basis: Basis::Incoming };
            self.report(
                maker,
                taker,
                Sale { maker_side, qty, price: at.price, priority, kind: PrintKind::Automatic },
            );
            if left.is_zero() | node.next.is_nil() {
                return true;
            }
            slot = node.next;
        }
    }

    #[inline(never)]
    fn arrive_checked(&mut self, order: &Order) {
        self.arrive(&mut self.incoming(order, order.qty, Slot::NIL));
        self.settle_order();
    }

    /// The order's last price is not passed on: only routing and odd lots ask for it, and a calm book has neither.
    #[inline(never)]
    fn finish_checked(&mut self, order: &Order, left: Qty, bounds: &Bounds) {
        let mut incoming = self.incoming(order, left, Slot::NIL);
        self.sweep(&mut incoming, bounds);
        if !incoming.left.is_zero() {
            self.dispose(&mut incoming, bounds);
        }
        if !incoming.slot.is_nil() {
            self.tidy(incoming.slot);
        }
        self.settle_order();
    }
}
