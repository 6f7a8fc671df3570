//! A node in a real process: its folder, its sockets and its background threads.

use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use buttonwood_cluster::{Config, Role};
use buttonwood_journal::{Disk, Folder, Keeper, Reader};
use buttonwood_net::{Backend, Io, StreamOptions, Tcp};

use super::follower::Follower;
use super::member::{self, Member};
use crate::config::{Addresses, Cluster, Settings};
use crate::recovery::maintenance::{Maintenance, spawn_keeper};
use crate::recovery::origin::SavedState;
use crate::recovery::rebuild::Rebuild;
use crate::recovery::restart;
use crate::recovery::snapshots::{self, REPORTS_FILE};

/// The background thread takes over once no stage has polled for this long. An idle stage polls every 10 ms.
const STAGE_IDLE_NS: u64 = 15_000_000;
/// A leader that is stopping waits this long for its successor to take over.
const HANDOVER_TIMEOUT: Duration = Duration::from_millis(500);

/// The member of a real process.
pub(crate) type HostMember = Member<Folder, Tcp>;

pub(crate) struct Runtime {
    pub(crate) member: Arc<HostMember>,
    pub(crate) maintenance: Maintenance,
    watchdog: Watchdog,
    reports: PathBuf,
}

impl Runtime {
    /// Opens the journal, seeding the cluster with it if it is a single host's, and starts to talk to the peers.
    pub(crate) fn start(settings: &Settings, cluster: &Cluster) -> Result<Self> {
        let dir = settings.journal_dir().context("a cluster needs a journal")?;
        let folder = restart::lock(dir)?;
        let mut config = node_config(settings, cluster);
        config.boot_id = boot_id();
        config.random_seed = RandomState::new().hash_one(config.node);
        seed_if_needed(settings, &folder, &config)?;
        let started = Instant::now();
        let clock = Box::new(move || started.elapsed().as_nanos() as u64);
        let (keeper_sender, keepers) = mpsc::channel();
        let streams = open_streams(member::stream_options())?;
        let member =
            Arc::new(Member::open(settings, cluster, config, folder.clone(), streams, clock, keeper_sender)?);
        Ok(Self {
            maintenance: Maintenance::start(settings, folder, member.clone())?,
            watchdog: Watchdog::start(member.clone(), keepers)?,
            member,
            reports: dir.join(REPORTS_FILE),
        })
    }

    /// Returns the stage that follows the leader. It listens on `addresses`, and puts the ports in use there.
    pub(crate) fn follow<'a>(
        &'a self,
        settings: &'a Settings,
        addresses: &mut Addresses,
    ) -> Result<Follower<'a, Folder, Tcp>> {
        let rebuild = Rebuild {
            settings,
            reports: Some(&self.reports),
            reserved_orders: settings.core.reserved_orders,
        };
        let options = StreamOptions { max_connections: 256, send_bytes: 1024, ..StreamOptions::default() };
        Follower::start(self.member.clone(), rebuild, open_streams(options)?, addresses)
    }

    /// Hands the leadership over if this node has it, and records a clean stop.
    pub(crate) fn close(self) -> Result<()> {
        let Self { member, maintenance, watchdog, .. } = self;
        if member.hand_over(None).is_ok() {
            let deadline = Instant::now() + HANDOVER_TIMEOUT;
            let is_replaced =
                |status: buttonwood_cluster::Status| status.role != Role::Leader && status.leader.is_some();
            while !is_replaced(member.status()) && Instant::now() < deadline {
                drop(member.poll()?);
                thread::sleep(Duration::from_micros(200));
            }
        }
        drop((maintenance, watchdog));
        // An HTTP request may still be looking at the member.
        let mut shared = member;
        for _ in 0..1000 {
            match Arc::try_unwrap(shared) {
                Ok(member) => return member.close(),
                Err(still_shared) => shared = still_shared,
            }
            thread::sleep(Duration::from_millis(1));
        }
        Err(anyhow!("the node is still in use, so its stop is not recorded as clean"))
    }
}

/// Returns the node's settings, but for those that come from the host.
pub(super) fn node_config(settings: &Settings, cluster: &Cluster) -> Config {
    let mut config = Config::new(cluster.node, cluster.nodes.len() as u64);
    config.election_ms = cluster.election_ms;
    config.journal = restart::options(settings);
    config
}

/// Makes a single host's journal the beginning of the cluster's log.
pub(super) fn seed_if_needed(settings: &Settings, disk: &impl Disk, config: &Config) -> Result<()> {
    if buttonwood_cluster::is_member(disk) || Reader::segments(disk)?.is_empty() {
        return Ok(());
    }
    let (rebuilt, tail) = restart::read(Rebuild::offline(settings), disk)?;
    let saved = SavedState::of(&rebuilt.durable, rebuilt.setup);
    buttonwood_cluster::seed(disk, config, tail, |segment| snapshots::save(disk, segment, &saved))?;
    tracing::info!("the journal {} is a single host's, and now seeds the cluster", disk.path("").display());
    Ok(())
}

/// These sockets use epoll whatever the stages use, because more than one thread polls them.
fn open_streams(options: StreamOptions) -> Result<Tcp> {
    let mut io = Io::default();
    io.backend = Backend::Epoll;
    Tcp::open(&io, options).context("cannot open the cluster's sockets")
}

/// Returns a number that is new at each boot of the host. If Linux does not say, it is new at each start.
fn boot_id() -> u64 {
    let Ok(text) = std::fs::read("/proc/sys/kernel/random/boot_id") else {
        return RandomState::new().hash_one(0) | 1;
    };
    text.iter().fold(0_u64, |hash, byte| hash.wrapping_mul(0x100_0000_01b3) ^ u64::from(*byte)) | 1
}

/// The thread that polls the member while no stage does, and starts the keeper of each new writer.
struct Watchdog {
    is_stopping: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Watchdog {
    fn start(member: Arc<HostMember>, keepers: Receiver<Keeper<Folder>>) -> Result<Self> {
        let is_stopping = Arc::new(AtomicBool::new(false));
        let stop = is_stopping.clone();
        let run = move || {
            while !stop.load(Ordering::Relaxed) {
                let has_polled = member.poll_if_idle(STAGE_IDLE_NS);
                if let Ok(Err(error)) = keepers.try_recv().map(spawn_keeper) {
                    tracing::warn!("the journal's writer will allocate its own segments: {error:#}");
                }
                thread::park_timeout(Duration::from_millis(if has_polled { 1 } else { 10 }));
            }
        };
        let thread =
            thread::Builder::new().name("cluster".into()).spawn(run).context("cannot start a thread")?;
        Ok(Self { is_stopping, thread: Some(thread) })
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        self.is_stopping.store(true, Ordering::Relaxed);
        if let Some(thread) = self.thread.take() {
            thread.thread().unpark();
            // A panic has been printed already.
            let _ = thread.join();
        }
    }
}
