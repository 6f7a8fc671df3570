//! A trader who quotes both sides.

use std::collections::VecDeque;
use std::time::Duration;

use buttonwood_core::{Flags, Price, Qty, Side, Time};

use super::pricing::{cents, has_room, passive, place, price_at, sign};
use crate::trading::{Agent, Liquidity, Report, ReportKind, Trader};

/// How long after a fill it measures how far the midpoint has moved against it.
const MARKOUT: Duration = Duration::from_secs(5);
/// The weight of each fill in the moving average of those moves.
const MARKOUT_WEIGHT: f64 = 0.02;
/// The weight of the last sale in its fair price. The midpoint has the rest.
const SALE_WEIGHT: f64 = 0.25;
const MAX_LEVELS: u32 = 50;

/// Quotes a ladder of orders on each side, and moves it whenever the quote changes.
///
/// Its half spread is its margin plus what its recent fills lost to price moves, so it widens when those who
/// trade with it are better informed. It leans its quotes against its position. An order whose price is still
/// in the ladder stays, and keeps its place in the queue.
#[derive(Clone, Debug, PartialEq)]
pub struct MarketMaker {
    /// The size of each order.
    pub size: Qty,
    /// How many prices it quotes on each side, up to 50.
    pub levels: u32,
    /// The half spread that it asks for beyond its expected loss, in cents.
    pub margin_cents: f64,
    /// How far it moves its quotes when its position is at the limit, in cents.
    pub lean_cents: f64,
    /// The position, long or short, that it does not add to.
    pub max_position: u32,
    /// How long it takes to react to a fill or a new quote.
    pub reaction: Duration,
    /// The mean move against its recent fills, in cents.
    expected_loss: f64,
    /// Fills whose markout is still to be read: when, the side, and the midpoint before the fill.
    markouts: VecDeque<(Time, Side, f64)>,
    last_midpoint: Option<f64>,
    is_due: bool,
}

impl Default for MarketMaker {
    fn default() -> Self {
        Self {
            size: Qty(300),
            levels: 3,
            margin_cents: 1.0,
            lean_cents: 4.0,
            max_position: 5_000,
            reaction: Duration::from_millis(50),
            expected_loss: 0.0,
            markouts: VecDeque::new(),
            last_midpoint: None,
            is_due: false,
        }
    }
}

impl MarketMaker {
    /// Moves the ladder to where it should be, and gives the best price that it wants on each side.
    pub(super) fn requote(&mut self, trader: &mut Trader) -> [Option<Price>; 2] {
        self.is_due = false;
        let Some(midpoint) = trader.market().mark().map(|mark| 100.0 * mark) else { return [None; 2] };
        self.last_midpoint = Some(midpoint);
        while let Some((_, side, before)) = self.markouts.pop_front_if(|(due, ..)| *due <= trader.time()) {
            self.expected_loss += MARKOUT_WEIGHT * (sign(side) * (before - midpoint) - self.expected_loss);
        }
        let sale = trader.market().last_sale.map_or(midpoint, cents);
        let lean = self.lean_cents * trader.position() as f64 / f64::from(self.max_position.max(1));
        let fair = midpoint + SALE_WEIGHT * (sale - midpoint) - lean;
        let half_spread = self.margin_cents + self.expected_loss.max(0.0);
        Side::BOTH.map(|side| {
            let best = passive(trader, side, price_at(side, fair - sign(side) * half_spread));
            let best = Some(best).filter(|_| has_room(trader, side, self.max_position));
            self.move_ladder(trader, side, best);
            best
        })
    }

    fn move_ladder(&self, trader: &mut Trader, side: Side, best: Option<Price>) {
        let levels = if best.is_some() { self.levels.min(MAX_LEVELS) } else { 0 };
        let best = cents(best.unwrap_or_default());
        let mut quoted = 0_u64;
        trader.cancel_if(|order| {
            // A DMM's schedule and its interest for a manual trade are no part of the ladder.
            if order.terms.side != side || order.terms.flags.intersects(Flags::SCHEDULE | Flags::VERBAL) {
                return false;
            }
            let level = (sign(side) * (best - cents(order.terms.limit.unwrap_or_default()))).round();
            let is_wanted = (0.0..f64::from(levels)).contains(&level);
            quoted |= if is_wanted { 1 << level as u32 } else { 0 };
            !is_wanted
        });
        for level in (0..levels).filter(|level| quoted & 1 << level == 0) {
            let price = best - sign(side) * f64::from(level);
            if price >= 1.0 {
                place(trader, side, self.size, price_at(side, price));
            }
        }
    }

    fn react_soon(&mut self, trader: &mut Trader) {
        if !std::mem::replace(&mut self.is_due, true) {
            trader.wake_after(self.reaction);
        }
    }
}

impl Agent for MarketMaker {
    fn wake(&mut self, trader: &mut Trader) {
        trader.subscribe();
        trader.wake_after(Duration::from_secs(1));
        self.requote(trader);
    }

    fn handle_report(&mut self, report: &Report, trader: &mut Trader) {
        let ReportKind::Filled(fill) = report.kind else { return };
        if let Some(midpoint) = self.last_midpoint.filter(|_| fill.liquidity != Liquidity::Removed) {
            self.markouts.push_back((trader.time() + MARKOUT, fill.side, midpoint));
        }
        self.react_soon(trader);
    }

    fn handle_quote(&mut self, market: usize, trader: &mut Trader) {
        if market == 0 {
            self.react_soon(trader);
        }
    }
}
