//! A source as numbered lines of text.

use std::fmt;
use std::io::{self, BufRead};

use super::utf16::{ByteOrder, Decoder};
use super::{Error, Place, Source};

const MAX_LINE_BYTES: usize = 1 << 20;
const MAX_STRING_BYTES: usize = 64 << 20;
const BYTE_ORDER_MARK: char = '\u{FEFF}';
/// DOS ends a text file with Ctrl-Z, and `copy` still does.
const DOS_END_OF_FILE: char = '\u{1A}';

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
    reader: Box<dyn BufRead + Send>,
    line: Vec<u8>,
    number: u64,
    after_carriage_return: bool,
}

impl Lines {
    /// Finds the encoding of `source`.
    pub fn new(source: Source) -> Result<Self, Error> {
        let name = source.name().to_owned();
        if matches!(source.head(), [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..]) {
            return Err(Error::new(&name, Place::File, "this is UTF-32; save it as UTF-8"));
        }
        let reader: Box<dyn BufRead + Send> = match ByteOrder::detect(source.head()) {
            Some(order) => Box::new(Decoder::new(source, order)),
            None => Box::new(source),
        };
        Ok(Self { name, reader, line: Vec::new(), number: 0, after_carriage_return: false })
    }

    /// The next line, blank or not.
    pub fn next_line(&mut self) -> Result<Option<Line<'_>>, Error> {
        self.number += 1;
        let ended = self.fill_line().map_err(|error| self.error(error))?;
        if !ended && self.line.is_empty() {
            self.number -= 1;
            return Ok(None);
        }
        if self.line.contains(&0) {
            return Err(self.error("this is binary data, not text"));
        }
        let text = str::from_utf8(&self.line).map_err(|error| {
            let byte = self.line[error.valid_up_to()];
            self.error(format_args!("byte 0x{byte:02X} is not UTF-8; save the file as UTF-8"))
        })?;
        // Joined files carry their marks at the start of later lines too.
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

    /// Reads up to the next line ending, and says whether there was one.
    fn fill_line(&mut self) -> io::Result<bool> {
        self.line.clear();
        if std::mem::take(&mut self.after_carriage_return) && self.reader.fill_buf()?.starts_with(b"\n") {
            self.reader.consume(1);
        }
        loop {
            let chunk = self.reader.fill_buf()?;
            let end = chunk.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let length = end.unwrap_or(chunk.len());
            self.line.extend_from_slice(&chunk[..length]);
            if self.line.len() > MAX_LINE_BYTES {
                return Err(io::Error::other("the line is longer than the limit of 1 MiB"));
            }
            match end {
                Some(end) => {
                    self.after_carriage_return = chunk[end] == b'\r';
                    self.reader.consume(end + 1);
                    return Ok(true);
                }
                None if length == 0 => return Ok(false),
                None => self.reader.consume(length),
            }
        }
    }
}
