//! Finds the book's best bid and offer, and does what a new best price calls for: Rules 60 and 72(a).

use super::market::Market;
use super::{priority, reserve};
use crate::book::Wait;
use crate::rules::Top;
use crate::store::LevelId;
use crate::{Price, Side};

/// Refills reserve, and finds both best prices again.
#[inline]
pub(super) fn requote(market: &mut Market) {
    if !market.work.refills.is_empty() {
        reserve::refill(market);
    }
    requote_side(market, Side::Buy);
    requote_side(market, Side::Sell);
}

#[inline(always)]
pub(super) fn requote_side(market: &mut Market, side: Side) {
    let (level, old_rank) = find(market, side);
    let rank = market.book.status.quotation.rank(side);
    // Where nothing follows the best price, the first test spares an unpredictable branch.
    if !market.work.follows_best_price || rank == old_rank {
        return;
    }
    priority::find_setter(market, level);
    if rank < old_rank {
        // Rule 123F(a)(iii)(C).
        market.release_auction_orders(side.opposite());
    }
    if market.rules.private_floor {
        reserve::unveil(market, side, level, market.book.status.quotation.price(side));
    }
}

/// Finds a side's best price, and gives its level and the rank of the old one. Rule 72(a)(i): in 2015 it is the
/// best price that shows something and has a round lot, reserve included.
#[inline(always)]
pub(super) fn find(market: &mut Market, side: Side) -> (LevelId, u32) {
    let level = match market.book.status.session.is_open() {
        true => market.book.ladders[side].best_quotable(&mut market.store.levels, market.work.least_quoted),
        false => LevelId::NIL,
    };
    let at = &market.store.levels[level];
    let old_rank = market.book.status.quotation.set_top(side, Top { qty: at.shown, price: at.price });
    if market.book.lists.has(Wait::Floating, side) {
        let has_pegs = market.store.levels.totals(level).pegged_shown > 0;
        let price = if has_pegs { price_without_pegs(&mut market.reborrow(), side, level) } else { None };
        market.book.status.quotation.set_price_without_pegs(side, price);
    }
    (level, old_rank)
}

/// The best price, from `level` on, that would be quoted without pegging orders. The search stops at another
/// market's quote, since pegs follow that if it is better.
#[inline(never)]
fn price_without_pegs(market: &mut Market, side: Side, mut level: LevelId) -> Option<Price> {
    let away = market.gate().away_price(side);
    let least = market.work.least_quoted;
    let levels = &mut market.store.levels;
    let ladder = &mut market.book.ladders[side];
    while !level.is_nil() && away.is_none_or(|away| side.betters(levels[level].price, away)) {
        let totals = levels.totals(level);
        let shown = levels[level].shown - totals.pegged_shown;
        if shown > 0 && shown + (totals.hidden - totals.pegged_hidden) >= least {
            return Some(levels[level].price);
        }
        let next = ladder.next(levels, level);
        level = ladder.quotable_from(levels, next, least);
    }
    None
}
