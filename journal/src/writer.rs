//! Appends to the log.

use buttonwood_core::Record;

use crate::error::Doing;
use crate::format::{FRAME_HEADER_BYTES, SEGMENT, SNAPSHOT, Salt, UNFINISHED_SUFFIX, kind};
use crate::keeper::{Segment, Spares};
use crate::{Disk, DiskFile, Durability, Error, Health, Keeper, Position, Tail, codec};

/// Room for the records between two commits. It grows where one batch needs more.
const BUFFER_BYTES: usize = 1 << 20;

/// How a log is written.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options {
    /// What a commit survives.
    pub durability: Durability,
    /// The size of a run's first segments, which keeps the folder of a short run small.
    pub first_segment_bytes: usize,
    /// Segments double up to this size.
    pub largest_segment_bytes: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            durability: Durability::Process,
            first_segment_bytes: 1 << 20,
            largest_segment_bytes: 16 << 20,
        }
    }
}

/// The end of the log: [`append`](Self::append) records, [`commit`](Self::commit), and only then act on them.
pub struct Writer<D: Disk> {
    frames: Frames<D>,
    /// Room for a frame's header, then whole batches up to `whole`, then a part of one up to `filled`.
    buffer: Vec<u8>,
    whole: usize,
    filled: usize,
    /// Why nothing more can be committed.
    fault: Option<Error>,
}

impl<D: Disk> Writer<D> {
    /// Carries on at `tail`, or starts a log. A torn tail is cut, reported and kept in a file beside the log.
    pub fn open(disk: D, tail: Tail, options: Options) -> Result<(Self, Keeper<D>), Error> {
        let Position { segment: number, offset } = tail.end;
        let name = SEGMENT.name(number);
        let id = tail.id.unwrap_or_else(|| disk.fresh_id());
        remove_leftovers(&disk, number)?;
        if tail.id.is_none() {
            disk.put(&name, &SEGMENT.header(id, number), options.durability).doing("create", &disk, &name)?;
        }
        keep_torn(&disk, &tail);
        disk.truncate(&name, offset).doing("cut", &disk, &name)?;
        if options.durability == Durability::Power {
            // What the last process left with the kernel is about to be acted on.
            sync_segments(&disk, number)?;
        }
        let length = offset + options.first_segment_bytes;
        let file = disk.allocate(&name, length, options.durability).doing("allocate", &disk, &name)?;
        let (spares, keeper) = Spares::new(disk.clone(), id, number + 1, options);
        keeper.poll();
        let segment = Segment { number, length, file };
        let frames = Frames { disk, id, salt: Salt::new(id, number), segment, offset, spares };
        // Not zeros, which the allocator would leave to be faulted in later.
        let buffer = vec![u8::MAX; BUFFER_BYTES];
        Ok((
            Self { frames, buffer, whole: FRAME_HEADER_BYTES, filled: FRAME_HEADER_BYTES, fault: None },
            keeper,
        ))
    }

    /// Buffers the next record of `shard`'s batch. Batches must not interleave.
    #[inline]
    pub fn append(&mut self, shard: u16, record: &Record) {
        if self.buffer.len() - self.filled < codec::MAX_BYTES {
            self.grow();
        }
        let opens = (self.filled == self.whole).then_some(shard);
        match codec::encode(opens, record, &mut self.buffer[self.filled..]) {
            Ok(length) => self.filled += length,
            Err(error) => self.fault = Some(Error::Encoding(error.to_string())),
        }
        if codec::ends_batch(record) {
            self.whole = self.filled;
        }
    }

    #[cold]
    fn grow(&mut self) {
        self.buffer.resize(self.buffer.len() * 2, 0);
    }

    /// Logs every whole batch appended so far, all or none. After an error, every later call fails too.
    #[inline]
    pub fn commit(&mut self) -> Result<(), Error> {
        self.check()?;
        if self.whole == FRAME_HEADER_BYTES {
            return Ok(());
        }
        let written = self.frames.write(kind::BATCHES, &mut self.buffer[..self.whole]);
        self.buffer.copy_within(self.whole..self.filled, FRAME_HEADER_BYTES);
        self.filled -= self.whole - FRAME_HEADER_BYTES;
        self.whole = FRAME_HEADER_BYTES;
        written.inspect_err(|_| self.fault = Some(Error::Stopped))
    }

    /// Commits, then logs the application's description of the batches that follow.
    pub fn write_setup(&mut self, setup: &[u8]) -> Result<(), Error> {
        self.commit()?;
        let mut frame = [&[0; FRAME_HEADER_BYTES], setup].concat();
        self.frames.write(kind::SETUP, &mut frame).inspect_err(|_| self.fault = Some(Error::Stopped))
    }

