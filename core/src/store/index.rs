//! The map from an order's id to its node.
//!
//! A bucket holds six slots and a one-byte tag for each, all compared at once in a `u64`, so that a
//! search rarely takes an unforeseen branch. The ids themselves stay in the nodes.

use super::arena::Arena;
use super::{Node, Slot};
use crate::OrderId;

const WIDTH: usize = 6;
const LOW_BITS: u64 = 0x0101_0101_0101;
const HIGH_BITS: u64 = LOW_BITS << 7;
/// The top two bytes count the entries that found this bucket full and went on to the next.
const SPILL: u64 = 1 << 48;
const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Bucket {
    tags: u64,
    slots: [Slot; WIDTH],
}

impl Bucket {
    /// The high bit of each byte that equals `tag`. Zero is the tag of a free place.
    #[inline]
    fn matches(&self, tag: u64) -> u64 {
        let difference = self.tags ^ (tag * LOW_BITS);
        !(((difference & !HIGH_BITS).wrapping_add(HIGH_BITS - LOW_BITS)) | difference) & HIGH_BITS
    }

    /// Counts one entry more or less as spilled. A count that reaches its limit stays there.
    fn count_spill(&mut self, more: bool) {
        if self.tags / SPILL < u64::from(u16::MAX) {
            self.tags = if more { self.tags + SPILL } else { self.tags - SPILL };
        }
    }
}

#[inline]
fn first(matches: u64) -> usize {
    (matches.trailing_zeros() as usize / 8).min(WIDTH - 1)
}

/// Where an id stands in the index. It holds until the index next changes.
#[derive(Clone, Copy)]
pub(crate) struct Found {
    pub(crate) slot: Slot,
    home: usize,
    bucket: usize,
    place: usize,
}

pub(super) struct Index {
    buckets: Vec<Bucket>,
}

impl Index {
    pub(super) fn new(orders: usize) -> Index {
        Index { buckets: vec![Bucket::default(); (orders / 2).next_power_of_two().max(64)] }
    }

    /// The home bucket and the tag. Ids that count up fill neighbouring buckets, which the processor
    /// fetches ahead; each run of 256 starts at a scattered place, so that no stride piles up.
    #[inline]
    fn hash(&self, id: OrderId) -> (usize, u64) {
        let start = (id.0 >> 8).wrapping_mul(GOLDEN_RATIO);
        let start = (start ^ start >> 32).wrapping_mul(GOLDEN_RATIO) >> 32;
        let tag = (id.0.wrapping_mul(GOLDEN_RATIO) >> 56).max(1);
        (start.wrapping_add(id.0) as usize & (self.buckets.len() - 1), tag)
    }

    #[inline]
    fn after(&self, bucket: usize) -> usize {
        (bucket + 1) & (self.buckets.len() - 1)
    }

    #[inline(always)]
    pub(super) fn find(&self, nodes: &Arena<Node>, id: OrderId) -> Option<Found> {
        let (home, tag) = self.hash(id);
        let mut bucket = home;
        loop {
            let entries = &self.buckets[bucket];
            let mut matches = entries.matches(tag);
            while matches != 0 {
                let place = first(matches);
                let slot = entries.slots[place];
                if nodes[slot].id == id {
                    return Some(Found { slot, home, bucket, place });
                }
                matches &= matches - 1;
            }
            bucket = self.after(bucket);
            if entries.tags < SPILL || bucket == home {
                return None;
            }
        }
    }

    /// Adds an id that is not there.
    #[inline(always)]
    pub(super) fn insert(&mut self, nodes: &Arena<Node>, id: OrderId, slot: Slot) {
        if nodes.len() * 2 > self.buckets.len() * 5 {
            self.grow(nodes);
        }
        self.put(id, slot);
    }

    #[inline(always)]
    fn put(&mut self, id: OrderId, slot: Slot) {
        let (mut bucket, tag) = self.hash(id);
        loop {
            let entries = &mut self.buckets[bucket];
            let free = entries.matches(0);
            if free != 0 {
                entries.tags |= tag << (first(free) * 8);
                entries.slots[first(free)] = slot;
                return;
            }
            entries.count_spill(true);
            bucket = self.after(bucket);
        }
    }

    #[inline(always)]
    pub(super) fn remove(&mut self, found: Found) {
        self.buckets[found.bucket].tags &= !(0xff << (found.place * 8));
        let mut passed = found.home;
        while passed != found.bucket {
            self.buckets[passed].count_spill(false);
            passed = self.after(passed);
        }
    }

    #[cold]
    fn grow(&mut self, nodes: &Arena<Node>) {
        let larger = vec![Bucket::default(); self.buckets.len() * 2];
        for bucket in std::mem::replace(&mut self.buckets, larger) {
            for (slot, tag) in bucket.slots.into_iter().zip(bucket.tags.to_le_bytes()) {
                if tag != 0 {
                    self.put(nodes[slot].id, slot);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_of_any_stride_are_found_until_removed() {
        for stride in [1, 64, 256, 1 << 20, 1 << 40, GOLDEN_RATIO] {
            let (mut nodes, mut index) = (Arena::<Node>::new(0), Index::new(0));
            let ids: Vec<_> = (1..5_000u64).map(|n| OrderId(n.wrapping_mul(stride))).collect();
            for &id in &ids {
                let slot = nodes.take();
                nodes[slot].id = id;
                index.insert(&nodes, id, slot);
            }
            for &id in ids.iter().step_by(2) {
                index.remove(index.find(&nodes, id).unwrap());
            }
            for (n, &id) in ids.iter().enumerate() {
                assert_eq!(
                    index.find(&nodes, id).map(|found| nodes[found.slot].id),
                    (n % 2 == 1).then_some(id)
                );
            }
            ids.iter().skip(1).step_by(2).for_each(|&id| index.remove(index.find(&nodes, id).unwrap()));
            assert!(index.buckets.iter().all(|bucket| bucket.tags == 0), "stride {stride}");
        }
    }
}
