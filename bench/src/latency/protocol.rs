//! The benchmark's order flow in OUCH and in FIX.

use std::time::SystemTime;

use buttonwood_gateway::fix::{Initiator, Version, tag};
use buttonwood_gateway::ouch::{Cancel, Enter, Outbound, Session, Stock, Token};

use super::orders::{Request, SHARES, request};
use super::{Error, SYMBOL};

/// What a request's answer was.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    /// The acknowledgement of the new order with this number.
    Order(u64),
    /// The confirmation of a cancel, which adds to the load but is not timed.
    Cancel,
}

/// Numbered requests, each of which gets one [`Answer`], in order.
pub trait Protocol {
    /// Appends whatever opens a connection.
    fn log_in(&mut self, out: &mut Vec<u8>);

    /// Whether requests may be sent.
    fn is_logged_in(&self) -> bool;

    /// Appends a request.
    fn write(&mut self, number: u64, out: &mut Vec<u8>);

    /// Hands on the answers in `bytes`, and says how many bytes are used up. A refusal is an error.
    fn read(&mut self, bytes: &[u8], answer: impl FnMut(Answer)) -> Result<usize, Error>;
}

pub(super) fn stock() -> Stock {
    Stock::new(SYMBOL).expect("the symbol fits")
}

/// OUCH 4.2 over SoupBinTCP.
pub struct OuchProtocol {
    session: Session,
    stock: Stock,
}

impl OuchProtocol {
    /// For an account that has sent nothing today.
    pub fn new(account: &str, password: &str) -> Result<Self, Error> {
        Ok(Self { session: Session::new(account, password, 0)?, stock: stock() })
    }

    fn take_outgoing(&mut self, out: &mut Vec<u8>) {
        out.extend_from_slice(self.session.outgoing());
        self.session.sent(self.session.outgoing().len());
    }
}

impl Protocol for OuchProtocol {
    fn log_in(&mut self, out: &mut Vec<u8>) {
        self.take_outgoing(out);
    }

    fn is_logged_in(&self) -> bool {
        self.session.is_logged_in()
    }

    #[inline]
    fn write(&mut self, number: u64, out: &mut Vec<u8>) {
        match request(number) {
            Request::Enter { buy, price } => {
                let side = if buy { b'B' } else { b'S' };
                self.session.send(Enter::limit(Token::from_number(number), side, SHARES, self.stock, price));
            }
            Request::Cancel { order, .. } => {
                self.session.send(Cancel { token: Token::from_number(order), shares: 0 })
            }
        }
        self.take_outgoing(out);
    }

    #[inline]
    fn read(&mut self, bytes: &[u8], mut answer: impl FnMut(Answer)) -> Result<usize, Error> {
        self.session.receive(bytes);
        while let Some(report) = self.session.next_report()? {
            match report {
                Outbound::Accepted(order) => answer(Answer::Order(order.token.number().unwrap_or(u64::MAX))),
                Outbound::Canceled(_) => answer(Answer::Cancel),
                Outbound::Executed(_) | Outbound::SystemEvent(_) => {}
                other => return Err(Error::Unexpected(format!("the exchange answered {other:?}"))),
            }
        }
        Ok(bytes.len())
    }
}

/// FIX 4.2.
pub struct FixProtocol {
    initiator: Initiator,
    password: String,
    logged_in: bool,
}

impl FixProtocol {
    /// For an account that has sent nothing today.
    pub fn new(account: &str, password: &str) -> Self {
        Self {
            initiator: Initiator::new(Version::Fix42, account),
            password: password.into(),
            logged_in: false,
        }
    }
}

fn unix_ns() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64
}

impl Protocol for FixProtocol {
    fn log_in(&mut self, out: &mut Vec<u8>) {
        out.extend_from_slice(self.initiator.logon(unix_ns(), &self.password, true));
    }

    fn is_logged_in(&self) -> bool {
        self.logged_in
    }

    #[inline]
    fn write(&mut self, number: u64, out: &mut Vec<u8>) {
        out.extend_from_slice(match request(number) {
            Request::Enter { buy, price } => {
                self.initiator.limit_order(unix_ns(), number, SYMBOL, buy, SHARES, price)
            }
            Request::Cancel { order, buy } => self.initiator.cancel(unix_ns(), number, order, SYMBOL, buy),
        });
    }

    #[inline]
    fn read(&mut self, bytes: &[u8], mut answer: impl FnMut(Answer)) -> Result<usize, Error> {
        let mut refusal = None;
        let used = Initiator::read(bytes, |message| match (message.kind(), message.code(tag::EXEC_TYPE)) {
            (b"8", Some(b'0')) => answer(Answer::Order(message.number(tag::CL_ORD_ID).unwrap_or(u64::MAX))),
            (b"8", Some(b'4')) => answer(Answer::Cancel),
            (b"A", _) => self.logged_in = true,
            // Fills, and heartbeats.
            (b"8", Some(b'1' | b'2')) | (b"0", _) => {}
            (kind, _) => {
                let (kind, text) = (kind.escape_ascii(), message.text(tag::TEXT).unwrap_or_default());
                refusal = Some(Error::Unexpected(format!("the exchange answered 35={kind}: {text}")));
            }
        });
        refusal.map_or(Ok(used), Err)
    }
}
