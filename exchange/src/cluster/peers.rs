//! The TCP connections between a node and its peers.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;

use anyhow::{Context, Result};
use buttonwood_cluster::{Credentials, Link, LinkError, LinkEvent, Node, NodeId, Transport};
use buttonwood_journal::Disk;
use buttonwood_net::{ConnectionId, Event, Sleeper, StreamOptions, Streams};

/// A lost connection is dialed again after this long, and a refused one after [`REFUSED_REDIAL_NS`].
const REDIAL_NS: u64 = 50_000_000;
const REFUSED_REDIAL_NS: u64 = 500_000_000;
/// A connection is closed if its handshake takes this long, or if nothing arrives for this long afterwards.
const TIMEOUT_NS: u64 = 2_000_000_000;
/// At most this many accepted connections wait for their handshake. The oldest makes way for a new one.
const MAX_STRANGERS: usize = 8;
/// The same refusal is logged once in this long.
const COMPLAINT_NS: u64 = 10_000_000_000;

/// Returns the limits to open the peers' streams with.
pub(crate) fn stream_options() -> StreamOptions {
    StreamOptions {
        max_connections: 32,
        receive_bytes: 256 << 10,
        send_bytes: 256 << 10,
        ..StreamOptions::default()
    }
}

struct Connection {
    link: Link,
    address: SocketAddr,
    /// The node that this one has dialed.
    dialed: Option<NodeId>,
    /// The peer, once the handshake is complete.
    peer: Option<NodeId>,
    deadline_ns: u64,
}

/// A node's connections. It dials the peers that have a lower number, and accepts the others.
pub(crate) struct Peers<S> {
    streams: S,
    credentials: Credentials,
    /// The nodes to dial, each with its address and the time of the next attempt.
    dials: BTreeMap<NodeId, (SocketAddr, u64)>,
    connections: BTreeMap<ConnectionId, Connection>,
    /// The reasons for refusals that have lately been logged.
    complaints: Vec<LinkError>,
    forget_complaints_ns: u64,
    next_sweep_ns: u64,
}

impl<S: Streams> Peers<S> {
    /// Listens on the address of `node`. `addresses` are those of all nodes, in order.
    pub(crate) fn open(
        mut streams: S,
        addresses: &[SocketAddr],
        node: NodeId,
        credentials: Credentials,
    ) -> Result<Self> {
        let own = addresses[node as usize - 1];
        streams.listen(own).with_context(|| format!("cannot listen for the other nodes on {own}"))?;
        Ok(Self {
            streams,
            credentials,
            dials: (1..node).zip(addresses).map(|(peer, address)| (peer, (*address, 0))).collect(),
            connections: BTreeMap::new(),
            complaints: Vec::new(),
            forget_complaints_ns: 0,
            next_sweep_ns: 0,
        })
    }

    /// Passes what has arrived to `node`, and returns how much work that was. It fails only if the node does.
    pub(crate) fn poll(&mut self, now_ns: u64, node: &mut Node<impl Disk>) -> Result<usize> {
        let mut work = self.streams.poll();
        while let Some(event) = self.streams.next_event() {
            work += 1;
            match event {
                Event::Accepted { connection, peer, .. } => self.accept(now_ns, connection, peer)?,
                Event::Data(connection) => self.read(now_ns, connection, node)?,
                Event::Closed { connection, .. } => self.abort(connection, node),
                Event::Connected(_) => {}
            }
        }
        if now_ns >= self.next_sweep_ns {
            self.next_sweep_ns = now_ns + REDIAL_NS / 5;
            self.sweep(now_ns, node)?;
        }
        Ok(work)
    }

