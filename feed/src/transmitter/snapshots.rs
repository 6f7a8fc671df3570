//! The GLIMPSE server. Clients that wait at the same time share one snapshot.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::{io, mem};

use buttonwood_net::soup::{self, Packet};
use buttonwood_net::{ConnectionId, Event, Sleeper, Streams};

use super::counters::PublisherCounters;
use super::refusals::{OUTSIDE_NETWORKS, RefusalLog};
use crate::channel::Channel;
use crate::config::PublisherConfig;
use crate::content::{Content, Snapshot};
use crate::glimpse;

const MAX_CLIENTS: usize = 32;
const MAX_CLIENTS_PER_HOST: usize = 16;
/// How many clients from other networks may wait to be told that they are refused. More are reset.
const MAX_OUTSIDERS: usize = 4;
const LOGIN_NS: u64 = 5_000_000_000;
/// How long a client may take, from connecting to the last byte.
const LIFETIME_NS: u64 = 60_000_000_000;
/// The pause between two snapshots of a channel, which bounds what clients can cost the exchange.
const PAUSE_NS: u64 = 100_000_000;
const BYTES_PER_POLL: usize = 16 << 10;

enum State {
    LoggingIn,
    /// The client is from another network, and its login will be rejected.
    Outsider,
    /// The client needs a snapshot that begins after its login, since only that joins up with the packets
    /// that it has buffered.
    Queued(Channel),
    /// The client waits for the snapshot under way.
    Waiting,
    Receiving {
        bytes: Arc<Vec<u8>>,
        sent: usize,
        is_snapshot: bool,
    },
    Done,
}

struct Client {
    connection: ConnectionId,
    host: IpAddr,
    connected_ns: u64,
    state: State,
}

pub(super) struct SnapshotServer<S> {
    streams: S,
    clients: Vec<Client>,
    under_way: Option<Snapshot>,
    /// For each channel, the earliest time for its next snapshot.
    next_snapshot_ns: [u64; 2],
    /// All that the server sends in the discovery session.
    discovery: Option<Arc<Vec<u8>>>,
    refusals: RefusalLog,
}

impl<S: Streams> SnapshotServer<S> {
    pub(super) fn new(streams: S) -> Self {
        Self {
            streams,
            clients: Vec::with_capacity(MAX_CLIENTS + MAX_OUTSIDERS),
            under_way: None,
            next_snapshot_ns: [0; 2],
            discovery: None,
            refusals: RefusalLog::default(),
        }
    }

    pub(super) fn set_discovery_answer(&mut self, answer: &str) {
        let mut bytes = Vec::new();
        Packet::Accepted { session: glimpse::DISCOVERY_SESSION, sequence: 1 }.write(&mut bytes);
        answer
            .as_bytes()
            .chunks(soup::MAX_PAYLOAD_LEN)
            .for_each(|piece| Packet::Sequenced(piece).write(&mut bytes));
        self.discovery = Some(Arc::new(bytes));
    }

    pub(super) fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.streams.watch(sleeper)
    }

    pub(super) fn poll(
        &mut self,
        now_ns: u64,
        config: &PublisherConfig,
        content: &mut impl Content,
        counters: &mut PublisherCounters,
    ) -> usize {
        let mut work = self.streams.poll();
        while let Some(event) = self.streams.next_event() {
            match event {
                Event::Accepted { connection, peer, .. } => {
                    if let Err(cause) = self.accept(now_ns, config, connection, peer) {
                        counters.snapshots_refused += 1;
                        self.refusals.record(now_ns, "a snapshot request", peer, cause);
                    }
                }
                Event::Data(connection) => {
                    if let Some(client) =
                        self.clients.iter_mut().find(|client| client.connection == connection)
                    {
                        let discovery = self.discovery.as_ref();
                        self.streams.receive(connection, |streams, bytes| {
                            client.read(streams, content, discovery, bytes)
                        });
                    }
                }
                Event::Closed { connection, error: Some(_) } => {
                    self.clients.retain(|client| client.connection != connection);
                    self.streams.abort(connection);
                }
                // A client that has only finished sending still gets its snapshot.
                Event::Closed { .. } | Event::Connected(_) => {}
            }
        }
        work += self.advance_snapshot(now_ns, content);
        self.clients.retain_mut(|client| {
            work += client.write(now_ns, &mut self.streams, counters);
            !matches!(client.state, State::Done)
        });
        self.streams.flush();
        work
    }

    /// Takes in a new connection, or gives the reason for refusing it.
    fn accept(
        &mut self,
        now_ns: u64,
        config: &PublisherConfig,
        connection: ConnectionId,
        peer: SocketAddr,
    ) -> Result<(), &'static str> {
        let host = peer.ip();
        let outsiders = self.clients.iter().filter(|client| matches!(client.state, State::Outsider)).count();
        let of_host = self.clients.iter().filter(|client| client.host == host).count();
        let (state, verdict) = if !matches!(host, IpAddr::V4(host) if config.admits(host)) {
            ((outsiders < MAX_OUTSIDERS).then_some(State::Outsider), Err(OUTSIDE_NETWORKS))
        } else if self.clients.len() - outsiders >= MAX_CLIENTS || of_host >= MAX_CLIENTS_PER_HOST {
            (None, Err("the server has its limit of 32 clients, or of 16 from one host"))
        } else {
            (Some(State::LoggingIn), Ok(()))
        };
        match state {
            Some(state) => self.clients.push(Client { connection, host, connected_ns: now_ns, state }),
            None => self.streams.abort(connection),
        }
        verdict
    }

    fn advance_snapshot(&mut self, now_ns: u64, content: &mut impl Content) -> usize {
        if self.under_way.is_none() {
            return self.begin_snapshot(now_ns, content);
        }
        let Some(snapshot) = self.under_way.take_if(|snapshot| content.advance_snapshot(snapshot)) else {
            return 1;
        };
        let channel = snapshot.channel;
        let is_current = snapshot.session == content.history(channel).session();
        let bytes = Arc::new(snapshot.finish());
        self.next_snapshot_ns[channel as usize] = now_ns + PAUSE_NS;
        for client in self.clients.iter_mut().filter(|client| matches!(client.state, State::Waiting)) {
            client.state = if is_current {
                State::Receiving { bytes: Arc::clone(&bytes), sent: 0, is_snapshot: true }
            } else {
                State::Queued(channel)
            };
        }
        1
    }

    fn begin_snapshot(&mut self, now_ns: u64, content: &mut impl Content) -> usize {
        let due = self.clients.iter().find_map(|client| match client.state {
            State::Queued(channel) if now_ns >= self.next_snapshot_ns[channel as usize] => Some(channel),
            _ => None,
        });
        let Some(channel) = due.filter(|_| content.has_begun()) else { return 0 };
        for client in &mut self.clients {
            if matches!(client.state, State::Queued(wanted) if wanted == channel) {
                client.state = State::Waiting;
            }
        }
        self.under_way = Some(content.begin_snapshot(channel));
        1
    }
}

