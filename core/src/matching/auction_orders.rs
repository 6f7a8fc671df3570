//! Auction limit and auction market orders, which wait a while for a better price: Rule 123F.
//! See Rule 13.

use super::market::{Incoming, Market};
use super::print::print;
use super::wheel::Tier;
use super::{allocation, placement, reactions};
use crate::book::Wait;
use crate::rulebook::Automatic;
use crate::store::{LevelId, Place};
use crate::{Basis, Flags, Order, Price, Side};

#[inline]
fn is_auction_order(market: &Market, terms: &Order) -> bool {
    let is_undesignated =
        terms.limit.is_none() && !terms.is(Flags::NX | Flags::ALL_OR_NONE | Flags::MIDPOINT);
    terms.is(Flags::AUCTION) || (is_undesignated && market.rules.automatic == Automatic::Limits)
}

/// The price at which the earliest auction order on `side` is quoted, if there is one.
fn quoted_price(market: &Market, side: Side) -> Option<Price> {
    market.book.lists.earliest(market.store, Wait::Auction, side).map(|slot| market.store.price(slot))
}

/// Quotes a new auction order a tick better than its side's best price, and says whether it did. It does not where
/// the order is to execute at once, as Rule 123F(a)(i) has it, or is an auction limit order that is not marketable.
#[inline]
pub(super) fn quote(market: &mut Market, incoming: &mut Incoming, limit: Price) -> bool {
    let Some(wait) = market.rules.auction_wait else { return false };
    if !is_auction_order(market, &incoming.terms)
        || !incoming.is_new
        || incoming.is_immediate
        || incoming.left.is_zero()
    {
        return false;
    }
    let side = incoming.side();
    let gate = market.gate();
    let Some(top) = gate.top_price(side) else { return false };
    let price = quoted_price(market, side).filter(|price| *price == top).unwrap_or(side.improve(top));
    let best = gate.best_price(side.opposite());
    // Rule 123F(b)(iii): a market order is quoted even where the other side is empty.
    let is_marketable_here = best.map_or(incoming.terms.limit.is_none(), |best| side.accepts(limit, best));
    let national = side.opposite().most_aggressive(best, gate.away_price(side.opposite()));
    let leaves_a_spread = national.is_none_or(|national| !side.accepts(side.improve(top), national));
    if !is_marketable_here
        || !leaves_a_spread
        || !side.accepts(side.within(limit, market.book.status.bands.edge(side)), price)
    {
        return false;
    }
    placement::keep(market, incoming).due = market.work.now + wait;
    placement::rest(market, incoming, Place::Auction, price);
    true
}

/// Rule 123F(a)(iii)(A) and (B): a more aggressive order on their side releases auction orders.
#[inline]
pub(super) fn note_arrival(market: &mut Market, side: Side, limit: Price) {
    if market.book.lists.has(Wait::Auction, side)
        && quoted_price(market, side).is_some_and(|at| side.betters(limit, at))
    {
        market.release_auction_orders(side);
    }
}

/// Rule 15A.50: auction orders match a better price elsewhere, so that the incoming order need not be routed.
#[inline]
pub(super) fn match_away(market: &mut Market, incoming: &mut Incoming) {
    if !market.book.lists.has(Wait::Auction, incoming.contra()) {
        return;
    }
    let price = market.gate().protected_price(&incoming.trader);
    if let Some(permit) = price.and_then(|price| reactions::permit_inside(market, incoming, price)) {
        allocation::claim_from_list(market, incoming, Wait::Auction, permit.price(), |market, slot| {
            allocation::claim_inside(
                market,
                incoming,
                slot,
                &[Tier::Shown],
                Basis::BetterPrice,
                permit.price(),
            )
        });
        allocation::deal_and_trade(market, incoming, permit, LevelId::NIL);
        print(market, incoming.print_kind());
    }
}
