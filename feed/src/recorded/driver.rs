//! A flow as commands for an engine, and the score of what the engine made of them.

use buttonwood_core::{
    Action, CancelReason, Command, Engine, Event, EventKind, Listing, Order, OrderId, Qty, RejectReason, Time,
};
use serde::Serialize;

use super::flow::{Flow, Request, Step};
use crate::text::Error;

/// What a replay has found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Tally {
    /// The file's messages, of every kind.
    pub messages: u64,
    /// Those that name no live order of the file's, and were skipped.
    pub unknown: u64,
    /// The recorded executions of known orders.
    pub executions: u64,
    /// Those for which the exchange filled exactly the recorded order for exactly the recorded size.
    pub reproduced: u64,
    /// The symbols that had an order.
    pub symbols: u64,
    /// The trades that the exchange made.
    pub trades: u64,
    /// Their shares.
    pub volume: u64,
    /// The orders and replaces that it refused.
    pub rejected: u64,
}

impl Tally {
    /// This tally with the figures that `flow` keeps.
    pub fn of(self, flow: &Flow) -> Tally {
        Tally {
            messages: flow.messages(),
            unknown: flow.unknown(),
            symbols: flow.tickers().len() as u64,
            ..self
        }
    }
}

/// A recorded execution, as the trade that would reproduce it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Execution {
    /// The resting order.
    pub maker: OrderId,
    /// The IOC order that stands for the execution.
    pub taker: OrderId,
    /// All of the IOC order's shares.
    pub qty: Qty,
}

/// Turns a [`Flow`] into commands.
///
/// The caller owns the engine: it may change a command before it applies it, and apply others between.
/// It shows the driver every event.
pub struct Driver {
    flow: Flow,
    tally: Tally,
    execution: Option<Execution>,
    /// The order that the last command enters, and the order that it replaces.
    entering: Option<(OrderId, Option<OrderId>)>,
    /// An order that the file has replaced, though the engine refused the new terms.
    stranded: Option<(Time, Command)>,
    last_step: Option<Step>,
    first_rejection: Option<RejectReason>,
}

impl Driver {
    /// A driver at the start of `flow`, for an engine with no symbols.
    pub fn new(flow: Flow) -> Driver {
        Driver {
            flow,
            tally: Tally::default(),
            execution: None,
            entering: None,
            stranded: None,
            last_step: None,
            first_rejection: None,
        }
    }

    /// The next command and its time.
    pub fn next_command(&mut self, engine: &Engine) -> Result<Option<(Time, Command)>, Error> {
        (self.execution, self.entering) = (None, None);
        if let Some(cancel) = self.stranded.take() {
            return Ok(Some(cancel));
        }
        self.last_step = self.flow.next_step()?;
        let Some(Step { time, symbol, request }) = self.last_step else { return Ok(None) };
        let action = match request {
            Request::List(ticker) => Action::List(Listing::new(ticker)),
            Request::Enter(order) => self.enter(order),
            Request::Execute { taker, maker } => {
                self.tally.executions += 1;
                self.execution = Some(Execution { maker, taker: taker.id, qty: taker.qty });
                self.enter(taker)
            }
            // The engine's fills may have differed from the file's, so its count of open shares decides.
            Request::Reduce { order, by, open } => match engine.order(order) {
                Some(live) if live.qty > by && !open.is_zero() => {
                    Action::Reduce { order, open: live.qty - by }
                }
                _ => cancel(order),
            },
            Request::Cancel(order) => cancel(order),
            Request::Replace { order, mut with, .. } => match engine.order(order) {
                Some(live) => {
                    (with.owner, with.participant) = (live.owner, live.participant);
                    self.entering = Some((with.id, Some(order)));
                    Action::Replace { order, with, previous_total: None, keep_time: false }
                }
                None => self.enter(with),
            },
        };
        Ok(Some((time, Command::new(symbol, action))))
    }

    /// Scores the events of the last command, or of any that the caller applied beside it.
    pub fn observe(&mut self, events: &[Event]) {
        for event in events {
            match event.kind {
                EventKind::Trade(trade) => {
                    self.tally.trades += 1;
                    self.tally.volume += u64::from(trade.qty);
                    let made =
                        Execution { maker: trade.maker.order, taker: trade.taker.order, qty: trade.qty };
                    self.tally.reproduced += u64::from(self.execution == Some(made));
                    self.flow.set_open(trade.maker.order, trade.maker.open);
                    self.flow.set_open(trade.taker.order, trade.taker.open);
                }
                EventKind::Cancelled { order, open, .. } => self.flow.set_open(order, open),
                EventKind::Rejected { order, reason } => self.reject(order, reason),
                _ => {}
            }
        }
    }

    /// The recorded execution that the last command stands for, if it stands for one.
    pub fn execution(&self) -> Option<Execution> {
        self.execution
    }

    /// The figures so far.
    pub fn tally(&self) -> Tally {
        self.tally.of(&self.flow)
    }

    /// Why the first of the [rejected](Tally::rejected) orders was refused.
    pub fn first_rejection(&self) -> Option<RejectReason> {
        self.first_rejection
    }

    /// The file being read.
    pub fn flow(&self) -> &Flow {
        &self.flow
    }

    fn enter(&mut self, order: Order) -> Action {
        self.entering = Some((order.id, None));
        Action::Enter(order)
    }

    fn reject(&mut self, order: OrderId, reason: RejectReason) {
        let Some((new, old)) = self.entering.filter(|(new, old)| order == old.unwrap_or(*new)) else {
            return;
        };
        self.tally.rejected += 1;
        self.first_rejection.get_or_insert(reason);
        self.flow.set_open(new, Qty::ZERO);
        let stranded = old.zip(self.last_step);
        self.stranded = stranded.map(|(old, step)| (step.time, Command::new(step.symbol, cancel(old))));
    }
}

fn cancel(order: OrderId) -> Action {
    Action::Cancel { order, reason: CancelReason::User }
}
