//! Snapshots. Number N holds the state that the segments before N add up to.
//!
//! The state is any serde value, stored as MessagePack with variants and fields by name, in an LZ4 frame.
//! A type may gain variants, and fields that have `#[serde(default)]`.

use std::io::{self, BufReader, BufWriter};

use lz4_flex::frame::{FrameDecoder, FrameEncoder};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::Doing;
use crate::format::{FIRST_SEGMENT, HEADER_BYTES, SEGMENT, SNAPSHOT, u32_at};
use crate::{Disk, Durability, Error, Reader};

const CHECKSUM_BYTES: usize = 4;

/// The numbers of the snapshots on `disk`, oldest first.
pub fn list(disk: &impl Disk) -> Result<Vec<u32>, Error> {
    SNAPSHOT.list(disk)
}

/// Whether the log between the newest snapshot and the start of `segment` has passed `bytes`. It must also have
/// outgrown that snapshot, which keeps the work of taking snapshots in proportion to the log.
pub fn is_due(disk: &impl Disk, segment: u32, bytes: u64) -> Result<bool, Error> {
    let (since, size) = match list(disk)?.last() {
        Some(&newest) => (newest, SNAPSHOT.size(disk, newest)?),
        None => (FIRST_SEGMENT, 0),
    };
    Ok(Reader::reach_back(disk, segment, bytes.max(size))? > since)
}

/// Saves the state at the start of `segment`, after flushing the log that leads to it.
pub fn save(disk: &impl Disk, segment: u32, state: &impl Serialize) -> Result<(), Error> {
    let header = SNAPSHOT.header(journal_id(disk, segment)?, segment);
    let mut bytes = append(header, state).map_err(|error| Error::Encoding(error.to_string()))?;
    bytes.extend(crc32c::crc32c(&bytes[HEADER_BYTES..]).to_le_bytes());
    crate::writer::sync_segments(disk, segment)?;
    // The flush has write-protected the pages that the writer is about to use.
    disk.tend();
    let name = SNAPSHOT.name(segment);
    disk.put(&name, &bytes, Durability::Power).doing("write", disk, &name)
}

/// The names make up most of the encoding, and compress to almost nothing.
fn append(bytes: Vec<u8>, state: &impl Serialize) -> io::Result<Vec<u8>> {
    let mut out = BufWriter::new(FrameEncoder::new(bytes));
    rmp_serde::encode::write_named(&mut out, state).map_err(io::Error::other)?;
    Ok(out.into_inner()?.finish()?)
}

/// Loads the state at the start of `segment`.
pub fn load<T: DeserializeOwned>(disk: &impl Disk, segment: u32) -> Result<T, Error> {
    let bytes = SNAPSHOT.read(disk, segment)?;
    let path = disk.path(&SNAPSHOT.name(segment));
    if SNAPSHOT.check_header(disk, segment, &bytes)? != journal_id(disk, segment)? {
        return Err(Error::Foreign(path));
    }
    let end = bytes.len() - CHECKSUM_BYTES;
    let whole = bytes.get(HEADER_BYTES..end).filter(|state| crc32c::crc32c(state) == u32_at(&bytes, end));
    let Some(state) = whole else {
        return Err(Error::Damaged { path, offset: HEADER_BYTES, fault: "the checksum does not match" });
    };
    let state = rmp_serde::from_read(BufReader::new(FrameDecoder::new(state)));
    state.map_err(|error| Error::Newer { path, detail: error.to_string() })
}

/// Deletes a snapshot. The log is not touched.
pub fn remove(disk: &impl Disk, segment: u32) -> Result<(), Error> {
    let name = SNAPSHOT.name(segment);
    disk.remove(&name).doing("remove", disk, &name)
}

fn journal_id(disk: &impl Disk, segment: u32) -> Result<u64, Error> {
    if !SEGMENT.list(disk)?.contains(&segment) {
        return Err(Error::Missing(disk.path(&SEGMENT.name(segment))));
    }
    SEGMENT.check_header(disk, segment, &SEGMENT.read(disk, segment)?)
}
