//! Liquidity replenishment points and the pause that follows one: Rules 60(e) and 1000(a)(v), and the table of 2006.

use std::time::Duration;

use super::session::Session;
use super::stored::Stored;
use super::timer::SHORTEST_PERIOD;
use crate::rulebook::LrpTable;
use crate::{Price, PriceRange, Rulebook, Side, Time};

/// The lowest price of each column of the 2006 table, in cents.
const COLUMNS: [u32; 7] = [0, 500, 1_000, 2_500, 5_000, 10_000, 15_000];
/// The average daily volume at which its second row begins.
const ACTIVE_VOLUME: u64 = 500_000;
/// Its values in cents, for each row.
const STARTING: [[u32; 7]; 2] = [[5, 5, 10, 15, 35, 60, 100], [5, 5, 10, 10, 25, 50, 100]];
const HIGHEST: [[u32; 7]; 2] = [[10, 10, 25, 35, 75, 125, 200], [10, 10, 20, 25, 50, 100, 200]];

/// Rule 1000(a)(v)(A): for an order on `side`, the first multiple of five cents that is at least five cents beyond
/// the price that is `quoted` on the other side. It also gives the quoted prices that have the same LRP.
#[inline]
pub(crate) fn sweep_lrp(rules: &Rulebook, side: Side, quoted: Price) -> Option<(Price, PriceRange)> {
    let step = rules.sweep_lrp?.0.max(1);
    let (lrp, low) = match side {
        Side::Buy => {
            let above = quoted.0.div_ceil(step) * step;
            (above.saturating_add(step), above.saturating_sub(step - 1))
        }
        Side::Sell => {
            let below = quoted.0 / step * step;
            (below.saturating_sub(step), below)
        }
    };
    Some((side.round(Price(lrp)), PriceRange { low: Price(low), high: Price(low + (step - 1)) }))
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Lrps {
    /// When the pause at an LRP of any kind ends, unless the market is locked or crossed then.
    pause_end: Option<Time>,
    /// The centre of the 2006 LRPs, and their distance from it.
    centre: Option<(Price, Price)>,
    /// The prices that those make.
    range: Option<PriceRange>,
    /// When they are next centred on the last sale.
    due: Option<Time>,
    /// Whether there has been a sale away from their centre since it was set.
    is_stale: bool,
}

impl Lrps {
    #[inline]
    pub(crate) fn pause_end(&self) -> Option<Time> {
        self.pause_end
    }

    #[inline]
    pub(crate) fn is_paused(&self) -> bool {
        self.pause_end.is_some()
    }

    /// Sets when the pause ends. With no time, there is no pause.
    pub(crate) fn pause_until(&mut self, end: Option<Time>) {
        self.pause_end = end;
    }

    /// The LRPs of 2006.
    #[inline]
    pub(crate) fn range(&self) -> Option<PriceRange> {
        self.range
    }

    /// The LRPs of 2006 as they would be after a sale at `price`.
    pub(crate) fn range_after_sale(
        &self,
        rules: &Rulebook,
        session: &Session,
        price: Price,
    ) -> Option<PriceRange> {
        self.range.or_else(|| Some(PriceRange::around(price, table_value(rules, session, price)?)))
    }

    /// Takes in a sale, and says whether that set the LRPs or started their timer.
    #[inline]
    pub(crate) fn record_sale(
        &mut self,
        rules: &Rulebook,
        session: &Session,
        now: Time,
        price: Price,
    ) -> bool {
        if rules.lrp_table == LrpTable::None {
            return false;
        }
        let Some(((centre, _), due)) = self.centre.zip(self.due) else {
            self.set(rules, now, table_value(rules, session, price).map(|width| (price, width)));
            return true;
        };
        if self.is_stale || price == centre {
            return false;
        }
        // The timer sleeps while the LRPs have nowhere to move, but it keeps its beat.
        self.due = Some(if due <= now { due.next_beat_after(now, interval(rules)) } else { due });
        self.is_stale = true;
        true
    }

    /// When the LRPs of 2006 next move by the clock.
    #[inline]
    pub(crate) fn next_move(&self) -> Option<Time> {
        self.due.filter(|_| self.is_stale && !self.is_paused())
    }

    pub(crate) fn centre_on(&mut self, rules: &Rulebook, now: Time, last_sale: Option<Price>) {
        if let Some(((_, width), last_sale)) = self.centre.zip(last_sale) {
            self.set(rules, now, Some((last_sale, width)));
        }
    }

    fn set(&mut self, rules: &Rulebook, now: Time, centre: Option<(Price, Price)>) {
        self.centre = centre;
        self.range = centre.map(|(centre, width)| PriceRange::around(centre, width));
        self.due = Some(now + interval(rules));
        self.is_stale = false;
    }

    pub(super) fn load(stored: &Stored) -> Lrps {
        let centre = stored.lrp_centre;
        Lrps {
            pause_end: stored.lrp_pause,
            centre,
            range: centre.map(|(centre, width)| PriceRange::around(centre, width)),
            due: stored.lrp_due,
            is_stale: stored.lrp_is_stale
                || centre.zip(stored.last_sale).is_some_and(|((at, _), last)| at != last),
        }
    }

    pub(super) fn save(&self, stored: &mut Stored) {
        stored.lrp_pause = self.pause_end;
        stored.lrp_centre = self.centre;
        stored.lrp_due = self.due;
        let is_off_centre = self.centre.zip(stored.last_sale).is_some_and(|((at, _), last)| at != last);
        stored.lrp_is_stale = self.is_stale || is_off_centre;
    }
}

fn interval(rules: &Rulebook) -> Duration {
    rules.lrp_interval.max(SHORTEST_PERIOD)
}

/// The distance of the 2006 LRPs for a symbol whose first sale of the day is at `price`.
fn table_value(rules: &Rulebook, session: &Session, price: Price) -> Option<Price> {
    let values = match rules.lrp_table {
        LrpTable::None => return None,
        LrpTable::Starting => &STARTING,
        LrpTable::Highest => &HIGHEST,
    };
    let is_active = session.listing().is_some_and(|listing| listing.adv >= ACTIVE_VOLUME);
    let column = COLUMNS.partition_point(|low| Price::cents(*low) <= price) - 1;
    Some(rules.lrp_value.unwrap_or(Price::cents(values[usize::from(is_active)][column])))
}
