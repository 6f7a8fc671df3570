//! The store itself, and the cursors that read it.

use std::fs::File;
use std::os::unix::fs::FileExt;

use buttonwood_net::soup;

use serde_bytes::ByteBuf;

use super::file::{self, CHUNK_HEADER_LEN, CHUNK_LEN, DamagedReports, FileSlots, blank_chunk, has_number};
use super::index::{Sealed, StoreSnapshot, Stream};
use crate::accounts::{PerAccount, Protocol, SessionId};

/// The longest message that can be stored.
const MAX_MESSAGE_LEN: usize = 4000;

const FULL_LEN: usize = CHUNK_LEN - MAX_MESSAGE_LEN - soup::HEADER_LEN;
/// A session's index starts with room for this many chunks, and doubles.
const FIRST_INDEX_LEN: usize = 1024;

/// A position in one session's messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cursor {
    stream: SessionId,
    /// How many of the session's chunks come before.
    chunk: u64,
    offset: usize,
}

impl Cursor {
    /// Moves past `len` of the bytes that [`ReportStore::frames`] gave.
    pub(crate) fn advance(&mut self, len: usize) {
        self.offset += len;
    }
}

/// Why the messages at a cursor cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NotKept {
    /// Newer messages have taken their place.
    Overwritten,
    /// The file does not hold what was written to it.
    Damaged,
}

/// The messages of all sessions, each stored as a SoupBinTCP sequenced packet.
pub(crate) struct ReportStore {
    streams: PerAccount<[Stream; 2]>,
    /// How many chunks have been filled.
    sealed: u64,
    /// Chunk `n` is at `n % len` until a newer one takes its place.
    recent: Vec<Vec<u8>>,
    /// The file slot of each chunk in `recent`.
    recent_slots: Vec<Option<u32>>,
    file: Option<File>,
    file_chunks: u64,
    slots: FileSlots,
    /// How many chunks have been given to the file.
    spilled: u64,
    spill_failed: bool,
    /// The chunk last read from the file.
    loaded: Vec<u8>,
    /// The sessions with messages that [`ReportStore::next_grown`] has not yet announced.
    grown: Vec<SessionId>,
    has_grown: PerAccount<[bool; 2]>,
}

impl ReportStore {
    pub(crate) fn new(accounts: usize, memory_bytes: u64, file_bytes: u64) -> Self {
        let memory_chunks = (memory_bytes / CHUNK_LEN as u64).max(1);
        let file_chunks = file_bytes / CHUNK_LEN as u64;
        Self {
            streams: PerAccount::new(accounts),
            sealed: 0,
            recent: (0..memory_chunks).map(|_| blank_chunk()).collect(),
            recent_slots: vec![None; memory_chunks as usize],
            file: None,
            file_chunks,
            slots: FileSlots::new(memory_chunks.max(file_chunks).try_into().unwrap_or(u32::MAX)),
            spilled: 0,
            spill_failed: false,
            loaded: blank_chunk(),
            grown: Vec::with_capacity(2 * accounts),
            has_grown: PerAccount::new(accounts),
        }
    }

    /// Makes room for the sessions of `added` accounts that were added at run time.
    pub(crate) fn grow(&mut self, added: usize) {
        self.streams.grow(added);
        self.has_grown.grow(added);
    }

    fn sessions(&self) -> impl Iterator<Item = SessionId> + use<> {
        self.streams
            .ids()
            .flat_map(|account| Protocol::WITH_SESSIONS.map(|protocol| account.session(protocol)))
    }

    pub(crate) fn keep_in(&mut self, file: File) {
        self.file = Some(file).filter(|_| self.file_chunks > 0);
    }

    /// Returns the number that the session's next message will have. The first is 1.
    pub(crate) fn next_sequence(&self, stream: SessionId) -> u64 {
        self.streams[stream].count + 1
    }

    /// Adds the message that `write` appends, of at most [`MAX_MESSAGE_LEN`] bytes.
    #[inline]
    pub(crate) fn append(&mut self, stream: SessionId, write: impl FnOnce(&mut Vec<u8>)) {
        let Stream { open, count, .. } = &mut self.streams[stream];
        if open.is_empty() {
            open.resize(CHUNK_HEADER_LEN, 0);
        }
        soup::frame(b'S', open, write);
        *count += 1;
        if !std::mem::replace(&mut self.has_grown[stream], true) {
            self.grown.push(stream);
        }
        if open.len() > FULL_LEN {
            self.seal(stream);
        }
    }

    /// Returns a session that has new messages since this last returned it.
    #[inline]
    pub(crate) fn next_grown(&mut self) -> Option<SessionId> {
        self.grown.pop().inspect(|stream| self.has_grown[*stream] = false)
    }

    /// Allocates the memory that a session will need. Sessions that never connect do without it.
    pub(crate) fn prepare(&mut self, stream: SessionId) {
        let Stream { open, sealed, .. } = &mut self.streams[stream];
        open.reserve_exact(CHUNK_LEN.saturating_sub(open.len()));
        sealed.reserve(FIRST_INDEX_LEN.saturating_sub(sealed.len()));
    }

