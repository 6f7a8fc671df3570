//! Batches on their way to the core, and the count of those that have come back.

use buttonwood_core::{Command, Note, Record, SymbolId, Time};

use crate::desk::note;
use crate::warm;

/// Where the gateway's batches go.
///
/// They must come back to [`Gateway::follow`](crate::Gateway::follow) in the order pushed, whichever shards
/// they went to. Each starts with a [`Record::Note`], and no batch from elsewhere may.
pub trait Sink {
    /// Takes a whole batch, or nothing and says `false`. It is for the shard of `symbol`; with `None`, for
    /// any one shard; with [`SymbolId::ALL`], a copy is for every shard.
    fn push(&mut self, symbol: Option<SymbolId>, batch: &[Record]) -> bool;
}

/// No request is taken while this many records wait for the sink.
const FULL_RECORDS: usize = 768;
/// No request is taken while this many batches are out.
pub(crate) const MAX_IN_FLIGHT: usize = 4096;

/// The number of a batch, from 1. Broadcasts have none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ticket(u64);

pub(super) struct Outbox {
    records: Vec<Record>,
    /// Each batch's destination, and where it ends in `records`.
    batches: Vec<(Option<SymbolId>, usize)>,
    pushed: usize,
    issued: Ticket,
    returned: Ticket,
    at_batch_start: bool,
    following_ours: bool,
}

impl Outbox {
    pub(super) fn new() -> Self {
        Self {
            records: warm::vec(2 * FULL_RECORDS),
            batches: warm::vec(FULL_RECORDS),
            pushed: 0,
            issued: Ticket(0),
            returned: Ticket(0),
            at_batch_start: true,
            following_ours: false,
        }
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.records.len() >= FULL_RECORDS || self.in_flight() >= MAX_IN_FLIGHT as u64
    }

    #[inline]
    pub(super) fn in_flight(&self) -> u64 {
        self.issued.0.saturating_sub(self.returned.0)
    }

    /// Adds a batch for one shard. Without a command it gets a tick, so that it is given a time.
    #[inline]
    pub(super) fn add(&mut self, notes: &[Note], last_note: Note, command: Option<Command>) -> Ticket {
        self.records.extend(notes.iter().copied().map(Record::Note));
        self.finish(command.map(|command| command.symbol), last_note, command.unwrap_or(Command::TICK));
        self.issued.0 += 1;
        self.issued
    }

    /// Adds a batch for all shards. It has come back when the next ordinary batch has.
    pub(super) fn broadcast(&mut self, command: Command) {
        self.finish(Some(SymbolId::ALL), note::of(&[note::BROADCAST]), command);
    }

    #[inline]
    fn finish(&mut self, to: Option<SymbolId>, note: Note, command: Command) {
        self.records.extend([Record::Note(note), Record::Command { time: Time(0), command }, Record::End]);
        self.batches.push((to, self.records.len()));
    }

    /// Gives the sink as many batches as it takes, and says how many that was.
    #[inline]
    pub(super) fn drain(&mut self, sink: &mut impl Sink) -> usize {
        let before = self.pushed;
        let mut start = before.checked_sub(1).map_or(0, |last| self.batches[last].1);
        for &(to, end) in &self.batches[before..] {
            if !sink.push(to, &self.records[start..end]) {
                return self.pushed - before;
            }
            (start, self.pushed) = (end, self.pushed + 1);
        }
        self.records.clear();
        self.batches.clear();
        std::mem::take(&mut self.pushed) - before
    }

    /// Says whether the record ends one of the gateway's numbered batches.
    #[inline]
    pub(super) fn follow(&mut self, record: &Record) -> bool {
        let is_end = matches!(record, Record::End);
        if std::mem::replace(&mut self.at_batch_start, is_end) {
            self.following_ours = matches!(record, Record::Note(note) if note.bytes() != [note::BROADCAST]);
        }
        self.returned.0 += u64::from(is_end && self.following_ours);
        is_end && self.following_ours
    }

    #[inline]
    pub(super) fn latest(&self) -> Ticket {
        self.issued
    }

    #[inline]
    pub(super) fn has_returned(&self, ticket: Ticket) -> bool {
        ticket <= self.returned
    }
}
