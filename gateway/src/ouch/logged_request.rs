//! What an OUCH request leaves in the journal, so that its reports follow from the journal alone.

use super::layout::{Alpha, Field, Firm, give, take};
use super::messages::Inbound;
use crate::accounts::{AccountId, Protocol};
use crate::config::Account;
use crate::dispatch::Requester;
use crate::note::MAX_PAYLOAD_LEN;

/// Stored as the firm, then the message as it is on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LoggedRequest {
    /// The account's own firm at the time.
    pub(crate) firm: Firm,
    pub(crate) message: Inbound,
}

impl LoggedRequest {
    #[inline(always)]
    pub(crate) fn read(mut bytes: &[u8]) -> Option<Self> {
        let firm = (bytes.len() >= Firm::LEN).then(|| take(&mut bytes))?;
        Some(Self { firm, message: Inbound::parse(bytes).ok()? })
    }

    /// Encodes the request in `buffer`, and returns `account` as its requester.
    #[inline]
    pub(super) fn requester<'a>(
        &self,
        account: AccountId,
        buffer: &'a mut [u8; MAX_PAYLOAD_LEN],
    ) -> Requester<'a> {
        let mut rest = &mut buffer[..];
        give(&self.firm, &mut rest);
        let len = Firm::LEN + self.message.put(rest);
        Requester { account, protocol: Protocol::Ouch, payload: &buffer[..len], notes: &[] }
    }
}

/// Returns the account's configured firm, or else the start of its name.
#[inline]
pub(super) fn own_firm(account: &Account) -> Firm {
    let name = account.firm.as_ref().unwrap_or(&account.name).as_bytes();
    Alpha(std::array::from_fn(|place| name.get(place).map_or(b' ', u8::to_ascii_uppercase)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_request_fits_a_note_and_reads_back() {
        let bytes = |kind, len| [&[kind][..], &vec![b'7'; len]].concat();
        let every_shape = (0..=u8::MAX).flat_map(|kind| (0..200).map(move |len| bytes(kind, len)));
        let messages: Vec<_> = every_shape.filter_map(|bytes| Inbound::parse(&bytes).ok()).collect();
        assert_eq!(messages.len(), 18);
        for message in messages {
            let logged = LoggedRequest { firm: Alpha(*b"FIRM"), message };
            assert_eq!(
                LoggedRequest::read(logged.requester(AccountId(0), &mut [0; MAX_PAYLOAD_LEN]).payload),
                Some(logged)
            );
        }
    }
}
