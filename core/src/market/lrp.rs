//! Liquidity replenishment points: Rules 60(e) and 1000(a)(v), and the table of 2006.

use std::time::Duration;

use super::clock::SHORTEST_PERIOD;
use super::{Due, Incoming, Market, Momentum, boldest, within};
use crate::book::Sides;
use crate::rulebook::LrpTable;
use crate::store::Watch;
use crate::{Phase, Price, PriceRange, PrintKind, Side, Time};

/// The lowest price of each column of the 2006 table, in cents.
const COLUMNS: [u32; 7] = [0, 500, 1_000, 2_500, 5_000, 10_000, 15_000];
/// The average daily volume at which its second row begins.
const ACTIVE_VOLUME: u64 = 500_000;
/// Its values in cents, for each row.
const STARTING: [[u32; 7]; 2] = [[5, 5, 10, 15, 35, 60, 100], [5, 5, 10, 10, 25, 50, 100]];
const HIGHEST: [[u32; 7]; 2] = [[10, 10, 25, 35, 75, 125, 200], [10, 10, 20, 25, 50, 100, 200]];

/// The point that one side's orders meet first.
#[derive(Clone, Copy)]
pub(super) struct Lrp {
    pub(super) price: Price,
    is_momentum: bool,
}

impl Market<'_> {
    /// The LRP for an incoming order on `side`.
    #[inline]
    pub(super) fn lrp(&self, side: Side) -> Option<Lrp> {
        if self.work.is_simple {
            return None;
        }
        let fixed = [self.sweep_lrp(side), self.table_range().map(|range| range.edge(side))];
        let fixed = fixed.into_iter().flatten().map(|price| Lrp { price, is_momentum: false });
        let momentum = self.momentum_limit(side).map(|price| Lrp { price, is_momentum: true });
        fixed.chain(momentum).max_by_key(|lrp| side.rank(lrp.price))
    }

    /// Rule 1000(a)(v)(A): the first multiple of five cents that is at least five cents beyond the quote.
    #[inline]
    fn sweep_lrp(&self, side: Side) -> Option<Price> {
        let (step, quoted) = (self.rules.sweep_lrp?.0.max(1), self.top_price(side.opposite())?.0);
        let multiple = match side {
            Side::Buy => quoted.div_ceil(step).saturating_add(1),
            Side::Sell => (quoted / step).saturating_sub(1),
        };
        Some(side.round(Price(multiple.saturating_mul(step))))
    }

    #[inline]
    fn table_range(&self) -> Option<PriceRange> {
        self.book.status.lrp_centre.map(|(centre, width)| PriceRange::around(centre, width))
    }

    /// The pair to publish.
    #[inline]
    pub(super) fn lrp_range(&self) -> Option<PriceRange> {
        let sweep =
            || Some(PriceRange { low: self.sweep_lrp(Side::Sell)?, high: self.sweep_lrp(Side::Buy)? });
        self.table_range().or_else(sweep)
    }

    /// Whether the best bid or offer lies outside `range`.
    #[inline]
    pub(super) fn is_outside(&self, range: Option<PriceRange>, side: Side) -> bool {
        range.zip(self.top_price(side)).is_some_and(|(range, price)| !range.contains(price))
    }

    /// Whether the best bid is above the upper LRP of 2006, or the best offer below the lower.
    pub(super) fn is_outside_lrps(&self, side: Side) -> bool {
        let edge = self.table_range().map(|range| range.edge(side));
        edge.zip(self.best_price(side)).is_some_and(|(edge, price)| side.betters(price, edge))
    }

    /// Whether the whole quote has left a range that only a sale moves.
    pub(super) fn is_stranded(&self, side: Side) -> bool {
        let edge = self.momentum_range().map(|range| range.edge(side));
        self.is_outside_lrps(side)
            || edge.zip(self.top_price(side)).is_some_and(|(edge, price)| side.betters(price, edge))
    }

    /// Pauses the market if the order traded at `lrp`, or has a residual that could. It says whether that residual
    /// is to stand at the LRP, short of its limit.
    pub(super) fn reach_lrp(&mut self, incoming: &Incoming, lrp: Lrp, limit: Price) -> bool {
        let has_residual = !incoming.left.is_zero();
        if !has_residual && incoming.last_price != Some(lrp.price) {
            return false;
        }
        // Rule 60(e)(ii)(C) and (iii).
        let goes_past = has_residual && !incoming.is_immediate && incoming.side().betters(limit, lrp.price);
        self.pause(if goes_past || lrp.is_momentum {
            self.rules.lrp_long_pause
        } else {
            self.rules.lrp_pause
        });
        goes_past
    }

    pub(super) fn pause(&mut self, length: Duration) {
        self.book.status.lrp_pause = Some(self.work.now + length.max(Duration::from_nanos(1)));
        self.work.due |= Due::THAW | Due::UNUSUAL;
        self.book.calm = Default::default();
    }

    /// Rule 60(e): a market that is locked or crossed waits for the specialist.
    #[inline]
    pub(super) fn end_pause_if_due(&mut self) {
        if self.book.status.lrp_pause.is_some_and(|end| end <= self.work.now)
            && !self.is_locked(Watch::HELD_BACK)
        {
            self.resume();
        }
    }

    /// Ends a pause or a gap.
    pub(super) fn resume(&mut self) {
        (self.book.status.lrp_pause, self.book.status.gap) = (None, None);
        self.work.due |= Due::REVIEW;
        self.recentre_lrps();
    }

    /// Whether a bid reaches an offer, counting the orders that are watched for `reasons` at their own limits.
    pub(super) fn is_locked(&self, reasons: Watch) -> bool {
        let is_locked = |best: Sides<Option<Price>>| {
            best[Side::Buy].zip(best[Side::Sell]).is_some_and(|(bid, offer)| bid >= offer)
        };
        self.book.watching.intersects(reasons) && self.bolder_limits(reasons).any(is_locked)
    }

    /// The best prices on the ladder, as each of the orders that are watched for `reasons` adds its limit.
    fn bolder_limits(&self, reasons: Watch) -> impl Iterator<Item = Sides<Option<Price>>> + '_ {
        self.book.watched(reasons).scan(self.best_prices(), |best, slot| {
            let terms = &self.store.ticket(slot).terms;
            let limit =
                self.own_limit(terms, slot).map(|limit| within(terms.side, limit, self.band(terms.side)));
            best[terms.side] = boldest(terms.side, best[terms.side], limit);
            Some(*best)
        })
    }

    fn best_prices(&self) -> Sides<Option<Price>> {
        Sides(Side::BOTH.map(|side| self.best_price(side)))
    }

    pub(super) fn boldest_limits(&self, reasons: Watch) -> Sides<Option<Price>> {
        self.bolder_limits(reasons).last().unwrap_or(self.best_prices())
    }

    /// Starts the limits of a symbol that is listed with a last sale.
    pub(super) fn start_limits(&mut self, price: Price) {
        self.follow_sale_with_lrps(price);
        self.follow_sale_with_bands(price, PrintKind::Open);
        self.book.status.momentum = Momentum::default();
    }

    #[inline]
    pub(super) fn follow_sale_with_lrps(&mut self, price: Price) {
        let (rules, status, now) = (self.rules, &mut self.book.status, self.work.now);
        if rules.momentum.is_some() {
            status.momentum.record(now, price, rules.momentum_window);
        }
        let interval = rules.lrp_interval.max(SHORTEST_PERIOD);
        match &mut status.lrp_due {
            // The timer sleeps while there is no sale, but keeps its beat.
            Some(due) if *due <= now => *due = due.next_beat_after(now, interval),
            Some(_) => {}
            None if rules.lrp_table == LrpTable::None => {}
            None => {
                let values = if rules.lrp_table == LrpTable::Starting { &STARTING } else { &HIGHEST };
                let is_active = status.listing.is_some_and(|listing| listing.adv >= ACTIVE_VOLUME);
                let column = COLUMNS.partition_point(|low| Price::cents(*low) <= price) - 1;
                let width = rules.lrp_value.unwrap_or(Price::cents(values[usize::from(is_active)][column]));
                (status.lrp_centre, status.lrp_due) = (Some((price, width)), Some(now + interval));
            }
        }
    }

    /// When the LRPs of 2006 next move by the clock.
    #[inline]
    pub(super) fn recentring_time(&self) -> Option<Time> {
        let status = &self.book.status;
        let is_stale = status.lrp_centre.is_some_and(|(centre, _)| Some(centre) != status.last_sale);
        status.lrp_due.filter(|_| is_stale && status.lrp_pause.is_none() && status.phase == Phase::Open)
    }

    pub(super) fn recentre_lrps(&mut self) {
        let status = &mut self.book.status;
        if let Some(((centre, _), last)) = status.lrp_centre.as_mut().zip(status.last_sale) {
            *centre = last;
            status.lrp_due = Some(self.work.now + self.rules.lrp_interval.max(SHORTEST_PERIOD));
        }
    }
}
