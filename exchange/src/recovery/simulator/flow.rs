//! The traders' requests and reports, independent of the protocol.

use jiff::Timestamp;
use rand::Rng;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;

const CENT: u32 = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Style {
    Day,
    Immediate,
    GoodTillCancelled,
    Reserve,
    Stop,
    /// The gateway cancels it after a few seconds.
    ShortLived,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Order {
    /// Its token or ClOrdID.
    pub(crate) name: u64,
    pub(crate) symbol: &'static str,
    pub(crate) buys: bool,
    pub(crate) shares: u32,
    pub(crate) price: u32,
    pub(crate) style: Style,
}

impl Order {
    pub(crate) fn random(random: &mut SmallRng, name: u64) -> Self {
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
pub(crate) enum Request {
    Enter(Order),
    /// The number is the request's own ClOrdID, which only FIX needs.
    Cancel(Order, u64),
    Replace(Order, Order),
}

/// A report on the order that has the given token or ClOrdID.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Report {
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

impl Report {
    pub(crate) fn is_fill(&self) -> bool {
        matches!(self, Self::Filled { .. })
    }
}

/// A client's half of a protocol.
pub(crate) trait Session {
    /// Starts over on a new connection, where `unanswered` may or may not have reached the exchange.
    fn reconnect(&mut self, now: Timestamp, unanswered: &mut dyn Iterator<Item = Order>);
    fn is_logged_in(&self) -> bool;
    fn ask(&mut self, now: Timestamp, request: Request);
    /// Takes bytes from the exchange, and says whether the connection is still of use.
    fn receive(&mut self, now: Timestamp, bytes: &[u8], reports: &mut Vec<Report>) -> bool;
    fn take_outgoing(&mut self) -> Vec<u8>;
}
