//! A trader with no information.

use std::time::Duration;

use buttonwood_core::{OrderId, Qty};
use rand::Rng;

use super::pricing::{
    cancel_stale, log_normal, passive, place, price_at, random_lots, random_side, sign, take, wake_at_random,
};
use crate::trading::{Agent, Trader};

/// Arrives at random times, cancels its last order, and buys or sells at random.
///
/// Most of its orders rest at a log-normal distance from the midpoint, and a few are marketable.
#[derive(Clone, Debug, PartialEq)]
pub struct NoiseTrader {
    /// The mean time between its arrivals.
    pub interval: Duration,
    /// The median size of its orders.
    pub size: Qty,
    /// The chance that an order is marketable.
    pub take_chance: f64,
    /// The median distance of a resting order from the midpoint, in cents.
    pub distance_cents: f64,
    has_started: bool,
    taker: Option<OrderId>,
}

impl Default for NoiseTrader {
    fn default() -> Self {
        Self {
            interval: Duration::from_secs(10),
            size: Qty(200),
            take_chance: 0.02,
            distance_cents: 20.0,
            has_started: false,
            taker: None,
        }
    }
}

impl Agent for NoiseTrader {
    fn wake(&mut self, trader: &mut Trader) {
        wake_at_random(trader, self.interval);
        // Every draw is made whatever the market does, so that a seed brings the same wishes under every rulebook.
        let side = random_side(trader);
        let qty = random_lots(trader, self.size);
        let takes = trader.random().random::<f64>() < self.take_chance;
        let distance = log_normal(trader, self.distance_cents);
        // At the start all agents wake at once, which is no time to trade.
        let is_first = !std::mem::replace(&mut self.has_started, true);
        if cancel_stale(trader, self.taker) || is_first {
            return;
        }
        if takes {
            self.taker = take(trader, side, qty);
        } else if let Some(mark) = trader.market().mark() {
            let price = passive(trader, side, price_at(side, 100.0 * mark - sign(side) * distance));
            place(trader, side, qty, price);
        }
    }
}
