//! Appends to the log.

use buttonwood_core::Record;

use crate::batches::BatchEncoder;
use crate::disk::{Disk, DiskFile, Durability};
use crate::error::{Error, IoContext};
use crate::format::{
    FIRST_FRAME_OFFSET, FRAME_HEADER_BYTES, HEADER_BYTES, Header, LogPoint, MARK_OFFSET, Payload, SEGMENT,
    SNAPSHOT, Salt, UNFINISHED_SUFFIX, VERSION, empty_segment, kind,
};
use crate::options::Options;
use crate::pool::{Health, Keeper, OpenSegment, SegmentPool};
use crate::reader::{Position, Tail};
use crate::segment::{remove_segments_after, sync_segments};

/// Writes at the end of the log. [`append`](Self::append) records, [`commit`](Self::commit) them, and only then act
/// on them.
pub struct Writer<D: Disk> {
    frames: FrameWriter<D>,
    encoder: BatchEncoder,
    /// The frames that [`write_entries`](Self::write_entries) wrote last. It is kept for its memory.
    group: Vec<u8>,
}

impl<D: Disk> Writer<D> {
    /// Continues the log at `tail`, or starts one on an empty disk. Returns the writer, and the [`Keeper`] that
    /// prepares its segments.
    ///
    /// A torn tail is cut, reported and kept in a file beside the log. A log in an older format continues in a new
    /// segment of the current format. It fails if the disk is full or cannot be written.
    pub fn open(disk: D, tail: Tail, options: Options) -> Result<(Self, Keeper<D>), Error> {
        let Position { segment: number, offset } = tail.end;
        let name = SEGMENT.name(number);
        let header = tail.header.unwrap_or_else(|| Header { version: VERSION, journal_id: disk.fresh_id() });
        remove_leftovers(&disk, number)?;
        if tail.header.is_none() {
            let bytes = empty_segment(header.journal_id, number, tail.point);
            disk.put(&name, &bytes, options.durability).context("create", &disk, &name)?;
        }
        report_tail(&disk, &tail);
        if tail.loss().is_some() && header.version > 1 {
            set_mark(&disk, header.journal_id, tail.end, options.durability)?;
        }
        disk.truncate(&name, offset).context("cut", &disk, &name)?;
        if options.durability == Durability::Power {
            // The caller is about to act on entries that the last process may have left only with the kernel.
            sync_segments(&disk, number)?;
        }
        let length = offset + options.first_segment_bytes;
        let file = disk.allocate(&name, length, options.durability).context("allocate", &disk, &name)?;
        let (pool, keeper) = SegmentPool::new(disk.clone(), header.journal_id, number + 1, options);
        keeper.poll();
        let mut frames = FrameWriter {
            disk,
            header,
            salt: Salt::new(header.journal_id, number),
            segment: OpenSegment { number, length, file },
            offset,
            point: tail.point,
            pool,
            has_failed: false,
        };
        if header.version < VERSION {
            frames.roll()?;
            keeper.poll();
        } else {
            // The last process may have died between a frame and its mark.
            let mark = frames.salt.mark(offset as u32);
            frames.segment.file.write_unsynced(MARK_OFFSET, &mark).context("write", &frames.disk, &name)?;
        }
        Ok((Self { frames, encoder: BatchEncoder::default(), group: Vec::new() }, keeper))
    }

    /// Buffers the next record of `shard`'s batch. A batch must reach its [`Record::End`] before another begins.
    #[inline]
    pub fn append(&mut self, shard: u16, record: &Record) {
        self.encoder.append(shard, record);
    }

    /// Logs all the whole batches that have been appended as one entry, so that a crash keeps all of them or none.
    ///
    /// It fails if the disk is full or cannot be written. After an error, every later call fails too.
    #[inline]
    pub fn commit(&mut self) -> Result<(), Error> {
        self.frames.check()?;
        let frame = self.encoder.frame()?;
        if frame.len() > FRAME_HEADER_BYTES {
            self.frames.write(kind::BATCHES, frame)?;
            self.encoder.consume();
        }
        Ok(())
    }

