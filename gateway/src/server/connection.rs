//! One client's connection, and the time limits on it.

use std::ops::Range;

use buttonwood_net::{ConnectionId, Streams};

use super::protocols::AnySession;
use super::read_queues::InputRate;
use crate::authenticator::Peer;
use crate::config::Options;
use crate::dispatch::BatchId;
use crate::session::{Context, SendQueue};
use crate::state::GatewayState;
use crate::throttle::{SECOND_NS, nanoseconds};

/// A client that goes this long without being held back has come down to its account's rate.
const RECOVERY_NS: u64 = SECOND_NS / 2;

/// Finds a connection, unless its id is stale.
#[inline]
pub(super) fn find(connections: &mut [Option<Connection>], id: ConnectionId) -> Option<&mut Connection> {
    connections.get_mut(id.index())?.as_mut().filter(|conn| conn.peer.connection == id)
}

/// The state of a connection that is no longer read.
#[derive(Clone, Copy)]
pub(super) struct Closing {
    /// The batch that must come back before it closes.
    pub(super) last_batch: BatchId,
    pub(super) since_ns: u64,
}

pub(super) struct Connection {
    pub(super) peer: Peer,
    pub(super) session: AnySession,
    pub(super) output: Output,
    pub(super) input_rate: InputRate,
    pub(super) opened_ns: u64,
    pub(super) closing: Option<Closing>,
    /// Whether it is in the queue for reading, or asleep and due to return there.
    pub(super) is_ready: bool,
    pub(super) has_input_ended: bool,
    pub(super) is_backlogged: bool,
    /// Since when the input has ended in part of a message.
    pub(super) partial_since_ns: Option<u64>,
    /// The latest period in which it sent more than its account's rate allows.
    throttled_ns: Option<Range<u64>>,
    /// When the current second of idle messages began, and how many it has had.
    idle: (u64, u32),
}

/// How much has been sent, and how much of that the client has taken.
#[derive(Clone, Copy, Default)]
pub(super) struct Output {
    pub(super) sent: u64,
    drained: u64,
    /// The time of the first sweep that found output waiting and none taken.
    stuck_since_ns: Option<u64>,
}

impl Connection {
    pub(super) fn new(peer: Peer, clock_ns: u64) -> Self {
        Self {
            session: AnySession::new(peer.protocol),
            peer,
            output: Output::default(),
            input_rate: InputRate::default(),
            opened_ns: clock_ns,
            closing: None,
            is_ready: false,
            has_input_ended: false,
            is_backlogged: false,
            partial_since_ns: None,
            throttled_ns: None,
            idle: (clock_ns, 0),
        }
    }

    /// Calls the connection's session with all that it may use.
    #[inline]
    pub(super) fn call<N: Streams, T>(
        &mut self,
        net: &mut N,
        state: &mut GatewayState,
        call: impl FnOnce(&mut AnySession, &mut Context<'_>) -> T,
    ) -> T {
        let mut output = NetSendQueue { net, connection: self.peer.connection, sent: 0 };
        let mut cx = Context {
            now: state.now,
            clock_ns: state.clock_ns,
            durable: &mut state.durable,
            dispatcher: &mut state.dispatcher,
            output: &mut output,
            authenticator: &mut state.authenticator,
            peer: &mut self.peer,
        };
        let outcome = call(&mut self.session, &mut cx);
        if output.sent > 0 {
            self.output.sent += output.sent;
            self.peer.sent_ns = state.clock_ns;
        }
        outcome
    }

    /// Counts a session-level message, and returns whether there have been too many.
    pub(super) fn is_idle_flood(&mut self, options: &Options, clock_ns: u64) -> bool {
        if clock_ns - self.idle.0 >= SECOND_NS {
            self.idle = (clock_ns, 0);
        }
        self.idle.1 += 1;
        self.idle.1 > options.idle_messages_per_second
    }

    /// Notes that its account's rate holds it back, and returns whether that has gone on for too long.
    pub(super) fn is_throttled_too_long(&mut self, options: &Options, clock_ns: u64, until_ns: u64) -> bool {
        let period = self.throttled_ns.take().filter(|period| clock_ns < period.end + RECOVERY_NS);
        let since_ns = period.map_or(clock_ns, |period| period.start);
        self.throttled_ns = Some(since_ns..until_ns);
        clock_ns - since_ns >= nanoseconds(options.flood_timeout_ms)
    }

    /// Returns the time limit that it has broken, if any, given how many bytes wait to leave.
    pub(super) fn expired_timeout(
        &mut self,
        options: &Options,
        queued: usize,
        clock_ns: u64,
    ) -> Option<&'static str> {
        let drained = self.output.sent.saturating_sub(queued as u64);
        let is_stuck = std::mem::replace(&mut self.output.drained, drained) == drained && queued > 0;
        self.output.stuck_since_ns = is_stuck.then(|| self.output.stuck_since_ns.unwrap_or(clock_ns));
        let is_over = |since_ns: Option<u64>, limit_ms| {
            since_ns.is_some_and(|since_ns| clock_ns - since_ns >= nanoseconds(limit_ms))
        };
        if is_over(self.output.stuck_since_ns, options.stall_timeout_ms) {
            Some("it reads nothing of what it is sent")
        } else if let Some(Closing { since_ns, .. }) = self.closing {
            is_over(Some(since_ns), options.stall_timeout_ms)
                .then_some("it is too slow to take its last reports")
        } else if is_over(self.peer.session.is_none().then_some(self.opened_ns), options.login_timeout_ms) {
            Some("it did not log in in time")
        } else if is_over(self.partial_since_ns, options.silence_timeout_ms) {
            Some("a message took too long to arrive whole")
        } else {
            None
        }
    }
}

struct NetSendQueue<'a, N> {
    net: &'a mut N,
    connection: ConnectionId,
    sent: u64,
}

impl<N: Streams> SendQueue for NetSendQueue<'_, N> {
    #[inline]
    fn room(&self) -> usize {
        self.net.room(self.connection)
    }

    #[inline]
    fn send(&mut self, bytes: &[u8]) -> bool {
        let is_sent = self.net.send(self.connection, bytes).is_ok();
        self.sent += if is_sent { bytes.len() as u64 } else { 0 };
        is_sent
    }
}
