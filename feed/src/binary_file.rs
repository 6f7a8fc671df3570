//! BinaryFILE, the format in which Nasdaq stores a day of ITCH: each message follows its length.
//!
//! The reader also takes the variations that other writers produce. Their lengths may be zero, missing or
//! little-endian. Where a length is zero or missing, the message's type gives it.

use std::io::{self, Write};

use crate::itch;
use crate::layout::MAX_MESSAGE_LEN;
use crate::text::{Error, Place, Source};
use crate::window::Window;

pub(crate) const PREFIX_LEN: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Framing {
    BigEndian,
    LittleEndian,
    NoPrefix,
}

impl Framing {
    fn detect(head: &[u8]) -> Option<Self> {
        let empty_frames = head.as_chunks().0.iter().take_while(|prefix| **prefix == [0, 0]).count();
        // UTF-16 text can start with a zero, a byte and a letter only if it is not ASCII, and then it has a
        // byte-order mark.
        let first_frame = &head[empty_frames * PREFIX_LEN..];
        if matches!(first_frame, [0, 1..=u8::MAX, kind, ..] if kind.is_ascii_alphabetic())
            || is_run_of_messages(head, |_| [0, 0])
        {
            Some(Self::BigEndian)
        } else if is_run_of_messages(head, |len| [len as u8, 0]) {
            Some(Self::LittleEndian)
        } else {
            (is_run_of_messages(head, |_| []) && has_binary_header(head)).then_some(Self::NoPrefix)
        }
    }
}

/// Whether `head` holds a whole ITCH message, and up to four in a row, each after the `prefix` for its length.
fn is_run_of_messages<P: AsRef<[u8]>>(mut head: &[u8], prefix: impl Fn(usize) -> P) -> bool {
    let prefix_len = prefix(0).as_ref().len();
    for count in 0..4 {
        let Some(&kind) = head.get(prefix_len) else { return count > 0 };
        let Some(len) = itch::length(kind).filter(|len| head.starts_with(prefix(*len).as_ref())) else {
            return false;
        };
        let Some(rest) = head.get(prefix_len + len..) else { return count > 0 };
        head = rest;
    }
    true
}

/// Whether the first message's header has a zero byte, as no UTF-8 text does, and is not UTF-16 text either.
fn has_binary_header(head: &[u8]) -> bool {
    let header = &head[..8];
    header.contains(&0) && !header.as_chunks().0.iter().all(|unit| matches!(unit, [b'\t'..=b'~', 0]))
}

/// Whether a file that begins with `head` holds ITCH messages in a framing that [`Reader`] takes.
pub fn is_binary_file(head: &[u8]) -> bool {
    Framing::detect(head).is_some()
}

/// Appends one message after its length. An empty message marks the end of a session.
///
/// It fails if `out` fails, or if the message is longer than 65,535 bytes.
pub fn write(out: &mut impl Write, message: &[u8]) -> io::Result<()> {
    let len = u16::try_from(message.len()).map_err(|_| io::Error::other("the message is too long"))?;
    out.write_all(&len.to_be_bytes())?;
    out.write_all(message)
}

/// Streams the messages out of a file.
pub struct Reader {
    name: String,
    window: Window<Source>,
    framing: Framing,
    /// The number of the message last read, or of the next one after an empty frame.
    number: u64,
    frame_len: usize,
    offset: u64,
    next_offset: u64,
    inferred_lengths: u64,
}

impl Reader {
    /// Creates a reader at the start of `source`.
    pub fn new(source: Source) -> Self {
        Self {
            name: source.name().to_owned(),
            framing: Framing::detect(source.head()).unwrap_or(Framing::BigEndian),
            window: Window::new(source),
            number: 1,
            frame_len: 0,
            offset: 0,
            next_offset: 0,
            inferred_lengths: 0,
        }
    }

    /// Gives the next message, or `None` at the end of the file. An empty message marks the end of a session.
    ///
    /// It fails if the file ends inside a message, or if a length cannot be right.
    #[inline]
    pub fn next_frame(&mut self) -> Result<Option<&[u8]>, Error> {
        Ok(self.advance()?.then(|| self.frame()))
    }

