//! One exchange, its clients and the faults that are injected.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use buttonwood_core::Time;
use buttonwood_journal::fake::FakeDisk;
use buttonwood_journal::{Durability, Keeper, Writer};
use buttonwood_net::fake::{self, Faults};
use buttonwood_net::{DatagramOptions, StreamOptions, Tcp, Udp};
use rand::rngs::SmallRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};

use super::checker::{self, FeedChecker, check_replay};
use super::seeds::{SeedGuard, seeds};
use super::trader::Trader;
use crate::config::{Addresses, Settings};
use crate::day::Day;
use crate::durable::DurableState;
use crate::recovery::restart::{Recovered, recover};
use crate::recovery::snapshots::{Snapshotter, close};
use crate::stage::StopMode;
use crate::stages::{Network, Stages};

const QUICK_SEEDS: Range<u64> = 0..12;
const STEPS: usize = 3000;
const RULEBOOKS: [&str; 6] =
    ["parity-2015", "hybrid-2006", "price-time", "hybrid-2005", "hybrid-2004", "direct-plus-2001"];
pub(crate) const FAULTS: Faults =
    Faults { split: 0.3, stall: 0.01, reset: 0.003, loss: 0.05, duplicate: 0.05, reorder: 0.05 };

/// Small rings, segments and snapshots, so that a short run fills each many times.
const EXCHANGE: &str = r#"
symbols = [{ ticker = "AAA", previous_close = "20" }, { ticker = "BBB", previous_close = "20" }]
time_zone = "UTC"
account = [
    { name = "fund", password = "secret" },
    { name = "floor", password = "secret", role = "broker" },
    { name = "dmm", password = "secret", role = "dmm" },
    { name = "old", password = "secret" },
    { name = "new", password = "secret", cancel_on_disconnect = true },
]
gateway = { max_connections = 16, replay_memory_mib = 1, reserved_orders = 16, bustable_trades = 16 }
publisher = { history_messages = 16384, reserved_orders = 16 }
"#;

/// Returns the settings of a seed's exchange.
pub(crate) fn random_settings(seed: u64, random: &mut SmallRng) -> Settings {
    let rulebook = RULEBOOKS[seed as usize % RULEBOOKS.len()];
    let has_algorithm = rulebook.starts_with("hybrid") && random.random();
    let specialist = if has_algorithm { "specialist = { account = 'dmm' }" } else { "" };
    let durability = ["process", "power"].choose(random).unwrap();
    let shards = random.random_range(1..=2);
    let settings = Settings::from_toml(&format!(
        "rulebook = '{rulebook}'\n{specialist}\n{EXCHANGE}
             journal = {{ durability = '{durability}', snapshot_bytes = 16384 }}
             core = {{ shards = {shards}, reserved_orders = 16, ring_records = 64 }}"
    ));
    settings.unwrap()
}

impl Network for fake::Network {
    type Streams = Tcp;
    type Datagrams = Udp;

    fn streams(&mut self, options: StreamOptions) -> io::Result<Tcp> {
        Ok(Self::streams(self, options))
    }

    fn datagrams(&mut self, options: DatagramOptions) -> io::Result<Udp> {
        Ok(Self::datagrams(self, options))
    }
}

/// One run of the exchange's process.
struct Process {
    stages: Stages<fake::Network, Writer<FakeDisk>>,
    keeper: Keeper<FakeDisk>,
    snapshots: Snapshotter<FakeDisk>,
}

pub(crate) struct World {
    random: SmallRng,
    pub(crate) settings: Settings,
    pub(crate) disk: FakeDisk,
    network: fake::Network,
    day: Day,
    now: Time,
    process: Option<Process>,
    traders: Vec<Trader>,
    feed: FeedChecker,
    starts: usize,
}

impl World {
    pub(crate) fn new(seed: u64) -> Self {
        let mut random = SmallRng::seed_from_u64(seed);
        let settings = random_settings(seed, &mut random);
        let network = fake::Network::new(seed);
        let day = Day::containing("2026-01-05T10:00Z".parse().unwrap(), &settings.time_zone).unwrap();
        Self {
            traders: Trader::all(&network, &[Addresses::USUAL], &mut random, 0),
            feed: FeedChecker::new(&network),
            disk: FakeDisk::new(seed),
            now: Time::hms(10, 0, 0),
            process: None,
            starts: 0,
            random,
            settings,
            network,
            day,
        }
    }

    /// Starts on a journal of which the clients know nothing, so that they ask for all of their reports.
    pub(crate) fn take_over(&mut self) {
        const BEYOND_ANY_SAMPLE: usize = 300;
        self.traders = Trader::all(&self.network, &[Addresses::USUAL], &mut self.random, BEYOND_ANY_SAMPLE);
        self.now = Time::hms(11, 0, 0);
        self.start();
    }

    /// Starts the exchange, unless the disk fails under it.
    pub(crate) fn start(&mut self) {
        let Recovered { durable, log, keeper } = match recover(&self.settings, &self.disk, None) {
            Ok(recovered) => recovered,
            Err(error) => return self.fail(&error),
        };
        let snapshots = Snapshotter::new(&self.settings, self.disk.clone(), Arc::new(log.health()));
        let (settings, mut addresses) = (&self.settings, Addresses::USUAL);
        let stages =
            Stages::assemble(settings, &mut addresses, &mut self.network, self.day, durable, Some(log));
        self.process = Some(Process { stages: stages.unwrap(), keeper, snapshots });
        self.starts += 1;
    }

    /// Only a disk that has crashed or filled up may end the exchange.
    fn fail(&mut self, error: &anyhow::Error) {
        assert!(self.disk.has_crashed() || error.to_string().contains("the disk is full"), "{error:#}");
        self.kill();
        self.disk.set_room(None);
    }

