//! Prices, quantities and sides.

use std::fmt;
use std::ops::{Add, AddAssign, Sub, SubAssign};
use std::str::FromStr;

use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::excerpt::excerpt;

/// Text that is not the value it should be.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("'{text}' is not {wanted}")]
pub struct ParseError {
    text: String,
    wanted: String,
}

impl ParseError {
    pub(crate) fn new(text: &str, wanted: impl Into<String>) -> Self {
        Self { text: excerpt(text).to_string(), wanted: wanted.into() }
    }
}

/// A price in units of $0.0001, as OUCH and ITCH carry it.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Price(pub u32);

const CENT: u32 = 100;
const DOLLAR: u32 = 10_000;

/// A price with its number among the ticks.
#[derive(Clone, Copy)]
pub(crate) struct Tick {
    pub(crate) price: Price,
    pub(crate) index: u32,
}

impl Tick {
    /// The tick of a price that [is valid](Price::is_valid).
    #[inline(always)]
    pub(crate) fn valid(price: Price) -> Option<Tick> {
        // With 25's inverse modulo 2^32, this divides whole cents exactly, and takes all else beyond any price.
        let cents = price.0.wrapping_mul(0xc28f_5c29).rotate_right(2);
        if (DOLLAR / CENT..=Price::MAX.0 / CENT).contains(&cents) {
            return Some(Tick { price, index: cents + (DOLLAR - DOLLAR / CENT) });
        }
        std::hint::cold_path();
        (1..DOLLAR).contains(&price.0).then_some(Tick { price, index: price.0 })
    }
}

impl From<Price> for Tick {
    #[inline]
    fn from(price: Price) -> Tick {
        Tick { price, index: price.tick_index() }
    }
}

impl Price {
    /// The lowest price that trades: $0.0001.
    pub const MIN: Price = Price(1);
    /// The highest price that trades: $199,999.99.
    pub const MAX: Price = Price(1_999_999_900);

    /// A price of so many cents.
    pub const fn cents(cents: u32) -> Price {
        Price(cents.saturating_mul(CENT))
    }

    /// Whether an order may carry this price: in range, and in whole cents from $1 up (Rule 62).
    #[inline]
    pub const fn is_valid(self) -> bool {
        self.0.wrapping_sub(1) < Self::MAX.0 && (self.0.is_multiple_of(CENT) || self.0 < DOLLAR)
    }

    /// The nearest valid price above this one, or [`Price::MAX`].
    pub fn tick_up(self) -> Price {
        let next = if self.0 < DOLLAR { self.0 + 1 } else { (self.0 / CENT + 1).saturating_mul(CENT) };
        Price(next).min(Self::MAX)
    }

    /// The nearest valid price below this one, or [`Price::MIN`].
    pub fn tick_down(self) -> Price {
        Price(self.0.saturating_sub(1)).floor()
    }

    /// The nearest valid price at or below this one, or [`Price::MIN`].
    pub(crate) fn floor(self) -> Price {
        let units = if self.0 < DOLLAR { self.0 } else { self.0 / CENT * CENT };
        Price(units).clamp(Self::MIN, Self::MAX)
    }

    /// The nearest valid price at or above this one, or [`Price::MAX`].
    pub(crate) fn ceil(self) -> Price {
        if self.is_valid() { self } else { self.tick_up() }
    }

    /// The position of a valid price among all valid prices.
    #[inline]
    pub(crate) const fn tick_index(self) -> u32 {
        if self.0 < DOLLAR { self.0 } else { self.0 / CENT + (DOLLAR - DOLLAR / CENT) }
    }

    /// This many hundredths of a per cent of the price, rounded down.
    pub(crate) fn basis_points(self, points: u32) -> Price {
        Price(u32::try_from(u64::from(self.0) * u64::from(points) / 10_000).unwrap_or(u32::MAX))
    }

    pub(crate) const fn distance(self, other: Price) -> Price {
        Price(self.0.abs_diff(other.0))
    }
}

impl fmt::Display for Price {
    /// Two decimals, or four where the price needs them.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut decimal = Decimal::new(self.0.into(), 4);
        if self.0.is_multiple_of(CENT) {
            decimal.rescale(2);
        }
        f.pad(&decimal.to_string())
    }
}

