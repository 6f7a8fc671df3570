//! Walks the log, and tells its end from damage.

use std::fmt;
use std::ops::Range;

use buttonwood_core::Record;

use crate::format::{self, FIRST_SEGMENT, HEADER_BYTES, SEGMENT, SNAPSHOT, Salt, kind};
use crate::{Disk, Error, codec};

/// One item of the log.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Entry<'a> {
    /// What one shard released as a whole.
    Batch {
        /// The shard.
        shard: u16,
        /// The records, the last of which ends the batch.
        records: &'a [Record],
    },
    /// What [`Writer::write_setup`](crate::Writer::write_setup) was given.
    Setup(&'a [u8]),
}

/// A place in the log.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    /// The segment's number, from 1.
    pub segment: u32,
    /// Bytes from the start of its file.
    pub offset: usize,
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "byte {} of {}", self.offset, SEGMENT.name(self.segment))
    }
}

/// Where a log that was read to its end can be carried on.
#[derive(Clone, Debug)]
pub struct Tail {
    /// `None` where there is no log yet.
    pub(crate) id: Option<u64>,
    pub(crate) end: Position,
    pub(crate) torn: Vec<u8>,
}

impl Tail {
    /// The place after the last whole frame.
    pub fn end(&self) -> Position {
        self.end
    }

    /// How many bytes of an unfinished write follow the end.
    pub fn torn_bytes(&self) -> usize {
        self.torn.len()
    }
}

/// Reads a log in order, holding one segment in memory. It changes nothing.
pub struct Reader<D: Disk> {
    disk: D,
    id: Option<u64>,
    /// The segment that is loaded, and the offset of its next frame.
    next_frame: Position,
    file: Vec<u8>,
    /// What is left of the frame in hand.
    batches: Range<usize>,
    entry_offset: usize,
    records: Vec<Record>,
    stop_before: u32,
    skips_batches: bool,
    tail: Option<Tail>,
}

impl<D: Disk> Reader<D> {
    /// Reads from the very start of the log. A disk without a journal gives no entries.
    pub fn open(disk: D) -> Result<Self, Error> {
        Self::open_at(disk, FIRST_SEGMENT)
    }

    /// Reads from the start of `segment`.
    pub fn open_at(disk: D, segment: u32) -> Result<Self, Error> {
        let segments = SEGMENT.list(&disk)?;
        let start = Position { segment, offset: HEADER_BYTES };
        let is_new = segment == FIRST_SEGMENT && segments.is_empty() && SNAPSHOT.list(&disk)?.is_empty();
        let mut reader = Self {
            disk,
            id: None,
            next_frame: start,
            file: Vec::new(),
            batches: 0..0,
            entry_offset: HEADER_BYTES,
            records: Vec::new(),
            stop_before: u32::MAX,
            skips_batches: false,
            tail: is_new.then(|| Tail { id: None, end: start, torn: Vec::new() }),
        };
        if let Some(pair) = segments.windows(2).find(|pair| pair[1] != pair[0] + 1) {
            return Err(reader.missing(pair[0] + 1));
        }
        if !is_new {
            reader.load(segment)?;
        }
        Ok(reader)
    }

    /// The numbers of the segments on `disk`, in order. The last may be a spare that holds nothing yet.
    pub fn segments(disk: &D) -> Result<Vec<u32>, Error> {
        SEGMENT.list(disk)
    }

    /// The earliest segment on `disk` from which there are at most `bytes` up to the start of `segment`.
    pub fn reach_back(disk: &D, segment: u32, mut bytes: u64) -> Result<u32, Error> {
        let mut first = segment;
        for number in SEGMENT.list(disk)?.into_iter().rev().filter(|number| *number < segment) {
            let Some(left) = bytes.checked_sub(SEGMENT.size(disk, number)?) else { break };
            (first, bytes) = (number, left);
        }
        Ok(first)
    }

    /// Gives no entry of `segment` or any later one.
    #[must_use]
    pub fn stop_before(mut self, segment: u32) -> Self {
        self.stop_before = segment;
        self
    }

    /// Gives no batches, though it still checks their checksums.
    #[must_use]
    pub fn setups_only(mut self) -> Self {
        self.skips_batches = true;
        self
    }

    /// Where the entry last given starts.
    pub fn position(&self) -> Position {
        Position { segment: self.next_frame.segment, offset: self.entry_offset }
    }

