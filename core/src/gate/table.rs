//! Which rules bind which party to a trade. Every rule binds every party, unless this table says why it does not.

bitflags::bitflags! {
    /// The rules that can forbid a party to trade at a price.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct Rules: u16 {
        /// Rule 13: the order's own limit, with its discretion.
        const LIMIT = 1;
        /// Rule 13: the national best price or midpoint that the order follows.
        const PEG = 1 << 1;
        /// Rules 13 and 440B: buy minus, sell plus, and short sales up to 2006.
        const TICK_TEST = 1 << 2;
        /// Rule 440B: after a fall of a tenth, short sales stay above the national best bid.
        const SHORT_SALE_TEST = 1 << 3;
        /// Rule 80C: the price bands.
        const BANDS = 1 << 4;
        /// Rule 1000(a): automatic execution is available on the party's side.
        const AUTOMATIC = 1 << 5;
        /// Rule 1000(a)(ii) to (iv) of the Direct+ pilot.
        const PILOT = 1 << 6;
        /// Rule 1000(c): the trading collar.
        const COLLAR = 1 << 7;
        /// Rule 1000(a)(v): liquidity replenishment points.
        const LRP = 1 << 8;
        /// Rule 15A: no better protected quote of another market is passed over.
        const AWAY_QUOTES = 1 << 9;
        /// Rule 70: no better order of this book is passed over.
        const BETTER_ORDERS = 1 << 10;
        /// Rule 104(g): near the close the DMM makes no new high or low.
        const NEW_HIGH_OR_LOW = 1 << 11;

        /// The rules that belong to the order itself, and so decide where it rests.
        const OWN = Self::LIMIT.bits() | Self::PEG.bits() | Self::TICK_TEST.bits() | Self::SHORT_SALE_TEST.bits();
        /// The rules for starting an automatic execution.
        const AUTOMATIC_ONLY = Self::AUTOMATIC.bits() | Self::PILOT.bits() | Self::COLLAR.bits() | Self::LRP.bits();
    }
}

/// The part that a party plays in a print.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// An order that executes automatically, at each price in turn.
    Incoming,
    /// An order that takes better-priced orders at one price: a clean-up price, or the midpoint.
    OnePrice,
    /// Elected shares of a percentage order that follow a sweep at its last price.
    Elected,
    /// Displayed shares that rest in the book.
    Displayed,
    /// A resting order that shows nothing.
    Undisplayed,
    /// Interest that meets an incoming order at a price where it does not rest: a midpoint order, a d-Quote, the
    /// schedule, a reaction, elected shares, an auction order that matches another market, or a waiting market order.
    Inside,
    /// A party to a manual trade, or a broker who breaks up a cross.
    Manual,
    /// A party to an opening, a reopening or the close.
    Auction,
    /// A side of an agency cross.
    Cross,
    /// A party to a trade that the specialist makes as dealer: a guaranteed stop, or a lot that moves a price range.
    Dealer,
    /// A party to an odd lot at the quote, or at the price of an automatic execution.
    OddLot,
    /// A party to an odd lot at the price of its own round lots, or of a manual trade.
    OddLotWithSale,
}

/// Some rules that do not apply, and why.
type Exemption = (Rules, &'static str);

const MAKER: Exemption = (
    Rules::AUTOMATIC.union(Rules::PILOT).union(Rules::COLLAR),
    "Rules 1000(a) and (c) test the incoming order",
);
const RESTING: Exemption = (
    Rules::PEG.union(Rules::LRP).union(Rules::AWAY_QUOTES).union(Rules::BETTER_ORDERS),
    "Rule 70: a bid or offer in the book is binding at its price, and Rules 15A.50 and 1000 test the order that takes it",
);
const BY_HAND: Exemption =
    (Rules::AUTOMATIC_ONLY, "Rules 1000(a) and (c)(ii) limit automatic executions only");
const ODD_LOT_PRICE: Exemption = (
    Rules::AWAY_QUOTES.union(Rules::BETTER_ORDERS).union(Rules::PILOT).union(Rules::COLLAR).union(Rules::LRP),
    "Rule 124: an odd lot takes its price from a round-lot sale or from the quote, outside Direct+",
);

impl Role {
    const ALL: [Role; 12] = [
        Role::Incoming,
        Role::OnePrice,
        Role::Elected,
        Role::Displayed,
        Role::Undisplayed,
        Role::Inside,
        Role::Manual,
        Role::Auction,
        Role::Cross,
        Role::Dealer,
        Role::OddLot,
        Role::OddLotWithSale,
    ];

    const fn exemptions(self) -> &'static [Exemption] {
        const ELECTED: Rules = Rules::AUTOMATIC.union(Rules::LRP);
        const AUCTION: Rules =
            Rules::BANDS.union(Rules::AWAY_QUOTES).union(Rules::BETTER_ORDERS).union(Rules::NEW_HIGH_OR_LOW);
        match self {
            Role::Incoming => &[],
            Role::OnePrice => {
                &[(Rules::BETTER_ORDERS, "Rule 1000(b)(iii)(B): better orders fill first, at the same price")]
            }
            Role::Elected => {
                &[(ELECTED, "Rule 123A.30(a)(i): they are part of the sweep, even one that reached an LRP")]
            }
            Role::Displayed => &[
                MAKER,
                RESTING,
                (
                    Rules::SHORT_SALE_TEST,
                    "Rule 440B(f)(1): a short sale that was displayed above the bid may trade",
                ),
            ],
            Role::Undisplayed => &[MAKER, RESTING],
            Role::Inside => &[MAKER],
            Role::Manual => &[
                BY_HAND,
                (
                    Rules::BETTER_ORDERS,
                    "Rule 70: better orders fill first, and a price that would leave one is refused",
                ),
            ],
            Role::Auction => {
                &[BY_HAND, (AUCTION, "Rules 123C and 123D: all interest trades at one price that clears it")]
            }
            Role::Cross => {
                &[BY_HAND, (Rules::BETTER_ORDERS, "Rule 72(d): a cross is held to the published quote")]
            }
            Role::Dealer => &[BY_HAND],
            Role::OddLot => &[ODD_LOT_PRICE],
            Role::OddLotWithSale => &[
                ODD_LOT_PRICE,
                (
                    Rules::AUTOMATIC,
                    "Rules 124.50 and 124.80: it is part of its order's trade, or of one that resumes trading",
                ),
            ],
        }
    }

    /// The rules that bind a party in this role.
    #[inline(always)]
    pub(crate) fn rules(self) -> Rules {
        const TABLE: [Rules; Role::ALL.len()] = {
            let mut table = [Rules::all(); Role::ALL.len()];
            let mut row = 0;
            while row < table.len() {
                let role = Role::ALL[row];
                let mut exemptions = role.exemptions();
                while let [(rules, _), rest @ ..] = exemptions {
                    table[role as usize] = table[role as usize].difference(*rules);
                    exemptions = rest;
                }
                row += 1;
            }
            table
        };
        TABLE[self as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_exemption_cites_a_rule_and_none_waives_a_limit_or_a_tick_test() {
        for role in Role::ALL {
            assert!(role.exemptions().iter().all(|(_, reason)| reason.starts_with("Rule")), "{role:?}");
            assert!(role.rules().contains(Rules::LIMIT | Rules::TICK_TEST), "{role:?}");
        }
        assert_eq!(Role::Incoming.rules(), Rules::all());
        assert!(!Role::Manual.rules().contains(Rules::LRP));
    }
}
