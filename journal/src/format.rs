//! The bytes on disk: file names, headers and frames. Numbers are little-endian.

use std::ops::Range;

use crate::disk::Disk;
use crate::error::{Error, IoContext};

/// The format that this release writes, and the newest that it reads.
pub(crate) const VERSION: u32 = 2;
pub(crate) const FIRST_SEGMENT: u32 = 1;
/// Every file of every version begins with its magic (8 bytes), version (4), segment number (4), journal id (8)
/// and a checksum (4).
pub(crate) const HEADER_BYTES: usize = 28;
/// From format 2 on, a [`LogPoint`] follows the header: index (8), term (8), digest (8) and a checksum (4).
pub(crate) const POINT_BYTES: usize = 28;
/// In a segment the commit mark comes next: the offset up to which frames are committed (4) and a checksum (4).
pub(crate) const MARK_OFFSET: usize = HEADER_BYTES + POINT_BYTES;
pub(crate) const FIRST_FRAME_OFFSET: usize = MARK_OFFSET + 8;
/// A frame begins with its checksum (4), its offset in the file (4), its payload's length (4) and its kind (1).
pub(crate) const FRAME_HEADER_BYTES: usize = 13;
/// A file has this suffix until it is completely written.
pub(crate) const UNFINISHED_SUFFIX: &str = ".unfinished";

/// A kind of numbered file.
pub(crate) struct FileKind {
    magic: [u8; 8],
    extension: &'static str,
}

pub(crate) const SEGMENT: FileKind = FileKind { magic: *b"BTNWDLOG", extension: "log" };
pub(crate) const SNAPSHOT: FileKind = FileKind { magic: *b"BTNWDSNP", extension: "snapshot" };

/// What the header of a file says.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Header {
    pub(crate) version: u32,
    pub(crate) journal_id: u64,
}

impl FileKind {
    pub(crate) fn name(&self, number: u32) -> String {
        format!("{number:08}.{}", self.extension)
    }

    pub(crate) fn number(&self, name: &str) -> Option<u32> {
        let number = name.split_once('.')?.0.parse().ok()?;
        ((FIRST_SEGMENT..u32::MAX).contains(&number) && self.name(number) == name).then_some(number)
    }

    /// Returns the numbers of the files of this kind, in order.
    pub(crate) fn list(&self, disk: &impl Disk) -> Result<Vec<u32>, Error> {
        let names = disk.list().context("list", disk, "")?;
        let mut numbers: Vec<u32> = names.iter().filter_map(|name| self.number(name)).collect();
        numbers.sort_unstable();
        Ok(numbers)
    }

    pub(crate) fn read(&self, disk: &impl Disk, number: u32) -> Result<Vec<u8>, Error> {
        let name = self.name(number);
        disk.read(&name).context("read", disk, &name)
    }

    pub(crate) fn size(&self, disk: &impl Disk, number: u32) -> Result<u64, Error> {
        let name = self.name(number);
        disk.size(&name).context("read", disk, &name)
    }

    pub(crate) fn header(&self, journal_id: u64, number: u32) -> Vec<u8> {
        let fields =
            [&self.magic[..], &VERSION.to_le_bytes(), &number.to_le_bytes(), &journal_id.to_le_bytes()];
        let mut header = fields.concat();
        header.extend(crc32c::crc32c(&header).to_le_bytes());
        header
    }

    /// Checks the header at the start of `bytes`, which are those of file `number`.
    pub(crate) fn check_header(&self, disk: &impl Disk, number: u32, bytes: &[u8]) -> Result<Header, Error> {
        let fault = match bytes.get(..HEADER_BYTES) {
            None => "the header is cut short",
            Some(header) if header[..8] != self.magic => "it does not start as a journal's file does",
            Some(header) if crc32c::crc32c(&header[..24]) != u32_at(header, 24) => {
                "the header's checksum does not match"
            }
            Some(header) if u32_at(header, 8) > VERSION => {
                let detail =
                    format!("its version is {}, and the newest known is {VERSION}", u32_at(header, 8));
                return Err(Error::Newer { path: disk.path(&self.name(number)), detail });
            }
            Some(header) if u32_at(header, 12) != number => "it was written under another number",
            Some(header) => return Ok(Header { version: u32_at(header, 8), journal_id: u64_at(header, 16) }),
        };
        Err(self.damaged(disk, number, 0, fault))
    }

