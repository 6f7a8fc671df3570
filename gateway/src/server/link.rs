//! One client's connection, and the limits that keep it from hurting the others.

use std::ops::Range;

use buttonwood_net::{ConnectionId, Streams};

use super::door::Visitor;
use super::protocols::AnySession;
use super::queues::Appetite;
use super::seam::Wire;
use crate::config::Options;
use crate::intake::Ticket;

pub(super) const SECOND_NS: u64 = 1_000_000_000;

/// A client that goes this long without being held back has come down to its account's rate.
const CALM_NS: u64 = SECOND_NS / 2;

pub(super) fn nanoseconds(milliseconds: u32) -> u64 {
    u64::from(milliseconds) * 1_000_000
}

pub(super) struct Link {
    pub(super) visitor: Visitor,
    pub(super) session: AnySession,
    pub(super) output: Output,
    pub(super) appetite: Appetite,
    pub(super) opened_ns: u64,
    /// Set once no more is read: the batch that must come back before it closes, and the time.
    pub(super) closing: Option<(Ticket, u64)>,
    /// Whether it is in the queue for reading, or asleep and due to return there.
    pub(super) is_ready: bool,
    pub(super) has_input_ended: bool,
    pub(super) is_backlogged: bool,
    /// Since when the input has ended in part of a message.
    pub(super) partial_since_ns: Option<u64>,
    /// The latest spell in which it had more to say than its account's rate allows.
    throttled_ns: Option<Range<u64>>,
    /// When the current second of idle messages began, and how many it has had.
    idle: (u64, u32),
}

/// How much has been sent, and how much of that the client has taken.
#[derive(Clone, Copy, Default)]
pub(super) struct Output {
    pub(super) sent: u64,
    drained: u64,
    /// The first sweep that found it had taken no more, with more waiting.
    stuck_since_ns: Option<u64>,
}

impl Link {
    pub(super) fn new(visitor: Visitor, session: AnySession, clock_ns: u64) -> Self {
        Self {
            visitor,
            session,
            output: Output::default(),
            appetite: Appetite::default(),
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

    /// Counts a message without business, and says whether there have been too many.
    pub(super) fn is_idle_flood(&mut self, options: &Options, clock_ns: u64) -> bool {
        if clock_ns - self.idle.0 >= SECOND_NS {
            self.idle = (clock_ns, 0);
        }
        self.idle.1 += 1;
        self.idle.1 > options.idle_messages_per_second
    }

    /// Notes that its account's rate holds it back, and says whether that has gone on for too long.
    pub(super) fn is_flood(&mut self, options: &Options, clock_ns: u64, until_ns: u64) -> bool {
        let spell = self.throttled_ns.take().filter(|spell| clock_ns < spell.end + CALM_NS);
        let since_ns = spell.map_or(clock_ns, |spell| spell.start);
        self.throttled_ns = Some(since_ns..until_ns);
        clock_ns - since_ns >= nanoseconds(options.flood_timeout_ms)
    }

    /// The time limit that it has broken, if any, given how many bytes wait to leave.
    pub(super) fn overstayed(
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
        } else if let Some((_, since_ns)) = self.closing {
            is_over(Some(since_ns), options.stall_timeout_ms)
                .then_some("it is too slow to take its last reports")
        } else if is_over(self.visitor.seat.is_none().then_some(self.opened_ns), options.login_timeout_ms) {
            Some("it did not log in in time")
        } else if is_over(self.partial_since_ns, options.silence_timeout_ms) {
            Some("a message took too long to arrive whole")
        } else {
            None
        }
    }
}

/// An account's message rate, as the time at which its allowance would be whole again.
#[derive(Clone, Copy, Default)]
pub(super) struct Throttle {
    /// The time that one message costs; zero for no limit.
    interval_ns: u64,
    whole_at_ns: u64,
}

impl Throttle {
    pub(super) fn new(messages_per_second: Option<u32>) -> Self {
        Self {
            interval_ns: messages_per_second.map_or(0, |rate| SECOND_NS / u64::from(rate)),
            whole_at_ns: 0,
        }
    }

    pub(super) fn has_limit(&self) -> bool {
        self.interval_ns > 0
    }

    /// The earliest time for the next message.
    #[inline]
    pub(super) fn next_ns(&self) -> u64 {
        (self.whole_at_ns + self.interval_ns).saturating_sub(SECOND_NS)
    }

    #[inline]
    pub(super) fn charge(&mut self, clock_ns: u64) {
        self.whole_at_ns = self.whole_at_ns.max(clock_ns) + self.interval_ns;
    }
}

pub(super) struct NetWire<'a, N> {
    pub(super) net: &'a mut N,
    pub(super) connection: ConnectionId,
    pub(super) sent: u64,
}

impl<N: Streams> Wire for NetWire<'_, N> {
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
