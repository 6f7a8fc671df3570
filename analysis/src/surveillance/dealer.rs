//! Checks the specialist's and the DMM's trades: yielding, forbidden trades and the guarantee to stops.

use buttonwood_core::{Action, AlgorithmReason, Flags, Participant, Price, PrintKind, Side};

use super::finding::{Check, Exemption, Log};
use super::market::{Context, Execution, Fill, Market, Run, is_auction, is_automatic};
use super::order::{LiveOrder, Origin};
use super::prices::{edge, is_better};
use super::rules::{Rules, YieldsTo};

pub(super) fn check_trade(
    context: &Context,
    market: &Market,
    run: &Run,
    execution: &Execution,
    log: &mut Log,
) {
    let price = execution.trade.price;
    for fill in execution.fills() {
        // The specialist owes nothing to a stop of its own.
        let owed = fill.order.guaranteed.filter(|_| !fill.order.is_dealer());
        if let Some(owed) = owed.filter(|owed| is_better(fill.side, price, *owed)) {
            let detail =
                format!("it traded at {price}, and the specialist owed it the electing price of {owed}");
            log.flag(Check::Dealer, "123A.40", fill.order.id(), detail);
        }
    }
    if !context.rules.dmm_limits {
        return;
    }
    if execution.maker.order.is_dealer() && execution.taker.order.is_dealer() {
        log.flag(Check::Dealer, "104(b)(ii)", execution.taker.order.id(), "the DMM traded with itself");
    }
    for fill in execution.fills().into_iter().filter(|fill| fill.order.is_dealer()) {
        check_new_high_or_low(context, market, run, fill, log);
    }
}

/// Rule 104(g)(i)(A)(III): in the last minutes a long DMM makes no new high, and a short one no new low.
fn check_new_high_or_low(context: &Context, market: &Market, run: &Run, fill: &Fill, log: &mut Log) {
    let rules = context.rules;
    let is_late = market.closing_time(rules).is_some_and(|closing| {
        context.earliest.0 >= closing.0.saturating_sub(rules.dmm_closing_limit_ns) && context.latest < closing
    });
    let is_extreme =
        market.tape.day_range.is_some_and(|range| is_better(fill.side, run.price, edge(fill.side, range)));
    if !is_late || !is_extreme || !reduces(fill.side.opposite(), run.position) {
        return;
    }
    let away = run.readings.iter().filter_map(|prices| prices.away[fill.side as usize]);
    if is_auction(run.kind) {
        log.exempt(Exemption::DealerDuty);
    } else if { away }.any(|away| !is_better(fill.side, run.price, away)) {
        log.exempt(Exemption::MatchesAway);
    } else {
        let extreme = if fill.side == Side::Buy { "high" } else { "low" };
        let detail =
            format!("the DMM added to its position at {}, a new {extreme} near the close", run.price);
        log.flag(Check::Dealer, "104(g)(i)(A)(III)", fill.order.id(), detail);
    }
}

/// Whether a trade on `side` makes `position` smaller.
fn reduces(side: Side, position: i64) -> bool {
    match side {
        Side::Buy => position < 0,
        Side::Sell => position > 0,
    }
}

/// Rule 123A.40: whether the specialist owes the price of the sale that is printing to the stops that it elects.
pub(super) fn guarantees_stops(context: &Context, market: &Market) -> bool {
    let Some(most) = context.rules.stop_guarantee else { return false };
    let Some(run) = market.current.run.as_ref().filter(|run| !is_auction(run.kind)) else { return false };
    let has_jumped = market.tape.last_sale.is_some_and(|last| last.0.abs_diff(run.price.0) > most.0);
    let bettered_market = |order: &LiveOrder| {
        order.origin == Origin::Message(AlgorithmReason::Improve)
            || (order.set_best_price && order.shown_at == Some(run.price))
    };
    let mut parties = run.fills.iter().map(|fill| &fill.order).filter(|order| order.is_dealer());
    parties.any(|order| has_jumped || bettered_market(order))
}

