//! What a node does with connections and messages, and which of them it keeps from Raft.

use buttonwood_journal::Disk;
use raft::eraftpb::{Message, MessageType};

use super::state::Node;
use crate::config::NodeId;
use crate::error::Error;
use crate::files::History;
use crate::rejoin::Rejoin;
use crate::wire::{Body, Envelope, Report};

impl<D: Disk> Node<D> {
    /// Tells the node that a new connection to `peer` is up. Call it before any message of that connection.
    pub fn handle_connect(&mut self, peer: NodeId) {
        self.handle_disconnect(peer);
        self.reports.push((peer, self.report_for(peer)));
        // The peer may have restarted with less than it had, so a leader asks again what it holds.
        let next_index = self.last_index() + 1;
        if let Some(progress) = self.raw.raft.mut_prs().get_mut(peer) {
            progress.matched = 0;
            progress.become_probe();
            progress.next_idx = next_index;
        }
        self.raw.store().sent_snapshots.update(|sent| sent & !(1 << peer));
    }

    /// Tells the node that its connection to `peer` has ended.
    pub fn handle_disconnect(&mut self, peer: NodeId) {
        self.peers.remove(&peer);
        self.refused &= !(1 << peer);
        self.incoming_snapshot.take_if(|message| message.from == peer);
        self.raw.report_unreachable(peer);
    }

    /// Takes in a message from `peer`. The answers leave at the next [`poll`](Self::poll).
    ///
    /// A message that is malformed, or that comes from a node with another log, is logged and dropped. It fails only
    /// if the disk does.
    pub fn handle_message(&mut self, peer: NodeId, bytes: &[u8]) -> Result<(), Error> {
        assert!(self.config.peers().any(|known| known == peer), "node {peer} is not a peer");
        let Ok(Envelope { history, body }) = postcard::from_bytes(bytes) else {
            self.refuse(peer, "it sends messages that this release cannot read");
            return Ok(());
        };
        let own = self.membership.history;
        let is_other_log = history.id != own.id
            && history.is_final
            && (own.is_final || (history.is_seeded() && self.last_index() > 0));
        if is_other_log {
            self.refuse(
                peer,
                "its journal has another history. The node that is wrong needs an empty folder",
            );
            return Ok(());
        }
        if history.is_final {
            self.set_history(history)?;
        }
        match body {
            Body::Report(report) => self.handle_report(peer, report),
            Body::Raft(message) => match message.into_raft(peer, self.config.node, self.config.size) {
                Some(message) => self.handle_raft(history, message)?,
                None => self.refuse(peer, "it sends malformed messages"),
            },
        }
        Ok(())
    }

    fn refuse(&mut self, peer: NodeId, reason: &str) {
        if self.refused & 1 << peer == 0 {
            tracing::error!("node {peer} is refused: {reason}");
        }
        self.refused |= 1 << peer;
    }

    fn handle_report(&mut self, peer: NodeId, report: Report) {
        self.peers.insert(peer, report);
        if report.term >= self.term() && report.acknowledged > self.last_index() {
            self.start_rejoining();
        }
        let term = self.term();
        if let Some(rejoin) = &mut self.rejoin {
            rejoin.handle_report(peer, report, term);
        }
    }

    /// Reacts to a leader that remembers an acknowledgement of more than this log holds, as after a restore from a backup.
    fn start_rejoining(&mut self) {
        if self.rejoin.is_none() {
            tracing::error!(
                "this node has lost entries that it acknowledged, and will not vote until it has caught up"
            );
            self.rejoin = Some(Rejoin::default());
            self.incoming_snapshot = None;
            let term = self.term();
            self.raw.raft.become_follower(term, raft::INVALID_ID);
        }
    }

    fn handle_raft(&mut self, history: History, message: Message) -> Result<(), Error> {
        use MessageType::*;
        let kind = message.msg_type;
        let is_from_leader = matches!(kind, MsgAppend | MsgHeartbeat | MsgSnapshot);
        if self.rejoin.as_ref().is_some_and(|rejoin| !(is_from_leader && rejoin.may_follow())) {
            return Ok(());
        }
        if history.id != self.membership.history.id {
            // The sender has missed the first commit, or has not heard of the seed, and so it cannot lead.
            let is_request =
                is_from_leader || matches!(kind, MsgRequestVote | MsgRequestPreVote | MsgTimeoutNow);
            if self.membership.history.is_final && is_request {
                return Ok(());
            }
            if is_from_leader && message.term >= self.term() {
                self.set_history(history)?;
            }
        }
        match kind {
            MsgHeartbeat if message.term >= self.term() && message.commit > self.last_index() => {
                self.start_rejoining()
            }
            MsgSnapshot => self.incoming_snapshot = Some(message),
            // What follows a snapshot would only be refused, and the leader would send the snapshot again.
            MsgAppend if self.incoming_snapshot.is_some() => {}
            _ => self.step(message),
        }
        Ok(())
    }
}
