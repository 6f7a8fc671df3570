//! A connection's two buffers. Both return to their start when empty, so light traffic stays in cache.

use crate::sys::resident;

/// Received bytes, always in one piece.
#[derive(Default)]
pub(crate) struct Input {
    /// Empty while it is lent out, when there is neither input nor room.
    bytes: Box<[u8]>,
    start: usize,
    end: usize,
}

impl Input {
    pub(super) fn new(capacity: usize) -> Self {
        Self { bytes: resident(capacity), start: 0, end: 0 }
    }

    pub(super) fn unread(&self) -> &[u8] {
        &self.bytes[self.start..self.end]
    }

    pub(crate) fn is_full(&self) -> bool {
        self.end - self.start == self.bytes.len()
    }

    /// Room to read into. It is empty only when the buffer is full.
    pub(crate) fn spare(&mut self) -> &mut [u8] {
        if self.start > self.bytes.len() - self.end {
            self.bytes.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        &mut self.bytes[self.end..]
    }

    pub(super) fn filled(&mut self, count: usize) {
        self.end += count;
    }

    pub(super) fn consume(&mut self, count: usize) {
        self.start = self.end.min(self.start.saturating_add(count));
        if self.start == self.end {
            (self.start, self.end) = (0, 0);
        }
    }
}

/// Bytes to send. They never move, so the kernel may read them while more are queued.
#[derive(Default)]
pub(crate) struct Output {
    bytes: Box<[u8]>,
    start: usize,
    len: usize,
}

impl Output {
    pub(super) fn new(capacity: usize) -> Self {
        Self { bytes: resident(capacity), start: 0, len: 0 }
    }

    pub(super) fn capacity(&self) -> usize {
        self.bytes.len()
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn room(&self) -> usize {
        self.bytes.len() - self.len
    }

    fn wrap(&self, offset: usize) -> usize {
        offset.checked_sub(self.bytes.len()).unwrap_or(offset)
    }

    /// Appends `bytes`, which must fit.
    pub(super) fn push(&mut self, bytes: &[u8]) {
        debug_assert!(bytes.len() <= self.room());
        let end = self.wrap(self.start + self.len);
        let (first, second) = bytes.split_at(bytes.len().min(self.bytes.len() - end));
        self.bytes[end..][..first.len()].copy_from_slice(first);
        if !second.is_empty() {
            self.bytes[..second.len()].copy_from_slice(second);
        }
        self.len += bytes.len();
    }

    /// The oldest bytes, as many as lie in one piece.
    pub(crate) fn front(&self) -> &[u8] {
        &self.bytes[self.start..self.bytes.len().min(self.start + self.len)]
    }

    pub(super) fn consume(&mut self, count: usize) {
        self.len -= count;
        self.start = if self.len == 0 { 0 } else { self.wrap(self.start + count) };
    }
}
