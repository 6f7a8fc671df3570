//! A specialist or designated market maker.

use std::time::Duration;

use buttonwood_core::{
    Arrival, Condition, Flags, Order, OrderId, Price, Qty, Reaction, Side, Specialist, Stabilizer, Time,
    View, ViewLevel,
};

use super::maker::MarketMaker;
use super::pricing::{cents, exponential, has_room, price_at, sign};
use crate::trading::{Agent, Report, ReportKind, Request, Trader};
use crate::venue::Algorithm;

/// The prices on each side that it reads before a manual trade.
const VIEW_LEVELS: u8 = 30;
/// It deals against an imbalance that would move the price further than this from the last sale.
const CONTINUITY_CENTS: f64 = 3.0;

/// The specialist or DMM. It quotes as a market maker does, and uses whichever powers its rulebook gives it.
///
/// - It looks at its post at random times, and trades by hand whatever crosses there. It deals for its own
///   account against an imbalance that would move the price more than three cents.
/// - From 2004 to 2006 its algorithm sees each order first. It completes orders at the best price, matches other
///   markets, and improves the price where that reduces its position.
/// - In 2015 it keeps a line of the capital commitment schedule a cent behind each of its quotes.
///
/// Add it to a simulation in the DMM's role.
#[derive(Clone, Debug, PartialEq)]
pub struct Dmm {
    /// How it quotes.
    pub maker: MarketMaker,
    /// The mean time between its looks at the post. This sets how long a manual trade takes.
    pub handling: Duration,
    /// The most shares that it adds to one manual trade, one incoming order or one line of its schedule.
    pub commitment: Qty,
    next_look: Time,
}

impl Default for Dmm {
    fn default() -> Self {
        let mut maker = MarketMaker::default();
        maker.levels = 1;
        maker.size = Qty(500);
        maker.max_position = 20_000;
        Self { maker, handling: Duration::from_secs(5), commitment: Qty(1_000), next_look: Time(0) }
    }
}

impl Dmm {
    fn move_schedule(&self, trader: &mut Trader, side: Side, quoted: Option<Price>) {
        let wanted = quoted.map(|price| price_at(side, cents(price) - sign(side)));
        let mut is_there = false;
        trader.cancel_if(|order| {
            let is_line = order.terms.side == side && order.terms.flags.contains(Flags::SCHEDULE);
            is_there |= is_line && order.terms.limit == wanted;
            is_line && order.terms.limit != wanted
        });
        if let Some(price) = wanted.filter(|_| !is_there) {
            let mut line = Order::limit(OrderId::NONE, side, self.commitment, price);
            line.flags = Flags::SCHEDULE | Flags::PARTIAL;
            trader.submit(0, line);
        }
    }

    fn trade_manually(&self, trader: &mut Trader, levels: &[ViewLevel]) {
        let Some(last) = trader.market().last_sale else { return };
        let paired = |price| shares_at(levels, Side::Buy, price).min(shares_at(levels, Side::Sell, price));
        let candidates = levels.iter().filter_map(|level| level.price).chain([last]);
        let best =
            candidates.max_by_key(|&price| (paired(price), std::cmp::Reverse(price.0.abs_diff(last.0))));
        let Some(mut price) = best.filter(|&price| paired(price) > 0) else {
            if matches!(trader.market().quote.condition, Condition::Lrp | Condition::Gap) {
                trader.send(0, Request::Requote);
            }
            return;
        };
        let pressing = if price > last { Side::Buy } else { Side::Sell };
        let near = price_at(pressing, cents(last) + sign(pressing) * CONTINUITY_CENTS);
        let side = pressing.opposite();
        let excess = shares_at(levels, pressing, near).saturating_sub(shares_at(levels, side, near));
        let can_deal =
            (1..=self.commitment.into()).contains(&excess) && has_room(trader, side, self.maker.max_position);
        if pressing.betters(price, near) && can_deal {
            let mut interest = Order::limit(OrderId::NONE, side, Qty(excess as u32), near);
            interest.flags = Flags::VERBAL;
            trader.submit(0, interest);
            price = near;
        }
        trader.send(0, Request::Manual(price));
    }
}

/// The shares on `side` that would trade at `price`.
fn shares_at(levels: &[ViewLevel], side: Side, price: Price) -> u64 {
    let reaches =
        |level: &&ViewLevel| level.side == side && level.price.is_none_or(|own| side.accepts(own, price));
    levels.iter().filter(reaches).map(|level| level.book + level.brokers + level.dealer + level.crowd).sum()
}

impl Agent for Dmm {
    fn wake(&mut self, trader: &mut Trader) {
        trader.subscribe();
        let quoted = self.maker.requote(trader);
        if trader.market().features.capital_commitment {
            Side::BOTH
                .into_iter()
                .zip(quoted)
                .for_each(|(side, price)| self.move_schedule(trader, side, price));
        }
        if self.next_look <= trader.time() {
            trader.cancel_if(|order| order.terms.flags.contains(Flags::VERBAL));
            trader.send(0, Request::View(VIEW_LEVELS));
            let wait_ns = exponential(trader, self.handling.as_nanos() as f64);
            self.next_look = trader.time() + Duration::from_nanos(wait_ns as u64);
        }
        let until_look = Duration::from_nanos(self.next_look.0 - trader.time().0);
        trader.wake_after(until_look.min(Duration::from_secs(1)));
    }

    fn handle_report(&mut self, report: &Report, trader: &mut Trader) {
        match &report.kind {
            ReportKind::View(levels) => self.trade_manually(trader, levels),
            _ => self.maker.handle_report(report, trader),
        }
    }

    fn handle_quote(&mut self, market: usize, trader: &mut Trader) {
        self.maker.handle_quote(market, trader);
    }

    fn algorithm(&mut self) -> Option<Algorithm> {
        let mut stabilizer = Stabilizer::default();
        stabilizer.size = self.commitment;
        stabilizer.max_position = self.maker.max_position;
        Some(Box::new(Reactions { stabilizer }))
    }
}

/// The part of the specialist that runs inside the exchange. It only reacts, and leaves quoting to the agent.
struct Reactions {
    stabilizer: Stabilizer,
}

impl Reactions {
    /// Improves the price for a marketable order, if that reduces the position: Rule 104(e).
    fn improve(&self, view: &View, order: &Arrival) -> Option<Reaction> {
        let side = order.side.opposite();
        let own = view.quote().side(side)?.price;
        let spread_cents = (cents(own) - cents(view.quote().side(order.side)?.price)).abs().round();
        let is_marketable = order.limit.is_none_or(|limit| order.side.accepts(limit, own));
        let reduces = -sign(side) * view.position() as f64 >= f64::from(order.qty.0);
        // These amounts are enough from 2005. The exchange cancels any that the 2004 rule finds too small.
        let step = match spread_cents as u32 {
            ..2 => return None,
            2 => 1.0,
            3..6 => 2.0,
            _ => 3.0,
        };
        let price = price_at(side, cents(own) + sign(side) * step);
        (is_marketable && reduces && order.qty <= self.stabilizer.size)
            .then_some(Reaction::Improve(order.qty, price))
    }
}

impl Specialist for Reactions {
    fn react(&mut self, view: &View, order: &Arrival) -> Option<Reaction> {
        self.stabilizer.react(view, order).or_else(|| self.improve(view, order))
    }
}
