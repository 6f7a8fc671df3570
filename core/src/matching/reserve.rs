//! Refills reserve orders, and shows the floor's interest at the best price: Rules 13, 70.20(c) and 104(d).

use super::market::Market;
use super::{placement, priority};
use crate::rulebook::Refill;
use crate::store::{LevelId, Node, Slot};
use crate::{EventKind, Price, Qty, Side};

/// Shows more of the orders whose displayed shares have traded.
pub(super) fn refill(market: &mut Market) {
    for number in 0..market.work.refills.len() {
        if let Some(slot) = market.store.slot(market.work.refills[number]) {
            refill_order(market, slot);
        }
    }
    market.work.refills.clear();
}

fn refill_order(market: &mut Market, slot: Slot) {
    let Node { shown: old, level, .. } = market.store.nodes[slot];
    let ticket = market.store.ticket(slot);
    let place = ticket.place;
    let least = match market.rules.refill {
        Refill::UnderMinimum => market.rules.least_display(ticket.terms.participant).unwrap_or(Qty(1)),
        Refill::AtTheBack | Refill::WhenEmpty => Qty(1),
    };
    let shares = market.store.tradable(slot);
    let shown = ticket.terms.display.map_or(shares, |display| display.min(shares));
    if !place.is_on_ladder() || old >= least || shown <= old {
        return;
    }
    market.store.set_hidden(slot, shares - shown);
    market.store.set_shown(slot, shown);
    let goes_last = market.rules.refill == Refill::AtTheBack;
    if goes_last {
        let price = market.store.price(slot);
        placement::detach(market, slot);
        placement::attach(market, slot, place, price);
    } else {
        market.book.note_growth(market.store, slot);
    }
    placement::report_shown(market, slot, goes_last);
    let level = if goes_last { market.store.nodes[slot].level } else { level };
    if market.store.tradable_at(level) == shares.into() {
        // Rule 72(a)(ii)(F): it is still the only interest at its price.
        priority::find_setter(market, level);
    }
}

/// Makes the floor's interest public at `level`, which is at `price`, and nowhere else.
#[inline]
pub(super) fn unveil(market: &mut Market, side: Side, level: LevelId, price: Option<Price>) {
    let old = market.book.status.quotation.unveil(side, price);
    if market.store.has_tickets() && old != price {
        move_publicity(&mut market.reborrow(), side, old, level);
    }
}

#[inline(never)]
fn move_publicity(market: &mut Market, side: Side, old: Option<Price>, level: LevelId) {
    if let Some(old) = old {
        set_publicity(market, market.book.ladders[side].find(&market.store.levels, old), false);
    }
    set_publicity(market, level, true);
}

fn set_publicity(market: &mut Market, level: LevelId, is_public: bool) {
    let list = |market: &mut Market, slots: &mut Vec<Slot>| {
        let is_private = |slot: &Slot| placement::is_private(market, &market.store.ticket(*slot).terms);
        match market.rules.parity {
            true => slots.extend(market.store.floor_orders(level).filter(is_private)),
            false => slots.extend(market.store.orders(level).filter(is_private)),
        }
    };
    market.for_each(list, |market, slot| {
        let Node { id: order, side, shown, .. } = market.store.nodes[slot];
        let was_public = std::mem::replace(&mut market.store.ticket_mut(slot).public, is_public);
        if was_public != is_public && !shown.is_zero() {
            let qty = if is_public { shown } else { Qty::ZERO };
            let price = market.store.price(slot);
            market.emit(EventKind::Shown { order, side, qty, price, new_time: is_public });
        }
    });
}
