//! Three nodes with the production stages, clients and subscriber, on a fake clock, network and disks.
//!
//! The cluster library's own simulator covers Raft under many more faults. This one shows that clients and
//! subscribers see exactly the committed log, however often the leader changes.

use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use anyhow::Result;
use buttonwood_cluster::Role;
use buttonwood_core::Time;
use buttonwood_journal::fake::FakeDisk;
use buttonwood_journal::{Disk, Options, Reader, Writer};
use buttonwood_net::fake::{self, Faults};
use buttonwood_net::{DatagramOptions, Datagrams, Endpoint, SocketId, StreamOptions, Tcp, Udp};
use rand::rngs::SmallRng;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};

use super::follower::Follower;
use super::log::ReplicatedLog;
use super::member::{Member, RoleChanged};
use super::runtime::node_config;
use crate::config::{Addresses, Cluster, ClusterKey, Settings};
use crate::day::Day;
use crate::recovery::rebuild::Rebuild;
use crate::recovery::simulator::checker::{FeedChecker, check_replay, have_all_reports};
use crate::recovery::simulator::seeds::{SeedGuard, seeds};
use crate::recovery::simulator::trader::Trader;
use crate::recovery::simulator::world::{FAULTS, random_settings};
use crate::recovery::snapshots::Snapshotter;
use crate::stage::{Stage, StopMode};
use crate::stages::Stages;

const STEPS: usize = 4000;
const ELECTION_MS: u64 = 80;

enum Duty<'a> {
    Following(Box<Follower<'a, FakeDisk, Tcp>>),
    Leading(Box<Stages<fake::Network, ReplicatedLog<FakeDisk, Tcp>>>),
}

struct Process<'a> {
    member: Arc<Member<FakeDisk, Tcp>>,
    /// `None` between two roles.
    duty: Option<Duty<'a>>,
    snapshots: Snapshotter<FakeDisk>,
}

struct Host<'a> {
    addresses: Addresses,
    disk: FakeDisk,
    process: Option<Process<'a>>,
    paused_until: Time,
    /// How far its clock is ahead of the clients'.
    clock_lead: Duration,
}

/// Stands at the usual re-request address and forwards to all nodes, as a load balancer would to the leader.
struct Relay {
    datagrams: Udp,
    socket: SocketId,
    nodes: Vec<SocketAddrV4>,
    subscriber: Option<SocketAddrV4>,
}

impl Relay {
    fn poll(&mut self) {
        let mut buffer = [0; 2048];
        self.datagrams.poll();
        while let Some(received) = self.datagrams.receive(&mut buffer) {
            let is_answer = self.nodes.contains(&received.source);
            self.subscriber = if is_answer { self.subscriber } else { Some(received.source) };
            for to in if is_answer { self.subscriber.as_slice() } else { &self.nodes } {
                let _ = self.datagrams.send(self.socket, *to, &buffer[..received.len]);
            }
        }
        self.datagrams.flush();
    }
}

struct World<'a> {
    random: SmallRng,
    settings: &'a Settings,
    network: fake::Network,
    day: Day,
    now: Time,
    now_ns: Arc<AtomicU64>,
    hosts: Vec<Host<'a>>,
    traders: Vec<Trader>,
    feed: FeedChecker,
    relay: Relay,
    /// Every committed entry, copied from whichever node had it first.
    committed: (FakeDisk, Writer<FakeDisk>),
    promotions: usize,
}

fn local(port: u16) -> SocketAddrV4 {
    SocketAddrV4::new(Ipv4Addr::LOCALHOST, port)
}

impl<'a> World<'a> {
    fn new(seed: u64, mut random: SmallRng, settings: &'a Settings) -> Self {
        let network = fake::Network::new(seed);
        let host = |number: u16| {
            let port = |service| local(1000 * number + service);
            let addresses = Addresses {
                ouch: port(1).into(),
                fix: Some(port(2).into()),
                rerequest: Some(port(3)),
                glimpse: None,
                ..Addresses::USUAL
            };
            let clock_lead = Duration::from_millis(random.random_range(0..500));
            Host {
                addresses,
                disk: FakeDisk::new(seed * 4 + u64::from(number)),
                process: None,
                paused_until: Time(0),
                clock_lead,
            }
        };
        let hosts: Vec<_> = (1..=3).map(host).collect();
        let addresses: Vec<_> = hosts.iter().map(|host| host.addresses).collect();
        let mut datagrams = network.datagrams(DatagramOptions::default());
        let socket = datagrams.bind(Endpoint::new(Addresses::USUAL.rerequest.unwrap())).unwrap().0;
        let nodes = addresses.iter().flat_map(|addresses| addresses.rerequest).collect();
        let disk = FakeDisk::new(0);
        let tail = Reader::open(disk.clone()).unwrap().into_tail().unwrap();
        Self {
            traders: Trader::all(&network, &addresses, &mut random, 0),
            feed: FeedChecker::new(&network),
            relay: Relay { datagrams, socket, nodes, subscriber: None },
            committed: (disk.clone(), Writer::open(disk, tail, Options::default()).unwrap().0),
            day: Day::containing("2026-01-05T10:00Z".parse().unwrap(), &settings.time_zone).unwrap(),
            now: Time::hms(10, 0, 0),
            now_ns: Arc::default(),
            promotions: 0,
            random,
            settings,
            network,
            hosts,
        }
    }

