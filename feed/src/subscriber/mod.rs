//! A [`Handler`] on the network: its lines, its re-requests and its snapshots.

mod snapshot;

use std::io;
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};

use buttonwood_net::{Datagrams, Endpoint, Sleeper, SocketId, Streams};
use serde::{Deserialize, Serialize};

use crate::handler::{Handler, Recovery, Status, Update};
use snapshot::Fetcher;

/// The longest datagram that UDP can carry.
const MAX_DATAGRAM_LEN: usize = 65_507;
const MIN_STALE_MS: u32 = 10;

/// Which of an exchange's two streams.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Channel {
    /// Orders and trades, in [`itch`](crate::itch) messages.
    #[default]
    Itch,
    /// The quote and the tape, in [`quotes`](crate::quotes) messages.
    Quotes,
}

impl Channel {
    pub(crate) const BOTH: [Self; 2] = [Self::Itch, Self::Quotes];
}

/// Where a feed comes from. It reads from a table of a configuration file.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Subscription {
    /// Line A: a multicast group, or a local address.
    pub feed: SocketAddrV4,
    /// Line B.
    pub feed_b: Option<SocketAddrV4>,
    /// The address of the interface on which to join.
    #[serde(default = "loopback")]
    pub interface: Ipv4Addr,
    /// The same for line B, where it differs.
    pub interface_b: Option<Ipv4Addr>,
    /// The re-request server.
    pub rerequest: Option<SocketAddrV4>,
    /// The snapshot server.
    pub glimpse: Option<SocketAddr>,
    /// The user name for the snapshot server, where it wants one.
    #[serde(default)]
    pub glimpse_user: String,
    /// The password for the snapshot server.
    #[serde(default, skip_serializing)]
    pub glimpse_password: String,
    /// How long the feed may be silent before it is stale. Heartbeats usually come each second.
    #[serde(default = "default_stale_ms")]
    pub stale_ms: u32,
    /// Which stream the lines carry.
    #[serde(default)]
    pub channel: Channel,
}

fn loopback() -> Ipv4Addr {
    Ipv4Addr::LOCALHOST
}

fn default_stale_ms() -> u32 {
    (Recovery::default().stale_ns / 1_000_000) as u32
}

impl Subscription {
    /// One line of ITCH on the loopback interface, with no means of repair.
    pub fn new(feed: SocketAddrV4) -> Self {
        Self {
            feed,
            feed_b: None,
            interface: loopback(),
            interface_b: None,
            rerequest: None,
            glimpse: None,
            glimpse_user: String::new(),
            glimpse_password: String::new(),
            stale_ms: default_stale_ms(),
            channel: Channel::Itch,
        }
    }

    /// Each line's address, and that of the interface on which to join it.
    pub fn lines(&self) -> impl Iterator<Item = (SocketAddrV4, Ipv4Addr)> + use<> {
        let line_b = self.feed_b.map(|address| (address, self.interface_b.unwrap_or(self.interface)));
        std::iter::once((self.feed, self.interface)).chain(line_b)
    }
}

/// Leaves the password out.
impl std::fmt::Debug for Subscription {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Subscription").field("feed", &self.feed).finish_non_exhaustive()
    }
}

/// Receives one feed. Poll it in a loop; it never blocks.
pub struct Subscriber<D, S> {
    handler: Handler,
    datagrams: D,
    address: SocketAddrV4,
    /// The socket that requests leave from, and the server that they go to.
    rerequest: Option<(SocketId, SocketAddrV4)>,
    fetcher: Option<Fetcher<S>>,
    buffer: Box<[u8]>,
}

impl<D: Datagrams, S: Streams> Subscriber<D, S> {
    /// Joins the lines. `streams` is used only to fetch snapshots.
    pub fn new(subscription: &Subscription, mut datagrams: D, streams: S) -> io::Result<Self> {
        let Subscription { feed, interface, rerequest, glimpse, stale_ms, .. } = *subscription;
        if stale_ms < MIN_STALE_MS {
            let fault = format!("stale_ms is {stale_ms}, and must be at least {MIN_STALE_MS}");
            return Err(io::Error::new(io::ErrorKind::InvalidInput, fault));
        }
        let mut bind =
            |address, interface| crate::bind(&mut datagrams, Endpoint::new(address).via(interface, 0));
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
        let fetcher = glimpse.map(|server| Fetcher::new(server, subscription, streams)).transpose()?;
        Ok(Self { handler, datagrams, address, rerequest, fetcher, buffer: vec![0; MAX_DATAGRAM_LEN].into() })
    }

    /// Hands on what has arrived, asks for what is missing, and says how much it did.
    #[inline]
    pub fn poll(&mut self, now_ns: u64, sink: &mut impl FnMut(Update<'_>)) -> usize {
        let mut work = self.datagrams.poll();
        while let Some(received) = self.datagrams.receive(&mut self.buffer) {
            // The handler counts what it refuses, and the other line or a re-request makes up for it.
            let _ = self.handler.on_packet(now_ns, &self.buffer[..received.len], sink);
        }
        self.handler.tick(now_ns, sink);
        if let Some((socket, server)) = self.rerequest
            && let Some(request) = self.handler.request(now_ns)
        {
            // A request that cannot leave is repeated like one that was lost.
            let _ = self.datagrams.send(socket, server, &request.encode());
            self.datagrams.flush();
            work += 1;
        }
        if let Some(fetcher) = &mut self.fetcher {
            work += fetcher.poll(now_ns, &mut self.handler, sink);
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
        self.fetcher.as_ref()?.failure()
    }

    /// Line A's address, with the port in use.
    pub fn address(&self) -> SocketAddrV4 {
        self.address
    }

    /// Makes `sleeper` wake when a poll may have work. Timers need a poll every few milliseconds besides.
    pub fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.datagrams.watch(sleeper)?;
        self.fetcher.as_ref().map_or(Ok(()), |fetcher| fetcher.watch(sleeper))
    }
}
