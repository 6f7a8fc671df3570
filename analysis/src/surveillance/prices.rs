//! Comparisons of prices from one side's point of view.

use buttonwood_core::{Price, PriceRange, Side};

/// A key that sorts one side's prices best first.
pub(super) fn rank(side: Side, price: Price) -> u32 {
    match side {
        Side::Buy => u32::MAX - price.0,
        Side::Sell => price.0,
    }
}

/// Whether `price` is a better bid or offer than `other`.
pub(super) fn is_better(side: Side, price: Price, other: Price) -> bool {
    rank(side, price) < rank(side, other)
}

/// The better of two bids or offers, either of which may be missing.
pub(super) fn better(side: Side, one: Option<Price>, other: Option<Price>) -> Option<Price> {
    one.into_iter().chain(other).min_by_key(|price| rank(side, *price))
}

/// The price that stands for a market order's limit.
pub(super) fn unlimited(side: Side) -> Price {
    match side {
        Side::Buy => Price::MAX,
        Side::Sell => Price::MIN,
    }
}

/// The end of `range` that orders on `side` push against.
pub(super) fn edge(side: Side, range: PriceRange) -> Price {
    match side {
        Side::Buy => range.high,
        Side::Sell => range.low,
    }
}

/// Whether `price` is in `range`, both ends included.
pub(super) fn is_within(range: PriceRange, price: Price) -> bool {
    (range.low..=range.high).contains(&price)
}

/// `price` moved by `amount` in the direction in which orders on `side` pay more.
pub(super) fn beyond(side: Side, price: Price, amount: Price) -> Price {
    match side {
        Side::Buy => Price(price.0.saturating_add(amount.0)),
        Side::Sell => Price(price.0.saturating_sub(amount.0)),
    }
}

/// So many hundredths of a per cent of `price`, rounded down.
pub(super) fn share_of(price: Price, basis_points: u32) -> Price {
    let share = u64::from(price.0) * u64::from(basis_points) / 10_000;
    Price(u32::try_from(share).unwrap_or(u32::MAX))
}

/// "bid" or "offer".
pub(super) fn noun(side: Side) -> &'static str {
    match side {
        Side::Buy => "bid",
        Side::Sell => "offer",
    }
}
