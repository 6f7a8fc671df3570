//! The map from an order's id to its node.
//!
//! A bucket holds six slots and a one-byte tag for each, all compared at once in a `u64`, so that a
//! search rarely takes an unforeseen branch. The ids themselves stay in the nodes.

use super::arena::Arena;
use super::{Node, Slot};
use crate::OrderId;

const WIDTH: usize = 6;
const LOW_BITS: u64 = 0x0101_0101_0101;
/// The high bit of a tag is set where its place is taken.
const HIGH_BITS: u64 = LOW_BITS << 7;
/// The top two bytes count the entries that found this bucket full and went on to the next.
const SPILL: u64 = 1 << 48;
/// The most buckets of an index that has one for each order.
const SMALL: usize = 1 << 14;
const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Bucket {
    tags: u64,
    slots: [Slot; WIDTH],
}

impl Bucket {
    /// The high bit of each byte that equals `tag`, and now and then of another place that is taken.
    #[inline]
    fn matches(&self, tag: u64) -> u64 {
        let difference = self.tags ^ (tag * LOW_BITS);
        difference.wrapping_sub(LOW_BITS) & !difference & HIGH_BITS
    }

    /// Counts one entry more or less as spilled. A count that reaches its limit stays there.
    fn count_spill(&mut self, more: bool) {
        if self.tags / SPILL < u64::from(u16::MAX) {
            self.tags = if more { self.tags + SPILL } else { self.tags - SPILL };
        }
    }
}

#[inline]
fn first(bits: u64) -> usize {
    // The extra bit shows the compiler that the place is in range.
    (bits | 1 << (WIDTH * 8 - 1)).trailing_zeros() as usize / 8
}

/// An id's hash, for an insertion.
#[derive(Clone, Copy)]
pub(crate) struct Vacancy {
    home: usize,
    tag: u64,
}

impl Vacancy {
    /// Ids that count up fill neighbouring buckets, which the processor fetches ahead. Each run of 256 starts at a
    /// scattered place, so that no stride piles up.
    #[inline]
    pub(crate) fn of(id: OrderId) -> Vacancy {
        let start = u128::from(id.0 >> 8) * u128::from(GOLDEN_RATIO);
        let start = ((start >> 64) as u64 ^ start as u64).rotate_left(32);
        Vacancy { home: start.wrapping_add(id.0) as usize, tag: id.0.wrapping_mul(GOLDEN_RATIO) >> 57 | 0x80 }
    }
}

/// Where an id stands in the index. It holds until the index next changes.
#[derive(Clone, Copy)]
pub(crate) struct Found {
    pub(crate) slot: Slot,
    hash: Vacancy,
    bucket: usize,
    place: usize,
}

impl Found {
    /// What the id leaves when it is removed.
    #[inline]
    pub(crate) fn vacancy(&self) -> Vacancy {
        self.hash
    }
}

/// Buckets are numbered without end, and lie where their number's low bits say.
pub(super) struct Index {
    buckets: Vec<Bucket>,
}

impl Index {
    pub(super) fn new() -> Index {
        Index { buckets: vec![Bucket::default(); 64] }
    }

    #[inline(always)]
    fn bucket(&self, number: usize) -> &Bucket {
        &self.buckets[number & (self.buckets.len() - 1)]
    }

    #[inline(always)]
    fn bucket_mut(&mut self, number: usize) -> &mut Bucket {
        let mask = self.buckets.len() - 1;
        &mut self.buckets[number & mask]
    }

    /// Finds `id`, or else gives what an insertion needs.
    #[inline(always)]
    pub(super) fn find(&self, nodes: &Arena<Node>, id: OrderId) -> Result<Found, Vacancy> {
        let hash = Vacancy::of(id);
        let (entries, bucket) = (self.bucket(hash.home), hash.home);
        let matches = entries.matches(hash.tag);
        if matches != 0 {
            let (place, slot) = (first(matches), entries.slots[first(matches)]);
            if nodes[slot].id == id {
                return Ok(Found { slot, hash, bucket, place });
            }
        } else if entries.tags < SPILL {
            return Err(hash);
        }
        let (slot, bucket, place) = self.search(nodes, id).ok_or(hash)?;
        Ok(Found { slot, hash, bucket, place: place.into() })
    }

