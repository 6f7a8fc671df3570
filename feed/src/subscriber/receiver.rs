//! Puts a feed handler on the network.

use std::io;
use std::net::{Ipv4Addr, SocketAddrV4};

use buttonwood_net::{Datagrams, Endpoint, Sleeper, SocketId, Streams};

use super::snapshot::SnapshotClient;
use super::subscription::Subscription;
use crate::handler::{Handler, Recovery, Status, Update};
use crate::socket;

/// The longest datagram that UDP can carry.
const MAX_DATAGRAM_LEN: usize = 65_507;
const MIN_STALE_MS: u32 = 10;

/// Receives one feed, and delivers each message once and in order. Poll it in a loop; it never blocks.
pub struct Subscriber<D, S> {
    handler: Handler,
    datagrams: D,
    address: SocketAddrV4,
    /// The socket that requests leave from, and the server that they go to.
    rerequest: Option<(SocketId, SocketAddrV4)>,
    snapshots: Option<SnapshotClient<S>>,
    buffer: Box<[u8]>,
}

impl<D: Datagrams, S: Streams> Subscriber<D, S> {
    /// Joins the lines. `streams` is used only to fetch snapshots.
    ///
    /// It fails if an address cannot be used, or if `stale_ms` or the snapshot login is out of range.
    pub fn new(subscription: &Subscription, mut datagrams: D, streams: S) -> io::Result<Self> {
        let Subscription { feed, interface, rerequest, glimpse, stale_ms, .. } = *subscription;
        if stale_ms < MIN_STALE_MS {
            let fault = format!("stale_ms is {stale_ms}, and must be at least {MIN_STALE_MS}");
            return Err(io::Error::new(io::ErrorKind::InvalidInput, fault));
        }
        let mut bind =
            |address, interface| socket::bind(&mut datagrams, Endpoint::new(address).via(interface, 0));
        let (_, address) = bind(feed, interface)?;
        for (line_b, interface) in subscription.lines().skip(1) {
            bind(line_b, interface)?;
        }
        let rerequest = match rerequest {
            Some(server) => {
                let local =
                    if server.ip().is_loopback() { Ipv4Addr::LOCALHOST } else { Ipv4Addr::UNSPECIFIED };
                Some((bind(SocketAddrV4::new(local, 0), interface)?.0, server))
            }
            None => None,
        };
        let handler = Handler::new(Recovery {
            rerequest: rerequest.is_some(),
            snapshot: glimpse.is_some(),
            stale_ns: u64::from(stale_ms) * 1_000_000,
            ..Recovery::default()
        });
        let snapshots =
            glimpse.map(|server| SnapshotClient::new(server, subscription, streams)).transpose()?;
        Ok(Self {
            handler,
            datagrams,
            address,
            rerequest,
            snapshots,
            buffer: vec![0; MAX_DATAGRAM_LEN].into(),
        })
    }

    /// Gives `sink` the updates that have arrived, asks for what is missing, and says how much it did.
    #[inline]
    pub fn poll(&mut self, now_ns: u64, sink: &mut impl FnMut(Update<'_>)) -> usize {
        let mut work = self.datagrams.poll();
        while let Some(received) = self.datagrams.receive(&mut self.buffer) {
            // The handler counts what it refuses, and the other line or a re-request makes up for it.
            let _ = self.handler.handle_packet(now_ns, &self.buffer[..received.len], sink);
        }
        self.handler.tick(now_ns, sink);
        if let Some((socket, server)) = self.rerequest
            && let Some(request) = self.handler.poll_request(now_ns)
        {
            // A request that cannot leave is repeated like one that was lost.
            let _ = self.datagrams.send(socket, server, &request.encode());
            self.datagrams.flush();
            work += 1;
        }
        if let Some(client) = &mut self.snapshots {
            work += client.poll(now_ns, &mut self.handler, sink);
        }
        work
    }

    /// How far the stream can be trusted now.
    pub fn status(&self, now_ns: u64) -> Status {
        self.handler.status(now_ns)
    }

    /// The stream's position and counters.
    pub fn handler(&self) -> &Handler {
        &self.handler
    }

    /// Why the last attempt at a snapshot failed, until one succeeds.
    pub fn snapshot_failure(&self) -> Option<&str> {
        self.snapshots.as_ref()?.failure()
    }

    /// Whether the snapshot server rejected the last login, so that trying again is unlikely to help.
    pub fn is_refused(&self) -> bool {
        self.snapshots.as_ref().is_some_and(SnapshotClient::is_refused)
    }

    /// Line A's address, with the port in use.
    pub fn address(&self) -> SocketAddrV4 {
        self.address
    }

    /// Makes `sleeper` wake when a poll may have work. Timers need a poll every few milliseconds besides.
    pub fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.datagrams.watch(sleeper)?;
        self.snapshots.as_ref().map_or(Ok(()), |client| client.watch(sleeper))
    }
}
