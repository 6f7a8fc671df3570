//! The exchange's clock, which the caller winds.

use std::fmt;
use std::ops::Add;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::ParseError;

const SECOND_NS: u64 = 1_000_000_000;

/// Nanoseconds since the midnight that began the trading day.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Time(pub u64);

impl Time {
    pub(crate) const NEVER: Time = Time(u64::MAX);

    /// A time of day.
    pub const fn hms(hours: u64, minutes: u64, seconds: u64) -> Time {
        Time(((hours * 60 + minutes) * 60 + seconds) * SECOND_NS)
    }

    /// The first time after `now` that is a whole number of `period`s after this one.
    pub(crate) fn next_beat_after(self, now: Time, period: Duration) -> Time {
        let period = nanoseconds(period).max(1);
        Time(now.0.saturating_add(period - now.0.saturating_sub(self.0) % period))
    }

    /// The earliest of some times that may be missing, or [`Time::NEVER`].
    #[inline(always)]
    pub(crate) fn earliest<const N: usize>(times: [Option<Time>; N]) -> Time {
        times.into_iter().fold(Time::NEVER, |first, time| first.min(time.unwrap_or(Time::NEVER)))
    }

    /// The time `span` earlier, or midnight.
    pub(crate) fn before(self, span: Duration) -> Time {
        Time(self.0.saturating_sub(nanoseconds(span)))
    }
}

fn nanoseconds(span: Duration) -> u64 {
    u64::try_from(span.as_nanos()).unwrap_or(u64::MAX)
}

impl Add<Duration> for Time {
    type Output = Time;

    fn add(self, span: Duration) -> Time {
        Time(self.0.saturating_add(nanoseconds(span)))
    }
}

impl fmt::Display for Time {
    /// `HH:MM:SS`, with nine decimals where the time is not a whole second.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (seconds, fraction) = (self.0 / SECOND_NS, self.0 % SECOND_NS);
        let whole = format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
        if fraction == 0 { f.pad(&whole) } else { f.pad(&format!("{whole}.{fraction:09}")) }
    }
}

impl FromStr for Time {
    type Err = ParseError;

    /// Reads `HH:MM` or `HH:MM:SS`, with up to nine decimals.
    fn from_str(text: &str) -> Result<Self, ParseError> {
        read_time(text).ok_or_else(|| ParseError::new(text, "a time of day such as 09:30:00"))
    }
}

fn read_time(text: &str) -> Option<Time> {
    let number = |digits: &str, bound: u64| {
        digits.parse().ok().filter(|value| *value < bound && digits.bytes().all(|b| b.is_ascii_digit()))
    };
    let (whole, fraction) = text.split_once('.').unwrap_or((text, "0"));
    let scale = 10u64.pow(9u32.checked_sub(u32::try_from(fraction.len()).ok()?)?);
    let (hours, minutes, seconds) = match whole.split(':').collect::<Vec<_>>()[..] {
        [hours, minutes] if whole == text => (hours, minutes, "0"),
        [hours, minutes, seconds] => (hours, minutes, seconds),
        _ => return None,
    };
    let time = Time::hms(number(hours, 24)?, number(minutes, 60)?, number(seconds, 60)?);
    Some(Time(time.0 + number(fraction, SECOND_NS)? * scale))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_read_and_print() {
        assert_eq!("9:30".parse(), Ok(Time::hms(9, 30, 0)));
        assert_eq!("10:04:45.5".parse::<Time>().unwrap().to_string(), "10:04:45.500000000");
        for text in ["24:00:00", "10:60", "10", "10:00.5", "10:00:00.", "10:00:00.1234567890", "+1:00"] {
            assert!(text.parse::<Time>().is_err(), "{text}");
        }
    }
}
