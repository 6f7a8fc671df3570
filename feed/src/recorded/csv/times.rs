//! Reads the times of a CSV's rows, and checks that they are in order and of one day.

use buttonwood_core::{Time, excerpt};
use jiff::civil::Date;

use super::columns::{Column, Columns};
use super::row::Row;
use crate::recorded::new_york::NewYorkClock;
use crate::table::{folded, without_exponent};

pub(super) const SECOND_NS: u64 = 1_000_000_000;
const HALF_DAY_NS: u64 = 43_200 * SECOND_NS;
const DAY_NS: u64 = 2 * HALF_DAY_NS;
/// Two days, which is far below any Unix time.
pub(super) const MAX_SECONDS: u64 = 2 * 86_400;
/// When the orders of a file with no time column arrive.
const UNTIMED: Time = Time::hms(10, 0, 0);
const EXPECTED: &str = "seconds after midnight, HH:MM:SS, or a Unix time";
const ZONE_NAMES: [(&str, i64); 5] =
    [("Z", 0), ("UTC", 0), ("GMT", 0), ("EST", -5 * 3_600), ("EDT", -4 * 3_600)];

#[derive(Default)]
pub(super) struct Times {
    /// The time of the last row.
    pub(super) last: Time,
    first: Option<Time>,
    /// The date of the first row that had no time zone, as it was written.
    date: Option<String>,
    /// Whether the header says that the times are in UTC.
    is_utc: bool,
    clock: NewYorkClock,
    has_unix_times: bool,
    has_converted_zones: bool,
    has_ignored_zones: bool,
}

impl Times {
    pub(super) fn new(columns: &Columns) -> Self {
        Self { is_utc: folded(columns.header_name(Column::Time)).ends_with("utc"), ..Self::default() }
    }

    /// Whether every row so far has had a time of day and no date.
    pub(super) fn are_plain(&self) -> bool {
        self.date.as_deref() == Some("") && !self.is_utc
    }

    #[inline]
    pub(super) fn read(&mut self, row: &Row<'_>) -> Result<Time, String> {
        if row.columns.position(Column::Time).is_none() {
            return Ok(UNTIMED);
        }
        let time = self.read_cell(row)?;
        if time < self.last {
            return Err(format!("the time goes back from {} to {time}; sort the rows by time", self.last));
        }
        self.last = time;
        Ok(time)
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = String> {
        [
            (self.has_unix_times, "Unix times are read as the time of day in UTC"),
            (
                self.has_converted_zones,
                "times in another time zone, such as UTC, are converted to New York time",
            ),
            (
                self.has_ignored_zones,
                "the time zone is not applied, because the rows have no date such as 2024-03-04",
            ),
        ]
        .into_iter()
        .filter(|(applies, _)| *applies)
        .map(|(_, warning)| warning.to_owned())
    }

    #[inline]
    fn read_cell(&mut self, row: &Row<'_>) -> Result<Time, String> {
        let text = row.text(Column::Time);
        if let Some(time) = from_midnight(text).filter(|_| !self.is_utc) {
            return self.check_date(row.text(Column::Date)).map(|()| time);
        }
        let plain = without_exponent(text);
        if let Some(ns) = unix_ns(&plain) {
            self.has_unix_times = true;
            return self.check_date(&format!("Unix day {}", ns / DAY_NS)).map(|()| Time(ns % DAY_NS));
        }
        let Stamp { date, time, offset_s } =
            Stamp::read(&plain).ok_or_else(|| row.fault(Column::Time, EXPECTED))?;
        let date = if date.is_empty() { row.text(Column::Date) } else { date };
        let offset_s = offset_s.or(self.is_utc.then_some(0));
        let Some(unix_ns) = offset_s.and_then(|offset_s| absolute_ns(date, time, offset_s)) else {
            self.has_ignored_zones |= offset_s.is_some();
            return self.check_date(date).map(|()| time);
        };
        let converted = self.clock.time_at(unix_ns);
        self.has_converted_zones |= converted != time;
        if converted.0.saturating_sub(self.first.get_or_insert(converted).0) >= DAY_NS {
            return Err("the row is a day or more after the first; a file holds one day".into());
        }
        Ok(converted)
    }

    #[inline]
    fn check_date(&mut self, date: &str) -> Result<(), String> {
        let first = self.date.get_or_insert_with(|| date.to_owned());
        // This avoids `!=`, whose `memcmp` is very slow on an empty string's dangling pointer.
        if first.bytes().ne(date.bytes()) {
            return Err(format!(
                "the date changes from \"{}\" to \"{}\"; a file holds one day",
                excerpt(first),
                excerpt(date)
            ));
        }
        Ok(())
    }
}

/// The parts of a time such as `2012-06-21T09:30:00-04:00`. Only the time of day is required.
struct Stamp<'a> {
    date: &'a str,
    time: Time,
    /// How far the time zone is ahead of UTC.
    offset_s: Option<i64>,
}

