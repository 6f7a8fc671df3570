//! Trades that must not happen: an account's with itself, and the dealer's with itself.

use super::cancel;
use super::market::{Incoming, Market};
use crate::store::{Group, LevelId, Slot};
use crate::{CancelReason, Order, Owner, Participant, Price, Rulebook, SelfTrade};

/// Whether the dealer's interest is kept from trading with itself. Rule 104(b)(ii) says so for the DMM, and such a
/// trade of the specialist's would have been a wash sale. In a market with no floor a DMM is an account like any other.
#[inline]
pub(super) fn separates_dealer(rules: &Rulebook) -> bool {
    rules.parity || rules.dmm_limits
}

#[inline]
pub(super) fn is_separated_dealer(rules: &Rulebook, terms: &Order) -> bool {
    terms.participant == Participant::Dmm && separates_dealer(rules)
}

/// What happens in place of a trade between an incoming order and the one in `slot`, and why.
#[inline]
pub(super) fn conflict(market: &Market, terms: &Order, slot: Slot) -> Option<(SelfTrade, CancelReason)> {
    if is_separated_dealer(market.rules, terms)
        && market.store.ticket(slot).terms.participant == Participant::Dmm
    {
        return Some((SelfTrade::CancelResting, CancelReason::DmmSelfTrade));
    }
    let is_own = terms.self_trade != SelfTrade::Allow && market.store.owner(slot) == terms.owner;
    is_own.then_some((terms.self_trade, CancelReason::SelfTrade))
}

/// Whether an incoming order may trade with one that is off the ladder. One that it may not is passed over.
#[inline]
pub(super) fn may_meet(market: &Market, terms: &Order, slot: Slot) -> bool {
    conflict(market, terms, slot).is_none()
}

/// Rule 104(b)(ii): whether the dealer's incoming order would trade with nothing but the dealer's resting interest.
#[inline]
pub(super) fn meets_only_itself(market: &Market, incoming: &Incoming, reach: Price) -> bool {
    if !is_separated_dealer(market.rules, &incoming.terms) {
        return false;
    }
    let store = &*market.store;
    let mut shares = 0;
    for level in market.book.levels_within(store, incoming.contra(), reach) {
        if store.orders(level).any(|slot| store.ticket(slot).terms.participant != Participant::Dmm) {
            return false;
        }
        shares += store.tradable_at(level);
        if shares >= incoming.left.into() {
            break;
        }
    }
    shares > 0
}

/// Settles a conflict with the resting order in `slot`, and says whether there was one.
#[inline]
pub(super) fn prevent(market: &mut Market, incoming: &mut Incoming, slot: Slot) -> bool {
    let Some((choice, reason)) = conflict(market, &incoming.terms, slot) else { return false };
    settle(market, incoming, slot, choice, reason);
    true
}

#[cold]
fn settle(market: &mut Market, incoming: &mut Incoming, slot: Slot, choice: SelfTrade, reason: CancelReason) {
    if choice == SelfTrade::Decrement {
        let qty = incoming.left.min(market.store.tradable(slot));
        let unbooked =
            market.store.open(slot) - market.store.tradable(slot) - market.store.ticket(slot).routed;
        // Shares that cannot trade here are cancelled first, so an order that loses all that can loses those too.
        let lost = if qty == market.store.tradable(slot) { qty + unbooked } else { qty };
        cancel::shares(market, slot, lost, reason);
        return cancel::some_incoming(market, incoming, qty, reason);
    }
    if choice != SelfTrade::CancelIncoming {
        cancel::whole(market, slot, reason);
    }
    if choice != SelfTrade::CancelResting {
        cancel::incoming(market, incoming, reason);
    }
}

/// A wheel has no queue to stop in, so all the conflicts at a price are settled before it turns.
#[inline]
pub(super) fn prevent_at(market: &mut Market, incoming: &mut Incoming, price: Price) {
    if incoming.terms.self_trade != SelfTrade::Allow || is_separated_dealer(market.rules, &incoming.terms) {
        prevent_all_at(market, incoming, price);
    }
}

fn prevent_all_at(market: &mut Market, incoming: &mut Incoming, price: Price) {
    while !incoming.left.is_zero() {
        let level = market.book.ladders[incoming.contra()].find(&market.store.levels, price);
        let Some(slot) = first_conflict(market, &incoming.terms, level) else { return };
        prevent(market, incoming, slot);
    }
}

/// The first order at a level that an incoming order may not trade with: the book's first, then round the wheel.
fn first_conflict(market: &mut Market, terms: &Order, level: LevelId) -> Option<Slot> {
    let has_choice = terms.self_trade != SelfTrade::Allow;
    if has_choice {
        market.store.index_level(level);
    }
    let market = &*market;
    let is_dealer = is_separated_dealer(market.rules, terms);
    participants(market, level).find_map(|seat| {
        let dealers = (is_dealer && seat == market.rules.seat(Participant::Dmm))
            .then(|| market.dealer_orders(level).next());
        dealers
            .flatten()
            .or_else(|| own_orders(market, level, seat, terms.owner).next().filter(|_| has_choice))
    })
}

/// The participants at a level, the book first.
pub(super) fn participants<'a>(market: &'a Market, level: LevelId) -> impl Iterator<Item = Participant> + 'a {
    let floor = market.store.seats(level).iter().map(|seat| seat.who).filter(|who| *who != Participant::Book);
    std::iter::once(Participant::Book).chain(floor)
}

/// An account's orders in one participant's queue, at a level that has just been indexed.
pub(super) fn own_orders<'a>(
    market: &'a Market,
    level: LevelId,
    seat: Participant,
    owner: Owner,
) -> impl Iterator<Item = Slot> + 'a {
    [true, false]
        .into_iter()
        .flat_map(move |is_hidden| market.store.group(Group::Queue { level, seat, is_hidden, owner }))
}
