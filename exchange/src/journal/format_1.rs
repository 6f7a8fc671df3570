//! Ties a snapshot in format 1 to its log. Format 2 stores a digest for that, which the journal library checks.

use anyhow::{Result, ensure};
use buttonwood_journal::{Disk, Entry, Error, LogPoint, Reader, replica, snapshot};
use serde::Deserialize;

use crate::durable::LogProgress;

#[derive(Deserialize)]
struct Saved {
    ledgers: SavedProgress,
}

#[derive(Deserialize)]
struct SavedProgress {
    calendar: LogProgress,
}

/// Fails if the snapshot at `segment` is in format 1 and was not made from the segments from `first` up to it.
///
/// A snapshot has the time of the latest command to the nanosecond. Two runs do not share that. `saved` is
/// the part of the snapshot that has it, if the caller has loaded it already.
pub(crate) fn check_format_1_snapshot(
    disk: &impl Disk,
    segment: u32,
    first: u32,
    saved: Option<&LogProgress>,
) -> Result<()> {
    if first == segment || replica::segment_start(disk, segment)? != LogPoint::default() {
        return Ok(());
    }
    let saved = match saved {
        Some(saved) => saved.clone(),
        None => snapshot::load::<Saved>(disk, segment)?.ledgers.calendar,
    };
    let mut logged = LogProgress::default();
    let mut reader = Reader::open_at(disk.clone(), first)?.stop_before(segment);
    while let Some(entry) = reader.next_entry()? {
        if let Entry::Batch { shard, records } = entry {
            records.iter().for_each(|record| logged.follow(shard, record));
        }
    }
    // With several shards, the latest command need not be among the last that were logged.
    let has_seen_latest = first == 1 || (saved.begun.len() == 1 && logged != LogProgress::default());
    let fits = if has_seen_latest { logged.time == saved.time } else { logged.time <= saved.time };
    ensure!(fits, Error::Forked(disk.path(&format!("{segment:08}.snapshot"))));
    Ok(())
}