    fn start(&mut self, place: usize) -> Result<()> {
        let nodes = (1..=3).map(|number| SocketAddr::from(local(1000 * number))).collect();
        let cluster = Cluster {
            nodes,
            node: place as u64 + 1,
            key: ClusterKey(b"key".into()),
            election_ms: ELECTION_MS,
        };
        let mut config = node_config(self.settings, &cluster);
        config.random_seed = self.random.random();
        let now_ns = self.now_ns.clone();
        let clock = Box::new(move || now_ns.load(Ordering::Relaxed));
        let streams = self.network.streams(StreamOptions { max_connections: 16, ..StreamOptions::default() });
        let host = &mut self.hosts[place];
        let member = Arc::new(Member::open(
            self.settings,
            &cluster,
            config,
            host.disk.clone(),
            streams,
            clock,
            mpsc::channel().0,
        )?);
        let snapshots = Snapshotter::new(self.settings, host.disk.clone(), member.clone());
        host.process = Some(Process { member, duty: None, snapshots });
        Ok(())
    }

    /// Does for one host what the supervisor and the workers do.
    fn poll_host(&mut self, place: usize) -> Result<()> {
        let Host { addresses, process: Some(process), clock_lead, .. } = &mut self.hosts[place] else {
            return Ok(());
        };
        let now = self.now + *clock_lead;
        let outcome = match &mut process.duty {
            Some(Duty::Following(follower)) => follower.poll(now).map(drop),
            Some(Duty::Leading(stages)) => {
                let mut stages = stages.each();
                stages.shuffle(&mut self.random);
                stages.into_iter().try_for_each(|(_, stage)| stage.poll(now).map(|_| _ = stage.flush(now)))
            }
            None => {
                let streams =
                    self.network.streams(StreamOptions { max_connections: 16, ..StreamOptions::default() });
                let follower = Follower::start(
                    process.member.clone(),
                    Rebuild::offline(self.settings),
                    streams,
                    addresses,
                )?;
                process.duty = Some(Duty::Following(follower.into()));
                Ok(())
            }
        };
        assert_eq!(process.member.divergences.load(Ordering::Relaxed), 0);
        let mut state = process.member.lock();
        while let Some(payload) = state.node.committed_entry(self.committed.1.point().index + 1)? {
            self.committed.1.write_entries([payload]).unwrap();
        }
        drop(state);
        match outcome {
            Err(error) if error.is::<RoleChanged>() => {
                if let Some(Duty::Following(follower)) = process.duty.take()
                    && let Some((durable, log)) = follower.promote()?
                {
                    let mut stages = Stages::assemble(
                        self.settings,
                        addresses,
                        &mut self.network,
                        self.day,
                        durable,
                        Some(log),
                    )?;
                    stages.set_clock_lead_ns(clock_lead.as_nanos() as i64);
                    process.duty = Some(Duty::Leading(stages.into()));
                    self.promotions += 1;
                }
                Ok(())
            }
            Ok(()) if self.random.random_ratio(1, 100) => process.snapshots.poll(&AtomicBool::new(false)),
            outcome => outcome,
        }
    }

    fn step(&mut self, is_trading: bool) {
        let elapsed = Duration::from_micros(self.random.random_range(0..3000));
        self.now = self.now + elapsed;
        self.now_ns.fetch_add(elapsed.as_nanos() as u64, Ordering::Relaxed);
        for place in 0..self.hosts.len() {
            let outcome = match &self.hosts[place] {
                Host { paused_until, .. } if *paused_until > self.now => Ok(()),
                Host { process: None, .. } if self.random.random_ratio(1, 100) => self.start(place),
                _ => self.poll_host(place),
            };
            if let Err(error) = outcome {
                assert!(self.hosts[place].disk.has_crashed(), "{error:#}");
                self.kill(place);
            }
        }
        let instant = self.day.at(self.now).unwrap();
        self.traders.iter_mut().for_each(|trader| trader.poll(instant, is_trading));
        self.relay.poll();
        self.feed.poll();
    }

