//! Why commands are refused and shares are cancelled.

use std::fmt;

use serde::{Deserialize, Serialize};

macro_rules! reasons {
    ($(#[$doc:meta])* $name:ident { $($variant:ident => $text:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[serde(rename_all = "snake_case")]
        #[non_exhaustive]
        pub enum $name {
            $(#[doc = $text] $variant,)*
        }

        impl $name {
            /// The reason in words, in ASCII, with the rule where there is one.
            pub const fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)*
                }
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.as_str())
            }
        }
    };
}

reasons! {
    /// Why a command was refused.
    RejectReason {
        UnknownSymbol => "the symbol is not listed",
        AlreadyListed => "the symbol is already listed",
        UnknownOrder => "no such order is live",
        DuplicateId => "the order id is reserved, or that of a live order",
        BadQuantity => "the quantity is zero",
        BadPrice => "the price is out of range, or not on a tick (Rule 62)",
        BadTerms => "the order's terms contradict each other",
        BadMinimum => "a minimum quantity needs an immediate order of at least that size",
        TooLarge => "the order is larger than the exchange accepts (Rule 1000)",
        TooLargeToExecute => "a marketable order is too large for automatic execution (Rule 1000)",
        NotInRulebook => "the rulebook has no such order type or command",
        WrongParticipant => "this kind of participant may not use this instruction",
        ForbiddenToDmm => "a DMM may not enter this order type (Rule 104(b)(vi))",
        NoReserve => "the rulebook gives this participant no reserve or hidden shares",
        DisplayTooSmall => "a reserve order shows less than the minimum (Rules 13, 70.20(c), 104(d))",
        TooSoon => "one automatic order per account in each interval (Rule 1005)",
        Closed => "the market is closed",
        WrongPhase => "not possible in this phase of the day",
        TooLateForClose => "on-close orders may now only offset a published imbalance (Rule 123C)",
        NothingToTrade => "nothing crosses at that price",
        LeavesBetterOrders => "that price would leave better-priced orders unfilled",
        NoImbalance => "there is no block-size imbalance on that side to gap the quote for",
        StillCrossed => "the book is locked or crossed, and needs a trade (Rule 60(e))",
        CrossOutsideQuote => "a cross must be at or within the quote (Rule 72(d))",
        CrossNotBlock => "a cross at the best bid or offer must be a block (Rule 72(d))",
        OutsideBands => "the price is outside the price bands (Rule 80C)",
        ScheduleOddLot => "a schedule line is for at least a round lot (Rule 1000(d)(ii))",
        SharesRouted => "shares of the order are at another market",
        NotRouted => "that many shares of the order are not at another market",
        SideChanged => "a replace may not change the side or the participant",
        Full => "the exchange has no room for more orders of this kind",
        NotInFile => "a broker's interest file may not hold this order (Rule 70.20(a))",
        AlgorithmSuspended => "the book takes no such message of the algorithm now (Rule 104(c))",
    }
}

reasons! {
    /// Why shares were cancelled.
    CancelReason {
        User => "the owner cancelled it",
        Immediate => "it could not trade at once",
        Expired => "its time ran out",
        Supervisor => "the operator cancelled it",
        Disconnected => "its owner disconnected",
        SelfTrade => "it would have traded with its owner's order",
        DmmSelfTrade => "DMM interest does not trade with itself (Rule 104(b)(ii))",
        PostOnly => "a post-only order would have traded",
        NoLiquidity => "a market order found nothing more to trade with",
        Collar => "it reached the trading collar (Rule 1000(c))",
        Band => "it reached a price band (Rule 80C)",
        WouldRoute => "it would have had to go to another market",
        NotAutomatic => "automatic execution was not available (Rule 1000(a))",
        Auction => "it did not trade in the opening, close or manual trade that it was for",
        SweptPast => "specialist interest was left at or inside the clean-up price (Rule 1000(b)(iii))",
        Unused => "the order that it reacted to left it unused (Rule 104(c)(i)(D))",
        NotAllowed => "the algorithm's message broke a rule (Rule 104(c))",
        NewHighOrLow => "a DMM may not make a new high or low near the close (Rule 104(g))",
        ShortSale => "the short sale price test forbids it (Rule 440B)",
        LeftCrowd => "its broker left the crowd (Rule 70.20(f))",
        BrokenUp => "the other side of the cross traded at a better price (Rule 72(d))",
        Full => "the exchange has no room for more orders of this kind",
    }
}