impl fmt::Debug for Price {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Price {
    type Err = ParseError;

    /// Reads dollars, such as `20.05`. The price need not be [valid](Price::is_valid).
    fn from_str(text: &str) -> Result<Self, ParseError> {
        let plain = text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
        let units = Decimal::from_str_exact(text).ok().and_then(|d| d.checked_mul(DOLLAR.into()));
        units
            .filter(|units| plain && units.is_integer())
            .and_then(|units| units.to_u32())
            .map(Price)
            .ok_or_else(|| ParseError::new(text, "a price from 0 to 429496.7295 with at most four decimals"))
    }
}

impl Serialize for Price {
    /// A decimal string where people read it, the units elsewhere.
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.collect_str(self)
        } else {
            self.0.serialize(serializer)
        }
    }
}

impl<'de> Deserialize<'de> for Price {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
        } else {
            u32::deserialize(deserializer).map(Price)
        }
    }
}

/// The shares of one order or one trade. Sums over orders are `u64`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Qty(pub u32);

impl Qty {
    /// No shares.
    pub const ZERO: Qty = Qty(0);

    /// Whether there are no shares.
    #[inline]
    pub const fn is_zero(self) -> bool {
        self.0 == 0
    }

    /// The smaller of this quantity and a sum of shares.
    #[inline]
    pub(crate) fn capped(self, shares: u64) -> Qty {
        Qty(u64::from(self.0).min(shares) as u32)
    }
}

impl From<Qty> for u64 {
    #[inline]
    fn from(qty: Qty) -> u64 {
        qty.0.into()
    }
}

impl Add for Qty {
    type Output = Qty;
    #[inline]
    fn add(self, other: Qty) -> Qty {
        Qty(self.0 + other.0)
    }
}

impl Sub for Qty {
    type Output = Qty;
    #[inline]
    fn sub(self, other: Qty) -> Qty {
        Qty(self.0 - other.0)
    }
}

impl AddAssign for Qty {
    #[inline]
    fn add_assign(&mut self, other: Qty) {
        self.0 += other.0;
    }
}

impl SubAssign for Qty {
    #[inline]
    fn sub_assign(&mut self, other: Qty) {
        self.0 -= other.0;
    }
}

impl fmt::Display for Qty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Shares at a price: one side of a quote, or one line of depth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Lot {
    /// The shares.
    pub qty: u64,
    /// Their price.
    pub price: Price,
}

/// The side of an order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Side {
    /// A bid.
    Buy,
    /// An offer.
    Sell,
}

impl Side {
    /// Both sides, bids first.
    pub const BOTH: [Side; 2] = [Side::Buy, Side::Sell];

    /// The side that this one trades with.
    #[inline]
    pub const fn opposite(self) -> Side {
        match self {
            Side::Buy => Side::Sell,
            Side::Sell => Side::Buy,
        }
    }

    /// Whether an order on this side, limited to `limit`, may trade at `price`.
    #[inline]
    pub const fn accepts(self, limit: Price, price: Price) -> bool {
        self.rank(limit) <= self.rank(price)
    }

    /// Orders prices as this side's book does: the best has the lowest rank.
    #[inline]
    pub(crate) const fn rank(self, price: Price) -> u32 {
        price.0 ^ (self as u32).wrapping_sub(1)
    }

    /// Whether `price` is a strictly better bid, or offer, than `other`.
    #[inline]
    pub const fn betters(self, price: Price, other: Price) -> bool {
        self.rank(price) < self.rank(other)
    }

    /// The more cautious of two limits.
    #[inline]
    pub(crate) const fn tighter(self, limit: Price, other: Price) -> Price {
        if self.betters(limit, other) { other } else { limit }
    }

    /// `limit`, kept within `bound` if there is one.
    #[inline]
    pub(crate) fn within(self, limit: Price, bound: Option<Price>) -> Price {
        bound.map_or(limit, |bound| self.tighter(limit, bound))
    }

