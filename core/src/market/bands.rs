//! The trading collar of Rule 1000(c), and the price bands of Rule 80C.

use serde::{Deserialize, Serialize};

use super::clock::SHORTEST_PERIOD;
use super::{Market, Outcome, require};
use crate::{Phase, Price, PriceRange, PrintKind, RejectReason, Side, Time};

/// The mean price is kept in this many spans, and looked at again as each ends.
const SPANS: usize = 10;
/// It must move this many hundredths of a per cent before the bands follow it.
const LEAST_MOVE: u32 = 100;
/// The widest that the bands of the cheapest securities are.
const CHEAPEST_WIDTH: Price = Price::cents(15);

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Bands {
    /// The bands that a command gave. They take the place of computed ones.
    pub(crate) given: Option<PriceRange>,
    pub(crate) computed: Option<PriceRange>,
    reference: Option<Price>,
    /// The sum of the prices of each span's sales and their number, the latest first.
    spans: [(u64, u64); SPANS],
    span_end: Option<Time>,
    /// When the quote will have stood at a band for too long.
    limit_end: Option<Time>,
    pub(crate) pause_end: Option<Time>,
}

impl Bands {
    #[inline]
    pub(crate) fn range(&self) -> Option<PriceRange> {
        self.given.or(self.computed)
    }

    #[inline]
    pub(super) fn next_due(&self) -> Option<Time> {
        [self.span_end, self.limit_end, self.pause_end].into_iter().flatten().min()
    }
}

impl Market<'_> {
    /// Rule 1000(c)(i).
    #[inline(always)]
    pub(super) fn collar(&self, side: Side) -> Option<Price> {
        let (percents, contra) = (self.rules.collar_percent.as_ref()?, side.opposite());
        let national = self.national_price(contra)?;
        let is_crossed = self.national_price(side).is_some_and(|own| side.betters(own, national));
        let best = if is_crossed { self.top_price(contra)? } else { national };
        let tier = usize::from(best > Price::cents(2_500)) + usize::from(best > Price::cents(5_000));
        Some(side.advance(best, percents[tier].of(best)))
    }

    /// The band that orders on `side` may not pass.
    #[inline]
    pub(super) fn band(&self, side: Side) -> Option<Price> {
        self.book.status.bands.range().map(|range| range.edge(side))
    }

    pub(super) fn check_bands(&self, price: Price) -> Outcome {
        require(
            self.book.status.bands.range().is_none_or(|bands| bands.contains(price)),
            RejectReason::OutsideBands,
        )
    }

    pub(super) fn set_bands(&mut self, range: Option<PriceRange>) -> Outcome {
        let is_sound =
            |range: PriceRange| range.low.is_valid() && range.high.is_valid() && range.low < range.high;
        require(range.is_none_or(is_sound), RejectReason::BadPrice)?;
        self.book.status.bands.given = range;
        self.keep_within_bands();
        Ok(())
    }

    /// Takes up the orders that new bands leave outside, so that they come to rest at the band.
    pub(super) fn keep_within_bands(&mut self) {
        for side in Side::BOTH {
            if let Some(band) = self.band(side).filter(|band| *band != side.no_limit()) {
                self.recall_through(side, side.improve(band));
            }
        }
    }

    #[inline]
    pub(super) fn follow_sale_with_bands(&mut self, price: Price, kind: PrintKind) {
        if !self.rules.computed_bands {
            return;
        }
        let around = PriceRange::around(price, self.band_width(price));
        let (span, bands) = (self.band_span(), &mut self.book.status.bands);
        if matches!(kind, PrintKind::Open | PrintKind::Reopen) {
            (bands.reference, bands.spans, bands.computed) = (Some(price), Default::default(), Some(around));
        } else if bands.reference.is_none() {
            // The first bands follow when this sale's sweep is over.
            bands.span_end = Some(self.work.now);
        }
        bands.spans[0] = (bands.spans[0].0 + u64::from(price.0), bands.spans[0].1 + 1);
        bands.span_end.get_or_insert(self.work.now + span);
    }

    fn band_span(&self) -> std::time::Duration {
        (self.rules.band_window / SPANS as u32).max(SHORTEST_PERIOD)
    }

    pub(super) fn fire_band_timers(&mut self) {
        let now = self.work.now;
        let is_due = |time: &mut Time| *time <= now;
        if self.book.status.bands.span_end.take_if(is_due).is_some() {
            self.end_span();
        }
        if self.book.status.bands.limit_end.take_if(is_due).is_some() {
            self.stop_trading(Phase::Paused);
            self.book.status.bands.pause_end = Some(now + self.rules.band_pause.max(SHORTEST_PERIOD));
        }
        if self.book.status.bands.pause_end.take_if(is_due).is_some() {
            // The exchange's own price is never refused.
            let _ = self.open_market(None);
        }
    }

    fn end_span(&mut self) {
        let (span, bands) = (self.band_span(), &mut self.book.status.bands);
        let (sum, count) =
            bands.spans.iter().fold((0, 0), |total, span| (total.0 + span.0, total.1 + span.1));
        bands.spans.rotate_right(1);
        bands.spans[0] = (0, 0);
        let Some(mean) = sum.checked_div(count).map(|mean| Price(mean as u32)) else { return };
        bands.span_end = Some(self.work.now + span);
        let has_moved = bands.reference.is_none_or(|old| old.distance(mean) >= old.basis_points(LEAST_MOVE));
        if has_moved && bands.limit_end.is_none() && bands.pause_end.is_none() {
            bands.reference = Some(mean);
            self.book.status.bands.computed = Some(PriceRange::around(mean, self.band_width(mean)));
            self.keep_within_bands();
        }
    }

    /// The previous close decides which percentage applies all day.
    fn band_width(&self, reference: Price) -> Price {
        let (status, [first, second, cheap, cheapest]) = (&self.book.status, self.rules.band_percent);
        let width = match status.previous_close.unwrap_or(reference) {
            close if close < Price::cents(75) => cheapest.of(reference).min(CHEAPEST_WIDTH),
            close if close <= Price::cents(300) => cheap.of(reference),
            _ if status.listing.is_some_and(|listing| listing.first_tier) => first.of(reference),
            _ => second.of(reference),
        };
        width.max(reference.tick_up().distance(reference))
    }

    /// Times how long the best bid has stood at the upper band, or the offer at the lower.
    #[inline]
    pub(super) fn arm_limit_state(&mut self) {
        let is_at_band =
            |side: Side| self.band(side).zip(self.top_price(side)).is_some_and(|(band, top)| top == band);
        let is_limited = Side::BOTH.into_iter().any(is_at_band);
        let (end, now) = (&mut self.book.status.bands.limit_end, self.work.now);
        *end = is_limited.then(|| end.unwrap_or(now + self.rules.band_limit.max(SHORTEST_PERIOD)));
    }
}
