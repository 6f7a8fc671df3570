//! A trader who works large orders in small pieces.

use std::time::Duration;

use buttonwood_core::{OrderId, Qty, Side, Time};
use rand::Rng;

use super::pricing::{
    cancel_stale, exponential, passive, place, price_at, random_lots, random_side, take, touch_cents,
    wake_at_random,
};
use crate::trading::{Agent, Trader};

/// A large order that is being worked, and the pause before it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct ParentOrder {
    pub(super) side: Side,
    pub(super) start: Time,
    /// The position at which it is done.
    target: i64,
}

impl ParentOrder {
    /// An order on a random side with a log-normal size, which starts after a random pause.
    pub(super) fn draw(trader: &mut Trader, median: Qty, mean_pause: Duration) -> Self {
        let side = random_side(trader);
        let qty = i64::from(random_lots(trader, median).0);
        let pause = Duration::from_nanos(exponential(trader, mean_pause.as_nanos() as f64) as u64);
        let target = trader.position() + if side == Side::Buy { qty } else { -qty };
        Self { side, start: trader.time() + pause, target }
    }

    /// The shares that have not traded.
    pub(super) fn remaining(&self, trader: &Trader) -> Qty {
        let gap = self.target - trader.position();
        Qty(u32::try_from(if self.side == Side::Buy { gap } else { -gap }).unwrap_or(0))
    }
}

/// Works one large order after another, each on a random side, with a pause between them.
///
/// At random times it sends a small piece, which is either marketable or joins the best price. Its long runs
/// of trades on one side are what makes trade signs persistent.
#[derive(Clone, Debug, PartialEq)]
pub struct Institution {
    /// The median size of its large orders.
    pub parent_size: Qty,
    /// The median size of the pieces.
    pub child_size: Qty,
    /// The mean time between pieces.
    pub interval: Duration,
    /// The chance that a piece is marketable.
    pub take_chance: f64,
    /// The mean pause between large orders.
    pub pause: Duration,
    parent: Option<ParentOrder>,
    taker: Option<OrderId>,
}

impl Default for Institution {
    fn default() -> Self {
        Self {
            parent_size: Qty(20_000),
            child_size: Qty(100),
            interval: Duration::from_millis(500),
            take_chance: 0.6,
            pause: Duration::from_secs(120),
            parent: None,
            taker: None,
        }
    }
}

impl Agent for Institution {
    fn wake(&mut self, trader: &mut Trader) {
        wake_at_random(trader, self.interval);
        if cancel_stale(trader, self.taker) {
            return;
        }
        let Some(parent) = self.parent.filter(|parent| !parent.remaining(trader).is_zero()) else {
            self.parent = Some(ParentOrder::draw(trader, self.parent_size, self.pause));
            return;
        };
        if trader.time() < parent.start {
            return;
        }
        let side = parent.side;
        let qty = random_lots(trader, self.child_size).min(parent.remaining(trader));
        if trader.random().random::<f64>() < self.take_chance {
            self.taker = take(trader, side, qty);
        } else if let Some(touch) = touch_cents(trader, side) {
            let price = passive(trader, side, price_at(side, touch));
            place(trader, side, qty, price);
        }
    }
}
