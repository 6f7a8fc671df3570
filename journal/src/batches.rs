//! Encodes batches of records as bytes, and decodes them.
//!
//! In format 2 a batch is its shard as a varint, then its records, then the byte 255 for [`Record::End`]. A record is
//! a length byte and its postcard encoding, without the zeros at the end of that encoding. In format 1 the shard and
//! each length take two bytes, and `End` is stored like any other record.
//!
//! Postcard identifies variants and fields by position. To keep old logs readable, add a variant at the end of its
//! enum, and add a field at the very end of its record. An old record then reads as if the field held zeros, which
//! is `None`, 0, `false` or the first variant. Any other change needs a new format version.

use buttonwood_core::Record;
use postcard::ser_flavors::Flavor;
use serde::de::DeserializeOwned;

use crate::error::Error;
use crate::format::FRAME_HEADER_BYTES;

/// Ends a batch. It is not zero, so the last frame of a segment stands out from the unused space after it.
const END: u8 = u8::MAX;
/// The longest encoding of one record, which is what its length byte can say.
const MAX_RECORD_BYTES: usize = END as usize - 1;
/// The most that one call of [`BatchEncoder::append`] adds: a shard, a length and a record.
const MAX_APPEND_BYTES: usize = 3 + 1 + MAX_RECORD_BYTES;
/// The initial room for the records between two commits. It grows when one batch needs more.
const BUFFER_BYTES: usize = 1 << 20;

/// Collects records as the payload of the log's next entry.
#[derive(Debug)]
pub struct BatchEncoder {
    /// Room for a frame's header, then whole batches up to `whole`, then the start of a batch up to `filled`.
    buffer: Vec<u8>,
    whole: usize,
    filled: usize,
    has_failed: bool,
}

impl Default for BatchEncoder {
    fn default() -> Self {
        // The allocator would not touch pages of zeros, and they would fault in later on the hot path.
        let buffer = vec![u8::MAX; BUFFER_BYTES];
        Self { buffer, whole: FRAME_HEADER_BYTES, filled: FRAME_HEADER_BYTES, has_failed: false }
    }
}

impl BatchEncoder {
    /// Adds the next record of `shard`'s batch. A batch must reach its [`Record::End`] before another begins.
    #[inline]
    pub fn append(&mut self, shard: u16, record: &Record) {
        if self.buffer.len() - self.filled < MAX_APPEND_BYTES {
            self.grow();
        }
        if self.filled == self.whole {
            self.push_shard(shard);
        }
        if matches!(record, Record::End) {
            self.buffer[self.filled] = END;
            self.filled += 1;
            self.whole = self.filled;
            return;
        }
        let (length, rest) = self.buffer[self.filled..].split_first_mut().expect("the buffer has room");
        let out = rest.first_chunk_mut().expect("the buffer has room");
        match postcard::serialize_with_flavor(record, RecordWriter { out: &mut *out, used: 0 }) {
            Ok(used) => {
                let kept = out[..used].iter().rposition(|byte| *byte != 0).map_or(1, |last| last + 1);
                *length = kept as u8;
                self.filled += 1 + kept;
            }
            Err(_) => self.has_failed = true,
        }
    }

    /// Returns the whole batches that have been added since the last [`consume`](Self::consume).
    ///
    /// It fails from the moment that a record was too long to encode.
    #[inline]
    pub fn batches(&mut self) -> Result<&[u8], Error> {
        Ok(&self.frame()?[FRAME_HEADER_BYTES..])
    }

    /// Drops the whole batches, and keeps the start of an unfinished one.
    #[inline]
    pub fn consume(&mut self) {
        if self.filled > self.whole {
            self.buffer.copy_within(self.whole..self.filled, FRAME_HEADER_BYTES);
        }
        self.filled -= self.whole - FRAME_HEADER_BYTES;
        self.whole = FRAME_HEADER_BYTES;
    }

    /// Returns the whole batches, with room for a frame's header in front of them.
    #[inline]
    pub(crate) fn frame(&mut self) -> Result<&mut [u8], Error> {
        if self.has_failed {
            return Err(Error::Encoding(format!("a record is longer than {MAX_RECORD_BYTES} bytes")));
        }
        Ok(&mut self.buffer[..self.whole])
    }

    #[inline]
    fn push_shard(&mut self, mut shard: u16) {
        while shard >= 0x80 {
            self.buffer[self.filled] = shard as u8 | 0x80;
            self.filled += 1;
            shard >>= 7;
        }
        self.buffer[self.filled] = shard as u8;
        self.filled += 1;
    }