pub(super) fn check_run(context: &Context, market: &Market, run: &Run, log: &mut Log) {
    if run.kind == PrintKind::OddLot || run.fills.iter().any(|fill| fill.order.origin == Origin::Cross) {
        return;
    }
    for fill in run.fills.iter().filter(|fill| fill.was_resting && fill.order.origin != Origin::Dealer) {
        if !fill.order.is_dealer() && !fill.order.is(Flags::G_ORDER) {
            continue;
        }
        let is_owed = |order: &&LiveOrder| {
            let is_out_of_reach = (order.is(Flags::EXCLUDED) && !is_automatic(run.kind))
                || (order.is_tick_restricted(context.rules) && !run.tick.allows(fill.side, run.price))
                || (order.shown == 0 && run.taker.is(Flags::COMMITMENT));
            !order.is_dealer() && !is_out_of_reach
        };
        let mut others = market.book.orders_at(fill.side, run.price).filter(is_owed);
        let breach =
            others.find_map(|order| Some((order, rule_of_yielding(context.rules, run, fill, order)?)));
        if let Some((order, rule)) = breach {
            let who = if fill.order.is_dealer() { "the dealer" } else { "a member's own order" };
            log.flag(Check::Yielding, rule, order.id(), format!("{who} traded at {} ahead of it", run.price));
        }
    }
    check_needless_auction(context, run, log);
}

/// The rule by which the order of `fill` had to wait until `other`, at the same price, was filled.
fn rule_of_yielding(rules: &Rules, run: &Run, fill: &Fill, other: &LiveOrder) -> Option<&'static str> {
    let order = &fill.order;
    let is_public = other.terms.participant == Participant::Book && !other.is(Flags::G_ORDER);
    if !order.is_dealer() {
        let is_at_its_price = order.shown_at.unwrap_or(order.limit()) == run.price;
        return (rules.parity && is_at_its_price && is_public && other.shown > 0).then_some("108(a)");
    }
    let is_inside_quote = |best: Option<Price>| best.is_none_or(|best| is_better(fill.side, run.price, best));
    if order.is(Flags::SCHEDULE) {
        let is_on_parity = run.readings.iter().any(|prices| is_inside_quote(prices.exchange(fill.side)));
        return (!is_on_parity).then_some("1000(e)");
    }
    if order.origin == Origin::Message(AlgorithmReason::AddVolume) {
        return Some("1000(b)(ii)");
    }
    if order.is(Flags::VERBAL) || (rules.dmm_limits && (order.came_in_slow_quote || order.is(Flags::CROWD))) {
        return Some("72(c)(xi)");
    }
    let is_displayed_file = !other.is(Flags::G_ORDER) && (other.shown > 0 || other.terms.display.is_none());
    let has_parity = reduces(fill.side, run.position) || fill.had_priority || order.set_best_price;
    match rules.dealer {
        YieldsTo::Nobody => None,
        _ if is_public => Some("104.10"),
        YieldsTo::All if is_displayed_file && !has_parity => Some("108"),
        _ => None,
    }
}

/// Rule 79A.15: where nothing crosses, a symbol opens on a quote. Only a price that the specialist names, or a
/// market order, makes the dealer trade then.
fn check_needless_auction(context: &Context, run: &Run, log: &mut Log) {
    let is_named =
        matches!(context.action, Action::Open { price: Some(_) } | Action::Close { price: Some(_) });
    let is_dealer_against_limit = |pair: &[Fill]| {
        pair.iter().any(|fill| fill.order.origin == Origin::Dealer)
            && pair.iter().any(|fill| fill.order.terms.limit.is_some())
    };
    if is_auction(run.kind) && !is_named && run.fills.chunks(2).all(is_dealer_against_limit) {
        let detail = format!("no orders crossed, and the dealer was made to trade at {}", run.price);
        log.flag(Check::Dealer, "79A.15", None, detail);
    }
}
