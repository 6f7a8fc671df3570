//! A handler's settings, its output and its status.

use std::fmt;

const MILLISECOND_NS: u64 = 1_000_000;

/// The means of recovery that a [`Handler`](crate::Handler) has, and how long it waits for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Recovery {
    /// There is a re-request server: the caller sends what [`poll_request`](crate::Handler::poll_request) gives.
    pub rerequest: bool,
    /// There is a snapshot server: the caller fetches one when the handler
    /// [wants one](crate::Handler::wants_snapshot).
    pub snapshot: bool,
    /// How long a gap may wait for the other line before a request goes out.
    pub reorder_ns: u64,
    /// How long a request may go unanswered before it is repeated.
    pub retry_ns: u64,
    /// How long a gap may stand without progress before it counts as beyond repair.
    pub give_up_ns: u64,
    /// How long the feed may be silent before it is stale.
    pub stale_ns: u64,
    /// How many bytes of packets may wait behind a gap.
    pub max_held_bytes: usize,
}

impl Default for Recovery {
    fn default() -> Self {
        Self {
            rerequest: false,
            snapshot: false,
            reorder_ns: MILLISECOND_NS,
            retry_ns: 20 * MILLISECOND_NS,
            give_up_ns: 1_000 * MILLISECOND_NS,
            stale_ns: 3_000 * MILLISECOND_NS,
            max_held_bytes: 16 << 20,
        }
    }
}

/// What a [`Handler`](crate::Handler) delivers, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Update<'a> {
    /// The next message.
    Message {
        /// Its number in the stream; 0 in a snapshot.
        sequence: u64,
        /// Its bytes.
        bytes: &'a [u8],
    },
    /// Forget all earlier messages: a snapshot or a new session follows.
    Reset,
    /// These messages will never come.
    Lost {
        /// The first one's number.
        sequence: u64,
        /// How many.
        count: u64,
    },
}

/// How far the stream can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The handler waits for its first packet, for a snapshot, or for the messages from before it joined.
    Joining,
    /// Every message so far has been delivered.
    Live,
    /// A gap is being repaired.
    Recovering,
    /// Not even a heartbeat has come for too long.
    Stale,
    /// Messages were lost for good, so a book built from the stream may be wrong.
    Unrepairable,
    /// The session has ended, and every message has been delivered.
    Ended,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Joining => "joining",
            Self::Live => "live",
            Self::Recovering => "recovering",
            Self::Stale => "stale",
            Self::Unrepairable => "unrepairable",
            Self::Ended => "ended",
        })
    }
}

/// What a [`Handler`](crate::Handler) has seen so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct HandlerCounters {
    /// Packets of the session, from all lines.
    pub packets: u64,
    /// Messages delivered, not counting those of snapshots.
    pub messages: u64,
    /// Packets that held nothing new.
    pub duplicates: u64,
    /// Times that the stream stopped at a missing message.
    pub gaps: u64,
    /// Re-requests made.
    pub requests: u64,
    /// Snapshots loaded.
    pub snapshots: u64,
    /// Messages lost for good.
    pub lost: u64,
    /// Packets that came after their messages had been reported lost. Only the latest loss is remembered.
    pub late: u64,
    /// Datagrams that were malformed or of another session.
    pub refused: u64,
}
