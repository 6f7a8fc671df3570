//! The momentum range: Rule 1000(a)(v)(B).

use std::collections::VecDeque;
use std::time::Duration;

use super::stored::Stored;
use crate::api::sides::Sides;
use crate::{Price, PriceRange, Rulebook, Side, Time};

#[derive(Clone, Debug, Default)]
pub(crate) struct Momentum {
    /// The recent sales that are, or may become, the highest (for buyers) or the lowest (for sellers) of the
    /// window. The extreme comes first, and the last sale is in both.
    extremes: Sides<VecDeque<(Time, Price)>>,
    range: Option<PriceRange>,
    /// The width that the range was worked out with.
    width: Option<Price>,
}

impl Momentum {
    #[inline]
    pub(crate) fn range(&self) -> Option<PriceRange> {
        self.range
    }

    /// How far an order on `side` could go after a sale at `price`.
    pub(crate) fn edge_after_sale(
        &self,
        rules: &Rulebook,
        now: Time,
        side: Side,
        price: Price,
    ) -> Option<Price> {
        let extreme =
            self.extremes[side.opposite()].front().filter(|(time, _)| *time + rules.momentum_window >= now);
        Some(side.advance(side.within(price, extreme.map(|(_, price)| *price)), width(rules, price)?))
    }

    fn extreme(&self, side: Side) -> Option<Price> {
        self.extremes[side].front().map(|(_, price)| *price)
    }

    /// Takes in a sale, and says whether the range or the time of its next change may have moved.
    #[inline]
    pub(crate) fn record_sale(&mut self, rules: &Rulebook, now: Time, price: Price) -> bool {
        let Some(width) = width(rules, price) else { return false };
        let mut has_moved = self.width != Some(width);
        for side in Side::BOTH {
            let sales = &mut self.extremes[side];
            let had_one = sales.len() == 1;
            let old_extreme = sales.front().map(|(_, price)| *price);
            while sales.pop_back_if(|(_, earlier)| side.accepts(price, *earlier)).is_some() {}
            has_moved |= if sales.is_empty() { !had_one || old_extreme != Some(price) } else { had_one };
            if sales.capacity() == 0 {
                sales.reserve(32);
            }
            sales.push_back((now, price));
        }
        if has_moved {
            self.advance(rules, now, Some(price));
        }
        has_moved
    }

    /// Lets old sales leave the window, and works the range out again. The window includes its first instant. With
    /// no sale in it, the last one counts.
    pub(crate) fn advance(&mut self, rules: &Rulebook, now: Time, last_sale: Option<Price>) {
        for sales in &mut self.extremes.0 {
            while sales.len() > 1
                && sales.pop_front_if(|(time, _)| *time + rules.momentum_window < now).is_some()
            {}
        }
        self.width = last_sale.and_then(|last_sale| width(rules, last_sale));
        self.range = self.width.zip(last_sale).map(|(width, last_sale)| PriceRange {
            low: Side::Sell.advance(self.extreme(Side::Buy).unwrap_or(last_sale), width),
            high: Side::Buy.advance(self.extreme(Side::Sell).unwrap_or(last_sale), width),
        });
    }

    /// When the highest or the lowest sale leaves the window.
    #[inline]
    pub(crate) fn next_change(&self, rules: &Rulebook) -> Option<Time> {
        let oldest = self.extremes.0.iter().filter(|sales| sales.len() > 1).map(|sales| sales[0].0).min()?;
        Some(oldest + rules.momentum_window + Duration::from_nanos(1))
    }

    /// The range depends on the rulebook, so it is missing until the next [`advance`](Self::advance).
    pub(super) fn load(stored: &Stored) -> Momentum {
        Momentum { extremes: stored.momentum.extremes.clone(), ..Momentum::default() }
    }

    pub(super) fn save(&self, stored: &mut Stored) {
        stored.momentum.extremes = self.extremes.clone();
    }
}

/// A quarter, or one per cent of the last sale to the nearest cent if that is more.
#[inline]
fn width(rules: &Rulebook, last_sale: Price) -> Option<Price> {
    let cent = Price::cents(1).0;
    let least = rules.momentum?;
    let share = rules.momentum_percent.of(last_sale);
    Some(least.max(Price(share.0.saturating_add(cent / 2) / cent * cent)))
}