    fn kill(&mut self, place: usize) {
        let host = &mut self.hosts[place];
        host.disk.crash_after(0);
        host.process = None;
        host.disk.restart(self.settings.journal.durability);
    }

    fn leader(&self) -> Option<usize> {
        self.hosts
            .iter()
            .position(|host| host.process.as_ref().is_some_and(|process| process.member.is_serving()))
    }

    fn are_all_voting(&self) -> bool {
        let is_voting = |process: &Process| matches!(process.member.status(), status if status.role != Role::Rejoining && status.committed > 0);
        self.hosts.iter().all(|host| host.process.as_ref().is_some_and(is_voting))
    }

    fn inject_fault(&mut self) {
        let any = self.random.random_range(0..3);
        let place = self.leader().filter(|_| self.random.random_ratio(3, 4)).unwrap_or(any);
        match self.random.random_range(0..6) {
            0 => self.kill(place),
            1 => self.hosts[place].disk.crash_after(self.random.random_range(0..12)),
            2 | 3 => {
                self.hosts[place].paused_until =
                    self.now + Duration::from_millis(self.random.random_range(0..400))
            }
            4 => self.hosts[place].process.iter().for_each(|process| _ = process.member.hand_over(None)),
            _ if self.are_all_voting() => {
                self.kill(place);
                self.hosts[place].disk = FakeDisk::new(self.hosts[place].disk.fresh_id());
            }
            _ => {}
        }
    }

    fn until(&mut self, what: &str, mut holds: impl FnMut(&mut Self) -> bool) {
        for _ in 0..20_000 {
            if holds(self) {
                return;
            }
            self.step(false);
        }
        panic!("{what} never came: {:#?}", self.traders);
    }

    /// Ends the faults, stops the leader, and compares the clients, the subscriber and its state with the log.
    fn check(&mut self) {
        self.network.set_faults(Faults::default());
        (0..3).for_each(|place| self.kill(place));
        self.until("a whole cluster", |world| world.are_all_voting() && world.leader().is_some());
        self.until("an answer to every order", |world| world.traders.iter().all(Trader::is_answered));
        self.until("the last report", |world| {
            (0..100).for_each(|_| world.step(false));
            have_all_reports(&world.traders, world.settings, &world.committed.0) && world.feed.is_live()
        });
        let leader = self.leader().unwrap();
        let each_stage = |world: &mut Self, act: fn(&mut (dyn Stage + Send)) -> bool| {
            let Some(Duty::Leading(stages)) = &mut world.hosts[leader].process.as_mut().unwrap().duty else {
                unreachable!()
            };
            stages.each().into_iter().all(|(_, stage)| act(stage))
        };
        each_stage(self, |stage| {
            stage.stop(StopMode::Pause);
            true
        });
        self.until("the stop", |world| each_stage(world, |stage| stage.is_done()));
        let Some(Duty::Leading(stages)) = self.hosts[leader].process.take().unwrap().duty else {
            unreachable!()
        };
        let (durable, _) = stages.dismantle();
        self.feed.check(&durable);
        check_replay(self.settings, &self.committed.0, &durable);
    }
}

#[test]
fn clients_and_subscribers_see_the_committed_log_through_every_failover() {
    let mut promotions = 0;
    let mut fills = 0;
    for seed in seeds(0..4) {
        let _guard = SeedGuard(seed);
        let mut random = SmallRng::seed_from_u64(seed);
        let settings = random_settings(seed, &mut random);
        let mut world = World::new(seed, random, &settings);
        world.network.set_faults(Faults { reset: FAULTS.reset / 4.0, ..FAULTS });
        for _ in 0..STEPS {
            if world.random.random_ratio(1, 200) {
                world.inject_fault();
            }
            world.step(true);
        }
        world.check();
        promotions += world.promotions;
        fills += world.traders.iter().flat_map(Trader::received).filter(|report| report.is_fill()).count();
    }
    let runs = seeds(0..4).count();
    println!("{runs} runs, {promotions} promotions, {fills} fills");
    assert!(
        runs == 1 || promotions > 4 * runs && fills > 50 * runs,
        "the runs were too quiet to show anything"
    );
}
