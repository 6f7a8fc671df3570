//! The queue of things that are due.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use buttonwood_core::Time;

/// The most items that may be pending. A slot's number must fit in [`SLOT_BITS`].
pub(super) const MAX_PENDING: usize = 8_000_000;
const SLOT_BITS: u32 = 24;

/// Items by time. Those with the same time come out in the order in which they went in.
pub(super) struct Timeline<T> {
    /// Each key holds the time, then a sequence number, then the slot, so that the heap moves only 16 bytes.
    heap: BinaryHeap<Reverse<u128>>,
    slots: Vec<Option<T>>,
    free: Vec<u32>,
    sequence: u64,
}

impl<T> Default for Timeline<T> {
    fn default() -> Self {
        Self { heap: BinaryHeap::new(), slots: Vec::new(), free: Vec::new(), sequence: 0 }
    }
}

impl<T> Timeline<T> {
    pub(super) fn len(&self) -> usize {
        self.heap.len()
    }

    #[inline]
    pub(super) fn push(&mut self, time: Time, item: T) {
        let slot = self.free.pop().unwrap_or_else(|| {
            self.slots.push(None);
            self.slots.len() as u32 - 1
        });
        assert!(slot >> SLOT_BITS == 0, "the caller keeps to MAX_PENDING");
        self.slots[slot as usize] = Some(item);
        self.sequence += 1;
        let low = self.sequence << SLOT_BITS | u64::from(slot);
        self.heap.push(Reverse(u128::from(time.0) << 64 | u128::from(low)));
    }

    /// When the earliest item is due.
    #[inline]
    pub(super) fn next_time(&self) -> Option<Time> {
        self.heap.peek().map(|key| Time((key.0 >> 64) as u64))
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<(Time, T)> {
        let Reverse(key) = self.heap.pop()?;
        let slot = key as u32 & ((1 << SLOT_BITS) - 1);
        self.free.push(slot);
        Some((Time((key >> 64) as u64), self.slots[slot as usize].take().expect("a key's slot is full")))
    }
}
