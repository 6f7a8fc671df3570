//! A running exchange as a scenario sees it: one OUCH session for each login, and the feed if it is known.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use buttonwood_core::{Action, Command, MatchId, Order, OrderId, Price, Qty, SymbolId};
use buttonwood_gateway::ouch::{self, Cancel, Inbound, Modify, Outbound, Stock, Supervise, Token};
use buttonwood_sim::scenario::Names;
use buttonwood_sim::scenario::remote::{Market, RemoteExchange, Report, Request};

use super::encode::{Sender, encode};
use super::feed::Feed;
use super::logins::{Logins, OPERATOR};
use crate::ouch::blotter::{OpenOrder, cancel_reason};
use crate::ouch::terms::terms;
use crate::ouch::trader::{Tokens, Trader, refusal};

const POLL: Duration = Duration::from_millis(5);

/// An order that the exchange has accepted.
struct Placed {
    account: String,
    token: Token,
    /// `None` for a cross.
    terms: Option<Order>,
}

pub(super) struct Remote<'a> {
    address: SocketAddr,
    names: &'a Names,
    logins: Logins,
    feed: Option<Feed>,
    /// By the account's name in lower case, since an account has one session.
    sessions: BTreeMap<String, Trader>,
    tokens: Tokens,
    /// The scenario's number for each token that names an order.
    ids: HashMap<Token, OrderId>,
    placed: HashMap<OrderId, Placed>,
    /// The match numbers of the scenario's trades.
    trades: BTreeSet<u64>,
}

impl<'a> Remote<'a> {
    pub(super) fn new(address: SocketAddr, names: &'a Names, logins: Logins, feed: Option<Feed>) -> Self {
        Self {
            address,
            names,
            logins,
            feed,
            sessions: BTreeMap::new(),
            tokens: Tokens::from_clock(),
            ids: HashMap::new(),
            placed: HashMap::new(),
            trades: BTreeSet::new(),
        }
    }

    /// Logs `sender` in unless it is already, and returns the key of its session.
    fn session_of(&mut self, sender: Sender) -> Result<String> {
        let login = match sender {
            Sender::Public(account) => self.logins.of_public(&account)?,
            Sender::Role(who) => self.logins.of(&who)?,
        };
        let account = login.name.to_ascii_lowercase();
        if !self.sessions.contains_key(&account) {
            self.sessions
                .insert(account.clone(), Trader::log_in(self.address, &login.name, &login.password)?);
        }
        Ok(account)
    }

    fn stock(&self, symbol: SymbolId) -> Stock {
        if symbol == SymbolId::ALL {
            Stock::BLANK
        } else {
            Stock::new(self.names.symbol(symbol)).unwrap_or(Stock::BLANK)
        }
    }

    fn open_order(&self, order: OrderId) -> Result<(&Placed, &OpenOrder)> {
        let placed = self.placed.get(&order);
        let open = placed.and_then(|placed| self.sessions[&placed.account].blotter.by_token(placed.token));
        placed.zip(open).context("the order is no longer open")
    }

    /// The session that must send `request`, and the message for it.
    fn message(&mut self, request: Request, token: Token) -> Result<(String, Inbound)> {
        let Command { symbol, action } = match request {
            Request::Command(command) => command,
            Request::Bust(MatchId(nth)) => {
                // No trade has the match number 0, so the exchange refuses a bust of one that did not happen.
                let number =
                    (1..).zip(&self.trades).find(|(place, _)| *place == nth).map_or(0, |(_, number)| *number);
                return Ok((
                    self.session_of(Sender::Role(OPERATOR.into()))?,
                    Supervise { token, action: b'S', number }.into(),
                ));
            }
        };
        match action {
            Action::Cancel { order, .. } | Action::Reduce { order, .. } => {
                let (placed, _) = self.open_order(order)?;
                let shares = if let Action::Reduce { open, .. } = action { open.0 } else { 0 };
                Ok((placed.account.clone(), Cancel { token: placed.token, shares }.into()))
            }
            Action::Replace { order, with, .. } => {
                let (placed, open) = self.open_order(order)?;
                // Of OUCH's requests, only Modify can keep an order's time, as a scenario's replace does.
                let only_shrinks = placed.terms.is_some_and(|mut old| {
                    old.qty = with.qty;
                    old == with && with.qty.0 <= open.shares
                });
                let message = match only_shrinks {
                    true => {
                        Modify { token: open.token, side: open.side, shares: with.qty.0 + open.used }.into()
                    }
                    false => open.replace(token, terms(&with).map_err(|cause| anyhow!(cause))?, true),
                };
                Ok((placed.account.clone(), message))
            }
            _ => {
                let (sender, message) = encode(action, self.names, self.stock(symbol), token)?;
                Ok((self.session_of(sender)?, message))
            }
        }
    }

