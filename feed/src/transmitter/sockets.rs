//! Owns a feed's sockets, and gives each of its lines and servers a turn.

use std::io;

use buttonwood_net::{Datagrams, Endpoint, Sleeper, Streams};

use super::counters::PublisherCounters;
use super::lines::{Line, Lines};
use super::rerequest::RerequestServer;
use super::snapshots::SnapshotServer;
use crate::channel::Channel;
use crate::config::PublisherConfig;
use crate::content::Content;
use crate::mold::{PacketBuilder, Session};
use crate::socket;

/// Idle servers are polled only this often, since a poll may be a system call on the order path's thread.
const SERVICE_NS: u64 = 500_000;

/// Sends a feed's [`Content`], and answers the requests for it.
pub(crate) struct Transmitter<D, S> {
    /// The configuration, with the ports in use in the place of port 0.
    pub(crate) config: PublisherConfig,
    pub(crate) counters: PublisherCounters,
    datagrams: D,
    channels: Vec<(Channel, Lines)>,
    packet: PacketBuilder,
    rerequest: Option<RerequestServer>,
    snapshots: Option<SnapshotServer<S>>,
    service_at_ns: u64,
}

impl<D: Datagrams, S: Streams> Transmitter<D, S> {
    pub(crate) fn new(
        config: &PublisherConfig,
        content: &impl Content,
        mut datagrams: D,
        mut streams: S,
    ) -> io::Result<Self> {
        config.check().map_err(|(_, fault)| io::Error::new(io::ErrorKind::InvalidInput, fault))?;
        let mut config = config.clone();
        let interface_b = config.interface_b.unwrap_or(config.interface);
        let mut channels = Vec::new();
        for (channel, a, b) in [
            (Channel::Itch, Some(&mut config.feed), config.feed_b.as_mut()),
            (Channel::Quotes, config.quotes.as_mut(), config.quotes_b.as_mut()),
        ] {
            let Some(a) = a else { continue };
            let a = Line::open(&mut datagrams, a, config.interface, config.ttl)?;
            let b = b.map(|b| Line::open(&mut datagrams, b, interface_b, config.ttl)).transpose()?;
            channels.push((channel, Lines::new(a, b, content.history(channel))));
        }
        let mut rerequest = None;
        if let Some(address) = config.rerequest {
            let (socket, bound) = socket::bind(&mut datagrams, Endpoint::new(address))?;
            config.rerequest = Some(bound);
            rerequest = Some(RerequestServer::new(socket, &config));
        }
        let mut snapshots = None;
        if let Some(address) = &mut config.glimpse {
            let (_, bound) =
                streams.listen((*address).into()).map_err(|error| socket::address_error(*address, &error))?;
            address.set_port(bound.port());
            snapshots = Some(SnapshotServer::new(streams));
        }
        let packet = PacketBuilder::new(Session::BLANK, 1, config.max_packet_len());
        let counters = PublisherCounters::default();
        Ok(Self { config, counters, datagrams, channels, packet, rerequest, snapshots, service_at_ns: 0 })
    }

    /// Sends what waits, serves requests, and says how much it did.
    #[inline]
    pub(crate) fn poll(&mut self, now_ns: u64, content: &mut impl Content) -> usize {
        let mut work = self.send(now_ns, content);
        if work > 0 {
            self.datagrams.flush();
        }
        if now_ns >= self.service_at_ns {
            let served = self.serve(now_ns, content);
            self.service_at_ns = if served == 0 { now_ns + SERVICE_NS } else { now_ns };
            work += served;
        }
        work
    }

    /// Queues a bounded number of packets of the waiting messages, and gives that number.
    #[inline]
    pub(crate) fn send(&mut self, now_ns: u64, content: &impl Content) -> usize {
        let Self { channels, packet, datagrams, counters, .. } = self;
        channels
            .iter_mut()
            .map(|(channel, lines)| {
                lines.send(now_ns, content.history(*channel), packet, datagrams, counters)
            })
            .sum()
    }

    /// Sends a packet that was made elsewhere on the first channel's lines, and says whether there was room.
    pub(crate) fn send_packet(&mut self, now_ns: u64, packet: &[u8]) -> bool {
        let is_queued =
            self.channels[0].1.queue_data(now_ns, &mut self.datagrams, packet, &mut self.counters);
        self.datagrams.flush();
        is_queued
    }

    /// Counts every message of `content` as sent.
    pub(crate) fn skip_to_end(&mut self, content: &impl Content) {
        self.channels.iter_mut().for_each(|(channel, lines)| lines.skip_to_end(content.history(*channel)));
    }

    pub(crate) fn is_drained(&self, content: &impl Content) -> bool {
        self.channels.iter().all(|(channel, lines)| lines.is_drained(content.history(*channel)))
    }

    /// Sends the last messages of `content`, which has ended, and then the end of the session.
    pub(crate) fn end_session(&mut self, now_ns: u64, content: &mut impl Content) {
        while self.send(now_ns, content) > 0 {}
        self.channels.iter_mut().for_each(|(_, lines)| lines.make_heartbeat_due());
        self.serve(now_ns, content);
    }

    pub(crate) fn withhold_line_a(&mut self, packets: u64) {
        self.channels[0].1.to_withhold = packets;
    }

    pub(crate) fn set_discovery_answer(&mut self, answer: &str) {
        self.snapshots.iter_mut().for_each(|server| server.set_discovery_answer(answer));
    }

    pub(crate) fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.datagrams.watch(sleeper)?;
        self.snapshots.as_ref().map_or(Ok(()), |server| server.watch(sleeper))
    }

    /// Does the work that is not urgent: heartbeats, re-requests and snapshots.
    fn serve(&mut self, now_ns: u64, content: &mut impl Content) -> usize {
        let Self { config, channels, packet, datagrams, counters, .. } = self;
        for (channel, lines) in channels.iter_mut().filter(|_| content.has_begun()) {
            let has_ended = content.has_ended() && lines.is_drained(content.history(*channel));
            lines.send_heartbeat(now_ns, has_ended, datagrams, counters);
        }
        let mut work = datagrams.poll();
        match &mut self.rerequest {
            Some(server) => server.answer(now_ns, config, content, packet, datagrams, counters),
            None => while datagrams.receive(&mut []).is_some() {},
        }
        datagrams.flush();
        if let Some(server) = &mut self.snapshots {
            work += server.poll(now_ns, config, content, counters);
        }
        work
    }
}
