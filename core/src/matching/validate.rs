//! The checks that a command must pass before it changes anything.
//! See Rule 13.

use super::market::{Market, Outcome, require};
use crate::RejectReason::{
    BadMinimum, BadPrice, BadQuantity, BadTerms, Closed, DisplayTooSmall, DuplicateId, ForbiddenToDmm, Full,
    NoReserve, NotInFile, NotInRulebook, ScheduleOddLot, TooLarge, TooLargeToExecute, TooLateForClose,
    TooSoon, UnknownOrder, WrongParticipant,
};
use crate::book::Trader;
use crate::store::Found;
use crate::{Flags, Order, OrderId, Participant, Phase, Price, RejectReason, Rulebook, Side, TimeInForce};

/// Kinds of order that wait for something, and so cannot be immediate.
const WAITS: Flags = Flags::AUCTION
    .union(Flags::ALL_OR_NONE)
    .union(Flags::CROWD)
    .union(Flags::VERBAL)
    .union(Flags::PEG)
    .union(Flags::SCHEDULE)
    .union(Flags::POST_ONLY);

/// A live order of this symbol.
#[inline(always)]
pub(super) fn live_order(market: &Market, id: OrderId) -> Result<Found, RejectReason> {
    let found =
        market.store.find(id).filter(|found| market.store.nodes[found.slot].symbol == market.book.symbol);
    found.ok_or(UnknownOrder)
}

#[inline]
pub(super) fn new_id(market: &Market, id: OrderId) -> Outcome {
    require(id.is_usable() && market.store.find(id).is_none(), DuplicateId)?;
    require(market.store.has_room(), Full)
}

/// The checks that hold whatever the market is doing.
#[inline]
pub(super) fn terms(market: &Market, order: &Order) -> Outcome {
    let rules = market.rules;
    let is_broker = matches!(order.participant, Participant::Broker(_));
    require(!order.qty.is_zero(), BadQuantity)?;
    require(order.limit.is_none_or(Price::is_valid), BadPrice)?;
    require(order.qty <= if is_broker { rules.max_broker_qty } else { rules.max_qty }, TooLarge)?;
    if !order.is_simple(Flags::NX) {
        check_instructions(rules, order)?;
    }
    if order.participant == Participant::Dmm && rules.dmm_limits {
        check_dmm(order)?;
    }
    match order.display.filter(|display| *display < order.qty) {
        None => Ok(()),
        Some(display) if display.is_zero() => require(rules.hidden_orders, NoReserve),
        Some(display) => {
            require(display >= rules.least_display(order.participant).ok_or(NoReserve)?, DisplayTooSmall)
        }
    }
}

#[inline(never)]
fn check_instructions(rules: &Rulebook, order: &Order) -> Outcome {
    require(order.stop.is_none_or(Price::is_valid) && order.discretion <= Price::MAX, BadPrice)?;
    require(is_consistent(order), BadTerms)?;
    let may_have_minimum = order.time_in_force.is_immediate() && order.min_qty <= order.qty;
    require(order.min_qty.is_zero() || may_have_minimum, BadMinimum)?;
    require(is_in_rulebook(rules, order), NotInRulebook)?;
    let is_broker = matches!(order.participant, Participant::Broker(_));
    let needs_broker = order.is(Flags::EXCLUDED | Flags::G_ORDER) || order.discretion.0 > 0;
    let needs_dmm = order.is(Flags::SCHEDULE | Flags::VERBAL | Flags::PUBLISHED);
    require(!needs_broker || is_broker, WrongParticipant)?;
    require(!needs_dmm || order.participant == Participant::Dmm, WrongParticipant)?;
    // Rule 70.20(a).
    let is_kept_out = (order.is(Flags::G_ORDER) && !rules.g_orders_in_files)
        || (order.is(Flags::NO_DEALER_PARITY) && rules.private_floor);
    require(!is_broker || order.is(Flags::CROWD) || !is_kept_out, NotInFile)?;
    require(!order.is(Flags::SCHEDULE) || order.qty >= rules.round_lot, ScheduleOddLot)
}

