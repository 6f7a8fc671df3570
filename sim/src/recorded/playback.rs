//! Plays recorded flow into an exchange whose fills may differ from the recorded ones.

use buttonwood_core::{
    Action, CancelReason, Command, Event, EventKind, Listing, Order, OrderId, Qty, SymbolId, Time,
};
use buttonwood_feed::recorded::{Execution, Request};

use super::assignment::Assignment;
use super::recording::{Item, ItemKind, Reader};
use crate::error::Error;
use crate::venue::Venue;

/// A file has no previous close, and no specialist, without whom a slow market would stay slow. These settings
/// stand in for both.
pub(crate) const STAND_INS: [&str; 2] = ["auto_specialist=5s", "high_price_by_close=off"];

/// What becomes of an order that filled in the file but is still open here. The file never mentions it again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Displaced {
    /// It is cancelled once the file's clock moves on, so that the book stays like the recorded one.
    #[default]
    Cancel,
    /// It stays in the book, where it narrows the spread until it trades.
    Keep,
}

/// How closely the exchange has followed the file.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Counts {
    pub(crate) executions: u64,
    /// The shares of those executions.
    pub(crate) executed_shares: u64,
    /// The executions that filled the recorded order for the recorded size.
    pub(crate) reproduced: u64,
    pub(crate) displaced: u64,
    /// The trades that a recorded order made on arrival, in a file that records its executions separately.
    pub(crate) crossed: u64,
}

/// What a caller is told of each command: its time, the command, its events, and whether the command's order
/// stands for a recorded execution.
pub(crate) trait Observer: FnMut(Time, &Command, &[Event], bool) {}

impl<F: FnMut(Time, &Command, &[Event], bool)> Observer for F {}

pub(crate) struct Playback {
    pub(crate) venue: Venue,
    pub(crate) reader: Reader,
    pub(crate) counts: Counts,
    assignment: Assignment,
    seed: u64,
    policy: Displaced,
    /// The orders that the file has finished at `finished_at` and that may still be open here. A sweep is several
    /// executions at one time, and its later ones may need the shares of these orders.
    finished: Vec<(SymbolId, OrderId)>,
    finished_at: Time,
}

impl Playback {
    pub(crate) fn new(
        venue: Venue,
        reader: Reader,
        assignment: Assignment,
        seed: u64,
        policy: Displaced,
    ) -> Self {
        Self {
            venue,
            reader,
            counts: Counts::default(),
            assignment,
            seed,
            policy,
            finished: Vec::new(),
            finished_at: Time(0),
        }
    }

    /// Does the next thing that is due by `until`, and says whether there was one. That is the file's next
    /// message, a timer of the engine's, or the cancelling of displaced orders.
    #[inline]
    pub(crate) fn step(&mut self, until: Time, observe: &mut impl Observer) -> Result<bool, Error> {
        let next_time = self.reader.next_time()?;
        if !self.finished.is_empty() && next_time != Some(self.finished_at) {
            self.cancel_displaced(observe);
            return Ok(true);
        }
        let Some(next_time) = next_time else { return Ok(false) };
        // Each timer gets a command of its own, so that its events carry its time.
        if let Some(due) = self.venue.engine.next_timer().filter(|due| *due < next_time && *due <= until) {
            self.apply(due, &Command::TICK, None, observe);
            return Ok(true);
        }
        if next_time > until {
            return Ok(false);
        }
        let item = self.reader.take();
        self.play(item, observe);
        Ok(true)
    }

    #[inline]
    fn play(&mut self, item: Item, observe: &mut impl Observer) {
        let Item { time, symbol, message, kind } = item;
        let cancel = |order| Action::Cancel { order, reason: CancelReason::User };
        let (assignment, seed) = (self.assignment, self.seed);
        let enter = |mut order: Order| {
            assignment.assign(seed, message, &mut order);
            Action::Enter(order)
        };
        let mut execution = None;
        let action = match kind {
            ItemKind::Halt => Action::Halt,
            ItemKind::Resume => Action::Open { price: None },
            ItemKind::Request(request) | ItemKind::LastExecution(request) => match request {
                Request::List(ticker) => Action::List(Listing::new(ticker)),
                Request::Enter(order) => enter(order),
                Request::Cancel(order) => cancel(order),
                // The fills here may have differed from the file's, so the engine's count of open shares decides.
                Request::Reduce { order, by, open } => match self.venue.engine.order(order) {
                    Some(live) if live.qty > by && !open.is_zero() => {
                        Action::Reduce { order, open: live.qty - by }
                    }
                    _ => cancel(order),
                },
                // A recorded replace loses its time anyway. As a new order it is drawn alike under every
                // rulebook, whether or not the old one is still live.
                Request::Replace { order, with, .. } => {
                    self.apply(time, &Command::new(symbol, cancel(order)), None, observe);
                    enter(with)
                }
                Request::Execute { taker, maker } => {
                    self.counts.executions += 1;
                    self.counts.executed_shares += u64::from(taker.qty);
                    execution = Some(Execution { maker, taker: taker.id, qty: taker.qty });
                    if matches!(kind, ItemKind::LastExecution(_)) && self.policy == Displaced::Cancel {
                        self.finished.push((symbol, maker));
                        self.finished_at = time;
                    }
                    enter(taker)
                }
            },
        };
        self.apply(time, &Command::new(symbol, action), execution, observe);
    }

    fn cancel_displaced(&mut self, observe: &mut impl Observer) {
        for (symbol, order) in std::mem::take(&mut self.finished) {
            if self.venue.engine.order(order).is_some() {
                self.counts.displaced += 1;
                let command = Command::new(symbol, Action::Cancel { order, reason: CancelReason::Expired });
                self.apply(self.finished_at, &command, None, observe);
            }
        }
    }

    /// Applies a command of the file's or of the caller's. `execution` is the recorded one that it stands for.
    #[inline]
    pub(crate) fn apply(
        &mut self,
        time: Time,
        command: &Command,
        execution: Option<Execution>,
        observe: &mut impl Observer,
    ) {
        let Self { venue, reader, counts, .. } = self;
        venue.apply(time, command, |command, events| {
            for event in events {
                match event.kind {
                    EventKind::Trade(trade) => {
                        let made =
                            Execution { maker: trade.maker.order, taker: trade.taker.order, qty: trade.qty };
                        counts.reproduced += u64::from(execution == Some(made));
                        counts.crossed +=
                            u64::from(execution.is_none() && matches!(command.action, Action::Enter(_)));
                        reader.set_open(trade.maker.order, trade.maker.open);
                        reader.set_open(trade.taker.order, trade.taker.open);
                    }
                    EventKind::Cancelled { order, open, .. } => reader.set_open(order, open),
                    EventKind::Rejected { order, .. } => reader.set_open(order, Qty::ZERO),
                    _ => {}
                }
            }
            observe(time, command, events, execution.is_some() && matches!(command.action, Action::Enter(_)));
        });
    }
}
