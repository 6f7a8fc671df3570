//! What a node says of itself to an operator.

use serde::Serialize;

use crate::config::NodeId;

/// A node's part in its cluster.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Role {
    /// It orders the log.
    Leader,
    /// It copies the leader's log, and votes.
    Follower,
    /// It is standing for election.
    Candidate,
    /// It is new, or may have lost entries. It does not vote until it has caught up.
    Rejoining,
}

/// A node's view of its cluster.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Status {
    /// This node's number.
    pub node: NodeId,
    /// Its role.
    pub role: Role,
    /// The leader, if it knows one.
    pub leader: Option<NodeId>,
    /// Raft's term.
    pub term: u64,
    /// The index of the last entry in its log.
    pub last_index: u64,
    /// The index up to which it knows the log to be committed.
    pub committed: u64,
    /// The other nodes.
    pub peers: Vec<PeerStatus>,
}

/// What a node last heard from one of its peers.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PeerStatus {
    /// The peer's number.
    pub node: NodeId,
    /// Its role, with candidates counted as followers. It is `None` while the peer is not connected.
    pub role: Option<Role>,
    /// The index of the last entry in its log. It is `None` while the peer is not connected.
    pub last_index: Option<u64>,
}
