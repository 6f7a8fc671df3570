//! The imbalances that have been published before an opening or the close: Rule 123C.

use super::stored::Stored;
use super::timer::Timer;
use crate::{Imbalance, PrintKind, Rulebook, Side, Time};

#[derive(Clone, Debug, Default)]
pub(crate) struct Imbalances {
    /// When the imbalance is next worked out.
    timer: Timer,
    published: Option<Imbalance>,
    /// The side of a large imbalance that was published for the close.
    large: Option<Side>,
}

impl Imbalances {
    #[inline]
    pub(crate) fn published(&self) -> Option<&Imbalance> {
        self.published.as_ref()
    }

    /// Whether a late on-close order on `side` would offset a large imbalance that was published.
    pub(crate) fn is_offset_by(&self, side: Side) -> bool {
        self.large == Some(side.opposite())
    }

    pub(crate) fn publish(&mut self, rules: &Rulebook, imbalance: Imbalance) {
        self.published = Some(imbalance);
        if imbalance.auction == PrintKind::Close && imbalance.excess >= rules.imbalance_qty.into() {
            self.large = imbalance.side;
        }
    }

    /// Takes in a logged imbalance.
    pub(crate) fn adopt(&mut self, imbalance: Imbalance) {
        self.published = Some(imbalance);
    }

    /// Forgets what was published for an auction that is no longer the next.
    pub(crate) fn forget(&mut self) {
        self.published = None;
        self.timer = Timer::default();
    }

    #[inline]
    pub(crate) fn due(&self) -> Option<Time> {
        self.timer.due()
    }

    /// Sees that the imbalance is worked out by `latest`. With no time, it need not be.
    #[inline]
    pub(crate) fn schedule(&mut self, latest: Option<Time>) {
        self.timer = Timer::at(latest.map(|latest| self.due().map_or(latest, |due| due.min(latest))));
    }

    pub(crate) fn fire(&mut self, now: Time) -> bool {
        self.timer.fire(now)
    }

    pub(super) fn load(stored: &Stored) -> Imbalances {
        Imbalances {
            timer: Timer::at(stored.imbalance_due),
            published: stored.imbalance,
            large: stored.large_imbalance,
        }
    }

    pub(super) fn save(&self, stored: &mut Stored) {
        stored.imbalance_due = self.due();
        stored.imbalance = self.published;
        stored.large_imbalance = self.large;
    }
}
