//! The GLIMPSE server. Clients that wait at the same time share one snapshot.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use buttonwood_net::soup::{self, Packet};
use buttonwood_net::{ConnectionId, Event, Streams};

use super::{PublisherConfig, PublisherCounters};
use crate::ledger::{Ledger, Snapshot};
use crate::{Channel, glimpse};

const MAX_CLIENTS: usize = 32;
const MAX_CLIENTS_PER_HOST: usize = 16;
const LOGIN_NS: u64 = 5_000_000_000;
/// From connecting to the last byte.
const LIFETIME_NS: u64 = 60_000_000_000;
/// The rest between two snapshots of a channel, which bounds what clients can cost the exchange.
const REST_NS: u64 = 100_000_000;
const BYTES_PER_POLL: usize = 16 << 10;

enum Stage {
    LoggingIn,
    /// For a snapshot that begins after its login, since only that meets the packets that it has buffered.
    Queued(Channel),
    /// For the snapshot under way.
    Waiting,
    Receiving {
        bytes: Arc<Vec<u8>>,
        sent: usize,
    },
    Done,
}

struct Client {
    connection: ConnectionId,
    host: IpAddr,
    connected_ns: u64,
    stage: Stage,
}

pub(super) struct SnapshotServer<S> {
    pub(super) streams: S,
    clients: Vec<Client>,
    under_way: Option<Snapshot>,
    rested_at_ns: [u64; 2],
}

impl<S: Streams> SnapshotServer<S> {
    pub(super) fn new(streams: S) -> Self {
        Self { streams, clients: Vec::with_capacity(MAX_CLIENTS), under_way: None, rested_at_ns: [0; 2] }
    }

    pub(super) fn poll(
        &mut self,
        now_ns: u64,
        config: &PublisherConfig,
        ledger: &mut Ledger,
        counters: &mut PublisherCounters,
    ) -> usize {
        let mut work = self.streams.poll();
        while let Some(event) = self.streams.next_event() {
            match event {
                Event::Accepted { connection, peer, .. } => self.accept(now_ns, config, connection, peer),
                Event::Data(connection) => {
                    if let Some(client) =
                        self.clients.iter_mut().find(|client| client.connection == connection)
                    {
                        self.streams
                            .receive(connection, |streams, bytes| client.read(streams, ledger, bytes));
                    }
                }
                // A client that has only finished sending still gets its snapshot.
                Event::Closed { connection, error: Some(_) } => {
                    self.clients.retain(|client| client.connection != connection);
                    self.streams.abort(connection);
                }
                Event::Closed { .. } | Event::Connected(_) => {}
            }
        }
        work += self.build(now_ns, ledger);
        self.clients.retain_mut(|client| {
            work += client.write(now_ns, &mut self.streams, counters);
            !matches!(client.stage, Stage::Done)
        });
        self.streams.flush();
        work
    }

    fn accept(&mut self, now_ns: u64, config: &PublisherConfig, connection: ConnectionId, peer: SocketAddr) {
        let host = peer.ip();
        let has_room = self.clients.len() < MAX_CLIENTS
            && self.clients.iter().filter(|client| client.host == host).count() < MAX_CLIENTS_PER_HOST;
        if has_room && matches!(host, IpAddr::V4(host) if config.admits(host)) {
            self.clients.push(Client { connection, host, connected_ns: now_ns, stage: Stage::LoggingIn });
        } else {
            self.streams.abort(connection);
        }
    }

    fn build(&mut self, now_ns: u64, ledger: &mut Ledger) -> usize {
        let Some(snapshot) = &mut self.under_way else { return self.begin(now_ns, ledger) };
        if ledger.advance_snapshot(snapshot) {
            self.rested_at_ns[snapshot.channel as usize] = now_ns + REST_NS;
            let is_current = snapshot.session == ledger.history(snapshot.channel).session();
            let bytes = Arc::new(std::mem::take(&mut snapshot.bytes));
            for client in self.clients.iter_mut().filter(|client| matches!(client.stage, Stage::Waiting)) {
                client.stage = if is_current {
                    Stage::Receiving { bytes: Arc::clone(&bytes), sent: 0 }
                } else {
                    Stage::Queued(snapshot.channel)
                };
            }
            self.under_way = None;
        }
        1
    }

    fn begin(&mut self, now_ns: u64, ledger: &mut Ledger) -> usize {
        let due = self.clients.iter().find_map(|client| match client.stage {
            Stage::Queued(channel) if now_ns >= self.rested_at_ns[channel as usize] => Some(channel),
            _ => None,
        });
        let Some(channel) = due.filter(|_| ledger.has_begun()) else { return 0 };
        for client in &mut self.clients {
            if matches!(client.stage, Stage::Queued(wanted) if wanted == channel) {
                client.stage = Stage::Waiting;
            }
        }
        self.under_way = Some(ledger.begin_snapshot(channel));
        1
    }
}

impl Client {
    /// Acts on the whole packets in `bytes`, and gives their length.
    fn read(&mut self, streams: &mut impl Streams, ledger: &Ledger, bytes: &[u8]) -> usize {
        let mut read = 0;
        while !matches!(self.stage, Stage::Done) {
            match Packet::parse(&bytes[read..]) {
                Ok(None) => break,
                Ok(Some((Packet::ClientHeartbeat | Packet::Debug(_), len))) => read += len,
                Ok(Some((Packet::Login(login), len))) if matches!(self.stage, Stage::LoggingIn) => {
                    read += len;
                    self.log_in(streams, ledger, login.session);
                }
                _ => {
                    streams.abort(self.connection);
                    self.stage = Stage::Done;
                }
            }
        }
        read
    }

    /// The data is public, so any name and password will do.
    fn log_in(&mut self, streams: &mut impl Streams, ledger: &Ledger, session: &[u8]) {
        if session == glimpse::QUOTES_SESSION {
            self.stage = Stage::Queued(Channel::Quotes);
        } else if session.is_empty() || session == ledger.history(Channel::Itch).session().trimmed() {
            self.stage = Stage::Queued(Channel::Itch);
        } else {
            self.say(streams, Packet::Rejected(soup::SESSION_UNAVAILABLE));
            streams.close(self.connection);
            self.stage = Stage::Done;
        }
    }

    fn say(&self, streams: &mut impl Streams, packet: Packet<'_>) {
        let mut bytes = Vec::new();
        packet.write(&mut bytes);
        // A client with no room for it is about to be cut off.
        let _ = streams.send(self.connection, &bytes);
    }

    fn write(&mut self, now_ns: u64, streams: &mut impl Streams, counters: &mut PublisherCounters) -> usize {
        let allowed_ns = if matches!(self.stage, Stage::LoggingIn) { LOGIN_NS } else { LIFETIME_NS };
        match &mut self.stage {
            Stage::Done => {}
            _ if now_ns.saturating_sub(self.connected_ns) >= allowed_ns => {
                streams.abort(self.connection);
                self.stage = Stage::Done;
            }
            Stage::Receiving { bytes, sent } if *sent < bytes.len() => {
                let len = (bytes.len() - *sent).min(streams.room(self.connection)).min(BYTES_PER_POLL);
                if len > 0 && streams.send(self.connection, &bytes[*sent..*sent + len]).is_ok() {
                    *sent += len;
                    return 1;
                }
            }
            Stage::Receiving { .. } if streams.queued(self.connection) == 0 => {
                self.say(streams, Packet::EndOfSession);
                streams.close(self.connection);
                counters.snapshots += 1;
                self.stage = Stage::Done;
            }
            _ => {}
        }
        0
    }
}
