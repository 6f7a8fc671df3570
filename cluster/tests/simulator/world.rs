//! A cluster and the faults that befall it.

use std::ops::AddAssign;

use buttonwood_cluster::{Config, Error, NodeId, Role};
use buttonwood_journal::fake::FakeDisk;
use buttonwood_journal::{Disk, Durability, Reader, replica};
use rand::rngs::SmallRng;
use rand::seq::IteratorRandom;
use rand::{Rng, SeedableRng};

use crate::checker::{Checker, State};
use crate::host::{Bug, Host, Turn};
use crate::network::Network;

/// Each step is up to 10 ms, so the faults last about six seconds.
const STEPS: usize = 1200;
/// After the faults end, the cluster must be whole again within this many steps.
const RECOVERY_STEPS: usize = 3000;

/// What happened in some runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Totals {
    pub(crate) runs: u64,
    pub(crate) acknowledged: u64,
    /// Terms that had a leader.
    pub(crate) terms: u64,
    /// Times that a disk lost what it had been given.
    pub(crate) losses: u64,
    pub(crate) snapshots_installed: u64,
}

impl AddAssign for Totals {
    fn add_assign(&mut self, other: Self) {
        self.runs += other.runs;
        self.acknowledged += other.acknowledged;
        self.terms += other.terms;
        self.losses += other.losses;
        self.snapshots_installed += other.snapshots_installed;
    }
}

pub(crate) struct World {
    random: SmallRng,
    now_ns: u64,
    hosts: Vec<Host>,
    network: Network,
    checker: Checker,
    bug: Option<Bug>,
    losses: u64,
}

impl World {
    pub(crate) fn new(seed: u64, bug: Option<Bug>) -> Self {
        let mut random = SmallRng::seed_from_u64(seed);
        let size = if random.random_ratio(1, 4) { 5 } else { 3 };
        let durability = if random.random() { Durability::Power } else { Durability::Process };
        let host = |node| {
            let mut config = Config::new(node, size);
            config.election_ms = 80;
            config.journal.durability = durability;
            config.journal.first_segment_bytes = 512;
            config.journal.largest_segment_bytes = 2048;
            Host::new(config, FakeDisk::new(seed * 8 + node))
        };
        let hosts: Vec<_> = (1..=size).map(host).collect();
        let is_seeded = random.random_ratio(1, 4);
        let mut world = Self {
            random,
            now_ns: 0,
            hosts,
            network: Network::default(),
            checker: Checker::default(),
            bug,
            losses: 0,
        };
        if is_seeded {
            // The seed must be up when the others first start, and until one of them has its log.
            world.hosts[0].seed();
            while world.hosts.iter().any(|host| host.is_suspect) {
                assert!(world.now_ns < 10_000_000_000, "the seed never spread");
                world.start_hosts(1);
                world.step(true);
            }
        }
        world
    }

    pub(crate) fn run(mut self) -> Totals {
        self.network.fault_chance = [0.0, 0.01, 0.1][self.random.random_range(0..3)];
        for _ in 0..STEPS {
            self.start_hosts(25);
            if self.random.random_ratio(1, 25) {
                self.inject_fault();
            }
            self.step(true);
        }
        self.recover();
        Totals {
            runs: 1,
            acknowledged: self.checker.acknowledged,
            terms: self.checker.leaders.len() as u64,
            losses: self.losses,
            snapshots_installed: self.hosts.iter().map(|host| host.snapshots_installed).sum(),
        }
    }

    /// Starts each host that is down with a chance of one in `odds`.
    fn start_hosts(&mut self, odds: u32) {
        for place in 0..self.hosts.len() {
            if self.hosts[place].process.is_none() && self.random.random_ratio(1, odds) {
                let started = self.hosts[place].start(&mut self.checker);
                self.handle_outcome(place, started);
            }
        }
    }

