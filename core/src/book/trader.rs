//! A party to a trade, reduced to what the price rules ask about it.

use crate::rulebook::{Away, ShortSales};
use crate::store::{Slot, Store};
use crate::{Flags, Order, Participant, Percentage, Price, Rulebook, Side};

bitflags::bitflags! {
    /// What limits an order's price, besides its own limit. Orders with the same traits are limited alike.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct Traits: u8 {
        /// It follows the national best price on its side.
        const PEG = 1;
        /// It follows the national midpoint.
        const MIDPOINT = 1 << 1;
        /// It is under a tick test.
        const TICK = 1 << 2;
        /// It is a short sale that the circuit breaker would restrict.
        const SHORT = 1 << 3;
        /// It has no limit of its own.
        const MARKET = 1 << 4;
        /// It is the DMM's, and Rule 104(g) applies.
        const DMM = 1 << 5;
        /// Its sender has taken the better quotes of other markets, or is another market.
        const SWEEPS_AWAY = 1 << 6;

        /// The traits that decide where an order rests.
        const PRICING = Self::PEG.bits() | Self::TICK.bits() | Self::SHORT.bits() | Self::MARKET.bits();
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Trader {
    pub(crate) side: Side,
    pub(crate) traits: Traits,
    /// Its own limit. For a market order it is the most aggressive price that there is.
    pub(crate) limit: Price,
    /// How far beyond its limit it may trade.
    pub(crate) discretion: Price,
    /// The trading collar, which is fixed when an order begins to execute.
    pub(crate) collar: Option<Price>,
}

impl Trader {
    /// A party with these traits and no limit, such as the dealer without an order.
    #[inline]
    pub(crate) fn unlimited(side: Side, traits: Traits) -> Trader {
        Trader { side, traits, limit: side.no_limit(), discretion: Price(0), collar: None }
    }

    /// The party that stands for all orders of a [wait list's](super::Wait) group, where groups go by traits.
    #[inline]
    pub(crate) fn of_group(side: Side, group: u32) -> Trader {
        Trader::unlimited(side, Traits::from_bits_retain(group as u8))
    }

    /// An order with these terms. `election` is the price that last elected a percentage order.
    #[inline]
    pub(crate) fn new(rules: &Rulebook, terms: &Order, election: Option<Price>) -> Trader {
        const LIMITING: Flags = Flags::PEG
            .union(Flags::MIDPOINT)
            .union(Flags::TICK)
            .union(Flags::SHORT)
            .union(Flags::ISO)
            .union(Flags::COMMITMENT);
        let side = terms.side;
        let mut traits = Traits::empty();
        traits.set(Traits::MARKET, terms.limit.is_none());
        traits.set(Traits::DMM, terms.participant == Participant::Dmm && rules.dmm_limits);
        if terms.is(LIMITING) {
            traits |= traits_of_flags(rules, terms);
        }
        let keeps_to_election =
            matches!(terms.percentage, Some(Percentage::LastSale | Percentage::Cumulative));
        let election = election.filter(|_| keeps_to_election).map(|price| side.round(price));
        Trader {
            side,
            traits,
            limit: side.within(terms.reach(), election),
            discretion: terms.discretion,
            collar: None,
        }
    }

    /// The live order in `slot`.
    #[inline(always)]
    pub(crate) fn of(rules: &Rulebook, store: &Store, slot: Slot) -> Trader {
        let node = &store.nodes[slot];
        if node.is_plain() {
            return Trader { limit: store.price(slot), ..Trader::unlimited(node.side, Traits::empty()) };
        }
        let ticket = store.ticket(slot);
        Trader::new(rules, &ticket.terms, ticket.election)
    }

    #[inline]
    pub(crate) fn is(&self, traits: Traits) -> bool {
        self.traits.intersects(traits)
    }

    /// The same party, keeping to its limit.
    #[inline]
    pub(crate) fn without_discretion(self) -> Trader {
        Trader { discretion: Price(0), ..self }
    }

    /// `limit`, with the party's discretion added.
    #[inline]
    pub(crate) fn stretch(&self, limit: Price) -> Price {
        if self.discretion.0 == 0 { limit } else { self.side.advance(limit, self.discretion) }
    }
}

fn traits_of_flags(rules: &Rulebook, terms: &Order) -> Traits {
    let is_short = terms.is(Flags::SHORT) && !terms.is(Flags::SHORT_EXEMPT);
    let mut traits = Traits::empty();
    traits.set(Traits::PEG, terms.is(Flags::PEG));
    traits.set(Traits::MIDPOINT, terms.is(Flags::MIDPOINT));
    traits.set(Traits::TICK, terms.is(Flags::TICK) || (is_short && rules.short_sales == ShortSales::Tick));
    traits.set(Traits::SHORT, is_short && rules.short_sales == ShortSales::CircuitBreaker);
    // Rule 1000(a)(iii) of the Direct+ pilot has no exception for these.
    traits.set(Traits::SWEEPS_AWAY, terms.is(Flags::ISO | Flags::COMMITMENT) && rules.away != Away::Suspend);
    traits
}
