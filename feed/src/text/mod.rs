//! Opens users' files, whatever their compression, encoding and line endings.
//!
//! A [`Source`] is a file or standard input, decompressed if it is gzip or zstd. [`Lines`] reads a source
//! as text. The text may be UTF-8 or UTF-16, with or without a byte-order mark, and its lines may end in
//! LF, CRLF or CR. Both types stream. Any other input gives an [`Error`] that names the file, the line and
//! the cause. A [`Spool`] lets a program read a pipe more than once.
//!
//! ```
//! use buttonwood_feed::text::{Lines, Source};
//!
//! let source = Source::new("symbols.txt", &b"\xEF\xBB\xBFIBM\r\nGE"[..])?;
//! assert_eq!(Lines::new(source)?.into_string()?, "IBM\nGE\n");
//! # Ok::<(), buttonwood_feed::text::Error>(())
//! ```

mod error;
mod lines;
mod source;
mod spool;
#[cfg(test)]
mod tests;
mod utf16;

pub use error::{Error, Place};
pub use lines::{Line, Lines, read_to_string};
pub use source::{Progress, Source};
pub use spool::Spool;
