//! A robot with an OUCH session. It quotes around a price that wanders, and a customer also takes.

use std::collections::BTreeMap;
use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::os::fd::{AsFd, BorrowedFd};

use anyhow::{Context, Result, bail};
use buttonwood_gateway::Role;
use buttonwood_gateway::ouch::{Cancel, Enter, Outbound, Session, Stock, TIF_IOC, Token};
use rand::Rng;

/// A cent, in OUCH's units.
const CENT: u32 = 100;
/// With more orders than this open, a trader cancels its oldest.
const MOST_OPEN: usize = 90;

/// A symbol, and what all traders think that it is worth.
pub(super) struct Belief {
    stock: Stock,
    start_cents: u32,
    cents: u32,
}

impl Belief {
    pub(super) fn new((ticker, cents): (&str, u32)) -> Self {
        Self { stock: Stock::new(ticker).unwrap_or(Stock::BLANK), start_cents: cents, cents }
    }

    /// Now and then moves a cent, but never more than 2% from where it began.
    pub(super) fn wander(&mut self, random: &mut impl Rng) {
        if random.random_ratio(1, 40) {
            let (moved, reach) = (self.cents + random.random_range(0..=2) - 1, self.start_cents / 50);
            self.cents = moved.clamp(self.start_cents - reach, self.start_cents + reach);
        }
    }
}

/// What a trader has sent and been told.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    pub(super) orders: u64,
    pub(super) cancels: u64,
    pub(super) rejected: u64,
    pub(super) fills: u64,
    pub(super) bought: u64,
    pub(super) sold: u64,
}

impl Tally {
    fn fill(&mut self, side: u8, shares: u32) {
        self.fills += 1;
        *if side == b'B' { &mut self.bought } else { &mut self.sold } += u64::from(shares);
    }
}

pub(super) struct Trader {
    pub(super) account: &'static str,
    pub(super) role: Role,
    pub(super) tally: Tally,
    session: Session,
    stream: TcpStream,
    /// The side and open shares of each live order, by its token's number.
    open: BTreeMap<u64, (u8, u32)>,
    /// The orders up to this number have been cancelled.
    cancelled: u64,
}

impl Trader {
    /// Connects as one of the exchange's built-in accounts. The login goes out with the first poll.
    pub(super) fn connect(address: SocketAddr, account: &'static str, role: Role) -> Result<Self> {
        let stream = TcpStream::connect(address).with_context(|| format!("cannot connect to {address}"))?;
        stream.set_nodelay(true)?;
        stream.set_nonblocking(true)?;
        let session = Session::new(account, account, 0)?;
        Ok(Self {
            account,
            role,
            tally: Tally::default(),
            session,
            stream,
            open: BTreeMap::new(),
            cancelled: 0,
        })
    }

    pub(super) fn is_logged_in(&self) -> bool {
        self.session.is_logged_in()
    }

    pub(super) fn socket(&self) -> BorrowedFd<'_> {
        self.stream.as_fd()
    }

    /// Queues a cancel or a new order. True for an order, which the exchange always answers.
    pub(super) fn decide(&mut self, belief: &Belief, random: &mut impl Rng) -> bool {
        let oldest = self.open.range(self.cancelled + 1..).next().map(|(number, _)| *number);
        if let Some(number) = oldest.filter(|_| self.open.len() > MOST_OPEN) {
            self.session.send(Cancel { token: Token::from_number(number), shares: 0 });
            self.cancelled = number;
            self.tally.cancels += 1;
            return false;
        }
        let takes = self.role == Role::Customer && random.random_ratio(1, 3);
        let cents_away = if takes { -2 } else { 1 + random.random_range(0..4) * random.random_range(0..4) };
        let (side, offset) = if random.random() { (b'B', -cents_away) } else { (b'S', cents_away) };
        let (price, shares) =
            (belief.cents.saturating_add_signed(offset) * CENT, random.random_range(1..=10) * 100);

        self.tally.orders += 1;
        let mut order =
            Enter::limit(Token::from_number(self.tally.orders), side, shares, belief.stock, price);
        if takes && random.random_ratio(3, 4) {
            order.tif = TIF_IOC;
        }
        self.open.insert(self.tally.orders, (side, shares));
        self.session.send(order);
        true
    }

    /// Sends what is queued.
    pub(super) fn flush(&mut self) -> Result<()> {
        if !self.session.outgoing().is_empty() {
            let sent = self.ready((&self.stream).write(self.session.outgoing()))?;
            self.session.sent(sent.unwrap_or(0));
        }
        Ok(())
    }

    /// Reads what has arrived, and gives `answered` the exchange's timestamp on the answer to each order.
    pub(super) fn poll(
        &mut self,
        now_ns: u64,
        buffer: &mut [u8],
        mut answered: impl FnMut(u64),
    ) -> Result<bool> {
        let read = self.ready((&self.stream).read(buffer))?;
        match read {
            Some(0) => bail!("the exchange closed the connection of {}", self.account),
            Some(length) => self.session.receive(&buffer[..length]),
            None => {}
        }
        while let Some(report) = self.session.next_report()? {
            if let Some(timestamp) = self.follow(report) {
                answered(timestamp);
            }
        }
        self.session.tick(now_ns)?;
        self.flush()?;
        Ok(read.is_some())
    }

    /// Keeps the accounts. Gives the timestamp of a report that is the answer to an order.
    fn follow(&mut self, report: Outbound) -> Option<u64> {
        match report {
            Outbound::Accepted(accepted) => {
                if accepted.state == b'D' {
                    self.reduce(accepted.token, u32::MAX);
                }
                return Some(accepted.timestamp);
            }
            Outbound::Rejected(rejected) => {
                self.reduce(rejected.token, u32::MAX);
                self.tally.rejected += 1;
                return Some(rejected.timestamp);
            }
            Outbound::Executed(fill) => {
                let side = self.reduce(fill.token, fill.shares)?;
                self.tally.fill(side, fill.shares);
            }
            Outbound::DealerExecuted(fill) => self.tally.fill(fill.side, fill.shares),
            Outbound::Canceled(cancel) => _ = self.reduce(cancel.token, cancel.decrement),
            Outbound::SelfMatchCanceled(cancel) => _ = self.reduce(cancel.token, cancel.decrement),
            _ => {}
        }
        None
    }

    /// Takes `shares` off an order, and gives its side.
    fn reduce(&mut self, token: Token, shares: u32) -> Option<u8> {
        let number = token.number()?;
        let (side, open) = self.open.remove(&number)?;
        if open > shares {
            self.open.insert(number, (side, open - shares));
        }
        Some(side)
    }

    /// `None` where the socket would have blocked.
    fn ready(&self, result: std::io::Result<usize>) -> Result<Option<usize>> {
        match result {
            Ok(length) => Ok(Some(length)),
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => Ok(None),
            Err(error) => bail!("the connection of {} failed: {error}", self.account),
        }
    }
}
