//! Times each request from the pass that read it to the end of the send that answered it.
//!
//! The gateway's batches come back in the order of their sending, so a queue of start times is all it takes.

use std::collections::VecDeque;
use std::sync::Arc;

use buttonwood_core::{Action, Record, SymbolId, Time};
use buttonwood_gateway::Sink;

use super::ring::resident;
use super::router::{ShardRouter, count_batches};
use crate::metrics::histogram::Histogram;

/// More requests than this in flight go untimed.
const CAPACITY: usize = 4096;

pub(super) struct AckTimer {
    /// The number and the start of each timed batch that is out.
    running: VecDeque<(u64, Time)>,
    sent: u64,
    returned: u64,
    at_batch_start: bool,
    histogram: Arc<Histogram>,
}

impl AckTimer {
    pub(super) fn new() -> Self {
        let running = resident(CAPACITY, (u64::MAX, Time(0))).into();
        Self { running, sent: 0, returned: 0, at_batch_start: true, histogram: Arc::default() }
    }

    pub(super) fn histogram(&self) -> &Arc<Histogram> {
        &self.histogram
    }

    /// `router`, with the watch started at `now` for each request that goes through it.
    #[inline]
    pub(super) fn timing<'a>(&'a mut self, now: Time, router: &'a mut ShardRouter) -> impl Sink + 'a {
        Timing { ack_timer: self, now, router }
    }

    #[inline]
    pub(super) fn follow(&mut self, record: &Record) {
        self.returned += u64::from(self.at_batch_start && matches!(record, Record::Note(_)));
        self.at_batch_start = matches!(record, Record::End);
    }

    /// How long the oldest request that has not come back had waited at `now`.
    pub(super) fn oldest_ns(&self, now: Time) -> u64 {
        let mut waiting = self.running.iter().filter(|(number, _)| *number > self.returned);
        waiting.next().map_or(0, |(_, started)| now.0.saturating_sub(started.0))
    }

    /// Stops the watch of every request that has come back.
    #[inline]
    pub(super) fn stop(&mut self, now: Time) {
        while let Some((_, started)) = self.running.pop_front_if(|(number, _)| *number <= self.returned) {
            self.histogram.record(now.0.saturating_sub(started.0));
        }
        if self.running.is_empty() {
            // Back to the start of its memory, so that light traffic stays in cache.
            self.running.clear();
        }
    }
}

struct Timing<'a> {
    ack_timer: &'a mut AckTimer,
    now: Time,
    router: &'a mut ShardRouter,
}

impl Sink for Timing<'_> {
    #[inline]
    fn push(&mut self, symbol: Option<SymbolId>, batch: &[Record]) -> bool {
        if !self.router.push(symbol, batch) {
            return false;
        }
        let AckTimer { running, sent, .. } = self.ack_timer;
        *sent += if symbol == Some(SymbolId::ALL) { self.router.shards.len() } else { count_batches(batch) }
            as u64;
        let is_request = matches!(batch, [.., Record::Command { command, .. }, _] if !matches!(command.action, Action::Tick));
        if is_request && running.len() < CAPACITY {
            running.push_back((*sent, self.now));
        }
        true
    }
}