    /// Commits and starts a new segment, so that a snapshot can stand for all that is logged so far.
    pub fn start_segment(&mut self) -> Result<(), Error> {
        self.commit()?;
        self.frames.roll().inspect_err(|_| self.fault = Some(Error::Stopped))
    }

    /// Where the next commit goes.
    pub fn position(&self) -> Position {
        Position { segment: self.frames.segment.number, offset: self.frames.offset }
    }

    /// Says whether there is room to go on.
    pub fn health(&self) -> Health {
        self.frames.spares.health.clone()
    }

    /// Commits, marks the end, gives back the unused space and flushes the log to the device.
    pub fn close(mut self) -> Result<(), Error> {
        self.commit()?;
        self.frames.write_here(kind::STOP, &mut [0; FRAME_HEADER_BYTES])?;
        let (disk, end) = (self.frames.disk.clone(), self.position());
        drop(self);
        let name = SEGMENT.name(end.segment);
        disk.truncate(&name, end.offset).doing("trim", &disk, &name)?;
        remove_segments_after(&disk, end.segment)?;
        sync_segments(&disk, end.segment)
    }

    #[inline]
    fn check(&mut self) -> Result<(), Error> {
        self.fault.as_mut().map_or(Ok(()), |fault| Err(std::mem::replace(fault, Error::Stopped)))
    }
}

/// Lays frames into segments.
struct Frames<D: Disk> {
    disk: D,
    id: u64,
    salt: Salt,
    segment: Segment<D::File>,
    offset: usize,
    spares: Spares<D>,
}

impl<D: Disk> Frames<D> {
    /// Leaves room for a seal. A frame that is larger than a whole segment makes that segment grow.
    #[inline]
    fn write(&mut self, kind: u8, frame: &mut [u8]) -> Result<(), Error> {
        if self.offset + frame.len() + FRAME_HEADER_BYTES > self.segment.length {
            self.roll()?;
        }
        self.write_here(kind, frame)
    }

    #[inline]
    fn write_here(&mut self, kind: u8, frame: &mut [u8]) -> Result<(), Error> {
        let end = self.offset + frame.len();
        if u32::try_from(end).is_err() {
            return Err(Error::Encoding("a segment would pass 4 GiB".into()));
        }
        self.salt.close_frame(frame, kind, self.offset as u32);
        if let Err(cause) = self.segment.file.write(self.offset, frame) {
            return Err(Error::io("write", self.disk.path(&SEGMENT.name(self.segment.number)), cause));
        }
        self.offset = end;
        Ok(())
    }

    #[cold]
    fn roll(&mut self) -> Result<(), Error> {
        let next = self.spares.take()?;
        self.write_here(kind::SEAL, &mut [0; FRAME_HEADER_BYTES])?;
        self.salt = Salt::new(self.id, next.number);
        self.segment.length = std::mem::replace(&mut self.offset, crate::format::HEADER_BYTES);
        self.spares.retire(std::mem::replace(&mut self.segment, next))
    }
}

/// Reports a torn tail, and keeps its bytes where there is room for them.
fn keep_torn(disk: &impl Disk, tail: &Tail) {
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

/// Removes what a process that died was still preparing.
fn remove_leftovers(disk: &impl Disk, last_segment: u32) -> Result<(), Error> {
    for name in disk.list().doing("list", disk, "")? {
        let meant = name.strip_suffix(UNFINISHED_SUFFIX).unwrap_or_default();
        if SEGMENT.number(meant).or(SNAPSHOT.number(meant)).is_some() {
            disk.remove(&name).doing("remove", disk, &name)?;
        }
    }
    remove_segments_after(disk, last_segment)
}

fn remove_segments_after(disk: &impl Disk, last: u32) -> Result<(), Error> {
    let mut spares = SEGMENT.list(disk)?.into_iter().filter(|number| *number > last).map(|n| SEGMENT.name(n));
    spares.try_for_each(|name| disk.remove(&name).doing("remove", disk, &name))
}

/// Flushes the segments up to `last` that no snapshot has flushed already.
pub(crate) fn sync_segments(disk: &impl Disk, last: u32) -> Result<(), Error> {
    let first = SNAPSHOT.list(disk)?.into_iter().rfind(|number| *number <= last).unwrap_or(0);
    let segments = SEGMENT.list(disk)?.into_iter().filter(|number| (first..=last).contains(number));
    segments
        .map(|number| SEGMENT.name(number))
        .try_for_each(|name| disk.sync(&name).doing("flush", disk, &name))
}