    fn step(&mut self, is_proposing: bool) {
        self.now_ns += self.random.random_range(0..10_000_000);
        self.connect();
        for place in 0..self.hosts.len() {
            let host = &mut self.hosts[place];
            if host.process.is_none() || host.paused_until_ns > self.now_ns {
                continue;
            }
            let node = host.config.node;
            let proposals = if is_proposing { self.random.random_range(0..3) } else { 0 };
            let received = self.network.receive(self.now_ns, node);
            let turn = Turn {
                now_ns: self.now_ns,
                received,
                proposals,
                random: &mut self.random,
                checker: &mut self.checker,
                bug: self.bug,
            };
            let mut sent = Vec::new();
            let outcome = host.poll(turn, &mut sent);
            for (to, bytes) in sent {
                self.network.send(&mut self.random, self.now_ns, node, to, bytes);
            }
            self.handle_outcome(place, outcome);
        }
    }

    fn connect(&mut self) {
        for low in 1..self.hosts.len() {
            let (lower, higher) = self.hosts.split_at_mut(low);
            let Some(first) = &mut lower[low - 1].process else { continue };
            for host in higher {
                let (a, b) = (low as NodeId, host.config.node);
                if let Some(second) = &mut host.process
                    && !self.network.is_connected(a, b)
                    && self.random.random_ratio(1, 4)
                    && self.network.connect(a, b)
                {
                    first.node.handle_connect(b);
                    second.node.handle_connect(a);
                }
            }
        }
    }

    /// Only a disk that has crashed or filled up may stop a node.
    fn handle_outcome(&mut self, place: usize, outcome: Result<(), Error>) {
        let Err(error) = outcome else { return };
        let is_full =
            ["the disk is full", "no storage space"].iter().any(|words| error.to_string().contains(words));
        assert!(self.hosts[place].disk.has_crashed() || is_full, "{error}");
        let loses_power =
            self.hosts[place].config.journal.durability == Durability::Power && self.random.random();
        self.kill(place, if loses_power { Durability::Power } else { Durability::Process });
    }

    fn kill(&mut self, place: usize, survived: Durability) {
        let host = &mut self.hosts[place];
        host.kill(survived);
        host.config.boot_id += u64::from(survived == Durability::Power);
        self.network.drop_packets_to(host.config.node);
        for peer in host.config.peers() {
            self.network.disconnect(host.config.node, peer);
        }
    }

    fn inject_fault(&mut self) {
        let leads =
            |host: &Host| host.process.as_ref().is_some_and(|process| process.node.leading_term().is_some());
        let leader = self.hosts.iter().position(leads).filter(|_| self.random.random());
        let place = leader.unwrap_or_else(|| self.random.random_range(0..self.hosts.len()));
        let host = &mut self.hosts[place];
        let node = host.config.node;
        let peer = host.config.peers().choose(&mut self.random).unwrap();
        let durability = host.config.journal.durability;
        match self.random.random_range(0..22) {
            0..3 => self.kill(place, durability),
            3..5 => host.disk.crash_after(self.random.random_range(0..16)),
            5 => host.disk.set_room(Some(self.random.random_range(0..3000))),
            6 => host.paused_until_ns = self.now_ns + self.random.random_range(0..600_000_000),
            7 => host.clock_lead_ns += self.random.random_range(0..60_000_000_000),
            8 => _ = self.network.blocked.insert((node, peer)),
            9 => self.network.blocked.extend(host.config.peers().map(|peer| (node, peer))),
            10 => self.network.blocked.extend(host.config.peers().map(|peer| (peer, node))),
            11 => {
                self.network.blocked.extend(host.config.peers().flat_map(|peer| [(peer, node), (node, peer)]))
            }
            12..16 => self.network.blocked.clear(),
            16 => {
                self.network.disconnect(node, peer);
                host.process.iter_mut().for_each(|process| process.node.handle_disconnect(peer));
            }
            17 => host.process.iter_mut().for_each(|process| _ = process.node.hand_over(Some(peer))),
            18 => {
                // A clean stop keeps the node's promises through a loss of power.
                let closed = host.process.take().is_some_and(|process| process.node.close().is_ok());
                self.kill(place, if closed { Durability::Power } else { durability });
            }
            _ => self.lose_data(place),
        }
    }

