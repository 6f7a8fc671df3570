//! OUCH 4.2: its messages, and a client.
//!
//! Codes are kept as the bytes that they are on the wire, so that a bad one can be answered with its reject
//! code. `docs/ouch.md` has the layouts and the rules.

mod client;
pub(crate) mod layout;
mod standard;

pub use client::{Client, ClientError, Session};
pub use layout::{Alpha, DecodeError, Firm, Stock, Token};
use layout::{Field, messages};
pub use standard::*;

messages! {
    /// A message from a client to the exchange.
    Inbound {
        'O' => Enter(Enter),
        'U' => Replace(Replace),
        'X' => Cancel(Cancel),
        'M' => Modify(Modify),
        'N' => TradeNow(TradeNow),
    }
}

messages! {
    /// A message from the exchange to a client.
    Outbound {
        'S' => SystemEvent(SystemEvent),
        'A' => Accepted(Accepted),
        'U' => Replaced(Replaced),
        'C' => Canceled(Canceled),
        'D' => SelfMatchCanceled(SelfMatchCanceled),
        'E' => Executed(Executed),
        'G' => ExecutedWithReference(ExecutedWithReference),
        'F' => Corrected(Corrected),
        'B' => Broken(Broken),
        'J' => Rejected(Rejected),
        'P' => CancelPending(CancelPending),
        'I' => CancelRejected(CancelRejected),
        'T' => PriorityUpdated(PriorityUpdated),
        'M' => Modified(Modified),
        'N' => TradeNowAccepted(TradeNowAccepted),
    }
}

impl Inbound {
    /// Reads one whole message. An Enter may lack its last field, as older clients send it.
    #[inline]
    pub fn parse(bytes: &[u8]) -> Result<Self, DecodeError> {
        match bytes {
            [b'O', body @ ..] if body.len() == Enter::LEN - 1 => {
                let mut whole = [b' '; Enter::LEN];
                whole[..body.len()].copy_from_slice(body);
                Ok(Self::Enter(Enter::get(&whole)))
            }
            _ => Self::parse_exact(bytes),
        }
    }
}

impl Outbound {
    /// Reads one whole message. The byte that the 2025 revision adds to a self-match cancel is skipped.
    #[inline]
    pub fn parse(bytes: &[u8]) -> Result<Self, DecodeError> {
        match bytes {
            [b'D', body @ .., _] if body.len() == SelfMatchCanceled::LEN => {
                Ok(Self::SelfMatchCanceled(SelfMatchCanceled::get(body)))
            }
            _ => Self::parse_exact(bytes),
        }
    }
}
