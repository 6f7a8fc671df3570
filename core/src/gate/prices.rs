//! The prices that the rules refer to: the best here and elsewhere, the midpoint and the collar.

use crate::book::{Book, Trader, Traits, Wait};
use crate::rulebook::Away;
use crate::rules::{Status, collar};
use crate::store::{Slot, Store};
use crate::{Price, Rulebook, Side, Time};

/// A read-only view of one symbol, which answers what the rules allow now.
#[derive(Clone, Copy)]
pub(crate) struct Gate<'a> {
    pub(super) rules: &'a Rulebook,
    pub(super) store: &'a Store,
    pub(super) book: &'a Book,
    pub(super) now: Time,
}

impl<'a> Gate<'a> {
    #[inline(always)]
    pub(crate) fn new(rules: &'a Rulebook, store: &'a Store, book: &'a Book, now: Time) -> Gate<'a> {
        Gate { rules, store, book, now }
    }

    #[inline(always)]
    pub(super) fn status(&self) -> &'a Status {
        &self.book.status
    }

    #[inline(always)]
    pub(crate) fn trader(&self, slot: Slot) -> Trader {
        Trader::of(self.rules, self.store, slot)
    }

    /// This book's best bid or offer.
    #[inline]
    pub(crate) fn top_price(&self, side: Side) -> Option<Price> {
        self.status().quotation.price(side)
    }

    /// The best price on a side's ladder, whether it is quoted or not.
    #[inline]
    pub(crate) fn best_price(&self, side: Side) -> Option<Price> {
        self.book.best_price(self.store, side)
    }

    /// The best bid or offer of the other markets, if the rulebook heeds them.
    #[inline]
    pub(crate) fn away_price(&self, side: Side) -> Option<Price> {
        self.status().away.best_price(side).filter(|_| self.rules.away != Away::Ignore)
    }

    /// The national best bid or offer.
    #[inline]
    pub(crate) fn national_price(&self, side: Side) -> Option<Price> {
        side.most_aggressive(self.top_price(side), self.away_price(side))
    }

    /// The best price elsewhere that this party may not trade through.
    #[inline]
    pub(crate) fn protected_price(&self, trader: &Trader) -> Option<Price> {
        self.away_price(trader.side.opposite()).filter(|_| !trader.is(Traits::SWEEPS_AWAY))
    }

    /// The middle of the national best bid and offer. There is none while they are locked or crossed.
    pub(crate) fn midpoint(&self) -> Option<Price> {
        let bid = self.national_price(Side::Buy)?;
        let offer = self.national_price(Side::Sell)?;
        let midpoint = Price(bid.0.midpoint(offer.0));
        (bid < midpoint && midpoint < offer && self.status().bands.allow(midpoint)).then_some(midpoint)
    }

    /// The national best price on `side`, leaving out this book's pegging orders.
    pub(super) fn peg_price(&self, side: Side) -> Option<Price> {
        if !self.status().session.is_open() {
            return None;
        }
        let levels = &self.store.levels;
        let has_pegs = |price: &Price| {
            self.book.lists.has(Wait::Floating, side)
                && levels.totals(self.book.ladders[side].find(levels, *price)).pegged_shown > 0
        };
        let top = self.top_price(side);
        let here = if top.as_ref().is_some_and(has_pegs) {
            self.status().quotation.price_without_pegs(side)
        } else {
            top
        };
        side.most_aggressive(here, self.away_price(side))
    }

    /// Rule 1000(c)(i): the collar for an order that arrives now.
    #[inline]
    pub(crate) fn collar(&self, side: Side) -> Option<Price> {
        self.rules.collar_percent.as_ref()?;
        let national = self.national_price(side.opposite())?;
        let is_crossed = self.national_price(side).is_some_and(|own| side.betters(own, national));
        collar(self.rules, side, if is_crossed { self.top_price(side.opposite())? } else { national })
    }

    /// The most aggressive price at which the midpoint orders, d-Quotes or schedule of `side` could ever trade.
    #[inline]
    pub(crate) fn inside_price(&self, side: Side) -> Option<Price> {
        let lists = &self.book.lists;
        let mut price = self.book.schedule[side].best_price(&self.store.levels);
        for wait in [Wait::Midpoint, Wait::Discretion] {
            if lists.has(wait, side) {
                price = side.most_aggressive(price, lists.best_price(self.store, wait, side));
            }
        }
        price
    }
}
