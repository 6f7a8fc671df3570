//! The supervisor thread. It starts each day's stages, watches over them and stops them.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::Sender;
use std::time::Duration;

use anyhow::{Context, anyhow};
use buttonwood_core::Time;

use crate::cluster::member::RoleChanged;
use crate::cluster::runtime::Runtime;
use crate::config::{Addresses, Cluster, Settings};
use crate::day::{Clock, Day, WallClock};
use crate::durable::DurableState;
use crate::http::Server;
use crate::mailbox::Mailboxes;
use crate::metrics::registry::Registry;
use crate::ready::ReadyLine;
use crate::shared::{Shared, Today, lock};
use crate::sockets::Sockets;
use crate::stage::{Stage, StageId, StopMode};
use crate::stages::log::Log;
use crate::stages::{Stages, open_publisher};
use crate::threads::cores::Host;
use crate::threads::plan::ThreadPlan;
use crate::threads::stop::StopSignal;
use crate::{days, huge_pages, process, recovery, servers, timetable};

/// How often the supervisor checks the stages, once the exchange is ready.
const ROUND: Duration = Duration::from_millis(50);

/// The supervisor's connection to the program that started the exchange.
pub(crate) struct Link {
    /// Whether the exchange may change settings of the whole process.
    pub(crate) owns_process: bool,
    pub(crate) shared: Arc<Shared>,
    pub(crate) started: Sender<ReadyLine>,
}

/// Runs the exchange until it is told to stop.
pub(crate) fn run(settings: &Settings, link: Link) -> anyhow::Result<()> {
    if link.owns_process {
        process::prepare(settings)?;
    }
    match &settings.cluster {
        None => run_alone(settings, link)?,
        Some(cluster) => run_in_cluster(settings, cluster, link)?,
    }
    tracing::info!("stopped");
    Ok(())
}

fn run_alone(settings: &Settings, link: Link) -> anyhow::Result<()> {
    let (durable, journal) = recovery::open(settings)?;
    let (log, maintenance) = journal.unzip();
    *lock(&link.shared.snapshots) = maintenance.as_ref().map(|maintenance| maintenance.requester());
    let mut supervisor = Supervisor::new(settings, link)?;
    let (last_settings, durable, log) = supervisor.run_days(durable, log)?;
    if let Some((log, maintenance)) = log.zip(maintenance) {
        maintenance.close(&last_settings, log, &durable)?;
    }
    Ok(())
}

/// Follows until this node is elected, leads until it is deposed, and so on.
fn run_in_cluster(settings: &Settings, cluster: &Cluster, link: Link) -> anyhow::Result<()> {
    let runtime = Runtime::start(settings, cluster)?;
    link.shared.member.get_or_init(|| Arc::downgrade(&runtime.member));
    *lock(&link.shared.snapshots) = Some(runtime.maintenance.requester());
    let mut supervisor = Supervisor::new(settings, link)?;
    // The ready line names the ports of the feed, which a follower does not open.
    let feed = buttonwood_feed::FeedEncoder::new(&settings.publisher, settings.rulebook.round_lot());
    drop(open_publisher(settings, &mut supervisor.addresses, &mut supervisor.sockets, feed)?);
    let unless_role_changed =
        |error: anyhow::Error| if error.is::<RoleChanged>() { Ok(()) } else { Err(error) };
    while !supervisor.is_told_to_stop() {
        let mut follower = runtime.follow(settings, &mut supervisor.addresses)?;
        supervisor.run_follower(&mut follower).or_else(unless_role_changed)?;
        if let Some((durable, log)) = follower.promote()? {
            supervisor.run_days(durable, Some(log)).map(drop).or_else(unless_role_changed)?;
            tracing::info!("this node no longer leads");
        }
    }
    runtime.close()
}

struct Supervisor<'a> {
    settings: &'a Settings,
    plan: ThreadPlan,
    sockets: Sockets,
    /// Once bound, the ports stay the same from day to day.
    addresses: Addresses,
    /// The HTTP servers, which stop when they are dropped.
    _servers: Vec<Server>,
    wall: WallClock,
    link: Link,
    has_announced: bool,
}

impl<'a> Supervisor<'a> {
    fn new(settings: &'a Settings, link: Link) -> anyhow::Result<Self> {
        let fallback = || if link.owns_process { Addresses::usual_or_free() } else { Addresses::FREE };
        let mut addresses = settings.addresses.unwrap_or_else(fallback);
        let servers = servers::start(settings, &mut addresses, &link.shared)?;
        let host = Host::detect();
        let plan = ThreadPlan::new(&settings.threads, settings.core.shards, !settings.away.is_empty(), &host);
        if link.owns_process {
            plan.reserve_cores(&host);
        }
        Ok(Self {
            plan,
            sockets: Sockets::new(&settings.io),
            wall: WallClock::starting_at(settings.start_at),
            has_announced: false,
            settings,
            addresses,
            _servers: servers,
            link,
        })
    }

    fn is_told_to_stop(&self) -> bool {
        self.link.shared.stop_requested.load(Ordering::Relaxed)
    }

    /// Runs one day after another until the exchange is told to stop. Returns the last day's settings and state.
    fn run_days<L: Log>(
        &mut self,
        mut durable: DurableState,
        mut log: Option<L>,
    ) -> anyhow::Result<(Settings, DurableState, Option<L>)> {
        let settings = self.settings;
        let zone = &settings.time_zone;
        let mut day = days::first(settings, self.wall, &durable.progress)?;
        loop {
            let todays_settings = timetable::adopt(settings, day.date(zone)?, &mut durable, log.as_mut())?;
            let stop_mode;
            (stop_mode, durable, log) = self.run_day(&todays_settings, day, durable, log)?;
            if stop_mode != StopMode::Midnight || self.is_told_to_stop() {
                return Ok((todays_settings, durable, log));
            }
            let roll = self.link.shared.today().and_then(|today| *lock(&today.roll));
            day = days::next(settings, &mut self.wall, day, roll)?;
        }
    }

