//! One host: its disk, its node, and an application that applies what is committed.

use std::collections::VecDeque;

use buttonwood_cluster::{Config, Error, Node, NodeId, Role};
use buttonwood_journal::fake::FakeDisk;
use buttonwood_journal::{Disk, Durability, Keeper, Payload, Reader, Writer, replica, snapshot};
use rand::Rng;
use rand::rngs::SmallRng;

use crate::checker::{Checker, State};

/// A fault that is put in on purpose, to show that the checker notices it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bug {
    AcknowledgesEarly,
    /// A wiped node keeps its `cluster` and `vote` files, and an empty log that looks sound.
    VotesAfterWipe,
}

pub(crate) struct Process {
    pub(crate) node: Node<FakeDisk>,
    keeper: Option<Keeper<FakeDisk>>,
    pub(crate) applied: State,
    /// The state at the start of each segment that is not yet in a snapshot.
    states: VecDeque<State>,
    /// While the node leads: its term, and the state after its last proposal.
    leading: Option<(u64, State)>,
    unacknowledged: VecDeque<State>,
}

pub(crate) struct Host {
    pub(crate) config: Config,
    pub(crate) disk: FakeDisk,
    pub(crate) process: Option<Process>,
    /// How far its clock is ahead of the world's.
    pub(crate) clock_lead_ns: u64,
    pub(crate) paused_until_ns: u64,
    /// It has never followed a leader, or may have lost entries since it last caught up.
    pub(crate) is_suspect: bool,
    pub(crate) snapshots_installed: u64,
}

impl Host {
    pub(crate) fn new(config: Config, disk: FakeDisk) -> Self {
        Self {
            config,
            disk,
            process: None,
            clock_lead_ns: 0,
            paused_until_ns: 0,
            is_suspect: true,
            snapshots_installed: 0,
        }
    }

    /// Gives the host a single host's journal, and makes that the cluster's seed.
    pub(crate) fn seed(&self) {
        let tail = || Reader::open(self.disk.clone()).unwrap().into_tail().unwrap();
        let (mut writer, _) = Writer::open(self.disk.clone(), tail(), self.config.journal).unwrap();
        writer.write_setup(b"a single host's entry").unwrap();
        writer.close().unwrap();
        let save = |segment| Ok(snapshot::save(&self.disk, segment, &State { index: 2, hash: 7 })?);
        buttonwood_cluster::seed::<_, Error>(&self.disk, &self.config, tail(), save).unwrap();
    }

    pub(crate) fn start(&mut self, checker: &mut Checker) -> Result<(), Error> {
        self.config.random_seed = self.disk.fresh_id();
        let node = Node::open(self.disk.clone(), self.config)?;
        let applied = self.load_snapshot(checker)?;
        let states = VecDeque::new();
        self.process = Some(Process {
            node,
            keeper: None,
            applied,
            states,
            leading: None,
            unacknowledged: VecDeque::new(),
        });
        Ok(())
    }

    fn load_snapshot(&self, checker: &mut Checker) -> Result<State, Error> {
        let Some(segment) = snapshot::list(&self.disk)?.pop() else { return Ok(State::default()) };
        let state = snapshot::load(&self.disk, segment)?;
        checker.observe(self.config.node, state);
        Ok(state)
    }

    /// Kills the process. Only what is as durable as `survived` stays on the disk.
    pub(crate) fn kill(&mut self, survived: Durability) {
        self.disk.crash_after(0);
        self.process = None;
        self.disk.restart(survived);
        self.disk.set_room(None);
    }

    /// Empties the disk of a host that is down.
    pub(crate) fn wipe(&mut self, bug: Option<Bug>) {
        let kept = ["cluster", "vote"].map(|name| (name, self.disk.read(name)));
        self.disk = FakeDisk::new(self.disk.fresh_id());
        if bug == Some(Bug::VotesAfterWipe) {
            drop(Node::open(self.disk.clone(), self.config).unwrap());
            for (name, bytes) in kept {
                bytes.iter().for_each(|bytes| self.disk.put(name, bytes, Durability::Power).unwrap());
            }
        }
    }

