//! The main thread: it starts each day's stages, watches over them, serves the metrics and stops them.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Context, anyhow};
use buttonwood_core::Time;
use buttonwood_journal::{Folder, Writer};
use buttonwood_net::{Backend, DatagramOptions, Io, StreamOptions, Tcp, Udp};
use serde::Serialize;
use signal_hook::consts::{SIGINT, SIGTERM};

use super::config::{Addresses, Settings};
use super::day::{Clock, Day, Wall};
use super::durable::Durable;
use super::log::LogThread;
use super::metrics::{Registry, Server};
use super::recovery;
use super::stages::{Ending, Network, Stages};
use super::threads::{Control, Host, Plan};

/// How often the main thread looks about it, once the exchange is ready.
const ROUND: Duration = Duration::from_millis(50);

/// Runs the exchange until it is told to stop.
pub(super) fn run(settings: &Settings, parent: Option<u32>) -> anyhow::Result<()> {
    prepare_process(settings)?;
    let (mut durable, journal) = recovery::open(settings)?;
    let (mut log, upkeep) = journal.unzip();
    let mut supervisor = Supervisor::new(settings, parent)?;

    let now = supervisor.wall.now();
    let mut day = match durable.calendar.day {
        Some(day) if now < day.end(&settings.time_zone)? => day,
        _ => Day::containing(now, &settings.time_zone)?,
    };
    loop {
        let ending;
        (ending, durable, log) = supervisor.run_day(day, durable, log)?;
        if ending != Ending::Midnight || supervisor.is_told_to_stop() {
            break;
        }
        day = Day::containing(supervisor.wall.now().max(day.end(&settings.time_zone)?), &settings.time_zone)?;
    }
    if let Some((log, upkeep)) = log.zip(upkeep) {
        upkeep.close(settings, log, &durable)?;
    }
    tracing::info!("stopped");
    Ok(())
}

fn prepare_process(settings: &Settings) -> anyhow::Result<()> {
    // A stage that panics may have left its state half changed, so no other may send another byte.
    let print = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        print(panic);
        std::process::abort();
    }));

    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let files = getrlimit(Resource::Nofile);
    let raised = setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files });
    let limit = if raised.is_ok() { files.maximum } else { files.current };
    if let Some(limit) = limit.filter(|&limit| limit < settings.gateway.options.max_connections.into()) {
        tracing::warn!("this process may open only {limit} files, which is fewer than max_connections");
    }
    if settings.threads.lock_memory {
        use rustix::mm::{MlockAllFlags, mlockall};
        mlockall(MlockAllFlags::CURRENT | MlockAllFlags::FUTURE)
            .context("cannot lock memory: see `ulimit -l`")?;
    }
    Ok(())
}

/// The kernel's sockets.
pub(super) struct Sockets {
    io: Io,
    /// The back end that streams really got.
    in_use: Backend,
}

impl Sockets {
    pub(super) fn new(io: &Io) -> Self {
        Self { io: io.clone(), in_use: io.backend }
    }
}

impl Network for Sockets {
    type Streams = Tcp;
    type Datagrams = Udp;

    fn streams(&mut self, options: StreamOptions) -> io::Result<Tcp> {
        Tcp::open(&self.io, options).inspect(|streams| self.in_use = streams.backend())
    }

    fn datagrams(&mut self, options: DatagramOptions) -> io::Result<Udp> {
        Udp::open(&self.io, options)
    }
}

struct Supervisor<'a> {
    settings: &'a Settings,
    plan: Plan,
    sockets: Sockets,
    /// Once bound, the ports stay the same from day to day.
    addresses: Addresses,
    metrics: Option<Server>,
    wall: Wall,
    signalled: Arc<AtomicBool>,
    parent: Option<u32>,
    has_announced: bool,
    log: LogThread,
}

