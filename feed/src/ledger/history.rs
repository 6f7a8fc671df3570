//! A stream's most recent messages, by number.

use crate::MAX_MESSAGE_LEN;
use crate::mold::{Blocks, PacketBuilder, Session};

/// One message in one cache line.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Slot {
    len: u8,
    bytes: [u8; MAX_MESSAGE_LEN],
}

/// A ring that messages are encoded into once, and that packets are then filled from.
pub(crate) struct History {
    session: Session,
    slots: Box<[Slot]>,
    /// The first number that was ever in the ring.
    start: u64,
    next: u64,
}

impl History {
    /// Takes and touches room for at least `messages`.
    pub(crate) fn new(messages: usize) -> Self {
        let slots = vec![Slot { len: 1, bytes: [0; MAX_MESSAGE_LEN] }; messages.next_power_of_two()].into();
        Self { session: Session::BLANK, slots, start: 1, next: 1 }
    }

    /// Empties it, so that the next message is number `next` of `session`.
    pub(crate) fn restart(&mut self, session: Session, next: u64) {
        (self.session, self.start, self.next) = (session, next, next);
    }

    pub(crate) fn session(&self) -> Session {
        self.session
    }

    pub(crate) fn capacity(&self) -> u64 {
        self.slots.len() as u64
    }

    /// The oldest number still held.
    pub(crate) fn first(&self) -> u64 {
        self.start.max(self.next.saturating_sub(self.capacity()))
    }

    pub(crate) fn next(&self) -> u64 {
        self.next
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, encode: impl FnOnce(&mut [u8; MAX_MESSAGE_LEN]) -> usize) {
        let slot = &mut self.slots[self.index(self.next)];
        slot.len = encode(&mut slot.bytes) as u8;
        self.next += 1;
    }

    /// Begins `packet` at `first`, which must be held, and fills it with messages before `end`.
    #[inline]
    pub(crate) fn fill(&self, packet: &mut PacketBuilder, first: u64, end: u64) -> u64 {
        packet.restart(self.session, first);
        (first..end).find(|&sequence| !packet.push(self.get(sequence))).unwrap_or(end)
    }

    /// The last `count` messages, or all that it holds, as length-prefixed blocks.
    pub(crate) fn tail(&self, count: u64) -> Vec<u8> {
        let mut blocks = Vec::new();
        for message in (self.first().max(self.next.saturating_sub(count))..self.next).map(|at| self.get(at)) {
            blocks.extend_from_slice(&[0, message.len() as u8]);
            blocks.extend_from_slice(message);
        }
        blocks
    }

    /// Takes back a [`tail`](Self::tail) that ended before `next`. Gives `None` if it cannot be one.
    pub(crate) fn restore(&mut self, session: Session, next: u64, tail: &[u8]) -> Option<()> {
        self.restart(session, next.checked_sub(Blocks::new(tail).count() as u64).filter(|&first| first > 0)?);
        for message in Blocks::new(tail) {
            (message.len() <= MAX_MESSAGE_LEN).then_some(())?;
            self.push(|slot| {
                slot[..message.len()].copy_from_slice(message);
                message.len()
            });
        }
        Some(())
    }

    #[inline(always)]
    fn index(&self, sequence: u64) -> usize {
        sequence as usize & (self.slots.len() - 1)
    }

    #[inline]
    fn get(&self, sequence: u64) -> &[u8] {
        let slot = &self.slots[self.index(sequence)];
        &slot.bytes[..usize::from(slot.len)]
    }
}
