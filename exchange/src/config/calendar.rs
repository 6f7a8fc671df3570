//! The trading calendar: the days on which the market stays closed, and those on which it closes early.

use std::collections::BTreeMap;

use buttonwood_core::{Time, excerpt};
use jiff::civil::{Date, Weekday};

use super::file::{self, Parsed};
use super::source::KeyError;

const WEEKDAYS: [(&str, Weekday); 7] = [
    ("monday", Weekday::Monday),
    ("tuesday", Weekday::Tuesday),
    ("wednesday", Weekday::Wednesday),
    ("thursday", Weekday::Thursday),
    ("friday", Weekday::Friday),
    ("saturday", Weekday::Saturday),
    ("sunday", Weekday::Sunday),
];

/// When the market trades on one date.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hours {
    Regular,
    EarlyClose(Time),
    Closed,
}

/// The default calendar has regular hours on every day of the week.
#[derive(Clone, Debug, Default)]
pub(crate) struct Calendar {
    weekend: Vec<Weekday>,
    exceptions: BTreeMap<Date, Hours>,
}

impl Calendar {
    /// Checks the `[schedule.calendar]` table of a market whose regular hours are from `open` to `close`.
    pub(super) fn new(table: &file::Calendar, open: Time, close: Time) -> Result<Self, KeyError> {
        let mut calendar = Self::default();
        for (index, name) in table.weekend.iter().enumerate() {
            let is_named = |(full, _): &&(&str, _)| {
                full.eq_ignore_ascii_case(name) || full[..3].eq_ignore_ascii_case(name)
            };
            let Some((_, weekday)) = WEEKDAYS.iter().find(is_named) else {
                return Err(error("weekend", index, format!("'{}' is not a day of the week", excerpt(name))));
            };
            calendar.weekend.push(*weekday);
        }
        if WEEKDAYS.iter().all(|(_, weekday)| calendar.weekend.contains(weekday)) {
            return Err(error("weekend", 0, "the weekend leaves no day to trade on".into()));
        }
        for (index, text) in table.holidays.iter().enumerate() {
            let date = parse_date(text).map_err(|cause| error("holidays", index, cause))?;
            calendar.exceptions.insert(date, Hours::Closed);
        }
        for (index, file::EarlyClose { date, close: Parsed(early) }) in table.early_closes.iter().enumerate()
        {
            let error = |cause| error("early_closes", index, cause);
            let date = parse_date(date).map_err(error)?;
            if *early <= open || *early >= close {
                return Err(error(format!(
                    "an early close must be between {open} and {close}, and {early} is not"
                )));
            }
            if calendar.hours(date) != Hours::Regular {
                return Err(error(format!("{date} is already a weekend day, a holiday or an early close")));
            }
            calendar.exceptions.insert(date, Hours::EarlyClose(*early));
        }
        Ok(calendar)
    }

    pub(crate) fn hours(&self, date: Date) -> Hours {
        if self.weekend.contains(&date.weekday()) {
            return Hours::Closed;
        }
        self.exceptions.get(&date).copied().unwrap_or(Hours::Regular)
    }
}

fn parse_date(text: &str) -> Result<Date, String> {
    text.trim().parse().map_err(|_| format!("'{}' is not a date such as 2026-11-26", excerpt(text)))
}

fn error(key: &str, index: usize, cause: String) -> KeyError {
    KeyError::at(format!("schedule.calendar.{key}.{index}"), cause)
}
