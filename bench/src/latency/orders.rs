//! The orders that the load generator sends, as a function of a request's number.

use buttonwood_core::{Action, CancelReason, Order, OrderId, Price, Qty, Side};

use super::clock::unix_ns;

/// The symbol that the benchmarks trade, unless they are given another.
pub const SYMBOL: &str = "XYZ";

const CYCLE: u64 = 16;

/// How many requests lie between an order and its cancel.
const LIFETIME: u64 = 128 * CYCLE + 1;

/// $100, in units of $0.0001.
pub(super) const MID: u32 = 1_000_000;
pub(super) const TICK: u32 = 100;
const DEPTH_TICKS: u64 = 20;

pub(super) const SHARES: u32 = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Request {
    Enter {
        buy: bool,
        price: u32,
    },
    /// A cancel of the order with this request number.
    Cancel {
        order: u64,
        buy: bool,
    },
}

/// An endless series of orders and cancels in one symbol.
#[derive(Clone, Debug)]
pub struct OrderFlow {
    pub(super) symbol: String,
    pub(super) shares: u32,
    /// The token or ClOrdID of request 0.
    pub(super) first_id: u64,
    pattern: Pattern,
}

#[derive(Clone, Copy, Debug)]
enum Pattern {
    Trading,
    Resting,
    Passive { price: u32 },
}

impl OrderFlow {
    /// The standard flow, for an empty book and an account that has sent nothing today.
    ///
    /// Each cycle of 16 requests has 8 orders that rest, 1 that trades, and 7 cancels of orders from 128 cycles
    /// before. So the book holds a steady 1,800 orders or so, and every request is sure of an answer.
    pub fn trading(symbol: &str) -> Self {
        Self { symbol: symbol.into(), shares: SHARES, first_id: 0, pattern: Pattern::Trading }
    }

    /// Orders that rest and are never cancelled.
    pub fn resting(symbol: &str) -> Self {
        Self { pattern: Pattern::Resting, ..Self::trading(symbol) }
    }

    /// A flow that leaves a venue as it found it: an order to buy at `price`, then its cancel, again and again.
    ///
    /// Its ids start from the clock, in tenths of a microsecond, so that no earlier run has used them. They fit
    /// the 14 characters of an OUCH token.
    pub fn passive(symbol: &str, price: u32, shares: u32) -> Self {
        let first_id = unix_ns() / 100 % 90_000_000_000_000;
        Self { symbol: symbol.into(), shares, first_id, pattern: Pattern::Passive { price } }
    }

    #[inline]
    pub(super) fn request(&self, number: u64) -> Request {
        match self.pattern {
            Pattern::Trading => request(number),
            Pattern::Resting => {
                let (buy, price) = passive(number);
                Request::Enter { buy, price }
            }
            Pattern::Passive { price } if number.is_multiple_of(2) => Request::Enter { buy: true, price },
            Pattern::Passive { .. } => Request::Cancel { order: number - 1, buy: true },
        }
    }
}

/// Request `number` of the standard flow.
fn request(number: u64) -> Request {
    match number % CYCLE {
        // The only orders at the mid: one rests there, and the next takes it.
        14 | 15 => Request::Enter { buy: (number + number / CYCLE).is_multiple_of(2), price: MID },
        place if place % 2 == 1 && number >= LIFETIME => {
            Request::Cancel { order: number - LIFETIME, buy: passive(number - LIFETIME).0 }
        }
        _ => {
            let (buy, price) = passive(number);
            Request::Enter { buy, price }
        }
    }
}

/// Request `number` of the standard flow, as the core takes it.
pub fn action(number: u64) -> Action {
    match request(number) {
        Request::Enter { buy, price } => {
            let side = if buy { Side::Buy } else { Side::Sell };
            Action::Enter(Order::limit(OrderId(number + 1), side, Qty(SHARES), Price(price)))
        }
        Request::Cancel { order, .. } => {
            Action::Cancel { order: OrderId(order + 1), reason: CancelReason::User }
        }
    }
}

/// The side and price of an order away from the mid.
fn passive(number: u64) -> (bool, u32) {
    let hash = number.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40;
    let buy = hash.is_multiple_of(2);
    let distance = TICK * (1 + hash / 2 % DEPTH_TICKS) as u32;
    (buy, if buy { MID - distance } else { MID + distance })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn every_cancel_finds_its_order_and_the_book_stays_steady() {
        let mut live = BTreeMap::new();
        let mut at_mid = None;
        let mut trades = 0;
        for number in 0..1000 * CYCLE {
            match request(number) {
                Request::Enter { buy, price: MID } => match at_mid.take() {
                    Some(resting) => trades += u64::from(resting != buy),
                    None => at_mid = Some(buy),
                },
                Request::Enter { buy, price } => {
                    assert!(buy == (price < MID) && live.insert(number, buy).is_none())
                }
                Request::Cancel { order, buy } => assert_eq!(live.remove(&order), Some(buy)),
            }
        }
        assert_eq!((live.len(), trades), (1792, 1000));
    }
}
