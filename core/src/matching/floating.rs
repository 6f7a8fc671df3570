//! Moves the orders whose prices follow a peg, a price test, an election or a band: Rules 13, 80C and 440B.

use super::market::Market;
use super::{placement, top};
use crate::book::{Trader, Traits, Wait};
use crate::store::{NO_RANK, Place, Slot};
use crate::{Price, Side};

/// Moves every such order that is not where it should be, and says whether there were any. Orders with the same
/// traits follow the same price, so one search of their group finds just those that move.
#[inline]
pub(super) fn reprice(market: &mut Market) -> bool {
    market.book.lists.has_any([Wait::Floating])
        && Side::BOTH.into_iter().any(|side| candidates(market, side).next().is_some())
        && move_all(market)
}

/// The orders on `side` that their group's price has passed, or has come away from.
#[inline]
fn candidates<'a>(market: &'a Market, side: Side) -> impl Iterator<Item = Slot> + 'a {
    market.book.lists.groups(Wait::Floating, side).flat_map(move |(group, tree)| {
        let trader = Trader::of_group(side, group);
        let [retreat, advance] = match market.gate().resting_price(&trader) {
            Some(price) => [side.rank(price), side.opposite().rank(price)],
            None if trader.is(Traits::PEG) => [NO_RANK, 0],
            None => [NO_RANK; 2],
        };
        market.store.trees.search(tree, 0, move |ranks| ranks[0] < retreat || ranks[1] < advance)
    })
}

#[inline(never)]
fn move_all(market: &mut Market) -> bool {
    let list = |market: &mut Market, slots: &mut Vec<Slot>| {
        slots.extend(
            Side::BOTH
                .into_iter()
                .flat_map(|side| candidates(market, side))
                .filter(|slot| must_move(market, *slot)),
        );
        // Those that retreat go first, so that no order advances into one that is about to leave.
        slots.sort_unstable_by_key(|slot| (!retreats(market, *slot), market.store.ticket(*slot).stamp));
    };
    let mut has_moved = false;
    market.for_each(list, |market, slot| {
        has_moved = true;
        match target(market, slot).filter(|price| only_rests(market, slot, *price)) {
            Some(price) => {
                placement::move_to(market, slot, price);
                top::requote_side(market, market.store.nodes[slot].side);
            }
            None => market.queue(slot),
        }
    });
    has_moved
}

fn target(market: &Market, slot: Slot) -> Option<Price> {
    let gate = market.gate();
    gate.resting_price(&gate.trader(slot))
}

fn retreats(market: &Market, slot: Slot) -> bool {
    let side = market.store.nodes[slot].side;
    market.store.place(slot).is_on_ladder()
        && target(market, slot).is_none_or(|to| side.betters(market.store.price(slot), to))
}

fn must_move(market: &Market, slot: Slot) -> bool {
    let ticket = market.store.ticket(slot);
    let trader = market.gate().trader(slot);
    let price = market.store.price(slot);
    match (ticket.place, target(market, slot)) {
        (Place::Asleep, target) => target.is_some(),
        (place, None) => place == Place::Resting,
        // Rule 440B(f)(1): a short sale that is displayed stays, though the bid comes up to it.
        (_, Some(target)) if trader.side.betters(price, target) => {
            !trader.is(Traits::SHORT)
                || trader.is(Traits::PEG | Traits::TICK)
                || trader.side.betters(price, trader.limit)
        }
        (place, Some(target)) => place == Place::Resting && target != price,
    }
}

/// Whether a resting order would meet nothing at `price`, so that it need not arrive there as a new order does.
fn only_rests(market: &Market, slot: Slot, price: Price) -> bool {
    let gate = market.gate();
    let trader = gate.trader(slot);
    let side = trader.side;
    market.store.place(slot) == Place::Resting
        && !market.book.lists.has(Wait::Auction, side)
        && !gate.is_marketable(&trader, price)
        && gate
            .inside_price(side.opposite())
            .is_none_or(|inside| !side.accepts(trader.stretch(price), inside))
}