    /// Runs a follower's one stage until its role changes or the exchange is told to stop.
    fn run_follower(&mut self, follower: &mut (dyn Stage + Send)) -> anyhow::Result<()> {
        let day = Day::containing(self.wall.now(), &self.settings.time_zone)?;
        let clock = Clock::new(day, self.wall, Time(0))?;
        self.run_stages(vec![(StageId::Journal, follower)], Registry::default(), day, clock, Time(u64::MAX))
            .map(drop)
    }

    /// Runs `day` until it ends or the exchange is told to stop.
    fn run_day<L: Log>(
        &mut self,
        settings: &Settings,
        day: Day,
        durable: DurableState,
        log: Option<L>,
    ) -> anyhow::Result<(StopMode, DurableState, Option<L>)> {
        let clock = Clock::new(day, self.wall, durable.progress.time_on(day))?;
        let length = day.end(&self.settings.time_zone)?.duration_since(day.at(Time(0))?);
        let midnight = Time(0) + length.unsigned_abs();
        let mut stages =
            Stages::assemble(settings, &mut self.addresses, &mut self.sockets, day, durable, log)?;
        stages.attach(&self.link.shared.controller);
        stages.set_clock_lead_ns(clock.lead_ns());
        tracing::info!("session {} at {}", day.name(), Time(clock.now().0 / 1_000_000_000 * 1_000_000_000));

        let mut registry = Registry::default();
        registry.time("order-to-ack", stages.order_to_ack());
        let stop_mode = self.run_stages(stages.each(), registry, day, clock, midnight)?;
        let (durable, log) = stages.dismantle();
        Ok((stop_mode, durable, log))
    }

    /// Runs `stages` on their threads until `midnight`, a stop or a failure.
    fn run_stages(
        &mut self,
        stages: Vec<(StageId, &mut (dyn Stage + Send))>,
        mut registry: Registry,
        day: Day,
        clock: Clock,
        midnight: Time,
    ) -> anyhow::Result<StopMode> {
        let mut mailboxes = Mailboxes::default();
        let (workers, control) =
            self.plan.workers(stages, &mut registry, &mut mailboxes, &self.link.shared.controller)?;
        if self.link.owns_process && self.settings.threads.huge_pages {
            huge_pages::collapse();
        }
        let today = Arc::new(Today {
            day,
            date: day.date(&self.settings.time_zone)?,
            clock,
            registry,
            mailboxes,
            roll: None.into(),
        });
        self.link.shared.begin(today.clone());
        let supervisor = std::thread::current();
        std::thread::scope(|scope| {
            let spawned = workers.into_iter().map(|worker| {
                let builder = std::thread::Builder::new().name(worker.name.clone());
                builder.spawn_scoped(scope, || {
                    worker.run(&today.clock, &control).inspect_err(|_| supervisor.unpark())
                })
            });
            let threads = spawned.collect::<io::Result<Vec<_>>>().inspect_err(|_| control.fail());
            let threads = threads.context("cannot start a thread")?;
            let stop_mode = self.watch(&today, midnight, &control);
            control.stop(stop_mode);
            for thread in threads {
                thread.join().map_err(|_| anyhow!("a stage panicked"))??;
            }
            Ok(stop_mode)
        })
    }

    /// Keeps the clock true until there is a reason to stop the stages.
    fn watch(&mut self, today: &Today, midnight: Time, control: &StopSignal) -> StopMode {
        let Today { clock, registry, .. } = today;
        loop {
            if control.has_failed() || self.is_told_to_stop() {
                return if self.settings.journal.dir.is_some() { StopMode::Pause } else { StopMode::Session };
            }
            let Some(left_ns) = midnight.0.checked_sub(clock.now().0) else { return StopMode::Midnight };
            if lock(&today.roll).is_some() {
                return StopMode::Midnight;
            }
            if !self.has_announced && registry.is_ready() {
                self.announce();
                self.has_announced = true;
            }
            clock.steer(self.wall);
            registry.tick(clock.elapsed_ns());
            let round = if self.has_announced { ROUND } else { Duration::from_millis(1) };
            std::thread::park_timeout(round.min(Duration::from_nanos(left_ns)));
        }
    }

    /// Logs how the exchange runs, and tells its owner that it is ready.
    fn announce(&self) {
        let settings = self.settings;
        self.plan.describe().for_each(|line| tracing::info!("{line}"));
        if settings.default_accounts {
            let names: Vec<_> =
                settings.gateway.accounts.iter().map(|account| account.name.as_str()).collect();
            tracing::info!("no accounts were given, so the built-in ones are open: {}", names.join(", "));
        }
        for account in settings.gateway.accounts.iter().filter(|account| !account.fits_soup()) {
            tracing::warn!(
                "{} can log in over FIX only: SoupBinTCP carries 6 characters of a name and 10 of a password",
                account.name
            );
        }
        let line = ReadyLine::new(settings, self.addresses, self.plan.threads(), self.sockets.in_use);
        self.link.shared.ready.get_or_init(|| line.clone());
        // The owner of the exchange may have stopped waiting.
        let _ = self.link.started.send(line);
    }
}