    /// Makes a host lose what it has acknowledged, unless a majority would then have done so.
    fn lose_data(&mut self, place: usize) {
        // A loss of power can leave the commit mark one write behind until the next start, and damage to that last
        // write would look like a torn one. So the damage comes to a host that was running.
        if self.hosts[place].process.is_none() || !self.may_lose_data(place) {
            return;
        }
        self.losses += 1;
        self.hosts[place].is_suspect = true;
        let kind = self.random.random_range(0..5);
        self.kill(place, if kind == 0 { Durability::Power } else { Durability::Process });
        let host = &mut self.hosts[place];
        if kind == 1 || kind == 2 || self.bug.is_some() {
            return host.wipe(self.bug);
        }
        let is_live = |name: &String| name.ends_with(".log") || (kind == 4 && name == "vote");
        let Some(name) =
            host.disk.list().unwrap().into_iter().filter(is_live).rev().take(3).choose(&mut self.random)
        else {
            return;
        };
        let mut bytes = host.disk.read(&name).unwrap();
        let from = self.random.random_range(0..bytes.len().max(1));
        match kind {
            3 => bytes.truncate(from),
            4 => bytes[from..].fill(0),
            _ => return,
        }
        host.disk.put(&name, &bytes, Durability::Power).unwrap();
    }

    fn may_lose_data(&self, place: usize) -> bool {
        let is_replacing = |host: &Host| {
            host.process.as_ref().is_none_or(|process| process.node.status().role == Role::Rejoining)
        };
        let others = self.hosts.iter().enumerate().filter(|(other, _)| *other != place);
        others.filter(|(_, host)| host.is_suspect || is_replacing(host)).count() < self.hosts.len() / 2
    }

    /// Ends the faults. Every node must then vote again and hold all that was ever acknowledged, also on its disk.
    fn recover(&mut self) {
        self.network.blocked.clear();
        self.network.fault_chance = 0.0;
        for place in 0..self.hosts.len() {
            if self.hosts[place].disk.has_crashed() {
                self.kill(place, Durability::Process);
            }
            self.hosts[place].disk.restart(Durability::Process);
            self.hosts[place].disk.set_room(None);
        }
        let target = self.checker.highest_index() + 5;
        let is_whole = |host: &Host| {
            host.process.as_ref().is_some_and(|process| {
                process.applied.index >= target && process.node.status().role != Role::Rejoining
            })
        };
        let mut steps = 0..RECOVERY_STEPS;
        while !self.hosts.iter().all(is_whole) {
            let statuses = || {
                self.hosts
                    .iter()
                    .flat_map(|host| &host.process)
                    .map(|process| process.node.status())
                    .collect::<Vec<_>>()
            };
            assert!(steps.next().is_some(), "the cluster never recovered: {:?}", statuses());
            self.start_hosts(1);
            self.step(true);
        }
        self.hosts.iter().for_each(|host| self.check_disk(host));
    }

    /// Reads a host's newest segments back from its disk, and compares them with what was applied.
    fn check_disk(&self, host: &Host) {
        let process = host.process.as_ref().unwrap();
        let last = process.node.committed_segment();
        let first = last.saturating_sub(3).max(Reader::segments(&host.disk).unwrap()[0]);
        for segment in first..=last {
            let Ok(entries) = replica::SegmentEntries::load(&host.disk, segment) else { continue };
            for index in entries.indexes().filter(|index| (3..=process.applied.index).contains(index)) {
                let before = State { index: index - 1, hash: self.checker.hash_at(index - 1) };
                assert_eq!(
                    before.after(entries.get(index).unwrap()).hash,
                    self.checker.hash_at(index),
                    "entry {index}"
                );
            }
        }
    }
}
