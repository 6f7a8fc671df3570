//! Plays a scenario on a running exchange, in real time, and checks the expectations that a client can observe.

use std::collections::BTreeMap;
use std::io::Write;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use buttonwood_core::{
    Action, Command, Listing, Lot, MatchId, Order, OrderId, Price, PrintKind, Qty, Selection, SymbolId, Time,
};

use super::check::observe;
use super::expect::{Expectation, Subject};
pub use super::fact::Market;
use super::fact::{Fact, Stamped};
use super::names::Names;
use super::step::{Instruction, Step};
use super::trace::Trace;

/// The longest `wait` or `at`, since on a running exchange it really takes that long.
const MAX_WAIT: Duration = Duration::from_secs(300);
/// How often, and at what intervals, an expectation of the feed is tried before it fails.
const FEED_TRIES: u32 = 40;
const FEED_INTERVAL: Duration = Duration::from_millis(50);

/// What a scenario asks of an exchange.
#[derive(Clone, Copy, Debug)]
pub enum Request {
    /// A replace has the order's new open size in `with.qty`.
    Command(Command),
    /// Breaks the scenario's trade with this number, counted from 1.
    Bust(MatchId),
}

/// What an exchange tells its clients, with orders under the scenario's numbers.
#[derive(Clone, Debug)]
pub enum Report {
    Accepted { order: OrderId, qty: Qty },
    Rejected { order: OrderId, reason: String },
    Replaced { order: OrderId, qty: Qty, kept_time: bool },
    Filled { order: OrderId, qty: Qty, price: Price, trade: MatchId },
    Cancelled { order: OrderId, qty: Qty, reason: &'static str },
    Print { symbol: SymbolId, lot: Lot, kind: PrintKind },
    Trial { price: Price, buy: u64, sell: u64 },
}

/// A connection to a running exchange.
pub trait RemoteExchange {
    /// Gets ready to send `request`, as by logging in, or says why it cannot be sent. It changes no book.
    fn prepare(&mut self, request: Request) -> Result<()>;
    /// Sends `request`, and returns the reports that it causes.
    fn send(&mut self, request: Request) -> Result<Vec<Report>>;
    /// Lets time pass, and returns the reports that arrive.
    fn wait(&mut self, span: Duration) -> Result<Vec<Report>>;
    /// What the feed shows of `symbol`, or `None` without a feed.
    fn market(&self, symbol: SymbolId) -> Option<Market>;
}

/// The messages about the expectations that did not hold, and about what could not be done as written.
#[derive(Debug, Default)]
pub struct RemoteOutcome {
    pub failures: Vec<String>,
    pub warnings: Vec<String>,
}

pub(super) struct RemotePlayer<'a, E> {
    names: &'a Names,
    exchange: &'a mut E,
    /// Each open order, with its open shares as its quantity.
    orders: BTreeMap<OrderId, (SymbolId, Order)>,
    /// The facts of the last command.
    facts: Vec<Stamped<'a>>,
    entered: Option<&'a str>,
    outcome: RemoteOutcome,
}

impl<'a, E: RemoteExchange> RemotePlayer<'a, E> {
    pub(super) fn new(names: &'a Names, exchange: &'a mut E) -> Self {
        Self {
            names,
            exchange,
            orders: BTreeMap::new(),
            facts: Vec::new(),
            entered: None,
            outcome: RemoteOutcome::default(),
        }
    }

    /// Checks every step before it sends the first, so that a scenario never stops halfway for its own fault.
    pub(super) fn play(mut self, steps: &[Step], mut trace: Trace<impl Write>) -> Result<RemoteOutcome> {
        let earlier = |index: usize| steps[index.saturating_sub(1)].time;
        for (index, step) in steps.iter().enumerate() {
            self.prepare(step, earlier(index)).with_context(|| format!("line {}", step.line))?;
        }
        let mut checked = 0;
        for (index, step) in steps.iter().enumerate() {
            let context = || format!("line {}", step.line);
            if let Instruction::Expect(expectation) = &step.instruction {
                if let Some(verdict) = self.expect(step, expectation).with_context(context)? {
                    checked += 1;
                    trace.step(step, self.names.symbol(step.symbol))?;
                    trace.fact(&Stamped::new(step, self.names, verdict))?;
                }
            } else {
                trace.step(step, self.names.symbol(step.symbol))?;
                self.execute(step, earlier(index)).with_context(context)?;
                self.facts.iter().try_for_each(|fact| trace.fact(fact))?;
            }
        }
        trace.finish(checked, self.outcome.failures.len())?;
        Ok(self.outcome)
    }

