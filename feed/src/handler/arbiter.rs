//! Makes one ordered stream of messages out of packets that are lost, repeated and reordered.

use std::collections::BTreeMap;
use std::ops::Range;

use super::types::{HandlerCounters, Recovery, Status, Update};
use crate::mold::{END_OF_SESSION, Header, Packet, PacketError, Session};

/// The timers of the gap at which the stream has stopped.
#[derive(Clone, Copy, Debug)]
struct Gap {
    progress_ns: u64,
    request_at_ns: u64,
}

/// Arbitrates between any number of lines, and recovers the messages that all of them lose.
///
/// It has no socket and no clock. A [`Subscriber`](crate::Subscriber) puts it on a network.
///
/// ```
/// use buttonwood_feed::mold::{PacketBuilder, Session};
/// use buttonwood_feed::{Handler, Recovery, Update};
///
/// let mut packet = PacketBuilder::new(Session::new("SESSION001").unwrap(), 1, 1400);
/// assert!(packet.push(b"hello"));
///
/// let mut handler = Handler::new(Recovery::default());
/// let mut seen = Vec::new();
/// for _line in ["A", "B"] {
///     handler.handle_packet(0, packet.bytes(), &mut |update| {
///         if let Update::Message { sequence, .. } = update {
///             seen.push(sequence);
///         }
///     })?;
/// }
/// assert_eq!(seen, [1]);
/// # Ok::<(), buttonwood_feed::mold::PacketError>(())
/// ```
#[derive(Debug)]
pub struct Handler {
    recovery: Recovery,
    session: Option<Session>,
    /// The number of the next message to deliver.
    next: u64,
    /// The number after the last message that is known to exist.
    known_end: u64,
    /// Packets from beyond a gap, by the number of their first message.
    held: BTreeMap<u64, Vec<u8>>,
    pub(super) held_bytes: usize,
    gap: Option<Gap>,
    /// The messages that were last given up.
    skipped: Range<u64>,
    last_packet_ns: Option<u64>,
    /// When a silent feed began to carry only old sequence numbers.
    behind_ns: Option<u64>,
    wants_snapshot: bool,
    caught_up: bool,
    damaged: bool,
    ended: bool,
    counters: HandlerCounters,
}

impl Handler {
    /// Creates a handler that expects message 1 of any session.
    pub fn new(recovery: Recovery) -> Self {
        Self {
            recovery,
            session: None,
            next: 1,
            known_end: 1,
            held: BTreeMap::new(),
            held_bytes: 0,
            gap: None,
            skipped: 0..0,
            last_packet_ns: None,
            behind_ns: None,
            wants_snapshot: recovery.snapshot,
            caught_up: false,
            damaged: false,
            ended: false,
            counters: HandlerCounters::default(),
        }
    }

