//! The one matching loop, in which an incoming order takes each price in turn: Rules 1000(b) and (e).

use super::allocation::{self, Pass};
use super::inside::Points;
use super::market::{Incoming, Market};
use super::print::print;
use super::{auction_orders, clean_up, minimum, percentage, reactions, routing, schedule, stops};
use crate::book::Wait;
use crate::gate::{Bounds, Permit, Role};
use crate::rulebook::Sweep;
use crate::store::LevelId;
use crate::{Flags, Price};

/// How far an incoming order may go now.
#[inline]
pub(super) fn bounds(market: &Market, incoming: &Incoming) -> Option<Bounds> {
    let mut bounds =
        market.gate().bounds(incoming.role, &incoming.trader, routing::routes(market, incoming))?;
    let reach = minimum::within_sweep(market, &incoming.terms, bounds.reach);
    bounds.lrp = bounds.lrp.filter(|_| reach == bounds.reach);
    bounds.reach = reach;
    Some(bounds)
}

/// Works the bounds out again, since the order's own prints may have moved them, and says whether it may go on.
/// A trade at an LRP ends the sweep, wherever the LRP then moves.
#[inline]
pub(super) fn refresh(market: &Market, incoming: &Incoming, old: &mut Bounds) -> bool {
    let has_reached_lrp = old.lrp.is_some_and(|lrp| Some(lrp.price) == incoming.last_price);
    if incoming.left.is_zero() || has_reached_lrp {
        return false;
    }
    bounds(market, incoming).map(|new| *old = new).is_some()
}

/// Trades an order as far as it may go, and routes it. `bounds` is left as it stands when the order stops.
pub(super) fn sweep(market: &mut Market, incoming: &mut Incoming, bounds: &mut Bounds) {
    let side = incoming.side();
    let contra = incoming.contra();
    let national_best = market.gate().national_price(contra);
    let mut points = Points::plan(market, incoming, bounds);
    while !incoming.left.is_zero() {
        if let Some(first_price) = incoming.first_level {
            if market.rules.sweep == Sweep::None || incoming.terms.is(Flags::COMMITMENT) {
                break;
            } else if market.rules.sweep == Sweep::CleanUp {
                sweep_to_clean_up_price(market, incoming, bounds, first_price);
                break;
            }
        }
        let best = market.gate().best_price(contra);
        let next = contra.most_aggressive(best, points.next(contra));
        let Some(at) = next.filter(|price| side.accepts(bounds.reach, *price)) else { break };
        // A midpoint order trades at the midpoint, whatever it meets.
        let price = if incoming.terms.is(Flags::MIDPOINT) { bounds.limit } else { at };
        let Some(permit) = clear_way(market, incoming, incoming.role, price) else { break };
        let level = if market.gate().best_price(contra) == Some(at) {
            market.book.ladders[contra].best()
        } else {
            LevelId::NIL
        };
        trade_at(market, incoming, permit, level, &points.take(at));
        if !level.is_nil() {
            incoming.first_level.get_or_insert(at);
        }
        if !refresh(market, incoming, bounds) {
            break;
        }
    }
    if !incoming.left.is_zero() {
        route_residual(market, incoming, bounds, national_best);
    }
    routing::send(market);
}

/// Satisfies the quotes elsewhere that are better than `price`, and asks for a permit for the shares that are left.
#[inline]
fn clear_way(market: &mut Market, incoming: &mut Incoming, role: Role, price: Price) -> Option<Permit> {
    let side = incoming.side();
    if market.gate().protected_price(&incoming.trader).is_some_and(|away| side.betters(price, away)) {
        satisfy_away(market, incoming, |away| side.betters(price, away));
    }
    market.gate().permit(role, &incoming.trader, price).filter(|_| !incoming.left.is_zero())
}

/// Rule 15A.50: auction orders and then the specialist may match a better price elsewhere. What they do not is routed.
fn satisfy_away(market: &mut Market, incoming: &mut Incoming, is_wanted: impl Fn(Price) -> bool) {
    auction_orders::match_away(market, incoming);
    reactions::match_away(market, incoming);
    if routing::routes(market, incoming) {
        let limit = market.gate().own_limit(&incoming.trader).map(|limit| incoming.trader.stretch(limit));
        let side = incoming.side();
        routing::route(market, incoming, |away| {
            is_wanted(away) && limit.is_some_and(|limit| side.accepts(limit, away))
        });
    }
}

