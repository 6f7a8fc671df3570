//! What a recorded feed is read into.

use std::collections::VecDeque;

use crate::channel::Channel;
use crate::handler::Update;
use crate::mold::Session;

/// One update of one stream in a recorded feed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Item<'a> {
    /// The stream's number. A capture's streams count from 0 as they appear, and a BinaryFILE has only one.
    pub stream: usize,
    /// The stream's MoldUDP64 session. A BinaryFILE records none.
    pub session: Option<Session>,
    /// The channel that the stream carries.
    pub channel: Channel,
    /// When the packet was captured, in nanoseconds from the Unix epoch. A BinaryFILE records no such time.
    pub captured_ns: Option<u64>,
    /// A message, a gap or a new start.
    pub update: Update<'a>,
}

/// Items that wait for the caller. The messages' bytes share one buffer.
#[derive(Default)]
pub(super) struct ItemQueue {
    /// Each item, with the length of its message and the number of the packet that held it.
    items: VecDeque<(Item<'static>, usize, u64)>,
    bytes: Vec<u8>,
    read_bytes: usize,
    /// The number of the packet that held the last item given out.
    pub(super) packet_number: u64,
}

impl ItemQueue {
    pub(super) fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub(super) fn push(&mut self, item: Item<'_>, packet_number: u64) {
        if self.items.is_empty() {
            self.bytes.clear();
            self.read_bytes = 0;
        }
        let (update, bytes) = match item.update {
            Update::Message { sequence, bytes } => (Update::Message { sequence, bytes: &[] }, bytes),
            Update::Lost { sequence, count } => (Update::Lost { sequence, count }, &[][..]),
            Update::Reset => (Update::Reset, &[][..]),
        };
        let Item { stream, session, channel, captured_ns, .. } = item;
        self.bytes.extend_from_slice(bytes);
        self.items.push_back((
            Item { stream, session, channel, captured_ns, update },
            bytes.len(),
            packet_number,
        ));
    }

    pub(super) fn pop(&mut self) -> Option<Item<'_>> {
        let (mut item, len, packet_number) = self.items.pop_front()?;
        self.packet_number = packet_number;
        if let Update::Message { bytes, .. } = &mut item.update {
            *bytes = &self.bytes[self.read_bytes..][..len];
        }
        self.read_bytes += len;
        Some(item)
    }
}