    #[cold]
    fn grow(&mut self) {
        self.buffer.resize(self.buffer.len() * 2, 0);
    }
}

/// Writes numbers byte by byte. Postcard's own writer calls `memcpy` for each, which takes longer.
struct RecordWriter<'a> {
    out: &'a mut [u8; MAX_RECORD_BYTES],
    used: usize,
}

impl Flavor for RecordWriter<'_> {
    type Output = usize;

    #[inline(always)]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        *self.out.get_mut(self.used).ok_or(postcard::Error::SerializeBufferFull)? = byte;
        self.used += 1;
        Ok(())
    }

    #[inline(always)]
    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        const LONGEST_NUMBER: usize = 10;
        if bytes.len() <= LONGEST_NUMBER {
            return bytes.iter().try_for_each(|byte| self.try_push(*byte));
        }
        let room = self.out.get_mut(self.used..self.used + bytes.len());
        room.ok_or(postcard::Error::SerializeBufferFull)?.copy_from_slice(bytes);
        self.used += bytes.len();
        Ok(())
    }

    fn finalize(self) -> postcard::Result<usize> {
        Ok(self.used)
    }
}

/// Turns the bytes of a [`BatchEncoder`] back into records.
#[derive(Debug, Default)]
pub struct BatchDecoder {
    records: Vec<Record>,
}

impl BatchDecoder {
    /// Decodes the first batch of `bytes`, moves `bytes` past it, and returns its shard and its records.
    ///
    /// It returns `None` if the bytes do not begin with a whole batch that this release understands.
    pub fn decode(&mut self, bytes: &mut &[u8]) -> Option<(u16, &[Record])> {
        let (shard, mut rest) = postcard::take_from_bytes(bytes).ok()?;
        self.records.clear();
        loop {
            let length = *rest.split_off_first()?;
            if length == END {
                break;
            }
            let record = decode_padded(rest.split_off(..usize::from(length))?)?;
            if matches!(record, Record::End) {
                return None;
            }
            self.records.push(record);
        }
        self.records.push(Record::End);
        *bytes = rest;
        Some((shard, &self.records))
    }

    /// Does the same as [`decode`](Self::decode) for a batch in format 1.
    pub(crate) fn decode_format_1(&mut self, bytes: &mut &[u8]) -> Option<(u16, &[Record])> {
        let take_u16 = |bytes: &mut &[u8]| Some(u16::from_le_bytes(bytes.split_off(..2)?.try_into().ok()?));
        let shard = take_u16(bytes)?;
        self.records.clear();
        while !matches!(self.records.last(), Some(Record::End)) {
            let length = take_u16(bytes)?;
            self.records.push(decode_padded(bytes.split_off(..usize::from(length))?)?);
        }
        Some((shard, &self.records))
    }

    /// Returns the records of the batch that was decoded last.
    pub(crate) fn records(&self) -> &[Record] {
        &self.records
    }
}

/// Decodes a value as if zeros followed its bytes. Bytes that are left over are a field of a later release, and
/// the value is refused so that the field is not dropped in silence.
#[inline]
fn decode_padded<T: DeserializeOwned>(stored: &[u8]) -> Option<T> {
    let mut padded = [0; MAX_RECORD_BYTES + 2];
    padded.get_mut(..stored.len())?.copy_from_slice(stored);
    let (value, rest) = postcard::take_from_bytes(&padded).ok()?;
    (padded.len() - rest.len() >= stored.len()).then_some(value)
}

#[cfg(test)]
mod tests {
    use buttonwood_core::Note;

    use super::*;

    #[test]
    fn a_record_may_grow_at_its_end_but_not_shrink() {
        let old = postcard::to_stdvec(&(7_u32, 300_u64)).unwrap();
        assert_eq!(decode_padded(&old), Some((7_u32, 300_u64, None::<u32>, 0_u64, false)));
        assert_eq!(decode_padded::<(u32,)>(&old), None);
    }

    #[test]
    fn zeros_at_the_end_of_a_record_take_no_room_and_come_back() {
        for (shard, note, length) in
            [(0, &[][..], 4), (1, &[0; Note::CAPACITY], 5), (u16::MAX, &[9, 0, 0], 8)]
        {
            let batch = [Record::Note(Note::new(note).unwrap()), Record::End];
            let mut encoder = BatchEncoder::default();
            batch.iter().for_each(|record| encoder.append(shard, record));
            let mut bytes = encoder.batches().unwrap();
            assert_eq!(bytes.len(), length);
            assert_eq!(BatchDecoder::default().decode(&mut bytes), Some((shard, &batch[..])));
            assert!(bytes.is_empty());
        }
    }
}
