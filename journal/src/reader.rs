//! Reads the log in order, and tells its end from damage.

use std::fmt;
use std::ops::Range;

use buttonwood_core::Record;

use crate::batches::BatchDecoder;
use crate::disk::Disk;
use crate::error::Error;
use crate::format::{
    self, FIRST_FRAME_OFFSET, FIRST_SEGMENT, FRAME_HEADER_BYTES, HEADER_BYTES, Header, LogPoint, SEGMENT,
    SNAPSHOT, Salt, kind,
};
use crate::segment::SegmentFile;

/// One item of the log.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Entry<'a> {
    /// One request and all that came of it in one shard.
    Batch {
        /// The shard.
        shard: u16,
        /// The records. The last is [`Record::End`].
        records: &'a [Record],
    },
    /// The bytes that were passed to [`Writer::write_setup`](crate::Writer::write_setup).
    Setup(&'a [u8]),
}

/// A place in the log's files.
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

/// The end of a log, from which a [`Writer`](crate::Writer) continues.
#[derive(Clone, Debug)]
pub struct Tail {
    /// The header of the last segment, or `None` if there is no log yet.
    pub(crate) header: Option<Header>,
    pub(crate) end: Position,
    pub(crate) point: LogPoint,
    pub(crate) torn: Vec<u8>,
    loss: Option<String>,
}

impl Tail {
    fn of_empty_disk() -> Self {
        let end = Position { segment: FIRST_SEGMENT, offset: FIRST_FRAME_OFFSET };
        Self { header: None, end, point: LogPoint::default(), torn: Vec::new(), loss: None }
    }

    /// Returns the tail of a log that ends where `file` stands, with nothing after it.
    pub(crate) fn at(file: &SegmentFile) -> Self {
        let end = Position { segment: file.number, offset: file.offset };
        Self { header: Some(file.header), end, point: file.point, torn: Vec::new(), loss: None }
    }

    /// Returns the place after the last whole frame.
    pub fn end(&self) -> Position {
        self.end
    }

    /// Returns the index and the term of the last entry.
    pub fn point(&self) -> LogPoint {
        self.point
    }

    /// Returns how many bytes that are not a whole frame follow the end.
    pub fn torn_bytes(&self) -> usize {
        self.torn.len()
    }

    /// Describes the loss if the log once went further than it does now, as after a loss of power at
    /// [`Durability::Process`](crate::Durability::Process). A write that was never finished is not a loss.
    pub fn loss(&self) -> Option<&str> {
        self.loss.as_deref()
    }
}

/// Reads a log in order, with one segment in memory at a time. It changes nothing on the disk.
pub struct Reader<D: Disk> {
    disk: D,
    /// `None` if the disk has no log.
    file: Option<SegmentFile>,
    /// The batches of the current frame that have not been returned yet.
    batches: Range<usize>,
    entry_offset: usize,
    last_kind: Option<u8>,
    decoder: BatchDecoder,
    stop_before: u32,
    stop_after: u64,
    skips_batches: bool,
    tail: Option<Tail>,
}

impl<D: Disk> Reader<D> {
    /// Opens the log at its very start. A disk without a journal has no entries.
    ///
    /// It fails if a segment is missing, or if the first segment's header is damaged.
    pub fn open(disk: D) -> Result<Self, Error> {
        Self::open_at(disk, FIRST_SEGMENT)
    }

    /// Opens the log at the start of `segment`. It fails as [`open`](Self::open) does.
    pub fn open_at(disk: D, segment: u32) -> Result<Self, Error> {
        let segments = SEGMENT.list(&disk)?;
        if let Some(pair) = segments.windows(2).find(|pair| pair[1] != pair[0] + 1) {
            return Err(Error::Missing(disk.path(&SEGMENT.name(pair[0] + 1))));
        }
        let is_new = segment == FIRST_SEGMENT && segments.is_empty() && SNAPSHOT.list(&disk)?.is_empty();
        let file = if is_new { None } else { Some(SegmentFile::load(&disk, segment)?) };
        Ok(Self {
            entry_offset: file.as_ref().map_or(FIRST_FRAME_OFFSET, |file| file.offset),
            disk,
            file,
            batches: 0..0,
            last_kind: None,
            decoder: BatchDecoder::default(),
            stop_before: u32::MAX,
            stop_after: u64::MAX,
            skips_batches: false,
            tail: is_new.then(Tail::of_empty_disk),
        })
    }

