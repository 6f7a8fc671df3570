//! Trading days, and the clock that runs within one.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use anyhow::Context;
use buttonwood_core::Time;
use crossbeam_utils::CachePadded;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

/// A trading day, as its `NewDay` command names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Day {
    /// The Unix time from which its times of day count.
    pub(crate) midnight_unix_s: i64,
    /// Its name in SoupBinTCP and MoldUDP64.
    pub(crate) session: [u8; 10],
}

impl Day {
    /// Starts a new session on the day that contains `now`. Its name is the date and four characters of the instant,
    /// so that a client can tell an exchange that has started afresh from one that has carried on.
    pub(crate) fn containing(now: Timestamp, zone: &TimeZone) -> anyhow::Result<Self> {
        let date = date_at(now, zone)?;
        let mut name = date.strftime("%y%m%d").to_string();
        let instant = now.as_microsecond().unsigned_abs();
        name.extend(
            (0..4).filter_map(|place| char::from_digit((instant / 36u64.pow(place) % 36) as u32, 36)),
        );
        let session = name.to_ascii_uppercase().as_bytes().try_into().context("the date is out of range")?;
        Ok(Self { midnight_unix_s: midnight_of(date, zone)?.as_second(), session })
    }

    /// Returns the instant of `time` on this day.
    pub(crate) fn at(self, time: Time) -> anyhow::Result<Timestamp> {
        Ok(Timestamp::from_second(self.midnight_unix_s)?
            .checked_add(std::time::Duration::from_nanos(time.0))?)
    }

    /// Returns the instant at which the next day begins.
    pub(crate) fn end(self, zone: &TimeZone) -> anyhow::Result<Timestamp> {
        midnight_of(self.date(zone)?.tomorrow()?, zone)
    }

    pub(crate) fn date(self, zone: &TimeZone) -> anyhow::Result<Date> {
        date_at(self.at(Time::hms(12, 0, 0))?, zone)
    }

    pub(crate) fn name(&self) -> &str {
        std::str::from_utf8(&self.session).unwrap_or_default()
    }
}

/// Takes midnight to be twelve hours before noon, so that 09:30 is still 09:30 on a day when the clocks change.
fn midnight_of(date: Date, zone: &TimeZone) -> anyhow::Result<Timestamp> {
    Ok(zone.to_timestamp(date.at(12, 0, 0, 0))?.checked_sub(SignedDuration::from_hours(12))?)
}

fn date_at(now: Timestamp, zone: &TimeZone) -> anyhow::Result<Date> {
    let mut date = zone.to_datetime(now).date().tomorrow()?;
    while midnight_of(date, zone)? > now {
        date = date.yesterday()?;
    }
    Ok(date)
}

/// The system's clock, or that clock set forward or back for a rehearsal.
#[derive(Clone, Copy, Debug)]
pub(super) struct WallClock(SignedDuration);

impl WallClock {
    pub(super) fn starting_at(start: Option<Timestamp>) -> Self {
        Self(start.map_or(SignedDuration::ZERO, |start| start.duration_since(Timestamp::now())))
    }

    pub(super) fn now(self) -> Timestamp {
        Timestamp::now().saturating_add(self.0).unwrap_or(Timestamp::MAX)
    }
}

/// Gives the time of day from the processor's cycle counter, without a system call.
#[derive(Debug)]
pub(super) struct Clock {
    counter: quanta::Clock,
    started: u64,
    /// The time of day at `started`, which [`Clock::steer`] corrects.
    origin_ns: CachePadded<AtomicI64>,
    midnight: Timestamp,
    steered_ns: AtomicI64,
}

impl Clock {
    /// The clock runs at most this much faster or slower than the counter, as one part in so many.
    const MAX_SLEW: i64 = 2000;
    /// The largest single correction.
    const MAX_STEP_NS: i64 = 25_000;

    /// A clock that is further behind than this, as after a suspend, jumps forward.
    const MAX_LAG_NS: i64 = 1_000_000_000;

