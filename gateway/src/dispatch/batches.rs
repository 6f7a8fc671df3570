//! Queues batches for the engine, and counts those that have come back from the journal.

use buttonwood_core::{Command, Note, Record, SymbolId, Time};

use crate::note;
use crate::prefault;

/// Receives the gateway's batches, and passes them to the engine.
///
/// They must come back to [`Gateway::handle_record`](crate::Gateway::follow) in the order pushed, whichever shards
/// they went to. Each starts with a [`Record::Note`], and no batch from elsewhere may.
pub trait Sink {
    /// Takes whole batches and returns `true`, or takes nothing and returns `false`.
    ///
    /// There is one batch, except for a DMM's schedule. Those batches, at most 512 records, must be applied
    /// back to back and journaled together, so that a crash keeps all of them or none.
    ///
    /// They are for the shard of `symbol`. With `None` it may go to any one shard, and with
    /// [`SymbolId::ALL`] every shard gets a copy.
    fn push(&mut self, symbol: Option<SymbolId>, batch: &[Record]) -> bool;
}

/// No request is taken while this many records wait for the sink.
const FULL_RECORDS: usize = 768;
/// No request is taken while this many batches are in flight.
pub(crate) const MAX_IN_FLIGHT: usize = 4096;

/// The number of a batch, from 1. Broadcasts have none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct BatchId(u64);

pub(super) struct BatchQueue {
    records: Vec<Record>,
    /// Each batch's destination, and where it ends in `records`.
    batches: Vec<(Option<SymbolId>, usize)>,
    pushed: usize,
    issued: BatchId,
    returned: BatchId,
    at_batch_start: bool,
    is_own_batch: bool,
}

impl BatchQueue {
    pub(super) fn new() -> Self {
        Self {
            records: prefault::vec(2 * FULL_RECORDS),
            batches: prefault::vec(FULL_RECORDS),
            pushed: 0,
            issued: BatchId(0),
            returned: BatchId(0),
            at_batch_start: true,
            is_own_batch: false,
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
    pub(super) fn add(&mut self, notes: &[Note], last_note: Note, command: Option<Command>) -> BatchId {
        self.records.extend(notes.iter().copied().map(Record::Note));
        self.finish(command.map(|command| command.symbol), last_note, command.unwrap_or(Command::TICK));
        self.issued.0 += 1;
        self.issued
    }

    /// Returns a mark for [`BatchQueue::join`].
    pub(super) fn mark(&self) -> usize {
        self.batches.len()
    }

    /// Makes the batches added since `mark` go to the shard of `symbol` in one push.
    pub(super) fn join(&mut self, mark: usize, symbol: SymbolId) {
        if self.batches.len() > mark {
            self.batches.truncate(mark);
            self.batches.push((Some(symbol), self.records.len()));
        }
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

    /// Gives the sink as many batches as it takes, and returns their number.
    #[inline]
    pub(super) fn drain(&mut self, sink: &mut impl Sink) -> usize {
        let before = self.pushed;
        let mut start = before.checked_sub(1).map_or(0, |last| self.batches[last].1);
        for &(to, end) in &self.batches[before..] {
            if !sink.push(to, &self.records[start..end]) {
                return self.pushed - before;
            }
            start = end;
            self.pushed += 1;
        }
        self.records.clear();
        self.batches.clear();
        std::mem::take(&mut self.pushed) - before
    }

    /// Returns whether the record ends one of the gateway's numbered batches.
    #[inline]
    pub(super) fn handle_record(&mut self, record: &Record) -> bool {
        let is_end = matches!(record, Record::End);
        if std::mem::replace(&mut self.at_batch_start, is_end) {
            self.is_own_batch = matches!(record, Record::Note(note) if note.bytes() != [note::BROADCAST]);
        }
        self.returned.0 += u64::from(is_end && self.is_own_batch);
        is_end && self.is_own_batch
    }

    pub(super) fn returning(&self) -> BatchId {
        BatchId(self.returned.0 + 1)
    }

    #[inline]
    pub(super) fn latest(&self) -> BatchId {
        self.issued
    }

    #[inline]
    pub(super) fn has_returned(&self, batch: BatchId) -> bool {
        batch <= self.returned
    }
}