    fn prepare(&mut self, step: &Step, earlier: Time) -> Result<()> {
        let command = |symbol, action| Request::Command(Command::new(symbol, action));
        match step.instruction {
            Instruction::Wait => {
                ensure!(
                    span(earlier, step) <= MAX_WAIT,
                    "a running exchange cannot be waited for beyond {MAX_WAIT:?}"
                )
            }
            Instruction::Act(action @ Action::List(listing)) => {
                if listing != Listing::new(listing.ticker) {
                    self.warn(
                        step,
                        "the symbol's options are not applied, since the exchange has listed it already",
                    );
                }
                self.exchange.prepare(command(step.symbol, action))?;
            }
            Instruction::Act(Action::Cancel { .. } | Action::Reduce { .. })
            | Instruction::ActOnAll(Action::CancelAll { selection: Selection::Owner(_), .. }) => {}
            Instruction::Act(action) => self.exchange.prepare(command(step.symbol, action))?,
            Instruction::ActOnAll(action) => self.exchange.prepare(command(SymbolId::ALL, action))?,
            Instruction::Enter { order, ref reactions } if reactions.is_empty() => {
                self.exchange.prepare(command(step.symbol, Action::Enter(order)))?
            }
            Instruction::Bust(trade) => self.exchange.prepare(Request::Bust(trade))?,
            Instruction::Enter { .. } | Instruction::Back { .. } | Instruction::Algorithm(_) => {
                bail!("no client can do this on a running exchange")
            }
            _ => {}
        }
        Ok(())
    }

    fn execute(&mut self, step: &Step, earlier: Time) -> Result<()> {
        self.facts.clear();
        self.entered = step.entered().map(|order| self.names.order(order));
        match step.instruction {
            Instruction::Wait => self.wait(step, span(earlier, step))?,
            Instruction::Act(Action::List(_)) => {}
            Instruction::Act(action @ (Action::Cancel { order, .. } | Action::Reduce { order, .. })) => {
                self.amend(step, order, |_| action)?
            }
            Instruction::Replace { order, qty, limit, ref terms } => self.amend(step, order, |old| {
                let mut with = old;
                with.qty = qty;
                with.limit = limit;
                terms.iter().for_each(|term| term.apply(&mut with));
                Action::Replace { order, with, previous_total: None, keep_time: true }
            })?,
            // Several of the scenario's accounts may share one login, which a mass cancel could not tell apart.
            Instruction::ActOnAll(Action::CancelAll { selection: Selection::Owner(owner), reason }) => {
                let owned = self.orders.values().filter(|(_, order)| order.owner == owner);
                for order in owned.map(|(_, order)| order.id).collect::<Vec<_>>() {
                    self.amend(step, order, |_| Action::Cancel { order, reason })?;
                }
            }
            Instruction::Act(action) => {
                self.send(step, Request::Command(Command::new(step.symbol, action)))?
            }
            Instruction::ActOnAll(action) => {
                self.send(step, Request::Command(Command::new(SymbolId::ALL, action)))?
            }
            Instruction::Enter { order, .. } if self.orders.contains_key(&order.id) => self.record(
                step,
                None,
                Report::Rejected { order: order.id, reason: "the id is in use".into() },
            ),
            Instruction::Enter { order, .. } => {
                self.send(step, Request::Command(Command::new(step.symbol, Action::Enter(order))))?
            }
            Instruction::Bust(trade) => self.send(step, Request::Bust(trade))?,
            Instruction::Show => match self.exchange.market(step.symbol) {
                Some(market) => self.facts.push(Stamped::new(step, self.names, Fact::State(market))),
                None => self.warn(step, "`show` needs the feed"),
            },
            Instruction::Orders => {
                self.warn(step, "`orders` is passed over, since only the engine knows what each waits for")
            }
            _ => {}
        }
        Ok(())
    }

    /// Sends what `action` makes of an open order. OUCH does not answer a request about any other.
    fn amend(&mut self, step: &Step, order: OrderId, action: impl FnOnce(Order) -> Action) -> Result<()> {
        let Some(&(symbol, old)) = self.orders.get(&order) else {
            self.record(step, None, Report::Rejected { order, reason: "no such order is open".into() });
            return Ok(());
        };
        self.send(step, Request::Command(Command::new(symbol, action(old))))
    }

    fn send(&mut self, step: &Step, request: Request) -> Result<()> {
        let terms = match request {
            Request::Command(Command {
                symbol,
                action: Action::Enter(order) | Action::Replace { with: order, .. },
            }) => Some((symbol, order)),
            _ => None,
        };
        self.exchange.send(request)?.into_iter().for_each(|report| self.record(step, terms, report));
        Ok(())
    }

