//! An order's way through the market: whether it executes, and what it meets before it sweeps.

use super::market::{Incoming, Market};
use super::{
    auction_orders, cancel, guarantee, minimum, odd_lots, pause, percentage, placement, reactions, residual,
};
use super::{self_trade, stops, sweep, waiting};
use crate::gate::Suspension;
use crate::store::Place;
use crate::{CancelReason, Flags, Price, TimeInForce};

/// Files an order that waits for something, and lets any other arrive in the market.
#[inline]
pub(super) fn admit(market: &mut Market, incoming: &mut Incoming) {
    let terms = &incoming.terms;
    let place = match terms.time_in_force {
        _ if terms.stop.is_some() => return stops::hold(market, incoming),
        TimeInForce::OnOpen => Place::Opening,
        TimeInForce::OnClose | TimeInForce::ClosingOffset => Place::Closing,
        _ if terms.is(Flags::CROWD | Flags::VERBAL) => Place::Crowd,
        _ if terms.is(Flags::SCHEDULE) => Place::Schedule,
        _ if terms.percentage.is_some() => return percentage::hold(market, incoming),
        _ => return arrive(market, incoming),
    };
    placement::set_aside(market, incoming, place);
}

/// Trades, routes, rests or cancels the incoming shares.
pub(super) fn arrive(market: &mut Market, incoming: &mut Incoming) {
    let is_open = market.book.status.session.is_open();
    odd_lots::split(market, incoming);
    if is_open && !incoming.left.is_zero() {
        guarantee::honour(market, incoming);
    }
    if !incoming.left.is_zero() {
        match market.gate().own_limit(&incoming.trader) {
            _ if !is_open => residual::wait_for_opening(market, incoming),
            Some(limit) => meet_market(market, incoming, limit),
            None => residual::leave(market, incoming),
        }
    }
    if !incoming.slot.is_nil() {
        odd_lots::finish(market, incoming);
        placement::tidy_incoming(market, incoming);
    }
}

#[inline]
fn meet_market(market: &mut Market, incoming: &mut Incoming, limit: Price) {
    let side = incoming.side();
    let gate = market.gate();
    let is_marketable = gate.is_marketable(&incoming.trader, limit);
    let is_post_only = incoming.terms.is(Flags::POST_ONLY);
    if is_marketable && is_post_only {
        return cancel::incoming(market, incoming, CancelReason::PostOnly);
    }
    let reaches_inside = || {
        gate.inside_price(side.opposite()).is_some_and(|at| side.accepts(incoming.trader.stretch(limit), at))
    };
    let may_trade = is_marketable || incoming.terms.limit.is_none() || (!is_post_only && reaches_inside());
    if may_trade && gate.is_eligible(&incoming.terms, incoming.left, incoming.is_new) {
        match gate.suspension(side) {
            None => return execute(market, incoming, limit, is_marketable),
            Some(Suspension::Lrp) if is_marketable && gate.is_stranded(side.opposite()) => {
                pause::pause(market, market.rules.lrp_long_pause);
            }
            // The gate lets it trade nothing here, so it reaches the LRP with all its shares.
            Some(Suspension::Lrp) if is_marketable => return execute(market, incoming, limit, is_marketable),
            Some(_) => {}
        }
    }
    if is_marketable {
        return residual::wait_for_specialist(market, incoming);
    }
    auction_orders::note_arrival(market, side, limit);
    residual::leave(market, incoming);
}

fn execute(market: &mut Market, incoming: &mut Incoming, limit: Price, is_marketable: bool) {
    let side = incoming.side();
    incoming.trader.collar = market.gate().collar(side).filter(|_| is_marketable);
    let Some(mut bounds) = sweep::bounds(market, incoming) else { return residual::leave(market, incoming) };
    if self_trade::meets_only_itself(market, incoming, bounds.reach) {
        return cancel::incoming(market, incoming, CancelReason::DmmSelfTrade);
    }
    if minimum::has_minimum(&incoming.terms) && !minimum::can_be_met(market, incoming, &bounds) {
        return residual::leave(market, incoming);
    }
    waiting::meet(market, incoming, limit);
    if incoming.left.is_zero() && incoming.last_price.is_none() {
        return;
    }
    if is_marketable {
        reactions::improve(market, incoming);
    }
    let goes_on = incoming.last_price.is_none() || sweep::refresh(market, incoming, &mut bounds);
    if goes_on && auction_orders::quote(market, incoming, bounds.limit) {
        return;
    }
    auction_orders::note_arrival(market, side, limit);
    if goes_on {
        sweep::sweep(market, incoming, &mut bounds);
    }
    if !is_marketable {
        // With nothing to trade with, it does not reach an LRP however high its limit.
        bounds.lrp = bounds.lrp.filter(|lrp| Some(lrp.price) == incoming.last_price);
    }
    residual::dispose(market, incoming, &bounds);
}