    /// Takes a datagram from any line or from the re-request server, and gives `sink` the updates that are
    /// now in order. It fails if the datagram is malformed, and then only counts it.
    #[inline]
    pub fn handle_packet(
        &mut self,
        now_ns: u64,
        datagram: &[u8],
        sink: &mut impl FnMut(Update<'_>),
    ) -> Result<(), PacketError> {
        let packet = Packet::decode(datagram).inspect_err(|_| self.counters.refused += 1)?;
        let is_behind = packet.next_sequence() < self.next;
        if (self.session != Some(packet.session()) || is_behind) && !self.admit(now_ns, &packet, sink) {
            self.counters.refused += 1;
            return Ok(());
        }
        self.counters.packets += 1;
        if packet.next_sequence() >= self.next {
            self.last_packet_ns = Some(now_ns);
            self.behind_ns = None;
            // A publisher that restarts from its journal carries on with the session.
            self.ended = packet.ends_session() || self.ended && packet.next_sequence() <= self.known_end;
        }
        self.known_end = self.known_end.max(packet.next_sequence());
        let before = self.next;
        if self.wants_snapshot && packet.sequence() == 1 && self.next == 1 {
            self.wants_snapshot = false;
        }
        if packet.next_sequence() <= self.next {
            let is_late = self.skipped.contains(&packet.sequence());
            let counter = if is_late { &mut self.counters.late } else { &mut self.counters.duplicates };
            *counter += u64::from(packet.count() > 0);
        } else if packet.sequence() <= self.next && !self.wants_snapshot {
            self.deliver(&packet, sink);
        } else if packet.count() > 0 {
            self.hold(&packet, datagram, sink);
        }
        self.update_gap(now_ns, before, sink);
        Ok(())
    }

    /// Gives up on a gap that has stood too long. Call it often, with a time that never goes back.
    #[inline]
    pub fn tick(&mut self, now_ns: u64, sink: &mut impl FnMut(Update<'_>)) {
        if self.gap.is_some_and(|gap| now_ns.saturating_sub(gap.progress_ns) >= self.recovery.give_up_ns) {
            let before = self.next;
            if self.recovery.snapshot {
                self.wants_snapshot = true;
                self.caught_up = false;
            } else {
                self.skip_gap(sink);
            }
            self.update_gap(now_ns, before, sink);
        }
    }

    /// Delivers all that waits behind gaps, as at the end of a file.
    pub fn finish(&mut self, sink: &mut impl FnMut(Update<'_>)) {
        while self.next < self.known_end {
            self.skip_gap(sink);
        }
        self.gap = None;
        self.wants_snapshot = false;
    }

    /// Gives the request to send to the re-request server now, if one is due.
    #[inline]
    pub fn poll_request(&mut self, now_ns: u64) -> Option<Header> {
        let gap = self.gap.as_mut().filter(|gap| self.recovery.rerequest && now_ns >= gap.request_at_ns)?;
        gap.request_at_ns = now_ns.saturating_add(self.recovery.retry_ns);
        self.counters.requests += 1;
        let count = (self.gap_end() - self.next).min(u64::from(END_OF_SESSION) - 1) as u16;
        Some(Header { session: self.session?, sequence: self.next, count })
    }

    /// Whether the stream cannot go on without a snapshot.
    pub fn wants_snapshot(&self) -> bool {
        self.wants_snapshot
    }

    /// Delivers a whole snapshot, and goes on from the message numbered `next_sequence`.
    pub fn handle_snapshot<'a>(
        &mut self,
        now_ns: u64,
        messages: impl IntoIterator<Item = &'a [u8]>,
        next_sequence: u64,
        sink: &mut impl FnMut(Update<'_>),
    ) {
        sink(Update::Reset);
        messages.into_iter().for_each(|bytes| sink(Update::Message { sequence: 0, bytes }));
        self.counters.snapshots += 1;
        self.next = next_sequence;
        self.known_end = self.known_end.max(next_sequence);
        self.wants_snapshot = false;
        self.damaged = false;
        self.gap = None;
        self.last_packet_ns.get_or_insert(now_ns);
        self.update_gap(now_ns, next_sequence, sink);
    }

    /// How far the stream can be trusted now.
    #[inline]
    pub fn status(&self, now_ns: u64) -> Status {
        if self.damaged {
            Status::Unrepairable
        } else if self.ended && self.caught_up && self.gap.is_none() {
            Status::Ended
        } else if self.is_silent(now_ns) {
            Status::Stale
        } else if !self.caught_up {
            Status::Joining
        } else if self.gap.is_some() {
            Status::Recovering
        } else {
            Status::Live
        }
    }

    /// Whether the session has ended and nothing more will be delivered, lost messages or not.
    pub fn is_finished(&self) -> bool {
        self.ended && self.next >= self.known_end && !self.wants_snapshot
    }

    /// The session's name, once a packet has come.
    pub fn session(&self) -> Option<Session> {
        self.session
    }

    /// The number of the next message to deliver.
    pub fn next_sequence(&self) -> u64 {
        self.next
    }

    /// What the handler has seen so far.
    pub fn counters(&self) -> HandlerCounters {
        self.counters
    }

    /// Makes a new handler expect `sequence` first, so that the messages before it do not count as a gap.
    pub(crate) fn skip_to(&mut self, sequence: u64) {
        assert!(self.session.is_none(), "only a new handler can skip");
        self.next = sequence;
        self.known_end = sequence;
    }

    fn is_silent(&self, now_ns: u64) -> bool {
        self.last_packet_ns
            .is_some_and(|last_packet_ns| now_ns.saturating_sub(last_packet_ns) >= self.recovery.stale_ns)
    }

    /// Says whether to accept a packet that is old or of another session. Such a packet can start the stream
    /// over, but only once the present session has gone quiet. Otherwise two publishers on one group would
    /// corrupt a book.
    fn admit(&mut self, now_ns: u64, packet: &Packet<'_>, sink: &mut impl FnMut(Update<'_>)) -> bool {
        let is_first = self.session.is_none();
        let is_ours = *self.session.get_or_insert(packet.session()) == packet.session();
        let starts_over = if is_first {
            // A snapshot that came before any packet may be of the session before.
            packet.sequence() == 1 && self.next > 1
        } else if is_ours {
            self.is_silent(now_ns) && self.is_renumbered(now_ns, packet)
        } else {
            let is_over = self.ended && (self.next >= self.known_end || self.wants_snapshot);
            !packet.ends_session() && (is_over || self.is_silent(now_ns))
        };
        if starts_over {
            sink(Update::Reset);
            *self =
                Self { session: Some(packet.session()), counters: self.counters, ..Self::new(self.recovery) };
        }
        is_ours || starts_over
    }

    /// Whether old numbers after a silence mean a new stream. A few old packets may only be the slower
    /// line's backlog, if this process was itself held up.
    fn is_renumbered(&mut self, now_ns: u64, packet: &Packet<'_>) -> bool {
        let since_ns = *self.behind_ns.get_or_insert(now_ns);
        packet.sequence() == 1 || now_ns.saturating_sub(since_ns) >= self.recovery.give_up_ns
    }

    /// Delivers the messages of `packet` from `self.next`, which must not lie before it.
    #[inline]
    fn deliver(&mut self, packet: &Packet<'_>, sink: &mut impl FnMut(Update<'_>)) {
        let seen = usize::try_from(self.next - packet.sequence()).unwrap_or(usize::MAX);
        for bytes in packet.messages().skip(seen) {
            sink(Update::Message { sequence: self.next, bytes });
            self.next += 1;
            self.counters.messages += 1;
        }
    }

    fn hold(&mut self, packet: &Packet<'_>, datagram: &[u8], sink: &mut impl FnMut(Update<'_>)) {
        let held = self.held.entry(packet.sequence()).or_default();
        if held.len() >= datagram.len() {
            self.counters.duplicates += 1;
            return;
        }
        self.held_bytes += datagram.len() - held.len();
        datagram.clone_into(held);
        while self.held_bytes > self.recovery.max_held_bytes {
            // A snapshot covers the oldest packets, and the newest can be asked for again.
            let dropped = match (self.wants_snapshot, self.recovery.rerequest || self.recovery.snapshot) {
                (true, _) => self.held.pop_first(),
                (false, true) => self.held.pop_last(),
                (false, false) => {
                    self.skip_gap(sink);
                    None
                }
            };
            self.held_bytes -= dropped.map_or(0, |(_, datagram)| datagram.len());
        }
    }

