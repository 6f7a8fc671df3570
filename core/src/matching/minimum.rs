//! Counts the shares that an order could trade, for orders that trade only if enough of them can.
//! See Rule 13.

use super::market::{Incoming, Market};
use super::self_trade;
use crate::book::Wait;
use crate::gate::{Bounds, Role};
use crate::rulebook::Sweep;
use crate::store::{LevelId, Slot};
use crate::{Flags, Order, Participant, Price, SelfTrade, TimeInForce};

/// Whether the order is fill or kill, all or none, or has a minimum quantity.
#[inline]
pub(super) fn has_minimum(terms: &Order) -> bool {
    terms.time_in_force == TimeInForce::Fok || terms.is(Flags::ALL_OR_NONE) || !terms.min_qty.is_zero()
}

/// Whether enough of such an order is sure to trade.
pub(super) fn can_be_met(market: &mut Market, incoming: &Incoming, bounds: &Bounds) -> bool {
    let terms = &incoming.terms;
    let is_whole = terms.time_in_force == TimeInForce::Fok || terms.is(Flags::ALL_OR_NONE);
    let needed = u64::from(if is_whole { incoming.left } else { terms.min_qty.min(incoming.left) });
    let reach = within_sweep(market, terms, market.gate().certain_reach(&incoming.trader, bounds));
    on_ladder(market, terms, reach, needed) + at_midpoint(market, terms, reach, needed) >= needed
}

/// `reach`, kept to the quoted price for an order that does not sweep: Rule 15A.60, and the Direct+ pilot.
#[inline]
pub(super) fn within_sweep(market: &Market, terms: &Order, reach: Price) -> Price {
    let sweeps = !terms.is(Flags::COMMITMENT) && market.rules.sweep != Sweep::None;
    if sweeps { reach } else { terms.side.within(reach, market.gate().top_price(terms.side.opposite())) }
}

/// The shares on the ladder that an order could trade up to `reach`. The count stops once it has `enough`.
pub(super) fn on_ladder(market: &mut Market, terms: &Order, reach: Price, enough: u64) -> u64 {
    let contra = terms.side.opposite();
    let mut level = market.book.ladders[contra].best();
    let mut total = 0;
    while !level.is_nil() && total < enough && terms.side.accepts(reach, market.store.levels[level].price) {
        let (shares, stops_here) = at_level(market, terms, level, enough - total);
        total += shares;
        if stops_here {
            break;
        }
        level = market.book.ladders[contra].next(&market.store.levels, level);
    }
    total
}

/// The same for one level. It also says whether self-trade prevention would take shares off the order there.
fn at_level(market: &mut Market, terms: &Order, level: LevelId, enough: u64) -> (u64, bool) {
    let contra = terms.side.opposite();
    let price = market.store.levels[level].price;
    let has_choice = terms.self_trade != SelfTrade::Allow;
    let hides_shorts = market.rules.hidden_orders && market.book.status.short_sales.is_on();
    let may_refuse =
        hides_shorts || market.gate().dmm_limit(contra).is_some_and(|limit| contra.betters(price, limit));
    if has_choice {
        market.store.index_level(level);
    }
    let market = &*market;
    let owns = |seat| self_trade::own_orders(market, level, seat, terms.owner).next().is_some();
    let meets_own = has_choice && self_trade::participants(market, level).any(owns);
    let store = &*market.store;
    if !meets_own && !may_refuse && terms.participant != Participant::Dmm {
        return (
            if terms.is(Flags::COMMITMENT) { store.levels[level].shown } else { store.tradable_at(level) },
            false,
        );
    }
    let stops_it = |slot| {
        self_trade::conflict(market, terms, slot)
            .is_some_and(|(choice, _)| choice != SelfTrade::CancelResting)
    };
    if market.rules.parity
        && self_trade::participants(market, level)
            .flat_map(|seat| self_trade::own_orders(market, level, seat, terms.owner))
            .take(1)
            .any(stops_it)
    {
        return (0, true);
    }
    count_in_queues(market, terms, level, enough)
}

/// Counts a level's shares order by order: first those that show, then the others.
fn count_in_queues(market: &Market, terms: &Order, level: LevelId, enough: u64) -> (u64, bool) {
    let store = &*market.store;
    let price = store.levels[level].price;
    let mut total = 0;
    for is_reserve in [false, true] {
        for place in 0..store.seats(level).len().max(1) {
            let mut cursor = store.cursor(level, place, is_reserve);
            while let Some(slot) = cursor.next(store) {
                let shares = if is_reserve { store.ticket(slot).hidden() } else { store.nodes[slot].shown };
                match self_trade::conflict(market, terms, slot) {
                    _ if shares.is_zero() => {}
                    None if market.gate().permit_resting(slot, price).is_some() => total += u64::from(shares),
                    None | Some((SelfTrade::CancelResting, _)) => {}
                    Some(_) => return (if market.rules.parity { 0 } else { total }, true),
                }
                if total >= enough {
                    return (total, false);
                }
            }
        }
        if terms.is(Flags::COMMITMENT) {
            break;
        }
    }
    (total, false)
}

/// The shares of the midpoint orders that an order meets on its way to `price`. The count stops once it has `enough`.
pub(super) fn at_midpoint(market: &Market, terms: &Order, price: Price, enough: u64) -> u64 {
    if !market.book.lists.has(Wait::Midpoint, terms.side.opposite()) || terms.is(Flags::COMMITMENT) {
        return 0;
    }
    let midpoint = market.gate().midpoint().filter(|midpoint| terms.side.accepts(price, *midpoint));
    midpoint.map_or(0, |midpoint| in_list(market, terms, Wait::Midpoint, midpoint, enough, |_| true))
}

/// The shares of the d-Quotes that rest short of `price` and could come up to it.
pub(super) fn of_d_quotes(market: &Market, terms: &Order, price: Price, enough: u64) -> u64 {
    let rests_short = |slot| terms.side.opposite().betters(price, market.store.price(slot));
    in_list(market, terms, Wait::Discretion, price, enough, rests_short)
}

fn in_list(
    market: &Market,
    terms: &Order,
    wait: Wait,
    price: Price,
    enough: u64,
    counts: impl Fn(Slot) -> bool,
) -> u64 {
    let side = terms.side.opposite();
    let mut total = 0;
    for slot in market.book.lists.search_all(market.store, wait, side, |[limit, _]| limit <= side.rank(price))
    {
        if counts(slot)
            && self_trade::may_meet(market, terms, slot)
            && market.gate().permit_order(Role::Inside, slot, price).is_some()
        {
            total += u64::from(market.store.tradable(slot));
        }
        if total >= enough {
            break;
        }
    }
    total
}
