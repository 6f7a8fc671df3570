//! A stream's most recent messages, by sequence number.

use crate::layout::MAX_MESSAGE_LEN;
use crate::mold::{Blocks, PacketBuilder, Session};

const PREFIX_LEN: usize = 2;
const MAX_BLOCK_LEN: usize = PREFIX_LEN + MAX_MESSAGE_LEN;

/// A ring of messages. Each is encoded once, as a MoldUDP64 block, so a packet is one run of the ring's bytes.
pub(crate) struct History {
    session: Session,
    /// The ring, followed by room for a block that runs past its end. Such a block's tail is also copied
    /// to the ring's start.
    bytes: Box<[u8]>,
    /// The position of each block. Positions count bytes, and wrap at a multiple of the ring's size.
    positions: Box<[u32]>,
    next_position: u32,
    /// The first sequence number that was ever in the ring.
    start: u64,
    next: u64,
}

impl History {
    /// Allocates and touches room for at least `messages`.
    pub(crate) fn new(messages: usize) -> Self {
        let messages = messages.next_power_of_two();
        assert!((messages * MAX_BLOCK_LEN) as u64 <= 1 << 32, "positions have 32 bits");
        Self {
            session: Session::BLANK,
            bytes: vec![1; (messages + 1) * MAX_BLOCK_LEN].into(),
            positions: vec![1; messages].into(),
            next_position: 0,
            start: 1,
            next: 1,
        }
    }

    /// Empties the ring, so that the next message is number `next` of `session`.
    pub(crate) fn restart(&mut self, session: Session, next: u64) {
        self.session = session;
        self.start = next;
        self.next = next;
    }

    pub(crate) fn session(&self) -> Session {
        self.session
    }

    pub(crate) fn capacity(&self) -> u64 {
        self.positions.len() as u64
    }

    /// The oldest sequence number that is still held.
    pub(crate) fn first(&self) -> u64 {
        self.start.max(self.next.saturating_sub(self.capacity()))
    }

    pub(crate) fn next(&self) -> u64 {
        self.next
    }

    /// Appends the message that `encode` writes. `encode` gives its length.
    #[inline(always)]
    pub(crate) fn push(&mut self, encode: impl FnOnce(&mut [u8; MAX_MESSAGE_LEN]) -> usize) {
        let ring_len = self.ring_len();
        let offset = self.offset(self.next_position);
        let block: &mut [u8; MAX_BLOCK_LEN] =
            self.bytes[offset..].first_chunk_mut().expect("there is spare room");
        let [high, low, message @ ..] = block;
        let len = encode(message);
        *high = 0;
        *low = len as u8;
        let end = offset + PREFIX_LEN + len;
        if end > ring_len {
            self.bytes.copy_within(ring_len..end, 0);
        }
        self.positions[self.index(self.next)] = self.next_position;
        self.next_position = self.next_position.wrapping_add((PREFIX_LEN + len) as u32);
        self.next += 1;
    }

    /// Appends a message that is already encoded. It gives `false` if the message is too long.
    #[must_use]
    pub(crate) fn push_bytes(&mut self, message: &[u8]) -> bool {
        let fits = message.len() <= MAX_MESSAGE_LEN;
        if fits {
            self.push(|slot| {
                slot[..message.len()].copy_from_slice(message);
                message.len()
            });
        }
        fits
    }

    /// Fills `packet` with as many of the messages from `first` up to `end` as fit, and gives the number
    /// of the first one that did not.
    #[inline]
    pub(crate) fn fill(&self, packet: &mut PacketBuilder, first: u64, end: u64) -> u64 {
        assert!(self.first() <= first && first <= end && end <= self.next, "the messages must be held");
        packet.restart(self.session, first);
        let room = packet.room();
        let start = self.position(first);
        let len_up_to = |sequence| self.position(sequence).wrapping_sub(start) as usize;
        // A binary search finds the last message that fits. Every block takes at least its prefix.
        let mut fitting = first;
        let mut limit = end.min(first + (room / PREFIX_LEN) as u64);
        if len_up_to(limit) <= room {
            fitting = limit;
        }
        while fitting + 1 < limit {
            let middle = fitting.midpoint(limit);
            *(if len_up_to(middle) <= room { &mut fitting } else { &mut limit }) = middle;
        }
        packet.push_blocks(self.run(start, len_up_to(fitting)), (fitting - first) as u16);
        fitting
    }

    /// Gives the last `count` messages, or all that are held, as length-prefixed blocks.
    pub(crate) fn tail(&self, count: u64) -> Vec<u8> {
        let start = self.position(self.first().max(self.next.saturating_sub(count)));
        self.run(start, self.next_position.wrapping_sub(start) as usize).concat()
    }

    /// Takes back a [`tail`](Self::tail) that ended before `next`. It gives `None` if the two do not fit.
    pub(crate) fn restore(&mut self, session: Session, next: u64, tail: &[u8]) -> Option<()> {
        let first = next.checked_sub(Blocks::new(tail).count() as u64).filter(|&first| first > 0)?;
        self.restart(session, first);
        Blocks::new(tail).all(|message| self.push_bytes(message)).then_some(())
    }

    #[inline(always)]
    fn ring_len(&self) -> usize {
        self.bytes.len() - MAX_BLOCK_LEN
    }

    #[inline(always)]
    fn offset(&self, position: u32) -> usize {
        position as usize & (self.ring_len() - 1)
    }

    #[inline(always)]
    fn index(&self, sequence: u64) -> usize {
        sequence as usize & (self.positions.len() - 1)
    }

    #[inline(always)]
    fn position(&self, sequence: u64) -> u32 {
        if sequence == self.next { self.next_position } else { self.positions[self.index(sequence)] }
    }

    /// The `len` bytes from `position`, in two pieces where they wrap around.
    #[inline]
    fn run(&self, position: u32, len: usize) -> [&[u8]; 2] {
        let offset = self.offset(position);
        let before_wrap = len.min(self.ring_len() - offset);
        [&self.bytes[offset..offset + before_wrap], &self.bytes[..len - before_wrap]]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mold::Packet;

    #[test]
    fn every_held_message_reads_back_as_the_ring_wraps() {
        let message = |sequence: u64| vec![sequence as u8; (sequence * 7 % 63) as usize];
        let mut history = History::new(8);
        let mut packet = PacketBuilder::new(Session::BLANK, 1, 150);
        for sequence in 1..400 {
            assert!(history.push_bytes(&message(sequence)));
            for first in history.first()..history.next() {
                let end = history.fill(&mut packet, first, history.next());
                assert!(end == history.next() || packet.room() < PREFIX_LEN + message(end).len());
                assert!(Packet::decode(packet.bytes()).unwrap().messages().eq((first..end).map(message)));
            }
            assert!(Blocks::new(&history.tail(99)).eq((history.first()..history.next()).map(message)));
        }
    }
}
