//! One segment file in memory, and a walk over its frames.

use std::io::ErrorKind;
use std::ops::Range;

use crate::disk::Disk;
use crate::error::{Error, IoContext};
use crate::format::{
    FIRST_FRAME_OFFSET, HEADER_BYTES, Header, LogPoint, MARK_OFFSET, SEGMENT, SNAPSHOT, Salt, u32_at,
};

/// A segment whose header has been checked, and a place in it.
#[derive(Debug)]
pub(crate) struct SegmentFile {
    pub(crate) number: u32,
    pub(crate) header: Header,
    pub(crate) bytes: Vec<u8>,
    pub(crate) salt: Salt,
    /// Frames were committed up to this offset. Format 1 does not record it.
    pub(crate) committed: usize,
    /// The offset of the next frame.
    pub(crate) offset: usize,
    /// The log up to `offset`. In format 1 it covers this segment alone.
    pub(crate) point: LogPoint,
}

impl SegmentFile {
    /// Reads segment `number`, and stands before its first frame.
    pub(crate) fn load(disk: &impl Disk, number: u32) -> Result<Self, Error> {
        Self::load_prefix(disk, number, usize::MAX)
    }

    /// Reads only what precedes the first frame.
    pub(crate) fn load_header(disk: &impl Disk, number: u32) -> Result<Self, Error> {
        Self::load_prefix(disk, number, FIRST_FRAME_OFFSET)
    }

    fn load_prefix(disk: &impl Disk, number: u32, length: usize) -> Result<Self, Error> {
        let name = SEGMENT.name(number);
        let read = || match disk.read_prefix(&name, length) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => Err(Error::Missing(disk.path(&name))),
            bytes => Self::parse(disk, number, bytes.context("read", disk, &name)?),
        };
        // A live writer may have been changing the commit mark during the first read.
        read().or_else(|_| read())
    }

    fn parse(disk: &impl Disk, number: u32, bytes: Vec<u8>) -> Result<Self, Error> {
        let header = SEGMENT.check_header(disk, number, &bytes)?;
        let salt = Salt::new(header.journal_id, number);
        let point = LogPoint::default();
        let mut file = Self { number, header, bytes, salt, committed: 0, offset: HEADER_BYTES, point };
        if header.version == 1 {
            return Ok(file);
        }
        let damaged = |offset, fault| SEGMENT.damaged(disk, number, offset, fault);
        let Some(mark) = file.bytes.get(MARK_OFFSET..FIRST_FRAME_OFFSET) else {
            return Err(damaged(HEADER_BYTES, "the header is cut short"));
        };
        if mark != salt.mark(u32_at(mark, 0)) {
            return Err(damaged(MARK_OFFSET, "the commit mark's checksum does not match"));
        }
        file.committed = u32_at(mark, 0) as usize;
        file.point = LogPoint::decode(&file.bytes[HEADER_BYTES..])
            .ok_or_else(|| damaged(HEADER_BYTES, "the header's checksum does not match"))?;
        file.offset = FIRST_FRAME_OFFSET;
        Ok(file)
    }

    /// Moves past the next frame and returns its kind and payload, if a whole frame is there.
    #[inline]
    pub(crate) fn next_frame(&mut self) -> Option<(u8, Range<usize>)> {
        let (kind, payload) = self.salt.frame_at(&self.bytes, self.offset)?;
        self.point.advance(self.header.version, &self.bytes[self.offset..payload.end]);
        self.offset = payload.end;
        Some((kind, payload))
    }

    /// Loads the segment after this one, whose seal has just been passed, and checks that it continues this one.
    pub(crate) fn load_next(&self, disk: &impl Disk) -> Result<Self, Error> {
        let next = Self::load(disk, self.number + 1)?;
        let path = || disk.path(&SEGMENT.name(next.number));
        if next.header.journal_id != self.header.journal_id {
            return Err(Error::Foreign(path()));
        }
        if next.header.version < self.header.version || (next.header.version > 1 && next.point != self.point)
        {
            return Err(Error::Forked(path()));
        }
        Ok(next)
    }
}

/// Flushes the segments up to `last` to the device. Those before the newest snapshot were flushed with it.
pub(crate) fn sync_segments(disk: &impl Disk, last: u32) -> Result<(), Error> {
    let first = SNAPSHOT.list(disk)?.into_iter().rfind(|number| *number <= last).unwrap_or(0);
    for number in SEGMENT.list(disk)?.into_iter().filter(|number| (first..=last).contains(number)) {
        let name = SEGMENT.name(number);
        disk.sync(&name).context("flush", disk, &name)?;
    }
    Ok(())
}

/// Deletes the segments after `last`, highest first.
pub(crate) fn remove_segments_after(disk: &impl Disk, last: u32) -> Result<(), Error> {
    for number in SEGMENT.list(disk)?.into_iter().rev().take_while(|number| *number > last) {
        let name = SEGMENT.name(number);
        disk.remove(&name).context("remove", disk, &name)?;
    }
    Ok(())
}