    /// Delivers the held packets that the stream has reached.
    fn release(&mut self, sink: &mut impl FnMut(Update<'_>)) {
        while let Some(entry) = self.held.first_entry().filter(|entry| *entry.key() <= self.next) {
            let datagram = entry.remove();
            self.held_bytes -= datagram.len();
            self.deliver(&Packet::decode(&datagram).expect("only whole packets are held"), sink);
        }
    }

    /// The number after the last missing message of the first gap.
    fn gap_end(&self) -> u64 {
        self.held.first_key_value().map_or(self.known_end, |(sequence, _)| *sequence).max(self.next)
    }

    fn skip_gap(&mut self, sink: &mut impl FnMut(Update<'_>)) {
        let count = self.gap_end() - self.next;
        if count > 0 {
            sink(Update::Lost { sequence: self.next, count });
            self.counters.lost = self.counters.lost.saturating_add(count);
            self.skipped = self.next..self.next + count;
            self.next = self.skipped.end;
            self.damaged = true;
        }
        self.release(sink);
    }

    /// Delivers the held packets that are now in order, and opens, closes or restarts the gap. `before` is
    /// the number that was next before the caller did its work.
    #[inline]
    fn update_gap(&mut self, now_ns: u64, before: u64, sink: &mut impl FnMut(Update<'_>)) {
        if self.wants_snapshot {
            self.gap = None;
            return;
        }
        if !self.held.is_empty() {
            self.release(sink);
        }
        if self.next >= self.known_end {
            self.gap = None;
            self.caught_up = true;
        } else if self.gap.is_none() {
            self.counters.gaps += 1;
            let request_at_ns = now_ns.saturating_add(self.recovery.reorder_ns);
            self.gap = Some(Gap { progress_ns: now_ns, request_at_ns });
        } else if self.next != before {
            self.gap = Some(Gap { progress_ns: now_ns, request_at_ns: now_ns });
        }
    }
}
