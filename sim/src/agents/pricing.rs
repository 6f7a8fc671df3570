//! The small calculations and random draws that the agents share.

use std::time::Duration;

use buttonwood_core::{Order, OrderId, Price, Qty, Side};
use rand::Rng;
use rand_distr::{Exp1, StandardNormal};

use crate::trading::{Trader, dollars};

pub(super) const LOT: u32 = 100;
/// A taker's limit lies this many cents beyond the best price on the other side.
const TAKER_REACH_CENTS: f64 = 5.0;
/// How long a taker leaves its order alone, which gives a specialist time to trade it.
pub(super) const TAKER_PATIENCE: Duration = Duration::from_secs(60);

/// 1 for a buy, and -1 for a sell.
pub(super) fn sign(side: Side) -> f64 {
    if side == Side::Buy { 1.0 } else { -1.0 }
}

pub(super) fn cents(price: Price) -> f64 {
    100.0 * dollars(price)
}

/// The valid price in whole cents that is no more aggressive on `side` than `cents`.
pub(super) fn price_at(side: Side, cents: f64) -> Price {
    // The margin keeps a rounding error from moving a price that is already whole.
    let whole = if side == Side::Buy { (cents + 1e-6).floor() } else { (cents - 1e-6).ceil() };
    Price::cents(whole as u32).clamp(Price::cents(1), Price::MAX)
}

/// `price`, or the most aggressive price that does not reach the other side of the quote.
pub(super) fn passive(trader: &Trader, side: Side, price: Price) -> Price {
    match trader.market().best(side.opposite()) {
        Some(contra) if side.accepts(price, contra) => price_at(side, cents(contra) - sign(side)),
        _ => price,
    }
}

/// The best price on `side` in cents, or else a cent from the last sale.
pub(super) fn touch_cents(trader: &Trader, side: Side) -> Option<f64> {
    let market = trader.market();
    market.best(side).map(cents).or(market.last_sale.map(|last| cents(last) - sign(side)))
}

/// Sends a day limit order to the trader's first market.
pub(super) fn place(trader: &mut Trader, side: Side, qty: Qty, price: Price) -> OrderId {
    trader.submit(0, Order::limit(OrderId::NONE, side, qty, price))
}

/// Sends a marketable limit order, if there is a price to go by.
pub(super) fn take(trader: &mut Trader, side: Side, qty: Qty) -> Option<OrderId> {
    let limit = touch_cents(trader, side.opposite())? + sign(side) * TAKER_REACH_CENTS;
    Some(place(trader, side, qty, price_at(side, limit)))
}

/// Cancels the trader's orders, but for a `taker` that has not yet had its time. Says whether that one is left.
pub(super) fn cancel_stale(trader: &mut Trader, taker: Option<OrderId>) -> bool {
    let now = trader.time();
    let waiting = taker.filter(|id| trader.order(*id).is_some_and(|order| now < order.sent + TAKER_PATIENCE));
    trader.cancel_if(|order| Some(order.terms.id) != waiting);
    waiting.is_some()
}

/// Whether a position of `limit` shares leaves room to trade more on `side`.
pub(super) fn has_room(trader: &Trader, side: Side, limit: u32) -> bool {
    sign(side) * (trader.position() as f64) < f64::from(limit)
}

pub(super) fn exponential(trader: &mut Trader, mean: f64) -> f64 {
    mean * trader.random().sample::<f64, _>(Exp1)
}

pub(super) fn normal(trader: &mut Trader, deviation: f64) -> f64 {
    deviation * trader.random().sample::<f64, _>(StandardNormal)
}

pub(super) fn log_normal(trader: &mut Trader, median: f64) -> f64 {
    median * libm::exp(normal(trader, 0.8))
}

/// Sets the next wake-up, so that wake-ups form a Poisson process with this mean interval.
pub(super) fn wake_at_random(trader: &mut Trader, mean: Duration) {
    let delay_ns = exponential(trader, mean.as_nanos() as f64);
    trader.wake_after(Duration::from_nanos(delay_ns as u64));
}

pub(super) fn random_side(trader: &mut Trader) -> Side {
    if trader.random().random() { Side::Buy } else { Side::Sell }
}

/// Round lots with a log-normal distribution around `median`, from one lot to 10,000.
pub(super) fn random_lots(trader: &mut Trader, median: Qty) -> Qty {
    let lots = log_normal(trader, f64::from(median.0) / f64::from(LOT));
    Qty((lots.round() as u32).clamp(1, 10_000) * LOT)
}
