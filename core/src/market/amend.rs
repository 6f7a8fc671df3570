//! Cancels, reductions and replacements.

use super::{Incoming, Market, Outcome, require};
use crate::rulebook::Priority;
use crate::store::{Found, LevelId, Place, Slot};
use crate::{
    CancelReason, EventKind, Flags, Order, OrderId, Participant, Qty, RejectReason, Selection, Side,
};

/// The terms of [`Action::Replace`](crate::Action::Replace).
pub(crate) struct Replacement<'a> {
    pub(crate) order: OrderId,
    pub(crate) with: &'a Order,
    pub(crate) previous_total: Option<Qty>,
    pub(crate) keep_time: bool,
}

impl Market<'_> {
    /// A live order of this symbol.
    #[inline(always)]
    pub(super) fn find(&self, id: OrderId) -> Result<Found, RejectReason> {
        let found =
            self.store.find(id).filter(|found| self.store.nodes[found.slot].symbol == self.book.symbol);
        found.ok_or(RejectReason::UnknownOrder)
    }

    /// Follows a plain order that has left the quote of a calm book.
    #[inline(always)]
    pub(crate) fn follow_withdrawal(&mut self, side: Side, level: LevelId, was_setter: bool) {
        if self.rules.priority != Priority::None {
            self.note_withdrawal(side, level, was_setter);
        }
        self.requote_calmly(side, level);
    }

    #[inline(never)]
    pub(crate) fn cancel(&mut self, order: OrderId, reason: CancelReason) {
        match self.find(order) {
            Ok(found) => {
                self.cancel_whole(found.slot, reason);
                self.settle_order();
            }
            Err(reason) => self.emit(EventKind::Rejected { order, reason }),
        }
    }

    /// Cancels all that is here of an order, and its routed shares as they return.
    pub(super) fn cancel_whole(&mut self, slot: Slot, reason: CancelReason) {
        let (order, routed) = (self.store.nodes[slot].id, self.store.ticket(slot).routed);
        self.cancel_shares(slot, self.store.open(slot) - routed, reason);
        if !routed.is_zero() {
            self.store.ticket_mut(slot).cancelling.get_or_insert(reason);
            self.emit(EventKind::CancelPending { order });
        }
    }

    pub(super) fn cancel_shares(&mut self, slot: Slot, qty: Qty, reason: CancelReason) {
        if !qty.is_zero() {
            let (order, open) = (self.store.nodes[slot].id, self.store.open(slot) - qty);
            self.emit(EventKind::Cancelled { order, qty, open, reason });
            self.shrink(slot, qty);
        }
    }

    /// Cancels the incoming shares, with any odd lot that was to follow them.
    #[inline]
    pub(super) fn cancel_incoming(&mut self, incoming: &mut Incoming, reason: CancelReason) {
        if !incoming.slot.is_nil() && self.store.tradable(incoming.slot).is_zero() {
            incoming.left += std::mem::take(&mut self.store.ticket_mut(incoming.slot).odd);
        }
        self.cancel_some_incoming(incoming, incoming.left, reason);
    }

    #[inline]
    pub(super) fn cancel_some_incoming(&mut self, incoming: &mut Incoming, qty: Qty, reason: CancelReason) {
        if !qty.is_zero() {
            incoming.left -= qty;
            self.emit(EventKind::Cancelled {
                order: incoming.terms.id,
                qty,
                open: self.open(incoming),
                reason,
            });
        }
    }

    /// Takes shares off an order other than by a trade, the displayed ones last.
    fn shrink(&mut self, slot: Slot, mut qty: Qty) {
        if !self.store.nodes[slot].is_plain() {
            qty = self.store.ticket_mut(slot).cut(qty);
        }
        if qty.is_zero() {
            return self.tidy(slot);
        }
        let node = self.store.nodes[slot];
        let was_setter = self.store.levels[node.level].setter == slot;
        self.store.set_shown(slot, node.shown - qty);
        self.limit_claim(slot);
        if !self.store.open(slot).is_zero() {
            self.report_shown(slot, false);
        }
        self.tidy(slot);
        self.note_withdrawal(node.side, node.level, was_setter && qty == node.shown);
    }

    pub(super) fn reduce(&mut self, id: OrderId, open: Qty) -> Outcome {
        let slot = self.find(id)?.slot;
        let was_open = self.store.open(slot);
        if open.is_zero() {
            self.cancel_whole(slot, CancelReason::User);
        } else if open < was_open {
            require(open >= self.store.ticket(slot).routed, RejectReason::SharesRouted)?;
            self.cancel_shares(slot, was_open - open, CancelReason::User);
        }
        Ok(())
    }

    #[inline(never)]
    pub(crate) fn replace(&mut self, replacement: &Replacement) {
        if let Err(reason) = self.replace_any(replacement) {
            self.emit(EventKind::Rejected { order: replacement.order, reason });
        }
        self.cancel_reactions();
        self.settle_order();
    }

    fn replace_any(&mut self, replacement: &Replacement) -> Outcome {
        let (order, found) = (replacement.order, self.find(replacement.order)?);
        let (slot, old) = (found.slot, self.store.whole_ticket(found.slot));
        let was_open = self.store.open(slot);
        let new = Order { qty: replacement.new_open(was_open), ..*replacement.with };
        let is_same_party = (new.side, new.participant) == (old.terms.side, old.terms.participant);
        require(is_same_party, RejectReason::SideChanged)?;
        require(old.routed.is_zero(), RejectReason::SharesRouted)?;
        require(!matches!(old.place, Place::Reaction | Place::Delayed), RejectReason::BadTerms)?;
        if new.qty.is_zero() && replacement.previous_total.is_some() {
            return self.reduce(order, Qty::ZERO);
        }
        self.check_terms(&new)?;
        let is_free = new.id == order || (new.id.is_usable() && self.store.find(new.id).is_none());
        require(is_free, RejectReason::DuplicateId)?;
        let kept_time = replacement.keep_time && new.qty <= was_open && is_same_order(&old.terms, &new);
        if !kept_time {
            self.check_timing(&new)?;
        }
        self.emit(EventKind::Replaced { order, new_id: new.id, open: new.qty, kept_time });
        if kept_time {
            self.store.rename(found, new.id);
            self.mark_again(slot, new.flags);
            self.shrink(slot, was_open - new.qty);
        } else {
            self.shrink(slot, was_open);
            self.requote_side(new.side);
            self.admit_new(&new);
        }
        Ok(())
    }

    /// Changes an order's short marking, which may put it under a price test.
    fn mark_again(&mut self, slot: Slot, flags: Flags) {
        if self.store.whole_ticket(slot).terms.flags != flags {
            self.store.ticket_mut(slot).terms.flags = flags;
            let (ticket, price) = (self.store.ticket(slot), self.store.price(slot));
            self.watch(slot, self.reasons_to_watch(&ticket.terms, ticket.place, price));
        }
    }

    pub(super) fn cancel_all(&mut self, selection: Selection, reason: CancelReason) {
        self.cancel_each(reason, |terms| match selection {
            Selection::Owner(owner) => terms.owner == owner,
            // Rule 70.20(f).
            Selection::LeavingCrowd(broker) => {
                terms.participant == Participant::Broker(broker) && !terms.is(Flags::G_ORDER)
            }
            Selection::Schedule => terms.is(Flags::SCHEDULE),
        });
    }

    pub(super) fn cancel_each(&mut self, reason: CancelReason, is_chosen: impl Fn(&Order) -> bool) {
        let list = |market: &Self, slots: &mut Vec<Slot>| {
            let store = &*market.store;
            slots
                .extend(market.book.orders(store).filter(|slot| is_chosen(&store.whole_ticket(*slot).terms)));
        };
        self.for_each(list, |market, slot| market.cancel_whole(slot, reason));
    }
}

impl Replacement<'_> {
    #[inline]
    pub(super) fn new_open(&self, was_open: Qty) -> Qty {
        match self.previous_total {
            None => self.with.qty,
            Some(total) => Qty(was_open.0.saturating_add(self.with.qty.0).saturating_sub(total.0)),
        }
    }
}

/// Rule 72(c)(xii): a new size or short marking does not make another order.
fn is_same_order(old: &Order, new: &Order) -> bool {
    let marks = Flags::SHORT | Flags::SHORT_EXEMPT;
    Order { id: new.id, qty: new.qty, flags: old.flags | marks, ..*old }
        == Order { flags: new.flags | marks, ..*new }
}
