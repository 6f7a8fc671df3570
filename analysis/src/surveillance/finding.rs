//! What surveillance reports: findings, and the exemptions that it granted.

use std::collections::BTreeMap;
use std::fmt;

use buttonwood_core::{OrderId, SymbolId, Time};

macro_rules! checks {
    ($($variant:ident = $name:literal: $meaning:literal,)*) => {
        /// One of the things that surveillance checks.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Check {
            $(#[doc = $meaning] $variant,)*
        }

        impl Check {
            /// Every check.
            pub const ALL: &[Check] = &[$(Check::$variant,)*];

            /// Its name in reports, such as `passed-over`.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Check::$variant => $name,)*
                }
            }
        }
    };
}

checks! {
    Shares = "shares": "Shares add up, and each print is the sum of its trades.",
    Terms = "terms": "Each order traded and showed as its own terms allow.",
    PassedOver = "passed-over": "No better-priced order on this exchange was left unfilled.",
    Queue = "queue": "At one price, displayed shares and earlier orders went first.",
    TradeThrough = "trade-through": "No better quote in another market was left unsatisfied.",
    Bands = "bands": "No trade was outside the price bands.",
    Collar = "collar": "No order traded or routed beyond its collar.",
    Lrp = "lrp": "No automatic trade passed a liquidity replenishment point or cut its pause short.",
    TickTest = "tick-test": "Short sales and tick-restricted orders passed their price tests.",
    Availability = "availability": "Nothing traded automatically while that was not available.",
    Stops = "stops": "Stop orders were elected exactly when the market reached them.",
    Yielding = "yielding": "The dealer and members' own orders yielded where they must.",
    Dealer = "dealer": "The dealer made no forbidden trade, and kept its guarantee.",
    Quote = "quote": "The published quote was the book.",
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

macro_rules! exemptions {
    ($($variant:ident = $rule:literal: $meaning:literal,)*) => {
        /// A reason why a trade that would fail a check is allowed.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Exemption {
            $(#[doc = $meaning] $variant,)*
        }

        impl Exemption {
            /// Every exemption.
            pub const ALL: &[Exemption] = &[$(Exemption::$variant,)*];

            /// The rule that grants it, such as `15A.60`.
            pub const fn rule(self) -> &'static str {
                match self {
                    $(Exemption::$variant => $rule,)*
                }
            }

            /// What it allows, in a sentence.
            pub const fn meaning(self) -> &'static str {
                match self {
                    $(Exemption::$variant => $meaning,)*
                }
            }
        }
    };
}

exemptions! {
    IntermarketSweep = "13, 1000(a)(ii)": "The sender of an intermarket sweep order satisfies better quotes elsewhere itself.",
    Commitment = "15A.60": "A commitment from another market takes the published quote and nothing else.",
    SinglePrice = "123C, 123D": "An opening, reopening or close trades all interest here at one price, whatever other markets quote.",
    OddLot = "124": "An odd lot trades with the specialist at the price of a sale or a quote.",
    SweptSpecialist = "1000(b)(iii)": "The specialist's better-priced interest yields at a clean-up price.",
    DealerInAuction = "104.10(6), 108": "The dealer's own better-priced interest may stay unfilled in a manual trade or an auction.",
    ExcludedInterest = "70.20(h), (k)": "Interest that a broker keeps from the specialist misses manual trades and the close.",
    ForbiddenTick = "13, 440B": "An order is passed over at a price that its tick test forbids.",
    CrossedMarket = "70, 15A": "A waiting offer that is under the best bid, here or elsewhere, trades at that bid and not at its own price. So does a bid over the offer.",
    Midpoint = "72(c)(x)": "A midpoint order trades at the midpoint, even with a better-priced order.",
    Cross = "72(d)": "A cross at or within the quote goes ahead of orders that are not quoted.",
    DisplayedShortSale = "440B(f)": "A short sale that was displayed above the national best bid may trade at that price later.",
    ManualTrade = "1000(a)": "Liquidity replenishment points bind automatic executions only.",
    AuctionOutsideBands = "80C": "An opening, reopening or close may lie outside the price bands.",
    ElectedInSweep = "123A.30(a)": "Elected percentage orders complete the sweep that reached an LRP.",
    MatchesAway = "104(g)(i)(A)(II)(2)(i)": "Near the close the DMM may make a new high or low to match another market.",
    DealerDuty = "104(a)(2), (3)": "Near the close the DMM may make a new high or low in a reopening or the close.",
}

/// One breach of a rule.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// The time of the command during which it happened.
    pub time: Time,
    /// The symbol.
    pub symbol: SymbolId,
    /// The check that failed.
    pub check: Check,
    /// The rule that was broken, such as `1000(c)`. It is empty for a fault of bookkeeping.
    pub rule: &'static str,
    /// The order that `detail` speaks of, if there is one.
    pub order: Option<OrderId>,
    /// What happened, in a sentence.
    pub detail: String,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.time, self.check)?;
        if !self.rule.is_empty() {
            write!(f, " (Rule {})", self.rule)?;
        }
        if let Some(order) = self.order {
            write!(f, ", order {order}")?;
        }
        write!(f, ": {}", self.detail)
    }
}

/// How much surveillance has checked, and what it found.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// The commands.
    pub commands: u64,
    /// The trades.
    pub trades: u64,
    /// The prints.
    pub prints: u64,
    /// The published quotes.
    pub quotes: u64,
    /// The number of findings of each check that had any.
    pub findings: BTreeMap<Check, u64>,
    /// How often each exemption was needed.
    pub exemptions: BTreeMap<Exemption, u64>,
}

impl Summary {
    /// The number of findings of all checks.
    pub fn total_findings(&self) -> u64 {
        self.findings.values().sum()
    }

    /// Adds the counts of `other`, such as those of another shard.
    pub fn add(&mut self, other: &Summary) {
        self.commands += other.commands;
        self.trades += other.trades;
        self.prints += other.prints;
        self.quotes += other.quotes;
        for (check, count) in &other.findings {
            *self.findings.entry(*check).or_default() += count;
        }
        for (exemption, count) in &other.exemptions {
            *self.exemptions.entry(*exemption).or_default() += count;
        }
    }
}

/// Collects the findings of the current command, and keeps the summary.
#[derive(Default)]
pub(super) struct Log {
    pub(super) time: Time,
    pub(super) symbol: SymbolId,
    pub(super) findings: Vec<Finding>,
    pub(super) summary: Summary,
}

impl Log {
    /// Records a finding. One that repeats the last, as each trade of one print would, is recorded once.
    pub(super) fn flag(
        &mut self,
        check: Check,
        rule: &'static str,
        order: impl Into<Option<OrderId>>,
        detail: impl Into<String>,
    ) {
        let Log { time, symbol, .. } = *self;
        let finding = Finding { time, symbol, check, rule, order: order.into(), detail: detail.into() };
        if self.findings.last() != Some(&finding) {
            *self.summary.findings.entry(check).or_default() += 1;
            self.findings.push(finding);
        }
    }

    /// Counts a use of an exemption.
    pub(super) fn exempt(&mut self, exemption: Exemption) {
        *self.summary.exemptions.entry(exemption).or_default() += 1;
    }
}
