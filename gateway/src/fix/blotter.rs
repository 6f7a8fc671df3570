//! One account's ClOrdIDs, and what FIX reports of the orders that they name.
//!
//! The desk forgets an order as it ends. The blotter remembers it for a while longer, to answer a status
//! request, a late cancel or a repeated ClOrdID.

use std::collections::VecDeque;
use std::hash::BuildHasher;

use arrayvec::ArrayString;
use buttonwood_core::OrderId;
use foldhash::HashMap;
use foldhash::quality::RandomState;
use serde::{Deserialize, Serialize};

use super::execution::Progress;
use super::grammar::MAX_NAME_BYTES;
use super::terms::Terms;

/// How many ClOrdIDs are remembered besides those of live orders.
pub(super) const REMEMBERED: usize = 50_000;
/// The room taken at logon. It doubles until the account has used as many names as are remembered.
const FIRST_ENTRIES: usize = 4096;

pub(super) type Name = ArrayString<MAX_NAME_BYTES>;

/// The grammar has limited the length of every name.
pub(super) fn name(text: &str) -> Name {
    Name::from(text).unwrap_or_default()
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Ticket {
    /// Account (1), which is only sent back.
    pub(super) label: Name,
    pub(super) terms: Terms,
    /// OrderQty: while the order lives, its filled and open shares together.
    pub(super) qty: u32,
    pub(super) progress: Progress,
    /// The entry of a cancel request that waits for routed shares.
    pub(super) pending: Option<Slot>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Entry {
    /// Empty once forgotten.
    pub(super) name: Name,
    /// [`OrderId::NONE`] for the name of a request that reached no order.
    pub(super) order: OrderId,
    /// Only the entry of an order's latest name has its ticket.
    pub(super) ticket: Option<Ticket>,
}

pub(super) type Slot = u32;

/// What a snapshot keeps of a [`Blotter`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Entries {
    all: Vec<Entry>,
    /// Those that no live order needs, oldest first.
    retired: VecDeque<Slot>,
}

#[derive(Default)]
pub(super) struct Blotter {
    entries: Entries,
    /// Seeded at random, so that no client can choose names with the same digest.
    hasher: RandomState,
    by_digest: HashMap<u64, Slot>,
    by_order: HashMap<OrderId, Slot>,
}

impl Blotter {
    pub(super) fn prepare(&mut self) {
        let room = FIRST_ENTRIES.saturating_sub(self.entries.all.len());
        self.entries.all.reserve(room);
        self.entries.retired.reserve(room);
        self.by_digest.reserve(2 * room);
        self.by_order.reserve(2 * room);
    }

    #[inline]
    pub(super) fn digest(&self, name: &str) -> u64 {
        self.hasher.hash_one(name)
    }

    #[inline]
    pub(super) fn named(&self, name: &str) -> Option<&Entry> {
        Some(self.entry(*self.by_digest.get(&self.digest(name))?)).filter(|entry| entry.name == *name)
    }

    /// The latest entry of the order that has or once had this name.
    pub(super) fn order_named(&self, name: &str) -> Option<&Entry> {
        self.slot_of(self.named(name)?.order).map(|slot| self.entry(slot))
    }

    #[inline]
    pub(super) fn slot_of(&self, order: OrderId) -> Option<Slot> {
        self.by_order.get(&order).copied()
    }

    #[inline]
    pub(super) fn entry(&self, slot: Slot) -> &Entry {
        &self.entries.all[slot as usize]
    }

    #[inline]
    pub(super) fn ticket_mut(&mut self, slot: Slot) -> Option<&mut Ticket> {
        self.entries.all[slot as usize].ticket.as_mut()
    }

    /// Adds an entry, which stays until it is retired and then grows old.
    #[inline]
    pub(super) fn add(&mut self, entry: Entry) -> Slot {
        let is_full = self.entries.retired.len() >= REMEMBERED;
        let slot = match self.entries.retired.pop_front_if(|_| is_full) {
            Some(slot) => {
                self.forget(slot);
                self.entries.all[slot as usize] = entry;
                slot
            }
            None => {
                self.entries.all.push(entry);
                // At most half full, a table sweeps out its deleted entries in place.
                let room = 2 * self.entries.all.len();
                self.by_digest.reserve(room - self.by_digest.len());
                self.by_order.reserve(room - self.by_order.len());
                self.entries.all.len() as Slot - 1
            }
        };
        self.index(slot);
        slot
    }

    /// Marks a name as used, unless it is already.
    pub(super) fn use_up(&mut self, text: &str, order: OrderId) {
        if self.named(text).is_none() {
            let slot = self.add(Entry { name: name(text), order, ticket: None });
            self.retire(slot);
        }
    }

    /// Moves an order's ticket to the entry of its new name, and retires the old.
    pub(super) fn rename(&mut self, from: Slot, to: Slot) {
        self.entries.all[to as usize].ticket = self.entries.all[from as usize].ticket.take();
        self.by_order.insert(self.entry(to).order, to);
        self.retire(from);
    }

    #[inline]
    pub(super) fn retire(&mut self, slot: Slot) {
        self.entries.retired.push_back(slot);
    }

    /// Frees every name but those of live orders.
    pub(super) fn begin_day(&mut self) {
        for place in 0..self.entries.retired.len() {
            self.forget(self.entries.retired[place]);
        }
    }

    fn index(&mut self, slot: Slot) {
        let entry = &self.entries.all[slot as usize];
        if !entry.name.is_empty() {
            self.by_digest.insert(self.digest(&entry.name), slot);
        }
        if entry.ticket.is_some() {
            self.by_order.insert(entry.order, slot);
        }
    }

    fn forget(&mut self, slot: Slot) {
        self.by_digest.remove(&self.digest(&self.entry(slot).name));
        let entry = &mut self.entries.all[slot as usize];
        entry.name.clear();
        if entry.ticket.take().is_some() {
            self.by_order.remove(&entry.order);
        }
    }

    pub(super) fn state(&self) -> Entries {
        self.entries.clone()
    }

    pub(super) fn restore(entries: Entries) -> Self {
        let mut blotter = Self { entries, ..Self::default() };
        (0..blotter.entries.all.len() as Slot).for_each(|slot| blotter.index(slot));
        blotter
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn old_names_make_way_and_the_tables_stop_growing() {
        let mut blotter = Blotter::default();
        blotter.add(Entry { name: name("live"), order: OrderId(1), ticket: None });
        let mut use_up = |numbers: std::ops::Range<usize>| {
            numbers.for_each(|number| blotter.use_up(itoa::Buffer::new().format(number), OrderId::NONE));
        };
        use_up(0..REMEMBERED);
        let allocations = allocation_counter::measure(|| use_up(REMEMBERED..3 * REMEMBERED));
        assert_eq!(allocations.count_total, 0);
        let is_known = |number: usize| blotter.named(&number.to_string()).is_some();
        assert!(!is_known(2 * REMEMBERED - 1) && is_known(2 * REMEMBERED) && blotter.named("live").is_some());
    }
}
