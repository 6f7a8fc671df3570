//! Priority: the setter's share of Rule 72(a) and (c)(iii), and up to 2006 priority for one trade.

use std::hint::select_unpredictable;

use super::market::Market;
use crate::book::Wait;
use crate::rulebook::Priority;
use crate::store::{LevelId, Slot};
use crate::{Flags, Qty, Side};

/// Whether an order that has just come to rest is all that shows at the best price of its side.
#[inline]
pub(super) fn betters_market(market: &Market, slot: Slot) -> bool {
    let node = &market.store.nodes[slot];
    market.book.status.session.is_open()
        && market.book.ladders[node.side].best() == node.level
        && market.store.levels[node.level].shown == node.shown.into()
}

/// Rule 72(a), up to 2006: the first bid at a new best price has priority until the floor is cleared.
#[inline]
pub(super) fn note_arrival(market: &mut Market, slot: Slot) {
    if market.rules.priority == Priority::OneTrade && betters_market(market, slot) {
        let level = &mut market.store.levels[market.store.nodes[slot].level];
        level.setter = slot;
        level.claim = market.book.status.tape.floor_epoch();
    }
}

/// Rule 72(a)(ii): an order that shows a round lot becomes the setter where less than a lot shows beside it.
#[inline(always)]
pub(super) fn find_setter(market: &mut Market, level: LevelId) {
    if market.rules.priority != Priority::Share {
        return;
    }
    let has_pegs =
        market.book.lists.has_any([Wait::Floating]) && market.store.levels.totals(level).pegged_shown > 0;
    let lot = u64::from(market.rules.round_lot);
    let at = &mut market.store.levels[level];
    let first = market.store.nodes[at.queue.head].shown;
    let is_vacant = at.setter.is_nil();
    let is_lot = u64::from(first) >= lot;
    let is_alone = at.shown - u64::from(first) < lot;
    // The book's first order usually decides it, and that needs no unpredictable branch.
    if is_vacant & (!(is_lot | is_alone) | has_pegs) {
        return search_for_setter(&mut market.reborrow(), level);
    }
    let sets = is_vacant & is_lot & is_alone;
    at.setter = select_unpredictable(sets, at.queue.head, at.setter);
    at.claim = select_unpredictable(sets, first.0, at.claim);
}

#[inline(never)]
fn search_for_setter(market: &mut Market, level: LevelId) {
    let store = &*market.store;
    let shown = store.levels[level].shown;
    let unpegged = shown - store.levels.totals(level).pegged_shown;
    let mut setter = None;
    if unpegged < shown && unpegged >= market.rules.round_lot.into() {
        // Rule 72(a)(ii)(G): pegging interest stands in nobody's way.
        let others = store.orders(level).filter(|slot| !store.ticket(*slot).terms.is(Flags::PEG));
        setter = lone_round_lot(market, others, unpegged);
    }
    if let Some(setter) = setter.or_else(|| lone_round_lot(market, store.orders(level), shown)) {
        market.store.levels[level].claim = store.nodes[setter].shown.0;
        market.store.levels[level].setter = setter;
    }
}

/// The one of `orders` that shows a round lot, if the others show less than one. All of them show `total`.
#[inline]
fn lone_round_lot(market: &Market, orders: impl Iterator<Item = Slot>, total: u64) -> Option<Slot> {
    let lot = u64::from(market.rules.round_lot);
    let mut passed = 0;
    for slot in orders {
        let shown = u64::from(market.store.nodes[slot].shown);
        if shown >= lot {
            return (total - shown < lot).then_some(slot);
        }
        passed += shown;
        if passed >= lot || passed == total {
            break;
        }
    }
    None
}

/// Whether the order has priority now.
pub(super) fn is_setter(market: &Market, slot: Slot) -> bool {
    let node = &market.store.nodes[slot];
    market.store.levels[node.level].setter == slot && share(market, node.side, node.level, 1) > 0
}

/// How many of `wanted` shares the level's setter may take first. Rule 72(b)(ii): it has none but at the best price.
#[inline(always)]
pub(super) fn share(market: &Market, side: Side, level: LevelId, wanted: u64) -> u64 {
    let at = &market.store.levels[level];
    if at.setter.is_nil() || side.rank(at.price) != market.book.status.quotation.rank(side) {
        return 0;
    }
    if market.rules.priority == Priority::OneTrade {
        return if at.claim == market.book.status.tape.floor_epoch() { wanted } else { 0 };
    }
    // Rule 72(c)(iii) and (iv).
    let volume = if wanted <= at.shown { wanted } else { wanted.min(market.store.tradable_at(level)) };
    let lot = u64::from(market.rules.round_lot);
    let share = market.rules.priority_percent.of_shares(volume);
    let share = if share <= lot { lot } else { share.next_multiple_of(lot) };
    share.min(at.claim.into()).min(volume)
}

/// Rule 72(c)(vii): the shares that have priority are the first to trade.
#[inline]
pub(super) fn note_trade(market: &mut Market, slot: Slot, qty: Qty) {
    change_claim(market, slot, |claim| claim.saturating_sub(qty.0));
}

/// A setter has priority for no more than it shows.
pub(super) fn note_reduction(market: &mut Market, slot: Slot) {
    let shown = market.store.nodes[slot].shown;
    change_claim(market, slot, |claim| claim.min(shown.0));
}

/// Rule 72(b)(iii): shares that return to a setter keep its priority where less than a round lot shows beside it.
/// This says whether they do. The order's display already counts them.
pub(super) fn note_return(market: &mut Market, slot: Slot, qty: Qty) -> bool {
    let node = &market.store.nodes[slot];
    let level = &market.store.levels[node.level];
    let lot = market.rules.round_lot;
    let keeps_priority = market.rules.priority == Priority::Share
        && level.setter == slot
        && node.shown > lot
        && level.shown - u64::from(node.shown) < lot.into();
    if keeps_priority {
        change_claim(market, slot, |claim| claim.saturating_add(qty.0));
    }
    keeps_priority
}

#[inline]
fn change_claim(market: &mut Market, slot: Slot, change: impl FnOnce(u32) -> u32) {
    let level = &mut market.store.levels[market.store.nodes[slot].level];
    if level.setter == slot && market.rules.priority == Priority::Share {
        level.claim = change(level.claim);
        if level.claim == 0 {
            level.setter = Slot::NIL;
        }
    }
}

/// Follows the cancellation of displayed shares at `level`. `was_setter` says that they were the last of its setter's.
#[inline(always)]
pub(super) fn note_withdrawal(market: &mut Market, side: Side, level: LevelId, was_setter: bool) {
    let at = &market.store.levels[level];
    let status = &mut market.book.status;
    if side.rank(at.price) != status.quotation.rank(side) {
        return;
    }
    if market.rules.cancel_clears_floor && was_setter && at.claim == status.tape.floor_epoch() {
        // Rule 72 III.
        status.tape.clear_floor();
    }
    if at.shown >= market.work.least_quoted {
        // Rule 72(a)(ii)(E).
        find_setter(market, level);
    }
    market.release_auction_orders(side.opposite());
}

/// Rule 72(b)(iii): priority does not outlast a halt or the day. Rule 72(c)(viii)(A): on a new day each wheel starts
/// again with the earliest interest.
pub(super) fn reset(market: &mut Market, is_new_day: bool) {
    for ladder in &market.book.ladders.0 {
        let mut level = ladder.best();
        while !level.is_nil() {
            market.store.levels[level].setter = Slot::NIL;
            if is_new_day {
                market.store.order_seats_by_time(level);
            }
            level = ladder.next(&market.store.levels, level);
        }
    }
}
