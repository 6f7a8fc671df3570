//! Prints trades to the tape, and tells each rule of the sale.

use super::market::{Due, Market, Unprinted};
use super::{odd_lots, stops};
use crate::book::Wait;
use crate::rulebook::Sweep;
use crate::store::{Slot, Ticket};
use crate::{EventKind, Percentage, Price, PrintKind, Qty, Side};

/// Prints the trades since the last print, if there are any, as one sale.
#[inline(always)]
pub(super) fn print(market: &mut Market, kind: PrintKind) {
    if market.work.unprinted.shares > 0 {
        print_apart(market, kind);
    }
}

#[inline(never)]
fn print_apart(market: &mut Market, kind: PrintKind) {
    print_sale(market, kind);
}

/// The same, where there are trades to print.
#[inline(always)]
pub(super) fn print_sale(market: &mut Market, kind: PrintKind) {
    let sale = std::mem::take(&mut market.work.unprinted);
    market.emit(EventKind::Print { qty: sale.shares, price: sale.price, kind });
    let previous = market.book.status.tape.reference();
    market.book.status.tape.record_sale(sale.price);
    if market.work.follows_sales {
        move_limits(&mut market.reborrow(), sale.price, kind);
    }
    if market.work.due.contains(Due::REVIEW) || !market.window.is_quiet_sale(sale.price) {
        follow_sale(&mut market.reborrow(), &sale, previous, kind);
    }
}

/// Gives a sale to the LRPs and the bands.
#[inline(never)]
pub(super) fn move_limits(market: &mut Market, price: Price, kind: PrintKind) {
    let rules = market.rules;
    let now = market.work.now;
    let status = &mut market.book.status;
    if matches!(kind, PrintKind::Open | PrintKind::Reopen) {
        status.bands.open_at(rules, &status.session, &status.tape, price);
    }
    let has_moved = status.momentum.record_sale(rules, now, price)
        | status.lrps.record_sale(rules, &status.session, now, price)
        | status.bands.record_sale(rules, now, price);
    if has_moved {
        market.review();
    }
}

#[inline(never)]
fn follow_sale(market: &mut Market, sale: &Unprinted, previous: Option<Price>, kind: PrintKind) {
    let price = sale.price;
    market.review();
    // Rule 123A.40.
    let is_guaranteed = market.rules.stop_guarantee.filter(|_| sale.has_dealer).is_some_and(|most| {
        sale.dealer_bettered_market || previous.is_some_and(|previous| previous.distance(price) > most)
    });
    stops::elect_by_sale(market, price, is_guaranteed);
    if market.book.lists.has_any([Wait::Trailing]) {
        market.book.status.trailing.record_sale(price);
    }
    test_for_short_sales(market, price);
    if market.book.lists.has_any([Wait::Percentage]) && sale.shares > sale.percentage_shares {
        elect_percentage_orders(market, price, sale.shares - sale.percentage_shares);
    }
    odd_lots::trade_at_sale(market, price, kind);
}

/// Rule 440B(c): a fall of a tenth from the previous close begins the price test.
#[inline]
pub(super) fn test_for_short_sales(market: &mut Market, price: Price) {
    let status = &mut market.book.status;
    if status.short_sales.trigger(market.rules, &status.tape).is_some_and(|trigger| price <= trigger) {
        status.short_sales.begin();
        market.emit(EventKind::ShortSaleTest(true));
    }
}

/// Whether a percentage order's elected shares go back to waiting unless they trade at once.
pub(super) fn lapses(ticket: &Ticket) -> bool {
    matches!(ticket.terms.percentage, Some(Percentage::ImmediateOrCancel | Percentage::CapDi))
}

/// Rule 13: a sale within a percentage order's limit elects as many of its shares as were printed.
fn elect_percentage_orders(market: &mut Market, price: Price, volume: u64) {
    let list = |market: &Market, slots: &mut Vec<Slot>| {
        for side in Side::BOTH {
            let is_within = move |[limit, _]: [u32; 2]| limit <= side.rank(price);
            slots.extend(market.book.lists.search_all(market.store, Wait::Percentage, side, is_within));
        }
        slots.retain(|slot| market.store.ticket(*slot).cancelling.is_none());
    };
    market.for_each_by_time(list, |market, slot| {
        let resting_price = market.store.place(slot).is_on_ladder().then(|| market.store.price(slot));
        let carries_over = market.rules.sweep == Sweep::CleanUp;
        let mut qty = Qty::ZERO;
        market.book.amend(market.rules, market.store, slot, |ticket| {
            if lapses(ticket) && ticket.election != Some(price) && !carries_over {
                ticket.elected = Qty::ZERO;
            }
            // Shares that an earlier sale elected may not follow the price up, unless they are cumulative.
            let earlier = resting_price.filter(|_| ticket.terms.percentage == Some(Percentage::LastSale));
            ticket.election = Some(ticket.terms.side.within(price, earlier));
            qty = (ticket.unelected - ticket.elected).capped(volume);
            ticket.elected += qty;
        });
        if !qty.is_zero() {
            let order = market.store.nodes[slot].id;
            market.emit(EventKind::Elected { order, qty });
            market.work.elected_percentages.push_back(order);
        }
    });
}
