//! The orders that have a lifetime, in order of expiry.

use buttonwood_core::Time;

use super::order::Slot;
use crate::tables::Paged;

const ABSENT: u32 = u32::MAX;

/// A binary heap that knows where each slot is, so that an order which ends early leaves it at once.
#[derive(Default)]
pub(super) struct Expiries {
    /// The time, the order's id, which breaks ties, and its slot.
    heap: Paged<(Time, u64, Slot)>,
    /// Each slot's position in `heap`.
    positions: Paged<u32>,
}

impl Expiries {
    pub(super) fn reserve(&mut self, orders: usize) {
        self.heap.reserve(orders, (Time(u64::MAX), 0, 0));
        self.positions.reserve(orders, ABSENT);
    }

    /// Makes room for one more slot of the order table.
    #[inline]
    pub(super) fn add_slot(&mut self) {
        self.positions.push(ABSENT);
    }

    pub(super) fn insert(&mut self, time: Time, id: u64, slot: Slot) {
        debug_assert_eq!(self.positions[slot as usize], ABSENT);
        self.heap.push((time, id, slot));
        self.settle(self.heap.len() - 1, (time, id, slot));
    }

    /// Removes `slot`, if it is present.
    pub(super) fn remove(&mut self, slot: Slot) {
        let position = std::mem::replace(&mut self.positions[slot as usize], ABSENT);
        if position != ABSENT
            && let Some(last) = self.heap.pop().filter(|last| last.2 != slot)
        {
            self.settle(position as usize, last);
        }
    }

    /// Removes and returns a slot whose time has come.
    #[inline]
    pub(super) fn pop_due(&mut self, now: Time) -> Option<Slot> {
        let slot = (self.heap.len() > 0 && self.heap[0].0 <= now).then(|| self.heap[0].2)?;
        self.remove(slot);
        Some(slot)
    }

    /// Puts `item` in the heap, moving up or down from the vacant `position`.
    fn settle(&mut self, mut position: usize, item: (Time, u64, Slot)) {
        loop {
            let children = 2 * position + 1..self.heap.len().min(2 * position + 3);
            let next = match position.checked_sub(1).map(|before| before / 2) {
                Some(parent) if item < self.heap[parent] => Some(parent),
                _ => children.min_by_key(|child| self.heap[*child]).filter(|child| self.heap[*child] < item),
            };
            let moved = next.map_or(item, |next| self.heap[next]);
            self.heap[position] = moved;
            self.positions[moved.2 as usize] = position as u32;
            let Some(next) = next else { return };
            position = next;
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn slots_come_due_in_order_whatever_was_removed() {
        let mut random = SmallRng::seed_from_u64(1);
        let mut expiries = Expiries::default();
        let mut times = [None; 300];
        times.iter().for_each(|_| expiries.add_slot());
        for _ in 0..5000 {
            let slot = random.random_range(0..300);
            expiries.remove(slot);
            times[slot as usize] = random.random_bool(0.7).then(|| Time(random.random_range(0..100)));
            times[slot as usize].into_iter().for_each(|time| expiries.insert(time, slot.into(), slot));
        }
        let mut due: Vec<_> =
            times.into_iter().zip(0..).filter(|(time, _)| time.is_some_and(|time| time.0 <= 80)).collect();
        due.sort();
        assert!(std::iter::from_fn(|| expiries.pop_due(Time(80))).eq(due.into_iter().map(|(_, slot)| slot)));
    }
}
