//! Scores a replay from the exchange's OUCH reports.

use buttonwood_core::{OrderId, Qty};
use buttonwood_feed::recorded::{Execution, Flow, Request, Tally};
use buttonwood_gateway::ouch::{Executed, Outbound, Token};
use rustc_hash::FxHashMap;

/// Tokens for one run. An exchange ignores a token that the account has used today, so they count
/// up from the time of day in nanoseconds, which rises faster than any run sends orders.
#[derive(Clone, Copy)]
pub(super) struct Tokens {
    base: u64,
}

impl Tokens {
    const DAY_NS: u128 = 86_400_000_000_000;

    pub(super) fn from_now() -> Tokens {
        let since_epoch = std::time::UNIX_EPOCH.elapsed().unwrap_or_default();
        Tokens { base: (since_epoch.as_nanos() % Self::DAY_NS) as u64 }
    }

    pub(super) fn of(self, order: OrderId) -> Token {
        Token::from_number(self.base + order.0)
    }

    /// [`OrderId::NONE`] for an earlier run's order.
    fn order(self, token: Token) -> OrderId {
        OrderId(token.number().unwrap_or(0).saturating_sub(self.base))
    }
}

/// An order that has been sent and is not done.
struct Sent {
    /// None until the exchange answers.
    open: Option<Qty>,
    /// The recorded execution that it stands for.
    execution: Option<Execution>,
}

pub(super) struct Score {
    tokens: Tokens,
    pub(super) tally: Tally,
    pub(super) first_reject_code: Option<u8>,
    /// Trades between two of the file's orders, neither of which stands for an execution.
    pub(super) unrecorded_trades: u64,
    /// The new orders that have had no answer. Cancels and replaces may rightly never get one.
    pub(super) unanswered: usize,
    /// The order that the last replace named.
    pub(super) last_replaced: Option<OrderId>,
    orders: FxHashMap<OrderId, Sent>,
    /// The two reports of a trade come together. This is the last one's number, order and execution.
    last_fill: Option<(u64, OrderId, Option<Execution>)>,
}

impl Score {
    pub(super) fn new(tokens: Tokens) -> Score {
        Score {
            tokens,
            tally: Tally::default(),
            first_reject_code: None,
            unrecorded_trades: 0,
            unanswered: 0,
            last_replaced: None,
            orders: FxHashMap::default(),
            last_fill: None,
        }
    }

    /// Starts a new pass over the file, whose orders are numbered from 1 again. The figures carry on.
    pub(super) fn begin_pass(&mut self) -> Tokens {
        self.tokens = Tokens::from_now();
        self.orders.clear();
        self.last_replaced = None;
        self.tokens
    }

    pub(super) fn record_sent(&mut self, request: &Request) {
        let (id, execution) = match *request {
            Request::Enter(order) => (order.id, None),
            Request::Execute { taker, maker } => {
                (taker.id, Some(Execution { maker, taker: taker.id, qty: taker.qty }))
            }
            Request::Replace { order, .. } => return self.last_replaced = Some(order),
            _ => return,
        };
        self.tally.executions += u64::from(execution.is_some());
        self.unanswered += 1;
        self.orders.insert(id, Sent { open: None, execution });
    }

    pub(super) fn awaits_replace(&self) -> bool {
        self.last_replaced.is_some_and(|order| self.orders.contains_key(&order))
    }

    pub(super) fn handle_report(&mut self, report: &Outbound, flow: &mut Flow) {
        match *report {
            Outbound::Accepted(accepted) => {
                self.answer(accepted.token, if accepted.state == b'D' { 0 } else { accepted.shares }, flow);
            }
            Outbound::Rejected(rejected) => {
                self.tally.rejected += 1;
                self.first_reject_code.get_or_insert(rejected.reason);
                self.answer(rejected.token, 0, flow);
            }
            Outbound::Replaced(replaced) => {
                self.orders.remove(&self.tokens.order(replaced.old_token));
                let order = self.tokens.order(replaced.token);
                let open = Qty(replaced.shares);
                self.orders.insert(order, Sent { open: Some(open), execution: None });
                self.set_open(order, open, flow);
            }
            Outbound::Executed(executed) => {
                self.fill(&executed);
                self.reduce(executed.token, executed.shares, flow);
            }
            Outbound::Canceled(canceled) => self.reduce(canceled.token, canceled.decrement, flow),
            Outbound::SelfMatchCanceled(canceled) => self.reduce(canceled.token, canceled.decrement, flow),
            _ => {}
        }
    }

    fn answer(&mut self, token: Token, open: u32, flow: &mut Flow) {
        let order = self.tokens.order(token);
        if self.orders.get(&order).is_some_and(|sent| sent.open.is_none()) {
            self.unanswered -= 1;
            self.set_open(order, Qty(open), flow);
        }
    }

    fn fill(&mut self, executed: &Executed) {
        let order = self.tokens.order(executed.token);
        let qty = Qty(executed.shares);
        let execution = self.orders.get(&order).and_then(|sent| sent.execution);
        match self.last_fill.replace((executed.match_number, order, execution)) {
            Some((number, other, others)) if number == executed.match_number => {
                let reproduced = execution == Some(Execution { maker: other, taker: order, qty })
                    || others == Some(Execution { maker: order, taker: other, qty });
                self.tally.reproduced += u64::from(reproduced);
                self.unrecorded_trades += u64::from(execution.is_none() && others.is_none());
            }
            _ => {
                self.tally.trades += 1;
                self.tally.volume += u64::from(qty);
            }
        }
    }

    fn reduce(&mut self, token: Token, shares: u32, flow: &mut Flow) {
        let order = self.tokens.order(token);
        if let Some(open) = self.orders.get(&order).and_then(|sent| sent.open) {
            self.set_open(order, Qty(open.0.saturating_sub(shares)), flow);
        }
    }

    fn set_open(&mut self, order: OrderId, open: Qty, flow: &mut Flow) {
        flow.set_open(order, open);
        if open.is_zero() {
            self.orders.remove(&order);
        } else if let Some(sent) = self.orders.get_mut(&order) {
            sent.open = Some(open);
        }
    }
}
