//! What a session writes to the journal: one record for each message that it receives or decides to send.
//!
//! A record travels in the notes at the front of a batch. Nothing is numbered or sent until it comes back, so
//! the sequence numbers of both directions are in the journal before a client can see them. Records are stored
//! with postcard, so a later release may add variants at the end and may change none.

use arrayvec::ArrayVec;
use buttonwood_core::Note;
use serde::{Deserialize, Serialize};

use super::execution::OrderEcho;
use super::outbound::Outbound;
use super::terms::Terms;
use crate::accounts::AccountId;

/// The first byte of a session record's first note, and of its others. Another format would take other bytes.
const FIRST: u8 = 0x80;
const LATER: u8 = 0x81;
const MAX_NOTES: usize = 5;
const MAX_RECORD_BYTES: usize = MAX_NOTES * (Note::CAPACITY - 1);

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct SessionRecord<'a> {
    pub(super) account: AccountId,
    /// The number that the client's next message should have.
    pub(super) next_in: u64,
    #[serde(borrow)]
    pub(super) effect: Effect<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Effect<'a> {
    /// Only the inbound sequence number advances.
    Advance,
    /// Answer a Logon. The connection is sent `reply` and all that follows it, and again what it has
    /// missed from `wanted` on.
    Logon {
        reset: bool,
        wanted: Option<u64>,
        reply: Outbound<'a>,
    },
    Send(Outbound<'a>),
    /// Resend the messages from `begin` to `end`, or to the latest where `end` is zero.
    Resend {
        begin: u64,
        end: u64,
    },
    /// The batch's command enters this order.
    Enter {
        name: &'a str,
        account_tag: &'a str,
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
        echo: OrderEcho<'a>,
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
        echo: OrderEcho<'a>,
        request: &'a str,
    },
    /// Report a symbol's status. `subscription` is SubscriptionRequestType (263).
    SecurityStatus {
        request: &'a str,
        symbol: &'a str,
        subscription: u8,
    },
    /// Report the status of the trading session.
    SessionStatus {
        request: &'a str,
        subscription: u8,
    },
    /// Skip this many outbound sequence numbers. An operator asks for this, so `next_in` does not apply.
    Skip {
        count: u32,
    },
}

impl SessionRecord<'_> {
    pub(super) fn to_notes(&self) -> ArrayVec<Note, MAX_NOTES> {
        let mut buffer = [0; MAX_RECORD_BYTES];
        let bytes =
            postcard::to_slice(self, &mut buffer).expect("each name and text of a record has a limit");
        let note = |(place, piece): (usize, &[u8])| {
            let mut note = [if place == 0 { FIRST } else { LATER }; Note::CAPACITY];
            note[1..=piece.len()].copy_from_slice(piece);
            Note::new(&note[..=piece.len()])
        };
        bytes.chunks(Note::CAPACITY - 1).enumerate().filter_map(note).collect()
    }
}

/// The session record of the batch that is being read.
#[derive(Default)]
pub(super) struct Assembler {
    bytes: ArrayVec<u8, MAX_RECORD_BYTES>,
}

impl Assembler {
    #[inline]
    pub(super) fn add(&mut self, note: &Note) {
        if let [FIRST | LATER, piece @ ..] = note.bytes() {
            // A record that is too long was not written by any release, and then fails to decode.
            let _ = self.bytes.try_extend_from_slice(piece);
        }
    }

    #[inline]
    pub(super) fn record(&self) -> Option<SessionRecord<'_>> {
        if self.bytes.is_empty() { None } else { postcard::from_bytes(&self.bytes).ok() }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.bytes.is_empty()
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

    fn read_back(notes: &[Note], wanted: &SessionRecord<'_>) {
        let mut assembler = Assembler::default();
        notes.iter().for_each(|note| assembler.add(note));
        assert_eq!(assembler.record().as_ref(), Some(wanted));
    }

    #[test]
    fn a_stored_record_keeps_its_bytes() {
        let pricing =
            Pricing { limit: Some(Price(100)), stop: None, pegged: false, duration: b'0', expiry_ns: None };
        let terms = Terms { symbol: "XYZ".parse().unwrap(), side: b'1', pricing };
        let record = SessionRecord {
            account: AccountId(2),
            next_in: 7,
            effect: Effect::Enter { name: "a", account_tag: "", terms, qty: 9 },
        };
        let stored = b"\x80\x02\x07\x04\x01a\x00XYZ     1\x01\x64\x00\x000\x00\x09";
        assert_eq!(record.to_notes()[..], [Note::new(stored).unwrap()]);
        read_back(&record.to_notes(), &record);
    }

    #[test]
    fn the_longest_record_fits() {
        let (name, text) = (
            &"n".repeat(crate::fix::grammar::MAX_NAME_BYTES),
            &"t".repeat(crate::fix::common::Text::new().capacity()),
        );
        let echo = OrderEcho { name, account_tag: name, symbol: name, side: b'1', qty: u32::MAX };
        let record = SessionRecord {
            account: AccountId(u16::MAX),
            next_in: u64::MAX,
            effect: Effect::RefuseOrder { echo, code: 99, text },
        };
        read_back(&record.to_notes(), &record);
    }
}
