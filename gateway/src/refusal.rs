//! The reasons for which the gateway refuses a request before it reaches the engine.

use buttonwood_core::RejectReason;

macro_rules! refusals {
    ($($variant:ident => $code:literal $text:literal,)*) => {
        /// The journal stores a refusal by its position in this list, so new ones go last.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Refusal {
            $($variant,)*
        }

        impl Refusal {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant,)*];

            /// Returns the reason in words.
            pub(crate) fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)*
                }
            }

            /// Returns the OUCH reject code.
            pub(crate) fn code(self) -> u8 {
                match self {
                    $(Self::$variant => $code,)*
                }
            }
        }
    };
}

refusals! {
    BadToken => b'O' "a token is printable ASCII",
    TooManyTokens => b'O' "the account has used too many tokens today",
    BadSide => b'O' "the side is not valid",
    BadShares => b'Z' "the number of shares is out of range",
    BadPrice => b'X' "the price is out of range, or not on a tick (Rule 62)",
    BadDisplay => b'D' "the display instruction is not offered",
    BadCross => b'R' "the cross is not offered",
    BadSweep => b'd' "the intermarket sweep code is not offered",
    BadMinimum => b'N' "a minimum quantity needs an immediate order of at least that size",
    BadFirm => b'L' "the account may not enter orders for this firm",
    BadField => b'O' "a field holds a code that is not defined",
    UnknownSymbol => b'S' "the symbol is not listed",
    UnknownOrder => b'O' "no such order is live",
    UnknownAccount => b'O' "there is no such account",
    UnknownTrade => b'O' "no such trade is recent and unbroken",
    UnknownRoute => b'O' "no such route waits for an answer",
    WrongRole => b'L' "the account's role does not allow this",
    Blocked => b'a' "the operator has stopped this account",
    NoJournalRoom => b'a' "the exchange takes no orders while its journal has no room",
    ShareLimit => b'm' "the order is above the account's limit on shares",
    NotionalLimit => b'n' "the order is above the account's limit on value",
    OpenNotionalLimit => b'n' "the account's open orders would be above its limit on value",
    OpenOrderLimit => b'O' "the account has as many open orders as it may",
    NoReferencePrice => b'n' "there is no price yet by which to value a market order",
    PriceDistance => b'X' "the price is further from the last sale than the account allows",
    AlreadyListed => b'S' "the symbol is already listed, or no more can be",
    TokenInUse => b'O' "a line's token is already used",
    ScheduleOverLimit => b'n' "the schedule would take the account above its limits",
    BookShare => b'O' "the book is nearly full, and the rest of it is kept for other accounts",
    Injected => b'O' "the operator asked for this order to be rejected, as a test",
}

/// Why a request was refused, and by whom.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RejectCause {
    Gateway(Refusal),
    Core(RejectReason),
}

impl RejectCause {
    /// Returns the reason in words, in ASCII.
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Gateway(refusal) => refusal.as_str(),
            Self::Core(reason) => reason.as_str(),
        }
    }

    /// Returns whether the request named an order that is not live.
    pub(crate) fn is_unknown_order(self) -> bool {
        matches!(self, Self::Gateway(Refusal::UnknownOrder) | Self::Core(RejectReason::UnknownOrder))
    }
}
