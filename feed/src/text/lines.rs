//! Reads a source as numbered lines of text.

use std::fmt;
use std::io::{self, Read};
use std::path::Path;

use super::error::{Error, Place};
use super::source::Source;
use super::utf16::{ByteOrder, Decoder};
use crate::window::Window;

const MAX_LINE_BYTES: usize = 1 << 20;
const MAX_STRING_BYTES: usize = 64 << 20;
const BINARY_DATA: &str = "this is binary data, not text";
const BYTE_ORDER_MARK: char = '\u{FEFF}';
/// DOS ends a text file with Ctrl-Z, and `copy` still does.
const DOS_END_OF_FILE: char = '\u{1A}';

/// Reads a whole text file of at most 64 MiB. The path `-` is standard input.
///
/// Every line of the result ends in `\n`. It fails if the file cannot be read, is not text or is too long.
pub fn read_to_string(path: impl AsRef<Path>) -> Result<String, Error> {
    Lines::new(Source::open(path)?)?.into_string()
}

/// One line, without its ending.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Line<'a> {
    /// Its number, counted from 1.
    pub number: u64,
    /// What it says.
    pub text: &'a str,
    /// False for a last line with no ending, which may have been cut short.
    pub ended: bool,
}

/// Streams the lines of a [`Source`]. A line holds at most 1 MiB.
pub struct Lines {
    name: String,
    window: Window<Box<dyn Read + Send>>,
    number: u64,
    after_carriage_return: bool,
}

impl Lines {
    /// Detects the encoding of `source`. It fails for UTF-32.
    pub fn new(source: Source) -> Result<Self, Error> {
        let name = source.name().to_owned();
        if matches!(source.head(), [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..]) {
            return Err(Error::new(&name, Place::File, "this is UTF-32; save it as UTF-8"));
        }
        let reader: Box<dyn Read + Send> = match ByteOrder::detect(source.head()) {
            Some(order) => Box::new(Decoder::new(source, order)),
            None => Box::new(source),
        };
        Ok(Self { name, window: Window::new(reader), number: 0, after_carriage_return: false })
    }

    /// Gives the next line, even a blank one, or `None` at the end of the file.
    ///
    /// It fails if the line is too long, holds a zero byte or is not valid in the file's encoding.
    pub fn next_line(&mut self) -> Result<Option<Line<'_>>, Error> {
        self.number += 1;
        let (len, ended) = self.find_line_end().map_err(|error| self.error(error))?;
        if !ended && len == 0 {
            self.number -= 1;
            return Ok(None);
        }
        let len_with_ending = len + usize::from(ended);
        self.after_carriage_return = self.window.take(len_with_ending).ends_with(b"\r");
        let line = &self.window.taken(len_with_ending)[..len];
        if line.contains(&0) {
            return Err(self.error(BINARY_DATA));
        }
        let text = str::from_utf8(line).map_err(|error| {
            let byte = line[error.valid_up_to()];
            self.error(format_args!("byte 0x{byte:02X} is not UTF-8; save the file as UTF-8"))
        })?;
        // Files that were concatenated have byte-order marks at the start of later lines too.
        let text = text.trim_start_matches(BYTE_ORDER_MARK).trim_matches(DOS_END_OF_FILE);
        Ok(Some(Line { number: self.number, text, ended }))
    }

    /// The rest of the text, at most 64 MiB, with `\n` after every line.
    pub fn into_string(mut self) -> Result<String, Error> {
        let mut text = String::new();
        while let Some(line) = self.next_line()? {
            text.push_str(line.text);
            text.push('\n');
            if text.len() > MAX_STRING_BYTES {
                return Err(self.error("the file is longer than the limit of 64 MiB"));
            }
        }
        Ok(text)
    }

    /// The name that errors give the file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of the line last read.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// An error about the line last read.
    pub fn error(&self, cause: impl fmt::Display) -> Error {
        Error::new(&self.name, Place::Line(self.number), cause)
    }

    /// Lets `parse` read the next line straight from the buffer, without the checks of `next_line`.
    ///
    /// `parse` gets whatever is buffered. It gives a value and the line's length up to and including its
    /// `\n`, or `None` to leave the line for `next_line`.
    #[inline]
    pub(crate) fn parse_buffered<T>(&mut self, parse: impl FnOnce(&[u8]) -> Option<(T, usize)>) -> Option<T> {
        if self.after_carriage_return {
            self.window.take(usize::from(self.window.unread().first()? == &b'\n'));
            self.after_carriage_return = false;
        }
        let (value, len) = parse(self.window.unread())?;
        self.window.take(len);
        self.number += 1;
        Some(value)
    }

    /// Buffers the next line. Gives its length, and whether a line ending follows it.
    fn find_line_end(&mut self) -> io::Result<(usize, bool)> {
        if std::mem::take(&mut self.after_carriage_return) && self.window.fill(1)?.starts_with(b"\n") {
            self.window.take(1);
        }
        let mut searched = 0;
        loop {
            let bytes = self.window.fill(searched + 1)?;
            let end = memchr::memchr2(b'\n', b'\r', &bytes[searched..]).map(|at| searched + at);
            let len = end.unwrap_or(bytes.len());
            if len > MAX_LINE_BYTES {
                let is_binary = bytes[..len].contains(&0);
                let cause =
                    if is_binary { BINARY_DATA } else { "the line is longer than the limit of 1 MiB" };
                return Err(io::Error::other(cause));
            }
            if end.is_some() || len == searched {
                return Ok((len, end.is_some()));
            }
            searched = len;
        }
    }
}
