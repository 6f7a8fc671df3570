//! Errors that name a file and a place in it.

use std::fmt;

/// A longer cause is cut short, so that no file can make an error message large.
const MAX_CAUSE_BYTES: usize = 1_000;

/// Why a file cannot be read. It prints as `name: line 7: cause`.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{}: {}{}", .0.name, .0.place, .0.cause)]
pub struct Error(Box<Details>);

/// These are boxed so that the readers' results stay small.
#[derive(Debug, Clone, PartialEq, Eq)]
struct Details {
    name: String,
    place: Place,
    cause: String,
}

impl Error {
    /// Describes a fault at `place` in the file called `name`. A `cause` of over 1,000 bytes is cut short.
    pub fn new(name: &str, place: Place, cause: impl fmt::Display) -> Self {
        let mut cause = cause.to_string();
        if cause.len() > MAX_CAUSE_BYTES {
            cause.truncate(cause.floor_char_boundary(MAX_CAUSE_BYTES));
            cause.push('…');
        }
        Self(Box::new(Details { name: name.to_owned(), place, cause }))
    }

    /// Where the fault is.
    pub fn place(&self) -> Place {
        self.0.place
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
