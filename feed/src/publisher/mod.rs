//! The publisher's network half: lines, heartbeats and the two recovery servers.

mod config;
mod lines;
mod rerequest;
mod snapshots;

use std::io;
use std::net::SocketAddrV4;

use buttonwood_core::Record;
use buttonwood_net::{Datagrams, Endpoint, Sleeper, Streams};

use crate::Channel;
use crate::ledger::Ledger;
use crate::mold::{PacketBuilder, Session};
pub use config::PublisherConfig;
use lines::{Line, Lines};
use rerequest::RerequestServer;
use snapshots::SnapshotServer;

/// Idle servers are polled only this often, since a poll may be a system call on the order path's thread.
const SERVICE_NS: u64 = 500_000;

/// What a [`Publisher`] has done so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PublisherCounters {
    /// Messages sent on both channels, each counted once.
    pub messages: u64,
    /// Packets sent on all lines, heartbeats included.
    pub packets: u64,
    /// Re-requests answered.
    pub requests_answered: u64,
    /// Re-requests dropped: malformed, from another network, over the rate, or for what is not held.
    pub requests_refused: u64,
    /// Snapshots delivered.
    pub snapshots: u64,
}

/// Sends an exchange's market data. [`follow`](Self::follow) the records that are ready, then
/// [`poll`](Self::poll): a lone message leaves at once, and a burst leaves in full packets.
pub struct Publisher<D, S> {
    config: PublisherConfig,
    ledger: Ledger,
    datagrams: D,
    channels: Vec<(Channel, Lines)>,
    packet: PacketBuilder,
    rerequest: Option<RerequestServer>,
    snapshots: Option<SnapshotServer<S>>,
    now_ns: u64,
    service_at_ns: u64,
    counters: PublisherCounters,
}

impl<D: Datagrams, S: Streams> Publisher<D, S> {
    /// Opens the sockets. What `ledger` already holds is not sent again, but can be asked for.
    pub fn new(
        config: &PublisherConfig,
        ledger: Ledger,
        mut datagrams: D,
        mut streams: S,
    ) -> io::Result<Self> {
        config.check().map_err(|(_, fault)| io::Error::new(io::ErrorKind::InvalidInput, fault))?;
        let mut config = config.clone();
        let (interface, interface_b, ttl) =
            (config.interface, config.interface_b.unwrap_or(config.interface), config.ttl);
        let mut channels = Vec::new();
        for (channel, a, b) in [
            (Channel::Itch, Some(&mut config.feed), config.feed_b.as_mut()),
            (Channel::Quotes, config.quotes.as_mut(), config.quotes_b.as_mut()),
        ] {
            let mut open = |address: &mut SocketAddrV4, interface| {
                Line::open(&mut datagrams, *address, interface, ttl)
                    .inspect(|line| *address = line.destination)
            };
            let Some(a) = a else { continue };
            let (a, b) = (open(a, interface)?, b.map(|b| open(b, interface_b)).transpose()?);
            channels.push((channel, Lines::new(a, b, ledger.history(channel))));
        }
        let mut rerequest = None;
        if let Some(address) = config.rerequest {
            let (socket, bound) = crate::bind(&mut datagrams, Endpoint::new(address))?;
            (config.rerequest, rerequest) = (Some(bound), Some(RerequestServer::new(socket, &config)));
        }
        let mut snapshots = None;
        if let Some(address) = &mut config.glimpse {
            let (_, bound) =
                streams.listen((*address).into()).map_err(|error| crate::naming(*address, &error))?;
            address.set_port(bound.port());
            snapshots = Some(SnapshotServer::new(streams));
        }
        let packet = PacketBuilder::new(Session::BLANK, 1, config.max_packet_len());
        let counters = PublisherCounters::default();
        Ok(Self {
            config,
            ledger,
            datagrams,
            channels,
            packet,
            rerequest,
            snapshots,
            now_ns: 0,
            service_at_ns: 0,
            counters,
        })
    }

    /// Takes the next released record.
    #[inline]
    pub fn follow(&mut self, record: &Record) {
        self.ledger.follow(record);
        if self.channels.iter().any(|(channel, lines)| lines.is_far_behind(self.ledger.history(*channel))) {
            self.send(self.now_ns);
        }
    }

    /// Sends what waits, serves requests, and says how much it did. Call it at least every 100 ms.
    #[inline]
    pub fn poll(&mut self, now_ns: u64) -> usize {
        self.now_ns = now_ns;
        let mut work = self.send(now_ns);
        if work > 0 {
            self.datagrams.flush();
        }
        if now_ns >= self.service_at_ns {
            let served = self.serve(now_ns);
            self.service_at_ns = if served == 0 { now_ns + SERVICE_NS } else { now_ns };
            work += served;
        }
        work
    }

    /// Sends the day's last messages and the end of the session. Later polls repeat that and still serve
    /// requests.
    pub fn end_session(&mut self, now_ns: u64) {
        self.ledger.end_day(now_ns);
        while self.send(now_ns) > 0 {}
        self.channels.iter_mut().for_each(|(_, lines)| lines.beat_now());
        self.serve(now_ns);
    }

    /// The configuration, with the ports in use in the place of port 0.
    pub fn config(&self) -> &PublisherConfig {
        &self.config
    }

    /// What it has done so far.
    pub fn counters(&self) -> PublisherCounters {
        self.counters
    }

    /// The durable half.
    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    /// Closes the sockets and gives back the durable half.
    pub fn into_ledger(self) -> Ledger {
        self.ledger
    }

    /// Makes `sleeper` wake when a request arrives.
    pub fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.datagrams.watch(sleeper)?;
        self.snapshots.as_ref().map_or(Ok(()), |server| server.streams.watch(sleeper))
    }

    #[inline]
    fn send(&mut self, now_ns: u64) -> usize {
        let Self { channels, ledger, packet, datagrams, counters, .. } = self;
        channels
            .iter_mut()
            .map(|(channel, lines)| lines.send(now_ns, ledger.history(*channel), packet, datagrams, counters))
            .sum()
    }

    /// Everything that is not urgent: heartbeats, re-requests and snapshots.
    fn serve(&mut self, now_ns: u64) -> usize {
        let Self { config, channels, ledger, packet, datagrams, counters, .. } = self;
        for (channel, lines) in channels.iter_mut().filter(|_| ledger.has_begun()) {
            lines.beat(
                now_ns,
                ledger.has_ended() && lines.is_drained(ledger.history(*channel)),
                datagrams,
                counters,
            );
        }
        let mut work = datagrams.poll();
        match &mut self.rerequest {
            Some(server) => server.answer(now_ns, config, ledger, packet, datagrams, counters),
            None => while datagrams.receive(&mut []).is_some() {},
        }
        datagrams.flush();
        if let Some(server) = &mut self.snapshots {
            work += server.poll(now_ns, config, ledger, counters);
        }
        work
    }
}
