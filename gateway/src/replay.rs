//! Every message sent to each session, by sequence number, for sending now and for sending again.
//!
//! A session's messages fill a chunk. Full chunks of all sessions are numbered in one series; the newest stay
//! in memory, and all go to a circular file if there is one. A connection is only a [`Cursor`], so a reader
//! that falls behind costs nothing. The file's content follows from the log, so recovery just writes it again.

use std::collections::VecDeque;
use std::fs::File;
use std::os::unix::fs::FileExt;

use buttonwood_net::soup;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

const CHUNK_LEN: usize = 32 << 10;
/// The longest message that can be stored.
pub(crate) const MAX_MESSAGE_LEN: usize = 4000;
/// A chunk starts with a checksum of the rest, its length and its number.
const CHUNK_HEADER_LEN: usize = 16;
const FULL_LEN: usize = CHUNK_LEN - MAX_MESSAGE_LEN - soup::HEADER_LEN;
/// A session's index starts with room for this many chunks, and doubles.
const FIRST_INDEX_LEN: usize = 1024;

/// A place in one session's messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cursor {
    stream: usize,
    /// How many of the session's chunks come before.
    chunk: u64,
    offset: usize,
}

impl Cursor {
    /// Moves past `len` of the bytes that [`Store::frames`] gave.
    pub(crate) fn advance(&mut self, len: usize) {
        self.offset += len;
    }
}

/// The messages at a cursor are no longer kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Gone;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Sealed {
    number: u64,
    first_sequence: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Stream {
    count: u64,
    /// How many chunks have left the front of `sealed`.
    forgotten: u64,
    sealed: VecDeque<Sealed>,
    /// How many messages come before `open`.
    sealed_count: u64,
    #[serde(with = "serde_bytes")]
    open: Vec<u8>,
}

impl Stream {
    fn open_chunk(&self) -> u64 {
        self.forgotten + self.sealed.len() as u64
    }
}

/// What a snapshot keeps of a [`Store`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoreState {
    streams: Vec<Stream>,
    sealed: u64,
    /// The newest full chunks, oldest first.
    recent: Vec<ByteBuf>,
}

/// The messages of all sessions, each stored as a SoupBinTCP sequenced packet.
pub(crate) struct Store {
    streams: Vec<Stream>,
    /// How many chunks have been filled.
    sealed: u64,
    /// Chunk `n` is at `n % len` until a newer one takes its place.
    recent: Vec<Vec<u8>>,
    file: Option<File>,
    file_chunks: u64,
    /// How many chunks have been given to the file.
    spilled: u64,
    spill_failed: bool,
    /// The chunk last read from the file.
    loaded: Vec<u8>,
    /// The streams that have grown and not been asked after, and the same as flags.
    grown: Vec<usize>,
    has_grown: Vec<bool>,
}

impl Store {
    pub(crate) fn new(streams: usize, memory_bytes: u64, file_bytes: u64) -> Self {
        Self {
            streams: vec![Stream::default(); streams],
            sealed: 0,
            recent: (0..(memory_bytes / CHUNK_LEN as u64).max(1)).map(|_| blank_chunk()).collect(),
            file: None,
            file_chunks: file_bytes / CHUNK_LEN as u64,
            spilled: 0,
            spill_failed: false,
            loaded: blank_chunk(),
            grown: Vec::with_capacity(streams),
            has_grown: vec![false; streams],
        }
    }

    pub(crate) fn keep_in(&mut self, file: File) {
        self.file = Some(file).filter(|_| self.file_chunks > 0);
    }

    /// The number that the session's next message will have. The first is 1.
    pub(crate) fn next_sequence(&self, stream: usize) -> u64 {
        self.streams[stream].count + 1
    }

