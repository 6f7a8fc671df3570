//! Takes traded shares off orders, and reports trades. [`report`] is the only place where a trade is made.

use super::market::{Incoming, Market};
use super::wheel::{Fill, Tier};
use super::{placement, priority};
use crate::gate::Permit;
use crate::store::Node;
use crate::{Basis, EventKind, OrderId, Participant, Party, PrintKind, Qty, Side, Trade};

/// A party to a trade, with the gate's permit for it.
#[derive(Clone, Copy)]
pub(super) struct Permitted {
    pub(super) party: Party,
    pub(super) permit: Permit,
}

/// Reports a trade. `priority` is how many of the shares the maker took by priority.
#[inline(always)]
pub(super) fn report(
    market: &mut Market,
    maker: Permitted,
    taker: Permitted,
    qty: Qty,
    priority: Qty,
    kind: PrintKind,
) {
    let price = maker.permit.price();
    let maker_side = maker.permit.side();
    let unprinted = &mut market.work.unprinted;
    assert!(
        taker.permit.price() == price && taker.permit.side() != maker_side,
        "the permits are for different trades"
    );
    assert!(unprinted.shares == 0 || unprinted.price == price, "the trades of one print have one price");
    debug_assert!(!qty.is_zero() && priority <= qty);
    unprinted.shares += u64::from(qty);
    unprinted.price = price;
    let match_id = market.work.take_match_id();
    let trade =
        Trade { match_id, maker: maker.party, taker: taker.party, maker_side, qty, price, priority, kind };
    market.emit(EventKind::Trade(trade));
}

/// Trades an incoming order with a stored one.
#[inline(always)]
pub(super) fn execute(market: &mut Market, incoming: &mut Incoming, permit: Permit, fill: Fill) {
    if incoming.terms.percentage.is_some() || market.store.ticket(fill.slot).terms.percentage.is_some() {
        market.work.unprinted.percentage_shares += u64::from(fill.qty);
    }
    let maker = take(market, fill);
    let taker = take_incoming(market, incoming, permit, fill.qty);
    report(market, maker, taker, fill.qty, fill.priority, incoming.print_kind());
}

/// Takes traded shares off an incoming order.
#[inline(always)]
pub(super) fn take_incoming(
    market: &mut Market,
    incoming: &mut Incoming,
    permit: Permit,
    qty: Qty,
) -> Permitted {
    assert!(qty <= incoming.left, "an order trades no more than it has");
    incoming.left -= qty;
    incoming.last_price = Some(permit.price());
    if incoming.terms.participant == Participant::Dmm {
        note_dealer(market, incoming.side(), qty);
    }
    let party =
        Party { order: incoming.terms.id, open: market.open(incoming), shown: false, basis: Basis::Incoming };
    Permitted { party, permit }
}

/// Takes traded shares off a stored order, which may be the end of it.
#[inline(always)]
pub(super) fn take(market: &mut Market, fill: Fill) -> Permitted {
    let Fill { slot, qty, permit, .. } = fill;
    let node = market.store.nodes[slot];
    let basis = if fill.priority == qty { Basis::Priority } else { fill.basis };
    if !node.is_plain_and_unindexed() {
        return Permitted { party: take_from_any(&mut market.reborrow(), Fill { basis, ..fill }), permit };
    }
    let open = node.shown - qty;
    if open.is_zero() {
        let ladder = &mut market.book.ladders[node.side];
        market.store.unlink_plain(ladder, slot);
        ladder.find_best(&market.store.levels);
        market.store.forget(slot);
    } else {
        market.store.set_plain_shown(slot, open);
        priority::note_trade(market, slot, qty);
    }
    Permitted { party: Party { order: node.id, open, shown: true, basis }, permit }
}

#[inline(never)]
fn take_from_any(market: &mut Market, fill: Fill) -> Party {
    let Fill { slot, tier, qty, basis, permit, .. } = fill;
    let Node { id: order, side, shown, .. } = market.store.nodes[slot];
    let hidden = market.store.ticket(slot).hidden();
    assert!(
        permit.side() == side && qty <= market.store.open(slot),
        "an order trades no more than it has, on its own side"
    );
    let is_displayed = matches!(tier, Tier::Shown | Tier::Late);
    match tier {
        Tier::Shown => {}
        Tier::Late => market.store.cut_late_parts(&mut market.book.ladders[side], slot, qty, true),
        Tier::Odd if !market.store.ticket(slot).odd.is_zero() => market.store.ticket_mut(slot).odd -= qty,
        Tier::Hidden | Tier::Odd => market.store.set_hidden(slot, hidden - qty),
        Tier::Unelected => {
            let ticket = market.store.ticket_mut(slot);
            ticket.unelected -= qty;
            ticket.elected -= qty.min(ticket.elected);
        }
    }
    let ticket = market.store.ticket(slot);
    if ticket.terms.participant == Participant::Dmm {
        market.work.unprinted.dealer_bettered_market |= ticket.bettered_market;
        note_dealer(market, side, qty);
    }
    if is_displayed {
        market.store.set_shown(slot, shown - qty);
        priority::note_trade(market, slot, qty);
        if !hidden.is_zero() {
            market.work.refills.push(order);
        }
    }
    let party = Party {
        order,
        open: market.store.open(slot),
        shown: is_displayed && market.store.is_public(slot),
        basis,
    };
    placement::tidy(market, slot);
    party
}

/// The specialist or DMM as a party that has no order.
pub(super) fn dealer(market: &mut Market, permit: Permit, qty: Qty) -> Permitted {
    note_dealer(market, permit.side(), qty);
    Permitted {
        party: Party { order: OrderId::DEALER, open: Qty::ZERO, shown: false, basis: Basis::Dealer },
        permit,
    }
}

#[inline]
fn note_dealer(market: &mut Market, side: Side, qty: Qty) {
    market.book.status.dealer.record_trade(side, qty);
    market.work.unprinted.has_dealer = true;
}