impl Client {
    /// Acts on the whole packets in `bytes`, and gives their length.
    fn read(
        &mut self,
        streams: &mut impl Streams,
        content: &impl Content,
        discovery: Option<&Arc<Vec<u8>>>,
        bytes: &[u8],
    ) -> usize {
        let mut read = 0;
        while !matches!(self.state, State::Done) {
            let (packet, len) = match Packet::parse(&bytes[read..]) {
                Ok(None) => break,
                Ok(Some((packet, len))) => (Some(packet), len),
                Err(_) => (None, 0),
            };
            read += len;
            self.state = match (packet, mem::replace(&mut self.state, State::Done)) {
                (Some(Packet::ClientHeartbeat | Packet::Debug(_)), state) => state,
                (Some(Packet::Login(_)), State::Outsider) => {
                    self.close_with(streams, Packet::Rejected(soup::NOT_AUTHORIZED))
                }
                // The data is public, so any name and password will do.
                (Some(Packet::Login(login)), State::LoggingIn) => match (login.session, discovery) {
                    (glimpse::QUOTES_SESSION, _) => State::Queued(Channel::Quotes),
                    (glimpse::DISCOVERY_SESSION, Some(bytes)) => {
                        State::Receiving { bytes: Arc::clone(bytes), sent: 0, is_snapshot: false }
                    }
                    (name, _)
                        if name.is_empty() || name == content.history(Channel::Itch).session().trimmed() =>
                    {
                        State::Queued(Channel::Itch)
                    }
                    _ => self.close_with(streams, Packet::Rejected(soup::SESSION_UNAVAILABLE)),
                },
                _ => {
                    streams.abort(self.connection);
                    State::Done
                }
            };
        }
        read
    }

    fn close_with(&self, streams: &mut impl Streams, last_packet: Packet<'_>) -> State {
        let mut bytes = Vec::new();
        last_packet.write(&mut bytes);
        // The connection closes whether or not its queue has room for the packet.
        let _ = streams.send(self.connection, &bytes);
        streams.close(self.connection);
        State::Done
    }

    fn write(&mut self, now_ns: u64, streams: &mut impl Streams, counters: &mut PublisherCounters) -> usize {
        let allowed_ns =
            if matches!(self.state, State::LoggingIn | State::Outsider) { LOGIN_NS } else { LIFETIME_NS };
        match &mut self.state {
            State::Done => {}
            _ if now_ns.saturating_sub(self.connected_ns) >= allowed_ns => {
                streams.abort(self.connection);
                self.state = State::Done;
            }
            State::Receiving { bytes, sent, .. } if *sent < bytes.len() => {
                let len = (bytes.len() - *sent).min(streams.room(self.connection)).min(BYTES_PER_POLL);
                if len > 0 && streams.send(self.connection, &bytes[*sent..*sent + len]).is_ok() {
                    *sent += len;
                    return 1;
                }
            }
            State::Receiving { is_snapshot, .. } if streams.queued(self.connection) == 0 => {
                counters.snapshots += u64::from(*is_snapshot);
                self.state = self.close_with(streams, Packet::EndOfSession);
            }
            _ => {}
        }
        0
    }
}
