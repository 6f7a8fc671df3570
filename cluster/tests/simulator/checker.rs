//! Holds every node to one log.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use buttonwood_cluster::NodeId;
use buttonwood_journal::Payload;
use serde::{Deserialize, Serialize};

/// The simulated application: a hash of all the entries that it has applied.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct State {
    pub(crate) index: u64,
    pub(crate) hash: u64,
}

impl State {
    pub(crate) fn after(self, payload: Payload) -> Self {
        let mut hasher = DefaultHasher::new();
        self.hash.hash(&mut hasher);
        match payload {
            Payload::Term(term) => term.hash(&mut hasher),
            Payload::Batches(bytes) => (1, bytes).hash(&mut hasher),
            Payload::Setup(bytes) => (2, bytes).hash(&mut hasher),
            _ => unreachable!(),
        }
        Self { index: self.index + 1, hash: hasher.finish() }
    }
}

#[derive(Default)]
pub(crate) struct Checker {
    /// The hash that each index has had, on whichever node applied or acknowledged it first.
    hashes: BTreeMap<u64, u64>,
    pub(crate) leaders: BTreeMap<u64, NodeId>,
    pub(crate) acknowledged: u64,
}

impl Checker {
    /// Notes that a node has acted on `state`, by applying it, acknowledging it or loading it from a snapshot.
    pub(crate) fn observe(&mut self, node: NodeId, state: State) {
        let known = *self.hashes.entry(state.index).or_insert(state.hash);
        assert!(
            known == state.hash,
            "an acknowledged entry is lost: node {node} has another log up to {}",
            state.index
        );
    }

    pub(crate) fn observe_leader(&mut self, node: NodeId, term: u64) {
        assert_eq!(*self.leaders.entry(term).or_insert(node), node, "term {term} has two leaders");
    }

    /// Returns the highest index that any node has acted on.
    pub(crate) fn highest_index(&self) -> u64 {
        self.hashes.keys().next_back().copied().unwrap_or(0)
    }

    pub(crate) fn hash_at(&self, index: u64) -> u64 {
        self.hashes[&index]
    }
}
