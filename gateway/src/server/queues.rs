//! The order in which connections are read, so that one that sends much does not delay those that send little.

use std::collections::VecDeque;

use buttonwood_net::ConnectionId;

use super::link::SECOND_NS;
use crate::warm;

/// A connection is heavy while it sends more than 50,000 messages a second, beyond a first 500.
const LIGHT_INTERVAL_NS: u64 = SECOND_NS / 50_000;
const LIGHT_BURST_NS: u64 = 500 * LIGHT_INTERVAL_NS;
/// How long heavy connections give way after a light one's request.
const GIVE_WAY_NS: u64 = SECOND_NS;

/// The most messages that one poll reads from each queue, shared evenly.
const MESSAGES_PER_POLL: usize = 256;
/// The least share, however many connections there are.
const MIN_SHARE: usize = 4;
/// While giving way, one heavy connection in a poll is read, for this many messages.
const GIVING_WAY_SHARE: usize = 8;
/// While giving way, none is read with this many batches out, since a light request would queue behind them.
const GIVING_WAY_IN_FLIGHT: u64 = 64;

/// How fast a connection has lately been sending.
#[derive(Clone, Copy, Default)]
pub(super) struct Appetite {
    /// When a light connection would have finished sending the same.
    due_ns: u64,
    /// Since when it has given way to others with no break in its input.
    pub(super) behind_since_ns: Option<u64>,
}

impl Appetite {
    #[inline]
    pub(super) fn add(&mut self, messages: usize, clock_ns: u64) {
        let due_ns = self.due_ns.max(clock_ns) + messages as u64 * LIGHT_INTERVAL_NS;
        self.due_ns = due_ns.min(clock_ns + 2 * LIGHT_BURST_NS);
    }

    #[inline]
    pub(super) fn weight(&self, clock_ns: u64) -> Weight {
        if self.due_ns > clock_ns + LIGHT_BURST_NS || self.behind_since_ns.is_some() {
            Weight::Heavy
        } else {
            Weight::Light
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Weight {
    Light,
    Heavy,
}

/// What one poll reads from one queue.
#[derive(Clone, Copy)]
pub(super) struct Round {
    pub(super) turns: usize,
    /// The most messages in each turn.
    pub(super) share: usize,
    /// Whether connections that could be read are left for the next poll.
    pub(super) leaves_some: bool,
}

/// The connections that have input, in the order of their turns.
pub(super) struct Queues {
    waiting: [VecDeque<ConnectionId>; 2],
    /// The latest light connection to have had all its requests read, and when.
    latest_light: Option<(ConnectionId, u64)>,
    has_skipped_heavy: bool,
}

impl Queues {
    pub(super) fn new(connections: usize) -> Self {
        let waiting = [(); 2].map(|()| warm::vec(2 * connections).into());
        Self { waiting, latest_light: None, has_skipped_heavy: false }
    }

    #[inline]
    pub(super) fn push(&mut self, connection: ConnectionId, weight: Weight) {
        self.waiting[weight as usize].push_back(connection);
    }

    #[inline]
    pub(super) fn pop(&mut self, weight: Weight) -> Option<ConnectionId> {
        let queue = &mut self.waiting[weight as usize];
        let connection = queue.pop_front();
        warm::rewind(queue);
        connection
    }

    #[inline]
    pub(super) fn served_light(&mut self, connection: ConnectionId, clock_ns: u64) {
        self.latest_light = Some((connection, clock_ns));
    }

    /// Whether `connection`, if it is heavy, gives way to another.
    #[inline]
    pub(super) fn gives_way(&self, connection: ConnectionId, clock_ns: u64) -> bool {
        self.latest_light.is_some_and(|(light, at_ns)| light != connection && clock_ns < at_ns + GIVE_WAY_NS)
    }

    #[inline]
    pub(super) fn round(&self, weight: Weight) -> Round {
        let waiting = self.waiting[weight as usize].len();
        let turns = waiting.min(MESSAGES_PER_POLL / MIN_SHARE);
        Round { turns, share: MESSAGES_PER_POLL / turns.max(1), leaves_some: turns < waiting }
    }

    /// The round that follows the light connections', which read `light_messages`.
    #[inline]
    pub(super) fn heavy_round(&mut self, light_messages: usize, in_flight: u64, clock_ns: u64) -> Round {
        let heavy = &self.waiting[Weight::Heavy as usize];
        if !heavy.front().is_some_and(|&first| self.gives_way(first, clock_ns)) {
            return self.round(Weight::Heavy);
        }
        // Never twice running, so that no number of light connections starves a heavy one.
        self.has_skipped_heavy = !self.has_skipped_heavy && light_messages > 0;
        let has_room = in_flight < GIVING_WAY_IN_FLIGHT;
        let is_read = !self.has_skipped_heavy && (has_room || light_messages > 0);
        Round { turns: usize::from(is_read), share: GIVING_WAY_SHARE, leaves_some: has_room }
    }
}
