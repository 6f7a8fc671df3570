//! What a member of a cluster does with its log besides appending: it reads entries by index, takes back entries
//! that were never committed, and replaces the whole log with another member's snapshot.

use std::ops::Range;

use crate::disk::{Disk, Durability};
use crate::error::{Error, IoContext};
use crate::format::{FIRST_FRAME_OFFSET, HEADER_BYTES, LogPoint, Payload, SEGMENT, SNAPSHOT, VERSION};
use crate::format::{empty_segment, kind};
use crate::reader::{Position, Tail};
use crate::segment::{SegmentFile, remove_segments_after};
use crate::snapshot;
use crate::writer::set_mark;

/// The name of a file that is no longer part of the log ends with this.
const SET_ASIDE_SUFFIX: &str = "old";

/// Another member's snapshot waits in this file while it replaces the log.
const INCOMING_FILE: &str = "incoming";

/// The entries of one segment, in memory.
#[derive(Debug)]
pub struct SegmentEntries {
    bytes: Vec<u8>,
    first_index: u64,
    /// The kind and the payload of each entry.
    entries: Vec<(u8, Range<usize>)>,
}

impl SegmentEntries {
    /// Reads the whole frames of `segment`. It fails if the segment is missing or its header is damaged.
    pub fn load(disk: &impl Disk, segment: u32) -> Result<Self, Error> {
        let mut file = SegmentFile::load(disk, segment)?;
        let first_index = file.point.index + 1;
        let mut entries = Vec::new();
        while let Some((kind, payload)) = file.next_frame() {
            if file.point.index == first_index + entries.len() as u64 {
                entries.push((kind, payload));
            }
        }
        Ok(Self { bytes: file.bytes, first_index, entries })
    }

    /// Returns the indexes of its entries.
    pub fn indexes(&self) -> Range<u64> {
        self.first_index..self.first_index + self.entries.len() as u64
    }

    /// Returns the entry that has `index`, if it is in this segment.
    pub fn get(&self, index: u64) -> Option<Payload<'_>> {
        let (kind, payload) =
            self.entries.get(usize::try_from(index.checked_sub(self.first_index)?).ok()?)?;
        Payload::of_frame(*kind, &self.bytes[payload.clone()])
    }
}

/// Returns the point at which `segment` begins. It fails if the segment is missing, damaged or still a spare.
pub fn segment_start(disk: &impl Disk, segment: u32) -> Result<LogPoint, Error> {
    Ok(SegmentFile::load_header(disk, segment)?.point)
}

/// Returns a number that is the same for exact copies of the log that ends at `tail`, and differs for other logs.
pub fn fingerprint(disk: &impl Disk, tail: &Tail) -> Result<u64, Error> {
    // The last segment is empty after a clean stop, and format 1 carries no digest over from the one before.
    let mut checksum = 0;
    for number in SEGMENT.list(disk)?.into_iter().rev().filter(|number| *number <= tail.end.segment).take(2) {
        let mut file = SegmentFile::load(disk, number)?;
        while file.next_frame().is_some() {}
        checksum = crc32c::crc32c_append(checksum, &file.point.encode()[..24]);
    }
    Ok(tail.header.map_or(0, |header| header.journal_id) ^ u64::from(checksum))
}

/// Deletes every entry after `index`, and returns the new tail. No [`Writer`](crate::Writer) may be open.
///
/// `tail_segment` is the segment in which the log ends now. A crash at any step leaves a sound log that ends
/// between the old end and the new one.
pub fn truncate_after(
    disk: &impl Disk,
    tail_segment: u32,
    index: u64,
    durability: Durability,
) -> Result<Tail, Error> {
    let mut number = tail_segment;
    loop {
        remove_segments_after(disk, number + 1)?;
        let mut file = SegmentFile::load(disk, number)?;
        assert_eq!(file.header.version, VERSION, "a replicated entry is in the current format");
        while file.point.index < index {
            if file.next_frame().is_none_or(|(kind, _)| kind == kind::SEAL) {
                return Err(SEGMENT.damaged(
                    disk,
                    number,
                    file.offset,
                    "an entry that was written is not there",
                ));
            }
        }
        let name = SEGMENT.name(number);
        set_mark(
            disk,
            file.header.journal_id,
            Position { segment: number, offset: file.offset },
            durability,
        )?;
        disk.truncate(&name, file.offset).context("cut", disk, &name)?;
        if durability == Durability::Power {
            disk.sync(&name).context("flush", disk, &name)?;
        }
        remove_segments_after(disk, number)?;
        if file.point.index == index {
            return Ok(Tail::at(&file));
        }
        debug_assert_eq!(file.offset, FIRST_FRAME_OFFSET);
        number -= 1;
    }
}

