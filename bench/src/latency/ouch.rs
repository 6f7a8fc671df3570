//! The benchmark's orders in OUCH 4.2, over SoupBinTCP.

use buttonwood_gateway::ouch::{Cancel, Enter, MassCancel, Outbound, Session, Stock, Token};

use super::error::Error;
use super::orders::{OrderFlow, Request, SYMBOL};
use super::protocol::{Answer, Protocol};

/// `symbol` as OUCH and ITCH write it. Fails if it has more than eight characters.
pub(super) fn stock(symbol: &str) -> Result<Stock, Error> {
    Stock::new(symbol).ok_or_else(|| Error::Unexpected("an OUCH symbol has at most 8 characters".into()))
}

/// An OUCH session that sends an [`OrderFlow`].
pub struct OuchProtocol {
    session: Session,
    stock: Stock,
    flow: OrderFlow,
}

impl OuchProtocol {
    /// A session that sends the standard flow. Fails if the account or the password is too long for its field.
    pub fn new(account: &str, password: &str) -> Result<Self, Error> {
        Self::with_flow(account, password, OrderFlow::trading(SYMBOL))
    }

    /// A session that sends `flow`. Fails if the account, the password or the symbol is too long for its field.
    pub fn with_flow(account: &str, password: &str, flow: OrderFlow) -> Result<Self, Error> {
        Ok(Self { session: Session::new(account, password, 0)?, stock: stock(&flow.symbol)?, flow })
    }

    /// Appends Buttonwood's request to cancel all of the account's orders in the flow's symbol.
    pub fn write_mass_cancel(&mut self, out: &mut Vec<u8>) {
        let token = Token::new("MASSCANCEL").expect("ten letters fit");
        self.session.send(MassCancel { token, stock: self.stock, scope: b'A' });
        self.take_outgoing(out);
    }

    fn take_outgoing(&mut self, out: &mut Vec<u8>) {
        out.extend_from_slice(self.session.outgoing());
        self.session.sent(self.session.outgoing().len());
    }

    /// The request number behind `token`, unless the order is not this run's.
    fn number(&self, token: Token) -> Option<u64> {
        token.number()?.checked_sub(self.flow.first_id)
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
    fn write(&mut self, number: u64, out: &mut Vec<u8>) -> Answer {
        let first_id = self.flow.first_id;
        let answer = match self.flow.request(number) {
            Request::Enter { buy, price } => {
                let token = Token::from_number(first_id + number);
                let side = if buy { b'B' } else { b'S' };
                self.session.send(Enter::limit(token, side, self.flow.shares, self.stock, price));
                Answer::Order(number)
            }
            Request::Cancel { order, .. } => {
                self.session.send(Cancel { token: Token::from_number(first_id + order), shares: 0 });
                Answer::Cancel
            }
        };
        self.take_outgoing(out);
        answer
    }

    #[inline]
    fn read(
        &mut self,
        bytes: &[u8],
        _: &mut Vec<u8>,
        mut answer: impl FnMut(Answer),
    ) -> Result<usize, Error> {
        self.session.receive(bytes);
        let mut rejection = None;
        while let Some(report) = self.session.next_report()? {
            match report {
                Outbound::Accepted(order) => {
                    self.number(order.token).into_iter().for_each(|number| answer(Answer::Order(number)))
                }
                Outbound::Canceled(order) if self.number(order.token).is_some() => answer(Answer::Cancel),
                Outbound::Rejected(order) if self.number(order.token).is_some() => {
                    rejection = rejection.or(Some(order.reason));
                }
                _ => {}
            }
        }
        match rejection {
            Some(reason) => Err(Error::Rejected(format!("OUCH reason '{}'", reason.escape_ascii()))),
            None => Ok(bytes.len()),
        }
    }

    fn log_out(&mut self, out: &mut Vec<u8>) {
        self.session.logout();
        self.take_outgoing(out);
    }
}
