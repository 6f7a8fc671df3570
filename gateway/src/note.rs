//! The notes that the gateway writes to the journal beside its commands.
//!
//! These bytes are a stored format. The first byte is the note's kind, and a changed layout needs a new kind.
//! Kinds from 0x80 up belong to FIX.

use buttonwood_core::Note;

use crate::accounts::{AccountId, Protocol};
use crate::refusal::Refusal;

/// Starts a batch of which every shard gets a copy.
pub(crate) const BROADCAST: u8 = 0;
/// Starts a batch that no client asked for.
pub(crate) const UNSOLICITED: u8 = 1;
/// Holds a [`Request`].
pub(crate) const REQUEST: u8 = 2;
/// Records the kill switch: the account's number, then 1 to block it or 0 to let it trade.
pub(crate) const BLOCK: u8 = 3;
/// Records progress on a route to another market.
pub(crate) const ROUTE: u8 = 4;
/// Records a login at another market.
pub(crate) const AWAY_SESSION: u8 = 5;
/// Records a start of the gateway. The second byte is [`REPORT_RULES`]; release 0.1.0 wrote none.
pub(crate) const STARTED: u8 = 6;
/// Records that the gateway is stopping and that the day's sessions end.
pub(crate) const DAY_ENDED: u8 = 7;
/// Holds one piece of an [`AccountChange`](crate::accounts::AccountChange).
pub(crate) const ACCOUNT_CHANGE: u8 = 8;

/// The version of the rules that decide how many reports a batch causes.
///
/// A replay must number reports as the release that wrote the journal did, or clients would miss some. From
/// version 1, an OUCH order gets at most one Cancel Pending and one Cancel Reject for its cancels.
pub(crate) const REPORT_RULES: u8 = 1;

const HEADER_LEN: usize = 9;
/// The most bytes that a protocol can store with a request.
pub(crate) const MAX_PAYLOAD_LEN: usize = Note::CAPACITY - HEADER_LEN;

pub(crate) fn of(bytes: &[u8]) -> Note {
    Note::new(bytes).expect("the gateway's notes fit")
}

pub(crate) fn block(account: AccountId, blocked: bool) -> Note {
    let [high, low] = account.0.to_be_bytes();
    of(&[BLOCK, high, low, blocked.into()])
}

/// Splits the JSON of an account change into notes.
pub(crate) fn account_change(json: &[u8]) -> Vec<Note> {
    json.chunks(Note::CAPACITY - 1).map(|piece| of(&[&[ACCOUNT_CHANGE], piece].concat())).collect()
}

/// How long an order may rest before the gateway cancels it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lifetime {
    /// Only its time in force ends it.
    Unlimited,
    /// It expires this many seconds after the engine accepts it. The number is not zero.
    Seconds(u32),
    /// It expires when the order that it replaces would have.
    Unchanged,
}

/// Who asked for a batch, with the bytes that their protocol needs in order to write the reports.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Request {
    pub(crate) account: AccountId,
    pub(crate) protocol: Protocol,
    pub(crate) refusal: Option<Refusal>,
    pub(crate) lifetime: Lifetime,
    note: Note,
}

impl Request {
    #[inline]
    pub(crate) fn note(
        account: AccountId,
        protocol: Protocol,
        refusal: Option<Refusal>,
        lifetime: Lifetime,
        payload: &[u8],
    ) -> Note {
        let seconds = match lifetime {
            Lifetime::Unlimited => 0,
            Lifetime::Seconds(seconds) => seconds.clamp(1, u32::MAX - 1),
            Lifetime::Unchanged => u32::MAX,
        };
        let mut bytes = [REQUEST; Note::CAPACITY];
        bytes[1..3].copy_from_slice(&account.0.to_be_bytes());
        bytes[3] = protocol as u8;
        bytes[4] = refusal.map_or(0, |refusal| refusal as u8 + 1);
        bytes[5..HEADER_LEN].copy_from_slice(&seconds.to_be_bytes());
        bytes[HEADER_LEN..][..payload.len()].copy_from_slice(payload);
        of(&bytes[..HEADER_LEN + payload.len()])
    }

    #[inline]
    pub(crate) fn read(note: &Note) -> Option<Self> {
        let [REQUEST, high, low, protocol, refusal, a, b, c, d, ..] = *note.bytes() else { return None };
        Some(Self {
            account: AccountId(u16::from_be_bytes([high, low])),
            protocol: *Protocol::ALL.get(usize::from(protocol))?,
            refusal: match refusal {
                0 => None,
                place => Some(*Refusal::ALL.get(usize::from(place) - 1)?),
            },
            lifetime: match u32::from_be_bytes([a, b, c, d]) {
                0 => Lifetime::Unlimited,
                u32::MAX => Lifetime::Unchanged,
                seconds => Lifetime::Seconds(seconds),
            },
            note: *note,
        })
    }

    /// Returns whether the request passed the gateway's checks and reached the engine.
    pub(crate) fn is_admitted(&self) -> bool {
        self.refusal.is_none()
    }

    #[inline]
    pub(crate) fn payload(&self) -> &[u8] {
        &self.note.bytes()[HEADER_LEN..]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stored_request_keeps_its_bytes() {
        let stored = [2, 1, 2, 1, 18, 0, 0, 0, 30, b'h', b'i'];
        let (refusal, lifetime) = (Some(Refusal::Blocked), Lifetime::Seconds(30));
        assert_eq!(Request::note(AccountId(258), Protocol::Fix, refusal, lifetime, b"hi").bytes(), stored);
        let read = Request::read(&of(&stored)).unwrap();
        assert_eq!((read.account, read.protocol), (AccountId(258), Protocol::Fix));
        assert_eq!((read.refusal, read.lifetime, read.payload()), (refusal, lifetime, &b"hi"[..]));
    }
}
