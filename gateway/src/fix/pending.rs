//! The ClOrdIDs of one connection's requests in flight.

use std::collections::VecDeque;

use crate::dispatch::{BatchId, Dispatcher};
use crate::prefault;

/// The most requests of one connection that may be in flight.
const MAX_PENDING_REQUESTS: usize = 512;
const COUNTERS: usize = 16_384;

/// Holds the digests of the ClOrdID and OrigClOrdID of each request that has not come back from the journal.
///
/// The blotter does not know those names yet, so a message that uses one must wait until it does.
pub(super) struct PendingRequests {
    requests: VecDeque<(BatchId, [u64; 2])>,
    /// Counts the digests by their low bits, so that most lookups need not search `requests`.
    counts: Vec<u16>,
}

impl PendingRequests {
    pub(super) fn new() -> Self {
        Self { requests: prefault::vec(MAX_PENDING_REQUESTS).into(), counts: vec![0; COUNTERS] }
    }

    /// Returns whether a request that uses these names may be sent now.
    #[inline]
    pub(super) fn admits(&mut self, dispatcher: &Dispatcher, names: [u64; 2]) -> bool {
        while let Some((_, returned)) =
            self.requests.pop_front_if(|(batch, _)| dispatcher.has_returned(*batch))
        {
            returned.iter().for_each(|name| self.counts[*name as usize % COUNTERS] -= 1);
        }
        prefault::rewind(&mut self.requests);
        let is_pending = |name: &u64| {
            self.counts[*name as usize % COUNTERS] > 0
                && self.requests.iter().any(|(_, pending)| pending.contains(name))
        };
        self.requests.len() < MAX_PENDING_REQUESTS && !names.iter().any(is_pending)
    }

    #[inline]
    pub(super) fn insert(&mut self, batch: BatchId, names: [u64; 2]) {
        names.iter().for_each(|name| self.counts[*name as usize % COUNTERS] += 1);
        self.requests.push_back((batch, names));
    }
}
