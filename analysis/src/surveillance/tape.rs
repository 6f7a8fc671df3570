//! One symbol's sales of the day.

use std::collections::VecDeque;

use buttonwood_core::{Price, PriceRange, Side, Time};

use super::prices::{beyond, is_better, share_of};
use super::rules::Momentum;

/// The last price, and the direction from which it came.
#[derive(Clone, Copy, Default)]
pub(super) struct Tick {
    /// The last sale, or else the previous close.
    pub(super) price: Option<Price>,
    /// Whether it was a plus or zero-plus tick. That is unknown until a price has changed.
    is_plus: Option<bool>,
}

impl Tick {
    /// Whether a sell plus or a buy minus may trade at `price`.
    pub(super) fn allows(self, side: Side, price: Price) -> bool {
        match self.price {
            Some(last) if last == price => self.is_plus.is_none_or(|is_plus| is_plus == (side == Side::Sell)),
            Some(last) => is_better(side, last, price),
            None => true,
        }
    }
}

#[derive(Default)]
pub(super) struct Tape {
    pub(super) previous_close: Option<Price>,
    pub(super) last_sale: Option<Price>,
    pub(super) tick: Tick,
    /// The lowest and the highest sale of the day.
    pub(super) day_range: Option<PriceRange>,
    /// The sales that are or may become the highest, and the lowest, of the momentum window.
    extremes: [VecDeque<(Time, Price)>; 2],
}

impl Tape {
    /// A day's tape. A listing's last sale is on a zero-plus tick, and older than any momentum window.
    pub(super) fn new(previous_close: Option<Price>, last_sale: Option<Price>) -> Tape {
        Tape {
            previous_close,
            last_sale,
            tick: Tick { price: last_sale.or(previous_close), is_plus: last_sale.map(|_| true) },
            day_range: last_sale.map(|price| PriceRange { low: price, high: price }),
            extremes: Default::default(),
        }
    }

    pub(super) fn record(&mut self, momentum: Option<Momentum>, time: Time, price: Price) {
        if let Some(last) = self.tick.price.filter(|last| *last != price) {
            self.tick.is_plus = Some(price > last);
        }
        self.tick.price = Some(price);
        self.last_sale = Some(price);
        let range = self.day_range.get_or_insert(PriceRange { low: price, high: price });
        range.low = range.low.min(price);
        range.high = range.high.max(price);
        let Some(momentum) = momentum else { return };
        for side in Side::BOTH {
            let sales = &mut self.extremes[side as usize];
            while sales.pop_back_if(|(_, earlier)| !is_better(side, *earlier, price)).is_some() {}
            while sales.pop_front_if(|(then, _)| has_left_window(momentum, *then, time)).is_some() {}
            sales.push_back((time, price));
        }
    }

    /// Rule 1000(a)(v)(B): the lowest sale of the window plus a width, and the highest less that width.
    pub(super) fn momentum_range(&self, momentum: Option<Momentum>, now: Time) -> Option<PriceRange> {
        let momentum = momentum?;
        let last = self.last_sale?;
        let [highest, lowest] = self.extremes.each_ref().map(|sales| {
            let recent = sales.iter().find(|(then, _)| !has_left_window(momentum, *then, now));
            recent.map_or(last, |(_, price)| *price)
        });
        let cent = Price::cents(1).0;
        let share = share_of(last, momentum.basis_points).0.saturating_add(cent / 2) / cent * cent;
        let width = momentum.least_width.max(Price(share));
        Some(PriceRange { low: beyond(Side::Sell, highest, width), high: beyond(Side::Buy, lowest, width) })
    }
}

/// The window includes its first instant.
fn has_left_window(momentum: Momentum, then: Time, now: Time) -> bool {
    then.0.saturating_add(momentum.window_ns) < now.0
}
