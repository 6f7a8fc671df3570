//! A trader who knows roughly what the symbol is worth.

use std::time::Duration;

use buttonwood_core::{OrderId, Qty, Side};

use super::pricing::{
    cancel_stale, has_room, normal, passive, place, price_at, random_lots, sign, touch_cents, wake_at_random,
};
use crate::trading::{Agent, Trader};

/// The most times its usual size that it trades.
const MAX_MULTIPLE: f64 = 20.0;

/// Arrives at random times and sees the true value with an error.
///
/// If a quote is mispriced by more than its margin, it trades with it, in a size that grows with the mispricing.
/// Otherwise it rests an order on the side
/// that it thinks is cheap, at least its margin from its estimate. In a backtest it has no value, and does nothing.
#[derive(Clone, Debug, PartialEq)]
pub struct ValueTrader {
    /// The mean time between its arrivals.
    pub interval: Duration,
    /// The median size of its orders.
    pub size: Qty,
    /// The standard deviation of its error, in cents.
    pub error_cents: f64,
    /// The profit a share that it asks for, in cents.
    pub margin_cents: f64,
    /// The position, long or short, that it does not add to.
    pub max_position: u32,
    taker: Option<OrderId>,
}

impl Default for ValueTrader {
    fn default() -> Self {
        Self {
            interval: Duration::from_secs(10),
            size: Qty(300),
            error_cents: 2.0,
            margin_cents: 5.0,
            max_position: 1_000_000,
            taker: None,
        }
    }
}

impl Agent for ValueTrader {
    fn wake(&mut self, trader: &mut Trader) {
        wake_at_random(trader, self.interval);
        let error = normal(trader, self.error_cents);
        let qty = random_lots(trader, self.size);
        let market = trader.market();
        let (Some(value), Some(mark)) = (market.value, market.mark()) else { return };
        let estimate = 100.0 * value + error;
        let side = if estimate > 100.0 * mark { Side::Buy } else { Side::Sell };
        let limit = price_at(side, estimate - sign(side) * self.margin_cents);
        let is_mispriced = market.best(side.opposite()).is_some_and(|contra| side.accepts(limit, contra));

        // It leaves a marketable order for the specialist only while that order still looks profitable.
        let is_profitable = |id: &OrderId| {
            let terms = trader.order(*id).map(|order| order.terms);
            terms.is_some_and(|terms| {
                terms.limit.is_some_and(|own| terms.side.accepts(price_at(terms.side, estimate), own))
            })
        };
        let taker = self.taker.filter(is_profitable);
        if cancel_stale(trader, taker) || !has_room(trader, side, self.max_position) {
            return;
        }
        if is_mispriced {
            let multiple =
                ((estimate - 100.0 * mark).abs() / self.margin_cents).powi(2).clamp(1.0, MAX_MULTIPLE);
            self.taker = Some(place(trader, side, Qty(qty.0 * (multiple as u32).max(1)), limit));
        } else if let Some(touch) = touch_cents(trader, side) {
            let inside = price_at(side, touch + sign(side));
            let price = passive(trader, side, if side.betters(limit, inside) { inside } else { limit });
            place(trader, side, qty, price);
        }
    }
}
