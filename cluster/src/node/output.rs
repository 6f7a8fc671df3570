//! A node's timers, writes and outgoing messages. It writes to the disk before it promises anything.

use buttonwood_journal::Disk;
use raft::eraftpb::{Message, MessageType};
use raft::{SnapshotStatus, StateRole};
use rand::Rng;

use super::state::Node;
use crate::config::{NodeId, TICK_NS};
use crate::error::Error;
use crate::files::{History, StoredFile, Vote};
use crate::rejoin::Step;
use crate::wire::{Body, Envelope, RaftMessage};

/// A node reports to its peers at this interval.
const REPORT_TICKS: u64 = 10;
/// A peer is sent at most one snapshot in this many ticks.
const SNAPSHOT_TICKS: u64 = 100;

/// Carries a node's messages to its peers. It may lose or reorder them, but must not deliver one that was sent
/// before the last [`Node::handle_connect`] at either end.
pub trait Transport {
    /// Queues a message for node `to`.
    fn send(&mut self, to: NodeId, message: &[u8]);
    /// Starts to send what is queued. A leader calls this before it waits for its own disk.
    fn flush(&mut self) {}
}

impl Transport for Vec<(NodeId, Vec<u8>)> {
    fn send(&mut self, to: NodeId, message: &[u8]) {
        self.push((to, message.into()));
    }
}

impl<D: Disk> Node<D> {
    /// Runs the timers, writes what Raft wants written and sends what it wants sent. Returns whether it wrote or
    /// sent anything but a timer's message.
    ///
    /// Call it at least every 10 ms, with a time that never goes back. It fails if the disk does.
    pub fn poll(&mut self, now_ns: u64, transport: &mut impl Transport) -> Result<bool, Error> {
        let had_work = self.raw.has_ready();
        if now_ns >= self.next_tick_ns {
            // After a pause the missed ticks are not made up, since the leader's messages may be waiting unread.
            self.next_tick_ns = (self.next_tick_ns + TICK_NS).max(now_ns + TICK_NS / 2);
            self.tick();
        }
        if self.raw.raft.state == StateRole::Leader && self.membership.history.id == 0 {
            let id = self.random.random_range(1..u64::MAX / 2) * 2;
            self.set_history(History { id, is_final: false })?;
        }
        self.handle_ready(transport)?;
        if self.incoming_snapshot.is_some()
            && let Ok(_replacing) = self.files_lock.clone().try_write()
            && let Some(message) = self.incoming_snapshot.take()
        {
            self.step(message);
            self.handle_ready(transport)?;
        }
        self.poll_rejoin()?;
        if !self.membership.history.is_final && self.has_committed_as_leader() {
            self.set_history(History { is_final: true, ..self.membership.history })?;
        }
        for (peer, report) in std::mem::take(&mut self.reports) {
            self.send(peer, Body::Report(report), transport);
        }
        transport.flush();
        Ok(had_work)
    }

    fn tick(&mut self) {
        self.ticks += 1;
        if self.ticks.is_multiple_of(SNAPSHOT_TICKS) {
            self.raw.store().sent_snapshots.set(0);
        }
        if self.ticks % REPORT_TICKS == 1 {
            self.reports
                .extend(self.config.peers().map(|peer| (peer, self.report_for(peer))).collect::<Vec<_>>());
        }
        if let Some(rejoin) = &mut self.rejoin {
            if let Some(reason) = rejoin.tick(self.config.peers()) {
                tracing::warn!("this node does not vote yet: {reason}");
            }
        } else if self.membership.history.is_final && self.last_index() == 0 {
            // The node lacks the cluster's log, so it must not stand. It still forgets a leader that is silent.
            self.raw.raft.election_elapsed += 1;
            if self.ticks.is_multiple_of(500) {
                tracing::warn!("this node is waiting for the log of the node that seeded the cluster");
            }
        } else {
            // The `raft` crate draws its timeouts from the thread's generator, which a simulation could not repeat.
            self.raw.raft.set_randomized_election_timeout(self.election_ticks);
            if self.raw.tick() {
                self.draw_election_timeout();
            }
        }
    }

    fn poll_rejoin(&mut self) -> Result<(), Error> {
        let is_new = self.rejoin.is_some() && self.is_new();
        let committed = self.committed();
        let Some(rejoin) = &mut self.rejoin else { return Ok(()) };
        match rejoin.poll(self.config.size, is_new, committed) {
            Step::Wait => {}
            Step::AdoptTerm(term) => {
                let raft = &mut self.raw.raft;
                raft.become_follower(term.max(raft.term), raft::INVALID_ID);
                raft.vote = self.config.node;
            }
            Step::Finish => {
                tracing::info!("this node votes from now on, with {committed} entries committed");
                self.rejoin = None;
            }
        }
        self.save_vote()
    }

    fn save_vote(&mut self) -> Result<(), Error> {
        let vote = Vote {
            term: self.term(),
            voted_for: self.raw.raft.vote,
            is_rejoining: self.rejoin.is_some(),
            ..self.vote
        };
        if vote != self.vote {
            vote.save(self.raw.store().disk(), self.config.journal.durability)?;
            self.vote = vote;
        }
        Ok(())
    }

    fn handle_ready(&mut self, transport: &mut impl Transport) -> Result<(), Error> {
        while self.raw.has_ready() {
            let mut ready = self.raw.ready();
            self.save_vote()?;
            self.send_raft(ready.take_messages(), transport);
            transport.flush();
            if !ready.snapshot().is_empty() {
                tracing::info!(
                    "starting from the leader's snapshot at entry {}",
                    ready.snapshot().get_metadata().index
                );
                self.raw.mut_store().install(&ready.snapshot().data)?;
            }
            self.raw.mut_store().append(ready.take_entries())?;
            self.send_raft(ready.take_persisted_messages(), transport);
            let mut light = self.raw.advance(ready);
            self.send_raft(light.take_messages(), transport);
            self.raw.advance_apply();
        }
        Ok(())
    }

    fn send_raft(&mut self, messages: Vec<Message>, transport: &mut impl Transport) {
        for message in &messages {
            if let Some(body) = RaftMessage::of(message) {
                self.send(message.to, Body::Raft(body), transport);
            }
            if message.msg_type == MessageType::MsgSnapshot {
                // If it is lost, the follower refuses the next entries and is sent another.
                self.raw.report_snapshot(message.to, SnapshotStatus::Finish);
            }
        }
    }

    fn send(&mut self, to: NodeId, body: Body, transport: &mut impl Transport) {
        const KEPT_BYTES: usize = 1 << 20;
        self.buffer.clear();
        let envelope = Envelope { history: self.membership.history, body };
        postcard::to_io(&envelope, &mut self.buffer).expect("a vector takes any message");
        transport.send(to, &self.buffer);
        if self.buffer.len() > KEPT_BYTES {
            self.buffer = Vec::new();
        }
    }
}