    /// Returns the numbers of the segments on `disk`, in order. The last may be a spare that holds nothing yet.
    pub fn segments(disk: &D) -> Result<Vec<u32>, Error> {
        SEGMENT.list(disk)
    }

    /// Returns the earliest segment on `disk` from which there are at most `bytes` up to the start of `segment`.
    pub fn reach_back(disk: &D, segment: u32, mut bytes: u64) -> Result<u32, Error> {
        let mut first = segment;
        for number in SEGMENT.list(disk)?.into_iter().rev().filter(|number| *number < segment) {
            let Some(left) = bytes.checked_sub(SEGMENT.size(disk, number)?) else { break };
            first = number;
            bytes = left;
        }
        Ok(first)
    }

    /// Makes the reader stop at the start of `segment`. A later call moves the stop.
    #[must_use]
    pub fn stop_before(mut self, segment: u32) -> Self {
        self.stop_before = segment;
        self
    }

    /// Makes the reader stop once it has returned all of the entry that has this [`LogPoint::index`].
    #[must_use]
    pub fn stop_after(mut self, index: u64) -> Self {
        self.stop_after = index;
        self
    }

    /// Makes the reader skip batches. It still checks their checksums.
    #[must_use]
    pub fn setups_only(mut self) -> Self {
        self.skips_batches = true;
        self
    }

    /// Returns where the entry that was returned last begins.
    pub fn position(&self) -> Position {
        let segment = self.file.as_ref().map_or(FIRST_SEGMENT, |file| file.number);
        Position { segment, offset: self.entry_offset }
    }

    /// Returns the index and the term of the last frame that was read.
    pub fn point(&self) -> LogPoint {
        self.file.as_ref().map(|file| file.point).unwrap_or_default()
    }

    /// Returns the next entry, or `None` at the end.
    ///
    /// It fails on damage, on a file of another log, and on a record that only a later release understands.
    pub fn next_entry(&mut self) -> Result<Option<Entry<'_>>, Error> {
        while self.batches.is_empty() {
            let Some((kind, payload)) = self.next_frame()? else { return Ok(None) };
            match kind {
                kind::BATCHES if !self.skips_batches => self.batches = payload,
                kind::SETUP => return Ok(self.file.as_ref().map(|file| Entry::Setup(&file.bytes[payload]))),
                kind::BATCHES | kind::SEAL | kind::STOP | kind::TERM => {}
                _ => return Err(self.newer(&format!("a frame of kind {kind}"))),
            }
        }
        let file = self.file.as_ref().expect("batches come from a file");
        self.entry_offset = self.batches.start;
        let mut bytes = &file.bytes[self.batches.clone()];
        let decoded = match file.header.version {
            1 => self.decoder.decode_format_1(&mut bytes),
            _ => self.decoder.decode(&mut bytes),
        };
        let Some((shard, _)) = decoded else { return Err(self.newer("an unknown record")) };
        self.batches.start = self.batches.end - bytes.len();
        Ok(Some(Entry::Batch { shard, records: self.decoder.records() }))
    }

    /// Reads the rest of the log and returns its tail. It fails as [`next_entry`](Self::next_entry) does.
    pub fn into_tail(mut self) -> Result<Tail, Error> {
        self.stop_before = u32::MAX;
        self.stop_after = u64::MAX;
        while self.next_entry()?.is_some() {}
        self.tail.take().ok_or_else(|| self.newer("more entries than can be counted"))
    }

    /// Returns the next frame, or `None` at the tail or at a stop. After a seal it loads the next segment.
    fn next_frame(&mut self) -> Result<Option<(u8, Range<usize>)>, Error> {
        let Some(file) = self.file.as_mut().filter(|_| self.tail.is_none()) else { return Ok(None) };
        if file.number >= self.stop_before || file.point.index >= self.stop_after {
            return Ok(None);
        }
        let offset = file.offset;
        let mut frame = file.next_frame();
        if frame.is_none() {
            match find_tail(&self.disk, file, self.last_kind) {
                Ok(tail) => self.tail = Some(tail),
                Err(damage) => {
                    // A live writer may have finished this frame, and later ones, while the files were being read.
                    file.bytes = SEGMENT.read(&self.disk, file.number)?;
                    frame = Some(file.next_frame().ok_or(damage)?);
                }
            }
        }
        let Some((kind, payload)) = frame else { return Ok(None) };
        self.entry_offset = offset;
        self.last_kind = Some(kind);
        if kind == kind::SEAL {
            *file = file.load_next(&self.disk)?;
            self.entry_offset = file.offset;
        }
        Ok(Some((kind, payload)))
    }

    fn newer(&self, what: &str) -> Error {
        let Position { segment, offset } = self.position();
        Error::Newer {
            path: self.disk.path(&SEGMENT.name(segment)),
            detail: format!("it holds {what} at byte {offset}"),
        }
    }
}

