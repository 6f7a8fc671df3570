//! Converts absolute times to the exchange's time of day.

use buttonwood_core::Time;
use jiff::Timestamp;
use jiff::tz::TimeZone;

/// The rule since 2007, for a host that has no time zone database.
const POSIX_RULE: &str = "EST5EDT,M3.2.0,M11.1.0";

/// Counts time from the midnight in New York that came before the first time that it was given.
#[derive(Default)]
pub(super) struct NewYorkClock {
    midnight_unix_ns: Option<i128>,
}

impl NewYorkClock {
    /// Gives the time of day at `unix_ns`. It runs on past 24:00, and an earlier day counts as midnight.
    #[inline]
    pub(super) fn time_at(&mut self, unix_ns: i128) -> Time {
        let midnight_unix_ns = *self.midnight_unix_ns.get_or_insert_with(|| midnight_before(unix_ns));
        Time((unix_ns - midnight_unix_ns).clamp(0, i64::MAX.into()) as u64)
    }
}

#[cold]
fn midnight_before(unix_ns: i128) -> i128 {
    let zone = TimeZone::get("America/New_York")
        .or_else(|_| TimeZone::posix(POSIX_RULE))
        .expect("the rule is valid");
    let Ok(timestamp) = Timestamp::from_nanosecond(unix_ns) else { return unix_ns };
    unix_ns - zone.to_datetime(timestamp).time().duration_since(jiff::civil::Time::midnight()).as_nanos()
}
