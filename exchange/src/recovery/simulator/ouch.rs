//! An OUCH client that asks for what it missed, and sends unanswered orders again.

use std::collections::HashMap;

use buttonwood_gateway::ouch::{
    self, Cancel, Enter, EnterOrder, MARKET_PRICE, Outbound, Replace, Stock, Terms, Token,
};
use buttonwood_net::soup;
use jiff::Timestamp;

use super::flow::{Order, Report, Request, Session, Style};

struct Client {
    session: ouch::Session,
    resend: Vec<Order>,
    /// The open shares of each order, by the reports.
    open: HashMap<u64, u32>,
}

pub(crate) fn session(account: &str) -> Box<dyn Session> {
    let session = ouch::Session::new(account, "secret", 1).unwrap();
    Box::new(Client { session, resend: Vec::new(), open: HashMap::new() })
}

impl Client {
    fn enter(&mut self, Order { name, symbol, buys, shares, price, style }: Order) {
        let (token, stock, side) =
            (Token::from_number(name), Stock::new(symbol).unwrap(), if buys { b'B' } else { b'S' });
        let (plain, terms) =
            (Enter::limit(token, side, shares, stock, price), Terms::limit(side, shares, price));
        let terms = match style {
            Style::Day => return self.session.send(plain),
            Style::Immediate => return self.session.send(Enter { tif: 0, ..plain }),
            Style::ShortLived => return self.session.send(Enter { tif: 3, ..plain }),
            Style::GoodTillCancelled => Terms { duration: b'G', ..terms },
            Style::Reserve => Terms { display: 2000, ..terms },
            Style::Stop => Terms { stop: price, price: MARKET_PRICE, ..terms },
        };
        self.session.send(EnterOrder::new(token, stock, terms));
    }

    /// Takes shares off an order, and says whether that ends it.
    fn reduce(&mut self, token: Token, shares: u32) -> bool {
        let open = self.open.get_mut(&name(token)).expect("a report is of an accepted order");
        *open = open.checked_sub(shares).expect("no more shares go than are open");
        *open == 0
    }

    fn fact(&mut self, report: Outbound) -> Option<Report> {
        match report {
            Outbound::Accepted(order) => {
                self.open.insert(name(order.token), order.shares);
                Some(Report::Accepted(name(order.token)))
            }
            Outbound::Replaced(order) => {
                self.open.remove(&name(order.old_token));
                self.open.insert(name(order.token), order.shares);
                Some(Report::Replaced(name(order.token)))
            }
            Outbound::Executed(ouch::Executed { token, shares, price, .. }) => {
                self.reduce(token, shares);
                Some(Report::Filled { name: name(token), shares, price })
            }
            Outbound::Canceled(ouch::Canceled { token, decrement, .. })
            | Outbound::SelfMatchCanceled(ouch::SelfMatchCanceled { token, decrement, .. }) => {
                self.reduce(token, decrement).then(|| Report::Cancelled(name(token)))
            }
            Outbound::Rejected(ouch::Rejected { token, .. })
            | Outbound::Refused(ouch::Refused { token, .. }) => Some(Report::Rejected(name(token))),
            _ => None,
        }
    }
}

fn name(token: Token) -> u64 {
    token.number().expect("the token is one of this client's")
}

impl Session for Client {
    fn reconnect(&mut self, _: Timestamp, unanswered: &mut dyn Iterator<Item = Order>) {
        self.session.reconnect();
        self.resend = unanswered.collect();
    }

    fn is_logged_in(&self) -> bool {
        self.session.is_logged_in()
    }

    fn ask(&mut self, _: Timestamp, request: Request) {
        let token = |order: Order| Token::from_number(order.name);
        match request {
            Request::Enter(order) => self.enter(order),
            Request::Cancel(order, _) => self.session.send(Cancel { token: token(order), shares: 0 }),
            Request::Replace(old, new) => {
                self.session.send(Replace::limit(token(old), token(new), new.shares, new.price))
            }
        }
    }

    fn receive(&mut self, now: Timestamp, bytes: &[u8], reports: &mut Vec<Report>) -> bool {
        self.session.receive(bytes);
        loop {
            match self.session.next_report() {
                Ok(Some(report)) => reports.extend(self.fact(report)),
                Ok(None) => break,
                // This node is not the leader.
                Err(ouch::ClientError::Soup(soup::Error::Rejected(soup::SESSION_UNAVAILABLE))) => {
                    return false;
                }
                Err(error) => panic!("the OUCH session broke: {error}"),
            }
        }
        if self.is_logged_in() {
            std::mem::take(&mut self.resend).into_iter().for_each(|order| self.enter(order));
        }
        self.session.tick(now.as_nanosecond() as u64).is_ok()
    }

    fn take_outgoing(&mut self) -> Vec<u8> {
        let bytes = self.session.outgoing().to_vec();
        self.session.sent(bytes.len());
        bytes
    }
}
