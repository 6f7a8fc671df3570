//! The file of full chunks, which is divided into slots of one chunk each.

use std::fs::File;
use std::os::unix::fs::FileExt;

pub(super) const CHUNK_LEN: usize = 32 << 10;
/// A chunk starts with a checksum of the rest, its length and its number.
pub(super) const CHUNK_HEADER_LEN: usize = 16;

/// The file of older reports does not hold what the journal says it should.
///
/// Replaying the journal from its beginning, with the same file, repairs it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "the reports file has {damaged} damaged or missing blocks of {total}, the first at byte {first_offset}"
)]
pub struct DamagedReports {
    pub(super) damaged: u64,
    pub(super) total: u64,
    pub(super) first_offset: u64,
}

/// Fills in the header of a full chunk, and returns its checksum.
pub(super) fn write_header(chunk: &mut [u8], number: u64) -> u32 {
    let len = chunk.len() as u32;
    chunk[4..8].copy_from_slice(&len.to_le_bytes());
    chunk[8..16].copy_from_slice(&number.to_le_bytes());
    let checksum = crc32fast::hash(&chunk[4..]);
    chunk[..4].copy_from_slice(&checksum.to_le_bytes());
    checksum
}

#[inline]
pub(super) fn has_number(chunk: &[u8], number: u64) -> bool {
    chunk.get(8..16) == Some(&number.to_le_bytes()[..])
}

/// Returns an empty chunk whose pages have been touched.
pub(super) fn blank_chunk() -> Vec<u8> {
    let mut chunk = std::hint::black_box(vec![1; CHUNK_LEN]);
    chunk.clear();
    chunk
}

pub(super) fn offset(slot: u32) -> u64 {
    u64::from(slot) * CHUNK_LEN as u64
}

/// Reads the chunk in `slot`, and returns its checksum if the chunk is whole.
pub(super) fn read_chunk(file: &File, slot: u32, chunk: &mut Vec<u8>) -> Option<u32> {
    chunk.resize(CHUNK_LEN, 0);
    let read = file.read_at(chunk, offset(slot)).ok()?;
    let word = |at: usize| u32::from_le_bytes([chunk[at], chunk[at + 1], chunk[at + 2], chunk[at + 3]]);
    let checksum = word(0);
    let len = word(4) as usize;
    chunk.truncate(len.min(read));
    (crc32fast::hash(chunk.get(4..len)?) == checksum).then_some(checksum)
}

/// Tracks which slots of the file are in use.
pub(super) struct FileSlots {
    used: Vec<u64>,
    pub(super) capacity: u32,
    pub(super) in_use: u32,
}

impl FileSlots {
    pub(super) fn new(capacity: u32) -> Self {
        Self { used: vec![0; capacity.div_ceil(64) as usize], capacity, in_use: 0 }
    }

    /// Returns the lowest free slot. Choosing the lowest makes the choice a function of the journal.
    pub(super) fn first_free(&self) -> Option<u32> {
        if self.in_use == self.capacity {
            return None;
        }
        let word = self.used.iter().position(|word| *word != u64::MAX)?;
        Some(word as u32 * 64 + self.used[word].trailing_ones())
    }

    /// Marks a slot. A slot beyond the capacity, left from a larger file, is not tracked.
    pub(super) fn set_used(&mut self, slot: u32, is_used: bool) {
        let bit = 1 << (slot % 64);
        if slot < self.capacity && (self.used[slot as usize / 64] & bit != 0) != is_used {
            self.used[slot as usize / 64] ^= bit;
            self.in_use = if is_used { self.in_use + 1 } else { self.in_use - 1 };
        }
    }
}
