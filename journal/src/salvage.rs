//! Copies the part of a damaged log that is still whole.

use crate::error::Doing;
use crate::format::{FIRST_SEGMENT, HEADER_BYTES, SEGMENT, SNAPSHOT, Salt, kind};
use crate::{Disk, Durability, Error, Position};

/// Copies the log on `from` to `to` as far as its first fault, with the snapshots that this part leads to.
/// Gives the place where the copy ends. `from` is only read.
pub fn salvage(from: &impl Disk, to: &impl Disk) -> Result<Position, Error> {
    if let Some(name) = to.list().doing("list", to, "")?.first() {
        return Err(Error::io("salvage into", to.path(name), std::io::ErrorKind::AlreadyExists.into()));
    }
    let put = |name: String, bytes: &[u8]| to.put(&name, bytes, Durability::Power).doing("write", to, &name);
    let segments = SEGMENT.list(from)?;
    let first = *segments.first().ok_or_else(|| Error::Missing(from.path(&SEGMENT.name(FIRST_SEGMENT))))?;
    let mut file = SEGMENT.read(from, first)?;
    let id = SEGMENT.check_header(from, first, &file)?;
    let mut segment = first;
    let offset = loop {
        let (length, sealed) = whole_part(&file, Salt::new(id, segment));
        put(SEGMENT.name(segment), &file[..length])?;
        if !sealed {
            break length;
        }
        segment += 1;
        file = if segments.contains(&segment) { SEGMENT.read(from, segment)? } else { Vec::new() };
        match SEGMENT.check_header(from, segment, &file) {
            Ok(own) if own == id => {}
            Err(newer @ Error::Newer { .. }) => return Err(newer),
            _ => file = SEGMENT.header(id, segment),
        }
    };
    for number in SNAPSHOT.list(from)?.into_iter().filter(|number| (first..=segment).contains(number)) {
        put(SNAPSHOT.name(number), &SNAPSHOT.read(from, number)?)?;
    }
    Ok(Position { segment, offset })
}

/// How far a segment's frames are whole, and whether they reach its seal.
fn whole_part(file: &[u8], salt: Salt) -> (usize, bool) {
    let mut length = HEADER_BYTES;
    while let Some((kind, payload)) = salt.frame_at(file, length) {
        length = payload.end;
        if kind == kind::SEAL {
            return (length, true);
        }
    }
    (length, false)
}
