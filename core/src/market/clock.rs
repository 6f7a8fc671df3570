//! A symbol's timers. The engine knows only the earliest.

use std::time::Duration;

use super::{Due, Market};
use crate::Time;
use crate::store::{Place, Watch};

/// A timer that sets itself again waits at least this long.
pub(super) const SHORTEST_PERIOD: Duration = Duration::from_millis(100);

impl Market<'_> {
    /// Starts and stops the timers that the state of the market calls for.
    pub(super) fn wind_clock(&mut self) {
        self.arm_odd_lots();
        self.arm_limit_state();
        self.arm_specialist();
        let due = self.next_due();
        if due <= self.work.now && due != Time::NEVER {
            return self.fire_timers();
        }
        self.timers.set(self.book.symbol, due);
    }

    /// Makes a market that has just been restored ready for commands.
    pub(crate) fn resume_from_state(&mut self) {
        self.work.due = Due::empty();
        self.book.calm = self.calm();
        self.timers.set(self.book.symbol, self.next_due());
    }

    fn next_due(&self) -> Time {
        let (status, now) = (&self.book.status, self.work.now);
        let to_come = |time: Option<Time>| time.filter(|time| *time > now);
        let dues = [
            to_come(status.lrp_pause),
            to_come(self.manual_start()),
            self.recentring_time(),
            status.momentum.next_change(self.rules.momentum_window),
            status.bands.next_due(),
            status.odd_lots_due,
            status.specialist_due,
            status.imbalance_due,
            self.next_in_day().map(|(time, _)| time),
            status.has_unfiled_orders.then_some(now),
        ];
        let orders =
            self.book.watched(Watch::AUCTION | Watch::DELAYED).map(|slot| self.store.ticket(slot).due);
        let first = dues.into_iter().fold(Time::NEVER, |first, due| first.min(due.unwrap_or(Time::NEVER)));
        orders.fold(first, Time::min)
    }

    /// Rule 1002: when automatic execution ends for the day.
    #[inline]
    pub(super) fn manual_start(&self) -> Option<Time> {
        self.rules
            .manual_before_close
            .zip(self.rules.closing_time)
            .map(|(lead, closing)| closing.before(lead))
    }

    /// Does all that is due by now.
    #[cold]
    pub(crate) fn fire_timers(&mut self) {
        let now = self.work.now;
        let is_due = |time: &mut Time| *time <= now;
        self.work.due |= Due::REVIEW;
        self.book.status.momentum.expire(now, self.rules.momentum_window);
        self.file_unfiled_orders();
        if self.recentring_time().is_some_and(|time| time <= now) {
            self.recentre_lrps();
        }
        self.fire_band_timers();
        if let Some((_, action)) = self.next_in_day().filter(|(time, _)| *time <= now) {
            // `next_in_day` names only what the phase allows.
            let _ = self.perform(&action);
        }
        if self.book.status.odd_lots_due.take_if(is_due).is_some() {
            self.trade_odd_lots_at_quote();
        }
        self.send_delayed_messages();
        // Rule 123F(a)(iii)(D).
        self.queue(Watch::AUCTION, |market, slot| market.store.ticket(slot).due <= now);
        self.cascade();
        if self.book.status.specialist_due.take_if(is_due).is_some() {
            self.act_as_specialist();
            self.cascade();
        }
        if self.book.status.imbalance_due.take_if(is_due).is_some() {
            self.publish_imbalance();
        } else {
            self.arm_imbalance();
        }
        self.conclude();
    }

    /// Finds a place for the orders that a state which [followed](crate::State::follow) a log could not place.
    fn file_unfiled_orders(&mut self) {
        if std::mem::take(&mut self.book.status.has_unfiled_orders) {
            self.uncross();
            let (store, aside) = (&*self.store, self.book.aside);
            let unfiled = aside.iter(&store.nodes).filter(|slot| store.ticket(*slot).place == Place::Unfiled);
            self.work.urgent.extend(unfiled.map(|slot| store.nodes[slot].id));
        }
    }
}
