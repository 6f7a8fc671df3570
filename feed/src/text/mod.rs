//! The one place that opens users' files.
//!
//! A [`Source`] is a file or standard input with any gzip taken off. [`Lines`] reads one as text,
//! whether it is UTF-8 or UTF-16, with or without a byte-order mark, and whether its lines end in
//! LF, CRLF or CR. Both stream. Anything else is an [`Error`] that names the file, the line and the
//! cause: nothing is guessed and nothing is replaced.
//!
//! ```
//! use buttonwood_feed::text::{Lines, Source};
//!
//! let source = Source::new("symbols.txt", &b"\xEF\xBB\xBFIBM\r\nGE"[..])?;
//! assert_eq!(Lines::new(source)?.into_string()?, "IBM\nGE\n");
//! # Ok::<(), buttonwood_feed::text::Error>(())
//! ```

mod lines;
mod source;
#[cfg(test)]
mod tests;
mod utf16;

use std::fmt;
use std::path::Path;

pub use lines::{Line, Lines};
pub use source::{Progress, Source};

/// Reads a whole text file of at most 64 MiB; `-` is standard input.
///
/// Every line of the result ends in `\n` and keeps its number.
pub fn read_to_string(path: impl AsRef<Path>) -> Result<String, Error> {
    Lines::new(Source::open(path)?)?.into_string()
}

/// Why a file cannot be read. It prints as `name: line 7: cause`.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{name}: {place}{cause}")]
pub struct Error {
    name: String,
    place: Place,
    cause: String,
}

impl Error {
    /// A fault at `place` in the file called `name`.
    pub fn new(name: &str, place: Place, cause: impl fmt::Display) -> Self {
        Self { name: name.to_owned(), place, cause: cause.to_string() }
    }

    /// Where the fault is.
    pub fn place(&self) -> Place {
        self.place
    }
}

/// Where in a file a fault is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// The file as a whole.
    File,
    /// A line of text, counted from 1.
    Line(u64),
    /// A binary message.
    Message {
        /// Its number, counted from 1.
        number: u64,
        /// The offset of its first byte, after decompression.
        offset: u64,
    },
    /// A captured packet, counted from 1.
    Packet(u64),
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File => Ok(()),
            Self::Line(number) => write!(f, "line {number}: "),
            Self::Message { number, offset } => write!(f, "message {number} at byte {offset}: "),
            Self::Packet(number) => write!(f, "packet {number}: "),
        }
    }
}
