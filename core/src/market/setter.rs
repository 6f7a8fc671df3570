//! Priority: the setter's share of Rule 72(a) and (c)(iii), and before 2008 priority for one trade.

use std::hint::select_unpredictable;

use super::Market;
use crate::rulebook::Priority;
use crate::store::{LevelId, Slot, Watch};
use crate::{Flags, Phase, Qty, Side};

impl Market<'_> {
    /// Rule 72(a), up to 2006: the first bid at a new best price has priority until the floor is cleared.
    #[inline]
    pub(super) fn claim_priority(&mut self, slot: Slot) {
        if self.rules.priority != Priority::OneTrade || self.book.status.phase != Phase::Open {
            return;
        }
        let node = &self.store.nodes[slot];
        let level = &mut self.store.levels[node.level];
        if self.book.ladders[node.side].best() == node.level && level.shown == node.shown.into() {
            (level.setter, level.claim) = (slot, self.book.status.floor_epoch);
        }
    }

    /// Rule 72(a)(ii): a round lot or more is the setter where less than a lot shows beside it.
    #[inline(always)]
    pub(super) fn find_setter(&mut self, level: LevelId) {
        if self.rules.priority != Priority::Share {
            return;
        }
        let (at, lot) = (&mut self.store.levels[level], u64::from(self.rules.round_lot));
        let first = self.store.nodes[at.queue.head].shown;
        let (is_open, is_lot) = (at.setter.is_nil(), u64::from(first) >= lot);
        let is_alone = at.shown - u64::from(first) < lot;
        // Mostly the book's first order decides it, which takes no branch that is hard to foresee.
        if is_open & (!(is_lot | is_alone) | self.book.watching.contains(Watch::FLOATING)) {
            return self.reborrow().search_for_setter(level);
        }
        let sets = is_open & is_lot & is_alone;
        at.setter = select_unpredictable(sets, at.queue.head, at.setter);
        at.claim = select_unpredictable(sets, first.0, at.claim);
    }

    #[inline(never)]
    fn search_for_setter(&mut self, level: LevelId) {
        let (shown, store) = (self.store.levels[level].shown, &*self.store);
        let mut setter = None;
        if self.book.watching.contains(Watch::FLOATING) {
            // Rule 72(a)(ii)(G): pegging interest stands in nobody's way.
            let others = || store.orders(level).filter(|slot| !store.ticket(*slot).terms.is(Flags::PEG));
            setter = self.alone(others(), others().map(|slot| u64::from(store.nodes[slot].shown)).sum());
        }
        if let Some(setter) = setter.or_else(|| self.alone(store.orders(level), shown)) {
            let claim = store.nodes[setter].shown.0;
            (self.store.levels[level].setter, self.store.levels[level].claim) = (setter, claim);
        }
    }

    /// The order that shows a round lot, if the others of `orders`, `total` with it, show less than one.
    #[inline]
    fn alone(&self, orders: impl Iterator<Item = Slot>, total: u64) -> Option<Slot> {
        let (lot, mut passed) = (u64::from(self.rules.round_lot), 0);
        for slot in orders {
            let shown = u64::from(self.store.nodes[slot].shown);
            if shown >= lot {
                return (total - shown < lot).then_some(slot);
            }
            passed += shown;
            if passed >= lot {
                break;
            }
        }
        None
    }

    /// Whether the order has priority now.
    pub(super) fn is_setter(&self, slot: Slot) -> bool {
        let node = &self.store.nodes[slot];
        self.store.levels[node.level].setter == slot && self.priority(node.side, node.level, 1) > 0
    }

    /// How many of `wanted` shares the level's setter may take first. Rule 72(b)(ii): only at the best price.
    #[inline(always)]
    pub(super) fn priority(&self, side: Side, level: LevelId, wanted: u64) -> u64 {
        let at = &self.store.levels[level];
        if at.setter.is_nil() || side.rank(at.price) != self.book.top_rank[side] {
            return 0;
        }
        if self.rules.priority == Priority::OneTrade {
            return if at.claim == self.book.status.floor_epoch { wanted } else { 0 };
        }
        // Rule 72(c)(iii) and (iv).
        let volume = if wanted <= at.shown { wanted } else { wanted.min(self.store.tradable_at(level)) };
        let (share, lot) = (self.rules.priority_percent.of_shares(volume), u64::from(self.rules.round_lot));
        let share = if share <= lot { lot } else { share.next_multiple_of(lot) };
        share.min(at.claim.into()).min(volume)
    }

    /// Rule 72(c)(vii): the shares that have priority are the first to trade.
    #[inline]
    pub(super) fn use_claim(&mut self, slot: Slot, qty: Qty) {
        self.change_claim(slot, |claim| claim.saturating_sub(qty.0));
    }

    /// A setter has priority for no more than it shows.
    pub(super) fn limit_claim(&mut self, slot: Slot) {
        let shown = self.store.nodes[slot].shown;
        self.change_claim(slot, |claim| claim.min(shown.0));
    }

    #[inline]
    fn change_claim(&mut self, slot: Slot, change: impl FnOnce(u32) -> u32) {
        let level = &mut self.store.levels[self.store.nodes[slot].level];
        if level.setter == slot && self.rules.priority == Priority::Share {
            level.claim = change(level.claim);
            if level.claim == 0 {
                level.setter = Slot::NIL;
            }
        }
    }

    /// Hears that displayed shares at `level` were cancelled, and whether they were the last of its setter's.
    #[inline(always)]
    pub(super) fn note_withdrawal(&mut self, side: Side, level: LevelId, was_setter: bool) {
        let at = &self.store.levels[level];
        if side.rank(at.price) != self.book.top_rank[side] {
            return;
        }
        if self.rules.cancel_clears_floor && was_setter && at.claim == self.book.status.floor_epoch {
            // Rule 72 III.
            self.book.status.clear_floor();
        }
        if at.shown >= self.work.quote_min {
            // Rule 72(a)(ii)(E).
            self.find_setter(level);
        }
        self.release_auction_orders(side.opposite());
    }

    /// Rule 72(b)(iii): priority does not outlast a halt or the day.
    pub(super) fn forget_setters(&mut self) {
        for ladder in &self.book.ladders.0 {
            let mut level = ladder.best();
            while !level.is_nil() {
                self.store.levels[level].setter = Slot::NIL;
                level = ladder.next(&self.store.levels, level);
            }
        }
    }
}
