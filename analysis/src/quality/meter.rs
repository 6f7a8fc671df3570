//! Adds up the commands and events of one run.

use std::time::Duration;

use buttonwood_core::{
    Action, AlgorithmReason, CancelReason, Command, Event, EventKind, Order, OrderId, Phase, PrintKind, Qty,
    Side, SymbolId, Time, Trade,
};
use hdrhistogram::Histogram;

use super::facts::FactsMeter;
use super::figures::{Kind, Quality, SECOND_NS, percent};
use super::parity;
use super::spreads::{Execution, Spreads};
use crate::follower::{Follower, entered_order, is_automatic};

/// The volume curve is thinned by half whenever it reaches this many points.
const MAX_POINTS: usize = 512;

/// The definitions that a [`Meter`] uses. They are the same for every rulebook of a comparison.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MeterOptions {
    /// How long after an execution its price impact is read. The default is 5 seconds.
    pub horizon: Duration,
    /// The best bid and offer are the best prices that display at least this many shares. The default is 100.
    pub quote_size: Qty,
}

impl Default for MeterOptions {
    fn default() -> Self {
        Self { horizon: Duration::from_secs(5), quote_size: Qty(100) }
    }
}

/// What the meter keeps with each live order.
#[derive(Clone, Copy)]
struct Arrival {
    kind: Kind,
    since_ns: u64,
    /// The midpoint at its arrival, if it was marketable then.
    midpoint: Option<f64>,
}

/// The fills of one kind of participant.
struct Fills {
    count: u64,
    shares: u64,
    provided: u64,
    waits_ns: Histogram<u64>,
    /// The exact sum of the time that each share waited.
    share_wait_ns: u128,
}

impl Default for Fills {
    fn default() -> Self {
        let waits_ns = Histogram::new(4).expect("four significant digits are allowed");
        Fills { count: 0, shares: 0, provided: 0, waits_ns, share_wait_ns: 0 }
    }
}

/// Measures the [`Quality`] of one engine's market, from its commands and events.
///
/// Its memory is proportional to the live orders and to the executions within one horizon.
pub struct Meter {
    follower: Follower<Arrival>,
    quality: Quality,
    fills: [Fills; Kind::ALL.len()],
    automatic_volume: u64,
    spreads: Spreads,
    facts: FactsMeter,
    time: Option<Time>,
    /// The time since the first command. It stands still between days.
    clock_ns: u64,
    /// The least distance between the points of the volume curve.
    step_s: f64,
}

impl Meter {
    /// A meter for an engine that has no symbols yet.
    pub fn new(options: MeterOptions) -> Meter {
        let horizon_ns = options.horizon.as_nanos().try_into().unwrap_or(u64::MAX);
        Meter {
            follower: Follower::default(),
            quality: Quality::default(),
            fills: Default::default(),
            automatic_volume: 0,
            spreads: Spreads::new(horizon_ns, options.quote_size),
            facts: FactsMeter::default(),
            time: None,
            clock_ns: 0,
            step_s: 0.0,
        }
    }

    /// Takes a command and its events. With `is_taker`, the command's order counts as [`Kind::Taker`].
    pub fn handle(&mut self, time: Time, command: &Command, events: &[Event], is_taker: bool) {
        if self.time.is_none() {
            self.facts.start_at(time);
        }
        let before = self.time.replace(time).filter(|_| !matches!(command.action, Action::NewDay { .. }));
        self.advance(before.map_or(0, |before| time.0.saturating_sub(before.0)));
        self.follower.handle_command(command);
        let arrival = self.arrive(command, is_taker);
        for (index, event) in events.iter().enumerate() {
            self.count(command, events, index, arrival);
            let kept_time = matches!(event.kind, EventKind::Replaced { kept_time: true, .. });
            self.follower.handle_event(command, event, |old| match old.filter(|_| kept_time) {
                Some(old) => old,
                None => {
                    arrival.unwrap_or(Arrival { kind: Kind::Book, since_ns: self.clock_ns, midpoint: None })
                }
            });
            if events.get(index + 1).is_none_or(|next| next.symbol != event.symbol)
                && let Some(symbol) = self.follower.symbol_mut(event.symbol)
                && self.spreads.handle_symbol(self.clock_ns, symbol)
            {
                let is_open = symbol.phase == Phase::Open;
                self.facts.handle_quote(self.clock_ns, symbol.id, is_open, self.spreads.touch(symbol.id));
            }
        }
    }

