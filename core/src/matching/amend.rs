//! Reductions and replacements.

use super::market::{Market, Outcome, require};
use super::{cancel, entry, top, validate};
use crate::store::Place;
use crate::{CancelReason, EventKind, Flags, Order, OrderId, Qty, RejectReason};

/// The terms of [`Action::Replace`](crate::Action::Replace).
pub(crate) struct Replacement<'a> {
    pub(crate) order: OrderId,
    pub(crate) with: &'a Order,
    pub(crate) previous_total: Option<Qty>,
    pub(crate) keep_time: bool,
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

pub(super) fn reduce(market: &mut Market, order: OrderId, open: Qty) -> Outcome {
    let slot = validate::live_order(market, order)?.slot;
    let was_open = market.store.open(slot);
    if open.is_zero() {
        cancel::whole(market, slot, CancelReason::User);
    } else if open < was_open {
        require(open >= market.store.ticket(slot).routed, RejectReason::SharesRouted)?;
        cancel::shares(market, slot, was_open - open, CancelReason::User);
    }
    Ok(())
}

pub(super) fn replace(market: &mut Market, replacement: &Replacement) -> Outcome {
    let order = replacement.order;
    let found = validate::live_order(market, order)?;
    let slot = found.slot;
    let old = market.store.terms(slot);
    let was_open = market.store.open(slot);
    let new = Order { qty: replacement.new_open(was_open), ..*replacement.with };
    require(new.side == old.side && new.participant == old.participant, RejectReason::SideChanged)?;
    require(market.store.ticket(slot).routed.is_zero(), RejectReason::SharesRouted)?;
    require(!matches!(market.store.place(slot), Place::Reaction | Place::Delayed), RejectReason::BadTerms)?;
    if new.qty.is_zero() && replacement.previous_total.is_some() {
        return reduce(market, order, Qty::ZERO);
    }
    validate::terms(market, &new)?;
    let is_free = new.id == order || (new.id.is_usable() && market.store.find(new.id).is_none());
    require(is_free, RejectReason::DuplicateId)?;
    let kept_time = replacement.keep_time && new.qty <= was_open && is_same_order(&old, &new);
    if !kept_time {
        validate::timing(market, &new)?;
    }
    market.emit(EventKind::Replaced { order, new_id: new.id, open: new.qty, kept_time });
    if kept_time {
        market.store.rename(found, new.id);
        if old.flags != new.flags {
            // A new short marking may put the order under a price test.
            market.book.amend(market.rules, market.store, slot, |ticket| ticket.terms.flags = new.flags);
            market.review();
        }
        cancel::take_off(market, slot, was_open - new.qty);
    } else {
        cancel::take_off(market, slot, was_open);
        top::requote_side(market, new.side);
        if !market.window.lets_quote(new.side, market.book.status.quotation.rank(new.side)) {
            market.review();
        }
        entry::admit_new(market, &new);
    }
    Ok(())
}

/// Rule 72(c)(xii): a new size or short marking does not make another order.
fn is_same_order(old: &Order, new: &Order) -> bool {
    let marks = Flags::SHORT | Flags::SHORT_EXEMPT;
    Order { id: new.id, qty: new.qty, flags: old.flags | marks, ..*old }
        == Order { flags: new.flags | marks, ..*new }
}
