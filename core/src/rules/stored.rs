//! The state of a symbol's rules as a snapshot stores it. The field names are part of the stored format.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::api::sides::Sides;
use crate::{
    Imbalance, Listing, Lot, Owner, Participant, Phase, Price, PriceRange, Quote, Side, Time, Venue,
};

/// Another market's protected quote, less what has been routed to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct AwayQuote {
    pub(super) venue: Venue,
    pub(super) lots: Sides<Option<Lot>>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct StoredMomentum {
    pub(super) extremes: Sides<VecDeque<(Time, Price)>>,
}

/// The mean price for the bands is kept in this many spans, and is looked at again as each ends.
pub(super) const BAND_SPANS: usize = 10;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct StoredBands {
    pub(super) given: Option<PriceRange>,
    pub(super) computed: Option<PriceRange>,
    pub(super) reference: Option<Price>,
    pub(super) spans: [(u64, u64); BAND_SPANS],
    pub(super) span_end: Option<Time>,
    pub(super) limit_end: Option<Time>,
    pub(super) pause_end: Option<Time>,
}

/// Each field is described where its rule keeps it. Older snapshots also have `top`, the best prices, which is not
/// read: the orders give it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Stored {
    pub(super) quote: Quote,
    pub(super) phase: Phase,
    pub(super) closed_today: bool,
    pub(super) last_sale: Option<Price>,
    pub(super) minus_tick: bool,
    pub(super) previous_close: Option<Price>,
    pub(super) day_range: Option<PriceRange>,
    pub(super) position: i64,
    pub(super) floor_epoch: u32,
    pub(super) stamp: u64,
    pub(super) unveiled: Sides<Option<Price>>,
    pub(super) has_unfiled_orders: bool,
    pub(super) inside_wheel: Sides<Vec<Participant>>,
    pub(super) listing: Option<Listing>,
    pub(super) midpoint: Option<Price>,
    pub(super) away: Vec<AwayQuote>,
    pub(super) lrp_pause: Option<Time>,
    pub(super) gap: Option<Sides<Option<Lot>>>,
    pub(super) non_firm: bool,
    pub(super) block_report: bool,
    pub(super) lrp_centre: Option<(Price, Price)>,
    pub(super) lrp_due: Option<Time>,
    pub(super) momentum: StoredMomentum,
    pub(super) bands: StoredBands,
    pub(super) reported_limits: [Option<PriceRange>; 3],
    pub(super) short_test_days: u8,
    pub(super) recent_automatic: VecDeque<(Owner, Time)>,
    pub(super) odd_lots_due: Option<Time>,
    pub(super) specialist_due: Option<Time>,
    pub(super) imbalance_due: Option<Time>,
    pub(super) imbalance: Option<Imbalance>,
    pub(super) large_imbalance: Option<Side>,
    pub(super) lrp_is_stale: bool,
    pub(super) trailing_marks: Sides<Vec<(u64, Price)>>,
}

impl Stored {
    /// Names the first value that no engine could have stored.
    pub(super) fn check(&self) -> Result<(), &'static str> {
        let require = |holds: bool, fault| if holds { Ok(()) } else { Err(fault) };
        let is_in_range = |price: Price| (Price::MIN..=Price::MAX).contains(&price);
        let ends = |range: PriceRange| [range.low, range.high];

        let sales = self.momentum.extremes.0.iter().flatten().map(|(_, price)| *price);
        let sales = sales.chain(self.trailing_marks.0.iter().flatten().map(|(_, price)| *price));
        let sales = sales.chain(self.day_range.into_iter().flat_map(ends));
        let references =
            [self.last_sale, self.previous_close, self.bands.reference, self.lrp_centre.map(|(at, _)| at)];
        require(
            sales.chain(references.into_iter().flatten()).all(is_in_range),
            "a sale's price is out of range",
        )?;

        let away = self.away.iter().flat_map(|quote| quote.lots.0);
        let lots =
            away.chain(self.gap.into_iter().flat_map(|gap| gap.0)).chain([self.quote.bid, self.quote.offer]);
        require(
            lots.flatten().all(|lot| lot.qty > 0 && lot.price.is_valid()),
            "a quote is empty or off a tick",
        )?;

        let mut bands = [self.bands.given, self.bands.computed].into_iter().flatten().flat_map(ends);
        require(bands.all(Price::is_valid), "a price band is not on a tick")?;
        let is_mean = |&(sum, count): &(u64, u64)| count < 1 << 30 && (count..=count << 31).contains(&sum);
        require(self.bands.spans.iter().all(is_mean), "the bands' mean price is out of range")?;
        require(self.stamp < u64::MAX / 2, "the count of arrivals is out of range")
    }
}