    /// Kills the process. The disk loses all that the level of durability does not protect.
    pub(crate) fn kill(&mut self) {
        self.disk.crash_after(0);
        self.process = None;
        self.disk.restart(self.settings.journal.durability);
    }

    /// Stops the exchange as a signal or midnight does, and gives its last state. The disk must be sound.
    pub(crate) fn stop(&mut self, stop_mode: StopMode) -> DurableState {
        self.stages().each().into_iter().for_each(|(_, stage)| stage.stop(stop_mode));
        self.until("the stop", |world| world.stages().each().iter().all(|(_, stage)| stage.is_done()));
        let (durable, log) = self.process.take().unwrap().stages.dismantle();
        close(&self.settings, &self.disk, log.unwrap(), &durable).unwrap();
        durable
    }

    fn stages(&mut self) -> &mut Stages<fake::Network, Writer<FakeDisk>> {
        &mut self.process.as_mut().expect("the exchange runs").stages
    }

    /// Lets some of the stages, in any order, and then every client have a turn.
    fn step(&mut self, is_trading: bool) {
        let leaps = is_trading && self.random.random_ratio(1, 200);
        self.now = self.now
            + Duration::from_micros(self.random.random_range(0..if leaps { 6_000_000 } else { 2000 }));
        if let Err(error) = self.poll_process() {
            self.fail(&error);
        }
        let instant = self.day.at(self.now).unwrap();
        self.traders.iter_mut().for_each(|trader| trader.poll(instant, is_trading));
        self.feed.poll();
    }

    fn poll_process(&mut self) -> anyhow::Result<()> {
        let Some(Process { stages, keeper, snapshots }) = &mut self.process else { return Ok(()) };
        let mut stages = stages.each();
        stages.shuffle(&mut self.random);
        for (_, stage) in stages {
            if self.random.random_ratio(2, 3) {
                stage.poll(self.now)?;
            }
            if self.random.random_ratio(2, 3) {
                stage.flush(self.now);
            }
        }
        if self.random.random_ratio(1, 10) {
            keeper.poll();
        }
        match self.random.random_ratio(1, 50).then(|| snapshots.poll(&AtomicBool::new(false))) {
            Some(Err(error)) if !error.to_string().contains("the disk is full") => Err(error),
            _ => Ok(()),
        }
    }

    fn until(&mut self, what: &str, mut holds: impl FnMut(&mut Self) -> bool) {
        for _ in 0..50_000 {
            if holds(self) {
                return;
            }
            self.step(false);
        }
        panic!("{what} never came: {:#?}", self.traders);
    }

    /// Trades on a sound network and disk, and waits for every answer.
    pub(crate) fn trade(&mut self, steps: usize) {
        (0..steps).for_each(|_| self.step(true));
        self.settle();
    }

    /// Repairs the network and the disk, and waits until every order is answered.
    fn settle(&mut self) {
        self.network.set_faults(Faults::default());
        self.repair_disk();
        if self.process.is_none() {
            self.start();
        }
        self.until("an answer to every order", |world| world.traders.iter().all(Trader::is_answered));
    }

    fn repair_disk(&mut self) {
        if self.disk.has_crashed() {
            self.kill();
        }
        self.disk.restart(Durability::Process);
        self.disk.set_room(None);
        self.process.iter().for_each(|process| _ = process.keeper.poll());
    }

    /// Injects a random fault now and then.
    fn inject_fault(&mut self) {
        match (self.random.random_range(0..STEPS), self.process.is_some()) {
            (0..100, false) => self.start(),
            (100..130, false) | (0..5, true) => self.disk.crash_after(self.random.random_range(0..12)),
            (5..9, true) => self.kill(),
            (9..11, true) => self.disk.set_room(Some(self.random.random_range(0..20_000))),
            (11..16, true) => self.disk.set_room(None),
            (16, true) => {
                self.repair_disk();
                if self.process.is_some() {
                    let durable = self.stop(StopMode::Pause);
                    check_replay(&self.settings, &self.disk, &durable);
                }
            }
            _ => {}
        }
    }

    /// Stops the exchange once the clients have caught up, checks them against the log, and returns the last state.
    pub(crate) fn stop_and_check(&mut self) -> DurableState {
        self.settle();
        // Timers may still trade, so the log is read again until nobody is behind it.
        self.until("the last report", |world| {
            (0..100).for_each(|_| world.step(false));
            checker::have_all_reports(&world.traders, &world.settings, &world.disk) && world.feed.is_live()
        });
        let durable = self.stop(StopMode::Pause);
        self.feed.check(&durable);
        durable
    }
}

fn run(seed: u64) -> World {
    let _guard = SeedGuard(seed);
    let mut world = World::new(seed);
    world.network.set_faults(FAULTS);
    for _ in 0..STEPS {
        world.inject_fault();
        world.step(true);
    }
    let durable = world.stop_and_check();
    check_replay(&world.settings, &world.disk, &durable);
    world
}

#[test]
fn each_client_sees_each_report_once_and_in_order() {
    let (mut starts, mut reports, mut fills) = (0, 0, 0);
    for world in seeds(QUICK_SEEDS).map(run) {
        starts += world.starts;
        reports += world.traders.iter().map(|trader| trader.received().len()).sum::<usize>();
        fills += world.traders.iter().flat_map(Trader::received).filter(|fact| fact.is_fill()).count();
    }
    let runs = seeds(QUICK_SEEDS).count();
    println!("{runs} runs, {starts} starts, {reports} reports, {fills} fills");
    assert!(runs == 1 || starts > 3 * runs && fills > 50 * runs, "the runs were too quiet to show anything");
}

#[test]
fn a_seed_gives_the_same_log_each_time() {
    assert!(run(1).disk.files() == run(1).disk.files());
}
