//! BinaryFILE, in which Nasdaq stores a day of ITCH: each message after its length.

use std::io::{self, BufRead, Read, Write};

use crate::MAX_MESSAGE_LEN;
use crate::text::{Error, Place, Source};

/// Whether `head` starts with a length and a type. UTF-16 can start with a zero, a byte and a letter
/// only if it is not ASCII, and then it has a byte-order mark.
pub fn is_binary_file(head: &[u8]) -> bool {
    matches!(head, [0, 1..=u8::MAX, kind, ..] if kind.is_ascii_alphabetic())
}

/// Appends one message. An empty one ends a session.
pub fn write(out: &mut impl Write, message: &[u8]) -> io::Result<()> {
    let len = u16::try_from(message.len()).map_err(|_| io::Error::other("the message is too long"))?;
    out.write_all(&len.to_be_bytes())?;
    out.write_all(message)
}

/// Streams the messages out of a file.
pub struct Reader {
    source: Source,
    frame: Vec<u8>,
    number: u64,
    offset: u64,
    next_offset: u64,
}

impl Reader {
    /// A reader at the start of `source`.
    pub fn new(source: Source) -> Self {
        Self { source, frame: Vec::new(), number: 0, offset: 0, next_offset: 0 }
    }

    /// The next message, or `None` at the end of the file. An empty one ends a session, and another
    /// session may follow it.
    #[inline]
    pub fn next_frame(&mut self) -> Result<Option<&[u8]>, Error> {
        self.number += u64::from(self.number == 0 || !self.frame.is_empty());
        match self.read_frame() {
            Ok(false) => Ok(None),
            // A damaged length would swallow the messages that follow.
            Ok(true) if self.frame.len() > MAX_MESSAGE_LEN => {
                Err(self.error(&format!("no ITCH 5.0 message is {} bytes long", self.frame.len())))
            }
            Ok(true) => Ok(Some(&self.frame)),
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Err(self.error("the file is truncated in the middle of this message"))
            }
            Err(error) => Err(self.error(&error.to_string())),
        }
    }

    /// A fault in the message last read.
    pub fn error(&self, cause: &str) -> Error {
        Error::new(self.source.name(), Place::Message { number: self.number, offset: self.offset }, cause)
    }

    #[inline]
    fn read_frame(&mut self) -> io::Result<bool> {
        self.offset = self.next_offset;
        if self.source.fill_buf()?.is_empty() {
            return Ok(false);
        }
        let mut length = [0; 2];
        self.source.read_exact(&mut length)?;
        self.frame.resize(u16::from_be_bytes(length).into(), 0);
        self.source.read_exact(&mut self.frame)?;
        self.next_offset += (length.len() + self.frame.len()) as u64;
        Ok(true)
    }
}
