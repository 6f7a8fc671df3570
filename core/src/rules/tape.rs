//! The last sale and its tick (Rules 13 and 440B), and the clearing of the floor (Rule 72 III).

use super::stored::Stored;
use crate::{Listing, Price, PriceRange, Side};

#[derive(Clone, Debug, Default)]
pub(crate) struct Tape {
    last_sale: Option<Price>,
    /// Whether the last sale was on a minus or zero-minus tick.
    minus_tick: bool,
    previous_close: Option<Price>,
    day_range: Option<PriceRange>,
    /// How many times the floor has been cleared. Priority for one trade holds until this next changes.
    floor_epoch: u32,
}

impl Tape {
    pub(super) fn listed(listing: &Listing) -> Tape {
        Tape {
            last_sale: listing.last_sale,
            previous_close: listing.previous_close,
            day_range: listing.last_sale.map(|price| PriceRange { low: price, high: price }),
            ..Tape::default()
        }
    }

    /// The tape of the next day, on which the last sale is the previous close.
    pub(super) fn next_day(&self) -> Tape {
        Tape {
            previous_close: self.reference(),
            minus_tick: self.minus_tick,
            floor_epoch: self.floor_epoch.wrapping_add(1),
            ..Tape::default()
        }
    }

    #[inline]
    pub(crate) fn last_sale(&self) -> Option<Price> {
        self.last_sale
    }

    #[inline]
    pub(crate) fn previous_close(&self) -> Option<Price> {
        self.previous_close
    }

    /// The last sale, or else the previous close.
    #[inline]
    pub(crate) fn reference(&self) -> Option<Price> {
        self.last_sale.or(self.previous_close)
    }

    /// The day's high for a buyer, and its low for a seller.
    pub(crate) fn extreme(&self, side: Side) -> Option<Price> {
        self.day_range.map(|range| range.edge(side))
    }

    #[inline]
    pub(crate) fn floor_epoch(&self) -> u32 {
        self.floor_epoch
    }

    /// The highest price that is a minus or zero-minus tick for a buy, and the lowest that is a plus or zero-plus
    /// tick for a sell.
    pub(crate) fn permitted_tick(&self, side: Side) -> Option<Price> {
        let last = self.reference()?;
        let may_repeat = self.minus_tick == (side == Side::Buy);
        Some(if may_repeat { side.round(last) } else { side.opposite().improve(last) })
    }

    #[inline]
    pub(crate) fn record_sale(&mut self, price: Price) {
        if let Some(last) = self.reference() {
            // An equal price keeps the last tick.
            self.minus_tick = u64::from(price.0) < u64::from(last.0) + u64::from(self.minus_tick);
        }
        self.last_sale = Some(price);
        let PriceRange { low, high } = self.day_range.unwrap_or(PriceRange { low: price, high: price });
        self.day_range = Some(PriceRange { low: low.min(price), high: high.max(price) });
        self.clear_floor();
    }

    /// Rule 72 III: all bids and offers are deemed entered again, at the same time.
    #[inline]
    pub(crate) fn clear_floor(&mut self) {
        self.floor_epoch = self.floor_epoch.wrapping_add(1);
    }

    pub(super) fn load(stored: &Stored) -> Tape {
        let Stored { last_sale, minus_tick, previous_close, day_range, floor_epoch, .. } = *stored;
        Tape { last_sale, minus_tick, previous_close, day_range, floor_epoch }
    }

    pub(super) fn save(&self, stored: &mut Stored) {
        stored.last_sale = self.last_sale;
        stored.minus_tick = self.minus_tick;
        stored.previous_close = self.previous_close;
        stored.day_range = self.day_range;
        stored.floor_epoch = self.floor_epoch;
    }
}
