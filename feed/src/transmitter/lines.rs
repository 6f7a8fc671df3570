//! Sends one channel's packets on its A and B lines.

use std::io;
use std::net::{Ipv4Addr, SocketAddrV4};

use buttonwood_net::{Datagrams, Endpoint, SocketId};

use super::counters::PublisherCounters;
use crate::history::History;
use crate::mold::{END_OF_SESSION, Header, PacketBuilder, Session};
use crate::socket;

const HEARTBEAT_NS: u64 = 1_000_000_000;
/// The first heartbeat after a burst comes early, so that receivers soon notice a lost last packet.
const FIRST_HEARTBEAT_NS: u64 = 100_000_000;
/// The end of a session is repeated after this long. The interval then doubles, up to that of a heartbeat.
const FIRST_END_REPEAT_NS: u64 = 5_000_000;
const PACKETS_PER_POLL: usize = 64;
/// A socket on this group picks and holds a line's free port. Nothing is sent to the group. Unlike the
/// sender's socket, a group's socket shares its port with a receiver that binds all addresses.
const SILENT_GROUP: Ipv4Addr = Ipv4Addr::new(239, 192, 0, 255);

#[derive(Clone, Copy)]
pub(super) struct Line {
    socket: SocketId,
    destination: SocketAddrV4,
}

impl Line {
    /// Opens a line to `destination`, and fills in a free port there if it has none.
    pub(super) fn open(
        net: &mut impl Datagrams,
        destination: &mut SocketAddrV4,
        interface: Ipv4Addr,
        ttl: u8,
    ) -> io::Result<Self> {
        let mut bind = |ip| socket::bind(net, Endpoint::new(SocketAddrV4::new(ip, 0)).via(interface, ttl));
        let (socket, _) = bind(interface)?;
        if destination.port() == 0 {
            destination.set_port(bind(SILENT_GROUP)?.1.port());
        }
        Ok(Self { socket, destination: *destination })
    }

    #[inline]
    fn queue(self, net: &mut impl Datagrams, packet: &[u8], counters: &mut PublisherCounters) -> bool {
        let is_queued = net.send(self.socket, self.destination, packet).is_ok();
        counters.packets += u64::from(is_queued);
        is_queued
    }
}

pub(super) struct Lines {
    a: Line,
    b: Option<Line>,
    session: Session,
    /// The sequence number of the first message that has not been sent.
    unsent: u64,
    heartbeat_at_ns: u64,
    end_repeat_ns: u64,
    /// How many of the next data packets to leave off line A.
    pub(super) to_withhold: u64,
}

impl Lines {
    /// Starts at the end of `history`. After a restart, receivers re-request what they missed.
    pub(super) fn new(a: Line, b: Option<Line>, history: &History) -> Self {
        Self {
            a,
            b,
            session: history.session(),
            unsent: history.next(),
            heartbeat_at_ns: 0,
            end_repeat_ns: 0,
            to_withhold: 0,
        }
    }

    pub(super) fn is_drained(&self, history: &History) -> bool {
        self.unsent == history.next()
    }

    /// Counts all of `history` as sent.
    pub(super) fn skip_to_end(&mut self, history: &History) {
        self.session = history.session();
        self.unsent = history.next();
    }

    /// Queues the waiting messages in as few packets as hold them, and gives the number of packets.
    #[inline]
    pub(super) fn send(
        &mut self,
        now_ns: u64,
        history: &History,
        packet: &mut PacketBuilder,
        net: &mut impl Datagrams,
        counters: &mut PublisherCounters,
    ) -> usize {
        if self.session != history.session() {
            self.session = history.session();
            self.unsent = 1;
        }
        let mut packets = 0;
        while self.unsent < history.next() && packets < PACKETS_PER_POLL {
            let first = self.unsent.max(history.first());
            let end = history.fill(packet, first, history.next());
            if !self.queue_data(now_ns, net, packet.bytes(), counters) {
                break;
            }
            counters.messages += end - first;
            self.unsent = end;
            packets += 1;
        }
        packets
    }

    /// Queues a packet of messages, and says whether there was room for it.
    #[inline]
    pub(super) fn queue_data(
        &mut self,
        now_ns: u64,
        net: &mut impl Datagrams,
        packet: &[u8],
        counters: &mut PublisherCounters,
    ) -> bool {
        if self.to_withhold > 0 {
            self.to_withhold -= 1;
            counters.withheld += 1;
        } else if !self.a.queue(net, packet, counters) {
            return false;
        }
        // Line A sets the pace. A packet that only line B has no room for is lost there, as on any line.
        if let Some(b) = self.b {
            b.queue(net, packet, counters);
        }
        self.heartbeat_at_ns = now_ns + FIRST_HEARTBEAT_NS;
        true
    }

    /// Queues a heartbeat if one is due, or an end of session where `has_ended`.
    #[inline]
    pub(super) fn send_heartbeat(
        &mut self,
        now_ns: u64,
        has_ended: bool,
        net: &mut impl Datagrams,
        counters: &mut PublisherCounters,
    ) {
        if now_ns < self.heartbeat_at_ns {
            return;
        }
        self.end_repeat_ns =
            if has_ended { (2 * self.end_repeat_ns).clamp(FIRST_END_REPEAT_NS, HEARTBEAT_NS) } else { 0 };
        self.heartbeat_at_ns = now_ns + if has_ended { self.end_repeat_ns } else { HEARTBEAT_NS };
        let count = if has_ended { END_OF_SESSION } else { 0 };
        let header = Header { session: self.session, sequence: self.unsent, count }.encode();
        for line in [Some(self.a), self.b].into_iter().flatten() {
            line.queue(net, &header, counters);
        }
    }

    pub(super) fn make_heartbeat_due(&mut self) {
        self.heartbeat_at_ns = 0;
    }
}
