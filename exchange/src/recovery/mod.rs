//! Joins an exchange to its journal: the restart, the threads that tend the folder, and the clean stop.

mod rebuild;
#[cfg(test)]
mod samples;
#[cfg(test)]
mod simulator;
mod snapshots;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use buttonwood_journal::{Disk, Entry, Error, Folder, Keeper, Options, Reader, Tail, Writer, snapshot};

use super::config::Settings;
use super::durable::DurableState;
use crate::journal::setup::{Setup, setup_of};
use rebuild::{Origin, Rebuild};
use snapshots::{REPORTS_FILE, Snapshots, checkpoint};

/// How often the snapshot thread looks whether one is due.
const SNAPSHOT_INTERVAL: Duration = Duration::from_millis(200);
/// Against a stage that spins on the same core, this leaves the snapshot thread about a tenth of the time.
const SNAPSHOT_NICENESS: i32 = 10;

/// The log to carry on, and what looks after it.
type Journal = (Writer<Folder>, Maintenance);

/// The state to start from, and the journal if there is one.
pub(super) fn open(settings: &Settings) -> Result<(DurableState, Option<Journal>)> {
    let Some(dir) = &settings.journal.dir else {
        let mut durable = DurableState::new(settings)?;
        if let Err(error) = durable.gateway.keep_reports_in_temporary_file() {
            tracing::warn!("cannot make a temporary file, so only recent reports can be replayed: {error}");
        }
        return Ok((durable, None));
    };
    // With a handler in place, a limit on file size is an error like a full disk, and does not kill.
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
    let (started, folder) = (Instant::now(), Folder::lock(dir)?);
    let Recovered { durable, log, keeper } = recover(settings, &folder, Some(&dir.join(REPORTS_FILE)))?;
    if durable.progress.day.is_some() {
        let orders: usize = durable.engines.iter().map(|engine| engine.live_orders()).sum();
        tracing::info!("recovered {orders} open orders from {} in {:.0?}", dir.display(), started.elapsed());
    }
    let maintenance =
        Maintenance::start(Snapshots::new(settings, folder.clone(), log.health()), folder, keeper)?;
    Ok((durable, Some((log, maintenance))))
}

struct Recovered<D: Disk> {
    durable: DurableState,
    log: Writer<D>,
    keeper: Keeper<D>,
}

/// Carries on from what `disk` holds. A journal that is refused is not changed.
fn recover<D: Disk>(settings: &Settings, disk: &D, reports: Option<&Path>) -> Result<Recovered<D>> {
    let (setup, origin) = (setup_of(settings)?, Origin::newest(disk)?);
    let (logged, tail) = check_log(settings, disk, &origin).map_err(add_advice)?;
    let misfit = || format!("the configuration does not fit the journal {}", disk.path("").display());
    if let Some(logged) = logged {
        setup.check_fits(&logged).with_context(misfit)?;
    }
    let rebuild = Rebuild { settings, disk, reports, reserved_orders: settings.core.reserved_orders };
    let rebuilt = rebuild.run(origin, u32::MAX, Some(&setup), &AtomicBool::new(false))?;

    let (mut log, keeper) = Writer::open(disk.clone(), tail, options(settings))?;
    log.write_setup(&serde_json::to_vec(&setup)?)?;
    if let Some(difference) = rebuilt.differences.first() {
        tracing::warn!(
            "this release would have matched otherwise, and the logged outcome stands: {difference}"
        );
        checkpoint(disk, &mut log, &rebuilt.durable, setup)?;
    }
    Ok(Recovered { durable: rebuilt.durable, log, keeper })
}

/// Checks the log from some way before `origin` to its end, and gives its last setup and its tail.
fn check_log<D: Disk>(settings: &Settings, disk: &D, origin: &Origin) -> Result<(Option<Setup>, Tail)> {
    let first = Reader::reach_back(disk, origin.start.segment, settings.journal.snapshot_bytes)?;
    let mut reader = Reader::open_at(disk.clone(), first)?.setups_only();
    let mut setup = origin.start.books.setup.clone();
    while let Some(Entry::Setup(bytes)) = reader.next_entry()? {
        setup = Some(Setup::decode(bytes)?);
    }
    let tail = reader.into_tail()?;
    if let Some(beyond) = snapshot::list(disk)?.pop().filter(|segment| *segment > tail.end().segment) {
        let end = tail.end();
        return Err(anyhow!("the journal is damaged: its log ends at {end}, before its snapshot {beyond}"));
    }
    Ok((setup, tail))
}

fn add_advice(error: anyhow::Error) -> anyhow::Error {
    match error.downcast_ref() {
        Some(Error::Damaged { .. } | Error::Missing(_)) => anyhow!(
            "{error}. Nothing was changed: restore the file, or copy what is whole with `buttonwood journal salvage`"
        ),
        _ => error,
    }
}

fn options(settings: &Settings) -> Options {
    let mut options = Options::default();
    options.durability = settings.journal.durability;
    // A snapshot can stand only between two segments.
    let most = usize::try_from(settings.journal.snapshot_bytes).unwrap_or(usize::MAX);
    options.largest_segment_bytes = options.largest_segment_bytes.min(most);
    options.first_segment_bytes = options.first_segment_bytes.min(most);
    options
}

/// The threads that prepare segments and take snapshots, so that no stage does.
pub(super) struct Maintenance {
    folder: Folder,
    is_stopping: Arc<AtomicBool>,
    snapshots: JoinHandle<()>,
}

impl Maintenance {
    fn start(mut snapshots: Snapshots<Folder>, folder: Folder, keeper: Keeper<Folder>) -> Result<Self> {
        let is_stopping = Arc::new(AtomicBool::new(false));
        let stop = is_stopping.clone();
        let take_snapshots = move || {
            // On Linux this is the one thread's. Without it, snapshots only compete harder.
            let _ = rustix::process::nice(SNAPSHOT_NICENESS);
            while !stop.load(Ordering::Relaxed) {
                match snapshots.poll(&stop) {
                    Err(error) if !stop.load(Ordering::Relaxed) => {
                        tracing::warn!("cannot take a snapshot: {error:#}")
                    }
                    _ => thread::park_timeout(SNAPSHOT_INTERVAL),
                }
            }
        };
        let named = |name: &str| thread::Builder::new().name(name.into());
        named("segments").spawn(|| keeper.run()).context("cannot start a thread")?;
        let snapshots = named("snapshots").spawn(take_snapshots).context("cannot start a thread")?;
        Ok(Self { folder, is_stopping, snapshots })
    }

    /// Ends the log of an exchange that has stopped cleanly in the state `durable`.
    pub(super) fn close(
        self,
        settings: &Settings,
        log: Writer<Folder>,
        durable: &DurableState,
    ) -> Result<()> {
        self.is_stopping.store(true, Ordering::Relaxed);
        self.snapshots.thread().unpark();
        self.snapshots.join().map_err(|_| anyhow!("the snapshot thread panicked"))?;
        close(settings, &self.folder, log, durable)
    }
}

/// With a last snapshot, the next start replays nothing, whichever release it is.
fn close<D: Disk>(settings: &Settings, disk: &D, mut log: Writer<D>, durable: &DurableState) -> Result<()> {
    checkpoint(disk, &mut log, durable, setup_of(settings)?)?;
    Ok(log.close()?)
}
