//! Spreads, price impact, depth and time spent slow.

use std::collections::{BTreeMap, VecDeque};

use buttonwood_core::{Condition, Lot, Phase, Price, Qty, Side, SymbolId};

use super::figures::{Cost, Quality, SECOND_NS};
use crate::follower::SymbolState;

/// A quoted spread is left blank if the market had two sides for less than this part of the time open.
const LEAST_TWO_SIDED_PERCENT: f64 = 10.0;

/// A weighted mean of differences between prices.
#[derive(Clone, Copy, Default)]
struct Mean {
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

    fn cost(self, is_sound: bool) -> Cost {
        let weight = if is_sound { self.weight } else { f64::NAN };
        let cents = self.absolute / weight / f64::from(Price::cents(1).0);
        Cost { cents, bps: 10_000.0 * self.relative / weight }
    }
}

/// A symbol's best prices by the comparison's one definition, and its state.
#[derive(Clone, Copy, Default, PartialEq)]
struct Inside {
    /// The bid and the offer, where the bid is the lower.
    quote: Option<(Lot, Lot)>,
    /// The best bid and offer of any size.
    touch: [Option<Price>; 2],
    is_open: bool,
    /// Why automatic execution is off, if it is.
    slow: Option<Condition>,
}

impl Inside {
    /// `old` with the symbol's state, and with its prices too if `changes` reach them.
    fn of(symbol: &SymbolState, least: Qty, old: &Inside, changes: [Option<Price>; 2]) -> Inside {
        let published = &symbol.quote;
        let mut new = Inside {
            is_open: symbol.phase == Phase::Open,
            slow: (!(published.auto_buy && published.auto_sell)).then_some(published.condition),
            ..*old
        };
        let is_behind = |(bid, offer): (Lot, Lot)| {
            changes[0].is_none_or(|price| price < bid.price)
                && changes[1].is_none_or(|price| price > offer.price)
        };
        if !old.quote.is_some_and(is_behind) {
            let [bid, offer] = Side::BOTH.map(|side| {
                let mut levels = symbol.depth.levels(side).peekable();
                new.touch[side as usize] = levels.peek().map(|lot| lot.price);
                levels.find(|lot| lot.qty >= least.into())
            });
            new.quote = bid.zip(offer).filter(|(bid, offer)| bid.price < offer.price);
        }
        new
    }

    fn midpoint(&self) -> Option<f64> {
        self.quote.map(|(bid, offer)| f64::from(bid.price.0).midpoint(f64::from(offer.price.0)))
    }
}

#[derive(Clone, Copy, Default)]
struct Standing {
    inside: Inside,
    since_ns: u64,
    /// The midpoint of the latest quote that had one.
    last_midpoint: f64,
}

/// An execution of a marketable order.
pub(super) struct Execution {
    pub(super) symbol: SymbolId,
    pub(super) side: Side,
    pub(super) qty: Qty,
    pub(super) price: Price,
    /// The midpoint when the order arrived.
    pub(super) midpoint: f64,
    pub(super) wait_ns: u64,
    /// The sequence number of the order, which tells the executions of one order from those of the next.
    pub(super) sequence: u64,
}

impl Execution {
    fn direction(&self) -> f64 {
        if self.side == Side::Buy { 1.0 } else { -1.0 }
    }
}

/// Sums over all symbols.
#[derive(Default)]
pub(super) struct Spreads {
    horizon_ns: u64,
    quote_size: Qty,
    standing: Vec<Standing>,
    /// The executions whose impact is still to be read, each with the time to read it.
    pending: VecDeque<(u64, Execution)>,
    quoted: Mean,
    effective: Mean,
    impact: Mean,
    /// How many orders the executions belong to, and the sequence number of the last of them.
    orders: u64,
    last_sequence: u64,
    share_wait_ns: f64,
    share_depth_ns: f64,
    open_ns: u128,
    /// By cause.
    slow_ns: BTreeMap<&'static str, u128>,
}

impl Spreads {
    pub(super) fn new(horizon_ns: u64, quote_size: Qty) -> Spreads {
        Spreads { horizon_ns, quote_size, ..Spreads::default() }
    }

    /// The midpoint that stood before the command in hand.
    pub(super) fn midpoint(&self, symbol: SymbolId) -> Option<f64> {
        self.standing.get(usize::from(symbol.0))?.inside.midpoint()
    }

