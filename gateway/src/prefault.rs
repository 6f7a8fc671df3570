//! Empty tables whose memory has been touched, so that filling them takes no page faults.

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasher, Hash};
use std::hint::black_box;
use std::mem::MaybeUninit;

/// One sample for this many entries reaches nearly every page of a table.
const SAMPLE_SPACING: usize = 16;

/// Returns an empty vector with room for `capacity` items.
pub(crate) fn vec<T>(capacity: usize) -> Vec<T> {
    let mut items = Vec::with_capacity(capacity);
    black_box(items.spare_capacity_mut()).fill_with(MaybeUninit::zeroed);
    black_box(items)
}

/// Returns an empty map with room for `capacity` entries. `sample` must give a different key for each number.
pub(crate) fn map<K: Hash + Eq, V, S: BuildHasher + Default>(
    capacity: usize,
    sample: impl Fn(u64) -> (K, V),
) -> HashMap<K, V, S> {
    let mut table = HashMap::with_capacity_and_hasher(capacity, S::default());
    table.extend((0..(table.capacity() / SAMPLE_SPACING) as u64).map(sample));
    table.clear();
    table
}

/// Takes an empty queue back to the start of its memory, so that light traffic stays in the cache.
#[inline]
pub(crate) fn rewind<T>(queue: &mut VecDeque<T>) {
    if queue.is_empty() {
        queue.clear();
    }
}