/// Decides what it means that no whole frame is where `file` stands: the end of the log, or damage.
fn find_tail(disk: &impl Disk, file: &SegmentFile, last_kind: Option<u8>) -> Result<Tail, Error> {
    let damaged = |fault| SEGMENT.damaged(disk, file.number, file.offset, fault);
    // A cluster's follower writes several frames at once, and a loss of power can keep a later one alone.
    let may_be_torn_group = file.point.term > 0 && file.offset >= file.committed;
    if (!may_be_torn_group && file.salt.any_frame_from(&file.bytes, file.offset))
        || continues_after(disk, file)?
    {
        return Err(damaged("no frame with a matching checksum is there, yet the log goes on later"));
    }
    if file.bytes.len() < file.committed {
        return Err(damaged("the file has been cut short, and acknowledged orders are missing"));
    }
    let mut tail = Tail::at(file);
    tail.torn = file.bytes.get(file.offset..format::written_length(&file.bytes)).unwrap_or_default().into();
    if file.offset < file.committed {
        let bytes = file.committed - file.offset;
        tail.loss = Some(format!(
            "the {bytes} bytes that were committed after {} are lost, so acknowledged orders are missing",
            tail.end
        ));
    } else if file.header.version == 1 && lacks_unused_space(file, last_kind) {
        tail.loss = Some(format!(
            "the log ends at {} without a clean stop or unused space. Unless `journal salvage` made it, \
             the file has been cut short and acknowledged orders are missing",
            tail.end
        ));
    }
    Ok(tail)
}

/// Format 1 has no commit mark. But its writer allocated each segment in advance and left room for a seal, so
/// only a clean stop gives a file that ends with its last frame, or in the middle of one.
fn lacks_unused_space(file: &SegmentFile, last_kind: Option<u8>) -> bool {
    let rest = &file.bytes[file.offset..];
    if rest.len() < FRAME_HEADER_BYTES {
        return !(rest.is_empty() && last_kind == Some(kind::STOP));
    }
    format::u32_at(rest, 4) as usize == file.offset
        && format::u32_at(rest, 8) as usize > rest.len() - FRAME_HEADER_BYTES
}

/// Returns whether the segments after `file` are more than the one unused spare.
fn continues_after(disk: &impl Disk, file: &SegmentFile) -> Result<bool, Error> {
    match SEGMENT.list(disk)?.last() {
        Some(&spare) if spare == file.number + 1 => {
            let bytes = SEGMENT.read(disk, spare)?;
            if format::written_length(&bytes) <= HEADER_BYTES {
                return Ok(false);
            }
            if SEGMENT.check_header(disk, spare, &bytes)?.journal_id != file.header.journal_id {
                return Err(Error::Foreign(disk.path(&SEGMENT.name(spare))));
            }
            Ok(Salt::new(file.header.journal_id, spare).any_frame_from(&bytes, HEADER_BYTES))
        }
        last => Ok(last.is_some_and(|last| *last > file.number)),
    }
}
