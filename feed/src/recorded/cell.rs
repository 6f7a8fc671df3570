//! The values in a row of a CSV.

use std::borrow::Cow;
use std::cell::Cell;
use std::fmt::Display;

use buttonwood_core::{Price, Qty, Time};
use csv::StringRecord;

use super::columns::{Column, Columns};
use super::number::{self, DAY_NS, integer, split_date, time_of_day, unix_ns, without_exponent};

/// A cell without the spaces around it, or the quotes that those spaces kept from the CSV parser.
pub(super) fn trimmed(cell: &str) -> &str {
    let cell = cell.trim();
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(cell, str::trim)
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
        let text = without_exponent(self.text(column).trim_start_matches('$').trim_start());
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
        let price = number::dollars(&text.replace(',', "."));
        price.ok_or_else(|| self.fault(column, "dollars with at most four decimals, such as 20.05"))
    }

    /// The row's date, if it has one, and its time.
    pub(super) fn time(&self) -> Result<(Cow<'a, str>, Time), String> {
        if let Some(ns) = unix_ns(self.text(Column::Time)) {
            return Ok((format!("Unix day {}", ns / DAY_NS).into(), Time(ns % DAY_NS)));
        }
        let (date, time) = split_date(self.text(Column::Time));
        let time = time_of_day(&without_exponent(time))
            .ok_or_else(|| self.fault(Column::Time, "seconds after midnight, HH:MM:SS, or a Unix time"))?;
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
