//! The order in which connections are read, so that one that sends much does not delay those that send little.

use std::collections::VecDeque;

use buttonwood_net::ConnectionId;

use crate::dispatch::{BatchId, Dispatcher};
use crate::prefault;
use crate::throttle::SECOND_NS;

/// A connection is heavy while it sends more than 50,000 messages a second, beyond a first 500.
const LIGHT_INTERVAL_NS: u64 = SECOND_NS / 50_000;
const LIGHT_BURST_NS: u64 = 500 * LIGHT_INTERVAL_NS;
/// How long heavy connections give way after a light one's request.
const GIVE_WAY_NS: u64 = SECOND_NS;

/// The most messages that one poll reads from each queue, shared evenly.
const MESSAGES_PER_POLL: usize = 256;
/// The least share, however many connections there are.
const MIN_SHARE: usize = 4;
/// While heavy connections give way, they are read one at a time, in bursts of this many messages.
const BURST_MESSAGES: usize = 32;
/// After a burst they rest this many times as long as it took. Bursts then fill a quarter of the time, so a
/// light connection's median request finds the exchange idle.
const REST_FACTOR: u64 = 3;
/// The longest rest. A burst that takes much longer than this was waiting for the disk, not using the CPU.
const MAX_REST_NS: u64 = 300_000;
/// The most passes in one rest, so that it also ends under a clock that has stopped.
const MAX_REST_PASSES: u32 = 2000;

/// Where heavy connections are in their cycle of bursts and rests.
#[derive(Clone, Copy)]
enum Pace {
    Ready,
    /// A burst began at this time. Its last batch is known at the end of its round.
    InFlight {
        since_ns: u64,
        last_batch: Option<BatchId>,
    },
    Resting {
        until_ns: u64,
        passes_left: u32,
    },
}

/// How fast a connection has lately been sending.
#[derive(Clone, Copy, Default)]
pub(super) struct InputRate {
    /// When a light connection would have finished sending the same.
    due_ns: u64,
    /// Since when it has given way to others with no break in its input.
    pub(super) behind_since_ns: Option<u64>,
}

impl InputRate {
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
pub(super) struct ReadQueues {
    waiting: [VecDeque<ConnectionId>; 2],
    /// The latest light connection to have had all its requests read, and when.
    latest_light: Option<(ConnectionId, u64)>,
    has_skipped_heavy: bool,
    pace: Pace,
}

impl ReadQueues {
    pub(super) fn new(connections: usize) -> Self {
        let waiting = [(); 2].map(|()| prefault::vec(2 * connections).into());
        Self { waiting, latest_light: None, has_skipped_heavy: false, pace: Pace::Ready }
    }

    #[inline]
    pub(super) fn push(&mut self, connection: ConnectionId, weight: Weight) {
        self.waiting[weight as usize].push_back(connection);
    }

    #[inline]
    pub(super) fn pop(&mut self, weight: Weight) -> Option<ConnectionId> {
        let queue = &mut self.waiting[weight as usize];
        let connection = queue.pop_front();
        prefault::rewind(queue);
        connection
    }

    #[inline]
    pub(super) fn served_light(&mut self, connection: ConnectionId, clock_ns: u64) {
        self.latest_light = Some((connection, clock_ns));
    }

    /// Returns whether `connection`, if it is heavy, gives way to another.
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

    /// Plans the round that follows the light connections' round, which read `light_messages`.
    #[inline]
    pub(super) fn heavy_round(
        &mut self,
        light_messages: usize,
        dispatcher: &Dispatcher,
        clock_ns: u64,
    ) -> Round {
        let heavy = &self.waiting[Weight::Heavy as usize];
        if !heavy.front().is_some_and(|&first| self.gives_way(first, clock_ns)) {
            self.pace = Pace::Ready;
            return self.round(Weight::Heavy);
        }
        // A pass that read a light request skips the burst, but never twice in a row, so nobody starves.
        self.has_skipped_heavy = !self.has_skipped_heavy && light_messages > 0;
        let mut round = Round { turns: 0, share: BURST_MESSAGES, leaves_some: true };
        self.pace = match self.pace {
            Pace::InFlight { last_batch: Some(batch), .. } if !dispatcher.has_returned(batch) => {
                round.leaves_some = false;
                self.pace
            }
            Pace::InFlight { since_ns, .. } if clock_ns > since_ns => {
                let rest_ns = (REST_FACTOR * (clock_ns - since_ns)).min(MAX_REST_NS);
                Pace::Resting { until_ns: clock_ns + rest_ns, passes_left: MAX_REST_PASSES }
            }
            Pace::Resting { until_ns, passes_left: passes_left @ 1.. } if clock_ns < until_ns => {
                Pace::Resting { until_ns, passes_left: passes_left - 1 }
            }
            _ if self.has_skipped_heavy => Pace::Ready,
            _ => {
                round.turns = 1;
                round.leaves_some = false;
                Pace::InFlight { since_ns: clock_ns, last_batch: None }
            }
        };
        round
    }

    /// Notes what the heavy round read, and the last batch that has been queued.
    #[inline]
    pub(super) fn end_heavy_round(&mut self, messages: usize, latest: BatchId) {
        if let Pace::InFlight { last_batch: last_batch @ None, .. } = &mut self.pace {
            *last_batch = Some(latest);
            // A connection that was blocked used no time, so no rest follows.
            if messages == 0 {
                self.pace = Pace::Ready;
            }
        }
    }
}
