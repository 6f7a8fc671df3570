//! The messages between nodes, in postcard. No protobuf from a peer is ever parsed.

use raft::eraftpb::{self, MessageType};
use serde::{Deserialize, Serialize, Serializer};

use crate::config::NodeId;
use crate::files::History;

/// The Raft messages that travel, by their number on the wire. A new one goes last.
const KINDS: [MessageType; 10] = [
    MessageType::MsgAppend,
    MessageType::MsgAppendResponse,
    MessageType::MsgHeartbeat,
    MessageType::MsgHeartbeatResponse,
    MessageType::MsgRequestPreVote,
    MessageType::MsgRequestPreVoteResponse,
    MessageType::MsgRequestVote,
    MessageType::MsgRequestVoteResponse,
    MessageType::MsgSnapshot,
    MessageType::MsgTimeoutNow,
];

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Envelope<'a> {
    pub(crate) history: History,
    #[serde(borrow)]
    pub(crate) body: Body<'a>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Body<'a> {
    Report(Report),
    #[serde(borrow)]
    Raft(RaftMessage<'a>),
}

/// What a node tells each peer about itself, when they connect and ten times a second.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Report {
    pub(crate) term: u64,
    pub(crate) last_index: u64,
    pub(crate) is_leader: bool,
    pub(crate) is_rejoining: bool,
    /// The node has no memory of any election.
    pub(crate) is_new: bool,
    /// From a leader: how far the addressee has acknowledged the log in this term.
    pub(crate) acknowledged: u64,
}

/// Bytes that are encoded with one copy, and not one by one.
#[derive(Clone, Copy, Debug, Deserialize)]
struct Bytes<'a>(&'a [u8]);

impl Serialize for Bytes<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(self.0)
    }
}

/// The fields of a Raft message that this cluster uses.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct RaftMessage<'a> {
    kind: u8,
    term: u64,
    log_term: u64,
    index: u64,
    commit: u64,
    commit_term: u64,
    reject: bool,
    reject_hint: u64,
    #[serde(borrow)]
    context: Bytes<'a>,
    /// The term, context and data of each entry. Their indexes count on from `index`.
    entries: Vec<(u64, Bytes<'a>, Bytes<'a>)>,
    /// An exported snapshot, which says its own index and term.
    snapshot: Bytes<'a>,
}

impl<'a> RaftMessage<'a> {
    /// Returns `None` for a kind of message that never travels.
    pub(crate) fn of(message: &'a eraftpb::Message) -> Option<Self> {
        let entry = |entry: &'a eraftpb::Entry| (entry.term, Bytes(&entry.context), Bytes(&entry.data));
        Some(Self {
            kind: KINDS.iter().position(|kind| *kind == message.msg_type)? as u8,
            term: message.term,
            log_term: message.log_term,
            index: message.index,
            commit: message.commit,
            commit_term: message.commit_term,
            reject: message.reject,
            reject_hint: message.reject_hint,
            context: Bytes(&message.context),
            entries: message.entries.iter().map(entry).collect(),
            snapshot: Bytes(message.snapshot.as_ref().map_or(&[], |snapshot| &snapshot.data)),
        })
    }

    /// Returns the message for the `raft` crate, or `None` if it is not well formed.
    pub(crate) fn into_raft(self, from: NodeId, to: NodeId, size: u64) -> Option<eraftpb::Message> {
        let mut message = eraftpb::Message {
            msg_type: *KINDS.get(usize::from(self.kind))?,
            from,
            to,
            // The `raft` crate takes a message of term 0 for a local one.
            term: Some(self.term).filter(|term| *term > 0)?,
            log_term: self.log_term,
            index: self.index,
            commit: self.commit,
            commit_term: self.commit_term,
            reject: self.reject,
            reject_hint: self.reject_hint,
            context: self.context.0.to_vec().into(),
            ..Default::default()
        };
        let mut index = self.index;
        for (term, context, data) in self.entries {
            index = index.checked_add(1)?;
            let context = context.0.to_vec().into();
            let data = data.0.to_vec().into();
            message.entries.push(eraftpb::Entry { term, index, context, data, ..Default::default() });
        }
        if message.msg_type == MessageType::MsgSnapshot {
            message.set_snapshot(raft_snapshot(self.snapshot.0.to_vec(), size)?);
        }
        Some(message)
    }
}

/// Wraps an exported snapshot for the `raft` crate. Returns `None` if it is damaged.
pub(crate) fn raft_snapshot(exported: Vec<u8>, size: u64) -> Option<eraftpb::Snapshot> {
    let point = buttonwood_journal::replica::exported_point(&exported)?;
    let mut snapshot = eraftpb::Snapshot { data: exported.into(), ..Default::default() };
    let metadata = snapshot.mut_metadata();
    metadata.index = point.index;
    metadata.term = point.term;
    metadata.mut_conf_state().voters = (1..=size).collect();
    Some(snapshot)
}
