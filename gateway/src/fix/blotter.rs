//! One account's ClOrdIDs, and the state of the orders that they name, as FIX reports it.
//!
//! The order manager forgets an order as soon as it ends. The blotter remembers it for a while longer, in
//! order to answer a status request, a late cancel or a repeated ClOrdID.

use std::collections::VecDeque;
use std::hash::BuildHasher;

use arrayvec::ArrayString;
use buttonwood_core::{CancelReason, OrderId};
use foldhash::quality::RandomState;
use serde::{Deserialize, Serialize};

use super::execution::{ExecKind, Execution, Fill, OrderEcho, Progress, status};
use super::grammar::MAX_NAME_BYTES;
use super::terms::Terms;
use crate::tables::{Paged, SlotIndex};

/// How many ClOrdIDs are remembered besides those of live orders.
pub(super) const REMEMBERED: usize = 50_000;
/// How many entries are allocated at logon.
const FIRST_ENTRIES: usize = 1024;

pub(super) type Name = ArrayString<MAX_NAME_BYTES>;

/// The grammar has limited the length of every name.
pub(super) fn name(text: &str) -> Name {
    Name::from(text).unwrap_or_default()
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct OrderState {
    /// Account (1), which is only sent back.
    #[serde(rename = "label")]
    pub(super) account_tag: Name,
    pub(super) terms: Terms,
    /// OrderQty: while the order lives, its filled and open shares together.
    pub(super) qty: u32,
    pub(super) progress: Progress,
    /// The entry of a cancel request that waits for routed shares.
    pub(super) pending: Option<Slot>,
}

impl OrderState {
    /// Sets the open shares, and with them the status of an order that nothing has cancelled.
    pub(super) fn set_open(&mut self, open: u32) {
        let progress = &mut self.progress;
        progress.open = open;
        self.qty = progress.filled.saturating_add(open);
        progress.status = match (open, progress.filled) {
            (0, _) => status::FILLED,
            _ if self.pending.is_some() => status::PENDING_CANCEL,
            (_, 0) => status::NEW,
            _ => status::PARTIALLY_FILLED,
        };
    }

    /// Marks the order as cancelled or expired.
    pub(super) fn end(&mut self, reason: CancelReason) {
        self.progress.open = 0;
        self.progress.status =
            if reason == CancelReason::Expired { status::EXPIRED } else { status::CANCELED };
    }

    /// Takes a broken trade's shares off the order. They do not come back to the book.
    pub(super) fn remove_fill(&mut self, fill: Fill) {
        let progress = &mut self.progress;
        progress.filled = progress.filled.saturating_sub(fill.qty);
        progress.value = progress.value.saturating_sub(fill.value());
        match (progress.open, progress.status) {
            (0, status::FILLED) => progress.status = status::CANCELED,
            (0, _) => {}
            (open, _) => self.set_open(open),
        }
    }

    pub(super) fn report<'a>(&'a self, order: OrderId, name: &'a str, kind: ExecKind<'a>) -> Execution<'a> {
        let (symbol, side) = (self.terms.symbol.as_str(), self.terms.side);
        let echo = OrderEcho { name, account_tag: &self.account_tag, symbol, side, qty: self.qty };
        let (pricing, progress) = (Some(self.terms.pricing), self.progress);
        Execution { order: order.0, echo, original: "", pricing, kind, serial: 0, progress, text: "" }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Entry {
    /// Empty once forgotten.
    pub(super) name: Name,
    /// [`OrderId::NONE`] for the name of a request that reached no order.
    pub(super) order: OrderId,
    /// Only the entry of an order's latest name has its order state.
    #[serde(rename = "ticket")]
    pub(super) state: Option<OrderState>,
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
    entries: Paged<Entry>,
    /// The entries that no live order needs, oldest first.
    retired: VecDeque<Slot>,
    /// It is seeded at random, so that no client can choose names that collide.
    hasher: RandomState,
    by_name: SlotIndex,
    by_order: SlotIndex,
}

impl Blotter {
    /// Allocates the memory for a session's first orders.
    pub(super) fn prepare(&mut self) {
        self.entries.reserve(FIRST_ENTRIES, Entry { name: Name::new(), order: OrderId::NONE, state: None });
        self.retired.reserve(FIRST_ENTRIES.saturating_sub(self.retired.len()));
        self.by_name.reserve(FIRST_ENTRIES);
        self.by_order.reserve(FIRST_ENTRIES);
    }

    /// Orders that arrive together get neighbouring hashes, and so share cache lines.
    #[inline]
    fn order_hash(&self, order: OrderId) -> u32 {
        self.hasher.hash_one(order.0 >> 4).wrapping_add(order.0) as u32
    }

    #[inline]
    pub(super) fn digest(&self, name: &str) -> u64 {
        self.hasher.hash_one(name)
    }

    #[inline]
    pub(super) fn named(&self, name: &str) -> Option<&Entry> {
        self.by_name
            .find(self.digest(name) as u32, |slot| self.entry(slot).name == *name)
            .map(|slot| self.entry(slot))
    }

    /// Returns the latest entry of the order that has or once had this name.
    pub(super) fn order_named(&self, name: &str) -> Option<&Entry> {
        self.slot_of(self.named(name)?.order).map(|slot| self.entry(slot))
    }

    #[inline]
    pub(super) fn slot_of(&self, order: OrderId) -> Option<Slot> {
        self.by_order.find(self.order_hash(order), |slot| self.entry(slot).order == order)
    }

    #[inline]
    pub(super) fn entry(&self, slot: Slot) -> &Entry {
        &self.entries[slot as usize]
    }

    #[inline]
    pub(super) fn state_mut(&mut self, slot: Slot) -> Option<&mut OrderState> {
        self.entries[slot as usize].state.as_mut()
    }

    /// Adds an entry, which stays until it is retired and then grows old.
    #[inline]
    pub(super) fn add(&mut self, entry: Entry) -> Slot {
        let is_full = self.retired.len() >= REMEMBERED;
        let slot = match self.retired.pop_front_if(|_| is_full) {
            Some(slot) => {
                self.forget(slot);
                self.entries[slot as usize] = entry;
                slot
            }
            None => {
                self.entries.push(entry);

                self.entries.len() as Slot - 1
            }
        };
        self.index(slot);
        slot
    }

    /// Marks a name as used, unless it is already.
    pub(super) fn mark_used(&mut self, text: &str, order: OrderId) {
        if self.named(text).is_none() {
            let slot = self.add(Entry { name: name(text), order, state: None });
            self.retire(slot);
        }
    }

    /// Moves an order's order state to the entry of its new name, and retires the old.
    pub(super) fn rename(&mut self, from: Slot, to: Slot) {
        self.entries[to as usize].state = self.entries[from as usize].state.take();
        self.by_order.remove(from);
        self.by_order.insert(self.order_hash(self.entry(to).order), to);
        self.retire(from);
    }

    #[inline]
    pub(super) fn retire(&mut self, slot: Slot) {
        self.retired.push_back(slot);
    }

    /// Frees every name but those of live orders.
    pub(super) fn begin_day(&mut self) {
        for place in 0..self.retired.len() {
            self.forget(self.retired[place]);
        }
    }

    fn index(&mut self, slot: Slot) {
        let entry = &self.entries[slot as usize];
        if !entry.name.is_empty() {
            self.by_name.insert(self.digest(&entry.name) as u32, slot);
        }
        if entry.state.is_some() {
            self.by_order.insert(self.order_hash(entry.order), slot);
        }
    }

    fn forget(&mut self, slot: Slot) {
        self.by_name.remove(slot);
        self.by_order.remove(slot);
        let entry = &mut self.entries[slot as usize];
        entry.name.clear();
        entry.state = None;
    }

    pub(super) fn snapshot(&self) -> Entries {
        Entries { all: self.entries.iter().copied().collect(), retired: self.retired.clone() }
    }

    pub(super) fn restore(saved: Entries) -> Self {
        let mut blotter = Self { retired: saved.retired, ..Self::default() };
        for (entry, slot) in saved.all.into_iter().zip(0..) {
            blotter.entries.push(entry);
            blotter.index(slot);
        }
        blotter
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn old_names_make_way_and_the_tables_stop_growing() {
        let mut blotter = Blotter::default();
        blotter.add(Entry { name: name("live"), order: OrderId(1), state: None });
        let mut mark_used = |numbers: std::ops::Range<usize>| {
            numbers.for_each(|number| blotter.mark_used(itoa::Buffer::new().format(number), OrderId::NONE));
        };
        mark_used(0..REMEMBERED);
        let allocations = allocation_counter::measure(|| mark_used(REMEMBERED..3 * REMEMBERED));
        assert_eq!(allocations.count_total, 0);
        let is_known = |number: usize| blotter.named(&number.to_string()).is_some();
        assert!(!is_known(2 * REMEMBERED - 1) && is_known(2 * REMEMBERED) && blotter.named("live").is_some());
    }
}
