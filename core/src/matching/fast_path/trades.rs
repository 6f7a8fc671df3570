//! The parts of the fast path that need the rulebook: a new best price, and the start of a sweep for as long as it
//! meets only plain orders in time order.

use crate::gate::Permit;
use crate::matching::allocation::{self, Pass};
use crate::matching::market::{Due, Incoming, Market};
use crate::matching::trade::{self, Permitted};
use crate::matching::wheel::{Fill, Tier};
use crate::matching::{arrival, minimum, placement, print, priority, residual, settle, sweep};
use crate::rulebook::{Priority, Sweep};
use crate::store::{LevelId, Slot};
use crate::{Basis, CancelReason, EventKind, Order, Party, Price, PrintKind, Qty, SelfTrade, Side};

/// Follows a plain order that has joined or bettered the quote.
#[inline(always)]
pub(crate) fn follow_arrival(market: &mut Market, slot: Slot) {
    priority::note_arrival(market, slot);
    settle::settle_side(market, market.store.nodes[slot].side);
}

/// Follows a plain order that has left the quote.
#[inline(always)]
pub(crate) fn follow_withdrawal(market: &mut Market, side: Side, level: LevelId, was_setter: bool) {
    if market.rules.priority != Priority::None {
        priority::note_withdrawal(market, side, level, was_setter);
    }
    settle::settle_side(market, side);
}

/// Accepts a plain order that has passed every check but does not just rest, and executes it.
#[inline(always)]
pub(crate) fn enter(market: &mut Market, order: &Order) {
    market.emit(EventKind::Accepted { order: order.id, open: order.qty });
    let side = order.side;
    let contra = side.opposite();
    let limit = order.reach();
    if minimum::has_minimum(order) {
        return arrive(&mut market.reborrow(), order);
    }
    if !market.book.ladders[contra].reaches(limit)
        && market.window.lets_rest(side, limit, market.book.status.quotation.rank(side))
    {
        let reason = CancelReason::Immediate;
        return market.emit(EventKind::Cancelled {
            order: order.id,
            qty: order.qty,
            open: Qty::ZERO,
            reason,
        });
    }
    let mut left = order.qty;
    let mut first_level = None;
    loop {
        let level = market.book.ladders[contra].best();
        let price = market.store.levels[level].price;
        let is_beyond_quote = contra.rank(price) > market.book.status.quotation.rank(contra);
        let is_in_reach = !level.is_nil()
            && side.accepts(limit, price)
            && (!is_beyond_quote
                || market.gate().collar(side).is_none_or(|collar| side.accepts(collar, price)));
        let permits = market.window.permits(side, price).filter(|_| is_in_reach);
        if !permits.is_some_and(|permits| take_plain_orders(market, order, &mut left, level, permits)) {
            return go_on(&mut market.reborrow(), order, left, first_level);
        }
        print::print_sale(market, PrintKind::Automatic);
        let needs_review = market.work.due.contains(Due::REVIEW);
        if left.is_zero() {
            return if needs_review {
                settle::in_full(&mut market.reborrow())
            } else {
                settle::settle_side(market, contra)
            };
        }
        first_level = first_level.or(Some(price));
        if needs_review || market.rules.sweep != Sweep::EachPrice {
            return go_on(&mut market.reborrow(), order, left, first_level);
        }
    }
}

/// Trades with a level's orders while they are plain, and says whether that finished the order or the level.
#[inline(always)]
fn take_plain_orders(
    market: &mut Market,
    order: &Order,
    left: &mut Qty,
    level: LevelId,
    [own, makers]: [Permit; 2],
) -> bool {
    let at = market.store.levels[level];
    let may_conflict = order.self_trade != SelfTrade::Allow;
    if !at.is_plain_queue() || (may_conflict && market.rules.parity) {
        return false;
    }
    let basis = allocation::basis(market, Pass::Displayed);
    let mut priority = priority::share(market, order.side.opposite(), level, (*left).into());
    let mut slot = at.queue.head;
    loop {
        let node = market.store.nodes[slot];
        if !node.is_plain() || (may_conflict && node.plain_owner() == order.owner) {
            return false;
        }
        let qty = node.shown.min(*left);
        let priority = qty.capped(std::mem::take(&mut priority));
        let maker =
            trade::take(market, Fill { slot, tier: Tier::Shown, qty, priority, basis, permit: makers });
        *left -= qty;
        let taker = Permitted {
            party: Party { order: order.id, open: *left, shown: false, basis: Basis::Incoming },
            permit: own,
        };
        trade::report(market, maker, taker, qty, priority, PrintKind::Automatic);
        if left.is_zero() | node.next.is_nil() {
            return true;
        }
        slot = node.next;
    }
}

#[inline(never)]
fn arrive(market: &mut Market, order: &Order) {
    arrival::arrive(market, &mut market.incoming(order, order.qty, Slot::NIL));
    settle::settle(market);
}

/// Hands an order to the general path, with `left` shares still to trade. The last of its trades may be unprinted.
#[inline(never)]
fn go_on(market: &mut Market, order: &Order, left: Qty, first_level: Option<Price>) {
    if left == order.qty {
        return arrive(market, order);
    }
    let unprinted = Some(market.work.unprinted).filter(|unprinted| unprinted.shares > 0);
    let last_price = unprinted.map(|unprinted| unprinted.price).or(market.book.status.tape.last_sale());
    let mut incoming = Incoming { last_price, first_level, ..market.incoming(order, left, Slot::NIL) };
    incoming.trader.collar = market.gate().collar(order.side);
    let mut bounds = sweep::bounds(market, &incoming).expect("a plain order always has a limit");
    sweep::sweep(market, &mut incoming, &mut bounds);
    residual::dispose(market, &mut incoming, &bounds);
    placement::tidy_incoming(market, &incoming);
    settle::settle(market);
}
