//! Each session's index of chunks, in the form that a snapshot stores.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

/// The index entry of a full chunk. A snapshot of release 0.1.0 has no slot and no checksum.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Sealed {
    /// Full chunks of all sessions are numbered in one series.
    pub(super) number: u64,
    pub(super) first_sequence: u64,
    #[serde(default)]
    pub(super) slot: Option<u32>,
    #[serde(default)]
    pub(super) checksum: Option<u32>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Stream {
    pub(super) count: u64,
    /// How many chunks have left the front of `sealed`.
    pub(super) forgotten: u64,
    pub(super) sealed: VecDeque<Sealed>,
    /// How many messages come before `open`.
    pub(super) sealed_count: u64,
    #[serde(with = "serde_bytes")]
    pub(super) open: Vec<u8>,
}

impl Stream {
    pub(super) fn open_chunk(&self) -> u64 {
        self.forgotten + self.sealed.len() as u64
    }
}

/// What a snapshot keeps of a [`ReportStore`](super::ReportStore).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoreSnapshot {
    pub(super) streams: Vec<Stream>,
    pub(super) sealed: u64,
    /// The newest full chunks, oldest first.
    pub(super) recent: Vec<ByteBuf>,
    #[serde(default)]
    pub(super) added_streams: Vec<Stream>,
}
