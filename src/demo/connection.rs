//! One account's OUCH session, which carries the orders of several agents.

use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use buttonwood_core::{CancelReason, Order, OrderId, Price, Qty, RejectReason, Side, Time};
use buttonwood_gateway::ouch::{Cancel, Enter, Outbound, Session, Stock, Token};
use buttonwood_sim::trading::{Fill, Liquidity, Report, ReportKind};
use rustc_hash::FxHashMap;

use super::agents::Account;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const DAY_NS: u128 = 86_400_000_000_000;

/// What an account has sent and been told.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    pub(super) orders: u64,
    pub(super) cancels: u64,
    pub(super) rejected: u64,
    pub(super) fills: u64,
    /// How many of the fills were purchases.
    pub(super) purchases: u64,
    pub(super) bought: u64,
    pub(super) sold: u64,
}

impl Tally {
    fn fill(&mut self, side: Side, shares: u32) {
        self.fills += 1;
        self.purchases += u64::from(side == Side::Buy);
        *if side == Side::Buy { &mut self.bought } else { &mut self.sold } += u64::from(shares);
    }
}

/// What a connection has learned.
pub(super) enum News {
    /// An order has been accepted or rejected, with this timestamp of the exchange's.
    Answer(u64),
    /// A report for the agent with this number.
    Report(usize, Report),
}

#[derive(Clone, Copy)]
struct OpenOrder {
    agent: usize,
    id: OrderId,
    side: Side,
    open: u32,
}

pub(super) struct Connection {
    pub(super) account: Account,
    pub(super) tally: Tally,
    /// The code of the first rejection.
    pub(super) first_rejection: Option<u8>,
    session: Session,
    stream: TcpStream,
    /// By the number of the token.
    open: FxHashMap<u64, OpenOrder>,
    tokens: FxHashMap<(usize, OrderId), u64>,
    last_token: u64,
}

impl Connection {
    /// Connects. The login goes out with the first poll.
    pub(super) fn open(address: SocketAddr, account: Account) -> Result<Self> {
        let stream = TcpStream::connect_timeout(&address, CONNECT_TIMEOUT);
        let stream = stream.with_context(|| format!("cannot connect to {address}"))?;
        stream.set_nodelay(true)?;
        stream.set_nonblocking(true)?;
        // An exchange ignores a token that the account has used today. The time of day in nanoseconds rises
        // faster than any run sends orders.
        let last_token = (std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() % DAY_NS) as u64;
        Ok(Self {
            session: Session::new(&account.name, &account.password, 0)?,
            account,
            tally: Tally::default(),
            first_rejection: None,
            stream,
            open: FxHashMap::default(),
            tokens: FxHashMap::default(),
            last_token,
        })
    }

    pub(super) fn is_logged_in(&self) -> bool {
        self.session.is_logged_in()
    }

    pub(super) fn has_open_orders(&self) -> bool {
        !self.open.is_empty()
    }