    /// Ends the run. A mean or a rate that rests on fewer than `min_sample` orders or fills is left as NaN.
    pub fn finish(self, min_sample: u64) -> Quality {
        let Meter { mut quality, fills, automatic_volume, spreads, facts, clock_ns, .. } = self;
        let sound = |count: u64, value: f64| if count >= min_sample.max(1) { value } else { f64::NAN };
        for (participant, fills) in quality.participants.iter_mut().zip(fills) {
            let median_ns = fills.waits_ns.median_equivalent(fills.waits_ns.value_at_quantile(0.5));
            let mean_ns = fills.share_wait_ns as f64 / fills.shares as f64;
            participant.fill_rate_percent =
                sound(participant.orders, percent(fills.shares, participant.shares));
            participant.median_fill_s = sound(fills.count, median_ns as f64 / SECOND_NS);
            participant.mean_fill_s = sound(fills.count, mean_ns / SECOND_NS);
            participant.volume_percent =
                sound(quality.trades, percent(participant.traded, 2 * quality.volume));
            participant.provided_percent =
                sound(quality.automatic_trades, percent(fills.provided, automatic_volume));
        }
        quality.automatic_percent = sound(quality.trades, percent(automatic_volume, quality.volume));
        quality.as_recorded_percent = f64::NAN;
        quality.volume_curve.push((clock_ns as f64 / SECOND_NS, quality.volume as f64));
        quality.facts = facts.finish(clock_ns, min_sample);
        spreads.finish(clock_ns, min_sample, &mut quality);
        quality
    }

    fn advance(&mut self, elapsed_ns: u64) {
        if elapsed_ns == 0 {
            return;
        }
        let now_s = self.clock_ns as f64 / SECOND_NS;
        let curve = &mut self.quality.volume_curve;
        if curve.last().is_none_or(|&(last_s, _)| now_s - last_s >= self.step_s) {
            curve.push((now_s, self.quality.volume as f64));
        }
        if curve.len() == MAX_POINTS {
            *curve = curve.iter().copied().step_by(2).collect();
            self.step_s = now_s / curve.len() as f64;
        }
        self.clock_ns = self.clock_ns.saturating_add(elapsed_ns);
        self.spreads.handle_time(self.clock_ns);
    }

    /// Counts the new order that `command` brings, and describes it or the terms of a replace.
    fn arrive(&mut self, command: &Command, is_taker: bool) -> Option<Arrival> {
        let order = entered_order(&command.action)?;
        let kind = if is_taker { Kind::Taker } else { Kind::of(order.participant) };
        match command.action {
            Action::Algorithm(message) if message.reason == AlgorithmReason::Withdraw => return None,
            Action::Replace { .. } => {}
            Action::Cross(_) => self.count_order(kind, 2 * u64::from(order.qty)),
            _ => self.count_order(kind, order.qty.into()),
        }
        let is_order = matches!(command.action, Action::Enter(_) | Action::Replace { .. });
        let is_marketable = is_order && self.is_marketable(command.symbol, &order);
        let midpoint = if is_marketable { self.spreads.midpoint(command.symbol) } else { None };
        Some(Arrival { kind, since_ns: self.clock_ns, midpoint })
    }

    fn is_marketable(&self, symbol: SymbolId, order: &Order) -> bool {
        let contra = self.spreads.touch(symbol)[order.side.opposite() as usize];
        let reaches = |price| order.limit.is_none_or(|limit| order.side.accepts(limit, price));
        order.stop.is_none() && order.percentage.is_none() && contra.is_some_and(reaches)
    }

    fn count_order(&mut self, kind: Kind, shares: u64) {
        let participant = &mut self.quality.participants[kind as usize];
        participant.orders += 1;
        participant.shares += shares;
        self.facts.resting_orders += u64::from(kind != Kind::Taker);
    }

