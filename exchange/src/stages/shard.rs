//! The core stage: one engine, its timers and its specialist.

use std::time::Duration;

use buttonwood_core::{Command, Engine, Event, EventKind, Post, Record, Step, SymbolId, Time};

use super::chunks::{ChunkPool, Slice};
use super::ring::{Receiver, Sender, resident};
use crate::metrics::catalog::{self, Metric};
use crate::query::{Book, Query};
use crate::specialist::AnySpecialist;
use crate::stage::{RECORDS_PER_POLL, Stage};

/// Memory is allocated at the start for this many events of one command. A larger sweep or auction allocates more.
const RESERVED_EVENTS: usize = 4096;
const CHUNK_RECORDS: usize = RESERVED_EVENTS + RECORDS_PER_POLL;
/// A shard that has no free chunk looks again this often, because the publisher does not wake it.
const RETRY_INTERVAL: Duration = Duration::from_micros(200);

pub(super) struct Shard {
    /// The commands that begin the day.
    opening: std::vec::IntoIter<Command>,
    inputs: Vec<Receiver>,
    output: Sender<Slice>,
    pool: ChunkPool,
    matcher: Matcher,
}

impl Shard {
    /// Creates a shard that applies `opening` before anything else, and gives no command a time before `time`.
    ///
    /// It stops matching while `max_backlog` of its records wait for the later stages.
    pub(super) fn new(
        engine: Engine,
        post: Option<Post<AnySpecialist>>,
        opening: Vec<Command>,
        time: Time,
        inputs: Vec<Receiver>,
        output: Sender<Slice>,
        max_backlog: usize,
    ) -> Self {
        let filler = Event { symbol: SymbolId::ALL, kind: EventKind::ShortSaleTest(false) };
        let outbox = Outbox {
            records: resident(CHUNK_RECORDS, Record::End),
            open_notes: 0,
            totals: Totals::default(),
        };
        let events = resident(RESERVED_EVENTS, filler);
        let matcher = Matcher { engine, post, time, outbox, events, is_within_push: false };
        Self {
            opening: opening.into_iter(),
            inputs,
            output,
            pool: ChunkPool::new(max_backlog, CHUNK_RECORDS),
            matcher,
        }
    }

    pub(super) fn into_engine(self) -> Engine {
        self.matcher.engine
    }

    /// Passes the outbox to the sequencer if a chunk is free. Returns the number of records.
    fn publish(&mut self) -> usize {
        let records = &mut self.matcher.outbox.records;
        let count = records.len();
        if count == 0 {
            return 0;
        }
        let Some(slice) = self.pool.lend(records) else { return 0 };
        self.output.push(slice);
        count
    }
}

impl Stage for Shard {
    fn poll(&mut self, now: Time) -> anyhow::Result<usize> {
        self.matcher.time = self.matcher.time.max(now);
        if !self.matcher.outbox.records.is_empty() || self.output.is_closed() {
            // A backlog stops all matching, which in turn fills the rings that lead here.
            return Ok(self.publish());
        }
        let matcher = &mut self.matcher;
        for command in &mut self.opening {
            matcher.apply_without_specialist(&command);
            if matcher.outbox.records.len() >= RECORDS_PER_POLL {
                return Ok(self.publish());
            }
        }
        if matcher.engine.next_timer().is_some_and(|due| due <= matcher.time) {
            matcher.apply(&Command::TICK);
        }
        for input in &mut self.inputs {
            let limit = matcher.outbox.records.len() + RECORDS_PER_POLL;
            input.take_while(|record| matcher.handle_record(record, limit));
            debug_assert!(!matcher.is_within_push, "a push arrives whole");
        }
        if matcher.outbox.records.is_empty() && self.inputs.iter().all(Receiver::is_finished) {
            self.output.close();
        }
        Ok(self.publish())
    }

    fn next_timer(&self) -> Option<Time> {
        if self.is_done() {
            None
        } else if self.matcher.outbox.records.is_empty() {
            self.matcher.engine.next_timer()
        } else {
            Some(self.matcher.time + RETRY_INTERVAL)
        }
    }

    fn is_done(&self) -> bool {
        self.output.is_closed()
    }

    fn handle_query(&mut self, query: Query) {
        if let Query::Book { symbol, depth, reply } = query {
            let _ = reply.try_send(Book::of(&self.matcher.engine, symbol, depth));
        }
    }

    fn report(&self, report: &mut dyn FnMut(&'static Metric, u64)) {
        let Totals { commands, trades, shares } = self.matcher.outbox.totals;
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
    outbox: Outbox,
    events: Vec<Event>,
    /// Whether more records of the sender's present push are to come.
    is_within_push: bool,
}

impl Matcher {
    /// Takes `record` and returns true, unless it would begin a push when the outbox has `limit` records already.
    #[inline]
    fn handle_record(&mut self, record: &Record, limit: usize) -> bool {
        if !self.is_within_push && self.outbox.records.len() >= limit {
            return false;
        }
        self.is_within_push = !matches!(record, Record::End);
        match record {
            Record::Command { command, .. } => self.apply(command),
            Record::Note(_) => {
                self.outbox.records.push(*record);
                self.outbox.open_notes += 1;
            }
            // This is the end of a batch, which the router may have marked. A command has ended its batch already.
            _ if self.outbox.open_notes > 0 => self.outbox.end_batch(),
            _ => {}
        }
        true
    }

    /// Applies a command, with whatever the specialist does before and after it.
    ///
    /// Rule 104(b): each of the specialist's messages is a batch of its own, so a replay needs no algorithm.
    #[inline]
    fn apply(&mut self, command: &Command) {
        let Some(post) = &mut self.post else { return self.apply_without_specialist(command) };
        let outbox = &mut self.outbox;
        let time = self.time;
        post.apply(&mut self.engine, time, command, |step, command, events| match step {
            Step::Reaction => outbox.insert_before_notes(time, command, events),
            _ => outbox.push_outcome(time, command, events),
        });
    }

    #[inline]
    fn apply_without_specialist(&mut self, command: &Command) {
        self.events.clear();
        self.engine.apply(self.time, command, &mut self.events);
        self.outbox.push_outcome(self.time, command, &self.events);
    }
}

/// The batches of the present poll.
struct Outbox {
    records: Vec<Record>,
    /// How many records at the end are the notes of a batch whose command is still to come.
    open_notes: usize,
    totals: Totals,
}

impl Outbox {
    /// Ends the present batch with a command and its events.
    #[inline]
    fn push_outcome(&mut self, time: Time, command: &Command, events: &[Event]) {
        self.records.push(Record::Command { time, command: *command });
        self.totals.commands += 1;
        for event in events {
            if let EventKind::Trade(trade) = &event.kind {
                self.totals.trades += 1;
                self.totals.shares += u64::from(trade.qty);
            }
            self.records.push(Record::Event(*event));
        }
        self.end_batch();
    }

    /// Adds a whole batch ahead of the one whose notes have already arrived.
    fn insert_before_notes(&mut self, time: Time, command: &Command, events: &[Event]) {
        let notes = self.open_notes;
        let start = self.records.len() - notes;
        self.push_outcome(time, command, events);
        self.records[start..].rotate_left(notes);
        self.open_notes = notes;
    }

    #[inline]
    fn end_batch(&mut self) {
        self.records.push(Record::End);
        self.open_notes = 0;
    }
}
