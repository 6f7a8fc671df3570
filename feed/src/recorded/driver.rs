//! Turns a flow into commands for an engine, and scores what the engine does with them.

use buttonwood_core::{
    Action, CancelReason, Command, Engine, Event, EventKind, Listing, Order, OrderId, Qty, RejectReason,
    SymbolId, Time, Trade,
};
use rustc_hash::FxHashSet;
use serde::Serialize;

use super::flow::{Advance, Flow};
use super::step::{Entry, Request, Step};
use crate::text::Error;
use crate::warnings::counted;

/// What a replay has found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Tally {
    /// The file's messages, of every kind.
    pub messages: u64,
    /// The messages that were skipped because they name no order that is live in the file.
    pub unknown: u64,
    /// The recorded executions of known orders.
    pub executions: u64,
    /// The executions for which the exchange filled exactly the recorded order for exactly the recorded size.
    pub reproduced: u64,
    /// The symbols that had an order.
    pub symbols: u64,
    /// The trades that the exchange made.
    pub trades: u64,
    /// The shares in those trades.
    pub volume: u64,
    /// The orders and replaces that the exchange refused.
    pub rejected: u64,
}

impl Tally {
    /// Gives this tally with the figures that `flow` keeps.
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
/// The caller owns the engine. It may change a command before it applies it, and may apply others in between.
/// It must give every event to [`observe`](Self::observe).
pub struct Driver {
    flow: Flow,
    tally: Tally,
    /// The time and symbol of the last queued step, which every replace is.
    position: (Time, SymbolId),
    execution: Option<Execution>,
    /// The order that the last command enters, and the order that it replaces.
    entering: Option<(OrderId, Option<OrderId>)>,
    /// An order that the file has replaced, though the engine refused the new terms. It is cancelled next.
    stranded: Option<OrderId>,
    /// The resting order that the last execution filled in the file.
    filled_in_file: Option<OrderId>,
    /// The orders that have filled in the file, and that the engine still holds.
    displaced_orders: FxHashSet<OrderId>,
    /// Trades between two orders that both rest in the file.
    crossed: u64,
    first_rejection: Option<RejectReason>,
}

impl Driver {
    /// Creates a driver at the start of `flow`, for an engine that has no symbols.
    pub fn new(flow: Flow) -> Driver {
        Driver {
            flow,
            tally: Tally::default(),
            position: (Time(0), SymbolId(0)),
            execution: None,
            entering: None,
            stranded: None,
            filled_in_file: None,
            displaced_orders: FxHashSet::default(),
            crossed: 0,
            first_rejection: None,
        }
    }

    /// Gives the next command and its time, or `None` at the end of the file. It fails as
    /// [`Flow::next_step`] does.
    #[inline(always)]
    pub fn next_command(&mut self, engine: &Engine) -> Result<Option<(Time, Command)>, Error> {
        self.execution = None;
        self.entering = None;
        let displaced = self.filled_in_file.take().filter(|order| engine.order(*order).is_some());
        if let Some(order) = displaced {
            self.displaced_orders.insert(order);
        }
        if let Some(order) = self.stranded.take() {
            return Ok(Some((self.position.0, Command::new(self.position.1, cancel(order)))));
        }
        loop {
            let (symbol, action) = match self.flow.advance(|_| Ok::<_, Error>(()))? {
                Advance::Add { symbol, id, side, qty, price } => {
                    (symbol, self.enter(Order::limit(id, side, qty, price)))
                }
                Advance::Cancel { symbol, id } => (symbol, cancel(id)),
                Advance::Queued => match self.flow.pop_entry() {
                    Some(Entry::Step(step)) => return Ok(Some((step.time, self.command(&step, engine)))),
                    _ => continue,
                },
                Advance::End => return Ok(None),
            };
            return Ok(Some((self.flow.time(), Command::new(symbol, action))));
        }
    }

    /// Gives the command for a queued step.
    #[inline(never)]
    fn command(&mut self, step: &Step, engine: &Engine) -> Command {
        let Step { time, symbol, request } = *step;
        self.position = (time, symbol);
        let action = match request {
            Request::List(ticker) => Action::List(Listing::new(ticker)),
            Request::Enter(order) => self.enter(order),
            Request::Execute { taker, maker } => {
                self.tally.executions += 1;
                self.execution = Some(Execution { maker, taker: taker.id, qty: taker.qty });
                self.filled_in_file = self.flow.maker_open().is_zero().then_some(maker);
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
                    with.owner = live.owner;
                    with.participant = live.participant;
                    self.entering = Some((with.id, Some(order)));
                    Action::Replace { order, with, previous_total: None, keep_time: false }
                }
                None => self.enter(with),
            },
        };
        Command::new(symbol, action)
    }

    /// Scores the events of the last command, or of any command that the caller applied beside it.
    #[inline]
    pub fn observe(&mut self, events: &[Event]) {
        for event in events {
            match event.kind {
                EventKind::Trade(ref trade) => self.observe_trade(trade),
                EventKind::Cancelled { order, open, .. } => self.set_open(order, open),
                EventKind::Rejected { order, reason } => self.observe_rejection(order, reason),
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

    /// Gives the [flow's warnings](Flow::warnings), and one more if recorded orders have crossed.
    pub fn warnings(&self) -> Vec<String> {
        let crossed = "recorded orders crossed, so the file may lack some cancels, as one of few price levels does; \
                       trades that it does not record";
        self.flow.warnings().into_iter().chain(counted([(crossed, self.crossed)])).collect()
    }

    /// The file being read.
    pub fn flow(&self) -> &Flow {
        &self.flow
    }

    #[inline]
    fn enter(&mut self, order: Order) -> Action {
        self.entering = Some((order.id, None));
        Action::Enter(order)
    }

    fn observe_trade(&mut self, trade: &Trade) {
        let made = Execution { maker: trade.maker.order, taker: trade.taker.order, qty: trade.qty };
        self.tally.trades += 1;
        self.tally.volume += u64::from(trade.qty);
        self.tally.reproduced += u64::from(self.execution == Some(made));
        let taker_rests_in_file =
            self.execution.is_none() && self.entering.is_some_and(|(order, _)| order == made.taker);
        if taker_rests_in_file && self.flow.format().records_executions() {
            self.crossed +=
                u64::from(made.maker <= self.flow.last_id() && !self.displaced_orders.contains(&made.maker));
        }
        self.set_open(made.maker, trade.maker.open);
        self.set_open(made.taker, trade.taker.open);
    }

    #[inline]
    fn set_open(&mut self, order: OrderId, open: Qty) {
        self.flow.set_open(order, open);
        if !self.displaced_orders.is_empty() && open.is_zero() {
            self.displaced_orders.remove(&order);
        }
    }

    fn observe_rejection(&mut self, order: OrderId, reason: RejectReason) {
        let Some((new, old)) = self.entering.filter(|(new, old)| order == old.unwrap_or(*new)) else {
            return;
        };
        self.tally.rejected += 1;
        self.first_rejection.get_or_insert(reason);
        self.flow.set_open(new, Qty::ZERO);
        self.stranded = old;
    }
}

fn cancel(order: OrderId) -> Action {
    Action::Cancel { order, reason: CancelReason::User }
}
