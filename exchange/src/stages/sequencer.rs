//! The journal stage: it merges the shards' batches into one order, logs them, and only then releases them.

use buttonwood_core::{Record, Time};
use buttonwood_journal::{Disk, Writer};

use super::ring::{Receiver, Sender, resident};
use crate::durable::LogProgress;
use crate::metrics::catalog::{self, Metric};
use crate::stage::Stage;

/// A commit ends with the batch that takes it past this many records.
const RECORDS_PER_COMMIT: usize = 4096;

pub(super) struct Sequencer<K: Disk> {
    shards: Vec<Receiver>,
    /// See [`ShardRouter::send_order`](super::router::ShardRouter::send_order).
    send_order: Option<Receiver<u16>>,
    log: Option<Writer<K>>,
    progress: LogProgress,
    /// The gateway and the publisher, each with how much of `merged` it has been sent.
    followers: [(Sender, usize); 2],
    merged: Vec<Record>,
    /// How much of `merged` is whole batches, and logged. The rest is the start of a batch from `current`.
    released: usize,
    current: usize,
    records: u64,
}

impl<K: Disk> Sequencer<K> {
    pub(super) fn new(
        shards: Vec<Receiver>,
        send_order: Option<Receiver<u16>>,
        log: Option<Writer<K>>,
        progress: LogProgress,
        followers: [Sender; 2],
    ) -> Self {
        Self {
            shards,
            send_order,
            log,
            progress,
            followers: followers.map(|ring| (ring, 0)),
            merged: resident(2 * RECORDS_PER_COMMIT, Record::End),
            released: 0,
            current: 0,
            records: 0,
        }
    }

    pub(super) fn into_parts(self) -> (LogProgress, Option<Writer<K>>) {
        (self.progress, self.log)
    }

    /// Takes from each shard in turn, round and round while any has something that may go next.
    fn merge(&mut self) -> usize {
        let (mut taken, mut empty_shards) = (0, 0);
        loop {
            let from_this = self.take_from_current();
            taken += from_this;
            if self.released < self.merged.len() {
                // The batch is larger than the ring, and nothing else may come before its end.
                return taken;
            }
            empty_shards = if from_this == 0 { empty_shards + 1 } else { 1 };
            self.current = if self.current + 1 == self.shards.len() { 0 } else { self.current + 1 };
            if empty_shards == self.shards.len() || self.released >= RECORDS_PER_COMMIT {
                return taken;
            }
        }
    }

    fn take_from_current(&mut self) -> usize {
        let shard = self.current as u16;
        self.shards[self.current].take_while(|record| {
            if self.released == self.merged.len() {
                let waits_its_turn = matches!(record, Record::Note(_));
                if self.released >= RECORDS_PER_COMMIT
                    || waits_its_turn
                        && self.send_order.as_mut().is_some_and(|send_order| !send_order.take_if(shard))
                {
                    return false;
                }
            }
            if let Some(log) = &mut self.log {
                log.append(shard, record);
            }
            self.progress.follow(shard, record);
            self.merged.push(*record);
            if matches!(record, Record::End) {
                self.released = self.merged.len();
            }
            true
        })
    }

    fn release(&mut self) -> usize {
        let mut work = 0;
        for (ring, sent) in &mut self.followers {
            let more = ring.send(&self.merged[*sent..self.released]);
            *sent += more;
            work += more;
        }
        if self.followers.iter().all(|(_, sent)| *sent == self.released) {
            self.merged.drain(..self.released);
            self.records += self.released as u64;
            self.released = 0;
            self.followers.iter_mut().for_each(|(_, sent)| *sent = 0);
        }
        work
    }
}

impl<K: Disk> Stage for Sequencer<K> {
    fn poll(&mut self, _now: Time) -> anyhow::Result<usize> {
        if self.released > 0 {
            return Ok(self.release());
        }
        let taken = self.merge();
        if self.released > 0 {
            if let Some(log) = &mut self.log {
                log.commit()?;
            }
            self.release();
        } else if self.shards.iter().all(Receiver::is_finished) {
            self.followers.iter().for_each(|(ring, _)| ring.close());
        }
        Ok(taken)
    }

    fn is_done(&self) -> bool {
        self.followers[0].0.is_closed()
    }

    fn report(&self, report: &mut dyn FnMut(&'static Metric, u64)) {
        report(&catalog::RECORDS, self.records);
    }
}