    /// Closes a session's open chunk, and moves it to the recent ones.
    #[cold]
    fn seal(&mut self, session: SessionId) {
        let number = self.sealed;
        let in_memory = self.recent.len() as u64;
        if number - self.spilled >= in_memory {
            self.spill();
        }
        self.sealed += 1;
        let slot = self.take_slot(session);
        let position = (number % in_memory) as usize;
        let stream = &mut self.streams[session];
        std::mem::swap(&mut self.recent[position], &mut stream.open);
        stream.open.clear();
        self.recent_slots[position] = Some(slot);
        let checksum = Some(file::write_header(&mut self.recent[position], number));
        stream.sealed.push_back(Sealed {
            number,
            first_sequence: stream.sealed_count + 1,
            slot: Some(slot),
            checksum,
        });
        stream.sealed_count = stream.count;
    }

    /// Finds a file slot for a chunk of `session`. If the file is full, the session that has the most chunks
    /// loses its oldest, so that a busy account cannot push out a quiet account's reports.
    fn take_slot(&mut self, session: SessionId) -> u32 {
        loop {
            if let Some(slot) = self.slots.first_free() {
                self.slots.set_used(slot, true);
                return slot;
            }
            let chunks = |session: &SessionId| self.streams[*session].sealed.len();
            let has_most = 2 * chunks(&session) > self.slots.capacity as usize;
            let largest = if has_most { Some(session) } else { self.sessions().max_by_key(chunks) };
            let stream = &mut self.streams[largest.unwrap_or(session)];
            let oldest = stream.sealed.pop_front().expect("a full file holds a chunk");
            stream.forgotten += 1;
            oldest.slot.into_iter().for_each(|slot| self.slots.set_used(slot, false));
        }
    }

    /// Writes newly filled chunks to the file. Call it after the reports in hand have been sent.
    #[inline]
    pub(crate) fn spill(&mut self) {
        for number in std::mem::replace(&mut self.spilled, self.sealed)..self.sealed {
            let Some(file) = &self.file else { return };
            let position = (number % self.recent.len() as u64) as usize;
            let Some(slot) = self.recent_slots[position].filter(|slot| u64::from(*slot) < self.file_chunks)
            else {
                continue;
            };
            let written = file.write_all_at(&self.recent[position], file::offset(slot));
            if let (Err(error), false) = (&written, self.spill_failed) {
                tracing::warn!(
                    "cannot write the reports file, so only recent reports can be replayed: {error}"
                );
            }
            self.spill_failed = written.is_err();
        }
    }

    /// Reads back every chunk that only the file holds.
    pub(crate) fn check_file(&mut self) -> Result<(), DamagedReports> {
        self.spill();
        let mut found = DamagedReports { damaged: 0, total: 0, first_offset: u64::MAX };
        for session in self.sessions() {
            for index in 0..self.streams[session].sealed.len() {
                let sealed = self.streams[session].sealed[index];
                found.total += 1;
                self.loaded.clear();
                if self.sealed_chunk(sealed) == Err(NotKept::Damaged) {
                    found.damaged += 1;
                    found.first_offset =
                        found.first_offset.min(file::offset(sealed.slot.unwrap_or_default()));
                }
            }
        }
        if found.damaged == 0 { Ok(()) } else { Err(found) }
    }

    /// Returns a cursor at message `sequence`, or at the nearest one that is kept or yet to come, and its number.
    pub(crate) fn seek(&mut self, stream: SessionId, sequence: u64) -> (Cursor, u64) {
        let sequence = sequence.min(self.next_sequence(stream));
        let of = &self.streams[stream];
        let mut index = match sequence > of.sealed_count {
            true => of.sealed.len(),
            false => of.sealed.partition_point(|sealed| sealed.first_sequence <= sequence).saturating_sub(1),
        };
        loop {
            let of = &self.streams[stream];
            let mut at = of.sealed.get(index).map_or(of.sealed_count + 1, |sealed| sealed.first_sequence);
            let mut cursor = Cursor { stream, chunk: of.forgotten + index as u64, offset: CHUNK_HEADER_LEN };
            match self.rest_of_chunk(cursor) {
                Ok(mut frames) => {
                    while at < sequence && !frames.is_empty() {
                        let len = frame_len(frames);
                        frames = &frames[len..];
                        at += 1;
                        cursor.advance(len);
                    }
                    return (cursor, at);
                }
                Err(NotKept::Damaged) => tracing::error!(
                    "the reports file is damaged, so a replay skips reports from number {at}; a restart rebuilds the file"
                ),
                Err(NotKept::Overwritten) => {}
            }
            index += 1;
        }
    }

    /// Returns whether nothing follows the cursor yet.
    #[inline]
    pub(crate) fn is_at_end(&self, cursor: Cursor) -> bool {
        let stream = &self.streams[cursor.stream];
        cursor.chunk == stream.open_chunk() && cursor.offset >= stream.open.len()
    }

