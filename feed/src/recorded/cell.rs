//! The values in a row of a CSV.

use std::borrow::Cow;
use std::cell::Cell;
use std::fmt::Display;

use buttonwood_core::{Price, Qty, Time};
use csv::StringRecord;

use super::columns::{Column, Columns};

const SECOND_NS: u64 = 1_000_000_000;
const DAY_NS: u64 = 86_400 * SECOND_NS;
/// Two days, which is far below any Unix time.
const MAX_SECONDS: u64 = 2 * 86_400;

/// A cell without the spaces around it, or the quotes that those spaces kept from the CSV parser.
pub(super) fn trimmed(cell: &str) -> &str {
    let cell = cell.trim();
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(cell, str::trim)
}

fn digits(text: &str) -> Option<u64> {
    text.parse().ok().filter(|_| !text.starts_with('+'))
}

/// A whole number, which a spreadsheet may have written as `+1` or `100.0`.
pub(super) fn integer(text: &str) -> Option<u64> {
    text.parse().ok().or_else(|| {
        let (whole, zeros) = text.split_once(['.', ','])?;
        // Three zeros may be a thousand.
        (zeros.len() != 3 && zeros.bytes().all(|byte| byte == b'0')).then(|| whole.parse().ok())?
    })
}

/// Seconds after midnight, or `HH:MM:SS`. Digits below a nanosecond, which floats leave, are dropped.
fn time_of_day(text: &str) -> Option<Time> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, "0"));
    let (kept, dropped) = fraction.split_at_checked(fraction.len().min(9))?;
    let nanoseconds = digits(kept)? * 10u64.pow(9 - kept.len() as u32);
    let whole = match digits(whole) {
        Some(seconds) => (seconds < MAX_SECONDS).then(|| Time(seconds * SECOND_NS))?,
        // `30:00.5` is minutes and seconds, all that a spreadsheet left of the time.
        None if whole != text && whole.matches(':').count() < 2 => return None,
        None => whole.parse().ok()?,
    };
    dropped.bytes().all(|byte| byte.is_ascii_digit()).then_some(Time(whole.0 + nanoseconds))
}

/// Nanoseconds since 1970, from a Unix time of 2001 to 2096. Its length tells whether it counts seconds,
/// milliseconds, microseconds or nanoseconds.
fn unix_ns(text: &str) -> Option<u64> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    let is_unix = matches!(whole.len(), 10 | 13 | 16 | 19) && whole.starts_with(['1', '2', '3']);
    is_unix.then(|| digits(format!("{whole}{fraction:0<9}").get(..19)?))?
}

/// Splits `2012-06-21T09:30:00-04:00` into its date and its time as written.
fn split_date(text: &str) -> (&str, &str) {
    match text.split_once(['T', 't', ' ']) {
        Some((date, time)) if !date.contains(':') && time.contains(':') => {
            (date, time.split(['Z', 'z', '+', '-']).next().unwrap_or(time).trim())
        }
        _ => ("", text),
    }
}

/// One row. Its errors name the column and the value.
pub(super) struct Row<'a> {
    pub(super) record: &'a StringRecord,
    pub(super) columns: &'a Columns,
    /// The decimal mark of the file's prices, once it is known.
    pub(super) decimal_mark: &'a Cell<Option<char>>,
}

impl<'a> Row<'a> {
    /// The cell's text; empty where the file has no such column.
    pub(super) fn text(&self, column: Column) -> &'a str {
        self.columns.position(column).and_then(|at| self.record.get(at)).map_or("", trimmed)
    }

    pub(super) fn fault(&self, column: Column, wanted: impl Display) -> String {
        match self.text(column) {
            "" => format!("the {} cell is empty; expected {wanted}", column.name()),
            text => format!("the {} cell is {text:?}; expected {wanted}", column.name()),
        }
    }

    /// What `read` makes of the cell, unless it is empty.
    pub(super) fn optional<T>(
        &self,
        column: Column,
        read: impl FnOnce(&Self, Column) -> Result<T, String>,
    ) -> Result<Option<T>, String> {
        let text = self.text(column);
        let is_empty =
            ["", "-", "na", "n/a", "nan", "null"].iter().any(|word| word.eq_ignore_ascii_case(text));
        if is_empty { Ok(None) } else { read(self, column).map(Some) }
    }

    pub(super) fn shares(&self, column: Column) -> Result<Qty, String> {
        let shares = integer(self.text(column)).and_then(|shares| shares.try_into().ok());
        shares.map(Qty).ok_or_else(|| self.fault(column, "a whole number of shares, without separators"))
    }

    /// A price in dollars. A comma is its decimal mark only where it cannot be marking thousands.
    pub(super) fn dollars(&self, column: Column) -> Result<Price, String> {
        let text = self.text(column).trim_start_matches('$').trim_start();
        let mark = text.chars().find(|c| matches!(c, '.' | ','));
        let may_be_thousands =
            text.split_once(',').is_some_and(|(whole, rest)| whole != "0" && rest.len() == 3);
        match (self.decimal_mark.get(), mark) {
            (Some(known), Some(mark)) if known != mark => {
                return Err(self.fault(column, format_args!("dollars with '{known}' as the decimal mark")));
            }
            (None, Some(_)) if may_be_thousands => {
                return Err(self.fault(column, "a decimal point, since this comma may mark thousands"));
            }
            (known, mark) => self.decimal_mark.set(known.or(mark)),
        }
        let price = text.replace(',', ".").parse();
        price.map_err(|_| self.fault(column, "dollars with at most four decimals, such as 20.05"))
    }

    /// The row's date, if it has one, and its time.
    pub(super) fn time(&self) -> Result<(Cow<'a, str>, Time), String> {
        if let Some(ns) = unix_ns(self.text(Column::Time)) {
            return Ok((format!("Unix day {}", ns / DAY_NS).into(), Time(ns % DAY_NS)));
        }
        let (date, time) = split_date(self.text(Column::Time));
        let time = time_of_day(time).ok_or_else(|| {
            self.fault(Column::Time, "seconds after midnight, a 24-hour HH:MM:SS, or a Unix time")
        })?;
        Ok((if date.is_empty() { self.text(Column::Date) } else { date }.into(), time))
    }

    pub(super) fn has_unix_time(&self) -> bool {
        unix_ns(self.text(Column::Time)).is_some()
    }

    /// The value of the cell's word, in any letter case and with any punctuation.
    pub(super) fn word<T: Copy>(&self, column: Column, words: &[(&str, T)]) -> Option<T> {
        let letters = || self.text(column).bytes().filter(|byte| !matches!(byte, b' ' | b'-' | b'_'));
        let is_it = |word: &str| letters().map(|byte| byte.to_ascii_lowercase()).eq(word.bytes());
        words.iter().find(|(word, _)| is_it(word)).map(|(_, value)| *value)
    }
}
