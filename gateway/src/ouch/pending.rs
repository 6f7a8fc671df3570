//! The tokens of the requests in flight.

use buttonwood_core::OrderId;

use super::layout::Token;
use super::tokens::TokenHasher;
use crate::accounts::AccountId;
use crate::dispatch::{BatchId, Dispatcher, MAX_IN_FLIGHT};
use crate::tables::SlotIndex;

/// One schedule can take the number in flight a little past its limit.
const CAPACITY: usize = 2 * MAX_IN_FLIGHT;

#[derive(Clone, Copy)]
struct Pending {
    batch: BatchId,
    account: AccountId,
    token: Token,
    order: Option<OrderId>,
}

/// Holds each new token, and the order that it will name, until its batch comes back from the journal.
pub(crate) struct PendingTokens {
    /// A ring, in order of batch. `len` entries are in use from `first`.
    ring: Vec<Pending>,
    first: usize,
    len: usize,
    index: SlotIndex,
    hasher: TokenHasher,
    scratch: Vec<u8>,
}

impl PendingTokens {
    pub(crate) fn new() -> Self {
        let unused =
            Pending { batch: BatchId::default(), account: AccountId(0), token: Token::BLANK, order: None };
        Self {
            ring: vec![unused; CAPACITY],
            first: 0,
            len: 0,
            index: SlotIndex::with_capacity(CAPACITY),
            hasher: TokenHasher::default(),
            scratch: Vec::with_capacity(64),
        }
    }

    /// Returns the bytes that `write` appends, in a buffer that all sessions share for their own packets.
    pub(super) fn scratch(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> &[u8] {
        self.scratch.clear();
        write(&mut self.scratch);
        &self.scratch
    }

    /// Returns `Some` if the token is in flight, with its order if its request brings one.
    #[inline]
    pub(super) fn get(&self, account: AccountId, token: Token) -> Option<Option<OrderId>> {
        let has_key = |slot: u32| {
            self.ring[slot as usize].account == account && self.ring[slot as usize].token == token
        };
        self.index.find(self.hasher.hash(account, token), has_key).map(|slot| self.ring[slot as usize].order)
    }

    #[inline]
    pub(super) fn insert(
        &mut self,
        batch: BatchId,
        account: AccountId,
        token: Token,
        order: Option<OrderId>,
    ) {
        assert!(self.len < CAPACITY, "no request is read while the dispatcher is full");
        let slot = (self.first + self.len) % CAPACITY;
        self.ring[slot] = Pending { batch, account, token, order };
        self.len += 1;
        self.index.insert(self.hasher.hash(account, token), slot as u32);
    }

    /// Forgets the tokens whose batches have come back. The durable state now knows them.
    #[inline]
    pub(crate) fn handle_batch_returned(&mut self, dispatcher: &Dispatcher) {
        while self.len > 0 && dispatcher.has_returned(self.ring[self.first].batch) {
            self.index.remove(self.first as u32);
            self.len -= 1;
            // An empty ring starts again at the front, so that light traffic stays in the cache.
            self.first = if self.len == 0 { 0 } else { (self.first + 1) % CAPACITY };
        }
    }
}