/// Routes what could not trade here. `national_best` is the best price that the order found when it arrived.
fn route_residual(
    market: &mut Market,
    incoming: &mut Incoming,
    bounds: &Bounds,
    national_best: Option<Price>,
) {
    let side = incoming.side();
    // Rule 1000(c)(ii): an order that is priced through the collar routes only if it traded here beyond that price.
    let has_traded_beyond =
        incoming.last_price.zip(national_best).is_some_and(|(last, best)| side.betters(last, best));
    let may_route = has_traded_beyond || !is_collared(market, incoming, bounds);
    let reach = side.tighter(bounds.reach, bounds.limit);
    if market.gate().away_price(incoming.contra()).is_some() || market.book.lists.has_any([Wait::Reaction]) {
        satisfy_away(market, incoming, |away| may_route && side.accepts(reach, away));
    }
}

/// Whether the order was marketable on arrival, and is priced at or through the collar.
#[inline]
pub(super) fn is_collared(market: &Market, incoming: &Incoming, bounds: &Bounds) -> bool {
    let side = incoming.side();
    let limit = side.within(bounds.limit, market.book.status.bands.edge(side));
    incoming.trader.collar.is_some_and(|collar| side.accepts(limit, collar))
}

/// Trades at one price. Rule 72(c)(i): displayed shares go first, then all that is not displayed.
#[inline]
fn trade_at(market: &mut Market, incoming: &mut Incoming, permit: Permit, level: LevelId, points: &Points) {
    let contra = incoming.contra();
    let kind = incoming.print_kind();
    let is_beyond_quote = contra.rank(permit.price()) > market.book.status.quotation.rank(contra);
    let pass = if market.rules.private_floor && is_beyond_quote { Pass::Whole } else { Pass::Displayed };
    allocation::trade_level(market, incoming, permit, market.surviving(contra, level), pass);
    if market.rules.separate_prints {
        print(market, kind);
    }
    if !incoming.left.is_zero() && !incoming.terms.is(Flags::COMMITMENT) {
        if points.is_empty() && market.work.elected_percentages.is_empty() {
            allocation::trade_level(market, incoming, permit, market.surviving(contra, level), Pass::Reserve);
        } else {
            trade_undisplayed(market, incoming, permit, level, points);
        }
        reactions::add_volume(market, incoming, permit);
    }
    print(market, kind);
    percentage::trade_with_residual(market, incoming, permit);
}

/// Reserve trades on parity with the other interest that the public does not see.
fn trade_undisplayed(
    market: &mut Market,
    incoming: &mut Incoming,
    permit: Permit,
    level: LevelId,
    points: &Points,
) {
    let contra = incoming.contra();
    let price = permit.price();
    if !market.rules.parity {
        allocation::trade_level(market, incoming, permit, market.surviving(contra, level), Pass::Reserve);
    }
    let level = market.surviving(contra, level);
    allocation::claim_level(market, level, Pass::Reserve, price, incoming.left);
    percentage::claim_elected(market, incoming, price);
    points.claim(market, incoming, price);
    allocation::deal_and_trade(market, incoming, permit, level);
    if let Some(commitment) =
        points.commitment.filter(|commitment| commitment.yields && !incoming.left.is_zero())
    {
        schedule::claim(market, incoming, commitment);
        allocation::deal_and_trade(market, incoming, permit, LevelId::NIL);
    }
}

/// Sweeps on after the best price, which was `first_price`, in one print.
#[inline(never)]
fn sweep_to_clean_up_price(
    market: &mut Market,
    incoming: &mut Incoming,
    bounds: &mut Bounds,
    first_price: Price,
) {
    stops::join_sweep(market, incoming.contra(), first_price);
    // It takes another round only where some of the shares that the price counted on could not trade.
    while let Some(price) = clean_up::price(market, incoming, bounds.reach) {
        let role = if incoming.role == Role::Incoming { Role::OnePrice } else { incoming.role };
        let price = if incoming.terms.is(Flags::MIDPOINT) { bounds.limit } else { price };
        let Some(permit) = clear_way(market, incoming, role, price) else { break };
        clean_up::trade(market, incoming, permit);
        if !refresh(market, incoming, bounds) {
            break;
        }
    }
    stops::leave_sweep(market);
}
