//! Takes snapshots. No stage pauses for one: it is made from the last snapshot and the sealed segments.

use std::sync::atomic::AtomicBool;

use anyhow::Result;
use buttonwood_journal::{Disk, Health, Writer, snapshot};

use super::rebuild::{Origin, Rebuild, Saved};
use crate::config::Settings;
use crate::durable::DurableState;
use crate::journal::setup::Setup;

/// The gateway's older reports, for clients that ask for them again. Its content follows from the log.
pub(super) const REPORTS_FILE: &str = "reports";
/// The newest snapshot, and one to fall back on.
const SNAPSHOTS_KEPT: usize = 2;

pub(super) struct Snapshots<D> {
    settings: Settings,
    disk: D,
    health: Health,
    /// The segment before which a snapshot was last considered.
    considered: u32,
}

impl<D: Disk> Snapshots<D> {
    pub(super) fn new(settings: &Settings, disk: D, health: Health) -> Self {
        Self { settings: settings.clone(), disk, health, considered: 0 }
    }

    /// Takes a snapshot if one is due. After an error it waits for the next segment.
    pub(super) fn poll(&mut self, give_up: &AtomicBool) -> Result<()> {
        let Self { settings, disk, health, considered } = self;
        let segment = health.segment();
        if health.is_full()
            || std::mem::replace(considered, segment) == segment
            || !snapshot::is_due(disk, segment, settings.journal.snapshot_bytes)?
        {
            return Ok(());
        }
        let rebuild = Rebuild { settings, disk, reports: None, reserved_orders: 0 };
        let rebuilt = rebuild.run(Origin::newest(disk)?, segment, None, give_up)?;
        let saved = Saved::of(&rebuilt.durable, rebuilt.setup);
        drop(rebuilt.durable);
        save(disk, segment, &saved)
    }
}

/// Saves `durable`, which all that is logged so far adds up to. The log is whole without that, so only a
/// failure of the log itself is an error.
pub(super) fn checkpoint<D: Disk>(
    disk: &D,
    log: &mut Writer<D>,
    durable: &DurableState,
    setup: Setup,
) -> Result<()> {
    if !log.health().is_full() {
        log.start_segment()?;
        if let Err(error) = save(disk, log.position().segment, &Saved::of(durable, setup)) {
            tracing::warn!("cannot take a snapshot: {error:#}");
        }
    }
    Ok(())
}

fn save(disk: &impl Disk, segment: u32, saved: &Saved) -> Result<()> {
    // A restart from this snapshot will not write the reports before it again.
    if disk.size(REPORTS_FILE).is_ok_and(|bytes| bytes > 0) {
        disk.sync(REPORTS_FILE)?;
    }
    snapshot::save(disk, segment, saved)?;
    for old in snapshot::list(disk)?.into_iter().rev().skip(SNAPSHOTS_KEPT) {
        snapshot::remove(disk, old)?;
    }
    Ok(())
}
