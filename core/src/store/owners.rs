//! The index from an account or a broker to its orders, for mass cancels and self-trade prevention.
//!
//! An order is not indexed when it comes to rest, since most never need to be. It is indexed when a search first
//! passes its level, so each order is indexed at most once, and a book that is never searched pays nothing.

use rustc_hash::FxHashMap;

use super::records::{LevelId, Slot};
use crate::{BrokerId, Owner, Participant, SymbolId};

/// A set of orders that the index can list.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Group {
    /// An account's orders in one symbol.
    Account(SymbolId, Owner),
    /// An account's hidden orders, or its others, in one participant's queue at one price. They are in time order.
    Queue { level: LevelId, seat: Participant, is_hidden: bool, owner: Owner },
    /// A broker's orders in one symbol.
    Broker(SymbolId, BrokerId),
}

impl Group {
    /// Which of an order's links chain this kind of group.
    fn kind(self) -> usize {
        match self {
            Group::Account(..) => 0,
            Group::Queue { .. } => 1,
            Group::Broker(..) => 2,
        }
    }
}

/// The groups that one order is in.
pub(super) type Groups = [Option<Group>; 3];

#[derive(Clone, Copy, Default)]
struct Link {
    previous: Slot,
    next: Slot,
}

#[derive(Default)]
pub(super) struct Owners {
    /// Each order's neighbours in each kind of group, by the number of its slot.
    links: Vec<[Link; 3]>,
    /// The first and last order of each group that has any.
    ends: FxHashMap<Group, (Slot, Slot)>,
}

impl Owners {
    pub(super) fn insert(&mut self, slot: Slot, groups: Groups) {
        if self.links.len() <= slot.number() as usize {
            self.links.resize(slot.number() as usize + 1, Default::default());
        }
        for group in groups.into_iter().flatten() {
            let (_, last) = self.ends.entry(group).or_insert((slot, Slot::NIL));
            let previous = std::mem::replace(last, slot);
            *self.link(slot, group) = Link { previous, next: Slot::NIL };
            self.link(previous, group).next = slot;
        }
    }

    pub(super) fn remove(&mut self, slot: Slot, groups: Groups) {
        for group in groups.into_iter().flatten() {
            let Link { previous, next } = *self.link(slot, group);
            self.link(previous, group).next = next;
            self.link(next, group).previous = previous;
            match (previous.is_nil(), next.is_nil()) {
                (true, true) => _ = self.ends.remove(&group),
                (true, false) => _ = self.ends.entry(group).and_modify(|(first, _)| *first = next),
                (false, true) => _ = self.ends.entry(group).and_modify(|(_, last)| *last = previous),
                (false, false) => {}
            }
        }
    }

    fn link(&mut self, slot: Slot, group: Group) -> &mut Link {
        &mut self.links[slot.number() as usize][group.kind()]
    }

    pub(super) fn iter(&self, group: Group) -> impl Iterator<Item = Slot> + '_ {
        let first = self.ends.get(&group).map(|(first, _)| *first);
        std::iter::successors(first, move |slot| {
            self.links[slot.number() as usize][group.kind()].next.non_nil()
        })
    }
}