    /// Adds the message that `write` appends, of at most [`MAX_MESSAGE_LEN`] bytes.
    #[inline]
    pub(crate) fn append(&mut self, stream: usize, write: impl FnOnce(&mut Vec<u8>)) {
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

    /// A stream that has grown since it was last given.
    #[inline]
    pub(crate) fn next_grown(&mut self) -> Option<usize> {
        self.grown.pop().inspect(|stream| self.has_grown[*stream] = false)
    }

    /// Takes the memory that a session will need, which is not worth taking for one that never connects.
    pub(crate) fn prepare(&mut self, stream: usize) {
        let Stream { open, sealed, .. } = &mut self.streams[stream];
        open.reserve_exact(CHUNK_LEN.saturating_sub(open.len()));
        sealed.reserve(FIRST_INDEX_LEN.saturating_sub(sealed.len()));
    }

    #[cold]
    fn seal(&mut self, stream: usize) {
        let (number, in_memory) = (self.sealed, self.recent.len() as u64);
        if number - self.spilled >= in_memory {
            self.spill();
        }
        self.sealed += 1;
        let stream = &mut self.streams[stream];
        let chunk = &mut self.recent[(number % in_memory) as usize];
        std::mem::swap(chunk, &mut stream.open);
        stream.open.clear();
        let len = chunk.len() as u32;
        chunk[4..8].copy_from_slice(&len.to_le_bytes());
        chunk[8..16].copy_from_slice(&number.to_le_bytes());
        let checksum = crc32fast::hash(&chunk[4..]);
        chunk[..4].copy_from_slice(&checksum.to_le_bytes());

        let oldest = self.sealed.saturating_sub(in_memory.max(self.file_chunks));
        while stream.sealed.pop_front_if(|sealed| sealed.number < oldest).is_some() {
            stream.forgotten += 1;
        }
        stream.sealed.push_back(Sealed { number, first_sequence: stream.sealed_count + 1 });
        stream.sealed_count = stream.count;
    }

    /// Writes newly filled chunks to the file. It is best called once the reports in hand have been sent.
    #[inline]
    pub(crate) fn spill(&mut self) {
        for number in std::mem::replace(&mut self.spilled, self.sealed)..self.sealed {
            let Some(file) = &self.file else { return };
            let chunk = &self.recent[(number % self.recent.len() as u64) as usize];
            let written = file.write_all_at(chunk, number % self.file_chunks * CHUNK_LEN as u64);
            if let (Err(error), false) = (&written, self.spill_failed) {
                tracing::warn!(
                    "cannot write the replay file, so only recent reports can be replayed: {error}"
                );
            }
            self.spill_failed = written.is_err();
        }
    }

    /// A cursor at message `sequence`, or at the nearest one that is kept or yet to come, with its number.
    pub(crate) fn seek(&mut self, stream: usize, sequence: u64) -> (Cursor, u64) {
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
            if let Ok(mut frames) = self.rest_of_chunk(cursor) {
                while at < sequence && !frames.is_empty() {
                    let len = frame_len(frames);
                    (frames, at) = (&frames[len..], at + 1);
                    cursor.advance(len);
                }
                return (cursor, at);
            }
            index += 1;
        }
    }

    /// Whether nothing follows the cursor yet.
    #[inline]
    pub(crate) fn is_at_end(&self, cursor: Cursor) -> bool {
        let stream = &self.streams[cursor.stream];
        cursor.chunk == stream.open_chunk() && cursor.offset >= stream.open.len()
    }

    /// Some of the packets that follow the cursor: none only at the end.
    #[inline]
    pub(crate) fn frames(&mut self, cursor: &mut Cursor) -> Result<&[u8], Gone> {
        if cursor.chunk < self.streams[cursor.stream].open_chunk() && self.rest_of_chunk(*cursor)?.is_empty()
        {
            *cursor = Cursor { chunk: cursor.chunk + 1, offset: CHUNK_HEADER_LEN, ..*cursor };
        }
        self.rest_of_chunk(*cursor)
    }

    /// The message at the cursor, which moves past it; `None` at the end.
    pub(crate) fn next_message(&mut self, cursor: &mut Cursor) -> Result<Option<&[u8]>, Gone> {
        let frames = self.frames(cursor)?;
        if frames.is_empty() {
            return Ok(None);
        }
        let len = frame_len(frames);
        cursor.advance(len);
        Ok(Some(&frames[soup::HEADER_LEN..len]))
    }

    #[inline]
    fn rest_of_chunk(&mut self, cursor: Cursor) -> Result<&[u8], Gone> {
        let stream = &self.streams[cursor.stream];
        let index = cursor.chunk.checked_sub(stream.forgotten).ok_or(Gone)?;
        let chunk = match stream.sealed.get(index as usize) {
            Some(sealed) => self.sealed_chunk(sealed.number)?,
            None => &self.streams[cursor.stream].open,
        };
        Ok(chunk.get(cursor.offset..).unwrap_or_default())
    }

    fn sealed_chunk(&mut self, number: u64) -> Result<&[u8], Gone> {
        let is_wanted = |chunk: &[u8]| chunk.get(8..16) == Some(&number.to_le_bytes()[..]);
        let recent = &self.recent[(number % self.recent.len() as u64) as usize];
        if is_wanted(recent) {
            return Ok(recent);
        }
        if !is_wanted(&self.loaded) {
            let file = self.file.as_ref().filter(|_| self.sealed - number <= self.file_chunks).ok_or(Gone)?;
            if read_chunk(file, number % self.file_chunks, &mut self.loaded).is_none() {
                self.loaded.clear();
            }
        }
        if is_wanted(&self.loaded) { Ok(&self.loaded) } else { Err(Gone) }
    }

    /// Forgets a session's messages, and numbers the next one 1. Cursors from before are [`Gone`].
    pub(crate) fn restart(&mut self, stream: usize) {
        let stream = &mut self.streams[stream];
        stream.forgotten = stream.open_chunk() + 1;
        (stream.count, stream.sealed_count) = (0, 0);
        stream.sealed.clear();
        stream.open.clear();
    }

