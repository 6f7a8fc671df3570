//! Answers the clients of a node that does not lead, so that they try another.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result};
use buttonwood_core::Time;
use buttonwood_gateway::fix::{Initiator, Message, tag};
use buttonwood_net::soup::{self, Packet};
use buttonwood_net::{ConnectionId, Event, ListenerId, Sleeper, Streams};

use crate::config::Addresses;

/// A client that has not sent its login by then is disconnected.
const LOGIN_TIMEOUT: Duration = Duration::from_secs(2);
const FIX_TEXT: &str = "this node is not the leader: connect to another";

/// The listeners of a follower, on the addresses that it will serve once it leads.
pub(super) struct Refusals<S> {
    streams: S,
    fix: Option<ListenerId>,
    /// The clients whose login is awaited: whether each speaks FIX, and its deadline.
    clients: BTreeMap<ConnectionId, (bool, Time)>,
}

impl<S: Streams> Refusals<S> {
    /// Listens for OUCH, FIX and GLIMPSE, and puts the ports in use into `addresses`.
    pub(super) fn open(mut streams: S, addresses: &mut Addresses) -> Result<Self> {
        let mut listen = |name: &str, address: &mut SocketAddr| {
            let (listener, bound) =
                streams.listen(*address).with_context(|| format!("cannot listen for {name} on {address}"))?;
            *address = bound;
            anyhow::Ok(listener)
        };
        listen("OUCH", &mut addresses.ouch)?;
        let fix = addresses.fix.as_mut().map(|address| listen("FIX", address)).transpose()?;
        addresses.glimpse.map(|address| listen("GLIMPSE", &mut address.into())).transpose()?;
        Ok(Self { streams, fix, clients: BTreeMap::new() })
    }

    /// Refuses the logins that have arrived, and returns how much work that was.
    pub(super) fn poll(&mut self, now: Time) -> usize {
        let work = self.streams.poll();
        while let Some(event) = self.streams.next_event() {
            match event {
                Event::Accepted { connection, listener, .. } => {
                    self.clients.insert(connection, (Some(listener) == self.fix, now + LOGIN_TIMEOUT));
                }
                Event::Data(connection) => self.read(connection),
                Event::Closed { connection, .. } => self.close(connection),
                Event::Connected(_) => {}
            }
        }
        for (connection, _) in self.clients.extract_if(.., |_, (_, deadline)| *deadline <= now) {
            self.streams.abort(connection);
        }
        self.streams.flush();
        work
    }

    pub(super) fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.streams.watch(sleeper)
    }

    fn read(&mut self, connection: ConnectionId) {
        let Some(&(is_fix, _)) = self.clients.get(&connection) else { return };
        let mut answer = None;
        self.streams.receive(connection, |_, bytes| {
            answer = if is_fix { answer_fix(bytes) } else { answer_soup(bytes) };
            if answer.is_some() { bytes.len() } else { 0 }
        });
        if let Some(answer) = answer {
            // If the client has gone, there is nobody to tell.
            let _ = self.streams.send(connection, &answer);
            self.close(connection);
        }
    }

    fn close(&mut self, connection: ConnectionId) {
        self.clients.remove(&connection);
        self.streams.close(connection);
    }
}

/// Returns a Login Rejected for "session not available", once the first packet is whole.
fn answer_soup(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut answer = Vec::new();
    if Packet::parse(bytes).transpose()?.is_ok() {
        Packet::Rejected(soup::SESSION_UNAVAILABLE).write(&mut answer);
    }
    Some(answer)
}

/// Returns what to send before closing, once the first message is whole.
fn answer_fix(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut answer = None;
    Initiator::read(bytes, |message| _ = answer.get_or_insert_with(|| logout(message).unwrap_or_default()));
    answer
}

/// Returns a Logout for a Logon that begins a session.
///
/// A client in the middle of a session gets none. It would count the Logout as the exchange's next message, and then
/// never ask the leader for the report that really has that number.
fn logout(logon: &Message<'_>) -> Option<Vec<u8>> {
    if logon.kind() != b"A" || logon.number(tag::MSG_SEQ_NUM)? != 1 {
        return None;
    }
    let text = |tag| logon.text(tag).filter(|text| text.len() <= 64);
    let sender = text(tag::TARGET_COMP_ID)?;
    let target = text(tag::SENDER_COMP_ID)?;
    let time = jiff::Timestamp::now().strftime("%Y%m%d-%H:%M:%S%.3f");
    let body = format!("35=5\x0149={sender}\x0156={target}\x0134=1\x0152={time}\x0158={FIX_TEXT}\x01");
    let message = format!("8={}\x019={}\x01{body}", text(tag::BEGIN_STRING)?, body.len());
    let checksum = message.bytes().fold(0, u8::wrapping_add);
    Some(format!("{message}10={checksum:03}\x01").into())
}
