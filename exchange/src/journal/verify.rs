//! `journal verify`: every checksum, and a replay of every command.

use anyhow::Result;
use buttonwood_core::{EventKind, Record};
use buttonwood_journal::{Disk, Entry, Error, Reader, snapshot};
use serde::Serialize;

use super::format_1::check_format_1_snapshot;
use super::replay::{Replay, Start, load_books};

#[derive(Debug, Default, Serialize)]
pub struct Verification {
    pub ok: bool,
    pub first_segment: u32,
    pub batches: u64,
    pub commands: u64,
    pub events: u64,
    pub trades: u64,
    pub snapshots: u64,
    /// An unfinished write at the end is no fault.
    pub torn_bytes: usize,
    pub faults: Vec<String>,
}

/// Checks every checksum of a journal and replays every command. Damage is a fault in the result. It is an error
/// only if a file cannot be read at all, or is in a newer format.
pub fn verify(disk: &impl Disk) -> Result<Verification> {
    let start = Start::earliest(disk)?;
    let mut verification = Verification { first_segment: start.segment, ..Verification::default() };
    if let Err(error) = verification.replay(disk, &start) {
        // A file that cannot be read at all says nothing of what is in it.
        if matches!(error.downcast_ref(), Some(Error::Io { .. } | Error::Newer { .. })) {
            return Err(error);
        }
        verification.faults.push(format!("{error:#}"));
    }
    for segment in snapshot::list(disk)?.into_iter().filter(|segment| *segment >= start.segment) {
        match load_books(disk, segment) {
            Ok(_) => verification.snapshots += 1,
            // A running exchange removes old snapshots.
            Err(Error::Io { cause, .. }) if cause.kind() == std::io::ErrorKind::NotFound => {}
            Err(error) => verification.faults.push(error.to_string()),
        }
    }
    if verification.faults.is_empty() {
        verification
            .faults
            .extend(check_format_1_snapshots(disk, start.segment).err().map(|error| error.to_string()));
    }
    verification.ok = verification.faults.is_empty();
    Ok(verification)
}

fn check_format_1_snapshots(disk: &impl Disk, first_segment: u32) -> Result<()> {
    for segment in snapshot::list(disk)?.into_iter().filter(|segment| *segment >= first_segment) {
        check_format_1_snapshot(disk, segment, first_segment, None)?;
    }
    Ok(())
}

impl Verification {
    fn replay(&mut self, disk: &impl Disk, start: &Start) -> Result<()> {
        let mut reader = Reader::open_at(disk.clone(), start.segment)?;
        let mut replay = Replay::new(start, 0)?;
        let outcome = replay.run(disk, start, &mut reader, |entry| {
            self.count(entry);
            Ok(())
        });
        self.faults.extend(
            replay.differences().iter().map(|difference| format!("the outcome differs: {difference}")),
        );
        outcome?;
        let tail = reader.into_tail()?;
        self.torn_bytes = tail.torn_bytes();
        self.faults.extend(tail.loss().map(|loss| format!("the journal is damaged: {loss}")));
        Ok(())
    }

    fn count(&mut self, entry: Entry) {
        let Entry::Batch { records, .. } = entry else { return };
        self.batches += 1;
        for record in records {
            self.commands += u64::from(matches!(record, Record::Command { .. }));
            if let Record::Event(event) = record {
                self.events += 1;
                self.trades += u64::from(matches!(event.kind, EventKind::Trade(_)));
            }
        }
    }
}
