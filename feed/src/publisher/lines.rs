//! One channel's A and B lines.

use std::io;
use std::net::{Ipv4Addr, SocketAddrV4};

use buttonwood_net::{Datagrams, Endpoint, SocketId};

use super::PublisherCounters;
use crate::ledger::History;
use crate::mold::{END_OF_SESSION, Header, PacketBuilder, Session};

const HEARTBEAT_NS: u64 = 1_000_000_000;
/// The first heartbeat after a burst comes early, so that a lost last packet is soon noticed.
const FIRST_HEARTBEAT_NS: u64 = 100_000_000;
/// The end of a session is repeated after this long, then twice as long each time, up to a heartbeat.
const FIRST_FAREWELL_NS: u64 = 5_000_000;
const PACKETS_PER_POLL: usize = 64;
/// A line's free port is picked and held by a socket on this group, to which nothing is sent. Unlike the
/// sender's, a group's socket shares its port with a receiver that binds all addresses.
const SILENT_GROUP: Ipv4Addr = Ipv4Addr::new(239, 192, 0, 255);

#[derive(Clone, Copy)]
pub(super) struct Line {
    socket: SocketId,
    pub(super) destination: SocketAddrV4,
}

impl Line {
    pub(super) fn open(
        net: &mut impl Datagrams,
        mut destination: SocketAddrV4,
        interface: Ipv4Addr,
        ttl: u8,
    ) -> io::Result<Self> {
        let mut bind = |ip| crate::bind(net, Endpoint::new(SocketAddrV4::new(ip, 0)).via(interface, ttl));
        let (socket, _) = bind(interface)?;
        if destination.port() == 0 {
            destination.set_port(bind(SILENT_GROUP)?.1.port());
        }
        Ok(Self { socket, destination })
    }
}

pub(super) struct Lines {
    a: Line,
    b: Option<Line>,
    session: Session,
    /// The number of the first message that has not been sent.
    unsent: u64,
    heartbeat_at_ns: u64,
    farewell_ns: u64,
}

impl Lines {
    /// Starts at the end of `history`: after a restart, receivers ask for what they missed.
    pub(super) fn new(a: Line, b: Option<Line>, history: &History) -> Self {
        Self { a, b, session: history.session(), unsent: history.next(), heartbeat_at_ns: 0, farewell_ns: 0 }
    }

    /// Whether the history will soon overwrite messages that have not been sent.
    #[inline]
    pub(super) fn is_far_behind(&self, history: &History) -> bool {
        history.next().wrapping_sub(self.unsent) >= history.capacity() / 2
    }

    pub(super) fn is_drained(&self, history: &History) -> bool {
        self.unsent == history.next()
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
            (self.session, self.unsent) = (history.session(), 1);
        }
        let mut packets = 0;
        while self.unsent < history.next() && packets < PACKETS_PER_POLL {
            let first = self.unsent.max(history.first());
            let end = history.fill(packet, first, history.next());
            if !self.queue(net, packet.bytes(), counters) {
                break;
            }
            counters.messages += end - first;
            (self.unsent, self.heartbeat_at_ns) = (end, now_ns + FIRST_HEARTBEAT_NS);
            packets += 1;
        }
        packets
    }

    /// Queues a heartbeat, or an end of session, if one is due.
    #[inline]
    pub(super) fn beat(
        &mut self,
        now_ns: u64,
        ended: bool,
        net: &mut impl Datagrams,
        counters: &mut PublisherCounters,
    ) {
        if now_ns < self.heartbeat_at_ns {
            return;
        }
        self.farewell_ns =
            if ended { (2 * self.farewell_ns).clamp(FIRST_FAREWELL_NS, HEARTBEAT_NS) } else { 0 };
        self.heartbeat_at_ns = now_ns + if ended { self.farewell_ns } else { HEARTBEAT_NS };
        let header = Header {
            session: self.session,
            sequence: self.unsent,
            count: if ended { END_OF_SESSION } else { 0 },
        };
        self.queue(net, &header.encode(), counters);
    }

    pub(super) fn beat_now(&mut self) {
        self.heartbeat_at_ns = 0;
    }

    /// Line A sets the pace. A packet that only B has no room for is lost there, as on any line.
    #[inline]
    fn queue(&self, net: &mut impl Datagrams, packet: &[u8], counters: &mut PublisherCounters) -> bool {
        let mut send = |line: Line| {
            let sent = net.send(line.socket, line.destination, packet).is_ok();
            counters.packets += u64::from(sent);
            sent
        };
        let sent = send(self.a);
        if let Some(b) = self.b.filter(|_| sent) {
            send(b);
        }
        sent
    }
}
