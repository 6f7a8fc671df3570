//! The gate's answer for plain orders, kept between commands.
//!
//! Bands, other markets' quotes, LRPs, and the next price at which a waiting order cares all fold into a few price
//! ranges. An order, a quote or a sale inside them needs no other check, under any rulebook. The window holds no rule
//! of its own: with it [closed](Window::CLOSED), the engine gives the same events more slowly.

use super::limits::Permit;
use super::prices::Gate;
use super::table::{Role, Rules};
use crate::api::price::Tick;
use crate::api::sides::Sides;
use crate::book::{Trader, Traits, Wait};
use crate::rulebook::{Automatic, Priority};
use crate::rules::sweep_lrp;
use crate::store::NO_RANK;
use crate::{Flags, Order, Participant, Price, PriceRange, Qty, Side};

/// A range of ranks on one side. No price has a rank of zero, so the default range holds none.
#[derive(Clone, Copy, Default)]
struct Span {
    first: u32,
    width: u32,
}

impl Span {
    #[inline(always)]
    fn contains(self, rank: u32) -> bool {
        rank.wrapping_sub(self.first) <= self.width
    }
}

/// A range of ranks that is being narrowed.
#[derive(Clone, Copy)]
struct Room {
    side: Side,
    first: u32,
    last: u32,
}

impl Room {
    #[inline]
    fn all(side: Side) -> Room {
        Room { side, first: 0, last: NO_RANK }
    }

    #[inline]
    fn close(&mut self) {
        self.first = NO_RANK;
        self.last = 0;
    }

    /// Leaves only `price` and less aggressive ones.
    #[inline]
    fn up_to(&mut self, price: Option<Price>) {
        self.first = self.first.max(price.map_or(0, |price| self.side.rank(price)));
    }

    /// Leaves only prices that are less aggressive than `price`.
    #[inline]
    fn short_of(&mut self, price: Option<Price>) {
        self.first = self.first.max(price.map_or(0, |price| self.side.rank(price).saturating_add(1)));
    }

    /// Leaves only prices that are more aggressive than `price`.
    #[inline]
    fn beyond(&mut self, price: Option<Price>) {
        self.last = self.last.min(price.map_or(NO_RANK, |price| self.side.rank(price).saturating_sub(1)));
    }

    #[inline]
    fn inside(&mut self, range: Option<PriceRange>) {
        if let Some(range) = range {
            self.first = self.first.max(self.side.rank(range.edge(self.side)));
            self.last = self.last.min(self.side.rank(range.edge(self.side.opposite())));
        }
    }

    #[inline]
    fn span(self) -> Span {
        self.last.checked_sub(self.first).map_or(Span::default(), |width| Span { first: self.first, width })
    }
}

#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Window {
    /// The largest plain order. It is zero where the window is closed.
    max_qty: Qty,
    /// The unit that a plain order's size must be a multiple of, where odd lots are not for the book. Else zero.
    lot: Qty,
    /// The flags that a plain order may carry.
    flags: Flags,
    /// Whether any rule follows the best price, or keeps a price that shows shares out of the quote.
    follows_quote: bool,
    /// The least rank at which a plain order rests with no other check.
    rests: Sides<u32>,
    /// The same for one that does not better the quote, and so meets no midpoint order or schedule.
    joins: Sides<u32>,
    /// The ranks that each side's best price may move among, with nothing to do but publish it.
    quotes: Sides<Span>,
    /// The least rank at which a plain order may take a plain order.
    takes: Sides<u32>,
    /// The prices, as offers rank them, at which a sale elects nothing and moves no order.
    sales: Span,
}

impl Window {
    /// The window that lets nothing through.
    pub(crate) const CLOSED: Window = Window {
        max_qty: Qty::ZERO,
        lot: Qty::ZERO,
        flags: Flags::empty(),
        follows_quote: true,
        rests: Sides([NO_RANK; 2]),
        joins: Sides([NO_RANK; 2]),
        quotes: Sides([Span { first: 0, width: 0 }; 2]),
        takes: Sides([NO_RANK; 2]),
        sales: Span { first: 0, width: 0 },
    };

    #[inline(always)]
    pub(crate) fn is_open(&self) -> bool {
        !self.max_qty.is_zero()
    }

    #[inline(always)]
    pub(crate) fn follows_quote(&self) -> bool {
        self.follows_quote
    }

    /// The limit of a valid order of the public's that has no special instruction, whatever its time in force.
    #[inline(always)]
    pub(crate) fn admits(&self, order: &Order, qty: Qty) -> Option<Tick> {
        let price = order.limit?;
        let is_simple = order.is_simple(self.flags) && matches!(order.participant, Participant::Book);
        let is_sized = qty.0.wrapping_sub(1) < self.max_qty.0
            && (self.lot.is_zero() || qty.0.is_multiple_of(self.lot.0));
        if is_simple && is_sized && order.id.is_usable() { Tick::valid(price) } else { None }
    }

