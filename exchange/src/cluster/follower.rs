//! The one stage of a node that does not lead. It matches each committed command again and compares the outcome
//! with the leader's, so its books are ready the moment that it is elected.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use anyhow::{Context, Result};
use buttonwood_core::Time;
use buttonwood_journal::{BatchDecoder, Disk, Entry, Payload, replica};
use buttonwood_net::{Sleeper, Streams};

use super::log::ReplicatedLog;
use super::member::{Member, RoleChanged};
use super::refusals::Refusals;
use crate::config::Addresses;
use crate::durable::DurableState;
use crate::journal::setup::{Setup, setup_of};
use crate::metrics::catalog::Metric;
use crate::recovery::origin::Origin;
use crate::recovery::rebuild::{Rebuild, Rebuilding, Until};
use crate::recovery::restart::check_fits;
use crate::recovery::snapshots::SnapshotSource;
use crate::stage::{Stage, StopMode};
use crate::stages::log::Log;

/// One poll applies entries until they come to this many bytes, so that acknowledgements do not wait long.
const BYTES_PER_POLL: usize = 16 << 10;

pub(crate) struct Follower<'a, D: Disk, S> {
    member: Arc<Member<D, S>>,
    rebuild: Rebuild<'a>,
    refusals: Refusals<S>,
    state: Rebuilding<'a>,
    /// The index of the last entry that is in `state`.
    applied: u64,
    /// The term for which this node has been elected, once it has applied its whole log.
    elected: Option<u64>,
    decoder: BatchDecoder,
    /// A copy of the entry in hand, so that the member is not locked while it is applied.
    bytes: Vec<u8>,
    is_done: bool,
}

impl<'a, D: Disk + Sync, S: Streams + Send> Follower<'a, D, S> {
    /// Takes the clients' addresses, and rebuilds the state from the committed part of the journal.
    pub(crate) fn start(
        member: Arc<Member<D, S>>,
        rebuild: Rebuild<'a>,
        streams: S,
        addresses: &mut Addresses,
    ) -> Result<Self> {
        let refusals = Refusals::open(streams, addresses)?;
        let pinned = member.pin();
        let origin = Origin::newest(&member.disk)?;
        check_fits(rebuild.settings, &member.disk, origin.start.books.setup.as_ref())?;
        let snapshot_index = replica::segment_start(&member.disk, origin.start.segment)?.index;
        let applied = member.lock().node.committed().max(snapshot_index);
        let state = rebuild.run_checking_reports(&member.disk, origin, Until::Index(applied))?;
        drop(pinned);
        let decoder = BatchDecoder::default();
        Ok(Self {
            member,
            rebuild,
            refusals,
            state,
            applied,
            elected: None,
            decoder,
            bytes: Vec::new(),
            is_done: false,
        })
    }

    /// Releases the clients' addresses. If the node has been elected, it returns what the stages start from.
    pub(crate) fn promote(self) -> Result<Option<(DurableState, ReplicatedLog<D, S>)>> {
        let Some(term) = self.elected else { return Ok(None) };
        let setup = setup_of(self.rebuild.settings)?;
        let durable = self.state.finish(Some(&setup))?.durable;
        let health = self.member.lock().node.health().context("the journal has failed")?;
        let mut log = ReplicatedLog::new(self.member, term, health);
        match log.write_setup(&serde_json::to_vec(&setup)?) {
            Err(error) if error.is::<RoleChanged>() => return Ok(None),
            written => written?,
        }
        tracing::info!("this node leads in term {term}");
        Ok(Some((durable, log)))
    }

    /// Applies the entry after the last, and returns its size. It fails with [`RoleChanged`] if the state must be
    /// rebuilt instead.
    fn apply_next(&mut self) -> Result<usize> {
        let index = self.applied + 1;
        let mut member = self.member.lock();
        let (is_setup, bytes) = match member.node.committed_entry(index)?.ok_or(RoleChanged)? {
            Payload::Setup(bytes) => (true, bytes),
            Payload::Batches(bytes) => (false, bytes),
            _ => (false, &[][..]),
        };
        self.bytes.clear();
        self.bytes.extend_from_slice(bytes);
        drop(member);
        if is_setup {
            check_fits(self.rebuild.settings, &self.member.disk, Some(&Setup::decode(&self.bytes)?))?;
            self.state.apply(Entry::Setup(&self.bytes))?;
        }
        let mut batches = if is_setup { &[] } else { &self.bytes[..] };
        while !batches.is_empty() {
            let batch = self.decoder.decode(&mut batches);
            let (shard, records) =
                batch.with_context(|| format!("entry {index} has a record from a newer release"))?;
            if let Some(mismatch) = self.state.apply(Entry::Batch { shard, records })? {
                tracing::error!(
                    "this node has diverged from the leader, whose outcome stands: entry {index} has {mismatch}"
                );
                self.member.divergences.fetch_add(1, Ordering::Relaxed);
                return Err(RoleChanged.into());
            }
        }
        self.applied = index;
        Ok(self.bytes.len() + 1)
    }
}

impl<D: Disk + Sync, S: Streams + Send> Stage for Follower<'_, D, S> {
    fn poll(&mut self, now: Time) -> Result<usize> {
        let (work, member) = self.member.poll()?;
        let committed = member.node.committed();
        if self.applied == member.node.last_index() && !self.is_done {
            self.elected = member.node.leading_term();
        }
        drop(member);
        if self.elected.is_some() {
            return Err(RoleChanged.into());
        }
        let mut bytes = 0;
        while self.applied < committed && bytes < BYTES_PER_POLL {
            bytes += self.apply_next()?;
        }
        Ok(work + bytes + self.refusals.poll(now))
    }

    fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.member.lock().peers.watch(sleeper)?;
        self.refusals.watch(sleeper)
    }

    fn stop(&mut self, _mode: StopMode) {
        self.is_done = true;
    }

    fn is_done(&self) -> bool {
        self.is_done
    }

    fn report(&self, report: &mut dyn FnMut(&'static Metric, u64)) {
        self.member.report(report);
    }
}
