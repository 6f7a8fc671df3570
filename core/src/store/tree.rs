//! Lists of orders in time order that can be searched by price.
//!
//! A list is a treap whose key is the order's time stamp. Each entry has two *ranks*, such as its limit, and knows the
//! least of each in its subtree. So "the earliest order whose limit reaches this price" takes logarithmic time, however
//! many orders do not reach it.

use super::arena::{Arena, Handle};
use super::records::Slot;

/// The two numbers that a list is searched by. The list's user decides what they mean.
pub(crate) type Ranks = [u32; 2];

/// A rank that no search asks for.
pub(crate) const NO_RANK: u32 = u32::MAX;

const EARLIER: usize = 0;
const LATER: usize = 1;

#[derive(Clone, Copy)]
struct Entry {
    stamp: u64,
    slot: Slot,
    ranks: Ranks,
    least: Ranks,
    children: [Tree; 2],
}

impl Default for Entry {
    fn default() -> Entry {
        let ranks = [NO_RANK; 2];
        Entry { stamp: 0, slot: Slot::NIL, ranks, least: ranks, children: [Tree::default(); 2] }
    }
}

/// One list. Its entries are in a [`Trees`].
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Tree(Handle<Entry>);

impl Tree {
    pub(crate) fn is_empty(self) -> bool {
        self.0.is_nil()
    }
}

/// The entries of all lists.
pub(crate) struct Trees(Arena<Entry>);

/// An entry's place in the heap order. It is a hash of the stamp, so the same orders always make the same tree.
fn height(stamp: u64) -> u64 {
    let mixed = (stamp ^ (stamp >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb)
}

impl Trees {
    pub(super) fn new(reserved: u32) -> Trees {
        Trees(Arena::new(reserved))
    }

    /// Adds an order whose stamp is not in the list yet.
    pub(crate) fn insert(&mut self, tree: &mut Tree, stamp: u64, slot: Slot, ranks: Ranks) {
        let entry = Tree(self.0.take());
        self.0[entry.0] = Entry { stamp, slot, ranks, least: ranks, ..Entry::default() };
        *tree = self.add(*tree, entry);
    }

    fn add(&mut self, tree: Tree, entry: Tree) -> Tree {
        let stamp = self.0[entry.0].stamp;
        let root = self.0[tree.0];
        if tree.is_empty() || height(stamp) > height(root.stamp) {
            self.0[entry.0].children = self.split(tree, stamp);
            return self.recount(entry);
        }
        let side = usize::from(stamp > root.stamp);
        self.0[tree.0].children[side] = self.add(root.children[side], entry);
        self.recount(tree)
    }

    /// Takes out the order with this stamp.
    pub(crate) fn remove(&mut self, tree: &mut Tree, stamp: u64) {
        assert!(!tree.is_empty(), "an order is missing from a list that it was put in");
        let mut root = self.0[tree.0];
        if root.stamp == stamp {
            self.0.release(tree.0);
            *tree = self.join(root.children);
        } else {
            self.remove(&mut root.children[usize::from(stamp > root.stamp)], stamp);
            self.0[tree.0].children = root.children;
            self.recount(*tree);
        }
    }

    /// The entries before `stamp`, and those after it.
    fn split(&mut self, tree: Tree, stamp: u64) -> [Tree; 2] {
        if tree.is_empty() {
            return [tree; 2];
        }
        let toward = usize::from(stamp > self.0[tree.0].stamp);
        let mut parts = self.split(self.0[tree.0].children[toward], stamp);
        self.0[tree.0].children[toward] = parts[1 - toward];
        parts[1 - toward] = self.recount(tree);
        parts
    }

    fn join(&mut self, [earlier, later]: [Tree; 2]) -> Tree {
        if earlier.is_empty() || later.is_empty() {
            return if earlier.is_empty() { later } else { earlier };
        }
        if height(self.0[earlier.0].stamp) > height(self.0[later.0].stamp) {
            self.0[earlier.0].children[LATER] = self.join([self.0[earlier.0].children[LATER], later]);
            self.recount(earlier)
        } else {
            self.0[later.0].children[EARLIER] = self.join([earlier, self.0[later.0].children[EARLIER]]);
            self.recount(later)
        }
    }

    fn recount(&mut self, tree: Tree) -> Tree {
        let Entry { ranks, children, .. } = self.0[tree.0];
        let [earlier, later] = children.map(|child| self.least(child));
        self.0[tree.0].least = [0, 1].map(|which| ranks[which].min(earlier[which]).min(later[which]));
        tree
    }

    /// The least of each rank in the list. For an empty list both are [`NO_RANK`].
    #[inline]
    pub(crate) fn least(&self, tree: Tree) -> Ranks {
        self.0[tree.0].least
    }

    /// The latest order of the list.
    pub(crate) fn last(&self, tree: Tree) -> Option<Slot> {
        let later = |entry: &Handle<Entry>| self.0[*entry].children[LATER].0.non_nil();
        std::iter::successors(tree.0.non_nil(), later).last().map(|entry| self.0[entry].slot)
    }

    /// The earliest order after the stamp `after` whose ranks are wanted, with its stamp. Where `is_wanted` holds of
    /// some ranks, it must hold of all lower ones.
    pub(crate) fn find(
        &self,
        tree: Tree,
        after: u64,
        is_wanted: &impl Fn(Ranks) -> bool,
    ) -> Option<(u64, Slot)> {
        let entry = &self.0[tree.0];
        if tree.is_empty() || !is_wanted(entry.least) {
            return None;
        }
        if entry.stamp > after {
            if let Some(found) = self.find(entry.children[EARLIER], after, is_wanted) {
                return Some(found);
            }
            if is_wanted(entry.ranks) {
                return Some((entry.stamp, entry.slot));
            }
        }
        self.find(entry.children[LATER], after, is_wanted)
    }

    /// All the orders that [`find`](Self::find) would give in turn.
    pub(crate) fn search<'a>(
        &'a self,
        tree: Tree,
        mut after: u64,
        is_wanted: impl Fn(Ranks) -> bool + 'a,
    ) -> impl Iterator<Item = Slot> + 'a {
        std::iter::from_fn(move || {
            let (stamp, slot) = self.find(tree, after, &is_wanted)?;
            after = stamp;
            Some(slot)
        })
    }

    /// Every order of the list, by time.
    pub(crate) fn iter(&self, tree: Tree) -> impl Iterator<Item = Slot> + '_ {
        self.search(tree, 0, |_| true)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::rngs::SmallRng;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn a_search_finds_what_a_scan_finds() {
        let mut random = SmallRng::seed_from_u64(1);
        let mut trees = Trees::new(0);
        let mut tree = Tree::default();
        let mut model = BTreeMap::new();
        for _ in 0..3_000 {
            let stamp = random.random_range(1..200u32);
            let ranks = [random.random_range(0..100), random.random_range(0..100)];
            if model.remove(&stamp).is_some() {
                trees.remove(&mut tree, stamp.into());
            } else {
                model.insert(stamp, ranks);
                trees.insert(&mut tree, stamp.into(), Slot::new(stamp), ranks);
            }
            let is_wanted = |[first, second]: Ranks| first < ranks[0] && second < ranks[1];
            let found: Vec<_> = trees.search(tree, stamp.into(), is_wanted).map(Slot::number).collect();
            let later = model.range(stamp + 1..).filter(|(_, ranks)| is_wanted(**ranks));
            assert_eq!(found, later.map(|(stamp, _)| *stamp).collect::<Vec<_>>());
            assert_eq!(trees.last(tree).map(Slot::number), model.keys().last().copied());
        }
    }
}
