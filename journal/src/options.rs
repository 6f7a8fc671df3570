//! The settings of a log's writer.

use crate::disk::Durability;

/// How a log is written.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options {
    /// What a commit survives.
    pub durability: Durability,
    /// The size of the first segments after a start. A small size keeps the folder of a short run small.
    pub first_segment_bytes: usize,
    /// Each later segment is twice as large as the last, up to this size.
    pub largest_segment_bytes: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            durability: Durability::Process,
            first_segment_bytes: 1 << 20,
            largest_segment_bytes: 16 << 20,
        }
    }
}
