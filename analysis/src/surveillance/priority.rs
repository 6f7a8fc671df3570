//! Checks whom a run of trades left unfilled: better prices go first, then displayed shares, then time.

use buttonwood_core::{Basis, Flags, Participant, Price, PrintKind, Qty, Side, TimeInForce};

use super::finding::{Check, Exemption, Log};
use super::market::{Context, Fill, Market, Run, is_auction, is_automatic};
use super::order::{LiveOrder, Origin};
use super::prices::{edge, is_better, is_within, noun, rank};
use super::rules::{Rules, Sweep, YieldsTo};

pub(super) fn check(context: &Context, market: &Market, run: &Run, log: &mut Log) {
    let is_cross = run.fills.iter().any(|fill| fill.order.origin == Origin::Cross);
    match run.kind {
        PrintKind::OddLot => {}
        kind if is_automatic(kind) => {
            check_better_orders(context, market, run, log);
            check_midpoint_orders(context.rules, market, run, log);
            for fill in run.fills.iter().filter(|fill| fill.was_resting) {
                check_queue(context.rules, market, run, fill, log);
            }
        }
        kind if is_auction(kind) => {
            Side::BOTH.into_iter().for_each(|side| check_auction(context, market, run, side, log))
        }
        _ if is_cross => {
            Side::BOTH.into_iter().for_each(|side| check_cross(context.rules, market, run, side, log))
        }
        _ => {
            Side::BOTH.into_iter().for_each(|side| check_manual_trade(context.rules, market, run, side, log))
        }
    }
}

fn flag_passed_over(order: &LiveOrder, price: Price, rule: &'static str, log: &mut Log) {
    let own = match order.shown_at.or(order.terms.limit) {
        Some(own) => format!("its {} of {own}", noun(order.terms.side)),
        None => "a market order".into(),
    };
    log.flag(Check::PassedOver, rule, order.id(), format!("a trade at {price} left {own} unfilled"));
}

/// The orders that are better priced than a run. None is better than the band on its side, where it rests.
fn better_orders<'a>(market: &'a Market, run: &Run, side: Side) -> impl Iterator<Item = &'a LiveOrder> {
    let is_at_band = market.bands.is_some_and(|bands| !is_better(side, edge(side, bands), run.price));
    market
        .book
        .orders_better_than(side, run.price)
        .filter(move |order| !is_at_band || order.shown_at.is_some())
}

fn is_on_forbidden_tick(rules: &Rules, run: &Run, order: &LiveOrder) -> bool {
    order.is_tick_restricted(rules)
        && order.shown_at.is_some_and(|price| !run.tick.allows(order.terms.side, price))
}

fn check_better_orders(context: &Context, market: &Market, run: &Run, log: &mut Log) {
    let rules = context.rules;
    // Rule 13: a market order names no price. It is passed over only if an order that names one trades first.
    let has_priced_maker = run.fills.iter().any(|fill| fill.was_resting && fill.order.terms.limit.is_some());
    let counts = |order: &&LiveOrder| {
        let is_priced = order.shown_at.or(order.terms.limit).is_some();
        // An order that asks to prevent self-trades cannot take its own account's waiting order.
        (has_priced_maker || is_priced) && (order.shown_at.is_some() || !run.taker.avoids(order))
    };
    let taker_side = run.maker_side.opposite();
    let far_here = market.book.levels(taker_side).find(|level| level.shown > 0).map(|level| level.price);
    let mut far_prices = run.prices.national(taker_side).into_iter().chain(far_here);
    let is_at_far_quote = far_prices.any(|far| !is_better(taker_side, run.price, far));
    for order in better_orders(market, run, run.maker_side).filter(counts) {
        log.exempt(if order.is_dealer() && rules.sweep == Sweep::CleanUp {
            Exemption::SweptSpecialist
        } else if is_on_forbidden_tick(rules, run, order) {
            Exemption::ForbiddenTick
        } else if run.taker.is(Flags::COMMITMENT) && order.shown == 0 {
            Exemption::Commitment
        } else if order.shown_at.is_none() && is_at_far_quote {
            Exemption::CrossedMarket
        } else if run.taker.is(Flags::MIDPOINT) {
            Exemption::Midpoint
        } else {
            return flag_passed_over(order, run.price, "1000(b)", log);
        });
    }
}

/// Rule 72(c)(x): an incoming order trades with all interest inside the quote before it reaches the quote.
fn check_midpoint_orders(rules: &Rules, market: &Market, run: &Run, log: &mut Log) {
    let side = run.maker_side;
    let [one, other] = run.readings.map(|prices| prices.midpoint());
    let Some(midpoint) = one.filter(|midpoint| one == other && is_better(side, *midpoint, run.price)) else {
        return;
    };
    let is_in_bands = market.bands.is_none_or(|bands| is_within(bands, midpoint));
    if !is_in_bands || run.taker.is(Flags::COMMITMENT) {
        return;
    }
    // Price tests and the DMM's own limits can each forbid the midpoint.
    let is_free =
        |order: &LiveOrder| !(order.is(Flags::TICK | Flags::SHORT) || order.is_dealer() && rules.dmm_limits);
    let is_awake = |order: &&LiveOrder| {
        let is_waiting = order.is_lasting() && !order.awaits_election && !order.is_arriving;
        is_waiting && is_free(order) && !run.taker.avoids(order) && side.accepts(order.limit(), midpoint)
    };
    if let Some(order) = market.book.midpoint_orders(side).find(is_awake).filter(|_| is_free(&run.taker)) {
        let detail = format!("a trade at {} left it unfilled at the midpoint of {midpoint}", run.price);
        log.flag(Check::PassedOver, "72(c)(x)", order.id(), detail);
    }
}

