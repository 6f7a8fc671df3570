//! What becomes of the shares that an order could not trade: Rules 13, 1000(b)(iv) and 1000(e)(iv).

use super::market::{Incoming, Market};
use super::{cancel, pause, placement, sweep};
use crate::book::Traits;
use crate::gate::Bounds;
use crate::rulebook::{Automatic, IocWaits, Standing};
use crate::store::Place;
use crate::{CancelReason, Flags, Participant, Phase, Price, TimeInForce};

/// Deals with what is left after a sweep that stopped at `bounds`.
#[inline]
pub(super) fn dispose(market: &mut Market, incoming: &mut Incoming, bounds: &Bounds) {
    if let Some(lrp) = bounds.lrp
        && pause::reach_lrp(market, incoming, lrp, bounds.limit)
    {
        return if incoming.terms.is(Flags::ALL_OR_NONE | Flags::MIDPOINT) {
            leave(market, incoming)
        } else {
            rest_or_wait(market, incoming, Place::AtLrp, lrp.price)
        };
    }
    if incoming.left.is_zero() {
        return;
    }
    let side = incoming.side();
    let gate = market.gate();
    let reaches_away =
        || gate.protected_price(&incoming.trader).is_some_and(|away| side.accepts(bounds.limit, away));
    let is_stopped_dmm =
        || gate.dmm_limit(side).is_some() && gate.is_marketable(&incoming.trader, bounds.limit);
    if sweep::is_collared(market, incoming, bounds) {
        cancel::incoming(market, incoming, CancelReason::Collar);
    } else if incoming.terms.is(Flags::DO_NOT_SHIP) && reaches_away() {
        cancel::incoming(market, incoming, CancelReason::WouldRoute);
    } else if incoming.trader.is(Traits::DMM) && !incoming.terms.is(Flags::MIDPOINT) && is_stopped_dmm() {
        cancel::incoming(market, incoming, CancelReason::NewHighOrLow);
    } else {
        leave(market, incoming);
    }
}

/// Finds a place for shares that have done all the trading that they can.
#[inline]
pub(super) fn leave(market: &mut Market, incoming: &mut Incoming) {
    if incoming.is_immediate {
        return cancel::incoming(market, incoming, CancelReason::Immediate);
    }
    let terms = &incoming.terms;
    let gate = market.gate();
    let place = match gate.resting_price(&incoming.trader) {
        _ if terms.is(Flags::MIDPOINT) => Place::Midpoint,
        _ if terms.is(Flags::ALL_OR_NONE) => Place::AllOrNone,
        Some(price) => return rest_or_wait(market, incoming, Place::Resting, price),
        None if terms.is(Flags::PEG) => Place::Asleep,
        None if !market.book.status.session.is_open() => Place::Opening,
        None if may_not_wait(market, incoming) => {
            return cancel::incoming(market, incoming, CancelReason::NoLiquidity);
        }
        None if market.rules.market_orders_rest || gate.suspension(terms.side).is_some() => Place::Waiting,
        None => return cancel::incoming(market, incoming, CancelReason::NoLiquidity),
    };
    placement::set_aside(market, incoming, place);
}

/// Rule 104.10: a specialist's market order that waited would go ahead of the book at the book's own price. In the
/// pilot it waits for a manual trade, where it yields.
fn may_not_wait(market: &Market, incoming: &Incoming) -> bool {
    incoming.terms.participant == Participant::Dmm
        && incoming.terms.limit.is_none()
        && market.rules.dealer != Standing::Parity
        && market.rules.automatic != Automatic::DesignatedLimits
}

/// While the market is open the ladder never locks. Shares that would lock it wait off it.
#[inline]
fn rest_or_wait(market: &mut Market, incoming: &mut Incoming, place: Place, price: Price) {
    if market.book.ladders[incoming.contra()].reaches(price) && market.book.status.session.is_open() {
        placement::set_aside(market, incoming, Place::Waiting);
    } else {
        placement::rest(market, incoming, place, price);
    }
}

/// A marketable order that may not execute automatically waits for a manual trade, or until it may.
pub(super) fn wait_for_specialist(market: &mut Market, incoming: &mut Incoming) {
    let is_too_large =
        market.book.status.session.max_automatic_qty(market.rules).is_some_and(|most| incoming.left > most);
    if incoming.is_immediate
        || (is_too_large && market.rules.reject_oversize)
        || may_not_wait(market, incoming)
    {
        cancel::incoming(market, incoming, CancelReason::NotAutomatic);
    } else if incoming.terms.is(Flags::ALL_OR_NONE | Flags::MIDPOINT) {
        leave(market, incoming);
    } else {
        placement::set_aside(market, incoming, Place::Waiting);
    }
}

/// An order that comes while the market is not open waits for the opening, unless it is immediate and may not.
pub(super) fn wait_for_opening(market: &mut Market, incoming: &mut Incoming) {
    let may_wait = match (market.rules.ioc_waits, market.book.status.session.phase()) {
        (IocWaits::Never, _) | (_, Phase::Closed) => false,
        (waits, phase) => waits == IocWaits::ForOpenAndReopen || phase == Phase::PreOpen,
    };
    let terms = &incoming.terms;
    let is_plain_ioc = terms.time_in_force == TimeInForce::Ioc
        && !terms.is(Flags::ISO | Flags::COMMITMENT | Flags::MIDPOINT)
        && terms.min_qty.is_zero();
    if !incoming.is_immediate {
        leave(market, incoming);
    } else if may_wait && is_plain_ioc {
        placement::set_aside(market, incoming, Place::Opening);
    } else {
        cancel::incoming(market, incoming, CancelReason::NotAutomatic);
    }
}