    #[inline(never)]
    fn search(&self, nodes: &Arena<Node>, id: OrderId) -> Option<(Slot, usize, u8)> {
        let hash = Vacancy::of(id);
        for bucket in (0..self.buckets.len()).map(|step| hash.home.wrapping_add(step)) {
            let entries = self.bucket(bucket);
            let mut matches = entries.matches(hash.tag);
            while matches != 0 {
                let place = first(matches);
                if nodes[entries.slots[place]].id == id {
                    return Some((entries.slots[place], bucket, place as u8));
                }
                matches &= matches - 1;
            }
            if entries.tags < SPILL {
                break;
            }
        }
        None
    }

    /// Adds an id that is not there. Room must have been made for it.
    #[inline(always)]
    pub(super) fn insert(&mut self, vacancy: Vacancy, slot: Slot) {
        let mut bucket = vacancy.home;
        loop {
            let entries = self.bucket_mut(bucket);
            let free = !entries.tags & HIGH_BITS;
            if free != 0 {
                entries.tags |= vacancy.tag << (first(free) * 8);
                entries.slots[first(free)] = slot;
                return;
            }
            entries.count_spill(true);
            bucket = bucket.wrapping_add(1);
        }
    }

    #[inline(always)]
    pub(super) fn remove(&mut self, found: Found) {
        self.bucket_mut(found.bucket).tags &= !(0xff << (found.place * 8));
        if found.hash.home != found.bucket {
            self.unspill(found.hash.home, found.bucket);
        }
    }

    #[cold]
    fn unspill(&mut self, home: usize, bucket: usize) {
        for step in 0..bucket.wrapping_sub(home) {
            self.bucket_mut(home.wrapping_add(step)).count_spill(false);
        }
    }

    /// Makes room for as many ids as `nodes` has places.
    pub(super) fn fit(&mut self, nodes: &Arena<Node>) {
        // A small index is kept emptier, since it stays in cache and fewer of its buckets spill.
        let wanted = ((nodes.places() * 2).div_ceil(5)).max(nodes.places().min(SMALL)).next_power_of_two();
        if wanted > self.buckets.len() {
            for bucket in std::mem::replace(&mut self.buckets, vec![Bucket::default(); wanted]) {
                let taken =
                    bucket.slots.into_iter().zip(bucket.tags.to_le_bytes()).filter(|(_, tag)| *tag != 0);
                taken.for_each(|(slot, _)| self.insert(Vacancy::of(nodes[slot].id), slot));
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
            let (mut nodes, mut index) = (Arena::<Node>::new(0), Index::new());
            let ids: Vec<_> = (1..5_000u64).map(|n| OrderId(n.wrapping_mul(stride))).collect();
            for &id in &ids {
                let slot = nodes.take();
                index.fit(&nodes);
                nodes[slot].id = id;
                index.insert(Vacancy::of(id), slot);
            }
            let spilled = ids
                .iter()
                .filter_map(|id| index.find(&nodes, *id).ok())
                .filter(|at| at.bucket != at.hash.home);
            assert!(spilled.count() < ids.len() / 10, "ids of stride {stride} pile up");
            for &id in ids.iter().step_by(2) {
                index.remove(index.find(&nodes, id).ok().unwrap());
            }
            for (n, &id) in ids.iter().enumerate() {
                assert_eq!(
                    index.find(&nodes, id).ok().map(|found| nodes[found.slot].id),
                    (n % 2 == 1).then_some(id)
                );
            }
            ids.iter().skip(1).step_by(2).for_each(|&id| index.remove(index.find(&nodes, id).ok().unwrap()));
            assert!(index.buckets.iter().all(|bucket| bucket.tags == 0), "stride {stride}");
        }
    }
}