    /// Whether an order that does not reach the ladder's other side meets nothing at `price`, and stirs nothing
    /// there. `top_rank` is that of its own side's best price.
    #[inline(always)]
    pub(crate) fn lets_rest(&self, side: Side, price: Price, top_rank: u32) -> bool {
        let rank = side.rank(price);
        rank >= self.rests[side] || (rank >= self.joins[side] && rank >= top_rank)
    }

    /// Whether a side's best price may move to this rank with nothing to do but publish it.
    #[inline(always)]
    pub(crate) fn lets_quote(&self, side: Side, rank: u32) -> bool {
        self.quotes[side].contains(rank)
    }

    #[inline(always)]
    pub(crate) fn is_quiet_sale(&self, price: Price) -> bool {
        self.sales.contains(price.0)
    }

    /// Permits for an incoming plain order on `side`, and for the plain orders that rest at `price`, which is the
    /// ladder's best. Beyond the quoted price, the caller must also heed the collar.
    #[inline(always)]
    pub(crate) fn permits(&self, side: Side, price: Price) -> Option<[Permit; 2]> {
        (side.rank(price) >= self.takes[side])
            .then_some([Permit::new(side, price), Permit::new(side.opposite(), price)])
    }
}

impl Gate<'_> {
    /// Works the window out for a market that has settled.
    pub(crate) fn window(&self) -> Window {
        if self.needs_every_command() {
            return Window::CLOSED;
        }
        let rules = self.rules;
        let joins = Sides::from_fn(|side| self.room_to_join(side));
        let inside = Sides::from_fn(|side| self.inside_price(side.opposite()));
        Window {
            max_qty: self
                .status()
                .session
                .max_automatic_qty(rules)
                .map_or(rules.max_qty, |most| most.min(rules.max_qty)),
            lot: if rules.odd_lot_wait.is_some() { rules.round_lot } else { Qty::ZERO },
            flags: if rules.account_interval.is_some() { Flags::empty() } else { Flags::NX },
            follows_quote: rules.priority != Priority::None
                || rules.private_floor
                || rules.least_quoted() > 1,
            rests: Sides::from_fn(|side| {
                let mut room = joins[side];
                room.short_of(inside[side]);
                room.first
            }),
            joins: Sides::from_fn(|side| joins[side].first),
            quotes: Sides::from_fn(|side| self.room_to_quote(side)),
            takes: Sides::from_fn(|side| self.room_to_take(side, inside[side]).first),
            sales: self.quiet_sales().span(),
        }
    }

    /// Whether any change to the book, however far from the quote, may set something off.
    #[inline]
    fn needs_every_command(&self) -> bool {
        let status = self.status();
        !status.session.is_open()
            || self.is_autoquote_suspended()
            || status.specialist_timer.due().is_some()
            || status.odd_lot_timer.due().is_some()
            || status.has_unfiled_orders
            || (self.has_closing_imbalance() && status.imbalances.due().is_none())
            || (!self.book.lists.is_empty() && self.has_restless_orders())
    }

    /// Whether the close has an imbalance that is, or will be, published as it changes.
    #[inline]
    pub(crate) fn has_closing_imbalance(&self) -> bool {
        (self.book.lists.has_any([Wait::Closing]) || self.status().imbalances.published().is_some())
            && self.rules.closing_time.is_some()
    }

    fn has_restless_orders(&self) -> bool {
        let lists = &self.book.lists;
        if lists.has_any([
            Wait::AtLrp,
            Wait::Waiting,
            Wait::Auction,
            Wait::Reaction,
            Wait::Delayed,
            Wait::SlowQuote,
        ]) {
            return true;
        }
        // A market order stands at a band only while the other side has orders.
        let stands_at_band = |(group, _)| {
            let trader = Trader::of_group(Side::Buy, group);
            trader.is(Traits::MARKET) && !trader.is(Traits::PEG)
        };
        let crosses = |side: Side| {
            let contra = side.opposite();
            let best = contra.most_aggressive(self.best_price(contra), self.unquoted_price(contra));
            self.unquoted_price(side).zip(best).is_some_and(|(limit, best)| side.accepts(limit, best))
        };
        Side::BOTH.into_iter().any(|side| lists.groups(Wait::Floating, side).any(stands_at_band))
            || (lists.has_any([Wait::AllOrNone, Wait::Crowd]) && Side::BOTH.into_iter().any(crosses))
    }

    /// The best limit among the orders that act once the other side reaches them: all-or-none orders, and the crowd
    /// where the automatic specialist trades for it.
    fn unquoted_price(&self, side: Side) -> Option<Price> {
        let best = |wait| self.book.lists.best_price(self.store, wait, side);
        side.most_aggressive(
            best(Wait::AllOrNone),
            best(Wait::Crowd).filter(|_| self.rules.auto_specialist.is_some()),
        )
    }

    #[inline]
    fn room_to_join(&self, side: Side) -> Room {
        let contra = side.opposite();
        let lists = &self.book.lists;
        let mut room = Room::all(side);
        room.up_to(self.status().bands.edge(side));
        room.short_of(self.away_price(contra));
        if lists.has_any([Wait::Discretion, Wait::AllOrNone, Wait::Crowd, Wait::Opening]) {
            room.short_of(lists.best_price(self.store, Wait::Discretion, contra));
            room.short_of(self.unquoted_price(contra));
            if lists.has(Wait::Opening, side) {
                // A new order needs a stamp, to keep its time behind the on-open orders.
                room.close();
            }
        }
        room
    }

    #[inline]
    fn room_to_take(&self, side: Side, inside: Option<Price>) -> Room {
        let mut room = Room::all(side);
        let rules = Role::Incoming.rules() - (Rules::BETTER_ORDERS | Rules::LRP);
        match self.limit(rules, &Trader::unlimited(side, Traits::empty())) {
            Some(limit)
                if !self.has_pilot_limits() && self.rules.automatic != Automatic::DesignatedLimits =>
            {
                room.up_to(Some(limit))
            }
            _ => room.close(),
        }
        // A trade at an LRP is allowed, but it pauses the market.
        room.short_of(self.lrp(side).map(|lrp| lrp.price));
        room.short_of(inside);
        if self.book.lists.has_any([Wait::Percentage]) {
            // The shares that a print elects trade with the rest of the same order.
            room.close();
        }
        room
    }

    #[inline]
    fn room_to_quote(&self, side: Side) -> Span {
        let contra = side.opposite();
        let status = self.status();
        let levels = &self.store.levels;
        let mut room = Room::all(side);
        room.short_of(status.bands.edge(side));
        room.inside(status.momentum.range());
        room.inside(status.lrps.range());
        room.short_of(self.book.odd_lots[contra].best_price(levels));
        if self.rules.sweep_lrp.is_some() {
            match self.top_price(side).and_then(|top| sweep_lrp(self.rules, contra, top)) {
                Some((_, same_lrp)) => room.inside(Some(same_lrp)),
                None => room.close(),
            }
        }
        if status.session.elects_stops_by_quote(self.rules) {
            room.short_of(self.book.stops[side].best_price(levels));
        }
        if self.has_pilot_limits() {
            room.close();
        }
        if !self.book.lists.is_empty() {
            self.narrow_for_followers(&mut room);
        }
        // A price that is outside the room now has set something off, which its next move may end.
        Some(room.span()).filter(|span| span.contains(status.quotation.rank(side))).unwrap_or_default()
    }

    /// Narrows the room of one side's best price for the orders that follow it.
    fn narrow_for_followers(&self, room: &mut Room) {
        let side = room.side;
        let lists = &self.book.lists;
        for (group, tree) in lists.groups(Wait::Floating, side) {
            if Trader::of_group(side, group).is(Traits::PEG) {
                let [retreat, advance] = self.store.trees.least(tree);
                let highest_peg = side.price_of(retreat);
                let is_held_by_away =
                    highest_peg.zip(self.away_price(side)).is_some_and(|(peg, away)| side.accepts(away, peg));
                room.beyond(highest_peg.filter(|_| !is_held_by_away));
                match advance {
                    0 => room.close(),
                    _ => room.up_to(side.opposite().price_of(advance)),
                }
            }
        }
        let is_short = |(group, _)| Trader::of_group(Side::Sell, group).is(Traits::SHORT);
        let shorts_follow_bid = side == Side::Buy
            && self.status().short_sales.is_on()
            && lists.groups(Wait::Floating, Side::Sell).any(is_short);
        let midpoint_limit = |side| lists.best_price(self.store, Wait::Midpoint, side);
        let midpoints_may_meet = lists.has(Wait::Midpoint, Side::Buy)
            && midpoint_limit(Side::Sell).is_some_and(|offer| Some(offer) <= midpoint_limit(Side::Buy));
        if shorts_follow_bid
            || midpoints_may_meet
            || (lists.has(Wait::Trailing, side) && self.status().session.elects_stops_by_quote(self.rules))
        {
            room.close();
        }
    }

    #[inline]
    fn quiet_sales(&self) -> Room {
        let status = self.status();
        let levels = &self.store.levels;
        let lists = &self.book.lists;
        // An offer's rank is its price, so "short of" leaves higher prices and "beyond" leaves lower ones.
        let mut room = Room::all(Side::Sell);
        room.short_of(self.book.stops[Side::Sell].best_price(levels));
        room.beyond(self.book.stops[Side::Buy].best_price(levels));
        room.short_of(status.short_sales.trigger(self.rules, &status.tape));
        if let Some(high) = self.rules.high_price.filter(|_| !self.rules.high_price_by_close) {
            match status.tape.reference().is_some_and(|last| last >= high) {
                true => room.up_to(Some(high)),
                false => room.beyond(Some(high)),
            }
        }
        let is_tick_tested = |(group, _)| Trader::of_group(Side::Buy, group).is(Traits::TICK);
        let follows_ticks = |side| lists.groups(Wait::Floating, side).any(is_tick_tested);
        let has_odd_lots = self.book.odd_lots.0.iter().any(|ladder| !ladder.best().is_nil());
        if has_odd_lots
            || self.has_pilot_limits()
            || lists.has_any([Wait::Percentage, Wait::Trailing])
            || Side::BOTH.into_iter().any(follows_ticks)
        {
            room.close();
        }
        room
    }
}
