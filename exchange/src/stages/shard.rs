//! The core stage: one engine, its timers and its specialist.

use buttonwood_core::{Command, Engine, Event, EventKind, Post, Record, SymbolId, Time};

use super::ring::{Receiver, Sender, resident};
use crate::metrics::catalog::{self, Metric};
use crate::specialist::AnySpecialist;
use crate::stage::{RECORDS_PER_POLL, Stage};

/// Memory is taken at the start for this many events of one command. A larger sweep or auction takes more.
const RESERVED_EVENTS: usize = 4096;

pub(super) struct Shard {
    opening: std::vec::IntoIter<Command>,
    inputs: Vec<Receiver>,
    output: Sender,
    matcher: Matcher,
    /// How much of the matcher's outbox is in the ring.
    sent: usize,
}

impl Shard {
    /// A shard that applies `opening` before anything else. No command's time is before `time`.
    pub(super) fn new(
        engine: Engine,
        post: Option<Post<AnySpecialist>>,
        opening: Vec<Command>,
        time: Time,
        inputs: Vec<Receiver>,
        output: Sender,
    ) -> Self {
        let filler = Event { symbol: SymbolId::ALL, kind: EventKind::ShortSaleTest(false) };
        let matcher = Matcher {
            engine,
            post,
            time,
            outbox: resident(RESERVED_EVENTS + RECORDS_PER_POLL, Record::End),
            batch_start: 0,
            events: resident(RESERVED_EVENTS, filler),
            quoting: resident(RECORDS_PER_POLL, Command::TICK),
            totals: Totals::default(),
        };
        Self { opening: opening.into_iter(), inputs, output, matcher, sent: 0 }
    }

    pub(super) fn into_engine(self) -> Engine {
        self.matcher.engine
    }

    /// Moves what fits of the outbox to the ring.
    fn publish(&mut self) -> usize {
        let sent = self.output.send(&self.matcher.outbox[self.sent..]);
        self.sent += sent;
        if self.sent == self.matcher.outbox.len() {
            self.matcher.outbox.clear();
            (self.sent, self.matcher.batch_start) = (0, 0);
        }
        sent
    }
}

impl Stage for Shard {
    fn poll(&mut self, now: Time) -> anyhow::Result<usize> {
        if !self.matcher.outbox.is_empty() || self.output.is_closed() {
            // A full ring stops all matching, which in turn fills the rings that lead here.
            return Ok(self.publish());
        }
        let matcher = &mut self.matcher;
        matcher.time = matcher.time.max(now);
        for command in &mut self.opening {
            matcher.batch(&command);
            if matcher.outbox.len() >= RECORDS_PER_POLL {
                return Ok(self.publish());
            }
        }
        if matcher.engine.next_timer().is_some_and(|due| due <= matcher.time) {
            matcher.apply_and_quote(&Command::TICK);
            matcher.end_batch();
        }
        for input in &mut self.inputs {
            let limit = matcher.outbox.len() + RECORDS_PER_POLL;
            input.take_while(|record| matcher.take(record, limit));
        }
        if matcher.outbox.is_empty() && self.inputs.iter().all(Receiver::is_finished) {
            self.output.close();
        }
        Ok(self.publish())
    }

    fn next_timer(&self) -> Option<Time> {
        self.matcher.engine.next_timer().filter(|_| self.matcher.outbox.is_empty() && !self.is_done())
    }

    fn is_done(&self) -> bool {
        self.output.is_closed()
    }

    fn report(&self, report: &mut dyn FnMut(&'static Metric, u64)) {
        let Totals { commands, trades, shares } = self.matcher.totals;
        report(&catalog::COMMANDS, commands);
        report(&catalog::TRADES, trades);
        report(&catalog::TRADED_SHARES, shares);
        report(&catalog::LIVE_ORDERS, self.matcher.engine.live_orders() as u64);
    }
}

#[derive(Clone, Copy, Default)]
struct Totals {
    commands: u64,
    trades: u64,
    shares: u64,
}

/// Turns inbound batches into outbound ones.
struct Matcher {
    engine: Engine,
    post: Option<Post<AnySpecialist>>,
    time: Time,
    outbox: Vec<Record>,
    /// Where the unfinished batch begins in the outbox.
    batch_start: usize,
    events: Vec<Event>,
    /// What the algorithm wants to send once the present batch has ended.
    quoting: Vec<Command>,
    totals: Totals,
}

impl Matcher {
    /// Takes `record`, unless it would begin a batch with `limit` records in the outbox already.
    #[inline]
    fn take(&mut self, record: &Record, limit: usize) -> bool {
        match record {
            _ if self.batch_start >= limit => return false,
            Record::Command { command, .. } => {
                self.react_to(command);
                self.apply_and_quote(command);
            }
            Record::End => self.end_batch(),
            note => self.outbox.push(*note),
        }
        true
    }

    /// Rule 104(b): the reaction is a batch of its own just ahead of the order's, so a replay needs no algorithm.
    #[inline]
    fn react_to(&mut self, incoming: &Command) {
        if let Some(reaction) = self.post.as_mut().and_then(|post| post.before(&self.engine, incoming)) {
            let (start, notes) = (self.batch_start, self.outbox.len() - self.batch_start);
            self.batch(&reaction);
            self.outbox[start..].rotate_left(notes);
            self.batch_start -= notes;
        }
    }

    #[inline]
    fn apply_and_quote(&mut self, command: &Command) {
        self.apply(command);
        if let Some(post) = &mut self.post {
            post.after(&self.engine, &self.events, &mut self.quoting);
        }
    }

    #[inline]
    fn end_batch(&mut self) {
        self.outbox.push(Record::End);
        self.batch_start = self.outbox.len();
        for index in 0..self.quoting.len() {
            let command = self.quoting[index];
            self.batch(&command);
        }
        self.quoting.clear();
    }

    /// Applies a command of the exchange's own, as a whole batch.
    fn batch(&mut self, command: &Command) {
        self.apply(command);
        self.outbox.push(Record::End);
        self.batch_start = self.outbox.len();
    }

    #[inline]
    fn apply(&mut self, command: &Command) {
        self.events.clear();
        self.engine.apply(self.time, command, &mut self.events);
        self.outbox.push(Record::Command { time: self.time, command: *command });
        self.totals.commands += 1;
        for event in &self.events {
            if let EventKind::Trade(trade) = &event.kind {
                self.totals.trades += 1;
                self.totals.shares += u64::from(trade.qty);
            }
            self.outbox.push(Record::Event(*event));
        }
    }
}
