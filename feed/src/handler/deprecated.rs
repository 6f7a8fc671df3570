//! The former names of the handler's methods.

use super::arbiter::Handler;
use super::types::Update;
use crate::mold::{Header, PacketError};

impl Handler {
    /// The former name of [`handle_packet`](Self::handle_packet).
    #[deprecated(note = "renamed to `handle_packet`")]
    pub fn on_packet(
        &mut self,
        now_ns: u64,
        datagram: &[u8],
        sink: &mut impl FnMut(Update<'_>),
    ) -> Result<(), PacketError> {
        self.handle_packet(now_ns, datagram, sink)
    }

    /// The former name of [`handle_snapshot`](Self::handle_snapshot).
    #[deprecated(note = "renamed to `handle_snapshot`")]
    pub fn on_snapshot<'a>(
        &mut self,
        now_ns: u64,
        messages: impl IntoIterator<Item = &'a [u8]>,
        next_sequence: u64,
        sink: &mut impl FnMut(Update<'_>),
    ) {
        self.handle_snapshot(now_ns, messages, next_sequence, sink);
    }

    /// The former name of [`poll_request`](Self::poll_request).
    #[deprecated(note = "renamed to `poll_request`")]
    pub fn request(&mut self, now_ns: u64) -> Option<Header> {
        self.poll_request(now_ns)
    }
}
