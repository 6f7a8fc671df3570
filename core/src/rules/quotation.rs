//! The best bid and offer, and what has been published of them: Rule 60.

use super::stored::Stored;
use crate::api::sides::Sides;
use crate::{Condition, LimitKind, Lot, Price, PriceRange, Quote, QuoteId, Side};

/// A best bid or offer. With no shares there is none. Unlike an `Option`, it is copied field by field, so a read
/// just after a write does not stall.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Top {
    pub(crate) qty: u64,
    pub(crate) price: Price,
}

impl Top {
    #[inline(always)]
    pub(crate) fn of(lot: Option<Lot>) -> Top {
        lot.map_or(Top::default(), |Lot { qty, price }| Top { qty, price })
    }

    #[inline(always)]
    pub(crate) fn lot(self) -> Option<Lot> {
        (self.qty > 0).then_some(Lot { qty: self.qty, price: self.price })
    }
}

/// The fields that every order reads come first.
#[derive(Clone, Debug)]
#[repr(C)]
pub(crate) struct Quotation {
    /// The rank of each side's best price, or the highest rank where there is none. An order that ranks after it
    /// leaves the quote alone.
    rank: Sides<u32>,
    /// The book's best bid and offer. While an order sweeps, they stay as they were when it arrived.
    top: Sides<Top>,
    published: Quote,
    /// The best price that would be quoted without pegging orders. It is kept only while some are at the top.
    without_pegs: Sides<Option<Price>>,
    /// The price on each side at which the floor's interest is public.
    unveiled: Sides<Option<Price>>,
    /// The LRPs, momentum range and bands as last published.
    limits: [Option<PriceRange>; 3],
}

impl Default for Quotation {
    fn default() -> Quotation {
        Quotation::load(&Stored::default())
    }
}

impl Quotation {
    #[inline(always)]
    pub(crate) fn rank(&self, side: Side) -> u32 {
        self.rank[side]
    }

    #[inline(always)]
    pub(crate) fn top(&self, side: Side) -> Top {
        self.top[side]
    }

    #[inline(always)]
    pub(crate) fn price(&self, side: Side) -> Option<Price> {
        self.top[side].lot().map(|lot| lot.price)
    }

    /// Sets a side's best price, and gives the rank of the old one.
    #[inline(always)]
    pub(crate) fn set_top(&mut self, side: Side, top: Top) -> u32 {
        self.top[side] = top;
        std::mem::replace(&mut self.rank[side], if top.qty == 0 { u32::MAX } else { side.rank(top.price) })
    }

    pub(crate) fn price_without_pegs(&self, side: Side) -> Option<Price> {
        self.without_pegs[side]
    }

    pub(crate) fn set_price_without_pegs(&mut self, side: Side, price: Option<Price>) {
        self.without_pegs[side] = price;
    }

    #[inline]
    pub(crate) fn unveiled(&self, side: Side) -> Option<Price> {
        self.unveiled[side]
    }

    /// Sets the price at which the floor's interest is public, and gives the old one.
    #[inline]
    pub(crate) fn unveil(&mut self, side: Side, price: Option<Price>) -> Option<Price> {
        std::mem::replace(&mut self.unveiled[side], price)
    }

    #[inline]
    pub(crate) fn published(&self) -> &Quote {
        &self.published
    }

    /// Whether a side's best price or size differs from what was published.
    #[inline(always)]
    pub(crate) fn is_unpublished(&self, side: Side) -> bool {
        self.top[side] != Top::of(self.published.side(side))
    }

    /// Makes a new quote of the best prices, which is as automatic as the last one was.
    #[inline(always)]
    pub(crate) fn publish_top(&mut self) -> Quote {
        let bid = self.top[Side::Buy].lot();
        let offer = self.top[Side::Sell].lot();
        let id = QuoteId(self.published.id.0.wrapping_add(1));
        let Quote { auto_buy, auto_sell, condition, .. } = self.published;
        self.published.bid = bid;
        self.published.offer = offer;
        self.published.id = id;
        Quote { bid, offer, id, auto_buy, auto_sell, condition }
    }

    /// Makes a new quote, unless it would say the same as the last.
    #[inline]
    pub(crate) fn publish(
        &mut self,
        lots: Sides<Option<Lot>>,
        automatic: Sides<bool>,
        condition: Condition,
    ) -> Option<Quote> {
        let [bid, offer] = lots.0;
        let [auto_buy, auto_sell] = automatic.0;
        let quote = Quote { bid, offer, id: self.published.id, auto_buy, auto_sell, condition };
        if quote == self.published {
            return None;
        }
        self.published = Quote { id: QuoteId(quote.id.0.wrapping_add(1)), ..quote };
        Some(self.published)
    }

    /// Takes in a logged quote.
    pub(crate) fn adopt(&mut self, quote: Quote) {
        self.published = quote;
        self.unveiled = Sides::from_fn(|side| quote.side(side).map(|lot| lot.price));
    }

    pub(crate) fn limits(&self, kind: LimitKind) -> Option<PriceRange> {
        self.limits[kind as usize]
    }

    /// Notes a pair of limits as published, and says whether it differs from the last.
    #[inline]
    pub(crate) fn publish_limits(&mut self, kind: LimitKind, range: Option<PriceRange>) -> bool {
        std::mem::replace(&mut self.limits[kind as usize], range) != range
    }

    /// The best prices are left empty. Whoever restores the orders finds them again.
    pub(super) fn load(stored: &Stored) -> Quotation {
        Quotation {
            rank: Sides([u32::MAX; 2]),
            top: Sides::default(),
            published: stored.quote,
            without_pegs: Sides::default(),
            unveiled: stored.unveiled,
            limits: stored.reported_limits,
        }
    }

    pub(super) fn save(&self, stored: &mut Stored) {
        stored.quote = self.published;
        stored.unveiled = self.unveiled;
        stored.reported_limits = self.limits;
    }
}
