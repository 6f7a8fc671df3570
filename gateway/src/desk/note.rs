//! What the gateway writes in the log beside its commands.
//!
//! These bytes are a stored format. The first is the note's kind, and a changed layout takes a new kind.
//! Kinds from 0x80 up belong to FIX.

use buttonwood_core::Note;

use super::{AccountId, Protocol, Refusal};

/// Opens a batch that every shard gets a copy of.
pub(crate) const BROADCAST: u8 = 0;
/// Opens a batch that answers nobody.
pub(crate) const UNASKED: u8 = 1;
/// A [`Request`].
pub(crate) const REQUEST: u8 = 2;
/// The kill switch: the account, then 1 to stop it or 0 to let it trade.
pub(crate) const BLOCK: u8 = 3;
/// Progress on a route to another market.
pub(crate) const ROUTE: u8 = 4;
/// A session at another market was joined.
pub(crate) const AWAY_SESSION: u8 = 5;
/// The gateway has started, perhaps not for the first time today.
pub(crate) const DAY_BEGUN: u8 = 6;
/// The gateway is stopping, and today's sessions end.
pub(crate) const DAY_ENDED: u8 = 7;

const HEADER_LEN: usize = 9;
/// The most that a protocol can have handed back with a request's reports.
pub(crate) const MAX_MEMO_LEN: usize = Note::CAPACITY - HEADER_LEN;

pub(crate) fn of(bytes: &[u8]) -> Note {
    Note::new(bytes).expect("the gateway's notes fit")
}

pub(crate) fn block(account: AccountId, blocked: bool) -> Note {
    let [high, low] = account.0.to_be_bytes();
    of(&[BLOCK, high, low, blocked.into()])
}

/// When the gateway cancels an order for its age.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lifetime {
    /// Never: its time in force alone ends it.
    Unlimited,
    /// This long after the core accepts it. Not zero.
    Seconds(u32),
    /// When it would have cancelled the order that this one replaces.
    Unchanged,
}

/// Who asked for a batch, and what the asker's protocol wants back.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Request {
    pub(crate) account: AccountId,
    pub(crate) protocol: Protocol,
    pub(super) refusal: Option<Refusal>,
    pub(super) lifetime: Lifetime,
    note: Note,
}

impl Request {
    #[inline]
    pub(crate) fn note(
        account: AccountId,
        protocol: Protocol,
        refusal: Option<Refusal>,
        lifetime: Lifetime,
        memo: &[u8],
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
        bytes[HEADER_LEN..][..memo.len()].copy_from_slice(memo);
        of(&bytes[..HEADER_LEN + memo.len()])
    }

    #[inline]
    pub(super) fn read(note: &Note) -> Option<Self> {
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

    /// Whether the gateway let it through to the core.
    pub(crate) fn is_admitted(&self) -> bool {
        self.refusal.is_none()
    }

    #[inline]
    pub(crate) fn memo(&self) -> &[u8] {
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
        assert_eq!((read.refusal, read.lifetime, read.memo()), (refusal, lifetime, &b"hi"[..]));
    }
}
