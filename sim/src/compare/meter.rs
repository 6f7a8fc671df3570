//! Adds up one run's commands and events.

use std::time::Duration;

use buttonwood_core::{
    Action, AlgorithmReason, Command, Event, EventKind, OrderId, Participant, PrintKind, Qty, Side, Time,
    Trade,
};
use hdrhistogram::Histogram;
use rustc_hash::FxHashMap;

use super::quotes::{Prices, Quotes};

/// The volume curve is thinned by half whenever it reaches this many points.
const MAX_POINTS: usize = 512;

/// A kind of participant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Book,
    Broker,
    Dmm,
    /// Whoever caused a recorded execution.
    Taker,
}

impl Kind {
    pub(super) const ALL: [Kind; 4] = [Kind::Book, Kind::Broker, Kind::Dmm, Kind::Taker];

    pub(super) fn name(self) -> &'static str {
        ["book", "broker", "dmm", "taker"][self as usize]
    }

    fn of(participant: Participant) -> Kind {
        match participant {
            Participant::Broker(_) => Kind::Broker,
            Participant::Dmm => Kind::Dmm,
            _ => Kind::Book,
        }
    }
}

/// What one kind of participant sent and got.
pub(super) struct Share {
    pub(super) orders: u64,
    pub(super) entered: u64,
    /// Its orders' shares that filled, here or at another market.
    pub(super) filled: u64,
    /// Its shares that traded here, with an order or without.
    pub(super) traded: u64,
    /// Those that rested, and traded automatically.
    pub(super) provided: u64,
    /// How long each filled share waited, and the exact sum of that.
    pub(super) waits_ns: Histogram<u64>,
    pub(super) waited_ns: u128,
}

impl Default for Share {
    fn default() -> Self {
        let waits_ns = Histogram::new(4).expect("four significant digits are allowed");
        Share { orders: 0, entered: 0, filled: 0, traded: 0, provided: 0, waits_ns, waited_ns: 0 }
    }
}

#[derive(Default)]
pub(super) struct Totals {
    /// By [`Kind`].
    pub(super) shares: [Share; Kind::ALL.len()],
    pub(super) trades: u64,
    pub(super) volume: u64,
    pub(super) automatic_volume: u64,
    pub(super) rejected: u64,
    /// The volume so far, at some of the nanoseconds since the start.
    pub(super) curve: Vec<(u64, u64)>,
    pub(super) prices: Prices,
}

#[derive(Clone, Copy)]
struct Live {
    kind: Kind,
    since_ns: u64,
}

pub(super) struct Meter {
    totals: Totals,
    quotes: Quotes,
    live: FxHashMap<OrderId, Live>,
    time: Option<Time>,
    /// Counts from the first command, and stands still between days.
    clock_ns: u64,
    /// The least distance between the curve's points.
    step_ns: u64,
}

impl Meter {
    pub(super) fn new(horizon: Duration) -> Meter {
        let (totals, quotes) = (Totals::default(), Quotes::new(horizon));
        Meter { totals, quotes, live: FxHashMap::default(), time: None, clock_ns: 0, step_ns: 1 }
    }

    /// Takes a command and its events. With `is_taker`, its order stands for a recorded execution.
    pub(super) fn observe(&mut self, time: Time, command: &Command, events: &[Event], is_taker: bool) {
        let before = self.time.replace(time).filter(|_| !matches!(command.action, Action::NewDay { .. }));
        self.advance(before.map_or(0, |before| time.0.saturating_sub(before.0)));
        let entering =
            entry(&command.action).map(|(kind, qty)| (if is_taker { Kind::Taker } else { kind }, qty));
        if let Some((kind, qty)) = entering {
            self.count(kind, 1, qty);
        }
        for &Event { symbol, kind } in events {
            match (kind, entering) {
                (EventKind::Accepted { order, .. }, Some((kind, _))) => {
                    self.live.insert(order, Live { kind, since_ns: self.clock_ns });
                }
                (EventKind::Rejected { .. }, Some(_)) => self.totals.rejected += 1,
                (EventKind::Replaced { order, new_id, open, kept_time }, _) => {
                    self.replace(order, new_id, open, kept_time);
                }
                (EventKind::Cancelled { order, open, .. }, _) => _ = self.leave(order, open),
                (EventKind::FilledAway { order, qty, open, .. }, _) => _ = self.fill(order, qty, open),
                (EventKind::Trade(trade), _) => {
                    self.trade(&trade);
                    if is_automatic(&trade) {
                        self.quotes.trade(self.clock_ns, symbol, &trade);
                    }
                }
                (EventKind::Quote(quote), _) => self.quotes.publish(self.clock_ns, symbol, quote),
                _ => {}
            }
        }
    }