fn is_in_rulebook(rules: &Rulebook, order: &Order) -> bool {
    let needs = [
        (order.is(Flags::AUCTION), rules.auction_wait.is_some()),
        (order.is(Flags::ALL_OR_NONE) || order.percentage.is_some(), rules.floor_orders),
        (order.is(Flags::PEG | Flags::MIDPOINT) || order.discretion.0 > 0, rules.pegging),
        (order.is(Flags::SCHEDULE), rules.capital_commitment),
        (order.stop.is_some() && order.limit.is_some(), rules.stop_limits),
        (order.is(Flags::TRAILING), rules.trailing_stops),
    ];
    needs.iter().all(|(is_used, exists)| !is_used || *exists)
}

/// The checks that depend on the time and the state of the market.
#[inline]
pub(super) fn timing(market: &Market, order: &Order) -> Outcome {
    let status = &market.book.status;
    let now = market.work.now;
    require(status.session.phase() != Phase::Closed, Closed)?;
    if order.time_in_force == TimeInForce::OnClose
        && status.session.imbalance_start(market.rules).is_some_and(|start| start <= now)
    {
        // Rule 123C.
        require(status.imbalances.is_offset_by(order.side), TooLateForClose)?;
    }
    if market.rules.account_interval.is_some() && order.is(Flags::NX) {
        require(status.account_interval.allows(order.owner, now), TooSoon)?;
    }
    require(!is_oversize(market, order), TooLargeToExecute)
}

/// Rule 1000, "Maximum Order Size for Automatic Executions".
#[inline]
fn is_oversize(market: &Market, order: &Order) -> bool {
    let session = &market.book.status.session;
    session.max_automatic_qty(market.rules).is_some_and(|most| order.qty > most)
        && market.rules.reject_oversize
        && session.is_open()
        && !order.time_in_force.is_for_auction()
        && !order.is(Flags::CROWD | Flags::VERBAL | Flags::SCHEDULE | Flags::PEG)
        && order.stop.is_none()
        && order
            .limit
            .is_none_or(|limit| market.gate().is_marketable(&Trader::new(market.rules, order, None), limit))
}

/// Rule 104(b)(vi).
fn check_dmm(order: &Order) -> Outcome {
    use TimeInForce::{ClosingOffset, GoodTillCancelled, OnClose};
    let is_forbidden = order.limit.is_none()
        || order.stop.is_some()
        || order.is(Flags::TICK)
        || matches!(order.time_in_force, GoodTillCancelled | OnClose | ClosingOffset);
    require(!is_forbidden, ForbiddenToDmm)
}

/// Whether the order is of one kind, and has what that kind needs.
fn is_consistent(order: &Order) -> bool {
    let has_discretion = order.discretion.0 > 0;
    let kinds = [
        order.is(Flags::AUCTION),
        order.is(Flags::ALL_OR_NONE),
        order.is(Flags::COMMITMENT),
        order.is(Flags::CROWD | Flags::VERBAL),
        order.is(Flags::PEG) || has_discretion,
        order.is(Flags::MIDPOINT),
        order.is(Flags::SCHEDULE),
        order.is(Flags::POST_ONLY),
        order.stop.is_some(),
        order.percentage.is_some(),
        order.time_in_force.is_for_auction(),
    ];
    let waits = order.is(WAITS) || order.percentage.is_some();
    let needs_limit = order.is(Flags::POST_ONLY | Flags::ISO | Flags::SCHEDULE)
        || order.percentage.is_some()
        || has_discretion;
    let conflicts = [
        kinds.iter().filter(|is_kind| **is_kind).count() > 1,
        waits && order.time_in_force.is_immediate(),
        order.is(Flags::ISO) && (waits && !order.is(Flags::POST_ONLY) || order.stop.is_some()),
        needs_limit && order.limit.is_none(),
        order.is(Flags::SHORT | Flags::SHORT_EXEMPT) && order.side == Side::Buy,
        order.is(Flags::PARTIAL) && !order.is(Flags::SCHEDULE),
        order.is(Flags::TRAILING) && order.stop.is_none(),
        !Flags::all().contains(order.flags),
    ];
    !conflicts.contains(&true)
}