    /// The best displayed bid and offer of any size that stood before the command in hand.
    pub(super) fn touch(&self, symbol: SymbolId) -> [Option<Price>; 2] {
        self.standing.get(usize::from(symbol.0)).map_or([None; 2], |standing| standing.inside.touch)
    }

    /// Takes a symbol as a command has left it, and says whether its best prices or its state have changed.
    pub(super) fn handle_symbol(&mut self, now_ns: u64, symbol: &mut SymbolState) -> bool {
        let place = usize::from(symbol.id.0);
        if self.standing.len() <= place {
            self.standing.resize(place + 1, Standing::default());
        }
        let changes = symbol.depth.take_changes();
        let old = &self.standing[place];
        let inside = Inside::of(symbol, self.quote_size, &old.inside, changes);
        if inside == old.inside {
            return false;
        }
        let last_midpoint = inside.midpoint().unwrap_or(old.last_midpoint);
        self.add_time(*old, now_ns);
        self.standing[place] = Standing { inside, since_ns: now_ns, last_midpoint };
        true
    }

    pub(super) fn handle_execution(&mut self, now_ns: u64, execution: Execution) {
        let paid = execution.direction() * (f64::from(execution.price.0) - execution.midpoint);
        self.effective.add(2.0 * paid, execution.midpoint, execution.qty.into());
        self.share_wait_ns += execution.wait_ns as f64 * f64::from(execution.qty.0);
        self.orders += u64::from(self.last_sequence != execution.sequence);
        self.last_sequence = execution.sequence;
        self.pending.push_back((now_ns.saturating_add(self.horizon_ns), execution));
    }

    /// Reads the impact of the executions whose horizon has passed by `now_ns`.
    pub(super) fn handle_time(&mut self, now_ns: u64) {
        let is_due = |(due_ns, _): &mut (u64, Execution)| *due_ns < now_ns || now_ns == u64::MAX;
        while let Some((_, execution)) = self.pending.pop_front_if(is_due) {
            let moved = self.standing[usize::from(execution.symbol.0)].last_midpoint - execution.midpoint;
            self.impact.add(execution.direction() * moved, execution.midpoint, execution.qty.into());
        }
    }

    /// Fills in the figures. The last quotes count for a nanosecond, so that a run in no time has figures too.
    pub(super) fn finish(mut self, now_ns: u64, min_sample: u64, quality: &mut Quality) {
        self.handle_time(u64::MAX);
        for standing in std::mem::take(&mut self.standing) {
            self.add_time(standing, now_ns.saturating_add(1));
        }
        let open_ns = self.open_ns as f64;
        quality.two_sided_percent = 100.0 * self.quoted.weight / open_ns;
        let is_quoted = min_sample <= 1 || quality.two_sided_percent >= LEAST_TWO_SIDED_PERCENT;
        quality.quoted = self.quoted.cost(is_quoted);
        quality.depth_shares = if is_quoted { self.share_depth_ns / self.quoted.weight } else { f64::NAN };

        let is_sound = self.orders >= min_sample;
        quality.effective = self.effective.cost(is_sound);
        quality.impact = self.impact.cost(is_sound);
        quality.measured_shares = self.effective.weight as u64;
        let mean_wait_s = self.share_wait_ns / self.effective.weight / SECOND_NS;
        quality.execution_s = if is_sound { mean_wait_s } else { f64::NAN };

        let slow_ns = self.slow_ns.values().sum::<u128>() as f64;
        quality.slow_s = slow_ns / SECOND_NS;
        quality.slow_percent = 100.0 * slow_ns / open_ns;
        quality.slow_cause =
            self.slow_ns.iter().max_by_key(|(_, span_ns)| **span_ns).map(|(cause, _)| *cause);
    }

    fn add_time(&mut self, standing: Standing, until_ns: u64) {
        let span_ns = until_ns - standing.since_ns;
        if !standing.inside.is_open || span_ns == 0 {
            return;
        }
        self.open_ns += u128::from(span_ns);
        if let Some(condition) = standing.inside.slow {
            *self.slow_ns.entry(cause(condition)).or_default() += u128::from(span_ns);
        }
        if let Some((bid, offer)) = standing.inside.quote {
            self.quoted.add(f64::from(offer.price.0 - bid.price.0), standing.last_midpoint, span_ns);
            self.share_depth_ns += (bid.qty as f64).midpoint(offer.qty as f64) * span_ns as f64;
        }
    }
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
