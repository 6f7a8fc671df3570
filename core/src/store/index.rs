//! The map from an order's id to its node.
//!
//! A bucket holds six slots and a one-byte tag for each, all compared at once in a `u64`, so that a
//! search rarely takes an unforeseen branch. The ids themselves stay in the nodes.

use std::hint::cold_path;

use super::arena::{Arena, Handle, prefetch};
use super::records::{Node, Slot};
use crate::OrderId;

const WIDTH: usize = 6;
const LOW_BITS: u64 = 0x0101_0101_0101;
const HIGH_BITS: u64 = LOW_BITS << 7;
/// The top two bytes count the entries that found this bucket full and went on to the next.
const SPILL: u64 = 1 << 48;
/// The fewest buckets: a run of ids has one each.
const RUN: usize = 256;
/// The most buckets of an index that has one for each order.
const SMALL: usize = 1 << 14;
const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Bucket {
    /// From 1 to 127, or 0 where the place is free.
    tags: u64,
    slots: [Slot; WIDTH],
}

impl Bucket {
    /// The high bit of each byte that equals `tag`.
    #[inline]
    fn matches(&self, tag: u8) -> u64 {
        HIGH_BITS.wrapping_sub(self.tags ^ (u64::from(tag) * LOW_BITS)) & HIGH_BITS
    }

    /// Gives a free place `tag`, or frees one that has it.
    #[inline]
    fn toggle(&mut self, place: usize, tag: u8) {
        self.tags ^= u64::from(tag) << (place * 8);
    }

    /// Counts one entry more or less as spilled. A count that reaches its limit stays there.
    fn count_spill(&mut self, more: bool) {
        if self.tags / SPILL < u64::from(u16::MAX) {
            self.tags = if more { self.tags + SPILL } else { self.tags - SPILL };
        }
    }
}

/// The first place among `matches`.
#[inline]
fn first(matches: u64) -> Option<usize> {
    Some(matches.trailing_zeros() as usize / 8).filter(|place| *place < WIDTH)
}

/// An id's hash, for an insertion.
#[derive(Clone, Copy)]
pub(crate) struct Vacancy {
    home: u32,
    tag: u8,
}

impl Vacancy {
    /// Ids that count up fill neighbouring buckets, which the processor fetches ahead. Each run starts at a
    /// scattered place, so that no stride piles up.
    #[inline]
    pub(crate) fn of(id: OrderId) -> Vacancy {
        let product = u128::from(id.0 / RUN as u64) * u128::from(GOLDEN_RATIO);
        let run = (product >> 64) as u64 ^ product as u64;
        Vacancy { home: (run >> 32).wrapping_add(id.0) as u32, tag: (run as u8 & 0x7f).max(1) }
    }
}

/// Where an id stands in the index. It holds until the index next changes.
#[derive(Clone, Copy)]
pub(crate) struct Found {
    pub(crate) slot: Slot,
    hash: Vacancy,
    bucket: u32,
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
    mask: u32,
}

impl Index {
    pub(super) fn new() -> Index {
        Index::of(RUN)
    }

    fn of(buckets: usize) -> Index {
        Index { buckets: vec![Bucket::default(); buckets], mask: buckets as u32 - 1 }
    }

    #[inline(always)]
    fn bucket(&self, number: u32) -> &Bucket {
        Handle::new(number & self.mask).of(&self.buckets)
    }

    #[inline(always)]
    fn bucket_mut(&mut self, number: u32) -> &mut Bucket {
        Handle::new(number & self.mask).of_mut(&mut self.buckets)
    }

    /// Finds `id` if it is in the first place to look, as nearly all are.
    #[inline(always)]
    pub(super) fn find_at_once(&self, nodes: &Arena<Node>, id: OrderId) -> Option<Found> {
        let hash = Vacancy::of(id);
        let entries = self.bucket(hash.home);
        let place = first(entries.matches(hash.tag))?;
        let slot = entries.slots[place];
        (nodes[slot].id == id).then_some(Found { slot, hash, bucket: hash.home, place })
    }

    #[inline(always)]
    pub(super) fn prefetch_bucket(&self, id: OrderId) {
        prefetch(self.bucket(Vacancy::of(id).home));
    }

    /// Asks for the node that probably holds `id`. For an id that is absent it asks for any node, and so needs no branch.
    #[inline(always)]
    pub(super) fn prefetch_node(&self, nodes: &Arena<Node>, id: OrderId) {
        let hash = Vacancy::of(id);
        let entries = self.bucket(hash.home);
        let place = (entries.matches(hash.tag).trailing_zeros() as usize / 8).min(WIDTH - 1);
        prefetch(&nodes[entries.slots[place]]);
    }

    /// What an insertion of `id` needs, if one look shows that it is absent, as it nearly always does.
    #[inline(always)]
    pub(super) fn vacancy_at_once(&self, id: OrderId) -> Option<Vacancy> {
        let hash = Vacancy::of(id);
        let entries = self.bucket(hash.home);
        (entries.matches(hash.tag) | (entries.tags / SPILL) == 0).then_some(hash)
    }

    #[inline(always)]
    pub(super) fn find(&self, nodes: &Arena<Node>, id: OrderId) -> Option<Found> {
        self.find_at_once(nodes, id)
            .or_else(|| if self.vacancy_at_once(id).is_some() { None } else { self.search(nodes, id) })
    }

    #[cold]
    fn search(&self, nodes: &Arena<Node>, id: OrderId) -> Option<Found> {
        let hash = Vacancy::of(id);
        for bucket in (0..=self.mask).map(|step| hash.home.wrapping_add(step)) {
            let entries = self.bucket(bucket);
            let mut matches = entries.matches(hash.tag);
            while let Some(place) = first(matches) {
                if nodes[entries.slots[place]].id == id {
                    return Some(Found { slot: entries.slots[place], hash, bucket, place });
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
            if let Some(place) = first(entries.matches(0)) {
                entries.slots[place] = slot;
                return entries.toggle(place, vacancy.tag);
            }
            cold_path();
            entries.count_spill(true);
            bucket = bucket.wrapping_add(1);
        }
    }

    #[inline(always)]
    pub(super) fn remove(&mut self, found: Found) {
        self.bucket_mut(found.bucket).toggle(found.place, found.hash.tag);
        if found.hash.home != found.bucket {
            self.unspill(found.hash.home, found.bucket);
        }
    }

    #[cold]
    fn unspill(&mut self, home: u32, bucket: u32) {
        for step in 0..bucket.wrapping_sub(home) {
            self.bucket_mut(home.wrapping_add(step)).count_spill(false);
        }
    }

    /// Makes room for as many ids as `nodes` has places.
    pub(super) fn fit(&mut self, nodes: &Arena<Node>) {
        // A small index is kept emptier, since it stays in cache and fewer of its buckets spill.
        let wanted = ((nodes.places() * 2).div_ceil(5)).max(nodes.places().min(SMALL)).next_power_of_two();
        if wanted > self.buckets.len() {
            for bucket in std::mem::replace(self, Index::of(wanted)).buckets {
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
            let spilled =
                ids.iter().filter_map(|id| index.find(&nodes, *id)).filter(|at| at.bucket != at.hash.home);
            assert!(spilled.count() < ids.len() / 10, "ids of stride {stride} pile up");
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
