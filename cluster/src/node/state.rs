//! A node's state, and what the application asks of it.

use std::collections::BTreeMap;
use std::sync::{Arc, RwLock};

use buttonwood_journal::{Disk, Durability, Health, Keeper, Payload};
use raft::eraftpb::Message;
use raft::{RawNode, StateRole};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::config::{Config, NodeId};
use crate::error::Error;
use crate::files::{History, Membership, StoredFile, Vote};
use crate::open::open;
use crate::rejoin::Rejoin;
use crate::status::{PeerStatus, Role, Status};
use crate::store::{SETUP_CONTEXT, Store};
use crate::wire::Report;

/// One member of a cluster.
pub struct Node<D: Disk> {
    pub(super) config: Config,
    pub(super) raw: RawNode<Store<D>>,
    pub(super) membership: Membership,
    /// The vote as it is on the disk.
    pub(super) vote: Vote,
    pub(super) rejoin: Option<Rejoin>,
    /// The latest report of each connected peer.
    pub(super) peers: BTreeMap<NodeId, Report>,
    /// The reports that are still to be sent.
    pub(super) reports: Vec<(NodeId, Report)>,
    /// A bit for each peer that has been refused since it connected.
    pub(super) refused: u8,
    /// A snapshot from the leader that waits for the readers of the log's files.
    pub(super) incoming_snapshot: Option<Message>,
    pub(super) files_lock: Arc<RwLock<()>>,
    pub(super) ticks: u64,
    pub(super) next_tick_ns: u64,
    pub(super) election_ticks: usize,
    pub(super) random: SmallRng,
    pub(super) buffer: Vec<u8>,
}

impl<D: Disk> Node<D> {
    /// Opens a member's journal on `disk`, or starts one in an empty folder.
    ///
    /// A damaged log is set aside, and is fetched from the leader again. It fails if the disk cannot be used, if the
    /// folder is another node's, or if it holds a single host's journal that has not been through [`seed`](crate::seed).
    pub fn open(disk: D, config: Config) -> Result<Self, Error> {
        let (store, membership, vote) = open(disk, config)?;
        let logger = slog::Logger::root(slog::Discard, slog::o!());
        let raw =
            RawNode::new(&config.raft(), store, &logger).map_err(|error| Error::Config(error.to_string()))?;
        let mut node = Self {
            config,
            raw,
            membership,
            vote,
            rejoin: vote.is_rejoining.then(Rejoin::default),
            peers: BTreeMap::new(),
            reports: Vec::new(),
            refused: 0,
            incoming_snapshot: None,
            files_lock: Arc::default(),
            ticks: 0,
            next_tick_ns: 0,
            election_ticks: 0,
            random: SmallRng::seed_from_u64(config.random_seed),
            buffer: Vec::new(),
        };
        node.draw_election_timeout();
        Ok(node)
    }

    pub(super) fn step(&mut self, message: Message) {
        self.raw.step(message).expect("the message is of a kind that travels, and comes from a member");
    }

    pub(super) fn set_history(&mut self, history: History) -> Result<(), Error> {
        if self.membership.history != history {
            self.membership.history = history;
            self.membership.save(self.raw.store().disk(), Durability::Power)?;
        }
        Ok(())
    }

    pub(super) fn draw_election_timeout(&mut self) {
        let shortest = self.config.election_ticks();
        self.election_ticks = self.random.random_range(shortest..shortest + shortest / 2);
    }

    pub(super) fn report_for(&self, peer: NodeId) -> Report {
        let is_leader = self.raw.raft.state == StateRole::Leader;
        let acknowledged =
            self.raw.raft.prs().get(peer).filter(|_| is_leader).map_or(0, |progress| progress.matched);
        let is_rejoining = self.rejoin.is_some();
        Report {
            term: self.term(),
            last_index: self.last_index(),
            is_leader,
            is_rejoining,
            is_new: self.is_new(),
            acknowledged,
        }
    }

    /// Returns whether the node has no memory of any election.
    pub(super) fn is_new(&self) -> bool {
        self.last_index() == self.membership.seed_index && self.term() == self.raw.raft.raft_log.last_term()
    }

    pub(super) fn has_committed_as_leader(&self) -> bool {
        self.raw.raft.state == StateRole::Leader && self.raw.raft.commit_to_current_term()
    }

    pub(super) fn term(&self) -> u64 {
        self.raw.raft.term
    }

    /// Returns the term in which this node leads, from its first commit until it steps down or starts a handover.
    pub fn leading_term(&self) -> Option<u64> {
        let is_leading = self.has_committed_as_leader() && self.raw.raft.lead_transferee.is_none();
        (is_leading && self.membership.history.is_final).then(|| self.term())
    }

