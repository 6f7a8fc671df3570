//! What an OUCH request leaves in the log, so that its reports follow from the log alone.

use super::layout::{Field, give, take};
use super::{Alpha, Firm, Inbound};
use crate::config::Account;
use crate::desk::{AccountId, Protocol, note::MAX_MEMO_LEN};
use crate::intake::Asker;

/// Stored as the firm, then the message as it is on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Memo {
    /// The account's own firm at the time.
    pub(crate) firm: Firm,
    pub(crate) message: Inbound,
}

impl Memo {
    #[inline(always)]
    pub(crate) fn read(mut bytes: &[u8]) -> Option<Self> {
        let firm = (bytes.len() >= Firm::LEN).then(|| take(&mut bytes))?;
        Some(Self { firm, message: Inbound::parse(bytes).ok()? })
    }

    /// `account` as the sender of this memo, which is laid out in `buffer`.
    #[inline]
    pub(super) fn asker<'a>(&self, account: AccountId, buffer: &'a mut [u8; MAX_MEMO_LEN]) -> Asker<'a> {
        let mut rest = &mut buffer[..];
        give(&self.firm, &mut rest);
        let len = Firm::LEN + self.message.put(rest);
        Asker { account, protocol: Protocol::Ouch, memo: &buffer[..len], notes: &[] }
    }
}

/// The account's configured firm, or else the start of its name.
#[inline]
pub(super) fn own_firm(account: &Account) -> Firm {
    let name = account.firm.as_ref().unwrap_or(&account.name).as_bytes();
    Alpha(std::array::from_fn(|place| name.get(place).map_or(b' ', u8::to_ascii_uppercase)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_request_fits_a_memo_and_reads_back() {
        let bytes = |kind, len| [&[kind][..], &vec![b'7'; len]].concat();
        let every_shape = (0..=u8::MAX).flat_map(|kind| (0..200).map(move |len| bytes(kind, len)));
        let messages: Vec<_> = every_shape.filter_map(|bytes| Inbound::parse(&bytes).ok()).collect();
        assert_eq!(messages.len(), 18);
        for message in messages {
            let memo = Memo { firm: Alpha(*b"FIRM"), message };
            assert_eq!(Memo::read(memo.asker(AccountId(0), &mut [0; MAX_MEMO_LEN]).memo), Some(memo));
        }
    }
}
