//! Passes records from a shard to the later stages without copying them.
//!
//! A shard writes the batches of one poll into a *chunk*. The rings after it carry only references to parts of
//! chunks, so the sequencer, the gateway and the publisher all read the records where the shard wrote them. The
//! shard reuses a chunk once the last reference is gone.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use buttonwood_core::Record;

use super::ring::{Receiver, Sender, resident, unfilled_ring};

/// This many chunks have their full size from the start. A thread that keeps up uses only two in turn.
const LARGE_CHUNKS: usize = 3;
/// The others start with room for this many records, and grow if a backlog needs them to.
const SMALL_CHUNK_RECORDS: usize = 16;

/// Whole batches within a chunk.
#[derive(Clone, Debug)]
pub(super) struct Slice {
    chunk: Arc<Vec<Record>>,
    range: Range<usize>,
}

impl Slice {
    #[inline]
    pub(super) fn records(&self) -> &[Record] {
        &self.chunk[self.range.clone()]
    }

    /// Removes the first `count` records, and returns them.
    pub(super) fn split_front(&mut self, count: usize) -> Self {
        let start = self.range.start;
        self.range.start += count;
        Self { chunk: self.chunk.clone(), range: start..start + count }
    }
}

/// Returns a ring for as many slices as a pool for `records` has chunks.
pub(super) fn chunk_ring(records: usize) -> (Sender<Slice>, ChunkReceiver) {
    let (sender, ring) = unfilled_ring(chunk_count(records));
    (sender, ChunkReceiver { ring, current: None })
}

pub(super) fn chunk_count(records: usize) -> usize {
    (records / 8).clamp(LARGE_CHUNKS, 1024)
}

/// A shard's chunks.
pub(super) struct ChunkPool {
    /// The chunk that was used last is at the end, so that the next one is still in the cache.
    free: Vec<Arc<Vec<Record>>>,
    /// The chunks that later stages may still be reading, oldest first.
    lent: VecDeque<Arc<Vec<Record>>>,
    lent_records: usize,
    max_lent_records: usize,
    /// The size of a large chunk.
    chunk_records: usize,
}

impl ChunkPool {
    /// Creates a pool that lends no more once `max_lent_records` are out.
    pub(super) fn new(max_lent_records: usize, chunk_records: usize) -> Self {
        let count = chunk_count(max_lent_records);
        let size = |place| if place + LARGE_CHUNKS < count { SMALL_CHUNK_RECORDS } else { chunk_records };
        let free = (0..count).map(|place| Arc::new(resident(size(place), Record::End))).collect();
        Self { free, lent: VecDeque::with_capacity(count), lent_records: 0, max_lent_records, chunk_records }
    }

    /// Takes all of `records` as a chunk, and leaves an empty vector in their place. Returns `None`, and takes
    /// nothing, while too much is lent.
    #[inline]
    pub(super) fn lend(&mut self, records: &mut Vec<Record>) -> Option<Slice> {
        while let Some(chunk) = self.lent.pop_front_if(|chunk| Arc::strong_count(chunk) == 1) {
            self.lent_records -= chunk.len();
            self.free.push(chunk);
        }
        if self.lent_records >= self.max_lent_records {
            return None;
        }
        let mut chunk = self.free.pop()?;
        std::mem::swap(Arc::get_mut(&mut chunk).expect("a free chunk has no reader"), records);
        records.clear();
        // A huge auction or sweep must not keep its memory for ever.
        records.shrink_to(4 * self.chunk_records);
        self.lent_records += chunk.len();
        self.lent.push_back(chunk.clone());
        Some(Slice { range: 0..chunk.len(), chunk })
    }
}

/// The reading end of a ring of slices.
pub(super) struct ChunkReceiver {
    ring: Receiver<Slice>,
    /// What is left of a slice that has been taken from the ring.
    current: Option<Slice>,
}

impl ChunkReceiver {
    /// Takes the next slice.
    #[inline]
    pub(super) fn pop(&mut self) -> Option<Slice> {
        self.current.take().or_else(|| self.ring.pop())
    }

    /// Makes `slice`, which is the rest of the one just taken, the next again.
    pub(super) fn put_back(&mut self, slice: Slice) {
        debug_assert!(self.current.is_none());
        self.current = Some(slice);
    }

    /// Passes at most `limit` waiting records to `take`, and returns how many.
    #[inline]
    pub(super) fn take_up_to(&mut self, limit: usize, mut take: impl FnMut(&Record)) -> usize {
        let mut taken = 0;
        while taken < limit
            && let Some(mut slice) = self.pop()
        {
            let count = slice.range.len().min(limit - taken);
            slice.records()[..count].iter().for_each(&mut take);
            taken += count;
            slice.range.start += count;
            if !slice.range.is_empty() {
                self.put_back(slice);
            }
        }
        taken
    }

    /// Returns whether the sender has closed the ring and all that it sent has been taken.
    pub(super) fn is_finished(&self) -> bool {
        self.current.is_none() && self.ring.is_finished()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_chunk_is_reused_only_after_its_last_reader_and_the_pool_pushes_back() {
        let mut pool = ChunkPool::new(16, 16);
        let mut records = vec![Record::End; 16];
        let mut slice = pool.lend(&mut records).unwrap();
        let front = slice.split_front(10);
        assert_eq!((front.records().len(), slice.records().len(), records.len()), (10, 6, 0));

        records.push(Record::End);
        drop(slice);
        assert!(pool.lend(&mut records).is_none());
        drop(front);
        assert_eq!(pool.lend(&mut records).unwrap().records(), [Record::End]);
    }
}
