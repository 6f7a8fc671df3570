//! The pause at an LRP, and what keeps a market from resuming: Rule 60(e).

use std::time::Duration;

use super::market::{Due, Incoming, Market};
use crate::book::Wait;
use crate::gate::Lrp;
use crate::{Price, Side};

/// Pauses the market if the order traded at `lrp`, or has a residual that could. This says whether that residual is
/// to stand at the LRP, short of its limit.
pub(super) fn reach_lrp(market: &mut Market, incoming: &Incoming, lrp: Lrp, limit: Price) -> bool {
    let has_residual = !incoming.left.is_zero();
    if !has_residual && incoming.last_price != Some(lrp.price) {
        return false;
    }
    // Rule 60(e)(ii)(C) and (iii).
    let goes_past = has_residual && !incoming.is_immediate && incoming.side().betters(limit, lrp.price);
    pause(
        market,
        if goes_past || lrp.is_momentum { market.rules.lrp_long_pause } else { market.rules.lrp_pause },
    );
    goes_past
}

pub(super) fn pause(market: &mut Market, length: Duration) {
    market.book.status.lrps.pause_until(Some(market.work.now + length.max(Duration::from_nanos(1))));
    market.work.due |= Due::FORCED_QUOTE | Due::REVIEW;
}

/// Ends a pause whose time is up. A market that is locked or crossed waits for the specialist.
#[inline]
pub(super) fn end_if_due(market: &mut Market) {
    if market.book.status.lrps.pause_end().is_some_and(|end| end <= market.work.now)
        && !is_locked(market, false)
    {
        resume(market);
    }
}

/// Ends a pause or a gap.
pub(super) fn resume(market: &mut Market) {
    let status = &mut market.book.status;
    status.session.set_gap(None);
    status.lrps.pause_until(None);
    status.lrps.centre_on(market.rules, market.work.now, status.tape.last_sale());
    market.review();
}

/// Whether a bid reaches an offer, counting the orders that are held back at their own limits.
pub(super) fn is_locked(market: &Market, with_crowd: bool) -> bool {
    let best = |side| best_limit(market, side, with_crowd);
    market.book.lists.has_any([Wait::AtLrp, Wait::Waiting, Wait::Crowd])
        && best(Side::Buy).zip(best(Side::Sell)).is_some_and(|(bid, offer)| bid >= offer)
}

/// The most aggressive price on a side's ladder, or among the limits of its orders that are held back.
pub(super) fn best_limit(market: &Market, side: Side, with_crowd: bool) -> Option<Price> {
    let gate = market.gate();
    let waits = [Wait::AtLrp, Wait::Waiting, Wait::Crowd]
        .into_iter()
        .filter(|wait| with_crowd || *wait != Wait::Crowd);
    let groups = waits.flat_map(|wait| market.book.lists.groups(wait, side));
    let limits = groups.filter_map(|(group, tree)| gate.best_limit(side, group, tree));
    let limits = limits.map(|limit| side.within(limit, market.book.status.bands.edge(side)));
    limits.fold(gate.best_price(side), |best, limit| side.most_aggressive(best, Some(limit)))
}