    pub(super) fn finish(mut self) -> Totals {
        self.totals.curve.push((self.clock_ns, self.totals.volume));
        Totals { prices: self.quotes.finish(self.clock_ns), ..self.totals }
    }

    fn advance(&mut self, elapsed_ns: u64) {
        let Totals { curve, volume, .. } = &mut self.totals;
        if elapsed_ns > 0 && curve.last().is_none_or(|&(last_ns, _)| self.clock_ns - last_ns >= self.step_ns)
        {
            curve.push((self.clock_ns, *volume));
        }
        if curve.len() == MAX_POINTS {
            *curve = curve.iter().copied().step_by(2).collect();
            self.step_ns = self.clock_ns / curve.len() as u64;
        }
        self.clock_ns = self.clock_ns.saturating_add(elapsed_ns);
        self.quotes.settle(self.clock_ns);
    }

    fn count(&mut self, kind: Kind, orders: u64, shares: u64) {
        let share = &mut self.totals.shares[kind as usize];
        share.orders += orders;
        share.entered += shares;
    }

    /// A replacement that loses its time is a new order.
    fn replace(&mut self, order: OrderId, new_id: OrderId, open: Qty, kept_time: bool) {
        let Some(mut live) = self.live.remove(&order) else { return };
        if !kept_time {
            self.count(live.kind, 1, open.into());
            live.since_ns = self.clock_ns;
        }
        self.live.insert(new_id, live);
    }

    fn leave(&mut self, order: OrderId, open: Qty) -> Option<Live> {
        if open.is_zero() { self.live.remove(&order) } else { self.live.get(&order).copied() }
    }

    fn fill(&mut self, order: OrderId, qty: Qty, open: Qty) -> Option<Kind> {
        let Live { kind, since_ns } = self.leave(order, open)?;
        let (share, wait_ns) = (&mut self.totals.shares[kind as usize], self.clock_ns - since_ns);
        share.filled += u64::from(qty);
        share.waited_ns += u128::from(wait_ns) * u128::from(qty.0);
        // The histogram grows to hold any wait of under a century.
        let _ = share.waits_ns.record_n(wait_ns, qty.into());
        Some(kind)
    }

    fn trade(&mut self, trade: &Trade) {
        let qty = u64::from(trade.qty);
        let automatic = if is_automatic(trade) { qty } else { 0 };
        for side in [trade.maker_side, trade.maker_side.opposite()] {
            let party = trade.party(side);
            // Only the dealer trades without an order.
            let kind = self.fill(party.order, trade.qty, party.open).unwrap_or(Kind::Dmm);
            let share = &mut self.totals.shares[kind as usize];
            share.traded += qty;
            share.provided += if side == trade.maker_side { automatic } else { 0 };
        }
        self.totals.trades += 1;
        self.totals.volume += qty;
        self.totals.automatic_volume += automatic;
    }
}

fn is_automatic(trade: &Trade) -> bool {
    matches!(trade.kind, PrintKind::Automatic | PrintKind::IntermarketSweep)
}

/// Who brings a new order with `action`, and for how many shares.
fn entry(action: &Action) -> Option<(Kind, u64)> {
    match action {
        Action::Enter(order) => Some((Kind::of(order.participant), order.qty.into())),
        Action::Cross(cross) => Some((Kind::Broker, Side::BOTH.len() as u64 * u64::from(cross.qty))),
        Action::Algorithm(message) if message.reason != AlgorithmReason::Withdraw => {
            Some((Kind::Dmm, message.qty.into()))
        }
        _ => None,
    }
}
