//! Containers that grow in small steps, so that no insertion pauses the gateway.

use std::ops::{Index, IndexMut};

const PAGE_LEN: usize = 1024;
const NO_SLOT: u32 = u32::MAX;

/// A vector that grows by one page at a time and never moves its items.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Paged<T> {
    pages: Vec<Box<[T; PAGE_LEN]>>,
    len: usize,
}

impl<T> Default for Paged<T> {
    fn default() -> Self {
        Self { pages: Vec::new(), len: 0 }
    }
}

impl<T: Copy> Paged<T> {
    /// Allocates pages for `capacity` items. Writing `filler` to them avoids page faults later.
    pub(crate) fn reserve(&mut self, capacity: usize, filler: T) {
        while self.pages.len() * PAGE_LEN < capacity {
            let page = std::hint::black_box(Vec::from_iter(std::iter::repeat_n(filler, PAGE_LEN)));
            self.pages.extend(page.into_boxed_slice().try_into().ok());
        }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(crate) fn push(&mut self, item: T) {
        let index = self.len;
        if index == self.pages.len() * PAGE_LEN {
            self.reserve(index + 1, item);
        }
        self.len += 1;
        self[index] = item;
    }

    #[inline]
    pub(crate) fn pop(&mut self) -> Option<T> {
        let item = self[self.len.checked_sub(1)?];
        self.len -= 1;
        Some(item)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &T> {
        self.pages.iter().flat_map(|page| page.iter()).take(self.len)
    }
}

impl<T> Index<usize> for Paged<T> {
    type Output = T;

    #[inline]
    fn index(&self, index: usize) -> &T {
        debug_assert!(index < self.len);
        &self.pages[index / PAGE_LEN][index % PAGE_LEN]
    }
}

impl<T> IndexMut<usize> for Paged<T> {
    #[inline]
    fn index_mut(&mut self, index: usize) -> &mut T {
        debug_assert!(index < self.len);
        &mut self.pages[index / PAGE_LEN][index % PAGE_LEN]
    }
}

#[derive(Clone, Copy)]
struct Link {
    hash: u32,
    next: u32,
}

const UNLINKED: Link = Link { hash: 0, next: NO_SLOT };

/// A hash index over the slots of another table, which holds the keys. It takes 12 bytes for each slot.
///
/// It uses linear hashing: an insertion splits at most one bucket, so the index is never rebuilt as a whole.
/// The low bits of a hash choose its bucket, so consecutive hashes share cache lines.
pub(crate) struct SlotIndex {
    /// The first slot of each bucket's chain.
    buckets: Paged<u32>,
    /// The hash of each slot, and the next slot in its chain.
    links: Paged<Link>,
    /// One less than the smallest power of two that is at least the number of buckets.
    mask: usize,
    len: usize,
}

impl Default for SlotIndex {
    fn default() -> Self {
        Self::with_capacity(0)
    }
}

impl SlotIndex {
    /// Returns an index that allocates nothing until it holds more than `capacity` slots.
    pub(crate) fn with_capacity(capacity: usize) -> Self {
        let mut index = Self { buckets: Paged::default(), links: Paged::default(), mask: 0, len: 0 };
        index.reserve(capacity);
        index
    }

    pub(crate) fn reserve(&mut self, capacity: usize) {
        self.links.reserve(capacity, UNLINKED);
        while self.buckets.len() < capacity {
            self.add_bucket();
        }
    }

    #[inline]
    fn bucket(&self, hash: u32) -> usize {
        let bucket = hash as usize & self.mask;
        if bucket < self.buckets.len() { bucket } else { bucket & (self.mask >> 1) }
    }

    /// Returns the slot that has this hash and for which `has_key` is true.
    #[inline]
    pub(crate) fn find(&self, hash: u32, has_key: impl Fn(u32) -> bool) -> Option<u32> {
        if self.len == 0 {
            return None;
        }
        let mut slot = self.buckets[self.bucket(hash)];
        while slot != NO_SLOT {
            let link = self.links[slot as usize];
            if link.hash == hash && has_key(slot) {
                return Some(slot);
            }
            slot = link.next;
        }
        None
    }

    /// Adds `slot`, which must not be in the index already.
    #[inline]
    pub(crate) fn insert(&mut self, hash: u32, slot: u32) {
        self.len += 1;
        if self.len > self.buckets.len() {
            self.add_bucket();
        }
        while self.links.len() <= slot as usize {
            self.links.push(UNLINKED);
        }
        self.link(hash, slot);
    }

    /// Removes `slot`. It does nothing if the slot is not in the index.
    #[inline]
    pub(crate) fn remove(&mut self, slot: u32) {
        if slot as usize >= self.links.len() {
            return;
        }
        let Link { hash, next } = self.links[slot as usize];
        let bucket = self.bucket(hash);
        let mut pointer = &mut self.buckets[bucket];
        while *pointer != NO_SLOT {
            let current = *pointer;
            if current == slot {
                *pointer = next;
                self.len -= 1;
                return;
            }
            pointer = &mut self.links[current as usize].next;
        }
    }

    #[inline]
    fn link(&mut self, hash: u32, slot: u32) {
        let bucket = self.bucket(hash);
        let next = std::mem::replace(&mut self.buckets[bucket], slot);
        self.links[slot as usize] = Link { hash, next };
    }

    /// Adds one bucket, and moves into it the slots that now belong there.
    fn add_bucket(&mut self) {
        let added = self.buckets.len();
        self.buckets.push(NO_SLOT);
        self.mask = self.buckets.len().next_power_of_two() - 1;
        let mut slot = std::mem::replace(&mut self.buckets[added & (self.mask >> 1)], NO_SLOT);
        while slot != NO_SLOT {
            let Link { hash, next } = self.links[slot as usize];
            self.link(hash, slot);
            slot = next;
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn the_index_agrees_with_a_plain_list_as_it_grows() {
        let mut random = SmallRng::seed_from_u64(1);
        let mut index = SlotIndex::default();
        let mut hashes = vec![None; 5000];
        for _ in 0..40_000 {
            let slot = random.random_range(0..hashes.len());
            index.remove(slot as u32);
            hashes[slot] = random.random_bool(0.7).then(|| random.random_range(0..3000) * 7919);
            if let Some(hash) = hashes[slot] {
                index.insert(hash, slot as u32);
            }
        }
        assert_eq!(index.len, hashes.iter().flatten().count());
        for (slot, hash) in (0..).zip(hashes) {
            let hash_to_try = hash.unwrap_or(index.links[slot as usize].hash);
            assert_eq!(index.find(hash_to_try, |found| found == slot), hash.map(|_| slot));
        }
    }
}
