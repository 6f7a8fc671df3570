//! Keeps each order's account from the events, and checks that shares add up.

use buttonwood_core::{Action, Condition, EventKind, Lot, MatchId, OrderId, Price, PrintKind, Qty, Trade};

use super::finding::{Check, Log};
use super::market::{Context, Execution, Market};
use super::order::{LiveOrder, Origin};
use super::prices::is_better;

fn flag(log: &mut Log, order: impl Into<Option<OrderId>>, detail: impl Into<String>) {
    log.flag(Check::Shares, "", order, detail);
}

/// Applies an event that changes one order, other than a trade.
pub(super) fn follow_order(context: &Context, market: &mut Market, event: &EventKind, log: &mut Log) {
    match *event {
        EventKind::Accepted { order, open } => accept(context, market, order, open, log),
        EventKind::Replaced { order, new_id, open, kept_time } => {
            replace(context, market, order, (new_id, open), kept_time, log);
        }
        EventKind::Cancelled { order, qty, open, .. } => change(context, market, order, log, |order, log| {
            take(order, qty, open, log);
        }),
        EventKind::Shown { order, qty, price, new_time, .. } => {
            show(context, market, order, Lot { qty: qty.into(), price }, new_time, log);
        }
        EventKind::Elected { order, qty } => {
            let is_by_sale = !(context.rules.fund_stops_by_quote && market.is_fund());
            let guaranteed =
                market.current.sale.filter(|(_, is_owed)| *is_owed && is_by_sale).map(|(price, _)| price);
            let sequence = market.book.next_sequence();
            change(context, market, order, log, |order, _| {
                if std::mem::take(&mut order.awaits_election) {
                    order.is_arriving = true;
                    order.sequence = sequence;
                    // Rule 123A.40 speaks of stop orders, and not of stop limit orders.
                    order.guaranteed = guaranteed.filter(|_| order.terms.limit.is_none());
                }
                order.elected = order.elected.saturating_add(qty.into());
                order.has_later_shares |= order.shown_at.is_some();
            });
        }
        EventKind::Routed { order, qty, .. } => change(context, market, order, log, |order, log| {
            if qty.is_zero() || u64::from(qty) > order.shares_here() {
                flag(log, order.id(), format!("it routed {qty} shares, and had {}", order.shares_here()));
            }
            order.routed += u64::from(qty);
        }),
        EventKind::FilledAway { order, qty, open, .. } => {
            change(context, market, order, log, |order, log| {
                come_back(order, qty, log);
                take(order, qty, open, log);
            })
        }
        EventKind::Returned { order, qty, .. } => {
            change(context, market, order, log, |order, log| {
                come_back(order, qty, log);
                order.is_arriving = true;
                order.has_later_shares |= order.shown_at.is_some();
            });
            market.current.arrival = None;
        }
        _ => {}
    }
}

/// Changes a live order.
fn change(
    context: &Context,
    market: &mut Market,
    id: OrderId,
    log: &mut Log,
    apply: impl FnOnce(&mut LiveOrder, &mut Log),
) {
    let Some(mut order) = market.book.get(id).copied() else {
        return flag(log, id, "an event names it, and it is not live");
    };
    apply(&mut order, log);
    market.book.put(context.rules, order);
    market.current.orders.push(id);
}

fn accept(context: &Context, market: &mut Market, id: OrderId, open: Qty, log: &mut Log) {
    let entered = LiveOrder::of(context.action).filter(|order| order.id() == id);
    let Some(order) = entered else {
        return flag(log, id, "it was accepted, and the command did not enter it");
    };
    if order.open != u64::from(open) {
        flag(log, id, format!("{open} shares were accepted, and {} were entered", order.open));
    }
    add(context, market, order, log);
}

/// Adds an order that is new, or has a new time.
fn add(context: &Context, market: &mut Market, mut order: LiveOrder, log: &mut Log) {
    if market.book.get(order.id()).is_some() {
        flag(log, order.id(), "it has the id of a live order");
    }
    order.sequence = market.book.next_sequence();
    if let Some(sale) = market.tape.last_sale {
        order.trail(sale);
    }
    order.came_in_slow_quote = market.quote.condition == Condition::Gap;
    market.book.put(context.rules, order);
    market.current.orders.push(order.id());
    market.current.arrival = None;
    market.current.before_prevention = None;
    market.note_arrival(context.rules, order.id());
}

fn replace(
    context: &Context,
    market: &mut Market,
    id: OrderId,
    (new_id, open): (OrderId, Qty),
    kept_time: bool,
    log: &mut Log,
) {
    let is_asked =
        matches!(*context.action, Action::Replace { order, with, .. } if order == id && with.id == new_id);
    let Some(mut new) = LiveOrder::of(context.action).filter(|_| is_asked) else {
        return flag(log, id, "it was replaced, and the command did not ask for that");
    };
    let Some(old) = market.book.remove(id) else {
        return flag(log, id, "it was replaced, and is not live");
    };
    new.open = open.into();
    new.terms.qty = open;
    if !kept_time {
        return add(context, market, new, log);
    }
    if new.open > old.open || new.terms.limit != old.terms.limit {
        log.flag(Check::Queue, "72(c)(xii)", id, "it kept its time with a larger size or a new price");
    }
    market.book.put(context.rules, LiveOrder { terms: new.terms, open: new.open, ..old });
    market.current.orders.push(new_id);
}

