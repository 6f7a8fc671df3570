//! The trading collar of Rule 1000(c), and the price bands of Rule 80C.

use std::time::Duration;

use super::session::Session;
use super::stored::{BAND_SPANS, Stored, StoredBands};
use super::tape::Tape;
use super::timer::{SHORTEST_PERIOD, Timer};
use crate::{Price, PriceRange, Rulebook, Side, Time};

/// The mean price must move this many hundredths of a per cent before the bands follow it.
const LEAST_MOVE: u32 = 100;
/// The widest that the bands of the cheapest securities are.
const CHEAPEST_WIDTH: Price = Price::cents(15);

/// Rule 1000(c)(i): the collar for an order on `side`, where `best` is the best price on the other side.
#[inline]
pub(crate) fn collar(rules: &Rulebook, side: Side, best: Price) -> Option<Price> {
    let tier = usize::from(best > Price::cents(2_500)) + usize::from(best > Price::cents(5_000));
    Some(side.advance(best, rules.collar_percent.as_ref()?[tier].of(best)))
}

/// What the bands' timers call for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum BandAlarm {
    /// The bands have moved, so some orders may lie outside them.
    Moved,
    /// The quote has stood at a band for too long.
    Pause,
    /// The pause is over.
    Reopen,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Bands {
    /// The bands that a command gave. They take the place of computed ones.
    given: Option<PriceRange>,
    computed: Option<PriceRange>,
    /// The price on which the computed bands centre.
    reference: Option<Price>,
    /// The sum of the prices of each span's sales, and their number. The latest span comes first.
    spans: [(u64, u64); BAND_SPANS],
    span_end: Timer,
    /// When the quote will have stood at a band for too long.
    limit_end: Timer,
    pause_end: Timer,
}

impl Bands {
    #[inline]
    pub(crate) fn range(&self) -> Option<PriceRange> {
        self.given.or(self.computed)
    }

    /// The band that orders on `side` may not pass.
    #[inline]
    pub(crate) fn edge(&self, side: Side) -> Option<Price> {
        self.range().map(|range| range.edge(side))
    }

    #[inline]
    pub(crate) fn allow(&self, price: Price) -> bool {
        self.range().is_none_or(|range| range.contains(price))
    }

    pub(crate) fn give(&mut self, range: Option<PriceRange>) {
        self.given = range;
    }

    /// Takes logged bands as the truth.
    pub(crate) fn adopt(&mut self, range: Option<PriceRange>) {
        if self.given.is_none() {
            self.computed = range;
        }
    }

    /// Centres the computed bands on the price of an opening or a reopening.
    pub(crate) fn open_at(&mut self, rules: &Rulebook, session: &Session, tape: &Tape, price: Price) {
        if rules.computed_bands {
            self.spans = Default::default();
            self.centre_on(rules, session, tape, price);
        }
    }

    /// Adds a sale to the mean price, and says whether that started a timer.
    #[inline]
    pub(crate) fn record_sale(&mut self, rules: &Rulebook, now: Time, price: Price) -> bool {
        if !rules.computed_bands {
            return false;
        }
        self.spans[0].0 += u64::from(price.0);
        self.spans[0].1 += 1;
        if self.reference.is_none() {
            // The first bands follow when this sale's sweep is over.
            self.span_end = Timer::at(Some(now));
            return true;
        }
        let was_stopped = self.span_end.due().is_none();
        if was_stopped {
            self.span_end = Timer::at(Some(now + span(rules)));
        }
        was_stopped
    }

    /// Times how long the best bid has stood at the upper band, or the best offer at the lower.
    #[inline]
    pub(crate) fn time_limit_state(&mut self, rules: &Rulebook, now: Time, is_at_band: bool) {
        self.limit_end.keep_running(now, is_at_band.then(|| rules.band_limit.max(SHORTEST_PERIOD)));
    }

    /// Sets when a pause ends. With no time, there is no pause.
    pub(crate) fn pause_until(&mut self, end: Option<Time>) {
        self.pause_end = Timer::at(end);
    }

    #[inline]
    pub(crate) fn next_due(&self) -> Time {
        Time::earliest([self.span_end.due(), self.limit_end.due(), self.pause_end.due()])
    }

    /// Fires the timers that are due, up to the first that calls for something.
    pub(crate) fn poll_alarm(
        &mut self,
        rules: &Rulebook,
        session: &Session,
        tape: &Tape,
        now: Time,
    ) -> Option<BandAlarm> {
        if self.span_end.fire(now) && self.end_span(rules, session, tape, now) {
            Some(BandAlarm::Moved)
        } else if self.limit_end.fire(now) {
            Some(BandAlarm::Pause)
        } else {
            self.pause_end.fire(now).then_some(BandAlarm::Reopen)
        }
    }

    /// Looks at the mean price again, and says whether the bands moved.
    fn end_span(&mut self, rules: &Rulebook, session: &Session, tape: &Tape, now: Time) -> bool {
        let sum: u64 = self.spans.iter().map(|(sum, _)| sum).sum();
        let count: u64 = self.spans.iter().map(|(_, count)| count).sum();
        self.spans.rotate_right(1);
        self.spans[0] = (0, 0);
        let Some(mean) = sum.checked_div(count).map(|mean| Price(mean as u32)) else { return false };
        self.span_end = Timer::at(Some(now + span(rules)));
        let has_moved = self.reference.is_none_or(|old| old.distance(mean) >= old.basis_points(LEAST_MOVE));
        let follows = has_moved && self.limit_end.due().is_none() && self.pause_end.due().is_none();
        if follows {
            self.centre_on(rules, session, tape, mean);
        }
        follows
    }

    /// The previous close decides which percentage applies all day.
    fn centre_on(&mut self, rules: &Rulebook, session: &Session, tape: &Tape, reference: Price) {
        let [first_tier, second_tier, cheap, cheapest] = rules.band_percent;
        let width = match tape.previous_close().unwrap_or(reference) {
            close if close < Price::cents(75) => cheapest.of(reference).min(CHEAPEST_WIDTH),
            close if close <= Price::cents(300) => cheap.of(reference),
            _ if session.listing().is_some_and(|listing| listing.first_tier) => first_tier.of(reference),
            _ => second_tier.of(reference),
        };
        let one_tick = reference.tick_up().distance(reference);
        self.reference = Some(reference);
        self.computed = Some(PriceRange::around(reference, width.max(one_tick)));
    }

    pub(super) fn load(stored: &Stored) -> Bands {
        let StoredBands { given, computed, reference, spans, span_end, limit_end, pause_end } = stored.bands;
        let [span_end, limit_end, pause_end] = [span_end, limit_end, pause_end].map(Timer::at);
        Bands { given, computed, reference, spans, span_end, limit_end, pause_end }
    }

    pub(super) fn save(&self, stored: &mut Stored) {
        let Bands { given, computed, reference, spans, span_end, limit_end, pause_end } = *self;
        let [span_end, limit_end, pause_end] = [span_end, limit_end, pause_end].map(Timer::due);
        stored.bands = StoredBands { given, computed, reference, spans, span_end, limit_end, pause_end };
    }
}

fn span(rules: &Rulebook) -> Duration {
    (rules.band_window / BAND_SPANS as u32).max(SHORTEST_PERIOD)
}