    pub(super) fn socket(&self) -> BorrowedFd<'_> {
        self.stream.as_fd()
    }

    /// Queues an agent's limit order, which the exchange always answers.
    pub(super) fn enter(&mut self, agent: usize, stock: Stock, order: &Order, limit: Price) {
        self.last_token += 1;
        let side = if order.side == Side::Buy { b'B' } else { b'S' };
        self.session.send(Enter::limit(
            Token::from_number(self.last_token),
            side,
            order.qty.0,
            stock,
            limit.0,
        ));
        self.open
            .insert(self.last_token, OpenOrder { agent, id: order.id, side: order.side, open: order.qty.0 });
        self.tokens.insert((agent, order.id), self.last_token);
        self.tally.orders += 1;
    }

    /// Queues a cancel, unless the order has finished.
    pub(super) fn cancel(&mut self, agent: usize, order: OrderId) {
        if let Some(&number) = self.tokens.get(&(agent, order)) {
            self.session.send(Cancel { token: Token::from_number(number), shares: 0 });
            self.tally.cancels += 1;
        }
    }

    pub(super) fn cancel_all(&mut self) {
        for (agent, order) in self.tokens.keys().copied().collect::<Vec<_>>() {
            self.cancel(agent, order);
        }
    }

    /// Sends what is queued.
    pub(super) fn flush(&mut self) -> Result<()> {
        if !self.session.outgoing().is_empty() {
            let sent = self.ready((&self.stream).write(self.session.outgoing()))?;
            self.session.sent(sent.unwrap_or(0));
        }
        Ok(())
    }

    /// Reads what has arrived, and says whether there was anything.
    pub(super) fn poll(
        &mut self,
        now_ns: u64,
        buffer: &mut [u8],
        mut news: impl FnMut(News),
    ) -> Result<bool> {
        let read = self.ready((&self.stream).read(buffer))?;
        match read {
            Some(0) => bail!("the exchange closed the connection of {}", self.account.name),
            Some(length) => self.session.receive(&buffer[..length]),
            None => {}
        }
        while let Some(report) =
            self.session.next_report().with_context(|| format!("account {}", self.account.name))?
        {
            self.handle_report(report, &mut news);
        }
        self.session.tick(now_ns)?;
        self.flush()?;
        Ok(read.is_some())
    }

    /// OUCH's one-letter reasons do not map onto the engine's, and no agent reads them, so they are not passed on.
    fn handle_report(&mut self, report: Outbound, news: &mut impl FnMut(News)) {
        let cancelled = |shares| ReportKind::Cancelled { qty: Qty(shares), reason: CancelReason::User };
        let (token, shares, timestamp) = match report {
            Outbound::Accepted(accepted) => {
                news(News::Answer(accepted.timestamp));
                (accepted.token, if accepted.state == b'D' { u32::MAX } else { 0 }, accepted.timestamp)
            }
            Outbound::Rejected(rejected) => {
                news(News::Answer(rejected.timestamp));
                self.tally.rejected += 1;
                self.first_rejection.get_or_insert(rejected.reason);
                (rejected.token, u32::MAX, rejected.timestamp)
            }
            Outbound::Executed(fill) => (fill.token, fill.shares, fill.timestamp),
            Outbound::Canceled(cancel) => (cancel.token, cancel.decrement, cancel.timestamp),
            Outbound::SelfMatchCanceled(cancel) => (cancel.token, cancel.decrement, cancel.timestamp),
            Outbound::DealerExecuted(fill) => {
                return self.tally.fill(if fill.side == b'B' { Side::Buy } else { Side::Sell }, fill.shares);
            }
            _ => return,
        };
        let Some(order) = self.reduce(token, shares) else { return };
        let kind = match report {
            Outbound::Executed(fill) => {
                self.tally.fill(order.side, shares);
                let liquidity = if fill.liquidity == b'R' { Liquidity::Removed } else { Liquidity::Added };
                let price = Price(fill.price);
                ReportKind::Filled(Fill { side: order.side, qty: Qty(shares), price, liquidity, basis: None })
            }
            Outbound::Rejected(_) => ReportKind::Rejected(RejectReason::BadTerms),
            _ if shares == 0 => ReportKind::Accepted,
            _ => cancelled(shares.min(order.open)),
        };
        news(News::Report(order.agent, Report { time: Time(timestamp), market: 0, order: order.id, kind }));
    }

    /// Takes `shares` off an order, and gives the order as it was.
    fn reduce(&mut self, token: Token, shares: u32) -> Option<OpenOrder> {
        let number = token.number()?;
        let order = self.open.remove(&number)?;
        if order.open > shares {
            self.open.insert(number, OpenOrder { open: order.open - shares, ..order });
        } else {
            self.tokens.remove(&(order.agent, order.id));
        }
        Some(order)
    }

    /// Gives none where the socket would have blocked.
    fn ready(&self, result: std::io::Result<usize>) -> Result<Option<usize>> {
        match result {
            Ok(length) => Ok(Some(length)),
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => Ok(None),
            Err(error) => bail!("the connection of {} failed: {error}", self.account.name),
        }
    }
}
