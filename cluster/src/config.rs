//! The settings of one node.

use buttonwood_journal::Options;

/// A node's number in its cluster, from 1.
pub type NodeId = u64;

/// Raft's timers count ticks of this length.
pub(crate) const TICK_NS: u64 = 10_000_000;

/// The settings of one node.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Config {
    /// This node's number.
    pub node: NodeId,
    /// How many nodes the cluster has: 3 or 5.
    pub size: u64,
    /// A follower that hears no leader for between this long and half as long again stands for election. A leader
    /// that hears no majority for this long steps down. Values below 50 count as 50.
    pub election_ms: u64,
    /// How the journal is written.
    pub journal: Options,
    /// A number other than 0 that changes whenever the host restarts. If it has changed since an unclean stop, the
    /// node assumes that it has lost whatever it had not flushed to the device.
    pub boot_id: u64,
    /// Seeds the election timeouts and the identity of a new cluster.
    pub random_seed: u64,
}

impl Config {
    /// Returns the default settings for node number `node` of `size`.
    pub fn new(node: NodeId, size: u64) -> Self {
        Self { node, size, election_ms: 200, journal: Options::default(), boot_id: 1, random_seed: node }
    }

    /// Returns the numbers of the other nodes.
    pub fn peers(&self) -> impl Iterator<Item = NodeId> + use<> {
        let own = self.node;
        (1..=self.size).filter(move |id| *id != own)
    }

    pub(crate) fn election_ticks(&self) -> usize {
        (self.election_ms.saturating_mul(1_000_000) / TICK_NS).max(5) as usize
    }

    pub(crate) fn raft(&self) -> raft::Config {
        let election_tick = self.election_ticks();
        raft::Config {
            id: self.node,
            election_tick,
            max_election_tick: election_tick + election_tick / 2,
            heartbeat_tick: (election_tick / 8).max(1),
            max_size_per_msg: 256 << 10,
            max_inflight_msgs: 256,
            check_quorum: true,
            pre_vote: true,
            // Followers learn of a commit with the next entry or heartbeat, which halves the number of messages.
            skip_bcast_commit: true,
            ..raft::Config::default()
        }
    }
}