/// Checks one resting order's fill against the orders that still show shares at its price.
fn check_queue(rules: &Rules, market: &Market, run: &Run, fill: &Fill, log: &mut Log) {
    let filled = &fill.order;
    let is_hidden = filled.terms.display == Some(Qty::ZERO);
    if filled.shown_at != Some(run.price) && !(is_hidden && filled.limit() == run.price) {
        return;
    }
    let keeps_its_turn = |order: &&LiveOrder| {
        let yields = order.is(Flags::G_ORDER) || (order.is_dealer() && rules.dealer != YieldsTo::Nobody);
        order.shown > 0 && order.id() != filled.id() && !yields && !is_on_forbidden_tick(rules, run, order)
    };
    let queue = market.book.orders_at(fill.side, run.price);
    if !fill.party.shown {
        // Rule 70.20(d): beyond the best price a broker's whole file is on parity.
        let is_at_best = run.readings[0].exchange(fill.side) == Some(run.price);
        if let Some(order) = { queue }.find(keeps_its_turn).filter(|_| is_at_best || !rules.private_floor) {
            let detail = format!("undisplayed shares traded at {} ahead of its displayed ones", run.price);
            log.flag(Check::Queue, "72(c)(i)", order.id(), detail);
        }
    } else if !fill.had_priority && !filled.has_later_shares && fill.party.basis != Basis::BetterPrice {
        // Only the book is known to queue by time. Orders of the floor come and go from public view.
        let shares_queue = |order: &&LiveOrder| {
            let is_book = [*order, filled].iter().all(|one| one.terms.participant == Participant::Book);
            (is_book || !rules.parity) && !order.has_later_shares
        };
        let mut earlier = queue.take_while(|order| order.sequence < filled.sequence);
        if let Some(order) = earlier.find(|order| keeps_its_turn(order) && shares_queue(order)) {
            let detail = format!("a later order traded at {} ahead of it", run.price);
            log.flag(Check::Queue, "72(c)(ii)", order.id(), detail);
        }
    }
}

/// Rule 70: no bid or offer is made through one that is clearly established.
fn check_manual_trade(rules: &Rules, market: &Market, run: &Run, side: Side, log: &mut Log) {
    for order in better_orders(market, run, side).filter(|order| order.shown > 0) {
        log.exempt(if order.is(Flags::EXCLUDED) {
            Exemption::ExcludedInterest
        } else if order.is_dealer() && rules.parity {
            Exemption::DealerInAuction
        } else if order.is_tick_restricted(rules) && !run.tick.allows(side, run.price) {
            Exemption::ForbiddenTick
        } else {
            return flag_passed_over(order, run.price, "70", log);
        });
    }
}

/// Rule 72(d): a cross is at or within this exchange's quote.
fn check_cross(rules: &Rules, market: &Market, run: &Run, side: Side, log: &mut Log) {
    let Some(order) = better_orders(market, run, side).next() else { return };
    match market.book.best(rules, side).filter(|best| is_better(side, best.price, run.price)) {
        Some(_) => flag_passed_over(order, run.price, "72(d)", log),
        None => log.exempt(Exemption::Cross),
    }
}

/// Rules 123C and 123D: market and better-priced orders fill first, and the dealer takes up what is left of them.
fn check_auction(context: &Context, market: &Market, run: &Run, side: Side, log: &mut Log) {
    let rules = context.rules;
    let filled = run.fills.iter().filter(|fill| fill.side == side && fill.order.origin != Origin::Dealer);
    let worst_filled = filled
        .map(|fill| fill.order.shown_at.unwrap_or(fill.order.limit()))
        .max_by_key(|price| rank(side, *price));
    let is_close = run.kind == PrintKind::Close;
    let takes_part = |order: &&LiveOrder| {
        let is_for_this_print = match order.terms.time_in_force {
            TimeInForce::OnOpen => !is_close,
            TimeInForce::OnClose => is_close,
            TimeInForce::ClosingOffset => false,
            _ => true,
        };
        let is_off_book = order.is(Flags::ALL_OR_NONE | Flags::SCHEDULE | Flags::VERBAL);
        order.terms.side == side
            && order.shares_here() > 0
            && is_for_this_print
            && order.has_fixed_limit()
            && !is_off_book
    };
    for order in
        market.book.orders().filter(takes_part).filter(|order| is_better(side, order.limit(), run.price))
    {
        if order.is(Flags::EXCLUDED) && is_close {
            log.exempt(Exemption::ExcludedInterest);
        } else if order.is_dealer() && rules.parity {
            log.exempt(Exemption::DealerInAuction);
        } else if rules.dealer_takes_up
            || worst_filled
                .is_some_and(|worst| is_better(side, order.shown_at.unwrap_or(order.limit()), worst))
        {
            return flag_passed_over(order, run.price, if is_close { "123C" } else { "123D" }, log);
        }
    }
    if !rules.parity {
        check_auction_queue(market, run, side, log);
    }
}

/// Without parity there is one queue at each price, in an auction too.
fn check_auction_queue(market: &Market, run: &Run, side: Side, log: &mut Log) {
    let filled = run.fills.iter().filter(|fill| fill.side == side).map(|fill| &fill.order);
    for filled in filled {
        let Some(price) = filled.shown_at else { continue };
        let mut earlier =
            market.book.orders_at(side, price).take_while(|order| order.sequence < filled.sequence);
        if let Some(order) = earlier.find(|order| {
            order.shown > 0 && order.has_fixed_limit() && !is_better(side, filled.limit(), order.limit())
        }) {
            return log.flag(
                Check::Queue,
                "",
                order.id(),
                format!("a later order traded at {} ahead of it", run.price),
            );
        }
    }
}
