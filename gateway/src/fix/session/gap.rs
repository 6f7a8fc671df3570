//! Messages that came early, and the ResendRequest for those before them.

use std::collections::BTreeMap;

/// What does not fit is dropped. It comes again, since a ResendRequest asks for everything.
const MAX_HELD_BYTES: usize = 64 << 10;
const MAX_HELD_MESSAGES: usize = 1024;

#[derive(Clone, Copy)]
struct Requested {
    at_ns: u64,
    from: u64,
    /// The highest number seen by then: the answer will reach at least this far.
    through: u64,
}

#[derive(Default)]
pub(super) struct Gap {
    /// An empty message has been acted on, and only its number is left to count.
    held: BTreeMap<u64, Vec<u8>>,
    held_bytes: usize,
    highest: u64,
    requested: Option<Requested>,
    /// Set when a message has just come early: whether it was one that is being sent again.
    early: Option<bool>,
}

impl Gap {
    pub(super) fn hold(&mut self, number: u64, message: &[u8], repeated: bool) {
        self.highest = self.highest.max(number);
        self.early = Some(repeated);
        self.keep(number, message);
    }

    /// Keeps a message, or takes back one that was released, if there is room.
    pub(super) fn keep(&mut self, number: u64, message: &[u8]) {
        let fits = self.held_bytes + message.len() <= MAX_HELD_BYTES && self.held.len() < MAX_HELD_MESSAGES;
        if fits && !self.held.contains_key(&number) {
            self.held_bytes += message.len();
            self.held.insert(number, message.to_vec());
        }
    }

    /// Returns message `next`, if it is held. Those before it were filled over, and are dropped.
    #[inline]
    pub(super) fn release(&mut self, next: u64) -> Option<Vec<u8>> {
        loop {
            let (number, message) =
                self.held.first_entry().filter(|first| *first.key() <= next)?.remove_entry();
            self.held_bytes -= message.len();
            if number == next {
                return Some(message);
            }
        }
    }

    /// Returns whether to ask from `next` on: once for a gap, and again only if a message shows a hole in
    /// the answer or after it, or if the answer stops for `timeout_ns`.
    #[inline]
    pub(super) fn needs_asking(&mut self, now: u64, next: u64, timeout_ns: u64) -> bool {
        let early = self.early.take();
        next <= self.highest
            && self.requested.is_none_or(|requested| {
                early.is_some_and(|repeated| next > if repeated { requested.from } else { requested.through })
                    || now.saturating_sub(requested.at_ns) >= timeout_ns
            })
    }

    pub(super) fn requested(&mut self, now: u64, from: u64) {
        self.requested = Some(Requested { at_ns: now, from, through: self.highest });
    }
}
