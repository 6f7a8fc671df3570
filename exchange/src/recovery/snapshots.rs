//! Takes snapshots. No stage pauses for one, because it is built from the last snapshot and the sealed segments.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, RwLockReadGuard};

use anyhow::{Context, Result};
use buttonwood_journal::{Disk, Health, Writer, snapshot};

use super::origin::{Origin, SavedState};
use super::rebuild::{Rebuild, Until};
use crate::config::Settings;
use crate::durable::DurableState;
use crate::journal::setup::{Setup, setup_of};

/// The file of the gateway's older reports, for clients that ask for them again. Its content follows from the log.
pub(crate) const REPORTS_FILE: &str = "reports";
/// The newest snapshot is kept, and one to fall back on.
const SNAPSHOTS_KEPT: usize = 2;

/// A log that is being written, as the snapshot thread sees it.
pub(crate) trait SnapshotSource: Send + Sync {
    /// Returns the latest segment before which the log is final, or `None` while the disk is full.
    fn snapshot_segment(&self) -> Option<u32>;
    /// Asks the writer to start a new segment soon.
    fn request_segment(&self);
    /// Keeps the log's files from being replaced while the result is held.
    fn pin(&self) -> Option<RwLockReadGuard<'_, ()>> {
        None
    }
}

impl SnapshotSource for Health {
    fn snapshot_segment(&self) -> Option<u32> {
        (!self.is_full()).then(|| self.segment())
    }

    fn request_segment(&self) {
        Health::request_segment(self);
    }
}

/// Takes snapshots of a log that is being written.
pub(crate) struct Snapshotter<D> {
    settings: Settings,
    disk: D,
    source: Arc<dyn SnapshotSource>,
    /// The segment at which a snapshot was last considered.
    considered: u32,
}

impl<D: Disk> Snapshotter<D> {
    pub(crate) fn new(settings: &Settings, disk: D, source: Arc<dyn SnapshotSource>) -> Self {
        Self { settings: settings.clone(), disk, source, considered: 0 }
    }

    pub(crate) fn source(&self) -> &dyn SnapshotSource {
        &*self.source
    }

    /// Takes a snapshot if one is due. After an error it does not try again until the next segment.
    pub(crate) fn poll(&mut self, cancel: &AtomicBool) -> Result<()> {
        let Some(segment) = self.source.snapshot_segment() else { return Ok(()) };
        if std::mem::replace(&mut self.considered, segment) != segment
            && snapshot::is_due(&self.disk, segment, self.settings.journal.snapshot_bytes)?
        {
            self.take(cancel)?;
        }
        Ok(())
    }

    /// Takes a snapshot as late in the log as possible, and returns its number.
    pub(crate) fn take(&self, cancel: &AtomicBool) -> Result<u32> {
        let _pinned = self.source.pin();
        let origin = Origin::newest(&self.disk)?;
        let segment = self.source.snapshot_segment().context("the disk is full")?;
        if origin.start.segment >= segment {
            return Ok(origin.start.segment);
        }
        let rebuilding =
            Rebuild::offline(&self.settings).run(&self.disk, origin, Until::Segment(segment), cancel)?;
        let rebuilt = rebuilding.finish(None)?;
        let saved = SavedState::of(&rebuilt.durable, rebuilt.setup);
        drop(rebuilt.durable);
        save(&self.disk, segment, &saved)?;
        Ok(segment)
    }
}

/// Saves `durable`, which must be the result of all that is logged so far.
///
/// The log is whole without a snapshot, so only a failure of the log itself is an error.
pub(crate) fn checkpoint<D: Disk>(
    disk: &D,
    log: &mut Writer<D>,
    durable: &DurableState,
    setup: Setup,
) -> Result<()> {
    if !log.health().is_full() {
        log.start_segment()?;
        if let Err(error) = save(disk, log.position().segment, &SavedState::of(durable, setup)) {
            tracing::warn!("cannot take a snapshot: {error:#}");
        }
    }
    Ok(())
}

/// Takes a last snapshot and closes the log. The next start then replays nothing, whichever release it is.
pub(crate) fn close<D: Disk>(
    settings: &Settings,
    disk: &D,
    mut log: Writer<D>,
    durable: &DurableState,
) -> Result<()> {
    checkpoint(disk, &mut log, durable, setup_of(settings)?)?;
    Ok(log.close()?)
}

/// Saves the snapshot at the start of `segment`, and deletes the oldest.
pub(crate) fn save(disk: &impl Disk, segment: u32, saved: &SavedState) -> Result<()> {
    // A restart from this snapshot will not write the earlier reports again.
    if disk.size(REPORTS_FILE).is_ok_and(|bytes| bytes > 0) {
        disk.sync(REPORTS_FILE)?;
    }
    snapshot::save(disk, segment, saved)?;
    for old in snapshot::list(disk)?.into_iter().rev().skip(SNAPSHOTS_KEPT) {
        snapshot::remove(disk, old)?;
    }
    Ok(())
}
