//! The orders that wait for the market to change, indexed by what they wait for.
//!
//! Each kind of list is split by side, and then into *groups* of orders that the rules treat alike. A group is in time
//! order and can be searched by two ranks, so a change costs only the orders that it affects.

use crate::api::sides::Sides;
use crate::store::{NO_RANK, Ranks, Slot, Store, Tree};
use crate::{Price, Side};

/// The kinds of list. "The limit" below is [`Side::rank`] of the order's limit. "The limit, reversed" is its rank on
/// the other side, by which the least aggressive order comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Wait {
    /// Residuals that stand at an LRP. They are grouped by traits, and ranked by the limit and the limit reversed.
    AtLrp,
    /// Marketable orders that may not execute. They are kept in the same way, with the ineligible ones apart.
    Waiting,
    /// Orders that are represented by voice. They are kept in the same way.
    Crowd,
    /// Auction orders. They are grouped by seat, and ranked by the limit.
    Auction,
    /// Midpoint orders. They are grouped by seat, and ranked by the limit.
    Midpoint,
    /// All-or-none orders. They are grouped by size within a factor of two, and ranked by the limit and the size.
    AllOrNone,
    /// The algorithm's reactions. All are filed as buys, since a reaction takes its side from the order it meets.
    Reaction,
    /// The algorithm's delayed messages. Until one is void, it is ranked by the limit and the limit reversed.
    Delayed,
    /// Trailing stops. They are ranked by their distance.
    Trailing,
    /// Orders for the next opening.
    Opening,
    /// Orders for the close.
    Closing,
    /// Orders whose price follows a peg, a price test or a band. They are grouped by traits. The first rank is the
    /// order's price if it may have to retreat. The second is its price, reversed, if it is short of its limit.
    Floating,
    /// d-Quotes. They are grouped by seat, and ranked by the price that their discretion reaches.
    Discretion,
    /// Percentage orders. They are ranked by the limit.
    Percentage,
    /// DMM interest that was added during the present slow quote.
    SlowQuote,
}

impl Wait {
    #[inline(always)]
    pub(super) const fn bit(self) -> u16 {
        1 << self as u16
    }
}

#[derive(Clone, Copy)]
struct List {
    wait: Wait,
    side: Side,
    group: u32,
    tree: Tree,
}

#[derive(Default)]
#[repr(C)]
pub(crate) struct WaitLists {
    /// One bit for each kind of list that has orders.
    present: Sides<u16>,
    /// The groups that have orders, sorted by kind, side and group.
    lists: Vec<List>,
}

impl WaitLists {
    #[inline(always)]
    pub(crate) fn is_empty(&self) -> bool {
        self.present.0 == [0; 2]
    }

    #[inline(always)]
    pub(crate) fn has(&self, wait: Wait, side: Side) -> bool {
        self.present[side] & wait.bit() != 0
    }

    /// Whether either side has an order in any of these kinds of list.
    #[inline(always)]
    pub(crate) fn has_any<const N: usize>(&self, waits: [Wait; N]) -> bool {
        let bits = waits.into_iter().fold(0, |bits, wait| bits | wait.bit());
        (self.present[Side::Buy] | self.present[Side::Sell]) & bits != 0
    }

    fn search(&self, wait: Wait, side: Side, group: u32) -> Result<usize, usize> {
        self.lists.binary_search_by_key(&(wait, side, group), |list| (list.wait, list.side, list.group))
    }

    pub(super) fn insert(
        &mut self,
        store: &mut Store,
        wait: Wait,
        side: Side,
        group: u32,
        slot: Slot,
        ranks: Ranks,
    ) {
        let place = self.search(wait, side, group).unwrap_or_else(|place| {
            self.lists.insert(place, List { wait, side, group, tree: Tree::default() });
            place
        });
        let stamp = store.ticket(slot).stamp;
        store.trees.insert(&mut self.lists[place].tree, stamp, slot, ranks);
        store.ticket_mut(slot).links.lists |= wait.bit();
        self.present[side] |= wait.bit();
    }

    pub(super) fn remove(&mut self, store: &mut Store, wait: Wait, side: Side, group: u32, slot: Slot) {
        let place = self.search(wait, side, group).expect("an order leaves the group that it was filed in");
        let stamp = store.ticket(slot).stamp;
        store.trees.remove(&mut self.lists[place].tree, stamp);
        if self.lists[place].tree.is_empty() {
            self.lists.remove(place);
            if self.groups(wait, side).next().is_none() {
                self.present[side] &= !wait.bit();
            }
        }
    }

    /// The groups of one kind and side.
    #[inline]
    pub(crate) fn groups(&self, wait: Wait, side: Side) -> impl Iterator<Item = (u32, Tree)> + '_ {
        let lists = if self.has(wait, side) { &self.lists[..] } else { &[] };
        lists
            .iter()
            .filter(move |list| list.wait == wait && list.side == side)
            .map(|list| (list.group, list.tree))
    }

    /// The orders of one kind and side whose ranks are wanted. Each group's come in time order.
    #[inline]
    pub(crate) fn search_all<'a>(
        &'a self,
        store: &'a Store,
        wait: Wait,
        side: Side,
        is_wanted: impl Fn(Ranks) -> bool + Copy + 'a,
    ) -> impl Iterator<Item = Slot> + 'a {
        self.groups(wait, side).flat_map(move |(_, tree)| store.trees.search(tree, 0, is_wanted))
    }

    /// Every order of one kind, on both sides. Each group's come in time order.
    pub(crate) fn orders<'a>(&'a self, store: &'a Store, wait: Wait) -> impl Iterator<Item = Slot> + 'a {
        Side::BOTH.into_iter().flat_map(move |side| self.search_all(store, wait, side, |_| true))
    }

    /// The earliest order of one kind on `side`.
    pub(crate) fn earliest(&self, store: &Store, wait: Wait, side: Side) -> Option<Slot> {
        let firsts = self.groups(wait, side).filter_map(|(_, tree)| store.trees.find(tree, 0, &|_| true));
        firsts.min_by_key(|(stamp, _)| *stamp).map(|(_, slot)| slot)
    }

    /// The earliest order of one kind on either side.
    pub(crate) fn earliest_of_both(&self, store: &Store, wait: Wait) -> Option<Slot> {
        let firsts = Side::BOTH.into_iter().filter_map(|side| self.earliest(store, wait, side));
        firsts.min_by_key(|slot| store.ticket(*slot).stamp)
    }

    /// The most aggressive price that the first ranks of one kind and side stand for.
    #[inline]
    pub(crate) fn best_price(&self, store: &Store, wait: Wait, side: Side) -> Option<Price> {
        let ranks = self.groups(wait, side).map(|(_, tree)| store.trees.least(tree)[0]);
        side.price_of(ranks.fold(NO_RANK, u32::min))
    }
}
