//! OUCH 4.2: its messages, and a client.
//!
//! Codes are kept as the bytes that they are on the wire, so that a bad one can be answered with its reject
//! code. `docs/reference/ouch.md` has the layouts and the rules.

mod book;
mod client;
mod commands;
mod extended;
pub(crate) mod layout;
mod memo;
mod reports;
mod requests;
mod schedule;
mod session;
mod standard;
pub(crate) mod terms;
mod tokens;

pub(crate) use book::{Ledger, LedgerState, token_of};
pub use client::{Client, ClientError, Session};
pub use extended::*;
pub use layout::{Alpha, DecodeError, Firm, Stock, Token};
use layout::{Field, messages};
pub(crate) use memo::Memo;
pub(crate) use requests::Requests;
pub(crate) use session::ServerSession;
pub use standard::*;

messages! {
    /// A message from a client to the exchange.
    Inbound {
        b'O' => Enter(Enter),
        b'U' => Replace(Replace),
        b'X' => Cancel(Cancel),
        b'M' => Modify(Modify),
        b'N' => TradeNow(TradeNow),
        b'o' => EnterOrder(EnterOrder),
        b'u' => ReplaceOrder(ReplaceOrder),
        b'x' => MassCancel(MassCancel),
        b'b' => AgencyCross(AgencyCross),
        b'a' => Algorithm(Algorithm),
        b'c' => Control(Control),
        b'p' => PriceBands(PriceBands),
        b'q' => AwayQuote(AwayQuote),
        b'l' => ListSymbol(ListSymbol),
        b'k' => KillSwitch(KillSwitch),
        b'y' => Supervise(Supervise),
        b'r' => SettleRoute(SettleRoute),
    }
}

messages! {
    /// A message from the exchange to a client.
    Outbound {
        b'S' => SystemEvent(SystemEvent),
        b'A' => Accepted(Accepted),
        b'U' => Replaced(Replaced),
        b'C' => Canceled(Canceled),
        b'D' => SelfMatchCanceled(SelfMatchCanceled),
        b'E' => Executed(Executed),
        b'G' => ExecutedWithReference(ExecutedWithReference),
        b'F' => Corrected(Corrected),
        b'B' => Broken(Broken),
        b'J' => Rejected(Rejected),
        b'P' => CancelPending(CancelPending),
        b'I' => CancelRejected(CancelRejected),
        b'T' => PriorityUpdated(PriorityUpdated),
        b'M' => Modified(Modified),
        b'N' => TradeNowAccepted(TradeNowAccepted),
        b'k' => Done(Done),
        b'j' => Refused(Refused),
        b't' => TrialResult(TrialResult),
        b'v' => ViewLevel(ViewLevel),
        b'w' => ViewEnd(ViewEnd),
        b'd' => DealerExecuted(DealerExecuted),
    }
}

impl Inbound {
    /// The token that the message uses up, if it brings a new one.
    #[inline]
    pub fn new_token(&self) -> Option<Token> {
        match *self {
            Self::Cancel(_) | Self::Modify(_) | Self::TradeNow(_) => None,
            Self::Replace(Replace { new_token: token, .. })
            | Self::ReplaceOrder(ReplaceOrder { new_token: token, .. })
            | Self::Enter(Enter { token, .. })
            | Self::EnterOrder(EnterOrder { token, .. })
            | Self::MassCancel(MassCancel { token, .. })
            | Self::AgencyCross(AgencyCross { token, .. })
            | Self::Algorithm(Algorithm { token, .. })
            | Self::Control(Control { token, .. })
            | Self::PriceBands(PriceBands { token, .. })
            | Self::AwayQuote(AwayQuote { token, .. })
            | Self::ListSymbol(ListSymbol { token, .. })
            | Self::KillSwitch(KillSwitch { token, .. })
            | Self::Supervise(Supervise { token, .. })
            | Self::SettleRoute(SettleRoute { token, .. }) => Some(token),
        }
    }

    /// Whether OUCH 4.2 defines the message. The others have lower-case types.
    #[inline]
    pub fn is_standard(&self) -> bool {
        self.kind().is_ascii_uppercase()
    }

    /// Reads one whole message. An Enter may lack its last field, as older clients send it.
    #[inline(always)]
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