    pub(crate) fn damaged(&self, disk: &impl Disk, number: u32, offset: usize, fault: &'static str) -> Error {
        Error::Damaged { path: disk.path(&self.name(number)), offset, fault }
    }
}

pub(crate) fn u32_at(bytes: &[u8], offset: usize) -> u32 {
    u32::from_le_bytes(*bytes[offset..].first_chunk().expect("the caller has checked the length"))
}

fn u64_at(bytes: &[u8], offset: usize) -> u64 {
    u64::from_le_bytes(*bytes[offset..].first_chunk().expect("the caller has checked the length"))
}

/// The kinds of frame.
pub(crate) mod kind {
    pub(crate) const BATCHES: u8 = 1;
    pub(crate) const SETUP: u8 = 2;
    /// An empty frame. It says that the log continues in the next segment, which exists.
    pub(crate) const SEAL: u8 = 3;
    /// An empty frame. It says that the writer closed the log here.
    pub(crate) const STOP: u8 = 4;
    pub(crate) const TERM: u8 = 5;
}

/// The content of one numbered entry of the log. A commit writes one entry, and a cluster replicates entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Payload<'a> {
    /// Whole batches, from a [`BatchEncoder`](crate::BatchEncoder).
    Batches(&'a [u8]),
    /// The application's description of the batches that follow.
    Setup(&'a [u8]),
    /// A new leader's first entry. This entry and those after it belong to the given Raft term.
    Term(u64),
}

impl<'a> Payload<'a> {
    /// Interprets a frame. It returns `None` for a frame that is not an entry.
    pub(crate) fn of_frame(kind: u8, bytes: &'a [u8]) -> Option<Self> {
        match kind {
            kind::BATCHES => Some(Self::Batches(bytes)),
            kind::SETUP => Some(Self::Setup(bytes)),
            kind::TERM => Some(Self::Term(u64::from_le_bytes(bytes.try_into().ok()?))),
            _ => None,
        }
    }
}

/// Identifies all that a log holds up to some entry.
///
/// Each segment records the point at which it begins, and each snapshot the point that it stands for. A file from a
/// copy of the journal that has since been run differently has another digest, and so it is noticed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LogPoint {
    /// The number of the last entry, counted from 1. Entries in format 1 are not counted.
    pub index: u64,
    /// The Raft term of the last entry. It is 0 in a log that was never part of a cluster.
    pub term: u64,
    /// A hash of the checksums of all the entries.
    digest: u64,
}

impl LogPoint {
    /// Moves past `frame`, which is whole and has its header filled in.
    #[inline]
    pub(crate) fn advance(&mut self, version: u32, frame: &[u8]) {
        let Some(payload) = Payload::of_frame(frame[12], &frame[FRAME_HEADER_BYTES..]) else { return };
        if let Payload::Term(term) = payload {
            self.term = term;
        }
        self.index = self.index.saturating_add((version > 1).into());
        self.digest =
            (self.digest ^ u64::from(u32_at(frame, 0))).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
    }

    pub(crate) fn encode(self) -> [u8; POINT_BYTES] {
        let mut bytes = [0; POINT_BYTES];
        bytes[..8].copy_from_slice(&self.index.to_le_bytes());
        bytes[8..16].copy_from_slice(&self.term.to_le_bytes());
        bytes[16..24].copy_from_slice(&self.digest.to_le_bytes());
        let checksum = crc32c::crc32c(&bytes[..24]);
        bytes[24..].copy_from_slice(&checksum.to_le_bytes());
        bytes
    }

