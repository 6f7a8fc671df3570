//! Publishes the quote, its flags and the price limits: Rules 60 and 1000(a).

use super::market::{Due, Market};
use crate::api::sides::Sides;
use crate::gate::Suspension;
use crate::{Condition, EventKind, LimitKind, Lot, PriceRange, Side};

/// Publishes the best prices, where nothing else about the quote can have changed.
#[inline(always)]
pub(super) fn top(market: &mut Market) {
    let quote = market.book.status.quotation.publish_top();
    market.emit(EventKind::Quote(quote));
}

/// Publishes the price limits and the quote, where they have changed.
pub(super) fn all(market: &mut Market) {
    let gate = market.gate();
    let status = &market.book.status;
    let sweep_lrps =
        || Some(PriceRange { low: gate.sweep_lrp(Side::Sell)?, high: gate.sweep_lrp(Side::Buy)? });
    let limits = [
        (LimitKind::Lrp, status.lrps.range().or_else(sweep_lrps)),
        (LimitKind::Momentum, status.momentum.range()),
        (LimitKind::Bands, status.bands.range()),
    ];
    let causes = Sides::from_fn(|side| match gate.suspension(side) {
        Some(Suspension::Market(condition)) => condition,
        Some(Suspension::Momentum | Suspension::Lrp) => Condition::Lrp,
        Some(Suspension::Locked) => Condition::Locked,
        None if gate.breaks_pilot_limits(side) => Condition::PilotLimits,
        None => Condition::Normal,
    });
    let condition = match causes.0 {
        [Condition::Normal, cause] | [Condition::Locked, cause @ Condition::Lrp] | [cause, _] => cause,
    };
    let automatic = Sides::from_fn(|side| causes[side] == Condition::Normal);
    for (kind, range) in limits {
        if market.book.status.quotation.publish_limits(kind, range) {
            market.emit(EventKind::Limits { kind, range });
        }
    }
    let lots = Sides::from_fn(|side| quoted(market, side));
    if let Some(quote) = market.book.status.quotation.publish(lots, automatic, condition) {
        market.emit(EventKind::Quote(quote));
    }
}

#[inline]
fn quoted(market: &mut Market, side: Side) -> Option<Lot> {
    let status = &market.book.status;
    if let Some(gap) = status.session.gap() {
        return gap[side];
    }
    let is_frozen = market.gate().is_autoquote_suspended()
        && status.session.is_open()
        && !market.work.due.contains(Due::FORCED_QUOTE);
    if is_frozen { frozen(market, side) } else { status.quotation.top(side).lot() }
}

/// While autoquote is suspended nothing improves the quote, but it never shows what has gone.
#[cold]
fn frozen(market: &mut Market, side: Side) -> Option<Lot> {
    let old = market.book.status.quotation.published().side(side)?;
    let ladder = &mut market.book.ladders[side];
    let levels = &mut market.store.levels;
    let same_or_worse = || ladder.iter(levels).find(|level| !side.betters(levels[*level].price, old.price));
    let from = ladder.find(levels, old.price).non_nil().or_else(same_or_worse)?;
    let level = ladder.quotable_from(levels, from, market.work.least_quoted).non_nil()?;
    let lot = Lot { qty: levels[level].shown, price: levels[level].price };
    Some(if lot.price == old.price { Lot { qty: lot.qty.min(old.qty), ..lot } } else { lot })
}
