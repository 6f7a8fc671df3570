//! The messages in each direction, by their type letters.

use super::extended::*;
use super::layout::{DecodeError, Field, Token, messages};
use super::standard::*;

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
    /// Returns the token that the message uses up, if it brings a new one.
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

    /// Returns whether OUCH 4.2 defines the message. The others have lower-case types.
    #[inline]
    pub fn is_standard(&self) -> bool {
        self.kind().is_ascii_uppercase()
    }

    /// Reads one whole message. An Enter may lack its last field, as older clients send it.
    ///
    /// It fails for an unknown type or a wrong length.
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
    ///
    /// It fails for an unknown type or a wrong length.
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
