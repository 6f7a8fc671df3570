//! Copies the part of a damaged log that is still whole.

use crate::disk::{Disk, Durability};
use crate::error::{Error, IoContext};
use crate::format::{FIRST_FRAME_OFFSET, FIRST_SEGMENT, FRAME_HEADER_BYTES, MARK_OFFSET, SEGMENT, SNAPSHOT};
use crate::format::{empty_segment, kind};
use crate::reader::Position;
use crate::segment::SegmentFile;
use crate::snapshot;

/// Copies the log on `from` to `to` as far as its first fault, with the sound snapshots of that part. Returns the
/// place where the copy ends. `from` is only read.
///
/// It fails if `to` is not empty, or if the header of the first segment is damaged.
pub fn salvage(from: &impl Disk, to: &impl Disk) -> Result<Position, Error> {
    if let Some(name) = to.list().context("list", to, "")?.first() {
        return Err(Error::io("salvage into", to.path(name), std::io::ErrorKind::AlreadyExists.into()));
    }
    let put =
        |name: String, bytes: &[u8]| to.put(&name, bytes, Durability::Power).context("write", to, &name);
    let first = SEGMENT.list(from)?.first().copied().unwrap_or(FIRST_SEGMENT);
    let mut file = SegmentFile::load(from, first)?;
    let end = loop {
        let is_sealed = std::iter::from_fn(|| file.next_frame()).any(|(kind, _)| kind == kind::SEAL);
        put(SEGMENT.name(file.number), &whole_part(&file, is_sealed))?;
        if !is_sealed {
            break Position { segment: file.number, offset: file.offset };
        }
        file = match file.load_next(from) {
            Ok(next) => next,
            Err(error @ (Error::Newer { .. } | Error::Io { .. })) => return Err(error),
            Err(_) => {
                let segment = file.number + 1;
                put(SEGMENT.name(segment), &empty_segment(file.header.journal_id, segment, file.point))?;
                break Position { segment, offset: FIRST_FRAME_OFFSET };
            }
        };
    };
    for number in SNAPSHOT.list(from)?.into_iter().filter(|number| (first..=end.segment).contains(number)) {
        let bytes = SNAPSHOT.read(from, number)?;
        match snapshot::check(to, number, &bytes) {
            Ok(_) => put(SNAPSHOT.name(number), &bytes)?,
            Err(error) => tracing::warn!("snapshot {number} is left out: {error}"),
        }
    }
    Ok(end)
}

/// Returns the bytes of a segment up to where `file` stands, made to look as if the writer had stopped there.
fn whole_part(file: &SegmentFile, is_sealed: bool) -> Vec<u8> {
    let mut bytes = file.bytes[..file.offset].to_vec();
    if !is_sealed {
        let mut stop = [0; FRAME_HEADER_BYTES];
        file.salt.finish_frame(&mut stop, kind::STOP, file.offset as u32);
        bytes.extend(stop);
    }
    if file.header.version > 1 {
        let mark = file.salt.mark(bytes.len() as u32);
        bytes[MARK_OFFSET..FIRST_FRAME_OFFSET].copy_from_slice(&mark);
    }
    bytes
}
