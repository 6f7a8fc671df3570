//! Odd lots, which up to 2006 trade with the specialist only: Rule 124.

use super::market::{Incoming, Market};
use super::wheel::{Fill, Tier};
use super::{cancel, placement, trade};
use crate::book::{Trader, Traits};
use crate::gate::{Permit, Role};
use crate::store::Slot;
use crate::{Basis, CancelReason, EventKind, Flags, Participant, Price, PrintKind, Qty, Side, TimeInForce};

/// Rule 124.50: the round lots of an incoming order go ahead, and its odd lot follows them.
#[inline]
pub(super) fn split(market: &mut Market, incoming: &mut Incoming) {
    const WHOLE: Flags = Flags::ALL_OR_NONE
        .union(Flags::COMMITMENT)
        .union(Flags::MIDPOINT)
        .union(Flags::PEG)
        .union(Flags::POST_ONLY);
    if market.rules.odd_lot_wait.is_none() {
        return;
    }
    let terms = &incoming.terms;
    // Shares that return from another market may make a round lot with the odd lot that stayed.
    let shares = incoming.left + market.store.ticket(incoming.slot).odd;
    let odd = Qty(shares.0 % market.rules.round_lot.0);
    let stays_whole = terms.participant != Participant::Book
        || terms.percentage.is_some()
        || terms.time_in_force == TimeInForce::Fok
        || terms.is(WHOLE)
        || !terms.min_qty.is_zero();
    if !stays_whole && shares - odd != incoming.left {
        incoming.left = shares - odd;
        placement::keep(market, incoming).odd = odd;
    }
}

/// An odd lot whose round lots are done trades at their last price. An immediate one that had no round lots trades
/// at the quote, or not at all.
#[inline]
pub(super) fn finish(market: &mut Market, incoming: &mut Incoming) {
    let slot = incoming.slot;
    let ticket = market.store.ticket(slot);
    if ticket.odd.is_zero() || !market.store.tradable(slot).is_zero() {
        return;
    }
    let at_quote = || market.gate().national_price(incoming.contra()).filter(|_| incoming.is_immediate);
    let offer = match incoming.last_price {
        Some(price) => Some((Role::OddLotWithSale, price)),
        None => at_quote().map(|price| (Role::OddLot, price)),
    };
    match offer
        .filter(|_| ticket.routed.is_zero())
        .and_then(|(role, price)| permits(market, role, slot, price))
    {
        Some(permits) => {
            incoming.slot = Slot::NIL;
            trade_with_dealer(market, slot, Tier::Odd, permits);
            print(market);
        }
        None if incoming.is_immediate => cancel::incoming(market, incoming, CancelReason::Immediate),
        None => {}
    }
}

/// The permits of an odd lot and of the specialist. The rule on automatic execution tests the odd lot's side alone.
fn permits(market: &Market, role: Role, slot: Slot, price: Price) -> Option<[Permit; 2]> {
    let gate = market.gate();
    let own = gate.permit_order(role, slot, price)?;
    let dealer = Trader::unlimited(own.side().opposite(), Traits::empty());
    Some([own, gate.permit(Role::OddLotWithSale, &dealer, price)?])
}

#[inline]
fn has_any(market: &Market) -> bool {
    market.book.odd_lots.0.iter().any(|ladder| !ladder.best().is_nil())
}

/// The odd lots on `side` that may trade at `price`.
fn tradable<'a>(market: &'a Market, role: Role, side: Side, price: Price) -> impl Iterator<Item = Slot> + 'a {
    let store = &*market.store;
    let is_available = market.gate().permit(role, &Trader::unlimited(side, Traits::empty()), price).is_some();
    let levels = market.book.odd_lots[side].iter(&store.levels);
    let reached =
        levels.take_while(move |level| is_available && side.accepts(store.levels[*level].price, price));
    reached
        .flat_map(|level| store.orders(level))
        .filter(move |slot| permits(market, role, *slot, price).is_some())
}

/// Trades the odd lots that a sale reaches. Rule 124.80: they wait while their side is slow, but a manual trade
/// ends a pause or a gap, and is all that a high-priced security has.
#[inline]
pub(super) fn trade_at_sale(market: &mut Market, price: Price, kind: PrintKind) {
    if has_any(market) && market.book.status.session.is_attended() {
        let is_automatic = matches!(kind, PrintKind::Automatic | PrintKind::IntermarketSweep);
        for side in Side::BOTH {
            trade_all(market, if is_automatic { Role::OddLot } else { Role::OddLotWithSale }, side, price);
        }
        print(market);
    }
}

/// Where no sale comes in time, marketable odd lots trade at the national best price.
pub(super) fn trade_at_quote(market: &mut Market) {
    for side in Side::BOTH {
        if let Some(price) = market.gate().national_price(side.opposite()) {
            trade_all(market, Role::OddLot, side, price);
            print(market);
        }
    }
}

/// Whether any odd lot could trade at the quote.
#[inline]
pub(super) fn are_marketable(market: &Market) -> bool {
    let is_marketable = |side: Side| {
        let price = market.gate().national_price(side.opposite());
        price.is_some_and(|price| tradable(market, Role::OddLot, side, price).next().is_some())
    };
    has_any(market) && Side::BOTH.into_iter().any(is_marketable)
}

fn trade_all(market: &mut Market, role: Role, side: Side, price: Price) {
    let list = |market: &mut Market, slots: &mut Vec<Slot>| slots.extend(tradable(market, role, side, price));
    market.for_each(list, |market, slot| {
        if let Some(permits) = permits(market, role, slot, price) {
            trade_with_dealer(market, slot, Tier::Hidden, permits);
        }
    });
}

fn trade_with_dealer(market: &mut Market, slot: Slot, tier: Tier, [own, dealer]: [Permit; 2]) {
    let qty = tier.shares(market.store, slot);
    let taker = trade::take(market, Fill::new(slot, tier, qty, Basis::Incoming, own));
    let maker = trade::dealer(market, dealer, qty);
    trade::report(market, maker, taker, qty, Qty::ZERO, PrintKind::OddLot);
}

/// An odd lot's print is no sale, so it moves no limit and elects nothing.
fn print(market: &mut Market) {
    let unprinted = std::mem::take(&mut market.work.unprinted);
    if unprinted.shares > 0 {
        market.emit(EventKind::Print {
            qty: unprinted.shares,
            price: unprinted.price,
            kind: PrintKind::OddLot,
        });
    }
}
