//! Keeps an account's open orders from its reports, and puts each report into words.

use std::collections::{BTreeMap, HashMap};
use std::fmt;

use buttonwood_feed::Price4;
use buttonwood_gateway::ouch::{
    Accepted, Canceled, Executed, ExecutedWithReference, Inbound, MARKET_PRICE, Outbound, Replace,
    ReplaceOrder, Replaced, SelfMatchCanceled, Stock, Terms, Token,
};

/// A limit, or `market`.
pub(crate) fn limit_text(price: u32) -> String {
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
pub(crate) struct OpenOrder {
    /// What the user calls it. Numbers follow the day's reports, so they are the same after each login.
    pub(crate) number: u64,
    pub(crate) token: Token,
    pub(crate) stock: Stock,
    pub(crate) side: u8,
    pub(crate) shares: u32,
    pub(crate) price: u32,
    /// The shares that have filled or were lost to self-trade prevention. A replace counts them in its total.
    pub(crate) used: u32,
    tif: u32,
    display: u8,
}

impl OpenOrder {
    /// The request that gives this order a new open size and price. With `has_options`, all of `terms` replace the
    /// order's; without, its other terms stay.
    pub(crate) fn replace(&self, new_token: Token, terms: Terms, has_options: bool) -> Inbound {
        let shares = terms.shares.saturating_add(self.used);
        if has_options {
            return ReplaceOrder {
                old_token: self.token,
                new_token,
                terms: Terms { side: self.side, shares, ..terms },
            }
            .into();
        }
        Replace {
            tif: self.tif,
            display: self.display,
            ..Replace::limit(self.token, new_token, shares, terms.price)
        }
        .into()
    }
}

impl fmt::Display for OpenOrder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{} {} {}@{}", self.number, side_text(self.side), self.shares, limit_text(self.price))
    }
}

#[derive(Default)]
pub(crate) struct Blotter {
    pub(crate) orders: BTreeMap<u64, OpenOrder>,
    numbers: HashMap<Token, u64>,
    accepted: u64,
}

impl Blotter {
    /// The open order that `token` names.
    pub(crate) fn by_token(&self, token: Token) -> Option<&OpenOrder> {
        self.orders.get(self.numbers.get(&token)?)
    }

    /// Takes a report, and gives its time and what to tell the user.
    pub(crate) fn handle_report(&mut self, report: &Outbound) -> Option<(u64, String)> {
        Some(match *report {
            Outbound::Accepted(Accepted {
                timestamp,
                token,
                side,
                shares,
                stock,
                price,
                state,
                tif,
                display,
                ..
            }) => {
                self.accepted += 1;
                let order = OpenOrder {
                    number: self.accepted,
                    token,
                    stock,
                    side,
                    shares,
                    price,
                    used: 0,
                    tif,
                    display,
                };
                (timestamp, self.add(order, state, "accepted"))
            }
            Outbound::Replaced(Replaced {
                timestamp,
                token,
                old_token,
                shares,
                price,
                state,
                tif,
                display,
                ..
            }) => {
                let old = self.orders.remove(&self.numbers.remove(&old_token)?)?;
                (
                    timestamp,
                    self.add(OpenOrder { token, shares, price, tif, display, ..old }, state, "replaced"),
                )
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
                (timestamp, self.reduce(token, shares, true, &what)?)
            }
            Outbound::Canceled(Canceled { timestamp, token, decrement, reason })
            | Outbound::SelfMatchCanceled(SelfMatchCanceled {
                timestamp, token, decrement, reason, ..
            }) => {
                let what = match reason {
                    b'U' => format!("cancelled {decrement}"),
                    _ => format!("cancelled {decrement}: {}", cancel_reason(reason)),
                };
                (timestamp, self.reduce(token, decrement, reason == b'Q', &what)?)
            }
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

    fn reduce(&mut self, token: Token, shares: u32, is_used: bool, what: &str) -> Option<String> {
        let order = self.orders.get_mut(self.numbers.get(&token)?)?;
        order.shares = order.shares.saturating_sub(shares);
        order.used += if is_used { shares } else { 0 };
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

/// Puts the reason code of a cancel into words.
pub(crate) fn cancel_reason(reason: u8) -> &'static str {
    match reason {
        b'U' => "by its owner",
        b'I' => "it could not trade at once",
        b'T' => "expired",
        b'S' => "by the operator",
        b'Q' => "it would trade with this account",
        b'G' => "post-only, and it would trade",
        b'K' => "at the collar",
        b'C' => "left over from the auction",
        b'D' => "a rule forbids it",
        _ => "by the exchange",
    }
}
