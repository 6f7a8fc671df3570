//! One pass of the gateway: which connections it reads from and writes to, and in what order.

use std::cmp::Reverse;

use buttonwood_core::{Action, CancelReason, Command, Time};
use buttonwood_net::{ConnectionId, Event, Streams};

use super::connection::find;
use super::gateway::Gateway;
use super::lifecycle::record_login;
use super::read_queues::{Round, Weight};
use super::reader::TurnEnd;
use crate::dispatch::Sink;
use crate::session::{CloseReason, Session};
use crate::state::GatewayState;

/// The most backlogged connections that one flush tries again.
const RETRIES_PER_FLUSH: usize = 16;
/// The most orders that one poll cancels because their lifetimes have ended.
const EXPIRIES_PER_POLL: usize = 64;

impl<N: Streams> Gateway<N> {
    /// Reads a bounded number of requests, pushes their batches to `sink`, and returns how much work it did.
    pub fn poll(&mut self, now: Time, sink: &mut impl Sink) -> usize {
        self.state.set_time(now);
        let mut work = self.net.poll();
        while let Some(event) = self.net.next_event() {
            work += 1;
            if !self.router.handle_event(event, &mut self.net, self.state.clock_ns) {
                self.handle_event(event);
            }
        }
        self.has_progressed |= work > 0;
        if self.state.dispatcher.has_returned(self.opening) {
            work += self.read_connections() + self.expire_orders();
            work += self.control.poll(&mut self.state, self.is_stopping);
            while let Some(connection) = self.state.to_disconnect.pop() {
                self.reset(connection, CloseReason::Normal("an operator dropped the connection"));
            }
            let GatewayState { durable, dispatcher, clock_ns, .. } = &mut self.state;
            work += dispatcher.poll_mass_cancels(&durable.manager);
            work += self.router.poll(&mut self.net, durable, dispatcher, *clock_ns);
        }
        if self.state.clock_ns >= self.next_sweep_ns {
            self.sweep();
        }
        work + self.state.dispatcher.drain(sink)
    }

    /// Sends the reports of the records handled so far, and returns how much work it did.
    pub fn flush(&mut self, now: Time) -> usize {
        self.state.set_time(now);
        while let Some(session) = self.state.durable.store.next_grown() {
            if let Some((connection, _)) = self.state.authenticator.holder(session) {
                self.write(connection);
            }
        }
        // Only I/O or a returning batch can unblock a connection. After either, each is tried once.
        if std::mem::take(&mut self.has_progressed) {
            self.retries_due = self.backlog.len();
        }
        for _ in 0..self.retries_due.min(RETRIES_PER_FLUSH) {
            self.retries_due -= 1;
            let Some(connection) = self.backlog.pop_front() else { continue };
            find(&mut self.connections, connection).into_iter().for_each(|conn| conn.is_backlogged = false);
            self.write(connection);
        }
        self.net.flush();
        self.state.durable.store.spill();
        self.has_progressed |= self.writes > 0;
        std::mem::take(&mut self.writes) + usize::from(self.retries_due > 0)
    }

    fn handle_event(&mut self, event: Event) {
        match event {
            Event::Accepted { connection, listener, peer } => self.accept(connection, listener, peer),
            Event::Data(connection) => self.make_ready(connection),
            // The client has finished sending. What it sent is still acted on and answered.
            Event::Closed { connection, error: None } => {
                find(&mut self.connections, connection)
                    .into_iter()
                    .for_each(|conn| conn.has_input_ended = true);
                self.make_ready(connection);
            }
            Event::Closed { connection, error: Some(_) } => {
                self.reset(connection, CloseReason::Normal("the connection broke"))
            }
            Event::Connected(_) => {}
        }
    }

    #[inline]
    fn make_ready(&mut self, connection: ConnectionId) {
        if let Some(conn) = find(&mut self.connections, connection)
            && !std::mem::replace(&mut conn.is_ready, true)
        {
            self.ready.push(connection, conn.input_rate.weight(self.state.clock_ns));
        }
    }

    #[inline]
    fn read_connections(&mut self) -> usize {
        let clock_ns = self.state.clock_ns;
        while let Some(&Reverse((wake_ns, _, connection))) = self.asleep.peek()
            && wake_ns <= clock_ns
        {
            self.asleep.pop();
            if let Some(conn) = find(&mut self.connections, connection) {
                self.ready.push(connection, conn.input_rate.weight(clock_ns));
            }
        }
        let light = self.read_round(Weight::Light, self.ready.round(Weight::Light));
        let round = self.ready.heavy_round(light, &self.state.dispatcher, clock_ns);
        let heavy = self.read_round(Weight::Heavy, round);
        self.ready.end_heavy_round(heavy, self.state.dispatcher.latest());
        light + heavy
    }

