//! The leader's log. An entry is committed once a majority of the nodes has written it.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use anyhow::Result;
use buttonwood_cluster::Node;
use buttonwood_core::Record;
use buttonwood_journal::{BatchEncoder, Disk, Health, Payload};
use buttonwood_net::{Sleeper, Streams};

use super::member::{Member, RoleChanged};
use crate::metrics::catalog::Metric;
use crate::stages::log::Log;

/// The log of one term. Every call fails with [`RoleChanged`] once the node no longer leads in that term.
pub(crate) struct ReplicatedLog<D: Disk, S> {
    member: Arc<Member<D, S>>,
    term: u64,
    committed: u64,
    encoder: BatchEncoder,
    health: Health,
}

impl<D: Disk, S: Streams> ReplicatedLog<D, S> {
    pub(super) fn new(member: Arc<Member<D, S>>, term: u64, health: Health) -> Self {
        Self { member, term, committed: 0, encoder: BatchEncoder::default(), health }
    }
}

fn propose(node: &mut Node<impl Disk>, term: u64, payload: Payload) -> Result<u64> {
    // The batches were matched against this term's books, so they must not enter the log in a later term.
    let index = (node.leading_term() == Some(term)).then(|| node.propose(payload)).flatten();
    Ok(index.ok_or(RoleChanged)?)
}

impl<D: Disk + Sync, S: Streams + Send> Log for ReplicatedLog<D, S> {
    #[inline]
    fn append(&mut self, shard: u16, record: &Record) {
        self.encoder.append(shard, record);
    }

    fn submit(&mut self) -> Result<u64> {
        let index =
            propose(&mut self.member.lock().node, self.term, Payload::Batches(self.encoder.batches()?))?;
        self.encoder.consume();
        Ok(index)
    }

    fn poll(&mut self) -> Result<usize> {
        let (work, state) = self.member.poll()?;
        if state.node.leading_term() != Some(self.term) {
            return Err(RoleChanged.into());
        }
        self.committed = state.node.committed();
        self.member.serving_term.store(self.term, Ordering::Relaxed);
        Ok(work)
    }

    #[inline]
    fn committed(&self) -> u64 {
        self.committed
    }

    fn write_setup(&mut self, setup: &[u8]) -> Result<()> {
        propose(&mut self.member.lock().node, self.term, Payload::Setup(setup)).map(drop)
    }

    fn health(&self) -> Health {
        self.health.clone()
    }

    fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.member.lock().peers.watch(sleeper)
    }

    fn report(&self, report: &mut dyn FnMut(&'static Metric, u64)) {
        self.member.report(report);
    }
}

impl<D: Disk, S> Drop for ReplicatedLog<D, S> {
    fn drop(&mut self) {
        self.member.serving_term.store(0, Ordering::Relaxed);
    }
}
