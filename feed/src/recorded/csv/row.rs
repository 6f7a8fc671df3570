//! Reads the values in one row of a CSV.

use std::fmt::Display;

use buttonwood_core::{Price, Qty, excerpt};
use csv::StringRecord;

use super::columns::{Column, Columns};
use crate::table::{Numbers, is_missing, trimmed};

/// The length of the longest word that any column takes.
const MAX_WORD_LEN: usize = 16;

/// A cell's text in lower case, without spaces, hyphens or underscores. A longer text becomes empty.
pub(super) struct Word {
    bytes: [u8; MAX_WORD_LEN],
    len: usize,
}

impl Word {
    #[inline]
    pub(super) fn of(text: &str) -> Self {
        let mut word = Self { bytes: [0; MAX_WORD_LEN], len: 0 };
        for byte in text.bytes().filter(|byte| !matches!(byte, b' ' | b'-' | b'_')) {
            if word.len == MAX_WORD_LEN {
                return Self { len: 0, ..word };
            }
            word.bytes[word.len] = byte.to_ascii_lowercase();
            word.len += 1;
        }
        word
    }

    #[inline]
    pub(super) fn as_bytes(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}

/// Describes a cell that does not hold what it should.
pub(super) fn cell_fault(column: &str, text: &str, wanted: impl Display) -> String {
    match text {
        "" => format!("the {column} cell is empty; expected {wanted}"),
        text => format!("the {column} cell is \"{}\"; expected {wanted}", excerpt(text)),
    }
}

/// One row. Its errors name the column and the value.
pub(super) struct Row<'a> {
    pub(super) record: &'a StringRecord,
    pub(super) columns: &'a Columns,
    pub(super) numbers: &'a Numbers,
}

impl<'a> Row<'a> {
    /// The cell's text, which is empty where the file has no such column.
    #[inline]
    pub(super) fn text(&self, column: Column) -> &'a str {
        self.columns.position(column).and_then(|at| self.record.get(at)).map_or("", trimmed)
    }

    #[cold]
    pub(super) fn fault(&self, column: Column, wanted: impl Display) -> String {
        cell_fault(column.name(), self.text(column), wanted)
    }

    /// Gives what `read` makes of the cell, or `None` if its value is missing.
    #[inline]
    pub(super) fn optional<T>(
        &self,
        column: Column,
        read: impl FnOnce(&Self, Column) -> Result<T, String>,
    ) -> Result<Option<T>, String> {
        if is_missing(self.text(column)) { Ok(None) } else { read(self, column).map(Some) }
    }

    #[inline]
    pub(super) fn shares(&self, column: Column) -> Result<Qty, String> {
        let shares = self.numbers.whole(self.text(column)).and_then(|shares| shares.try_into().ok());
        shares.map(Qty).ok_or_else(|| self.fault(column, "a whole number of shares"))
    }

    #[inline]
    pub(super) fn dollars(&self, column: Column) -> Result<Price, String> {
        self.numbers.dollars(self.text(column)).map_err(|wanted| self.fault(column, wanted))
    }

    /// Reads a small code such as `1` or `-1`, which may have been written as a float.
    pub(super) fn code(&self, column: Column) -> Option<i64> {
        let text = self.text(column);
        let digits = text.strip_prefix(['-', '\u{2212}']);
        let magnitude = i64::try_from(self.numbers.exact_whole(digits.unwrap_or(text))?).ok()?;
        Some(if digits.is_some() { -magnitude } else { magnitude })
    }
}
