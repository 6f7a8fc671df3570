//! The OUCH connection. It never blocks, so the screen lives on while a login waits.

use std::net::SocketAddr;

use anyhow::{Context, bail, ensure};
use buttonwood_gateway::ouch::{Inbound, Session};
use buttonwood_net::{Backend, ConnectionId, Event, StreamOptions, Streams, Tcp};

use super::state::ConsoleState;

pub(super) struct Link {
    streams: Tcp,
    address: SocketAddr,
    connection: ConnectionId,
    session: Session,
}

impl Link {
    /// Starts to log in. It asks for the whole day's reports, which show what orders are open.
    pub(super) fn open(address: Option<SocketAddr>, name: &str, password: &str) -> anyhow::Result<Self> {
        let address = address.context("there is nowhere to log in: give --ouch ADDR")?;
        let session = Session::new(name, password, 1)?;
        let limits =
            StreamOptions { max_connections: 1, receive_bytes: 256 << 10, ..StreamOptions::default() };
        let mut streams = Tcp::open(&Backend::Epoll.into(), limits)?;
        let connection = streams.connect(address).with_context(|| format!("cannot reach {address}"))?;
        Ok(Self { streams, address, connection, session })
    }

    pub(super) fn send(&mut self, message: Inbound) {
        self.session.send(message);
    }

    /// Gives `state` the reports that have come, and says how much it did. An error ends the link.
    pub(super) fn poll(&mut self, now_ns: u64, state: &mut ConsoleState) -> anyhow::Result<usize> {
        let work = self.streams.poll();
        let mut closed = None;
        while let Some(event) = self.streams.next_event() {
            if let Event::Closed { error, .. } = event {
                closed = Some(error);
            }
        }
        self.streams.receive(self.connection, |_, bytes| {
            self.session.receive(bytes);
            bytes.len()
        });
        while let Some(report) = self.session.next_report()? {
            state.on_report(&report);
        }
        if self.session.is_logged_in() {
            state.on_logged_in();
        }
        ensure!(!self.session.is_ended(), "the exchange has ended the session");
        match closed {
            Some(Some(kind)) if !self.session.is_logged_in() => {
                bail!("cannot reach {}: {kind}", self.address)
            }
            Some(_) => {
                bail!("the exchange closed the connection, as it does when the account logs in elsewhere")
            }
            None => self.session.tick(now_ns)?,
        }
        let len = self.session.outgoing().len().min(self.streams.room(self.connection));
        if len > 0 && self.streams.send(self.connection, &self.session.outgoing()[..len]).is_ok() {
            self.session.sent(len);
            self.streams.flush();
        }
        Ok(work)
    }
}
