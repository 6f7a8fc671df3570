//! What the traders ask for and what they are told, in neither protocol's words.

use rand::Rng;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;

const CENT: u32 = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Style {
    Day,
    Immediate,
    GoodTillCancelled,
    Reserve,
    Stop,
    /// The gateway cancels it after a few seconds.
    ShortLived,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Order {
    /// Its token or ClOrdID.
    pub(super) name: u64,
    pub(super) symbol: &'static str,
    pub(super) buys: bool,
    pub(super) shares: u32,
    pub(super) price: u32,
    pub(super) style: Style,
}

impl Order {
    pub(super) fn random(random: &mut SmallRng, name: u64) -> Self {
        use Style::*;
        let (buys, style) = (
            random.random(),
            *[Day, Day, Day, Immediate, GoodTillCancelled, Reserve, Stop, ShortLived].choose(random).unwrap(),
        );
        Self {
            symbol: if random.random_ratio(1, 50) { "NONE" } else { ["AAA", "BBB"].choose(random).unwrap() },
            shares: if style == Style::Reserve { 2500 } else { 100 * random.random_range(1..=9) },
            price: (random.random_range(0..6) + if buys { 1997 } else { 1999 }) * CENT,
            name,
            buys,
            style,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Request {
    Enter(Order),
    /// With a name of its own, which only FIX needs.
    Cancel(Order, u64),
    Replace(Order, Order),
}

/// What a client is told of the order of some name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fact {
    Accepted(u64),
    Rejected(u64),
    /// The name is the new one.
    Replaced(u64),
    Filled {
        name: u64,
        shares: u32,
        price: u32,
    },
    /// Nothing of it is left.
    Cancelled(u64),
}

impl Fact {
    pub(super) fn is_fill(&self) -> bool {
        matches!(self, Self::Filled { .. })
    }
}
