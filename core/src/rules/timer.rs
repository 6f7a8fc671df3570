//! A timer that a rule starts, stops and asks about.

use std::time::Duration;

use crate::Time;

/// A timer that starts itself again waits at least this long.
pub(crate) const SHORTEST_PERIOD: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Timer(Option<Time>);

impl Timer {
    pub(super) fn at(due: Option<Time>) -> Timer {
        Timer(due)
    }

    #[inline]
    pub(crate) fn due(self) -> Option<Time> {
        self.0
    }

    /// Starts the timer for `wait` unless it is running. With no `wait`, stops it.
    #[inline]
    pub(crate) fn keep_running(&mut self, now: Time, wait: Option<Duration>) {
        self.0 = wait.map(|wait| self.0.unwrap_or_else(|| now + wait));
    }

    /// Stops the timer if it is due, and says whether it was.
    pub(crate) fn fire(&mut self, now: Time) -> bool {
        self.0.take_if(|due| *due <= now).is_some()
    }
}
