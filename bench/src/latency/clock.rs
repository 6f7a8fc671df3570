//! The clock of a measurement, and the schedule of its load.

use std::time::{Duration, Instant, SystemTime};

/// A steady load.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    /// Messages a second.
    pub rate: u32,
    /// How long to send before anything is recorded.
    pub warm_up: Duration,
    /// How long to record.
    pub duration: Duration,
}

impl Pace {
    /// When message `number` is due, from the start of the run.
    pub fn due_ns(&self, number: u64) -> u64 {
        number * 1_000_000_000 / u64::from(self.rate)
    }

    /// The numbers of the messages that are recorded, of which there are at least two. The earlier ones are the warm-up.
    pub fn recorded(&self) -> std::ops::Range<u64> {
        let count = |time: Duration| (time.as_secs_f64() * f64::from(self.rate)) as u64;
        count(self.warm_up)..count(self.warm_up) + count(self.duration).max(2)
    }
}

/// A clock that counts nanoseconds from its start, alike on all threads.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    start: Instant,
    start_unix_ns: u64,
}

impl Clock {
    /// A clock at 0.
    pub fn start() -> Self {
        // The two system clocks are read several times, and the reading that was interrupted least is kept.
        let read_both = |_| {
            let before = Instant::now();
            let start_unix_ns = unix_ns();
            let gap = before.elapsed();
            (gap, Self { start: before + gap / 2, start_unix_ns })
        };
        (0..5).map(read_both).min_by_key(|(gap, _)| *gap).expect("there are five readings").1
    }

    /// The time now.
    #[inline]
    pub fn now_ns(&self) -> u64 {
        self.start.elapsed().as_nanos() as u64
    }

    /// Converts a time of the system's clock, unless it lies before this clock's start.
    pub(super) fn at_unix_ns(&self, unix_ns: u64) -> Option<u64> {
        unix_ns.checked_sub(self.start_unix_ns)
    }
}

/// The nanoseconds since 1970.
pub(super) fn unix_ns() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64
}