    /// Commits, then logs the application's description of the batches that follow.
    pub fn write_setup(&mut self, setup: &[u8]) -> Result<(), Error> {
        self.write_entries([Payload::Setup(setup)])
    }

    /// Commits, then logs entries that were encoded elsewhere. Those that share a segment share one write to the
    /// disk. It fails as [`commit`](Self::commit) does.
    pub fn write_entries<'a>(
        &mut self,
        payloads: impl IntoIterator<Item = Payload<'a>>,
    ) -> Result<(), Error> {
        self.commit()?;
        let frames = &mut self.frames;
        let group = &mut self.group;
        frames.has_failed = true;
        group.clear();
        for payload in payloads {
            let (kind, bytes) = match payload {
                Payload::Batches(bytes) => (kind::BATCHES, bytes),
                Payload::Setup(bytes) => (kind::SETUP, bytes),
                Payload::Term(term) => (kind::TERM, &term.to_le_bytes()[..]),
            };
            if !frames.has_room(group.len() + FRAME_HEADER_BYTES + bytes.len()) {
                frames.write_finished(group)?;
                group.clear();
                frames.roll()?;
            }
            let start = group.len();
            group.resize(start + FRAME_HEADER_BYTES, 0);
            group.extend_from_slice(bytes);
            frames.finish(kind, &mut group[start..], start);
        }
        frames.write_finished(group)?;
        frames.has_failed = false;
        Ok(())
    }

    /// Commits and starts a new segment, so that a snapshot can stand for all that is logged so far.
    pub fn start_segment(&mut self) -> Result<(), Error> {
        self.commit()?;
        self.frames.roll().inspect_err(|_| self.frames.has_failed = true)
    }

    /// Starts a new segment if another thread has asked for one with [`Health::request_segment`].
    #[inline]
    pub fn poll(&mut self) -> Result<(), Error> {
        if self.frames.pool.take_request() { self.start_segment() } else { Ok(()) }
    }

    /// Returns where the next commit goes.
    pub fn position(&self) -> Position {
        Position { segment: self.frames.segment.number, offset: self.frames.offset }
    }

    /// Returns the index and the term of the last entry.
    pub fn point(&self) -> LogPoint {
        self.frames.point
    }

    /// Returns a handle that tells any thread whether the disk has room.
    pub fn health(&self) -> Health {
        self.frames.pool.health()
    }

    /// Commits, marks the end of the log, frees the unused space and flushes the log to the device.
    pub fn close(mut self) -> Result<(), Error> {
        self.commit()?;
        self.frames.write_in_place(kind::STOP, &mut [0; FRAME_HEADER_BYTES])?;
        let disk = self.frames.disk.clone();
        let end = self.position();
        drop(self);
        let name = SEGMENT.name(end.segment);
        disk.truncate(&name, end.offset).context("trim", &disk, &name)?;
        remove_segments_after(&disk, end.segment)?;
        sync_segments(&disk, end.segment)
    }
}

/// Lays frames into segments.
struct FrameWriter<D: Disk> {
    disk: D,
    header: Header,
    salt: Salt,
    segment: OpenSegment<D::File>,
    offset: usize,
    point: LogPoint,
    pool: SegmentPool<D>,
    /// After a failed write nobody knows what the disk holds.
    has_failed: bool,
}

impl<D: Disk> FrameWriter<D> {
    #[inline]
    fn check(&self) -> Result<(), Error> {
        if self.has_failed { Err(Error::Stopped) } else { Ok(()) }
    }

    /// Returns whether this segment can take `length` more bytes and then a seal.
    #[inline]
    fn has_room(&self, length: usize) -> bool {
        self.offset + length + FRAME_HEADER_BYTES <= self.segment.length
    }

    /// Writes a frame, in the next segment if this one has no room. A frame that is larger than a whole segment
    /// makes that segment grow.
    #[inline]
    fn write(&mut self, kind: u8, frame: &mut [u8]) -> Result<(), Error> {
        self.has_failed = true;
        if !self.has_room(frame.len()) {
            self.roll()?;
        }
        self.write_in_place(kind, frame)?;
        self.has_failed = false;
        Ok(())
    }

