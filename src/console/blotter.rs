//! What an account's reports say: its open orders and, for the specialist, the view.

use std::collections::{BTreeMap, HashMap};
use std::fmt;

use buttonwood_feed::Price4;
use buttonwood_gateway::ouch::{
    Accepted, Canceled, Executed, ExecutedWithReference, MARKET_PRICE, Outbound, Replaced, SelfMatchCanceled,
    Stock, Token, ViewLevel,
};

/// A limit, or `market`.
pub(super) fn limit_text(price: u32) -> String {
    if price == MARKET_PRICE { "market".into() } else { Price4(price).to_string() }
}

fn side_text(side: u8) -> &'static str {
    match side {
        b'B' => "buy",
        b'S' => "sell",
        _ => "short",
    }
}

#[derive(Clone, Copy)]
pub(super) struct OpenOrder {
    /// What the user calls it. Numbers follow the day's reports, so they are the same after each login.
    pub(super) number: u64,
    pub(super) token: Token,
    pub(super) stock: Stock,
    pub(super) side: u8,
    pub(super) shares: u32,
    pub(super) price: u32,
}

impl fmt::Display for OpenOrder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{} {} {}@{}", self.number, side_text(self.side), self.shares, limit_text(self.price))
    }
}

/// The specialist's view of one symbol.
pub(super) struct View {
    pub(super) levels: Vec<ViewLevel>,
    pub(super) position: i64,
}

#[derive(Default)]
pub(super) struct Blotter {
    pub(super) orders: BTreeMap<u64, OpenOrder>,
    numbers: HashMap<Token, u64>,
    accepted: u64,
}

impl Blotter {
    /// Takes a report, and gives its time and what to tell the user.
    pub(super) fn follow(&mut self, report: &Outbound) -> Option<(u64, String)> {
        Some(match *report {
            Outbound::Accepted(Accepted { timestamp, token, side, shares, stock, price, state, .. }) => {
                self.accepted += 1;
                let order = OpenOrder { number: self.accepted, token, stock, side, shares, price };
                (timestamp, self.add(order, state, "accepted"))
            }
            Outbound::Replaced(Replaced { timestamp, token, old_token, shares, price, state, .. }) => {
                let old = self.orders.remove(&self.numbers.remove(&old_token)?)?;
                (timestamp, self.add(OpenOrder { token, shares, price, ..old }, state, "replaced"))
            }
            Outbound::Modified(change) => {
                let order = self.orders.remove(&self.numbers.remove(&change.token)?)?;
                let order = OpenOrder { side: change.side, shares: change.shares, ..order };
                (change.timestamp, self.add(order, b'L', "modified"))
            }
            Outbound::Executed(Executed { timestamp, token, shares, price, match_number, .. })
            | Outbound::ExecutedWithReference(ExecutedWithReference {
                timestamp,
                token,
                shares,
                price,
                match_number,
                ..
            }) => {
                let what = format!("filled {shares}@{} in trade {match_number}", Price4(price));
                (timestamp, self.reduce(token, shares, &what)?)
            }
            Outbound::Canceled(Canceled { timestamp, token, decrement, reason })
            | Outbound::SelfMatchCanceled(SelfMatchCanceled {
                timestamp, token, decrement, reason, ..
            }) => (
                timestamp,
                self.reduce(token, decrement, &format!("cancelled {decrement}{}", why_cancelled(reason)))?,
            ),
            Outbound::CancelPending(pending) => {
                (pending.timestamp, format!("#{}: the cancel is pending", self.numbers.get(&pending.token)?))
            }
            Outbound::CancelRejected(refusal) => {
                (refusal.timestamp, format!("#{} cannot be cancelled now", self.numbers.get(&refusal.token)?))
            }
            Outbound::DealerExecuted(fill) => {
                let (side, price) = (side_text(fill.side), Price4(fill.price));
                (
                    fill.timestamp,
                    format!(
                        "{} as dealer: {side} {}@{price} in trade {}",
                        fill.stock, fill.shares, fill.match_number
                    ),
                )
            }
            Outbound::TrialResult(trial) => (
                trial.timestamp,
                format!("at {}, {} would buy and {} sell", Price4(trial.price), trial.buy, trial.sell),
            ),
            Outbound::Broken(bust) => (bust.timestamp, format!("trade {} was broken", bust.match_number)),
            _ => return None,
        })
    }

    fn add(&mut self, order: OpenOrder, state: u8, what: &str) -> String {
        if state == b'D' || order.shares == 0 {
            return format!("{order} {} {what}, and at once cancelled", order.stock);
        }
        self.numbers.insert(order.token, order.number);
        self.orders.insert(order.number, order);
        format!("{order} {} {what}", order.stock)
    }

    fn reduce(&mut self, token: Token, shares: u32, what: &str) -> Option<String> {
        let order = self.orders.get_mut(self.numbers.get(&token)?)?;
        order.shares = order.shares.saturating_sub(shares);
        let OpenOrder { number, stock, side, shares: left, .. } = *order;
        let text = format!("#{number} {} {stock} {what}", side_text(side));
        if left > 0 {
            return Some(format!("{text}; {left} open"));
        }
        self.orders.remove(&number);
        self.numbers.remove(&token);
        Some(text)
    }
}

fn why_cancelled(reason: u8) -> &'static str {
    match reason {
        b'U' => "",
        b'I' => ": it could not trade at once",
        b'T' => ": expired",
        b'S' => ": by the operator",
        b'Q' => ": it would trade with this account",
        b'G' => ": post-only, and it would trade",
        b'K' => ": at the collar",
        b'C' => ": left over from the auction",
        b'D' => ": a rule forbids it",
        _ => ": by the exchange",
    }
}
