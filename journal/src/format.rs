//! The bytes on disk: file names, the header of every file, and frames. Numbers are little-endian.

use std::ops::Range;

use crate::error::Doing;
use crate::{Disk, Error};

/// The format that this release writes, and the newest that it reads.
pub(crate) const VERSION: u32 = 1;
pub(crate) const FIRST_SEGMENT: u32 = 1;
/// Magic (8), version (4), segment number (4), journal id (8), checksum (4); the same in every version.
pub(crate) const HEADER_BYTES: usize = 28;
/// Checksum (4), offset in the file (4), payload length (4), kind (1).
pub(crate) const FRAME_HEADER_BYTES: usize = 13;
/// Ends the name of a file until it is whole.
pub(crate) const UNFINISHED_SUFFIX: &str = ".unfinished";

/// A kind of numbered file.
pub(crate) struct FileKind {
    magic: [u8; 8],
    extension: &'static str,
}

pub(crate) const SEGMENT: FileKind = FileKind { magic: *b"BTNWDLOG", extension: "log" };
pub(crate) const SNAPSHOT: FileKind = FileKind { magic: *b"BTNWDSNP", extension: "snapshot" };

impl FileKind {
    pub(crate) fn name(&self, number: u32) -> String {
        format!("{number:08}.{}", self.extension)
    }

    pub(crate) fn number(&self, name: &str) -> Option<u32> {
        let number = name.split_once('.')?.0.parse().ok()?;
        ((FIRST_SEGMENT..u32::MAX).contains(&number) && self.name(number) == name).then_some(number)
    }

    /// The numbers of the files of this kind, in order.
    pub(crate) fn list(&self, disk: &impl Disk) -> Result<Vec<u32>, Error> {
        let names = disk.list().doing("list", disk, "")?;
        let mut numbers: Vec<u32> = names.iter().filter_map(|name| self.number(name)).collect();
        numbers.sort_unstable();
        Ok(numbers)
    }

    pub(crate) fn read(&self, disk: &impl Disk, number: u32) -> Result<Vec<u8>, Error> {
        let name = self.name(number);
        disk.read(&name).doing("read", disk, &name)
    }

    pub(crate) fn size(&self, disk: &impl Disk, number: u32) -> Result<u64, Error> {
        let name = self.name(number);
        disk.size(&name).doing("read", disk, &name)
    }

    pub(crate) fn header(&self, id: u64, number: u32) -> Vec<u8> {
        let mut header =
            [&self.magic[..], &VERSION.to_le_bytes(), &number.to_le_bytes(), &id.to_le_bytes()].concat();
        header.extend(crc32c::crc32c(&header).to_le_bytes());
        header
    }

    /// Checks the header of file `number`, and gives the id of its journal.
    pub(crate) fn check_header(&self, disk: &impl Disk, number: u32, bytes: &[u8]) -> Result<u64, Error> {
        let path = disk.path(&self.name(number));
        let fault = match bytes.get(..HEADER_BYTES) {
            None => "the header is cut short",
            Some(header) if header[..8] != self.magic => "it does not start as a journal's file does",
            Some(header) if crc32c::crc32c(&header[..24]) != u32_at(header, 24) => {
                "the header's checksum does not match"
            }
            Some(header) if u32_at(header, 8) > VERSION => {
                let detail =
                    format!("its version is {}, and the newest known is {VERSION}", u32_at(header, 8));
                return Err(Error::Newer { path, detail });
            }
            Some(header) if u32_at(header, 12) != number => "it was written under another number",
            Some(header) => return Ok(u64::from(u32_at(header, 16)) | u64::from(u32_at(header, 20)) << 32),
        };
        Err(Error::Damaged { path, offset: 0, fault })
    }
}

pub(crate) fn u32_at(bytes: &[u8], offset: usize) -> u32 {
    u32::from_le_bytes([bytes[offset], bytes[offset + 1], bytes[offset + 2], bytes[offset + 3]])
}

/// What a frame holds.
pub(crate) mod kind {
    /// Whole batches of records.
    pub(crate) const BATCHES: u8 = 1;
    /// The application's description of the batches that follow.
    pub(crate) const SETUP: u8 = 2;
    /// Nothing: the log goes on in the next segment, which exists.
    pub(crate) const SEAL: u8 = 3;
    /// Nothing: the writer closed here, so a fault in the frame before is damage and not a torn write.
    pub(crate) const STOP: u8 = 4;
}

/// Starts each checksum in a segment, so that a frame is valid only in the file that it was written to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Salt(u32);

impl Salt {
    pub(crate) fn new(id: u64, segment: u32) -> Self {
        Self(crc32c::crc32c_append(segment, &id.to_le_bytes()))
    }

    /// Fills in the first [`FRAME_HEADER_BYTES`] of `frame`, whose payload is in place after them.
    #[inline]
    pub(crate) fn close_frame(self, frame: &mut [u8], kind: u8, offset: u32) {
        let length = (frame.len() - FRAME_HEADER_BYTES) as u32;
        frame[4..8].copy_from_slice(&offset.to_le_bytes());
        frame[8..12].copy_from_slice(&length.to_le_bytes());
        frame[12] = kind;
        let checksum = crc32c::crc32c_append(self.0, &frame[4..]);
        frame[..4].copy_from_slice(&checksum.to_le_bytes());
    }

    /// The kind and payload of the frame at `offset` of a file, if a whole one is there.
    pub(crate) fn frame_at(self, file: &[u8], offset: usize) -> Option<(u8, Range<usize>)> {
        let start = offset + FRAME_HEADER_BYTES;
        let header = file.get(offset..start).filter(|header| u32_at(header, 4) as usize == offset)?;
        let end = start.checked_add(u32_at(header, 8) as usize)?;
        let whole = crc32c::crc32c_append(self.0, file.get(offset + 4..end)?) == u32_at(header, 0);
        whole.then_some((header[12], start..end))
    }

    /// Whether a whole frame starts anywhere from `offset` on.
    pub(crate) fn any_frame_from(self, file: &[u8], offset: usize) -> bool {
        (offset..written_length(file)).any(|offset| self.frame_at(file, offset).is_some())
    }
}

/// The length of `file` without the zeros at its end.
pub(crate) fn written_length(file: &[u8]) -> usize {
    const ZEROS: [u8; 4096] = [0; 4096];
    let blank = file.rchunks_exact(ZEROS.len()).take_while(|block| **block == ZEROS).count();
    file[..file.len() - blank * ZEROS.len()].iter().rposition(|byte| *byte != 0).map_or(0, |last| last + 1)
}