    pub(crate) fn state(&self) -> StoreState {
        let in_memory = self.recent.len() as u64;
        let recent = (self.sealed.saturating_sub(in_memory)..self.sealed)
            .map(|number| ByteBuf::from(self.recent[(number % in_memory) as usize].clone()));
        StoreState { streams: self.streams.clone(), sealed: self.sealed, recent: recent.collect() }
    }

    /// Streams that the state lacks, those of accounts added since, stay as they are.
    pub(crate) fn restore(&mut self, state: StoreState) {
        self.streams.iter_mut().zip(state.streams).for_each(|(stream, saved)| *stream = saved);
        self.recent.iter_mut().for_each(Vec::clear);
        (self.sealed, self.spilled) = (state.sealed, state.sealed);
        let in_memory = self.recent.len();
        for (number, saved) in (0..state.sealed).rev().zip(state.recent.iter().rev()).take(in_memory) {
            self.recent[(number % in_memory as u64) as usize].extend_from_slice(saved);
            // The snapshot may have been ahead of the file.
            self.spilled = number;
        }
    }
}

/// An empty chunk whose pages have been touched.
fn blank_chunk() -> Vec<u8> {
    let mut chunk = std::hint::black_box(vec![1; CHUNK_LEN]);
    chunk.clear();
    chunk
}

fn frame_len(frames: &[u8]) -> usize {
    usize::from(u16::from_be_bytes([frames[0], frames[1]])) + 2
}

fn read_chunk(file: &File, slot: u64, chunk: &mut Vec<u8>) -> Option<()> {
    chunk.resize(CHUNK_LEN, 0);
    let read = file.read_at(chunk, slot * CHUNK_LEN as u64).ok()?;
    let word = |at: usize| u32::from_le_bytes([chunk[at], chunk[at + 1], chunk[at + 2], chunk[at + 3]]);
    let (checksum, len) = (word(0), word(4) as usize);
    chunk.truncate(len.min(read));
    (crc32fast::hash(chunk.get(4..len)?) == checksum).then_some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const CHUNK: u64 = CHUNK_LEN as u64;

    fn fill(store: &mut Store, count: u64) {
        for _ in 0..count {
            for stream in 0..2 {
                let sequence = store.next_sequence(stream);
                store.append(stream, |out| out.extend(sequence.to_be_bytes().repeat(10 + stream)));
            }
        }
    }

    /// The number at which a replay from `sequence` starts, having checked that it runs whole to the end.
    fn replay(store: &mut Store, stream: usize, sequence: u64) -> u64 {
        let (mut cursor, first) = store.seek(stream, sequence);
        for expected in first..store.next_sequence(stream) {
            assert_eq!(
                store.next_message(&mut cursor),
                Ok(Some(&expected.to_be_bytes().repeat(10 + stream)[..]))
            );
        }
        assert_eq!(store.next_message(&mut cursor), Ok(None));
        assert!(store.is_at_end(cursor));
        first
    }

    #[test]
    fn the_file_replays_what_has_left_memory_and_survives_a_restore() {
        let file = tempfile::tempfile().unwrap();
        let mut store = Store::new(2, 2 * CHUNK, 100 * CHUNK);
        store.keep_in(file.try_clone().unwrap());
        fill(&mut store, 3000);
        let mut restored = Store::new(2, 2 * CHUNK, 100 * CHUNK);
        restored.keep_in(file);
        restored.restore(store.state());
        fill(&mut restored, 1000);
        for sequence in [1, 346, 347, 2999, 4000, 4001] {
            assert_eq!(
                (replay(&mut restored, 0, sequence), replay(&mut restored, 1, sequence)),
                (sequence, sequence)
            );
        }
        assert_eq!(replay(&mut restored, 0, u64::MAX), 4001);
    }

    #[test]
    fn the_file_is_bounded_and_a_replay_starts_at_the_oldest_kept() {
        let file = tempfile::tempfile().unwrap();
        let mut store = Store::new(2, CHUNK, 8 * CHUNK);
        store.keep_in(file.try_clone().unwrap());
        let (mut overtaken, _) = store.seek(0, 1);
        fill(&mut store, 10_000);
        assert!(file.metadata().unwrap().len() <= 8 * CHUNK);
        assert!((8000..9200).contains(&replay(&mut store, 0, 1)));
        assert_eq!(store.frames(&mut overtaken), Err(Gone));
    }

    #[test]
    fn a_damaged_chunk_is_never_sent() {
        let file = tempfile::tempfile().unwrap();
        let mut store = Store::new(2, CHUNK, 100 * CHUNK);
        store.keep_in(file.try_clone().unwrap());
        fill(&mut store, 2000);
        file.write_all_at(b"damage", 1000).unwrap();
        assert!(replay(&mut store, 1, 1) > 1);
    }
}
