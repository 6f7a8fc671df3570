//! The published quote, and whether it is automatic: Rules 60 and 1000(a).

use super::plain::Calm;
use super::{Due, Market};
use crate::book::Top;
use crate::rulebook::{Away, Priority};
use crate::store::LevelId;
use crate::{Condition, EventKind, Flags, LimitKind, Lot, Phase, PriceRange, Qty, Quote, QuoteId, Side};

impl Market<'_> {
    /// Refills reserve, and finds both best prices anew.
    #[inline]
    pub(super) fn requote(&mut self) {
        if !self.work.refills.is_empty() {
            self.refill();
        }
        self.requote_side(Side::Buy);
        self.requote_side(Side::Sell);
    }

    /// The first level of `side`, from `level` on, that shows at least `least`.
    #[inline(always)]
    pub(super) fn first_showing(&self, side: Side, level: LevelId, least: u64) -> LevelId {
        if self.store.levels[level].shown >= least {
            level
        } else {
            self.book.ladders[side].next_showing(&self.store.levels, level, least)
        }
    }

    #[inline(always)]
    fn top_at(&self, level: LevelId) -> Top {
        Top { qty: self.store.levels[level].shown, price: self.store.levels[level].price }
    }

    /// Finds the best bid or offer anew, and says whether its price moved. Rule 72(a)(i): in 2015 it is the
    /// best price that shows a round lot.
    #[inline(always)]
    pub(super) fn requote_side(&mut self, side: Side) -> bool {
        let best =
            if self.book.status.phase == Phase::Open { self.book.ladders[side].best() } else { LevelId::NIL };
        self.requote_from(side, best)
    }

    /// The same, where no level before `first` shows enough.
    #[inline(always)]
    fn requote_from(&mut self, side: Side, first: LevelId) -> bool {
        let level = self.first_showing(side, first, self.work.quote_min);
        let top = self.top_at(level);
        let rank = if level.is_nil() { u32::MAX } else { side.rank(top.price) };
        self.book.status.top[side] = top;
        let old_rank = std::mem::replace(&mut self.book.top_rank[side], rank);
        // Where nothing follows the best price, this spares a branch that is hard to foresee.
        if (self.work.follows_quote || !self.book.watching.is_empty()) && rank != old_rank {
            if self.book.watching.is_empty() && !self.rules.private_floor {
                self.find_setter(level);
            } else {
                self.reborrow().follow_best_price(side, level, old_rank);
            }
        }
        rank != old_rank
    }

    #[inline(never)]
    fn follow_best_price(&mut self, side: Side, level: LevelId, old_rank: u32) {
        self.work.due |= Due::REPRICE;
        // In a pause, only a price that falls back can free an order.
        if self.book.status.lrp_pause.is_none() || self.book.top_rank[side] > old_rank {
            self.work.due |= Due::REVIEW;
        }
        if self.book.top_rank[side] < old_rank {
            // Rule 123F(a)(iii)(C).
            self.release_auction_orders(side.opposite());
        }
        self.find_setter(level);
        if self.rules.private_floor {
            self.unveil(side, level);
        }
    }

    /// Follows a change at `level`, which is at or inside one side's best price, in a book that is calm.
    #[inline(always)]
    pub(super) fn requote_calmly(&mut self, side: Side, level: LevelId) {
        let at = &self.store.levels[level];
        let (is_short, old) = (at.shown < self.work.quote_min, self.book.status.top[side]);
        if self.work.quote_min > 1 && is_short & (side.rank(at.price) < self.book.top_rank[side]) {
            return;
        }
        let first = std::hint::select_unpredictable(at.shown > 0, level, self.book.ladders[side].best());
        let has_moved = self.requote_from(side, first);
        if !self.work.is_simple && has_moved {
            return self.reborrow().conclude();
        }
        self.publish_side(side, old);
    }

    /// Publishes the best prices, where all that can have changed is `side`'s, from `old`.
    #[inline(always)]
    pub(super) fn publish_side(&mut self, side: Side, old: Top) {
        let new = self.book.status.top[side];
        if (new.qty ^ old.qty) | u64::from(new.price.0 ^ old.price.0) != 0 {
            let quote = self.book.status.quote_top();
            self.emit(EventKind::Quote(quote));
        }
    }

    /// Publishes the best prices, where nothing else about the quote can have changed.
    #[inline(always)]
    pub(super) fn publish_top(&mut self) {
        let ([bid, offer], quote) = (&self.book.status.top.0, &self.book.status.quote);
        if (*bid != Top::of(quote.bid)) | (*offer != Top::of(quote.offer)) {
            let quote = self.book.status.quote_top();
            self.emit(EventKind::Quote(quote));
        }
    }

    /// Publishes the quote and the price limits, where they have changed.
    pub(super) fn publish(&mut self) {
        let momentum = self.momentum_range();
        self.report_limits(LimitKind::Lrp, self.lrp_range());
        self.report_limits(LimitKind::Momentum, momentum);
        self.report_limits(LimitKind::Bands, self.book.status.bands.range());
        let mut condition = self.condition();
        let is_on = Side::BOTH
            .map(|side| condition == Condition::Normal && !self.is_outside(momentum, side.opposite()));
        let [auto_buy, auto_sell] = Side::BOTH.map(|side| is_on[side as usize] && !self.is_blocked(side));
        if condition == Condition::Normal && !(auto_buy && auto_sell) {
            condition = if is_on == [true; 2] { Condition::Locked } else { Condition::Lrp };
        }
        let [bid, offer] = Side::BOTH.map(|side| self.quoted(side));
        let old = self.book.status.quote;
        let quote = Quote { bid, offer, id: old.id, auto_buy, auto_sell, condition };
        if quote != old {
            let quote = Quote { id: QuoteId(old.id.0.wrapping_add(1)), ..quote };
            self.book.status.quote = quote;
            self.emit(EventKind::Quote(quote));
        }
    }

    #[inline]
    fn report_limits(&mut self, kind: LimitKind, range: Option<PriceRange>) {
        if std::mem::replace(&mut self.book.status.reported_limits[kind as usize], range) != range {
            self.emit(EventKind::Limits { kind, range });
        }
    }

    /// Rule 60(e)(i).
    #[inline]
    pub(super) fn is_autoquote_suspended(&self) -> bool {
        let status = &self.book.status;
        status.gap.is_some() || status.block_report || status.lrp_pause.is_some()
    }

    /// While autoquote is suspended, nothing improves the quote, but it never shows what has gone.
    #[inline]
    fn quoted(&self, side: Side) -> Option<Lot> {
        let status = &self.book.status;
        if let Some(gap) = status.gap {
            return gap[side];
        }
        if !self.is_autoquote_suspended() || self.work.due.contains(Due::THAW) || status.phase != Phase::Open
        {
            return status.top[side].lot();
        }
        let (old, levels) = (status.quote.side(side)?, &self.store.levels);
        let from = self.book.ladders[side]
            .iter(levels)
            .find(|level| !side.betters(levels[*level].price, old.price))?;
        let lot = self.top_at(self.first_showing(side, from, self.work.quote_min)).lot()?;
        Some(if lot.price == old.price { Lot { qty: lot.qty.min(old.qty), ..lot } } else { lot })
    }

    /// Why automatic execution is off on both sides, if it is.
    #[inline]
    pub(super) fn condition(&self) -> Condition {
        let status = &self.book.status;
        match status.lrp_pause {
            _ if status.phase != Phase::Open => Condition::NotOpen,
            _ if status.gap.is_some() => Condition::Gap,
            _ if status.non_firm => Condition::NonFirm,
            _ if status.block_report => Condition::BlockReport,
            _ if self.is_high_priced() => Condition::HighPriced,
            _ if self.manual_start().is_some_and(|start| start <= self.work.now) => Condition::Closing,
            Some(end) if end <= self.work.now => Condition::Locked,
            Some(_) => Condition::Lrp,
            None => Condition::Normal,
        }
    }

    /// Whether an incoming order on `side` can execute automatically.
    pub(super) fn is_automatic_for(&self, side: Side) -> bool {
        self.condition() == Condition::Normal && !self.is_outside(self.momentum_range(), side.opposite())
    }

    /// Rule 1000(a)(vii).
    #[inline]
    fn is_high_priced(&self) -> bool {
        let status = &self.book.status;
        let at_start = || status.previous_close.or(status.listing?.last_sale);
        let price = || if self.rules.high_price_by_close { at_start() } else { status.reference() };
        self.rules.high_price.is_some_and(|high| price().is_some_and(|price| price >= high))
    }

    /// Which orders may take the short way now.
    #[inline]
    pub(super) fn calm(&self) -> Calm {
        let (rules, status) = (self.rules, &self.book.status);
        let is_calm = status.phase == Phase::Open
            && self.book.watching.is_empty()
            && (status.away.is_empty() || rules.away == Away::Ignore)
            && status.bands.range().is_none()
            && !status.non_firm
            && !self.is_autoquote_suspended();
        let calm = Calm {
            max_qty: rules.max_automatic_qty.map_or(rules.max_qty, |most| most.min(rules.max_qty)),
            lot: if rules.odd_lot_wait.is_some() { rules.round_lot } else { Qty::ZERO },
            flags: if rules.account_interval.is_some() { Flags::empty() } else { Flags::NX },
            follows_quote: !self.work.is_simple
                || self.work.follows_quote
                || self.work.quote_min > 1
                || rules.priority != Priority::None,
        };
        if is_calm { calm } else { Calm::default() }
    }
}
