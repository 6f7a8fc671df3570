//! Chooses the trading day that an exchange starts on, and the one that follows it.

use crate::config::{Hours, Settings};
use crate::day::{Day, WallClock};
use crate::durable::LogProgress;
use crate::shared::Roll;

/// Carries on with the journal's day unless that has ended. Time never goes back in a journal.
pub(crate) fn first(settings: &Settings, wall: WallClock, progress: &LogProgress) -> anyhow::Result<Day> {
    let zone = &settings.time_zone;
    let now = wall.now();
    let Some(day) = progress.day else { return Day::containing(now, zone) };
    let reached = day.at(progress.time)?;
    if reached.duration_since(now).as_secs() > 0 {
        let source = if settings.start_at.is_some() { "--start-at" } else { "the system's clock" };
        let [reached, now] = [reached, now].map(|instant| zone.to_datetime(instant));
        tracing::warn!(
            "the journal has reached {reached:.0}, but {source} says {now:.0}, so the clock carries on from the journal"
        );
    }
    if now < day.end(zone)? { Ok(day) } else { Day::containing(now, zone) }
}

/// Returns the day after `ended`. After a `roll`, that is the next on which the market opens, and `wall` is set
/// forward to it.
pub(crate) fn next(
    settings: &Settings,
    wall: &mut WallClock,
    ended: Day,
    roll: Option<Roll>,
) -> anyhow::Result<Day> {
    let zone = &settings.time_zone;
    let mut day = Day::containing(wall.now().max(ended.end(zone)?), zone)?;
    let Some(Roll { at }) = roll else { return Ok(day) };
    while settings.calendar.hours(day.date(zone)?) == Hours::Closed {
        day = Day::containing(day.end(zone)?, zone)?;
    }
    *wall = WallClock::starting_at(Some(day.at(at)?));
    // The session's name is made from the instant, and so differs from that of an earlier run's roll.
    Day::containing(wall.now(), zone)
}