    /// The higher of two bids or the lower of two offers, where either may be missing.
    #[inline]
    pub(crate) fn most_aggressive(self, one: Option<Price>, other: Option<Price>) -> Option<Price> {
        match (one, other) {
            (Some(one), Some(other)) => Some(if self.betters(one, other) { one } else { other }),
            _ => one.or(other),
        }
    }

    /// The price that has this [rank](Self::rank). The highest rank stands for no price.
    #[inline]
    pub(crate) fn price_of(self, rank: u32) -> Option<Price> {
        (rank != u32::MAX).then_some(Price(self.rank(Price(rank))))
    }

    /// The limit that a market order on this side amounts to.
    #[inline]
    pub(crate) const fn no_limit(self) -> Price {
        match self {
            Side::Buy => Price::MAX,
            Side::Sell => Price::MIN,
        }
    }

    /// One tick more aggressive than `price`: up for a bid, down for an offer.
    pub(crate) fn improve(self, price: Price) -> Price {
        match self {
            Side::Buy => price.tick_up(),
            Side::Sell => price.tick_down(),
        }
    }

    /// The nearest valid price that is no more aggressive than `price`.
    #[inline]
    pub(crate) fn round(self, price: Price) -> Price {
        self.advance(price, Price(0))
    }

    /// The valid price at most `amount` more aggressive than `price`.
    pub(crate) fn advance(self, price: Price, amount: Price) -> Price {
        match self {
            Side::Buy => Price(price.0.saturating_add(amount.0)).floor(),
            Side::Sell => Price(price.0.saturating_sub(amount.0)).ceil(),
        }
    }
}

impl fmt::Display for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Side::Buy { "buy" } else { "sell" })
    }
}

/// The prices from `low` to `high`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PriceRange {
    /// The lowest price.
    pub low: Price,
    /// The highest price.
    pub high: Price,
}

impl PriceRange {
    /// The valid prices at most `width` from `centre`.
    pub(crate) fn around(centre: Price, width: Price) -> Self {
        Self { low: Side::Sell.advance(centre, width), high: Side::Buy.advance(centre, width) }
    }

    /// The end that stops an incoming order on `side`.
    #[inline]
    pub(crate) fn edge(self, side: Side) -> Price {
        if side == Side::Buy { self.high } else { self.low }
    }

    pub(crate) fn contains(self, price: Price) -> bool {
        self.low <= price && price <= self.high
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prices_read_and_print_exactly() {
        for (text, units) in [("20.05", 200_500), ("0.0001", 1), ("10.0050", 100_050), ("7.00", 70_000)] {
            assert_eq!(text.parse(), Ok(Price(units)));
            assert_eq!(Price(units).to_string(), text);
        }
        for text in ["", "-1", "1_0", "1e3", "0.00001", "429497", "1,5", "."] {
            assert!(text.parse::<Price>().is_err(), "{text}");
        }
    }

    #[test]
    fn exactly_the_valid_prices_have_ticks() {
        let edges = [0, Price::MAX.0, u32::MAX / 2, u32::MAX].map(|edge| edge.wrapping_sub(20_000));
        let near_edges =
            edges.into_iter().flat_map(|from| (0..40_000).map(move |step| from.wrapping_add(step)));
        for price in near_edges.chain((0..u32::MAX).step_by(9_973)).map(Price) {
            let expected = price.is_valid().then(|| price.tick_index());
            assert_eq!(Tick::valid(price).map(|tick| tick.index), expected, "{price}");
        }
    }

    #[test]
    fn the_tick_changes_at_a_dollar() {
        assert_eq!(Price(9_999).tick_up(), Price(10_000));
        assert_eq!(Price(10_000).tick_up(), Price(10_100));
        assert_eq!(Price(10_100).tick_down(), Price(10_000));
        assert_eq!(Price(10_000).tick_down(), Price(9_999));
        assert_eq!(Price(10_100).tick_index(), Price(9_999).tick_index() + 2);
        assert_eq!((Price::MAX.tick_up(), Price::MIN.tick_down()), (Price::MAX, Price::MIN));
        assert!(!Price(0).is_valid() && !Price(10_050).is_valid() && !Price(Price::MAX.0 + 100).is_valid());
    }
}
