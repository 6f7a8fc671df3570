//! The short sale circuit breaker of Rule 440B.

use super::stored::Stored;
use super::tape::Tape;
use crate::rulebook::ShortSales;
use crate::{Price, Rulebook};

/// Rule 440B(d): the price test holds for the rest of the day, and for the next.
const TEST_DAYS: u8 = 2;

#[derive(Clone, Debug, Default)]
pub(crate) struct ShortSaleTest {
    /// The trading days, this one included, for which the price test holds.
    days: u8,
}

impl ShortSaleTest {
    #[inline]
    pub(crate) fn is_on(&self) -> bool {
        self.days > 0
    }

    /// Rule 440B(c): the price at or below which a sale begins the test. There is none once one has today.
    #[inline]
    pub(crate) fn trigger(&self, rules: &Rulebook, tape: &Tape) -> Option<Price> {
        if rules.short_sales != ShortSales::CircuitBreaker || self.days >= TEST_DAYS {
            return None;
        }
        let close = tape.previous_close()?;
        Some(Price(close.0.saturating_sub(rules.short_sale_percent.of(close).0.max(1))))
    }

    pub(crate) fn begin(&mut self) {
        self.days = TEST_DAYS;
    }

    pub(super) fn next_day(&self, was_trading_day: bool) -> ShortSaleTest {
        ShortSaleTest { days: self.days.saturating_sub(was_trading_day.into()) }
    }

    pub(super) fn load(stored: &Stored) -> ShortSaleTest {
        ShortSaleTest { days: stored.short_test_days }
    }

    pub(super) fn save(&self, stored: &mut Stored) {
        stored.short_test_days = self.days;
    }
}