    /// The next entry, or `None` at the end.
    pub fn next_entry(&mut self) -> Result<Option<Entry<'_>>, Error> {
        while self.batches.is_empty() {
            if self.tail.is_some() || self.next_frame.segment >= self.stop_before {
                return Ok(None);
            }
            let Some((kind, payload)) = self.frame()? else { continue };
            self.entry_offset = std::mem::replace(&mut self.next_frame.offset, payload.end);
            match kind {
                kind::BATCHES if self.skips_batches => {}
                kind::BATCHES => self.batches = payload,
                kind::SETUP => return Ok(Some(Entry::Setup(&self.file[payload]))),
                kind::SEAL => self.load(self.next_frame.segment + 1)?,
                kind::STOP => {}
                _ => return Err(self.newer(format!("a frame of kind {kind}"))),
            }
        }
        self.entry_offset = self.batches.start;
        let decoded = codec::decode_batch(&self.file[self.batches.clone()], &mut self.records);
        let (shard, length) = decoded.ok_or_else(|| self.newer("an unknown record".into()))?;
        self.batches.start += length;
        Ok(Some(Entry::Batch { shard, records: &self.records }))
    }

    /// Reads whatever is left of the log, and gives its tail.
    pub fn into_tail(mut self) -> Result<Tail, Error> {
        self.stop_before = u32::MAX;
        loop {
            match self.tail {
                Some(tail) => return Ok(tail),
                None => drop(self.next_entry()?),
            }
        }
    }

    fn load(&mut self, segment: u32) -> Result<(), Error> {
        self.file = SEGMENT.read(&self.disk, segment).map_err(|error| match error {
            Error::Io { cause, .. } if cause.kind() == std::io::ErrorKind::NotFound => self.missing(segment),
            other => other,
        })?;
        let id = SEGMENT.check_header(&self.disk, segment, &self.file)?;
        if *self.id.get_or_insert(id) != id {
            return Err(Error::Foreign(self.disk.path(&SEGMENT.name(segment))));
        }
        self.next_frame = Position { segment, offset: HEADER_BYTES };
        self.entry_offset = HEADER_BYTES;
        Ok(())
    }

    /// The next frame. Where there is none, that is the tail if no whole frame comes later, and else damage.
    fn frame(&mut self) -> Result<Option<(u8, Range<usize>)>, Error> {
        let Position { segment, offset } = self.next_frame;
        let salt = self.salt(segment);
        if let Some(frame) = salt.frame_at(&self.file, offset) {
            return Ok(Some(frame));
        }
        if !salt.any_frame_from(&self.file, offset) && !self.goes_on_after(segment)? {
            let torn = self.file.get(offset..format::written_length(&self.file)).unwrap_or_default().into();
            self.tail = Some(Tail { id: self.id, end: self.next_frame, torn });
            return Ok(None);
        }
        // A live writer may have finished this frame, and later ones, while the files were being read.
        self.file = SEGMENT.read(&self.disk, segment)?;
        salt.frame_at(&self.file, offset).map(Some).ok_or_else(|| Error::Damaged {
            path: self.disk.path(&SEGMENT.name(segment)),
            offset,
            fault: "no frame with a matching checksum is there, yet the log goes on later",
        })
    }

    /// Whether the segments after `segment` are more than the one unused spare.
    fn goes_on_after(&self, segment: u32) -> Result<bool, Error> {
        match SEGMENT.list(&self.disk)?.last() {
            Some(&spare) if spare == segment + 1 => {
                let file = SEGMENT.read(&self.disk, spare)?;
                if format::written_length(&file) <= HEADER_BYTES {
                    return Ok(false);
                }
                if Some(SEGMENT.check_header(&self.disk, spare, &file)?) != self.id {
                    return Err(Error::Foreign(self.disk.path(&SEGMENT.name(spare))));
                }
                Ok(self.salt(spare).any_frame_from(&file, HEADER_BYTES))
            }
            last => Ok(last.is_some_and(|last| *last > segment)),
        }
    }

    fn salt(&self, segment: u32) -> Salt {
        Salt::new(self.id.unwrap_or_default(), segment)
    }

    fn missing(&self, segment: u32) -> Error {
        Error::Missing(self.disk.path(&SEGMENT.name(segment)))
    }

    fn newer(&self, what: String) -> Error {
        let path = self.disk.path(&SEGMENT.name(self.next_frame.segment));
        Error::Newer { path, detail: format!("it holds {what} at byte {}", self.entry_offset) }
    }
}