    fn wait(&mut self, step: &Step, span: Duration) -> Result<()> {
        self.exchange.wait(span)?.into_iter().for_each(|report| self.record(step, None, report));
        Ok(())
    }

    /// Keeps the open orders current, and adds the report to the facts. `sent` is the order that was just sent.
    fn record(&mut self, step: &Step, sent: Option<(SymbolId, Order)>, report: Report) {
        let names = self.names;
        let mut symbol = step.symbol;
        if let Report::Accepted { order, qty } | Report::Replaced { order, qty, .. } = report {
            if let Some((symbol, mut terms)) = sent {
                terms.qty = qty;
                self.orders.insert(order, (symbol, terms));
            }
            self.take_shares(order, Qty::ZERO);
        }
        let fact = match report {
            Report::Accepted { order, qty } => Fact::Accepted { order: names.order(order), qty },
            Report::Replaced { order, qty, kept_time } => {
                Fact::Replaced { order: names.order(order), qty, kept_time }
            }
            // A command that names no order is known by its first word, as it is on a virtual clock.
            Report::Rejected { order: OrderId::NONE, reason } => {
                let word = step.text.split_whitespace().next().unwrap_or_default();
                Fact::RemoteRejected { order: format!("({})", word.to_ascii_lowercase()).into(), reason }
            }
            Report::Rejected { order, reason } => {
                Fact::RemoteRejected { order: names.order(order).into(), reason }
            }
            Report::Filled { order, qty, price, trade } => Fact::RemoteFill {
                order: names.order(order),
                qty,
                price,
                open: self.take_shares(order, qty),
                trade,
            },
            Report::Cancelled { order, qty, reason } => {
                Fact::Cancelled { order: names.order(order), qty, open: self.take_shares(order, qty), reason }
            }
            Report::Print { symbol: printed, lot, kind } => {
                symbol = printed;
                Fact::Print { qty: lot.qty, price: lot.price, kind }
            }
            Report::Trial { price, buy, sell } => Fact::Trial { price, buy, sell },
        };
        self.facts.push(Stamped { symbol: names.symbol(symbol), ..Stamped::new(step, names, fact) });
    }

    /// Takes `qty` off an order, and returns the shares that stay open.
    fn take_shares(&mut self, id: OrderId, qty: Qty) -> Qty {
        let Some((_, order)) = self.orders.get_mut(&id) else { return Qty::ZERO };
        order.qty = Qty(order.qty.0.saturating_sub(qty.0));
        let open = order.qty;
        if open.is_zero() {
            self.orders.remove(&id);
        }
        open
    }

    /// Returns the verdict on an expectation, or `None` if it cannot be checked from here.
    fn expect(&mut self, step: &Step, expectation: &Expectation) -> Result<Option<Fact<'a>>> {
        let has_feed = self.exchange.market(step.symbol).is_some();
        let tries = match expectation.subject {
            Subject::Fills | Subject::Cancelled | Subject::Rejected | Subject::Live | Subject::Trial => 1,
            Subject::Routed
            | Subject::Elected
            | Subject::Imbalance
            | Subject::Seen(_)
            | Subject::Position => {
                self.warn(step, "not checked, since only the engine sees it");
                return Ok(None);
            }
            _ if has_feed => FEED_TRIES,
            _ => {
                self.warn(step, "not checked, since it needs the feed");
                return Ok(None);
            }
        };
        let expected = expectation.to_string();
        let mut got = self.observe(step, expectation);
        for _ in 1..tries {
            if got == expected {
                break;
            }
            self.wait(step, FEED_INTERVAL)?;
            got = self.observe(step, expectation);
        }
        let ok = got == expected;
        if !ok {
            self.outcome.failures.push(format!("line {}: expected {expected}, got {got}", step.line));
        }
        Ok(Some(Fact::Expect { ok, expected, got }))
    }

    fn observe(&self, step: &Step, expectation: &Expectation) -> String {
        let market = || self.exchange.market(step.symbol).expect("there is a feed");
        let open_shares = |name: &str| {
            self.names
                .find_order(name)
                .and_then(|id| self.orders.get(&id))
                .map_or(Qty::ZERO, |(_, order)| order.qty)
        };
        observe(expectation, &self.facts, self.entered, market, open_shares)
    }

    fn warn(&mut self, step: &Step, text: &str) {
        self.outcome.warnings.push(format!("line {}: {text}", step.line));
    }
}

fn span(earlier: Time, step: &Step) -> Duration {
    Duration::from_nanos(step.time.0.saturating_sub(earlier.0))
}