    /// Gives the process one turn, and returns the messages that it sends. They leave even if it then fails.
    pub(crate) fn poll(&mut self, turn: Turn, sent: &mut Vec<(NodeId, Vec<u8>)>) -> Result<(), Error> {
        let Turn { now_ns, received, proposals, random, checker, bug } = turn;
        let id = self.config.node;
        let process = self.process.as_mut().expect("the host is up");
        for (from, bytes) in received {
            process.node.handle_message(from, &bytes)?;
        }
        for _ in 0..proposals {
            process.propose(random, checker, id, bug);
        }
        process.node.poll(now_ns + self.clock_lead_ns, sent)?;
        process.acknowledge(checker, id);
        process.keeper = process.node.take_keeper().or(process.keeper.take());
        if random.random_ratio(1, 10) {
            process.keeper.iter().for_each(|keeper| _ = keeper.poll());
        }
        let status = process.node.status();
        if status.role == Role::Leader {
            checker.observe_leader(id, status.term);
        }
        if status.role != Role::Rejoining && status.committed > 2 {
            self.is_suspect = false;
        }
        self.apply(checker)?;
        if random.random_ratio(1, 60) { self.take_snapshot() } else { Ok(()) }
    }

    fn apply(&mut self, checker: &mut Checker) -> Result<(), Error> {
        loop {
            let process = self.process.as_mut().expect("the host is up");
            if process.applied.index >= process.node.committed() {
                return Ok(());
            }
            if let Some(payload) = process.node.committed_entry(process.applied.index + 1)? {
                process.applied = process.applied.after(payload);
                process.states.push_back(process.applied);
                checker.observe(self.config.node, process.applied);
            } else {
                let before = process.applied.index;
                let applied = self.load_snapshot(checker)?;
                assert!(applied.index > before, "a committed entry is neither in the log nor in a snapshot");
                self.process.iter_mut().for_each(|process| process.applied = applied);
                self.snapshots_installed += 1;
            }
        }
    }

    fn take_snapshot(&mut self) -> Result<(), Error> {
        let process = self.process.as_mut().expect("the host is up");
        let segment = process.node.committed_segment();
        let index = replica::segment_start(&self.disk, segment)?.index;
        process.states.retain(|state| state.index >= index);
        let Some(state) = process.states.pop_front_if(|state| state.index == index) else { return Ok(()) };
        snapshot::save(&self.disk, segment, &state)?;
        for old in snapshot::list(&self.disk)?.into_iter().rev().skip(2) {
            snapshot::remove(&self.disk, old)?;
        }
        Ok(())
    }
}

/// What a process is given for one turn.
pub(crate) struct Turn<'a> {
    pub(crate) now_ns: u64,
    pub(crate) received: Vec<(NodeId, Vec<u8>)>,
    pub(crate) proposals: u32,
    pub(crate) random: &'a mut SmallRng,
    pub(crate) checker: &'a mut Checker,
    pub(crate) bug: Option<Bug>,
}

impl Process {
    /// Proposes an entry if the node leads. As in the exchange, a leader's state runs ahead of the commit.
    fn propose(&mut self, random: &mut SmallRng, checker: &mut Checker, id: NodeId, bug: Option<Bug>) {
        self.acknowledge(checker, id);
        let Some(term) = self.node.leading_term() else { return };
        if self.leading.is_none() && self.applied.index == self.node.last_index() {
            self.leading = Some((term, self.applied));
        }
        let Some((_, state)) = &mut self.leading else { return };
        let bytes = random.random::<u64>().to_le_bytes().repeat(random.random_range(1..6));
        let payload =
            if random.random_ratio(1, 20) { Payload::Setup(&bytes) } else { Payload::Batches(&bytes) };
        *state = state.after(payload);
        assert_eq!(self.node.propose(payload), Some(state.index));
        self.unacknowledged.push_back(*state);
        if bug == Some(Bug::AcknowledgesEarly) {
            checker.observe(id, *state);
        }
    }

    fn acknowledge(&mut self, checker: &mut Checker, id: NodeId) {
        if self.leading.map(|(term, _)| term) != self.node.leading_term() {
            self.leading = None;
            self.unacknowledged.clear();
        }
        while let Some(state) = self.unacknowledged.pop_front_if(|state| state.index <= self.node.committed())
        {
            checker.observe(id, state);
            checker.acknowledged += 1;
        }
    }
}