    pub(crate) fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.streams.watch(sleeper)
    }

    /// Returns whether a long message is only partly handed to the kernel.
    pub(crate) fn has_backlog(&self) -> bool {
        self.connections
            .iter()
            .any(|(id, connection)| !connection.link.output().is_empty() && self.streams.room(*id) > 0)
    }

    fn accept(&mut self, now_ns: u64, id: ConnectionId, address: SocketAddr) -> Result<()> {
        let strangers = || self.connections.iter().filter(|(_, other)| other.peer.or(other.dialed).is_none());
        if strangers().count() >= MAX_STRANGERS
            && let Some((&oldest, _)) = strangers().min_by_key(|(_, other)| other.deadline_ns)
        {
            self.connections.remove(&oldest);
            self.streams.abort(oldest);
        }
        self.add(now_ns, id, address, None)
    }

    fn add(
        &mut self,
        now_ns: u64,
        id: ConnectionId,
        address: SocketAddr,
        dialed: Option<NodeId>,
    ) -> Result<()> {
        let mut challenge = [0; 32];
        getrandom::fill(&mut challenge)
            .map_err(|error| anyhow::anyhow!("cannot get random bytes: {error}"))?;
        let link = Link::new(&self.credentials, dialed, challenge);
        self.connections
            .insert(id, Connection { link, address, dialed, peer: None, deadline_ns: now_ns + TIMEOUT_NS });
        Ok(())
    }

    /// Closes the connections that have been silent, and dials the peers that have none.
    fn sweep(&mut self, now_ns: u64, node: &mut Node<impl Disk>) -> Result<()> {
        while let Some((&id, _)) =
            self.connections.iter().find(|(_, connection)| now_ns >= connection.deadline_ns)
        {
            self.abort(id, node);
        }
        for (peer, (address, due_ns)) in self.dials.clone() {
            if now_ns >= due_ns && self.connections.values().all(|connection| connection.dialed != Some(peer))
            {
                self.dials.insert(peer, (address, now_ns + REDIAL_NS));
                if let Ok(id) = self.streams.connect(address) {
                    self.add(now_ns, id, address, Some(peer))?;
                }
            }
        }
        Ok(())
    }

    fn read(&mut self, now_ns: u64, id: ConnectionId, node: &mut Node<impl Disk>) -> Result<()> {
        let Some(connection) = self.connections.get_mut(&id) else { return Ok(()) };
        self.streams.receive(id, |_, bytes| {
            connection.link.handle_input(bytes);
            bytes.len()
        });
        if connection.peer.is_some() {
            connection.deadline_ns = now_ns + TIMEOUT_NS;
        }
        while let Some(connection) = self.connections.get_mut(&id) {
            match connection.link.poll_event() {
                Ok(Some(LinkEvent::Message(peer, message))) => node.handle_message(peer, message)?,
                Ok(Some(LinkEvent::Established(peer))) => self.establish(now_ns, id, peer, node),
                Ok(None) => break,
                Err(reason) => self.refuse(now_ns, id, reason, node),
            }
        }
        Ok(())
    }

    fn establish(&mut self, now_ns: u64, id: ConnectionId, peer: NodeId, node: &mut Node<impl Disk>) {
        // Nothing more may be read from an earlier connection, which may be from the peer's earlier process.
        if let Some((&earlier, _)) = self.connections.iter().find(|(_, other)| other.peer == Some(peer)) {
            self.abort(earlier, node);
        }
        if let Some(connection) = self.connections.get_mut(&id) {
            tracing::info!("connected to node {peer} at {}", connection.address);
            connection.peer = Some(peer);
            connection.deadline_ns = now_ns + TIMEOUT_NS;
            node.handle_connect(peer);
        }
    }

    /// Logs why a peer is refused, and closes the connection once the peer has been sent what tells it the same.
    fn refuse(&mut self, now_ns: u64, id: ConnectionId, reason: LinkError, node: &mut Node<impl Disk>) {
        self.flush();
        let Some(connection) = self.remove(id, node) else { return };
        self.streams.close(id);
        if let Some(dial) = connection.dialed.and_then(|peer| self.dials.get_mut(&peer)) {
            dial.1 = now_ns + REFUSED_REDIAL_NS;
        }
        if now_ns >= self.forget_complaints_ns {
            self.forget_complaints_ns = now_ns + COMPLAINT_NS;
            self.complaints.clear();
        }
        if !self.complaints.contains(&reason) {
            let text = reason.to_string();
            tracing::error!(
                "the node at {} is refused: {}",
                connection.address,
                text.replace(char::is_control, " ")
            );
            self.complaints.push(reason);
        }
    }

    fn abort(&mut self, id: ConnectionId, node: &mut Node<impl Disk>) {
        self.remove(id, node);
        self.streams.abort(id);
    }

    fn remove(&mut self, id: ConnectionId, node: &mut Node<impl Disk>) -> Option<Connection> {
        let connection = self.connections.remove(&id)?;
        if let Some(peer) = connection.peer {
            tracing::warn!("lost the connection to node {peer}");
            node.handle_disconnect(peer);
        }
        Some(connection)
    }
}

impl<S: Streams> Transport for Peers<S> {
    fn send(&mut self, to: NodeId, message: &[u8]) {
        if let Some(connection) = self.connections.values_mut().find(|connection| connection.peer == Some(to))
        {
            connection.link.send(message);
        }
    }

    fn flush(&mut self) {
        for (id, Connection { link, .. }) in &mut self.connections {
            let length = link.output().len().min(self.streams.room(*id));
            // A connection that is broken gives its own event.
            if length > 0 && self.streams.send(*id, &link.output()[..length]).is_ok() {
                link.consume_output(length);
            }
        }
        self.streams.flush();
    }
}
