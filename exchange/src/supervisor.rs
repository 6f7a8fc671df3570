//! The supervisor thread. It starts each day's stages, watches over them, serves the metrics and stops them.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Sender;
use std::time::Duration;

use anyhow::{Context, anyhow};
use buttonwood_core::Time;
use buttonwood_journal::{Folder, Writer};
use buttonwood_net::Backend;

use crate::config::{Addresses, Settings};
use crate::day::{Clock, Day, WallClock};
use crate::durable::DurableState;
use crate::metrics::http::Server;
use crate::metrics::registry::Registry;
use crate::sockets::Sockets;
use crate::stage::StopMode;
use crate::stages::Stages;
use crate::threads::cores::Host;
use crate::threads::plan::ThreadPlan;
use crate::threads::stop::StopSignal;
use crate::{huge_pages, process, recovery};

/// How often the supervisor checks the stages, once the exchange is ready.
const ROUND: Duration = Duration::from_millis(50);

/// What an exchange knows of itself once it takes orders.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Started {
    pub(crate) addresses: Addresses,
    pub(crate) threads: usize,
    pub(crate) io: Backend,
}

/// The supervisor's connection to the program that started the exchange.
pub(crate) struct Link {
    /// Whether the exchange may change settings of the whole process.
    pub(crate) owns_process: bool,
    pub(crate) stop_requested: Arc<AtomicBool>,
    pub(crate) started: Sender<Started>,
}

/// Runs the exchange until it is told to stop.
pub(crate) fn run(settings: &Settings, link: Link) -> anyhow::Result<()> {
    if link.owns_process {
        process::prepare(settings)?;
    }
    let (mut durable, journal) = recovery::open(settings)?;
    let (mut log, maintenance) = journal.unzip();
    let mut supervisor = Supervisor::new(settings, link)?;

    let now = supervisor.wall.now();
    let mut day = match durable.progress.day {
        Some(day) if now < day.end(&settings.time_zone)? => day,
        _ => Day::containing(now, &settings.time_zone)?,
    };
    loop {
        let stop_mode;
        (stop_mode, durable, log) = supervisor.run_day(day, durable, log)?;
        if stop_mode != StopMode::Midnight || supervisor.is_told_to_stop() {
            break;
        }
        day = Day::containing(supervisor.wall.now().max(day.end(&settings.time_zone)?), &settings.time_zone)?;
    }
    if let Some((log, maintenance)) = log.zip(maintenance) {
        maintenance.close(settings, log, &durable)?;
    }
    tracing::info!("stopped");
    Ok(())
}

struct Supervisor<'a> {
    settings: &'a Settings,
    plan: ThreadPlan,
    sockets: Sockets,
    /// Once bound, the ports stay the same from day to day.
    addresses: Addresses,
    metrics: Option<Server>,
    wall: WallClock,
    link: Link,
    has_announced: bool,
}

impl<'a> Supervisor<'a> {
    fn new(settings: &'a Settings, link: Link) -> anyhow::Result<Self> {
        let fallback = || if link.owns_process { Addresses::usual_or_free() } else { Addresses::FREE };
        let mut addresses = settings.addresses.unwrap_or_else(fallback);
        let listen =
            |address| Server::listen(address).with_context(|| format!("cannot serve metrics on {address}"));
        let metrics = addresses.metrics.map(listen).transpose()?;
        addresses.metrics = metrics.as_ref().map(Server::address);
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
            metrics,
            link,
        })
    }

    fn is_told_to_stop(&self) -> bool {
        self.link.stop_requested.load(Ordering::Relaxed)
    }

    /// Runs `day` until it ends or the exchange is told to stop.
    fn run_day(
        &mut self,
        day: Day,
        durable: DurableState,
        log: Option<Writer<Folder>>,
    ) -> anyhow::Result<(StopMode, DurableState, Option<Writer<Folder>>)> {
        let clock = Clock::new(day, self.wall, durable.progress.time_on(day))?;
        let length = day.end(&self.settings.time_zone)?.duration_since(day.at(Time(0))?);
        let midnight = Time(0) + length.unsigned_abs();
        let mut stages =
            Stages::assemble(self.settings, &mut self.addresses, &mut self.sockets, day, durable, log)?;
        stages.set_clock_lead_ns(clock.lead_ns());
        tracing::info!("session {} at {}", day.name(), Time(clock.now().0 / 1_000_000_000 * 1_000_000_000));

        let mut registry = Registry::default();
        registry.time("order-to-ack", stages.order_to_ack());
        let (workers, control) = self.plan.workers(stages.each(), &mut registry)?;
        if self.link.owns_process && self.settings.threads.huge_pages {
            huge_pages::collapse();
        }
        let stop_mode = std::thread::scope(|scope| {
            let spawned = workers.into_iter().map(|worker| {
                let builder = std::thread::Builder::new().name(worker.name.clone());
                builder.spawn_scoped(scope, || worker.run(&clock, &control))
            });
            let threads = spawned.collect::<io::Result<Vec<_>>>().inspect_err(|_| control.fail());
            let threads = threads.context("cannot start a thread")?;
            let stop_mode = self.watch(&clock, midnight, &mut registry, &control);
            control.stop(*stop_mode.as_ref().unwrap_or(&StopMode::Pause));
            for thread in threads {
                thread.join().map_err(|_| anyhow!("a stage panicked"))??;
            }
            stop_mode
        })?;
        let (durable, log) = stages.dismantle();
        Ok((stop_mode, durable, log))
    }

    /// Serves the metrics until there is a reason to stop.
    fn watch(
        &mut self,
        clock: &Clock,
        midnight: Time,
        registry: &mut Registry,
        control: &StopSignal,
    ) -> anyhow::Result<StopMode> {
        loop {
            if control.has_failed() || self.is_told_to_stop() {
                return Ok(if self.settings.journal.dir.is_some() {
                    StopMode::Pause
                } else {
                    StopMode::Session
                });
            }
            let Some(left_ns) = midnight.0.checked_sub(clock.now().0) else { return Ok(StopMode::Midnight) };
            if !self.has_announced && registry.is_ready() {
                self.announce();
                self.has_announced = true;
            }
            clock.steer(self.wall);
            registry.tick(clock.elapsed_ns());
            let round = if self.has_announced { ROUND } else { Duration::from_millis(1) };
            let timeout = round.min(Duration::from_nanos(left_ns));
            match &mut self.metrics {
                Some(server) => server.serve(registry, clock.elapsed_ns(), timeout),
                None => std::thread::sleep(timeout),
            }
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
        // The owner of the exchange may have stopped waiting.
        let _ = self.link.started.send(Started {
            addresses: self.addresses,
            threads: self.plan.threads(),
            io: self.sockets.in_use,
        });
    }
}