    /// Returns some of the packets that follow the cursor. The slice is empty only at the end.
    #[inline]
    pub(crate) fn frames(&mut self, cursor: &mut Cursor) -> Result<&[u8], NotKept> {
        if cursor.chunk < self.streams[cursor.stream].open_chunk() && self.rest_of_chunk(*cursor)?.is_empty()
        {
            *cursor = Cursor { chunk: cursor.chunk + 1, offset: CHUNK_HEADER_LEN, ..*cursor };
        }
        self.rest_of_chunk(*cursor)
    }

    /// Returns the message at the cursor and moves the cursor past it. It returns `None` at the end.
    pub(crate) fn next_message(&mut self, cursor: &mut Cursor) -> Result<Option<&[u8]>, NotKept> {
        let frames = self.frames(cursor)?;
        if frames.is_empty() {
            return Ok(None);
        }
        let len = frame_len(frames);
        cursor.advance(len);
        Ok(Some(&frames[soup::HEADER_LEN..len]))
    }

    #[inline]
    fn rest_of_chunk(&mut self, cursor: Cursor) -> Result<&[u8], NotKept> {
        let stream = &self.streams[cursor.stream];
        let index = cursor.chunk.checked_sub(stream.forgotten).ok_or(NotKept::Overwritten)?;
        let chunk = match stream.sealed.get(index as usize) {
            Some(&sealed) => self.sealed_chunk(sealed)?,
            None => &self.streams[cursor.stream].open,
        };
        Ok(chunk.get(cursor.offset..).unwrap_or_default())
    }

    fn sealed_chunk(&mut self, sealed: Sealed) -> Result<&[u8], NotKept> {
        let recent = &self.recent[(sealed.number % self.recent.len() as u64) as usize];
        if has_number(recent, sealed.number) {
            return Ok(recent);
        }
        if !has_number(&self.loaded, sealed.number) {
            let slot = sealed.slot.filter(|slot| u64::from(*slot) < self.file_chunks);
            let (file, slot) = self.file.as_ref().zip(slot).ok_or(NotKept::Overwritten)?;
            let checksum = file::read_chunk(file, slot, &mut self.loaded);
            let is_whole =
                checksum.is_some_and(|found| sealed.checksum.is_none_or(|written| written == found));
            if !is_whole || !has_number(&self.loaded, sealed.number) {
                self.loaded.clear();
                return Err(NotKept::Damaged);
            }
        }
        Ok(&self.loaded)
    }

    /// Forgets a session's messages, and numbers the next one 1. Older cursors can no longer be read.
    pub(crate) fn restart(&mut self, stream: SessionId) {
        let stream = &mut self.streams[stream];
        stream.forgotten = stream.open_chunk() + 1;
        stream.count = 0;
        stream.sealed_count = 0;
        stream
            .sealed
            .drain(..)
            .filter_map(|sealed| sealed.slot)
            .for_each(|slot| self.slots.set_used(slot, false));
        stream.open.clear();
    }

    pub(crate) fn snapshot(&self) -> StoreSnapshot {
        let in_memory = self.recent.len() as u64;
        let recent = (self.sealed.saturating_sub(in_memory)..self.sealed)
            .map(|number| ByteBuf::from(self.recent[(number % in_memory) as usize].clone()));
        StoreSnapshot {
            streams: self.streams.configured.concat(),
            added_streams: self.streams.added.concat(),
            sealed: self.sealed,
            recent: recent.collect(),
        }
    }

    /// Loads a snapshot into a new store. Sessions that the snapshot lacks stay empty.
    pub(crate) fn restore(&mut self, state: StoreSnapshot) {
        let PerAccount { configured, added } = &mut self.streams;
        for (streams, saved) in [(configured, state.streams), (added, state.added_streams)] {
            streams.as_flattened_mut().iter_mut().zip(saved).for_each(|(stream, saved)| *stream = saved);
        }
        self.recent.iter_mut().for_each(Vec::clear);
        self.sealed = state.sealed;
        self.spilled = state.sealed;
        self.restore_slots();
        let in_memory = self.recent.len();
        for (number, saved) in (0..state.sealed).rev().zip(state.recent.iter().rev()).take(in_memory) {
            self.recent[(number % in_memory as u64) as usize].extend_from_slice(saved);
            // The snapshot may have been ahead of the file.
            self.spilled = number;
        }
    }

    fn restore_slots(&mut self) {
        let capacity = u64::from(self.slots.capacity);
        let in_memory = self.recent.len() as u64;
        for session in self.sessions() {
            let stream = &mut self.streams[session];
            // Release 0.1.0 used the file as a ring, and left overwritten chunks in the index.
            while stream
                .sealed
                .pop_front_if(|old| old.slot.is_none() && self.sealed - old.number > capacity)
                .is_some()
            {
                stream.forgotten += 1;
            }
            for sealed in &mut stream.sealed {
                let slot = *sealed.slot.get_or_insert((sealed.number % capacity) as u32);
                self.slots.set_used(slot, true);
                if self.sealed - sealed.number <= in_memory {
                    self.recent_slots[(sealed.number % in_memory) as usize] = Some(slot);
                }
            }
        }
    }
}

fn frame_len(frames: &[u8]) -> usize {
    usize::from(u16::from_be_bytes([frames[0], frames[1]])) + 2
}
