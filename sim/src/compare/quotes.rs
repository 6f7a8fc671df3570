//! What the published quotes say of a run: spreads, price impact and time spent slow.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use buttonwood_core::{Condition, Price, Quote, Side, SymbolId, Trade};

/// A weighted mean of differences between prices.
#[derive(Clone, Copy, Default)]
pub(super) struct Mean {
    weight: f64,
    absolute: f64,
    relative: f64,
}

impl Mean {
    fn add(&mut self, difference: f64, midpoint: f64, weight: u64) {
        let weight = weight as f64;
        self.weight += weight;
        self.absolute += weight * difference;
        self.relative += weight * difference / midpoint;
    }

    pub(super) fn cents(self) -> f64 {
        self.absolute / self.weight / f64::from(Price::cents(1).0)
    }

    /// In basis points of the midpoint.
    pub(super) fn bps(self) -> f64 {
        10_000.0 * self.relative / self.weight
    }
}

/// Sums over all symbols.
#[derive(Default)]
pub(super) struct Prices {
    quoted_spread: Mean,
    effective_spread: Mean,
    impact: Mean,
    pub(super) open_ns: u128,
    /// By cause.
    pub(super) slow_ns: BTreeMap<&'static str, u128>,
}

#[derive(Clone, Copy, Default)]
struct Standing {
    quote: Option<Quote>,
    since_ns: u64,
    /// The midpoint of the latest quote that had one.
    last_midpoint: f64,
}

/// A trade whose impact is still to be read.
struct Pending {
    due_ns: u64,
    symbol: usize,
    /// 1 for an incoming buy, -1 for a sell.
    direction: f64,
    midpoint: f64,
    shares: u64,
}

pub(super) struct Quotes {
    prices: Prices,
    horizon_ns: u64,
    standing: Vec<Standing>,
    pending: VecDeque<Pending>,
}

impl Quotes {
    pub(super) fn new(horizon: Duration) -> Quotes {
        let horizon_ns = horizon.as_nanos().try_into().unwrap_or(u64::MAX);
        Quotes { prices: Prices::default(), horizon_ns, standing: Vec::new(), pending: VecDeque::new() }
    }

    pub(super) fn publish(&mut self, now_ns: u64, symbol: SymbolId, quote: Quote) {
        let symbol = usize::from(symbol.0);
        self.standing.resize(self.standing.len().max(symbol + 1), Standing::default());
        let old = self.standing[symbol];
        self.prices.stood(old, now_ns);
        let last_midpoint = midpoint_and_spread(&quote).map_or(old.last_midpoint, |(midpoint, _)| midpoint);
        self.standing[symbol] = Standing { quote: Some(quote), since_ns: now_ns, last_midpoint };
    }

    /// Takes an automatic execution. The quote that stands is the one that the incoming order met.
    pub(super) fn trade(&mut self, now_ns: u64, symbol: SymbolId, trade: &Trade) {
        let symbol = usize::from(symbol.0);
        let quote = self.standing.get(symbol).and_then(|standing| standing.quote);
        let Some((midpoint, _)) = quote.as_ref().and_then(midpoint_and_spread) else { return };
        let (direction, shares) = (if trade.maker_side == Side::Sell { 1.0 } else { -1.0 }, trade.qty.into());
        self.prices.effective_spread.add(
            2.0 * direction * (f64::from(trade.price.0) - midpoint),
            midpoint,
            shares,
        );
        let due_ns = now_ns.saturating_add(self.horizon_ns);
        self.pending.push_back(Pending { due_ns, symbol, direction, midpoint, shares });
    }

    /// Reads the impact of the trades whose horizon has passed.
    pub(super) fn settle(&mut self, now_ns: u64) {
        while let Some(trade) = self.pending.pop_front_if(|trade| trade.due_ns < now_ns || now_ns == u64::MAX)
        {
            let moved = self.standing[trade.symbol].last_midpoint - trade.midpoint;
            self.prices.impact.add(trade.direction * moved, trade.midpoint, trade.shares);
        }
    }

    /// The last quotes count for a nanosecond, so that a run that takes no time has figures too.
    pub(super) fn finish(mut self, now_ns: u64) -> Prices {
        self.settle(u64::MAX);
        for standing in self.standing {
            self.prices.stood(standing, now_ns.saturating_add(1));
        }
        self.prices
    }
}

impl Prices {
    /// The quoted spread, the effective spread and the price impact.
    pub(super) fn means(&self) -> [Mean; 3] {
        [self.quoted_spread, self.effective_spread, self.impact]
    }

    fn stood(&mut self, standing: Standing, until_ns: u64) {
        let Some(quote) = standing.quote.filter(|quote| quote.condition != Condition::NotOpen) else {
            return;
        };
        let span_ns = until_ns - standing.since_ns;
        self.open_ns += u128::from(span_ns);
        if span_ns > 0 && !(quote.auto_buy && quote.auto_sell) {
            *self.slow_ns.entry(cause(quote.condition)).or_default() += u128::from(span_ns);
        }
        if let Some((midpoint, spread)) = midpoint_and_spread(&quote) {
            self.quoted_spread.add(spread, midpoint, span_ns);
        }
    }
}

/// Only a quote with its bid under its offer has them.
fn midpoint_and_spread(quote: &Quote) -> Option<(f64, f64)> {
    let (bid, offer) = (f64::from(quote.bid?.price.0), f64::from(quote.offer?.price.0));
    (bid < offer).then_some((bid.midpoint(offer), offer - bid))
}

fn cause(condition: Condition) -> &'static str {
    match condition {
        Condition::Lrp => "lrp",
        Condition::Gap => "gap",
        Condition::NonFirm => "non-firm",
        Condition::BlockReport => "block-report",
        Condition::HighPriced => "high-priced",
        Condition::Closing => "closing",
        Condition::Locked => "locked",
        _ => "other",
    }
}
