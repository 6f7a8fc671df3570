//! The momentum range: Rule 1000(a)(v)(B).

use std::collections::VecDeque;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Market, within};
use crate::book::Sides;
use crate::{Price, PriceRange, Side, Time};

/// The recent sales that are, or may become, the highest or the lowest of the window. The last is in both.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Momentum {
    /// The buyers' extreme is the highest price, and it comes first.
    extremes: Sides<VecDeque<(Time, Price)>>,
}

impl Momentum {
    pub(super) fn record(&mut self, now: Time, price: Price, window: Duration) {
        for side in Side::BOTH {
            let sales = &mut self.extremes[side];
            while sales.pop_back_if(|(_, earlier)| side.accepts(price, *earlier)).is_some() {}
            if sales.capacity() == 0 {
                sales.reserve(32);
            }
            sales.push_back((now, price));
        }
        self.expire(now, window);
    }

    /// The window includes its first instant. With no sale in it, the last one counts.
    pub(super) fn expire(&mut self, now: Time, window: Duration) {
        for sales in &mut self.extremes.0 {
            while sales.len() > 1 && sales.pop_front_if(|(time, _)| *time + window < now).is_some() {}
        }
    }

    #[inline]
    pub(super) fn next_change(&self, window: Duration) -> Option<Time> {
        let oldest = self.extremes.0.iter().filter(|sales| sales.len() > 1).map(|sales| sales[0].0).min()?;
        Some(oldest + window + Duration::from_nanos(1))
    }
}

impl Market<'_> {
    /// A quarter, or one per cent of the last sale to the nearest cent.
    #[inline]
    fn momentum_width(&self) -> Option<Price> {
        let (least, cent) = (self.rules.momentum?, Price::cents(1).0);
        let share = self.rules.momentum_percent.of(self.book.status.last_sale?);
        Some(least.max(Price(share.0.saturating_add(cent / 2) / cent * cent)))
    }

    #[inline]
    pub(super) fn momentum_range(&self) -> Option<PriceRange> {
        let (width, status) = (self.momentum_width()?, &self.book.status);
        let [highest, lowest] =
            Side::BOTH.map(|side| status.momentum.extremes[side].front().map(|(_, price)| *price));
        let [highest, lowest] = [highest.or(status.last_sale)?, lowest.or(status.last_sale)?];
        Some(PriceRange { low: Side::Sell.advance(highest, width), high: Side::Buy.advance(lowest, width) })
    }

    /// How far an order on `side` may sweep, given that its own first trade enters the window.
    pub(super) fn momentum_limit(&self, side: Side) -> Option<Price> {
        let (edge, width) = (self.momentum_range()?.edge(side), self.momentum_width()?);
        Some(within(side, edge, self.best_price(side.opposite()).map(|first| side.advance(first, width))))
    }
}