    /// Appends batches or a setup to the log, and returns the entry's index. Returns `None` unless the node leads.
    ///
    /// The entry is committed once [`committed`](Self::committed) reaches that index while
    /// [`leading_term`](Self::leading_term) is still the same. If the term has changed, it may or may not be.
    pub fn propose(&mut self, payload: Payload) -> Option<u64> {
        self.leading_term()?;
        let (context, data) = match payload {
            Payload::Batches(batches @ [_, ..]) => (Vec::new(), batches),
            Payload::Setup(setup) => (SETUP_CONTEXT.into(), setup),
            _ => panic!("only batches or a setup can be proposed"),
        };
        self.raw.propose(context, data.into()).ok()?;
        Some(self.last_index())
    }

    /// Returns the index of the last entry in this node's log.
    pub fn last_index(&self) -> u64 {
        self.raw.raft.raft_log.last_index()
    }

    /// Returns the index up to which entries are held by a majority, and written to this node's journal.
    pub fn committed(&self) -> u64 {
        let log = &self.raw.raft.raft_log;
        log.committed.min(log.persisted)
    }

    /// Returns the committed entry at `index`. It fails if the journal cannot be read.
    ///
    /// It returns `None` if the entry is not committed, or if a snapshot now stands for it. In the second case the
    /// caller rebuilds its state from the journal's newest snapshot.
    pub fn committed_entry(&mut self, index: u64) -> Result<Option<Payload<'_>>, Error> {
        if index > self.committed() || index <= self.raw.store().base().index {
            return Ok(None);
        }
        Ok(self.raw.mut_store().payload(index)?)
    }

    /// Returns the latest segment before which all is committed. A snapshot may be saved there, and nowhere later.
    pub fn committed_segment(&self) -> u32 {
        self.raw.store().segment_after(self.committed())
    }

    /// Starts a new segment, so that a snapshot can soon stand for all that is logged so far.
    pub fn start_segment(&mut self) -> Result<(), Error> {
        Ok(self.raw.mut_store().start_segment()?)
    }

    /// Starts to hand the leadership to node `to`, or with `None` to the voting peer that has the most of the log.
    ///
    /// Returns that node, or why it cannot be done. If the handover fails, this node leads again after the
    /// election timeout.
    pub fn hand_over(&mut self, to: Option<NodeId>) -> Result<NodeId, &'static str> {
        self.leading_term().ok_or("this node is not the leader")?;
        let is_wanted =
            |(peer, report): &(&NodeId, &Report)| !report.is_rejoining && to.is_none_or(|to| to == **peer);
        let matched = |peer: &NodeId| self.raw.raft.prs().get(*peer).map(|progress| progress.matched);
        let peer = self.peers.iter().filter(is_wanted).map(|(peer, _)| *peer).max_by_key(matched);
        let peer = peer.ok_or("no such follower is connected and voting")?;
        self.raw.transfer_leader(peer);
        Ok(peer)
    }

    /// Returns this node's view of the cluster.
    pub fn status(&self) -> Status {
        let role = |is_rejoining, state| match state {
            _ if is_rejoining => Role::Rejoining,
            StateRole::Leader => Role::Leader,
            StateRole::Follower => Role::Follower,
            StateRole::Candidate | StateRole::PreCandidate => Role::Candidate,
        };
        let peer = |node| {
            let report = self.peers.get(&node);
            let state =
                |report: &Report| if report.is_leader { StateRole::Leader } else { StateRole::Follower };
            let role = report.map(|report| role(report.is_rejoining, state(report)));
            PeerStatus { node, role, last_index: report.map(|report| report.last_index) }
        };
        Status {
            node: self.config.node,
            role: role(self.rejoin.is_some(), self.raw.raft.state),
            leader: Some(self.raw.raft.leader_id).filter(|leader| *leader != raft::INVALID_ID),
            term: self.term(),
            last_index: self.last_index(),
            committed: self.committed(),
            peers: self.config.peers().map(peer).collect(),
        }
    }

    /// Returns a lock to hold for reading while the journal's files are read or a snapshot is saved. The node does
    /// not replace its log with the leader's snapshot meanwhile.
    pub fn files_lock(&self) -> Arc<RwLock<()>> {
        self.files_lock.clone()
    }

    /// Returns the keeper of the journal's writer, once for each writer. The node opens a new writer whenever it
    /// takes entries back or starts from a snapshot.
    pub fn take_keeper(&mut self) -> Option<Keeper<D>> {
        self.raw.mut_store().keeper.take()
    }

    /// Returns whether the disk has room, for as long as the present writer lasts. It is `None` after a failure.
    pub fn health(&self) -> Option<Health> {
        self.raw.store().health()
    }

    /// Flushes the journal to the device and records a clean stop, so that the node votes at once at its next start.
    pub fn close(mut self) -> Result<(), Error> {
        self.raw.mut_store().close()?;
        Vote { unflushed_boot_id: 0, ..self.vote }.save(self.raw.store().disk(), Durability::Power)
    }
}