    /// Waits for all that the exchange has done so far, and returns its reports.
    fn collect(&mut self) -> Result<Vec<Report>> {
        let mut received = Vec::new();
        for trader in self.sessions.values_mut() {
            trader.catch_up()?;
            received.extend(trader.received.drain(..).map(|(report, _)| report));
        }
        let mut reports: Vec<_> = received.iter().filter_map(|report| self.translate(report)).collect();
        // The sessions were read one after another, so the fills are put back in the order of their trades.
        let trade_of =
            |report: &Report| if let Report::Filled { trade, .. } = report { Some(trade.0) } else { None };
        if let Some(first) = reports.iter().position(|report| trade_of(report).is_some()) {
            reports[first..].sort_by_key(|report| match report {
                Report::Accepted { .. } | Report::Replaced { .. } => 0,
                _ => trade_of(report).unwrap_or(u64::MAX),
            });
        }
        if let Some(feed) = &mut self.feed {
            reports.extend(feed.catch_up());
        }
        Ok(reports)
    }

    fn translate(&mut self, report: &Outbound) -> Option<Report> {
        if let Some((token, reason)) = refusal(report) {
            return Some(Report::Rejected {
                order: self.ids.get(&token).copied().unwrap_or(OrderId::NONE),
                reason,
            });
        }
        Some(match *report {
            Outbound::Accepted(ouch::Accepted { token, shares, .. }) => {
                Report::Accepted { order: *self.ids.get(&token)?, qty: Qty(shares) }
            }
            Outbound::Replaced(ouch::Replaced { token, shares, .. }) => {
                Report::Replaced { order: *self.ids.get(&token)?, qty: Qty(shares), kept_time: false }
            }
            Outbound::Modified(ouch::Modified { token, shares, .. }) => {
                Report::Replaced { order: *self.ids.get(&token)?, qty: Qty(shares), kept_time: true }
            }
            Outbound::Executed(ouch::Executed { token, shares, price, match_number, .. }) => {
                self.fill(*self.ids.get(&token)?, shares, price, match_number)
            }
            Outbound::DealerExecuted(fill) => {
                self.fill(OrderId::DEALER, fill.shares, fill.price, fill.match_number)
            }
            Outbound::Canceled(ouch::Canceled { token, decrement, reason, .. }) => Report::Cancelled {
                order: *self.ids.get(&token)?,
                qty: Qty(decrement),
                reason: cancel_reason(reason),
            },
            Outbound::TrialResult(trial) => {
                Report::Trial { price: Price(trial.price), buy: trial.buy, sell: trial.sell }
            }
            _ => return None,
        })
    }

    fn fill(&mut self, order: OrderId, shares: u32, price: u32, match_number: u64) -> Report {
        self.trades.insert(match_number);
        Report::Filled { order, qty: Qty(shares), price: Price(price), trade: MatchId(match_number) }
    }
}

impl RemoteExchange for Remote<'_> {
    fn prepare(&mut self, request: Request) -> Result<()> {
        match request {
            Request::Command(Command { symbol, action: Action::List(listing) }) => {
                self.feed.as_mut().map_or(Ok(()), |feed| feed.watch(symbol, listing.ticker))
            }
            _ => self.message(request, Token::BLANK).map(drop),
        }
    }

    fn send(&mut self, request: Request) -> Result<Vec<Report>> {
        let token = self.tokens.next();
        let (account, message) = self.message(request, token)?;
        let (id, terms) = match request {
            Request::Command(Command {
                action: Action::Enter(order) | Action::Replace { with: order, .. },
                ..
            }) => (Some(order.id), Some(order)),
            Request::Command(Command { action: Action::Cross(cross), .. }) => (Some(cross.id), None),
            _ => (None, None),
        };
        self.ids.extend(id.map(|id| (token, id)));
        let trader = self.sessions.get_mut(&account).expect("the sender is logged in");
        trader.request(message)?;
        if let Some(id) = id.filter(|_| trader.blotter.by_token(token).is_some()) {
            self.placed.insert(id, Placed { account, token, terms });
        }
        self.collect()
    }

    fn wait(&mut self, span: Duration) -> Result<Vec<Report>> {
        let began = Instant::now();
        while let Some(left) = span.checked_sub(began.elapsed()) {
            std::thread::sleep(left.min(POLL));
            self.sessions.values_mut().try_for_each(Trader::poll)?;
            self.feed.iter_mut().for_each(|feed| _ = feed.poll());
        }
        self.collect()
    }

    fn market(&self, symbol: SymbolId) -> Option<Market> {
        self.feed.as_ref()?.market(symbol)
    }
}
