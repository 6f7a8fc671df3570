//! The journal stage. It merges the shards' batches into one order, logs them, and releases each batch to the
//! gateway and the publisher once the log has committed it. Batches are sequenced even without a journal.

use std::collections::VecDeque;
use std::io;

use buttonwood_core::{Record, Time};
use buttonwood_net::Sleeper;

use super::chunks::{ChunkReceiver, Slice};
use super::log::Log;
use super::ring::{Receiver, Sender};
use crate::durable::LogProgress;
use crate::metrics::catalog::{self, Metric};
use crate::stage::Stage;

/// An entry of the log ends with the chunk that takes it past this many records.
const RECORDS_PER_ENTRY: usize = 4096;
/// The initial room for slices that wait for their commit. The shards' pools limit how many there can be.
const PENDING_SLICES: usize = 1024;

pub(super) struct Sequencer<L> {
    shards: Vec<ChunkReceiver>,
    /// See [`ShardRouter::send_order`](super::router::ShardRouter::send_order).
    send_order: Option<Receiver<u16>>,
    log: Option<L>,
    progress: LogProgress,
    /// The rings to the gateway and the publisher.
    outputs: [Sender<Slice>; 2],
    /// What has been sequenced and not yet released, each with the index of its entry in the log.
    pending: VecDeque<(u64, Slice)>,
    /// The shard to take from next.
    next_shard: usize,
    released_records: u64,
}

impl<L: Log> Sequencer<L> {
    pub(super) fn new(
        shards: Vec<ChunkReceiver>,
        send_order: Option<Receiver<u16>>,
        log: Option<L>,
        progress: LogProgress,
        outputs: [Sender<Slice>; 2],
    ) -> Self {
        let pending = VecDeque::with_capacity(PENDING_SLICES);
        Self { shards, send_order, log, progress, outputs, pending, next_shard: 0, released_records: 0 }
    }

    pub(super) fn into_parts(self) -> (LogProgress, Option<L>) {
        (self.progress, self.log)
    }

    /// Takes from each shard in turn until none has a batch that may go next. Returns the number of records.
    fn merge(&mut self) -> usize {
        let mut taken = 0;
        let mut idle_shards = 0;
        while idle_shards < self.shards.len() && taken < RECORDS_PER_ENTRY {
            let shard = self.next_shard;
            self.next_shard = if shard + 1 == self.shards.len() { 0 } else { shard + 1 };
            let Some(slice) = self.take_from(shard) else {
                idle_shards += 1;
                continue;
            };
            idle_shards = 0;
            for record in slice.records() {
                if let Some(log) = &mut self.log {
                    log.append(shard as u16, record);
                }
                self.progress.follow(shard as u16, record);
            }
            taken += slice.records().len();
            self.pending.push_back((0, slice));
        }
        taken
    }

    /// Takes the next chunk of `shard`, up to the first batch that the gateway sent after one of another shard.
    #[inline]
    fn take_from(&mut self, shard: usize) -> Option<Slice> {
        let mut slice = self.shards[shard].pop()?;
        let Some(send_order) = &mut self.send_order else { return Some(slice) };
        let batches = slice.records().split_inclusive(|record| matches!(record, Record::End));
        let may_go =
            |batch: &&[Record]| !matches!(batch[0], Record::Note(_)) || send_order.take_if(shard as u16);
        let count: usize = batches.take_while(may_go).map(<[Record]>::len).sum();
        if count == slice.records().len() {
            return Some(slice);
        }
        let front = (count > 0).then(|| slice.split_front(count));
        self.shards[shard].put_back(slice);
        front
    }

    /// Passes on what the log has committed, as far as both rings have room. Returns the number of records.
    #[inline]
    fn release(&mut self) -> usize {
        let committed = self.log.as_ref().map_or(u64::MAX, L::committed);
        let [gateway, publisher] = &mut self.outputs;
        let mut released = 0;
        while let Some((_, slice)) = self
            .pending
            .pop_front_if(|(index, _)| *index <= committed && gateway.has_room(1) && publisher.has_room(1))
        {
            released += slice.records().len();
            gateway.push(slice.clone());
            publisher.push(slice);
        }
        self.released_records += released as u64;
        released
    }
}

impl<L: Log> Stage for Sequencer<L> {
    fn poll(&mut self, _now: Time) -> anyhow::Result<usize> {
        let already_pending = self.pending.len();
        let mut work = self.merge();
        if let Some(log) = &mut self.log {
            if work > 0 {
                let index = log.submit()?;
                self.pending.range_mut(already_pending..).for_each(|(entry, _)| *entry = index);
            }
            work += log.poll()?;
        }
        work += self.release();
        if work == 0 && self.pending.is_empty() && self.shards.iter().all(ChunkReceiver::is_finished) {
            self.outputs.iter().for_each(Sender::close);
        }
        Ok(work)
    }

    fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.log.as_ref().map_or(Ok(()), |log| log.watch(sleeper))
    }

    fn is_done(&self) -> bool {
        self.outputs[0].is_closed()
    }

    fn report(&self, report: &mut dyn FnMut(&'static Metric, u64)) {
        report(&catalog::RECORDS, self.released_records);
        if let Some(log) = &self.log {
            log.report(report);
        }
    }
}
