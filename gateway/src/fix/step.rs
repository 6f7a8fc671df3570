//! What a session writes into the journal: one step for each message that it takes or decides to send.
//!
//! A step rides in the notes at the front of a batch. Nothing is numbered or sent until it comes back, so
//! both directions' numbers are in the log before a client can see them. Steps are stored as postcard: a
//! later release adds variants at the end and changes none.

use arrayvec::ArrayVec;
use buttonwood_core::Note;
use serde::{Deserialize, Serialize};

use super::outbound::Outbound;
use super::terms::Terms;
use crate::desk::AccountId;

/// The first byte of a step's first note, and of its others. Another format would take other bytes.
const FIRST: u8 = 0x80;
const LATER: u8 = 0x81;
const MAX_NOTES: usize = 4;
const MAX_STEP_BYTES: usize = MAX_NOTES * (Note::CAPACITY - 1);

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Step<'a> {
    pub(super) account: AccountId,
    /// The number that the client's next message should have.
    pub(super) next_in: u64,
    #[serde(borrow)]
    pub(super) act: Act<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Act<'a> {
    /// Nothing but the new number.
    Count,
    /// Answer a Logon. The connection is sent `reply` and all that follows it, and again what it has
    /// missed from `wanted` on.
    Open {
        reset: bool,
        wanted: Option<u64>,
        reply: Outbound<'a>,
    },
    Say(Outbound<'a>),
    /// Send again from `begin` to `end`, or to the latest where `end` is zero.
    Resend {
        begin: u64,
        end: u64,
    },
    /// The batch's command enters this order.
    Enter {
        name: &'a str,
        label: &'a str,
        terms: Terms,
        qty: u32,
    },
    /// The batch's command cancels the order named `original`.
    Cancel {
        name: &'a str,
        original: &'a str,
    },
    /// The batch's command replaces it.
    Replace {
        name: &'a str,
        original: &'a str,
        terms: Terms,
    },
    /// Refuse a new order, and remember its name as used.
    RefuseOrder {
        asked: Asked<'a>,
        code: u8,
        text: &'a str,
    },
    /// Refuse a cancel or a replace.
    RefuseChange {
        name: &'a str,
        original: &'a str,
        replace: bool,
        code: u8,
        text: &'a str,
    },
    /// Report the state of an order.
    Status {
        asked: Asked<'a>,
        request: &'a str,
    },
}

/// What a message says of its order: enough to answer even where the exchange has no such order.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Asked<'a> {
    pub(super) name: &'a str,
    pub(super) label: &'a str,
    pub(super) symbol: &'a str,
    pub(super) side: u8,
    pub(super) qty: u32,
}

impl Step<'_> {
    pub(super) fn to_notes(&self) -> ArrayVec<Note, MAX_NOTES> {
        let mut buffer = [0; MAX_STEP_BYTES];
        let bytes = postcard::to_slice(self, &mut buffer).expect("each name and text of a step has a limit");
        let note = |(place, piece): (usize, &[u8])| {
            let mut note = [if place == 0 { FIRST } else { LATER }; Note::CAPACITY];
            note[1..=piece.len()].copy_from_slice(piece);
            Note::new(&note[..=piece.len()])
        };
        bytes.chunks(Note::CAPACITY - 1).enumerate().filter_map(note).collect()
    }
}

/// The step of the batch that is being followed.
#[derive(Default)]
pub(super) struct Assembler {
    bytes: ArrayVec<u8, MAX_STEP_BYTES>,
}

impl Assembler {
    #[inline]
    pub(super) fn add(&mut self, note: &Note) {
        if let [FIRST | LATER, piece @ ..] = note.bytes() {
            self.bytes.extend(piece.iter().copied().take(self.bytes.remaining_capacity()));
        }
    }

    #[inline]
    pub(super) fn step(&self) -> Option<Step<'_>> {
        if self.bytes.is_empty() { None } else { postcard::from_bytes(&self.bytes).ok() }
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.bytes.clear();
    }
}

#[cfg(test)]
mod tests {
    use buttonwood_core::Price;

    use super::*;
    use crate::fix::terms::Pricing;

    fn read_back(notes: &[Note], wanted: &Step<'_>) {
        let mut assembler = Assembler::default();
        notes.iter().for_each(|note| assembler.add(note));
        assert_eq!(assembler.step().as_ref(), Some(wanted));
    }

    #[test]
    fn a_stored_step_keeps_its_bytes() {
        let pricing =
            Pricing { limit: Some(Price(100)), stop: None, pegged: false, duration: b'0', expiry_ns: None };
        let terms = Terms { symbol: "XYZ".parse().unwrap(), side: b'1', pricing };
        let step = Step {
            account: AccountId(2),
            next_in: 7,
            act: Act::Enter { name: "a", label: "", terms, qty: 9 },
        };
        let stored = b"\x80\x02\x07\x04\x01a\x00XYZ     1\x01\x64\x00\x000\x00\x09";
        assert_eq!(step.to_notes()[..], [Note::new(stored).unwrap()]);
        read_back(&step.to_notes(), &step);
    }

    #[test]
    fn the_longest_step_fits() {
        let (name, text) = (
            &"n".repeat(crate::fix::grammar::MAX_NAME_BYTES),
            &"t".repeat(crate::fix::Text::new().capacity()),
        );
        let asked = Asked { name, label: name, symbol: name, side: b'1', qty: u32::MAX };
        let step = Step {
            account: AccountId(u16::MAX),
            next_in: u64::MAX,
            act: Act::RefuseOrder { asked, code: 99, text },
        };
        read_back(&step.to_notes(), &step);
    }
}