    /// Describes a fault in the message last read.
    pub fn error(&self, cause: &str) -> Error {
        Error::new(&self.name, Place::Message { number: self.number, offset: self.offset }, cause)
    }

    /// How many messages had a zero or missing length.
    pub(crate) fn inferred_lengths(&self) -> u64 {
        self.inferred_lengths
    }

    /// The message last read.
    #[inline]
    pub(crate) fn frame(&self) -> &[u8] {
        self.window.taken(self.frame_len)
    }

    /// Reads the next message, and says whether there was one.
    #[inline]
    pub(crate) fn advance(&mut self) -> Result<bool, Error> {
        if let Some(message) = self.buffered_message() {
            self.consume(PREFIX_LEN, message.len());
            return Ok(true);
        }
        // An empty frame moves the position on, so that an error names the message being read.
        self.consume(0, 0);
        let lengths = self.buffer_frame().map_err(|error| self.error(&error.to_string()))?;
        Ok(lengths.map(|(prefix_len, len)| self.consume(prefix_len, len)).is_some())
    }

    /// The next message, if it is wholly in the buffer and has an ordinary length before it.
    #[inline(always)]
    pub(crate) fn buffered_message(&self) -> Option<&[u8]> {
        let &[0, len, ref rest @ ..] = self.window.unread() else { return None };
        let is_ordinary =
            (1..=MAX_MESSAGE_LEN).contains(&usize::from(len)) && self.framing == Framing::BigEndian;
        rest.get(..usize::from(len)).filter(|_| is_ordinary)
    }

    /// Consumes a buffered frame, which becomes the message last read.
    #[inline(always)]
    pub(crate) fn consume(&mut self, prefix_len: usize, len: usize) {
        self.number += u64::from(self.frame_len > 0);
        self.offset = self.next_offset;
        self.window.take(prefix_len + len);
        self.frame_len = len;
        self.next_offset += (prefix_len + len) as u64;
    }

    /// Buffers the next frame in any framing. Gives the lengths of its prefix and of its message.
    fn buffer_frame(&mut self) -> io::Result<Option<(usize, usize)>> {
        let truncated = || io::Error::other("the file is truncated in the middle of this message");
        let prefix_len = if self.framing == Framing::NoPrefix { 0 } else { PREFIX_LEN };
        let bytes = self.window.fill(prefix_len + 1)?;
        let stated_len = match (self.framing, bytes) {
            (_, []) => return Ok(None),
            (Framing::NoPrefix, _) => 0,
            (Framing::BigEndian, &[high, low, ..]) | (Framing::LittleEndian, &[low, high, ..]) => {
                usize::from(u16::from_be_bytes([high, low]))
            }
            _ => return Err(truncated()),
        };
        let kind = bytes.get(prefix_len).copied().unwrap_or(0);
        let known_len = itch::length(kind);
        let len = match self.framing {
            _ if stated_len > 0 => stated_len,
            // The next prefix of a big-endian file starts with a zero, which is no message's type.
            Framing::BigEndian if kind == 0 => 0,
            Framing::LittleEndian => 0,
            _ => {
                self.inferred_lengths += 1;
                known_len.ok_or_else(|| {
                    let kind = kind.escape_ascii();
                    io::Error::other(format!("the message has no length, and its type '{kind}' is unknown"))
                })?
            }
        };
        // A damaged length would swallow the messages that follow. Only a later type may be long.
        if len > MAX_MESSAGE_LEN
            && (known_len.is_some() || !kind.is_ascii_alphabetic() || len > u8::MAX.into())
        {
            return Err(io::Error::other(format!("no ITCH 5.0 message is {len} bytes long")));
        }
        if self.window.fill(prefix_len + len)?.len() < prefix_len + len {
            return Err(truncated());
        }
        Ok(Some((prefix_len, len)))
    }
}
