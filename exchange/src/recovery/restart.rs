//! Starts a single host from its journal.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, anyhow, bail};
use buttonwood_journal::{Disk, Entry, Error, Folder, Keeper, Options, Reader, Tail, Writer, snapshot};

use super::maintenance::{Maintenance, spawn_keeper};
use super::origin::Origin;
use super::rebuild::{Rebuild, Rebuilt, Until};
use super::snapshots::{REPORTS_FILE, checkpoint};
use crate::config::Settings;
use crate::durable::DurableState;
use crate::journal::format_1::check_format_1_snapshot;
use crate::journal::setup::{Setup, setup_of};

/// The log to continue, and its background threads.
type Journal = (Writer<Folder>, Maintenance);

/// Returns the state to start from, and the journal if the settings name one.
pub(crate) fn open(settings: &Settings) -> Result<(DurableState, Option<Journal>)> {
    let Some(dir) = &settings.journal.dir else {
        let mut durable = DurableState::new(settings)?;
        if let Err(error) = durable.gateway.keep_reports_in_temporary_file() {
            tracing::warn!("cannot make a temporary file, so only recent reports can be replayed: {error}");
        }
        return Ok((durable, None));
    };
    let started = Instant::now();
    let folder = lock(dir)?;
    refuse_member(&folder)?;
    let Recovered { durable, log, keeper } = recover(settings, &folder, Some(&dir.join(REPORTS_FILE)))?;
    if durable.progress.day.is_some() {
        let orders: usize = durable.engines.iter().map(|engine| engine.live_orders()).sum();
        tracing::info!("recovered {orders} open orders from {} in {:.0?}", dir.display(), started.elapsed());
    }
    spawn_keeper(keeper)?;
    let maintenance = Maintenance::start(settings, folder, Arc::new(log.health()))?;
    Ok((durable, Some((log, maintenance))))
}

/// Fails wherever [`open`] would refuse the journal. It takes no lock and changes nothing.
pub(crate) fn check(settings: &Settings) -> Result<()> {
    let Some(dir) = settings.journal.dir.as_ref().filter(|dir| dir.exists()) else { return Ok(()) };
    let folder = Folder::read_only(dir)?;
    if settings.cluster.is_none() {
        refuse_member(&folder)?;
    }
    let (_, tail) = read(Rebuild::offline(settings), &folder)?;
    tail.loss().map_or(Ok(()), |loss| Err(anyhow!("the journal is damaged: {loss}")))
}

/// A node that is started without its cluster would take orders that the other nodes never see.
fn refuse_member(disk: &impl Disk) -> Result<()> {
    if buttonwood_cluster::is_member(disk) {
        bail!(
            "the journal belongs to a node of a cluster: start it with --cluster. To leave that cluster for good, \
             delete {}",
            disk.path(buttonwood_cluster::MEMBER_FILE).display()
        );
    }
    Ok(())
}

/// Opens a journal's folder for writing.
pub(crate) fn lock(dir: &Path) -> Result<Folder> {
    // With a handler in place, a limit on file size gives an error like a full disk, and does not kill the process.
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
    Ok(Folder::lock(dir)?)
}

pub(crate) struct Recovered<D: Disk> {
    pub(crate) durable: DurableState,
    pub(crate) log: Writer<D>,
    pub(crate) keeper: Keeper<D>,
}

/// Rebuilds the state that `disk` holds and opens its log for writing. A log that is refused is not changed.
pub(crate) fn recover<D: Disk>(
    settings: &Settings,
    disk: &D,
    reports: Option<&Path>,
) -> Result<Recovered<D>> {
    let rebuild = Rebuild { settings, reports, reserved_orders: settings.core.reserved_orders };
    let (Rebuilt { durable, setup, differences }, tail) = read(rebuild, disk)?;
    let (mut log, keeper) = Writer::open(disk.clone(), tail, options(settings))?;
    log.write_setup(&serde_json::to_vec(&setup)?)?;
    if let Some(difference) = differences.first() {
        tracing::warn!(
            "this release would have matched otherwise, and the logged outcome stands: {difference}"
        );
        checkpoint(disk, &mut log, &durable, setup)?;
    }
    Ok(Recovered { durable, log, keeper })
}

/// Checks the journal, and rebuilds its state under the present configuration.
pub(crate) fn read(rebuild: Rebuild, disk: &impl Disk) -> Result<(Rebuilt, Tail)> {
    let (origin, tail) = check_journal(rebuild.settings, disk).map_err(add_advice)?;
    let rebuilding = rebuild.run_checking_reports(disk, origin, Until::End)?;
    Ok((rebuilding.finish(Some(&setup_of(rebuild.settings)?))?, tail))
}

/// Checks the newest snapshot, the log from some way before it to the end, and that the configuration fits them.
fn check_journal<D: Disk>(settings: &Settings, disk: &D) -> Result<(Origin, Tail)> {
    let origin = Origin::newest(disk)?;
    let segment = origin.start.segment;
    let mut first = Reader::reach_back(disk, segment, settings.journal.snapshot_bytes)?;
    if first == segment && Reader::segments(disk)?.contains(&(segment - 1)) {
        // The link to the segment before shows that the snapshot and its segment both belong here.
        first -= 1;
    }
    let (logged, tail) = last_setup(disk, first)?;
    if let Some(beyond) = snapshot::list(disk)?.pop().filter(|segment| *segment > tail.end().segment) {
        bail!("the journal is damaged: its log ends at {}, before its snapshot {beyond}", tail.end());
    }
    if let Some(saved) = &origin.outputs {
        check_format_1_snapshot(disk, segment, first, Some(&saved.progress))?;
    }
    check_fits(settings, disk, logged.as_ref().or(origin.start.books.setup.as_ref()))?;
    Ok((origin, tail))
}

/// Reads the log from the segment `first` on, and returns the last setup in that part and the tail.
pub(crate) fn last_setup(disk: &impl Disk, first: u32) -> Result<(Option<Setup>, Tail)> {
    let mut reader = Reader::open_at(disk.clone(), first)?.setups_only();
    let mut last = None;
    while let Some(Entry::Setup(bytes)) = reader.next_entry()? {
        last = Some(Setup::decode(bytes)?);
    }
    Ok((last, reader.into_tail()?))
}

/// Fails if `settings` would misread a log that was written under `logged`.
pub(crate) fn check_fits(settings: &Settings, disk: &impl Disk, logged: Option<&Setup>) -> Result<()> {
    let Some(logged) = logged else { return Ok(()) };
    let misfit = || format!("the configuration does not fit the journal {}", disk.path("").display());
    setup_of(settings)?.check_fits(logged).with_context(misfit)
}

fn add_advice(error: anyhow::Error) -> anyhow::Error {
    match error.downcast_ref() {
        Some(Error::Damaged { .. } | Error::Missing(_) | Error::Forked(_)) => anyhow!(
            "{error}. Nothing was changed: restore the file, or copy what is whole with `buttonwood journal salvage`"
        ),
        _ => error,
    }
}

/// Returns how the settings want the log written.
pub(crate) fn options(settings: &Settings) -> Options {
    let mut options = Options::default();
    options.durability = settings.journal.durability;
    // A snapshot can only be taken between two segments.
    let most = usize::try_from(settings.journal.snapshot_bytes).unwrap_or(usize::MAX);
    options.largest_segment_bytes = options.largest_segment_bytes.min(most);
    options.first_segment_bytes = options.first_segment_bytes.min(most);
    options
}