impl<'a> Supervisor<'a> {
    fn new(settings: &'a Settings, parent: Option<u32>) -> anyhow::Result<Self> {
        let log = LogThread::start().context("cannot start a thread")?;
        let signalled = Arc::new(AtomicBool::new(false));
        for signal in [SIGTERM, SIGINT] {
            signal_hook::flag::register(signal, signalled.clone())?;
        }
        let mut addresses = settings.addresses.unwrap_or_else(Addresses::usual_or_free);
        let listen =
            |address| Server::listen(address).with_context(|| format!("cannot serve metrics on {address}"));
        let metrics = addresses.metrics.map(listen).transpose()?;
        addresses.metrics = metrics.as_ref().map(Server::address);
        Ok(Self {
            plan: Plan::new(
                &settings.threads,
                settings.core.shards,
                !settings.away.is_empty(),
                &Host::detect(),
            ),
            sockets: Sockets::new(&settings.io),
            wall: Wall::starting_at(settings.start_at),
            has_announced: false,
            settings,
            addresses,
            metrics,
            signalled,
            parent,
            log,
        })
    }

    fn is_told_to_stop(&self) -> bool {
        self.signalled.load(Ordering::Relaxed)
            || self.parent.is_some_and(|parent| parent != std::os::unix::process::parent_id())
    }

    /// Runs `day` until it ends or the exchange is told to stop.
    fn run_day(
        &mut self,
        day: Day,
        durable: Durable,
        log: Option<Writer<Folder>>,
    ) -> anyhow::Result<(Ending, Durable, Option<Writer<Folder>>)> {
        let clock = Clock::new(day, self.wall, durable.calendar.time_on(day))?;
        let length = day.end(&self.settings.time_zone)?.duration_since(day.at(Time(0))?);
        let midnight = Time(0) + length.unsigned_abs();
        let mut stages =
            Stages::assemble(self.settings, &mut self.addresses, &mut self.sockets, day, durable, log)?;
        stages.set_clock_lead_ns(clock.lead_ns());
        tracing::info!("session {} at {}", day.name(), Time(clock.now().0 / 1_000_000_000 * 1_000_000_000));

        let mut registry = Registry::default();
        registry.time("order-to-ack", stages.order_to_ack());
        let (workers, control) = self.plan.workers(stages.each(), &mut registry)?;
        if self.settings.threads.huge_pages {
            super::huge_pages::collapse();
        }
        let ending = std::thread::scope(|scope| {
            let spawned = workers.into_iter().map(|worker| {
                let builder = std::thread::Builder::new().name(worker.name.clone());
                builder.spawn_scoped(scope, || worker.run(&clock, &control))
            });
            let threads = spawned.collect::<io::Result<Vec<_>>>().inspect_err(|_| control.fail());
            let threads = threads.context("cannot start a thread")?;
            let ending = self.watch(&clock, midnight, &mut registry, &control);
            control.stop(*ending.as_ref().unwrap_or(&Ending::Pause));
            for thread in threads {
                thread.join().map_err(|_| anyhow!("a stage panicked"))??;
            }
            ending
        })?;
        let (durable, log) = stages.dismantle();
        Ok((ending, durable, log))
    }

    /// Serves the metrics until there is a reason to stop.
    fn watch(
        &mut self,
        clock: &Clock,
        midnight: Time,
        registry: &mut Registry,
        control: &Control,
    ) -> anyhow::Result<Ending> {
        loop {
            if control.has_failed() || self.is_told_to_stop() {
                return Ok(if self.settings.journal.dir.is_some() { Ending::Pause } else { Ending::Session });
            }
            let Some(left_ns) = midnight.0.checked_sub(clock.now().0) else { return Ok(Ending::Midnight) };
            if !self.has_announced && registry.is_ready() {
                self.announce()?;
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

    /// Prints the ready line.
    fn announce(&self) -> anyhow::Result<()> {
        #[derive(Serialize)]
        struct Ready<'a> {
            #[serde(flatten)]
            addresses: Addresses,
            rulebook: &'a str,
            symbols: Vec<&'a str>,
            #[serde(skip_serializing_if = "Option::is_none")]
            journal: Option<String>,
            threads: usize,
            io: Backend,
        }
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
        let ready = Ready {
            addresses: self.addresses,
            rulebook: settings.rulebook.name(),
            symbols: settings.symbols.iter().map(|listing| listing.ticker.as_str()).collect(),
            journal: settings.journal.dir.as_ref().map(|dir| dir.display().to_string()),
            threads: self.plan.threads(),
            io: self.sockets.in_use,
        };
        self.log.catch_up();
        // Nobody need read the line for the exchange to be of use.
        if let Err(error) = writeln!(io::stdout(), "{}", serde_json::to_string(&ready)?) {
            tracing::warn!("cannot print the ready line: {error}");
        }
        Ok(())
    }
}