    /// Counts `events[index]`, which the follower has not seen yet.
    fn count(&mut self, command: &Command, events: &[Event], index: usize, arrival: Option<Arrival>) {
        let Event { symbol, ref kind } = events[index];
        match (kind, arrival) {
            (EventKind::Rejected { .. }, Some(_)) if !matches!(command.action, Action::Replace { .. }) => {
                self.quality.rejected += 1;
            }
            (&EventKind::Replaced { open, kept_time: false, .. }, Some(arrival)) => {
                self.count_order(arrival.kind, open.into());
                self.facts.cancelled_orders += 1;
            }
            (&EventKind::Cancelled { order, open: Qty::ZERO, reason: CancelReason::User, .. }, _) => {
                let order = self.follower.order(symbol, order);
                self.facts.cancelled_orders +=
                    u64::from(order.is_some_and(|order| order.tag.kind != Kind::Taker));
            }
            (&EventKind::FilledAway { order, qty, .. }, _) => _ = self.fill(symbol, order, qty),
            (EventKind::Trade(trade), _) => {
                let of_batch = |event: &'_ Event| {
                    matches!(&event.kind, EventKind::Trade(other) if event.symbol == symbol
                        && (other.price, other.taker.order) == (trade.price, trade.taker.order))
                };
                if is_automatic(trade.kind) && !events[..index].last().is_some_and(of_batch) {
                    let batch = events[index..].iter().take_while(|event| of_batch(event));
                    let trades = batch.filter_map(|event| match &event.kind {
                        EventKind::Trade(trade) => Some(trade),
                        _ => None,
                    });
                    let participants = &mut self.quality.participants;
                    parity::add_batch(&self.follower, symbol, trades, |tag| tag.kind, participants);
                }
                self.trade(symbol, trade);
            }
            _ => {}
        }
    }

    /// Counts a fill of a live order, and gives the order's tag and sequence number.
    fn fill(&mut self, symbol: SymbolId, id: OrderId, qty: Qty) -> Option<(Arrival, u64)> {
        let order = self.follower.order(symbol, id)?;
        let wait_ns = self.clock_ns - order.tag.since_ns;
        let fills = &mut self.fills[order.tag.kind as usize];
        fills.count += 1;
        fills.shares += u64::from(qty);
        fills.share_wait_ns += u128::from(wait_ns) * u128::from(qty.0);
        // The histogram grows to hold any wait of under a century.
        let _ = fills.waits_ns.record_n(wait_ns, qty.into());
        Some((order.tag, order.sequence))
    }

    fn trade(&mut self, symbol: SymbolId, trade: &Trade) {
        let Trade { qty, price, .. } = *trade;
        let automatic = is_automatic(trade.kind);
        for side in Side::BOTH {
            let order = self.fill(symbol, trade.party(side).order, qty);
            // Only the dealer trades without an order.
            let kind = order.map_or(Kind::Dmm, |(arrival, _)| arrival.kind);
            self.quality.participants[kind as usize].traded += u64::from(qty);
            if automatic && side == trade.maker_side {
                self.fills[kind as usize].provided += u64::from(qty);
                continue;
            }
            let Some((arrival, sequence)) = order else { continue };
            let (midpoint, wait_ns) = match arrival.midpoint {
                _ if !automatic && !matches!(trade.kind, PrintKind::Manual | PrintKind::OddLot) => continue,
                Some(midpoint) => (Some(midpoint), self.clock_ns - arrival.since_ns),
                // An elected stop, or an order that met hidden shares, became marketable just now.
                None => (self.spreads.midpoint(symbol).filter(|_| automatic), 0),
            };
            if let Some(midpoint) = midpoint {
                let execution = Execution { symbol, side, qty, price, midpoint, wait_ns, sequence };
                self.spreads.handle_execution(self.clock_ns, execution);
            }
        }
        self.quality.trades += 1;
        self.quality.volume += u64::from(qty);
        if automatic {
            self.quality.automatic_trades += 1;
            self.automatic_volume += u64::from(qty);
            self.facts.handle_trade(self.clock_ns, symbol, trade.maker_side.opposite());
        }
    }
}
