//! `journal verify`: every checksum, and a replay of every command.

use std::io::Write;
use std::process::ExitCode;

use anyhow::Result;
use buttonwood_core::{EventKind, Record};
use buttonwood_journal::{Disk, Entry, Error, Reader, snapshot};
use serde::Serialize;

use super::replay::{Replay, Start, load_books};
use crate::terminal::printable;

#[derive(Debug, Default, Serialize)]
pub(crate) struct Verdict {
    ok: bool,
    first_segment: u32,
    batches: u64,
    commands: u64,
    events: u64,
    trades: u64,
    snapshots: u64,
    /// An unfinished write at the end is no fault.
    torn_bytes: usize,
    pub(crate) faults: Vec<String>,
}

pub(crate) fn verify(disk: &impl Disk) -> Result<Verdict> {
    let start = Start::earliest(disk)?;
    let mut verdict = Verdict { first_segment: start.segment, ..Verdict::default() };
    if let Err(error) = verdict.replay(disk, &start) {
        // A file that cannot be read at all says nothing of what is in it.
        if matches!(error.downcast_ref(), Some(Error::Io { .. } | Error::Newer { .. })) {
            return Err(error);
        }
        verdict.faults.push(format!("{error:#}"));
    }
    for segment in snapshot::list(disk)?.into_iter().filter(|segment| *segment >= start.segment) {
        match load_books(disk, segment) {
            Ok(_) => verdict.snapshots += 1,
            // A running exchange removes old snapshots.
            Err(Error::Io { cause, .. }) if cause.kind() == std::io::ErrorKind::NotFound => {}
            Err(error) => verdict.faults.push(error.to_string()),
        }
    }
    verdict.ok = verdict.faults.is_empty();
    Ok(verdict)
}

impl Verdict {
    fn replay(&mut self, disk: &impl Disk, start: &Start) -> Result<()> {
        let mut reader = Reader::open_at(disk.clone(), start.segment)?;
        let mut replay = Replay::new(disk, start, 0)?;
        let outcome = replay.run(&mut reader, |entry| {
            self.count(entry);
            Ok(())
        });
        self.faults.extend(
            replay.differences().iter().map(|difference| format!("the outcome differs: {difference}")),
        );
        outcome?;
        self.torn_bytes = reader.into_tail()?.torn_bytes();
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

    pub(super) fn write(&self, json: bool, out: &mut impl Write) -> Result<()> {
        if json {
            serde_json::to_writer(&mut *out, self)?;
            return Ok(writeln!(out)?);
        }
        let Self { batches, commands, events, trades, snapshots, .. } = self;
        writeln!(
            out,
            "{batches} batches, {commands} commands, {events} events, {trades} trades, {snapshots} snapshots"
        )?;
        if self.first_segment > 1 {
            writeln!(
                out,
                "the first segments are not here: the replay starts at snapshot {}",
                self.first_segment
            )?;
        }
        if self.torn_bytes > 0 {
            writeln!(out, "a torn tail of {} bytes ends the log; the next start cuts it", self.torn_bytes)?;
        }
        for fault in &self.faults {
            writeln!(out, "FAILED: {}", printable(fault))?;
        }
        if self.ok {
            writeln!(out, "ok: every checksum matches, and the replay gives the same outcome")?;
        }
        Ok(())
    }

    pub(super) fn status(&self) -> ExitCode {
        if self.ok { ExitCode::SUCCESS } else { ExitCode::FAILURE }
    }
}
