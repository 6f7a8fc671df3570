//! What a feed's sockets need from whatever makes its messages.

use buttonwood_net::soup::Packet;

use crate::channel::Channel;
use crate::glimpse;
use crate::history::History;
use crate::mold::Session;

/// The messages of a feed: an exchange's own, or those of a recording.
pub(crate) trait Content {
    fn history(&self, channel: Channel) -> &History;

    /// Whether there is a session yet.
    fn has_begun(&self) -> bool;

    /// Whether the session's last message is in the history.
    fn has_ended(&self) -> bool;

    /// Begins a snapshot of this instant. Only one can be under way at a time.
    fn begin_snapshot(&mut self, channel: Channel) -> Snapshot;

    /// Writes a bounded part of the snapshot's messages, and says whether all are now written.
    fn advance_snapshot(&mut self, snapshot: &mut Snapshot) -> bool;
}

/// All that a GLIMPSE server sends on one connection, from the accepted login on.
pub(crate) struct Snapshot {
    pub(crate) channel: Channel,
    pub(crate) session: Session,
    /// The timestamp for messages that the snapshot makes up.
    pub(crate) time_ns: u64,
    pub(crate) bytes: Vec<u8>,
    next_sequence: u64,
}

impl Snapshot {
    /// Begins a snapshot that holds the effect of every message in `history`.
    pub(crate) fn new(channel: Channel, history: &History, time_ns: u64) -> Self {
        let session = history.session();
        let name = if channel == Channel::Quotes { glimpse::QUOTES_SESSION } else { session.trimmed() };
        let mut bytes = Vec::new();
        Packet::Accepted { session: name, sequence: 1 }.write(&mut bytes);
        Self { channel, session, time_ns, bytes, next_sequence: history.next() }
    }

    pub(crate) fn push(&mut self, message: &[u8]) {
        Packet::Sequenced(message).write(&mut self.bytes);
    }

    /// Appends the message that ends a snapshot, and gives all the bytes.
    pub(crate) fn finish(mut self) -> Vec<u8> {
        self.push(&glimpse::end_of_snapshot(self.next_sequence));
        self.bytes
    }
}
