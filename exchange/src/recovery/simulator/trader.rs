//! A trader: random requests, on a connection that it makes again whenever it breaks.

use std::collections::BTreeMap;
use std::fmt;
use std::net::SocketAddr;

use buttonwood_net::{ConnectionId, Event, StreamOptions, Streams, Tcp, fake};
use jiff::Timestamp;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::flow::{Order, Report, Request, Session};
use super::{fix, ouch};
use crate::config::Addresses;

pub(crate) struct Trader {
    pub(crate) account: &'static str,
    /// It tries each in turn.
    addresses: Vec<SocketAddr>,
    session: Box<dyn Session>,
    random: SmallRng,
    streams: Tcp,
    connection: Option<ConnectionId>,
    first_name: u64,
    last_name: u64,
    orders: Vec<Order>,
    unanswered: BTreeMap<u64, Order>,
    heard: Vec<Report>,
}

impl Trader {
    /// Returns the traders. Each assumes that it has already `used` so many names and sequence numbers.
    pub(crate) fn all(
        network: &fake::Network,
        nodes: &[Addresses],
        random: &mut SmallRng,
        used: usize,
    ) -> Vec<Self> {
        let mut trader = |account, addresses, session| Self {
            account,
            addresses,
            session,
            random: SmallRng::from_rng(random),
            streams: network.streams(StreamOptions { max_connections: 4, ..StreamOptions::default() }),
            connection: None,
            first_name: used as u64 + 1,
            last_name: used as u64,
            orders: Vec::new(),
            unanswered: BTreeMap::new(),
            heard: Vec::new(),
        };
        let ouch = || nodes.iter().map(|node| node.ouch).collect();
        let fix = || nodes.iter().flat_map(|node| node.fix).collect();
        let mut all =
            Vec::from(["fund", "floor", "dmm"].map(|name| trader(name, ouch(), ouch::session(name))));
        for (name, version) in [("old", "FIX.4.2"), ("new", "FIX.4.4")] {
            all.push(trader(name, fix(), fix::session(name, version, used)));
        }
        all
    }

    pub(crate) fn received(&self) -> &[Report] {
        &self.heard
    }

    pub(crate) fn is_answered(&self) -> bool {
        self.unanswered.is_empty() && self.connection.is_some() && self.session.is_logged_in()
    }

    pub(crate) fn poll(&mut self, now: Timestamp, is_trading: bool) {
        let Some(connection) = self.connection else {
            if self.random.random_ratio(1, 5) {
                self.addresses.rotate_left(1);
                self.connection = self.streams.connect(self.addresses[0]).ok();
                self.session.reconnect(now, &mut self.unanswered.values().copied());
            }
            return;
        };
        if is_trading && self.session.is_logged_in() && self.random.random_ratio(1, 20) {
            (0..self.random.random_range(1..4)).for_each(|_| self.ask(now));
        }
        let hangs_up = is_trading && self.random.random_ratio(1, 2000);
        if !self.exchange(now, connection) || hangs_up {
            self.streams.abort(connection);
            self.connection = None;
        }
    }

    fn ask(&mut self, now: Timestamp) {
        self.last_name += 1;
        let new = Order::random(&mut self.random, self.last_name);
        let recent = &self.orders[self.orders.len().saturating_sub(8)..];
        let request = match (recent.choose(&mut self.random), self.random.random_range(0..10)) {
            (Some(&old), 0 | 1) => Request::Cancel(old, new.name),
            (Some(&old), 2) => Request::Replace(old, Order { name: new.name, price: new.price, ..old }),
            _ => Request::Enter(*self.unanswered.entry(new.name).or_insert(new)),
        };
        if let Request::Enter(order) | Request::Replace(_, order) = request {
            self.orders.push(order);
        }
        self.session.ask(now, request);
    }

    /// Moves bytes both ways, and says whether the connection lives.
    fn exchange(&mut self, now: Timestamp, connection: ConnectionId) -> bool {
        self.streams.poll();
        let mut is_open = true;
        while let Some(event) = self.streams.next_event() {
            is_open &= !matches!(event, Event::Closed { .. });
        }
        let (mut bytes, known) = (Vec::new(), self.heard.len());
        self.streams.receive(connection, |_, input| {
            bytes.extend(input);
            input.len()
        });
        is_open &= self.session.receive(now, &bytes, &mut self.heard);
        for fact in &self.heard[known..] {
            if let Report::Accepted(name) | Report::Rejected(name) = fact {
                let is_new = self.unanswered.remove(name).is_some() || *name < self.first_name;
                assert!(
                    is_new || *fact == Report::Rejected(*name),
                    "{} heard {fact:?} unasked",
                    self.account
                );
            }
        }
        is_open &= self.streams.send(connection, &self.session.take_outgoing()).is_ok();
        self.streams.flush();
        is_open
    }
}

impl fmt::Debug for Trader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { account, connection, unanswered, heard, .. } = self;
        write!(f, "{account} on {connection:?} has heard {} and awaits {:?}", heard.len(), unanswered.keys())
    }
}
