//! Puts the packets of one MoldUDP64 session in a capture back in order.

use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::net::SocketAddrV4;

use rustc_hash::FxBuildHasher;

use super::item::{Item, ItemQueue};
use crate::channel::Channel;
use crate::handler::{Handler, Recovery, Update};
use crate::mold::{Packet, Session};

/// How long a gap waits for the other line, on the capture's clock.
const GIVE_UP_NS: u64 = 5_000_000_000;
const MAX_HELD_BYTES: usize = 64 << 20;
/// How many recent packets are remembered, to tell a copy from a new packet with an old number.
const FINGERPRINTS: usize = 4_096;
/// How many packets of a session with blanked numbers are remembered, to find the other line's copies.
const RECENT_UNNUMBERED: usize = 256;

/// What was dropped or guessed in the streams of a capture.
#[derive(Clone, Copy, Default)]
pub(super) struct StreamCounters {
    pub(super) missing_messages: u64,
    pub(super) duplicate_packets: u64,
    pub(super) late_packets: u64,
    pub(super) unnumbered_packets: u64,
    pub(super) reused_numbers: u64,
    pub(super) empty_messages: u64,
}

/// Where a packet was found in the capture.
#[derive(Clone, Copy)]
pub(super) struct Arrival {
    pub(super) time_ns: u64,
    pub(super) packet_number: u64,
    pub(super) destination: SocketAddrV4,
}

/// Queues a stream's updates for the caller.
struct Labeller {
    number: usize,
    session: Session,
    channel: Channel,
    /// The last packet of this stream. Messages that waited behind a gap take its time and number.
    arrival: Arrival,
    has_begun: bool,
}

impl Labeller {
    fn push(&mut self, update: Update<'_>, queue: &mut ItemQueue, counters: &mut StreamCounters) {
        match update {
            Update::Message { bytes: [], .. } => return counters.empty_messages += 1,
            Update::Message { .. } => self.has_begun = true,
            // A capture may start anywhere in a session, so only later gaps are losses.
            Update::Lost { sequence: 1, .. } if self.has_begun => return,
            Update::Lost { sequence: 1, .. } | Update::Reset => {}
            Update::Lost { count, .. } => {
                counters.missing_messages = counters.missing_messages.saturating_add(count)
            }
        }
        let item = Item {
            stream: self.number,
            session: Some(self.session),
            channel: self.channel,
            captured_ns: Some(self.arrival.time_ns),
            update,
        };
        queue.push(item, self.arrival.packet_number);
    }
}

pub(super) struct Stream {
    labeller: Labeller,
    handler: Handler,
    /// The sequence number and a hash of the first message of recent packets, indexed by that number.
    fingerprints: Box<[(u64, u64)]>,
    /// The hash and destination of recent packets that had no sequence number.
    recent_unnumbered: VecDeque<(u64, SocketAddrV4)>,
    unnumbered_messages: u64,
}

fn new_handler() -> Handler {
    Handler::new(Recovery {
        give_up_ns: GIVE_UP_NS,
        stale_ns: u64::MAX,
        max_held_bytes: MAX_HELD_BYTES,
        ..Recovery::default()
    })
}

impl Stream {
    pub(super) fn new(number: usize, session: Session, channel: Channel, arrival: Arrival) -> Self {
        Self {
            labeller: Labeller { number, session, channel, arrival, has_begun: false },
            handler: new_handler(),
            fingerprints: vec![(0, 0); FINGERPRINTS].into(),
            recent_unnumbered: VecDeque::new(),
            unnumbered_messages: 0,
        }
    }

    pub(super) fn session(&self) -> Session {
        self.labeller.session
    }

    pub(super) fn channel(&self) -> Channel {
        self.labeller.channel
    }

    /// Takes a packet of this session, and queues the messages that are now in order.
    pub(super) fn handle_packet(
        &mut self,
        arrival: Arrival,
        datagram: &[u8],
        queue: &mut ItemQueue,
        counters: &mut StreamCounters,
    ) {
        let packet = Packet::decode(datagram).expect("the caller has checked the packet");
        if packet.sequence() == 0 {
            self.labeller.arrival = arrival;
            return self.handle_unnumbered(&packet, datagram, queue, counters);
        }
        if self.reuses_a_number(&packet) {
            counters.reused_numbers += 1;
            self.finish(queue, counters);
            self.fingerprints.fill((0, 0));
            self.reuses_a_number(&packet);
            self.handler.skip_to(packet.sequence());
        }
        self.labeller.arrival = arrival;
        let sink = &mut |update: Update<'_>| self.labeller.push(update, queue, counters);
        self.handler.handle_packet(arrival.time_ns, datagram, sink).expect("the packet is well formed");
    }

    /// Gives up on a gap that has stood too long by `now_ns`.
    pub(super) fn tick(&mut self, now_ns: u64, queue: &mut ItemQueue, counters: &mut StreamCounters) {
        self.handler.tick(now_ns, &mut |update| self.labeller.push(update, queue, counters));
    }

    /// Queues all that waits behind gaps, and forgets the stream's position.
    pub(super) fn finish(&mut self, queue: &mut ItemQueue, counters: &mut StreamCounters) {
        self.handler.finish(&mut |update| self.labeller.push(update, queue, counters));
        self.add_handler_counts(counters);
        self.handler = new_handler();
    }

    pub(super) fn add_handler_counts(&self, counters: &mut StreamCounters) {
        counters.duplicate_packets += self.handler.counters().duplicates;
        counters.late_packets += self.handler.counters().late;
    }

    /// Published captures often have their sequence numbers blanked. Their packets are taken in the order
    /// of the file. Only the same bytes on another line count as a copy.
    fn handle_unnumbered(
        &mut self,
        packet: &Packet<'_>,
        datagram: &[u8],
        queue: &mut ItemQueue,
        counters: &mut StreamCounters,
    ) {
        if packet.count() == 0 {
            return;
        }
        let hash = FxBuildHasher.hash_one(datagram);
        let destination = self.labeller.arrival.destination;
        if self.recent_unnumbered.iter().any(|(other, line)| *other == hash && *line != destination) {
            return counters.duplicate_packets += 1;
        }
        if self.recent_unnumbered.len() == RECENT_UNNUMBERED {
            self.recent_unnumbered.pop_front();
        }
        self.recent_unnumbered.push_back((hash, destination));
        counters.unnumbered_packets += 1;
        for bytes in packet.messages() {
            self.unnumbered_messages += 1;
            self.labeller.push(
                Update::Message { sequence: self.unnumbered_messages, bytes },
                queue,
                counters,
            );
        }
    }

    /// Remembers the packet, and says whether an earlier one had the same number but another message.
    fn reuses_a_number(&mut self, packet: &Packet<'_>) -> bool {
        let Some(first_message) = packet.messages().next() else { return false };
        let sequence = packet.sequence();
        // A publisher that restarts begins at 1, so that packet has a place of its own.
        let index = if sequence == 1 { 0 } else { 1 + sequence as usize % (FINGERPRINTS - 1) };
        let hash = FxBuildHasher.hash_one(first_message);
        let (old_sequence, old_hash) = std::mem::replace(&mut self.fingerprints[index], (sequence, hash));
        old_sequence == sequence && old_hash != hash
    }
}