fn show(context: &Context, market: &mut Market, id: OrderId, lot: Lot, new_time: bool, log: &mut Log) {
    let sequence = market.book.next_sequence();
    let side = market.book.get(id).map(|order| order.terms.side);
    let is_best = side.is_some_and(|side| {
        let others = market.book.levels(side).next();
        others.is_none_or(|level| is_better(side, lot.price, level.price))
    });
    let mut has_come_to_rest = false;
    change(context, market, id, log, |order, _| {
        order.shown = lot.qty;
        order.shown_at = (lot.qty > 0).then_some(lot.price);
        if lot.qty > 0 && order.is_arriving {
            has_come_to_rest = true;
            order.set_best_price = is_best;
        }
        // An order that leaves public view may be about to arrive again.
        order.is_arriving = lot.qty == 0;
        if new_time {
            order.sequence = sequence;
        }
    });
    if has_come_to_rest || lot.qty == 0 {
        market.current.arrival.take_if(|arrival| arrival.order == id);
    }
    if lot.qty > 0 {
        market.current.before_prevention = None;
    }
}

/// Takes `qty` shares off an order, of which the event says that `left` stay open.
fn take(order: &mut LiveOrder, qty: Qty, left: Qty, log: &mut Log) {
    if qty.is_zero() || order.open.checked_sub(qty.into()) != Some(left.into()) {
        flag(log, order.id(), format!("it had {} shares, lost {qty}, and has {left}", order.open));
    } else if u64::from(left) < order.routed {
        flag(log, order.id(), "it lost shares here that are at another market");
    }
    order.open = left.into();
}

fn come_back(order: &mut LiveOrder, qty: Qty, log: &mut Log) {
    if u64::from(qty) > order.routed {
        flag(log, order.id(), format!("{qty} shares were answered for, and {} were routed", order.routed));
    }
    order.routed = order.routed.saturating_sub(qty.into());
}

/// Takes a trade's shares off both of its orders.
pub(super) fn follow_trade(context: &Context, market: &mut Market, execution: &Execution, log: &mut Log) {
    let trade = &execution.trade;
    if trade.priority > trade.qty {
        flag(log, trade.maker.order, "it took more shares by priority than it traded");
    }
    let mut fills = execution.fills();
    // The two sides of a cross come off one order, in either sequence.
    fills.sort_by_key(|fill| std::cmp::Reverse(fill.party.open));
    for fill in fills.into_iter().filter(|fill| fill.order.origin != Origin::Dealer) {
        change(context, market, fill.order.id(), log, |order, log| {
            if fill.party.shown {
                if order.shown < trade.qty.into() {
                    flag(log, order.id(), "shares that the public never saw traded as displayed ones");
                }
                order.shown = order.shown.saturating_sub(trade.qty.into());
            }
            order.elected = order.elected.saturating_sub(trade.qty.into());
            take(order, trade.qty, fill.party.open, log);
        });
    }
}

pub(super) fn check_match_number(last: &mut Option<MatchId>, event: &EventKind, log: &mut Log) {
    if let EventKind::Trade(Trade { match_id, .. }) | EventKind::FilledAway { match_id, .. } = *event
        && last.replace(match_id) >= Some(match_id)
    {
        flag(log, None, format!("the number of trade {match_id} is not above that of the one before"));
    }
}

pub(super) fn note_unprinted(market: &mut Market, trade: &Trade, log: &mut Log) {
    let (price, kind, qty) = market.current.unprinted.get_or_insert((trade.price, trade.kind, 0));
    if (*price, *kind) != (trade.price, trade.kind) {
        flag(log, None, format!("one print covers unlike trades, at {price} and at {}", trade.price));
    }
    *qty += u64::from(trade.qty);
}

pub(super) fn check_print(market: &mut Market, price: Price, kind: PrintKind, qty: u64, log: &mut Log) {
    if market.current.unprinted.take() != Some((price, kind, qty)) {
        flag(log, None, format!("the print of {qty} at {price} is not the sum of its trades"));
    }
}

/// Settles the orders that the command has changed.
pub(super) fn end_command(context: &Context, market: &mut Market, log: &mut Log) {
    if let Some((price, _, qty)) = market.current.unprinted {
        flag(log, None, format!("{qty} shares traded at {price} and were not printed"));
    }
    market.current.orders.sort_unstable();
    market.current.orders.dedup();
    for id in &market.current.orders {
        let Some(mut order) = market.book.get(*id).copied() else { continue };
        if order.shown > order.shares_here() {
            flag(log, *id, format!("it shows {} shares, and has {} here", order.shown, order.shares_here()));
        }
        if order.is_arriving || order.guaranteed.is_some() || (order.shown == 0 && order.shown_at.is_some()) {
            order.is_arriving = false;
            order.guaranteed = None;
            order.shown_at = order.shown_at.filter(|_| order.shown > 0);
            market.book.put(context.rules, order);
        }
    }
}
