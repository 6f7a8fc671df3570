//! A trader who follows the trend.

use std::time::Duration;

use buttonwood_core::{OrderId, Qty, Side};

use super::pricing::{cancel_stale, has_room, take, wake_at_random};
use crate::trading::{Agent, Trader};

/// Buys when a fast moving average of the midpoint is above a slow one, and sells when it is below.
#[derive(Clone, Debug, PartialEq)]
pub struct MomentumTrader {
    /// The mean time between its looks at the market.
    pub interval: Duration,
    /// The size of its orders, which are marketable.
    pub size: Qty,
    /// The weights that the fast and the slow average give to each new midpoint.
    pub weights: [f64; 2],
    /// How far apart the averages must be, in cents.
    pub threshold_cents: f64,
    /// The position, long or short, that it does not add to.
    pub max_position: u32,
    averages: Option<[f64; 2]>,
    taker: Option<OrderId>,
}

impl Default for MomentumTrader {
    fn default() -> Self {
        Self {
            interval: Duration::from_secs(5),
            size: Qty(200),
            weights: [0.4, 0.1],
            threshold_cents: 6.0,
            max_position: 1_000,
            averages: None,
            taker: None,
        }
    }
}

impl Agent for MomentumTrader {
    fn wake(&mut self, trader: &mut Trader) {
        wake_at_random(trader, self.interval);
        let Some(mark) = trader.market().mark().map(|mark| 100.0 * mark) else { return };
        let averages = self.averages.get_or_insert([mark; 2]);
        for (average, weight) in averages.iter_mut().zip(self.weights) {
            *average += weight * (mark - *average);
        }
        let trend = averages[0] - averages[1];
        let side = if trend > 0.0 { Side::Buy } else { Side::Sell };
        let is_waiting = cancel_stale(trader, self.taker);
        if !is_waiting && trend.abs() > self.threshold_cents && has_room(trader, side, self.max_position) {
            self.taker = take(trader, side, self.size);
        }
    }
}