impl<'a> Stamp<'a> {
    fn read(text: &'a str) -> Option<Self> {
        let Some(colon) = text.find(':') else {
            return Some(Self { date: "", time: from_midnight(text)?, offset_s: None });
        };
        let (date, rest) = text[..colon]
            .rfind(['T', 't', ' '])
            .map_or(("", text), |at| (text[..at].trim_end(), &text[at + 1..]));
        // A zone's full name, as in `-04:00[America/New_York]`, only repeats the offset.
        let rest = rest.split('[').next().unwrap_or(rest).trim_end();
        let named_zone = ZONE_NAMES.iter().find_map(|(name, offset_s)| {
            let (clock, zone) = rest.split_at_checked(rest.len().checked_sub(name.len())?)?;
            zone.eq_ignore_ascii_case(name).then_some((clock, Some(*offset_s)))
        });
        let (clock, offset_s) = match (named_zone, rest.find(['+', '-'])) {
            (Some(named), None) => named,
            (named, Some(sign)) => {
                (&rest[..sign], Some(offset(&named.map_or(rest, |(start, _)| start)[sign..])?))
            }
            (None, None) => (rest, None),
        };
        Some(Self { date, time: time_of_day(clock.trim())?, offset_s })
    }
}

/// Reads an offset such as `-04:00`, `-0400` or `-04` into seconds.
fn offset(text: &str) -> Option<i64> {
    let (sign, rest) = text.trim().split_at_checked(1)?;
    let rest = rest.replace(':', "");
    let (hours, minutes) = rest.split_at_checked(2).filter(|(_, minutes)| matches!(minutes.len(), 0 | 2))?;
    let seconds =
        (digits(hours)? * 3_600 + if minutes.is_empty() { 0 } else { digits(minutes)? * 60 }) as i64;
    Some(if sign == "-" { -seconds } else { seconds })
}

/// Gives the Unix time, if `date` has the year first.
fn absolute_ns(date: &str, time: Time, offset_s: i64) -> Option<i128> {
    let date: Date = date.parse().or_else(|_| date.replace('/', "-").parse()).ok()?;
    let midnight = date.duration_since(Date::constant(1970, 1, 1));
    Some(midnight.as_nanos() + i128::from(time.0) - i128::from(offset_s) * i128::from(SECOND_NS))
}

/// Reads a Unix time, or a date and time that is in UTC unless it names a zone, into Unix nanoseconds.
pub(super) fn utc_ns(text: &str) -> Option<u64> {
    unix_ns(&without_exponent(text)).or_else(|| {
        let stamp = Stamp::read(text)?;
        absolute_ns(stamp.date, stamp.time, stamp.offset_s.unwrap_or(0))?.try_into().ok()
    })
}

#[inline]
fn digits(text: &str) -> Option<u64> {
    text.parse().ok().filter(|_| !text.starts_with('+'))
}

/// Reads `HH:MM:SS` on a clock of 24 or 12 hours.
fn time_of_day(text: &str) -> Option<Time> {
    let (clock, half) = text.split_at_checked(text.len().saturating_sub(2))?;
    let Some(half) = ["am", "pm"].iter().position(|name| name.eq_ignore_ascii_case(half)) else {
        return from_midnight(text);
    };
    let Time(ns) = from_midnight(clock.trim_end())?;
    (ns < Time::hms(13, 0, 0).0).then_some(Time(ns % HALF_DAY_NS + half as u64 * HALF_DAY_NS))
}

/// Reads seconds after midnight, `HH:MM` or `HH:MM:SS`. Digits below a nanosecond, which floats leave, are dropped.
#[inline]
fn from_midnight(text: &str) -> Option<Time> {
    let mark = text.bytes().position(|byte| matches!(byte, b'.' | b','));
    let (whole, fraction) = mark.map_or((text, "0"), |at| (&text[..at], &text[at + 1..]));
    let (kept, dropped) = fraction.split_at_checked(fraction.len().min(9))?;
    let nanoseconds = digits(kept)? * 10_u64.pow(9 - kept.len() as u32);
    let seconds = digits(whole).filter(|seconds| *seconds < MAX_SECONDS).or_else(|| {
        let mut parts = whole.split(':');
        let hours = digits(parts.next()?).filter(|hours| *hours < 24)?;
        let minutes = digits(parts.next()?).filter(|minutes| *minutes < 60)?;
        // `30:00.5` is minutes and seconds, which is all that a spreadsheet left of the time.
        let seconds =
            parts.next().map_or(mark.is_none().then_some(0), digits).filter(|seconds| *seconds < 60)?;
        parts.next().is_none().then_some((hours * 60 + minutes) * 60 + seconds)
    })?;
    dropped.bytes().all(|byte| byte.is_ascii_digit()).then_some(Time(seconds * SECOND_NS + nanoseconds))
}

/// Reads a Unix time from 2001 to 2096 into nanoseconds. Its length tells whether it counts seconds,
/// milliseconds, microseconds or nanoseconds.
fn unix_ns(text: &str) -> Option<u64> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    let is_unix = matches!(whole.len(), 10 | 13 | 16 | 19)
        && whole.starts_with(['1', '2', '3'])
        && fraction.bytes().all(|byte| byte.is_ascii_digit());
    match (is_unix, whole.len()) {
        (false, _) => None,
        (true, 19) => digits(whole),
        (true, _) => digits(format!("{whole}{fraction:0<9}").get(..19)?),
    }
}
