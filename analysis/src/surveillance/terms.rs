//! Holds each order to its own terms: Rule 13.

use buttonwood_core::{Flags, Percentage, Phase, Price, PrintKind, Side, TimeInForce};

use super::finding::{Check, Log};
use super::market::{Execution, Fill, Market, Run, is_automatic};
use super::order::{LiveOrder, OFF_BOOK, Origin};
use super::prices::{beyond, is_better};
use super::rules::Rules;

fn flag(log: &mut Log, order: &LiveOrder, detail: impl Into<String>) {
    log.flag(Check::Terms, "13", order.id(), detail);
}

pub(super) fn check_trade(market: &Market, run: &Run, execution: &Execution, log: &mut Log) {
    let Execution { trade, maker, taker } = execution;
    for fill in execution.fills() {
        check_price(&fill.order, fill.side, trade.price, log);
        if !is_for(&fill.order, trade.kind) {
            flag(log, &fill.order, format!("its terms keep it out of a print of the kind {:?}", trade.kind));
        }
        check_midpoint(market, run, fill, log);
        // Rule 123A.30(a)(iii): the specialist's price improvement converts CAP-DI shares without an election.
        let may_convert = fill.order.terms.percentage == Some(Percentage::CapDi);
        if fill.order.terms.percentage.is_some() && !may_convert && fill.order.elected < trade.qty.into() {
            flag(log, &fill.order, "it traded more shares than were elected");
        }
    }
    if is_automatic(trade.kind) && taker.order.avoids(&maker.order) {
        log.flag(
            Check::Terms,
            "",
            taker.order.id(),
            "it traded with its own account, which it asked to prevent",
        );
    }
    if is_automatic(trade.kind) && taker.order.is(Flags::POST_ONLY) {
        log.flag(Check::Terms, "", taker.order.id(), "a post-only order took shares");
    }
}

/// Checks the side, the limit and the election of an order that trades, routes or shows at `price`.
fn check_price(order: &LiveOrder, side: Side, price: Price, log: &mut Log) {
    let takes_either_side = order.origin == Origin::Cross || order.is_reaction();
    if side != order.terms.side && !takes_either_side {
        flag(log, order, format!("it was used as a {side}, and is none"));
    }
    if let Some(limit) = order.terms.limit
        && is_better(side, price, beyond(side, limit, order.terms.discretion))
    {
        flag(log, order, format!("{price} is beyond its limit of {limit}"));
    }
    if order.awaits_election {
        flag(log, order, "a stop order was used before its election");
    }
}

/// Whether an order may take part in a print of this kind.
fn is_for(order: &LiveOrder, kind: PrintKind) -> bool {
    match order.terms.time_in_force {
        TimeInForce::OnOpen => matches!(kind, PrintKind::Open | PrintKind::Reopen),
        TimeInForce::OnClose | TimeInForce::ClosingOffset => kind == PrintKind::Close,
        _ => !(is_automatic(kind) && order.is(Flags::CROWD | Flags::VERBAL)),
    }
}

fn check_midpoint(market: &Market, run: &Run, fill: &Fill, log: &mut Log) {
    if !fill.order.is(Flags::MIDPOINT) {
        return;
    }
    let readings = market.current.arrival.iter().flat_map(|arrival| &arrival.readings);
    if !readings.chain([&run.prices]).any(|prices| prices.midpoint() == Some(run.price)) {
        let detail = format!("it traded at {}, which is not the national midpoint", run.price);
        log.flag(Check::Terms, "72(c)(x)", fill.order.id(), detail);
    }
}

pub(super) fn check_route(rules: &Rules, order: &LiveOrder, side: Side, price: Price, log: &mut Log) {
    check_price(order, side, price, log);
    let stays_here = order.is(Flags::COMMITMENT | Flags::DO_NOT_SHIP)
        || (order.is(Flags::ISO) && rules.routes)
        || matches!(order.terms.time_in_force, TimeInForce::NmsIoc | TimeInForce::Fok);
    if stays_here {
        flag(log, order, "it was routed, which its terms forbid");
    }
}

pub(super) fn check_shown(order: &LiveOrder, side: Side, qty: u64, price: Price, log: &mut Log) {
    check_price(order, side, price, log);
    let lapses = matches!(order.terms.percentage, Some(Percentage::CapDi | Percentage::ImmediateOrCancel));
    if order.is(OFF_BOOK) || lapses || !order.is_lasting() {
        flag(log, order, "an order that is never quoted was shown");
    }
    if order.terms.display.is_some_and(|display| qty > display.into()) {
        flag(log, order, "its reserve was shown");
    }
    if order.terms.percentage.is_some() && qty > order.elected {
        flag(log, order, "it showed more shares than were elected");
    }
}

/// Counts a trade towards the least that its orders must trade, if they trade at all.
pub(super) fn count_towards_minimums(market: &mut Market, execution: &Execution) {
    for Fill { order, .. } in execution.fills() {
        let is_whole = order.is(Flags::ALL_OR_NONE) || order.terms.time_in_force == TimeInForce::Fok;
        let least = if is_whole { order.open } else { order.open.min(order.terms.min_qty.into()) };
        if least > 0 {
            let needed = market.current.minimums.entry(order.id()).or_insert(least);
            *needed = needed.saturating_sub(execution.trade.qty.into());
        }
    }
}

/// Checks what a command has left of the orders that it changed.
pub(super) fn check_leftovers(market: &Market, log: &mut Log) {
    for (id, needed) in market.current.minimums.iter().filter(|(_, needed)| **needed > 0) {
        log.flag(
            Check::Terms,
            "13",
            *id,
            format!("it traded {needed} shares fewer than the least it allows"),
        );
    }
    for order in market.current.orders.iter().filter_map(|id| market.book.get(*id)) {
        let may_wait = order.awaits_election || market.phase != Phase::Open;
        if order.is_immediate() && order.shares_here() > 0 && !may_wait {
            flag(log, order, "an immediate order was left in the book");
        }
    }
}