    #[inline]
    fn read_round(&mut self, weight: Weight, round: Round) -> usize {
        // Turns that are left over count as work, so that the stage does not sleep on them.
        let mut messages = usize::from(round.leaves_some && !self.state.dispatcher.is_full());
        for _ in 0..round.turns {
            if self.state.dispatcher.is_full() {
                break;
            }
            let Some(connection) = self.ready.pop(weight) else { break };
            messages += self.read(connection, round.share);
            if let Some(displaced) = self.state.authenticator.displaced.take() {
                self.reset(displaced, CloseReason::Fault("its account has logged in again"));
            }
        }
        messages
    }

    /// Reads up to `share` messages from one connection, and returns their number.
    #[inline]
    fn read(&mut self, connection: ConnectionId, share: usize) -> usize {
        let Some(conn) = find(&mut self.connections, connection) else { return 0 };
        let state = &mut self.state;
        let was_logged_in = conn.peer.session.is_some();
        let requests_before = state.counters.requests;
        let mut quota = share;
        let mut end = TurnEnd::Drained;
        self.net.receive(connection, |net, bytes| {
            // Input after a close is discarded. Left unread, it would turn the close into a reset.
            if conn.closing.is_some() {
                return bytes.len();
            }
            let mut input = bytes;
            end = conn.read(net, state, &mut self.shared, &mut input, &mut quota);
            if matches!(end, TurnEnd::Close(_)) { bytes.len() } else { bytes.len() - input.len() }
        });
        let messages = share - quota;
        conn.input_rate.add(messages, state.clock_ns);
        let weight = conn.input_rate.weight(state.clock_ns);
        if (weight, end) == (Weight::Light, TurnEnd::Drained) && state.counters.requests > requests_before {
            self.ready.served_light(connection, state.clock_ns);
        }
        // Waiting for its own mass cancel does not make a connection a flood.
        let is_cancelling =
            || conn.peer.session.is_some_and(|session| state.dispatcher.is_cancelling(session.account));
        let is_behind = weight == Weight::Heavy
            && (end == TurnEnd::More || end == TurnEnd::Blocked && !is_cancelling())
            && self.ready.gives_way(connection, state.clock_ns);
        if conn.is_flooding(state, is_behind) {
            end = TurnEnd::Close(CloseReason::Fault(
                "it floods the exchange while others trade; `messages_per_second` would allow it a rate",
            ));
        }
        conn.is_ready = matches!(end, TurnEnd::More | TurnEnd::Blocked | TurnEnd::Sleep(_));
        if conn.is_ready {
            conn.peer.received_ns = state.clock_ns;
            conn.partial_since_ns = None;
        }
        let has_logged_in = !was_logged_in && conn.peer.session.is_some();
        if has_logged_in && !matches!(end, TurnEnd::Close(CloseReason::LoginFailed(_))) {
            record_login(state, &conn.peer);
        }
        match end {
            TurnEnd::Drained if conn.has_input_ended => {
                self.close_gracefully(connection, CloseReason::Normal("the client closed the connection"));
            }
            TurnEnd::Drained => {}
            TurnEnd::More | TurnEnd::Blocked => self.ready.push(connection, weight),
            TurnEnd::Sleep(wake_ns) => self.asleep.push(Reverse((wake_ns, conn.opened_ns, connection))),
            TurnEnd::Close(reason) => self.close_gracefully(connection, reason),
        }
        if has_logged_in || messages > 0 {
            self.write(connection);
        }
        messages
    }

    /// Queues as many of a connection's reports as there is room for, and closes it if it is finished.
    #[inline]
    fn write(&mut self, connection: ConnectionId) {
        let Some(conn) = find(&mut self.connections, connection) else { return };
        let sent_before = conn.output.sent;
        let has_more = conn
            .call(&mut self.net, &mut self.state, |session, cx| session.poll_output(&mut self.shared, cx));
        self.writes += usize::from(conn.output.sent != sent_before);
        match (has_more, conn.closing) {
            (Err(reason), _) => self.reset(connection, reason),
            (Ok(false), None) => {}
            (Ok(false), Some(closing)) if self.state.dispatcher.has_returned(closing.last_batch) => {
                self.remove(connection);
                self.net.close(connection);
            }
            (Ok(_), _) => self.retry_later(connection),
        }
    }

    fn expire_orders(&mut self) -> usize {
        let GatewayState { durable, dispatcher, now, .. } = &mut self.state;
        for count in 0..EXPIRIES_PER_POLL {
            let may_send = !self.is_stopping && !dispatcher.is_full();
            let Some((symbol, order)) = may_send.then(|| durable.manager.next_expired(*now)).flatten() else {
                return count;
            };
            dispatcher.log(
                &[],
                Some(Command::new(symbol, Action::Cancel { order, reason: CancelReason::Expired })),
            );
        }
        EXPIRIES_PER_POLL
    }
}