/// Renames every segment and snapshot to `NAME.N.old`, so that the disk holds no log and nothing is deleted.
/// No [`Writer`](crate::Writer) may be open.
pub fn set_aside(disk: &impl Disk) -> Result<(), Error> {
    let names = disk.list().context("list", disk, "")?;
    let generation_of =
        |name: &String| name.strip_suffix(SET_ASIDE_SUFFIX)?.rsplit('.').nth(1)?.parse::<u32>().ok();
    let generation = names.iter().filter_map(generation_of).max().unwrap_or(0).saturating_add(1);
    for name in names.iter().filter(|name| SEGMENT.number(name).or(SNAPSHOT.number(name)).is_some()) {
        disk.rename(name, &format!("{name}.{generation}.{SET_ASIDE_SUFFIX}"))
            .context("rename", disk, name)?;
    }
    Ok(())
}

/// Returns the snapshot at `segment` in the form that [`install_snapshot`] takes.
///
/// It fails if the snapshot is damaged or in format 1.
pub fn export_snapshot(disk: &impl Disk, segment: u32) -> Result<Vec<u8>, Error> {
    let mut bytes = SNAPSHOT.read(disk, segment)?;
    let (version, _) = snapshot::check(disk, segment, &bytes)?;
    if version != VERSION {
        return Err(Error::Encoding(format!("a snapshot in format {version} cannot be sent")));
    }
    bytes.drain(..HEADER_BYTES);
    Ok(bytes)
}

/// Returns the point of a snapshot from [`export_snapshot`], if its checksums match.
pub fn exported_point(exported: &[u8]) -> Option<LogPoint> {
    LogPoint::decode(exported).filter(|_| snapshot::is_whole(VERSION, exported))
}

/// Sets the log aside, and starts a new one at a snapshot from [`export_snapshot`]. Returns its tail. No
/// [`Writer`](crate::Writer) may be open.
///
/// After a crash, [`resume_install`] leaves either the old log or the new one.
pub fn install_snapshot(disk: &impl Disk, exported: &[u8]) -> Result<Tail, Error> {
    disk.put(INCOMING_FILE, exported, Durability::Power).context("write", disk, INCOMING_FILE)?;
    finish_install(disk, exported)
}

/// Finishes an [`install_snapshot`] that a crash has interrupted, if there is one.
pub fn resume_install(disk: &impl Disk) -> Result<(), Error> {
    match disk.read(INCOMING_FILE) {
        Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => Ok(()),
        exported => finish_install(disk, &exported.context("read", disk, INCOMING_FILE)?).map(drop),
    }
}

fn finish_install(disk: &impl Disk, exported: &[u8]) -> Result<Tail, Error> {
    // Segment 1 would say that the log is complete from its beginning.
    const NUMBER: u32 = 2;
    let Some(point) = exported_point(exported) else {
        return Err(Error::Damaged {
            path: disk.path(INCOMING_FILE),
            offset: 0,
            fault: "the checksum does not match",
        });
    };
    set_aside(disk)?;
    let journal_id = disk.fresh_id();
    let segment = SEGMENT.name(NUMBER);
    let put =
        |name: &str, bytes: &[u8]| disk.put(name, bytes, Durability::Power).context("write", disk, name);
    put(&segment, &empty_segment(journal_id, NUMBER, point))?;
    put(&SNAPSHOT.name(NUMBER), &[&SNAPSHOT.header(journal_id, NUMBER), exported].concat())?;
    disk.remove(INCOMING_FILE).context("remove", disk, INCOMING_FILE)?;
    // This flushes the folder too. The removal must be on the device before the new log takes an entry.
    disk.sync(&segment).context("flush", disk, &segment)?;
    Ok(Tail::at(&SegmentFile::load(disk, NUMBER)?))
}