    /// Creates a clock that starts at the wall clock's time, or at `not_before` if that is later.
    pub(super) fn new(day: Day, wall: WallClock, not_before: Time) -> anyhow::Result<Self> {
        let counter = quanta::Clock::new();
        let midnight = day.at(Time(0))?;
        let origin_ns =
            AtomicI64::new(nanoseconds_between(midnight, wall.now()).max(not_before.0 as i64)).into();
        Ok(Self { started: counter.raw(), counter, origin_ns, midnight, steered_ns: AtomicI64::new(0) })
    }

    /// Nanoseconds since the clock was made, for measuring.
    #[inline]
    pub(super) fn elapsed_ns(&self) -> u64 {
        self.counter.delta_as_nanos(self.started, self.counter.raw())
    }

    /// The time of day at a reading of [`elapsed_ns`](Self::elapsed_ns). A correction can set it back a little.
    #[inline]
    pub(super) fn time_at(&self, elapsed_ns: u64) -> Time {
        Time(elapsed_ns.saturating_add_signed(self.origin_ns.load(Relaxed)))
    }

    pub(super) fn now(&self) -> Time {
        self.time_at(self.elapsed_ns())
    }

    /// Returns how far this clock is ahead of the system's.
    pub(super) fn lead_ns(&self) -> i64 {
        self.now().0 as i64 - nanoseconds_between(self.midnight, Timestamp::now())
    }

    /// Corrects the clock a little towards the wall clock, because the cycle counter drifts.
    pub(super) fn steer(&self, wall: WallClock) {
        let elapsed_ns = self.elapsed_ns();
        let error_ns = nanoseconds_between(self.midnight, wall.now()) - self.time_at(elapsed_ns).0 as i64;
        let since_ns = elapsed_ns as i64 - self.steered_ns.swap(elapsed_ns as i64, Relaxed);
        let most_ns = (since_ns / Self::MAX_SLEW).clamp(0, Self::MAX_STEP_NS);
        let step_ns = if error_ns > Self::MAX_LAG_NS { error_ns } else { error_ns.clamp(-most_ns, most_ns) };
        self.origin_ns.fetch_add(step_ns, Relaxed);
    }
}

fn nanoseconds_between(from: Timestamp, to: Timestamp) -> i64 {
    to.duration_since(from).as_nanos().clamp((i64::MIN / 2).into(), (i64::MAX / 2).into()) as i64
}

#[cfg(test)]
mod tests {
    use super::*;

    fn new_york() -> TimeZone {
        TimeZone::posix("EST5EDT,M3.2.0,M11.1.0").unwrap()
    }

    fn instant(text: &str) -> Timestamp {
        text.parse().unwrap()
    }

    #[test]
    fn the_day_is_that_of_the_zone() {
        let day = Day::containing(instant("2026-01-06T03:00Z"), &new_york()).unwrap();
        assert!(day.name().starts_with("260105"));
        assert_eq!(day.at(Time(0)).unwrap(), instant("2026-01-05T00:00-05"));
        assert_eq!(day.end(&new_york()).unwrap(), instant("2026-01-06T00:00-05"));
    }

    #[test]
    fn the_opening_keeps_its_wall_time_when_the_clocks_change() {
        for opening in ["2026-03-08T09:30-04", "2026-11-01T09:30-05"].map(instant) {
            let day = Day::containing(opening, &new_york()).unwrap();
            assert_eq!(day.at(Time::hms(9, 30, 0)).unwrap(), opening);
        }
    }

    #[test]
    fn days_follow_one_another_without_a_gap() {
        let mut day = Day::containing(instant("2026-01-01T12:00Z"), &new_york()).unwrap();
        for _ in 0..365 {
            let end = day.end(&new_york()).unwrap();
            let last = Day::containing(end - SignedDuration::from_nanos(1), &new_york()).unwrap();
            assert_eq!(last.midnight_unix_s, day.midnight_unix_s);
            day = Day::containing(end, &new_york()).unwrap();
            assert_eq!(day.midnight_unix_s, end.as_second());
        }
        assert!(day.name().starts_with("270101"));
    }
}