    /// Reads the point at the start of `bytes`, if it is whole.
    pub(crate) fn decode(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.get(..POINT_BYTES)?;
        let point = Self { index: u64_at(bytes, 0), term: u64_at(bytes, 8), digest: u64_at(bytes, 16) };
        (point.encode() == bytes).then_some(point)
    }
}

/// The seed of every checksum in one segment. It makes a frame valid only in the file that it was written to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Salt(u32);

impl Salt {
    pub(crate) fn new(journal_id: u64, segment: u32) -> Self {
        Self(crc32c::crc32c_append(segment, &journal_id.to_le_bytes()))
    }

    /// Fills in the first [`FRAME_HEADER_BYTES`] of `frame`. The payload must already be in place after them.
    #[inline]
    pub(crate) fn finish_frame(self, frame: &mut [u8], kind: u8, offset: u32) {
        let length = (frame.len() - FRAME_HEADER_BYTES) as u32;
        frame[4..8].copy_from_slice(&offset.to_le_bytes());
        frame[8..12].copy_from_slice(&length.to_le_bytes());
        frame[12] = kind;
        let checksum = crc32c::crc32c_append(self.0, &frame[4..]);
        frame[..4].copy_from_slice(&checksum.to_le_bytes());
    }

    /// Returns the kind and the payload of the frame at `offset` of a file, if a whole frame is there.
    pub(crate) fn frame_at(self, file: &[u8], offset: usize) -> Option<(u8, Range<usize>)> {
        let start = offset + FRAME_HEADER_BYTES;
        let header = file.get(offset..start).filter(|header| u32_at(header, 4) as usize == offset)?;
        let end = start.checked_add(u32_at(header, 8) as usize)?;
        let is_whole = crc32c::crc32c_append(self.0, file.get(offset + 4..end)?) == u32_at(header, 0);
        is_whole.then_some((header[12], start..end))
    }

    /// Returns whether a whole frame starts anywhere from `offset` on.
    pub(crate) fn any_frame_from(self, file: &[u8], offset: usize) -> bool {
        (offset..written_length(file)).any(|offset| self.frame_at(file, offset).is_some())
    }

    /// Encodes the commit mark for `offset`. It is written at every commit, so its check is one multiplication.
    #[inline]
    pub(crate) fn mark(self, offset: u32) -> [u8; 8] {
        let check = (offset ^ self.0).wrapping_mul(0x9e37_79b1) ^ u32::MAX;
        (u64::from(check) << 32 | u64::from(offset)).to_le_bytes()
    }

    /// Encodes what follows the header in a segment that begins at `start` and has no frame yet.
    pub(crate) fn preamble(self, start: LogPoint) -> [u8; FIRST_FRAME_OFFSET - HEADER_BYTES] {
        let mut bytes = [0; FIRST_FRAME_OFFSET - HEADER_BYTES];
        bytes[..POINT_BYTES].copy_from_slice(&start.encode());
        bytes[POINT_BYTES..].copy_from_slice(&self.mark(FIRST_FRAME_OFFSET as u32));
        bytes
    }
}

/// Returns the whole of a segment that begins at `start` and has no frame yet.
pub(crate) fn empty_segment(journal_id: u64, number: u32, start: LogPoint) -> Vec<u8> {
    [&SEGMENT.header(journal_id, number)[..], &Salt::new(journal_id, number).preamble(start)].concat()
}

/// Returns the length of `file` without the zeros at its end.
pub(crate) fn written_length(file: &[u8]) -> usize {
    const ZEROS: [u8; 4096] = [0; 4096];
    let blank = file.rchunks_exact(ZEROS.len()).take_while(|block| **block == ZEROS).count();
    file[..file.len() - blank * ZEROS.len()].iter().rposition(|byte| *byte != 0).map_or(0, |last| last + 1)
}
