//! Whose turn it is to be read from and written to, and how a connection ends.

use std::cmp::Reverse;

use buttonwood_net::{ConnectionId, Streams};

use super::hall::TurnEnd;
use super::link::Link;
use super::queues::{Round, Weight};
use super::{Gateway, Hangup, Session};

/// The most backlogged connections that one flush tries again.
const RETRIES_PER_FLUSH: usize = 16;
const SWEEP_NS: u64 = 100_000_000;

#[inline]
fn find(links: &mut [Option<Link>], connection: ConnectionId) -> Option<&mut Link> {
    links.get_mut(connection.index())?.as_mut().filter(|link| link.visitor.connection == connection)
}

impl<N: Streams> Gateway<N> {
    #[inline]
    pub(super) fn make_ready(&mut self, connection: ConnectionId) {
        if let Some(link) = find(&mut self.links, connection)
            && !std::mem::replace(&mut link.is_ready, true)
        {
            self.ready.push(connection, link.appetite.weight(self.hall.clock_ns));
        }
    }

    /// The client has finished sending. What it sent is still acted on and answered.
    pub(super) fn input_ended(&mut self, connection: ConnectionId) {
        if let Some(link) = find(&mut self.links, connection) {
            link.has_input_ended = true;
            self.make_ready(connection);
        }
    }

    #[inline]
    pub(super) fn read_turns(&mut self) -> usize {
        while let Some(&Reverse((wake_ns, connection))) = self.asleep.peek()
            && wake_ns <= self.hall.clock_ns
        {
            self.asleep.pop();
            if let Some(link) = find(&mut self.links, connection) {
                self.ready.push(connection, link.appetite.weight(self.hall.clock_ns));
            }
        }
        let light = self.read_round(Weight::Light, self.ready.round(Weight::Light));
        let heavy = self.ready.heavy_round(light, self.hall.intake.in_flight(), self.hall.clock_ns);
        light + self.read_round(Weight::Heavy, heavy)
    }

    #[inline]
    fn read_round(&mut self, weight: Weight, round: Round) -> usize {
        // Turns that are left over count as work, so that the stage does not sleep on them.
        let mut messages = usize::from(round.leaves_some && !self.hall.intake.is_full());
        for _ in 0..round.turns {
            if self.hall.intake.is_full() {
                break;
            }
            let Some(connection) = self.ready.pop(weight) else { break };
            messages += self.read(connection, round.share);
            if let Some(displaced) = self.hall.door.displaced.take() {
                self.reset(displaced, Hangup::Fault("its account has logged in again"));
            }
        }
        messages
    }

    #[inline]
    fn read(&mut self, connection: ConnectionId, share: usize) -> usize {
        let Some(link) = find(&mut self.links, connection) else { return 0 };
        let (hall, was_seated) = (&mut self.hall, link.visitor.seat.is_some());
        let (mut quota, mut end, requests) = (share, TurnEnd::Drained, hall.counters.requests);
        self.net.receive(connection, |net, bytes| {
            // What follows a hangup is dropped: unread, it would turn the close into a reset.
            if link.closing.is_some() {
                return bytes.len();
            }
            let mut input = bytes;
            end = hall.read(net, link, &mut input, &mut quota);
            if matches!(end, TurnEnd::Close(_)) { bytes.len() } else { bytes.len() - input.len() }
        });
        link.appetite.add(share - quota, hall.clock_ns);
        let weight = link.appetite.weight(hall.clock_ns);
        if (weight, end) == (Weight::Light, TurnEnd::Drained) && hall.counters.requests > requests {
            self.ready.served_light(connection, hall.clock_ns);
        }
        let is_behind = (weight, end) == (Weight::Heavy, TurnEnd::More)
            && self.ready.gives_way(connection, hall.clock_ns);
        if hall.is_crowding(link, is_behind) {
            end = TurnEnd::Close(Hangup::Fault(
                "it floods the exchange while others trade; `messages_per_second` would allow it a rate",
            ));
        }
        link.is_ready = matches!(end, TurnEnd::More | TurnEnd::Sleep(_));
        if link.is_ready {
            (link.visitor.heard_ns, link.partial_since_ns) = (hall.clock_ns, None);
        }
        let has_logged_in = !was_seated && link.visitor.seat.is_some();
        match end {
            TurnEnd::Drained if link.has_input_ended => self.hang_up(connection, Hangup::Logout),
            TurnEnd::Drained => {}
            TurnEnd::More => self.ready.push(connection, weight),
            TurnEnd::Sleep(wake_ns) => self.asleep.push(Reverse((wake_ns, connection))),
            TurnEnd::Close(hangup) => self.hang_up(connection, hangup),
        }
        if has_logged_in || quota < share {
            self.write(connection);
        }
        share - quota
    }