    #[inline]
    fn write_in_place(&mut self, kind: u8, frame: &mut [u8]) -> Result<(), Error> {
        self.finish(kind, frame, 0);
        self.write_finished(frame)
    }

    /// Fills in the header of a frame that will be written `distance` bytes after the present end.
    #[inline]
    fn finish(&mut self, kind: u8, frame: &mut [u8], distance: usize) {
        self.salt.finish_frame(frame, kind, (self.offset + distance) as u32);
        self.point.advance(self.header.version, frame);
    }

    /// Writes finished frames and then moves the commit mark past them. In that order the mark is never ahead of
    /// the frames, whenever the process dies.
    #[inline]
    fn write_finished(&mut self, frames: &[u8]) -> Result<(), Error> {
        if frames.is_empty() {
            return Ok(());
        }
        let Ok(end) = u32::try_from(self.offset + frames.len()) else {
            return Err(Error::Encoding("a segment would pass 4 GiB".into()));
        };
        let mut written = self.segment.file.write(self.offset, frames);
        if written.is_ok() && self.header.version > 1 {
            written = self.segment.file.write_unsynced(MARK_OFFSET, &self.salt.mark(end));
        }
        if let Err(cause) = written {
            return Err(Error::io("write", self.disk.path(&SEGMENT.name(self.segment.number)), cause));
        }
        self.offset = end as usize;
        Ok(())
    }

    /// Seals this segment and continues in the next. The next gets its starting point first, because a reader
    /// follows the seal as soon as it is there.
    #[cold]
    fn roll(&mut self) -> Result<(), Error> {
        let mut next = self.pool.take()?;
        let salt = Salt::new(self.header.journal_id, next.number);
        let written = next.file.write(HEADER_BYTES, &salt.preamble(self.point));
        written.map_err(|cause| Error::io("write", self.disk.path(&SEGMENT.name(next.number)), cause))?;
        self.write_in_place(kind::SEAL, &mut [0; FRAME_HEADER_BYTES])?;
        self.segment.length = self.offset;
        self.header.version = VERSION;
        self.salt = salt;
        self.offset = FIRST_FRAME_OFFSET;
        self.pool.retire(std::mem::replace(&mut self.segment, next))
    }
}

/// Moves the commit mark of a segment that is not open back to `end`.
pub(crate) fn set_mark(
    disk: &impl Disk,
    journal_id: u64,
    end: Position,
    durability: Durability,
) -> Result<(), Error> {
    let name = SEGMENT.name(end.segment);
    let mark = Salt::new(journal_id, end.segment).mark(end.offset as u32);
    let mut file = disk.allocate(&name, FIRST_FRAME_OFFSET, durability).context("open", disk, &name)?;
    file.write(MARK_OFFSET, &mark).context("write", disk, &name)
}

/// Logs what is wrong with a tail, and keeps its torn bytes in a file if there is room.
fn report_tail(disk: &impl Disk, tail: &Tail) {
    if let Some(loss) = tail.loss() {
        tracing::error!("the journal is damaged: {loss}");
    }
    if tail.torn.is_empty() {
        return;
    }
    let name = format!("{}.{}.torn", SEGMENT.name(tail.end.segment), tail.end.offset);
    let kept = match disk.put(&name, &tail.torn, Durability::Process) {
        Ok(()) => format!("they are kept in {}", disk.path(&name).display()),
        Err(cause) => format!("they could not be kept: {cause}"),
    };
    tracing::warn!("cut a torn tail of {} bytes from the journal at {}; {kept}", tail.torn.len(), tail.end);
}

/// Removes the files that a process was still preparing when it died.
fn remove_leftovers(disk: &impl Disk, last_segment: u32) -> Result<(), Error> {
    for name in disk.list().context("list", disk, "")? {
        let intended = name.strip_suffix(UNFINISHED_SUFFIX).unwrap_or_default();
        if SEGMENT.number(intended).or(SNAPSHOT.number(intended)).is_some() {
            disk.remove(&name).context("remove", disk, &name)?;
        }
    }
    remove_segments_after(disk, last_segment)
}
