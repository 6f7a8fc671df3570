//! A read buffer whose unread bytes can be looked at in one piece.

use std::io::{self, Read};

const INITIAL_BYTES: usize = 128 << 10;

/// Buffers a reader, so that a parser can look at a whole record before it consumes it.
///
/// The buffer grows to the largest length that is asked for, so the caller must limit that length.
pub(crate) struct Window<R> {
    reader: R,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    /// A terminal that has signalled its end would wait for more input if it were read again.
    has_ended: bool,
}

impl<R: Read> Window<R> {
    pub(crate) fn new(reader: R) -> Self {
        Self { reader, buffer: vec![0; INITIAL_BYTES], start: 0, end: 0, has_ended: false }
    }

    /// The bytes that are buffered and not yet consumed.
    #[inline]
    pub(crate) fn unread(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Gives at least `wanted` unread bytes, or fewer where the input ends first.
    #[inline]
    pub(crate) fn fill(&mut self, wanted: usize) -> io::Result<&[u8]> {
        if self.end - self.start < wanted {
            self.read_more(wanted)?;
        }
        Ok(self.unread())
    }

    /// Consumes `len` buffered bytes, and gives them.
    #[inline]
    pub(crate) fn take(&mut self, len: usize) -> &[u8] {
        assert!(len <= self.end - self.start, "only buffered bytes can be consumed");
        self.start += len;
        self.taken(len)
    }

    /// The last `len` bytes that were consumed. They stay in the buffer until the next `fill`.
    #[inline]
    pub(crate) fn taken(&self, len: usize) -> &[u8] {
        &self.buffer[self.start - len..self.start]
    }

    #[cold]
    fn read_more(&mut self, wanted: usize) -> io::Result<()> {
        if self.start > 0 {
            self.buffer.copy_within(self.start..self.end, 0);
            self.end -= self.start;
            self.start = 0;
        }
        if self.buffer.len() < wanted {
            self.buffer.resize(wanted.next_power_of_two(), 0);
        }
        while self.end < wanted && !self.has_ended {
            match self.reader.read(&mut self.buffer[self.end..]) {
                Ok(0) => self.has_ended = true,
                Ok(len) => self.end += len,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}