    #[inline]
    pub(super) fn write_turns(&mut self) -> usize {
        while let Some(stream) = self.hall.ledger.store.next_grown() {
            self.hall.door.holder(stream).into_iter().for_each(|connection| self.write(connection));
        }
        // Only I/O or a returning batch can unblock a link, and after either each is tried once.
        if std::mem::take(&mut self.has_progressed) {
            self.retries_due = self.backlog.len();
        }
        for _ in 0..self.retries_due.min(RETRIES_PER_FLUSH) {
            self.retries_due -= 1;
            let Some(connection) = self.backlog.pop_front() else { continue };
            find(&mut self.links, connection).into_iter().for_each(|link| link.is_backlogged = false);
            self.write(connection);
        }
        self.net.flush();
        self.has_progressed |= self.writes > 0;
        std::mem::take(&mut self.writes) + usize::from(self.retries_due > 0)
    }

    /// Queues what there is room for.
    #[inline]
    fn write(&mut self, connection: ConnectionId) {
        let Some(link) = find(&mut self.links, connection) else { return };
        let before = link.output.sent;
        let filled = self.hall.call(&mut self.net, link, |session, shared, cx| session.fill(shared, cx));
        self.writes += usize::from(link.output.sent != before);
        match (filled, link.closing) {
            (Err(hangup), _) => self.reset(connection, hangup),
            (Ok(false), None) => {}
            (Ok(false), Some((last, _))) if self.hall.intake.has_returned(last) => {
                self.remove(connection);
                self.net.close(connection);
            }
            (Ok(_), _) => self.retry_later(connection),
        }
    }

    fn retry_later(&mut self, connection: ConnectionId) {
        if let Some(link) = find(&mut self.links, connection)
            && !std::mem::replace(&mut link.is_backlogged, true)
        {
            self.backlog.push_back(connection);
        }
    }

    /// Keeps heartbeats and time limits.
    #[cold]
    pub(super) fn sweep(&mut self) {
        let clock_ns = self.hall.clock_ns;
        (self.next_sweep_ns, self.has_progressed) = (clock_ns + SWEEP_NS, true);
        for index in 0..self.links.len() {
            let Some(link) = &mut self.links[index] else { continue };
            let connection = link.visitor.connection;
            if link.is_ready {
                link.visitor.heard_ns = clock_ns;
            }
            if let Some(cause) =
                link.overstayed(&self.hall.ledger.options, self.net.queued(connection), clock_ns)
            {
                self.reset(connection, Hangup::Fault(cause));
            } else if link.closing.is_none()
                && let Err(hangup) =
                    self.hall.call(&mut self.net, link, |session, shared, cx| session.tick(shared, cx))
            {
                self.hang_up(connection, hangup);
            }
        }
    }

    /// Ends a connection in good order: it gets the answers to all that it sent before.
    pub(super) fn hang_up(&mut self, connection: ConnectionId, hangup: Hangup) {
        if let Some(link) = find(&mut self.links, connection) {
            self.hall.hang_up(link, hangup);
            self.retry_later(connection);
            self.has_progressed = true;
        }
    }

    /// Ends a connection now. Its reports wait for its next login.
    pub(super) fn reset(&mut self, connection: ConnectionId, hangup: Hangup) {
        if let Some(link) = find(&mut self.links, connection) {
            self.hall.hang_up(link, hangup);
            self.remove(connection);
        }
        self.net.abort(connection);
    }

    fn remove(&mut self, connection: ConnectionId) {
        let Some(mut link) = self.links[connection.index()].take() else { return };
        self.hall.call(&mut self.net, &mut link, |session, shared, cx| session.closed(shared, cx));
        if let Some((account, protocol)) = link.visitor.seat {
            self.hall.door.leave(account, protocol, &self.hall.intake);
        }
        self.hall.counters.connections -= 1;
    }
}
