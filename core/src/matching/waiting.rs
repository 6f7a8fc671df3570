//! Orders that wait off the ladder: which of them could now go on, and how an incoming order meets them. Each search
//! costs only the orders that it finds.

use super::market::{Incoming, Market};
use super::print::print;
use super::wheel::Tier;
use super::{allocation, minimum, pause, residual, routing, sweep};
use crate::book::{INELIGIBLE, Trader, Traits, Wait};
use crate::gate::Role;
use crate::store::{LevelId, Slot};
use crate::{Basis, Condition, Flags, Price, Side};

/// The best price on the other side that a party must heed, here or elsewhere.
fn contra_price(market: &Market, trader: &Trader) -> Option<Price> {
    let gate = market.gate();
    let contra = trader.side.opposite();
    contra.most_aggressive(gate.best_price(contra), gate.protected_price(trader))
}

fn is_marketable(market: &Market, trader: &Trader) -> bool {
    let gate = market.gate();
    gate.own_limit(trader).is_some_and(|limit| gate.is_marketable(trader, limit))
}

fn earliest(market: &Market, slots: impl Iterator<Item = Slot>) -> Option<Slot> {
    slots.min_by_key(|slot| market.store.ticket(*slot).stamp)
}

/// The earliest order of a list, after the stamp `after`, that is no longer marketable and so can rest or end.
pub(super) fn next_to_rest(market: &Market, wait: Wait, after: u64) -> Option<Slot> {
    let gate = market.gate();
    let can_rest = |slot: &Slot| {
        let trader = gate.trader(*slot);
        let is_cancelled = || !market.rules.market_orders_rest && gate.suspension(trader.side).is_none();
        let has_place =
            || gate.own_limit(&trader).is_none() || gate.resting_price(&trader).is_some() || is_cancelled();
        !is_marketable(market, &trader) && (wait == Wait::AtLrp || has_place())
    };
    let groups = Side::BOTH
        .into_iter()
        .flat_map(|side| market.book.lists.groups(wait, side).map(move |group| (side, group)));
    let firsts = groups.filter_map(|(side, (group, tree))| {
        let any = Trader::of_group(side, group);
        // Where an order of the group with no limit is marketable, only those with a lesser limit are not.
        let short_of = contra_price(market, &any).filter(|_| is_marketable(market, &any));
        let is_wanted =
            move |[_, limit]: [u32; 2]| short_of.is_none_or(|price| limit < side.opposite().rank(price));
        // The market orders of a group are all alike.
        let most = if any.is(Traits::MARKET) { 1 } else { usize::MAX };
        market.store.trees.search(tree, after, is_wanted).take(most).find(can_rest)
    });
    earliest(market, firsts)
}

/// The earliest waiting order, after the stamp `after`, that is marketable and may now execute automatically.
pub(super) fn next_to_execute(market: &Market, after: u64) -> Option<Slot> {
    let gate = market.gate();
    let can_execute = |slot: &Slot| {
        let ticket = market.store.ticket(*slot);
        let has_waiting_contra = market.book.lists.has(Wait::Waiting, ticket.terms.side.opposite());
        (has_waiting_contra || is_marketable(market, &gate.trader(*slot)))
            && gate.is_eligible(&ticket.terms, ticket.hidden(), false)
    };
    let sides = Side::BOTH
        .into_iter()
        .filter(|side| market.book.lists.has(Wait::Waiting, *side) && gate.suspension(*side).is_none());
    let groups =
        sides.flat_map(|side| market.book.lists.groups(Wait::Waiting, side).map(move |group| (side, group)));
    let firsts = groups.filter(|(_, (group, _))| group & INELIGIBLE == 0).filter_map(|(_, (_, tree))| {
        // Those that are not marketable have come to rest by now, but for market orders with nothing to take.
        market.store.trees.search(tree, after, |_| true).next().filter(can_execute)
    });
    earliest(market, firsts)
}

/// The earliest all-or-none order on `side`, after the stamp `after`, whose limit reaches `best` and whose size is no more
/// than `supply`.
fn all_or_none(market: &Market, side: Side, after: u64, best: Price, supply: u64) -> Option<Slot> {
    let is_wanted = move |[limit, size]: [u32; 2]| limit <= side.rank(best) && u64::from(size) <= supply;
    let groups = market.book.lists.groups(Wait::AllOrNone, side);
    earliest(market, groups.filter_map(|(_, tree)| market.store.trees.search(tree, after, is_wanted).next()))
}

/// The shares on the ladder that an order on `side` limited to `limit` reaches.
fn ladder_supply(market: &Market, side: Side, limit: Price) -> u64 {
    market
        .book
        .levels_within(market.store, side.opposite(), limit)
        .map(|level| market.store.tradable_at(level))
        .sum()
}

/// The earliest all-or-none order, after the stamp `after`, that can now execute whole.
pub(super) fn next_all_or_none(market: &mut Market, after: u64) -> Option<Slot> {
    let firsts = Side::BOTH.map(|side| {
        let limit = market.book.lists.best_price(market.store, Wait::AllOrNone, side)?;
        let best =
            market.gate().best_price(side.opposite()).filter(|_| market.gate().suspension(side).is_none())?;
        let supply = ladder_supply(market, side, limit);
        let mut after = after;
        while let Some(slot) = all_or_none(market, side, after, best, supply) {
            if can_execute_whole(market, slot) {
                return Some(slot);
            }
            after = market.store.ticket(slot).stamp;
        }
        None
    });
    earliest(market, firsts.into_iter().flatten())
}

fn can_execute_whole(market: &mut Market, slot: Slot) -> bool {
    let ticket = market.store.ticket(slot);
    let mut incoming = market.incoming(&ticket.terms, ticket.hidden(), slot);
    incoming.trader.collar = market.gate().collar(incoming.side());
    market.gate().is_eligible(&incoming.terms, incoming.left, false)
        && is_marketable(market, &incoming.trader)
        && sweep::bounds(market, &incoming)
            .is_some_and(|bounds| minimum::can_be_met(market, &incoming, &bounds))
}

/// The earliest all-or-none order that the ladder, the waiting orders and the crowd could fill in a manual trade.
pub(super) fn all_or_none_for_specialist(market: &Market) -> Option<Slot> {
    let lists = &market.book.lists;
    let supply = |side: Side, limit: Price| {
        let contra = side.opposite();
        let waits = [Wait::Waiting, Wait::Crowd].into_iter();
        let others = waits.flat_map(|wait| {
            lists.search_all(market.store, wait, contra, move |[at, _]| at <= contra.rank(limit))
        });
        ladder_supply(market, side, limit)
            + others.map(|slot| u64::from(market.store.tradable(slot))).sum::<u64>()
    };
    let firsts = Side::BOTH.into_iter().filter_map(|side| {
        let most = supply(side, lists.best_price(market.store, Wait::AllOrNone, side)?);
        let best = pause::best_limit(market, side.opposite(), true)?;
        let next = |after| all_or_none(market, side, after, best, most);
        std::iter::successors(next(0), |slot| next(market.store.ticket(*slot).stamp)).find(|slot| {
            let gate = market.gate();
            let limit = gate.limit(Role::Manual.rules(), &gate.trader(*slot));
            limit.is_some_and(|limit| supply(side, limit) >= market.store.tradable(*slot).into())
        })
    });
    earliest(market, firsts)
}

/// The earliest midpoint order on `side`, after the stamp `after`, whose limit allows `midpoint`.
pub(super) fn awake_at_midpoint(market: &Market, side: Side, midpoint: Price, after: u64) -> Option<Slot> {
    let groups = market.book.lists.groups(Wait::Midpoint, side);
    let is_awake = move |[limit, _]: [u32; 2]| limit <= side.rank(midpoint);
    earliest(market, groups.filter_map(|(_, tree)| market.store.trees.search(tree, after, is_awake).next()))
}

/// The midpoint, if orders on both sides are awake at it and may execute, and the side of the later arrivals.
pub(super) fn midpoint_to_match(market: &Market) -> Option<(Price, Side)> {
    let gate = market.gate();
    Side::BOTH.into_iter().all(|side| market.book.lists.has(Wait::Midpoint, side)).then_some(())?;
    let midpoint = gate.midpoint().filter(|_| gate.condition() == Condition::Normal)?;
    let first_stamp =
        |side| awake_at_midpoint(market, side, midpoint, 0).map(|slot| market.store.ticket(slot).stamp);
    Some((midpoint, if first_stamp(Side::Buy)? < first_stamp(Side::Sell)? { Side::Sell } else { Side::Buy }))
}

/// Trades an incoming order with the waiting orders on the other side, which are the true best price there. They are
/// market orders that found nothing to take, or orders that a market which has just resumed has yet to come to.
#[inline]
pub(super) fn meet(market: &mut Market, incoming: &mut Incoming, limit: Price) {
    if market.book.lists.has(Wait::Waiting, incoming.contra()) && !incoming.terms.is(Flags::COMMITMENT) {
        while !incoming.left.is_zero()
            && (meet_best(market, incoming, limit) || route_first(market, incoming, limit))
        {}
        routing::send(market);
    }
}

/// Rule 15A.50: takes the quotes elsewhere that are better than the waiting orders, and says whether there were any.
fn route_first(market: &mut Market, incoming: &mut Incoming, limit: Price) -> bool {
    let side = incoming.side();
    let contra = incoming.contra();
    let theirs = eligible_limits(market, contra).min_by_key(|limit| contra.rank(*limit));
    let reach = sweep::bounds(market, incoming).map(|bounds| side.tighter(bounds.reach, limit));
    let left = incoming.left;
    if let Some(theirs) = theirs.filter(|theirs| reach.is_some_and(|reach| side.accepts(reach, *theirs)))
        && routing::routes(market, incoming)
    {
        routing::route(market, incoming, |away| side.betters(theirs, away));
    }
    incoming.left < left
}

/// The best limit of each group of waiting orders on `side` that may execute automatically.
fn eligible_limits<'a>(market: &'a Market, side: Side) -> impl Iterator<Item = Price> + 'a {
    let groups = market.book.lists.groups(Wait::Waiting, side);
    let eligible = groups.filter(|(group, _)| group & INELIGIBLE == 0);
    eligible.filter_map(move |(group, tree)| market.gate().best_limit(side, group, tree))
}

/// Makes one print with them, and says whether it could.
fn meet_best(market: &mut Market, incoming: &mut Incoming, limit: Price) -> bool {
    let Some(price) = meeting_price(market, incoming, limit) else { return false };
    let Some(permit) = market.gate().permit(incoming.role, &incoming.trader, price) else { return false };
    let shares = claim(market, incoming, price);
    // A first print at a price of its own could move the bounds of an order that must fill whole, and leave it short.
    // The order may not pass those that wait either, so it does not trade.
    let is_at_best = market.gate().best_price(incoming.contra()) == Some(price);
    if minimum::has_minimum(&incoming.terms) && (1..incoming.left.into()).contains(&shares) && !is_at_best {
        market.work.wheel.claims.clear();
        residual::leave(market, incoming);
        return false;
    }
    let left = incoming.left;
    allocation::deal_and_trade(market, incoming, permit, LevelId::NIL);
    print(market, incoming.print_kind());
    incoming.left < left
}

/// Enters the claims of the waiting orders that can trade with `incoming` at `price`, and gives their shares.
pub(super) fn claim(market: &mut Market, incoming: &Incoming, price: Price) -> u64 {
    let mut shares = 0;
    allocation::claim_from_list(market, incoming, Wait::Waiting, price, |market, slot| {
        let ticket = market.store.ticket(slot);
        let is_eligible = market.gate().is_eligible(&ticket.terms, ticket.hidden(), false);
        let tiers: &[Tier] = if is_eligible { &[Tier::Hidden] } else { &[] };
        let claimed = allocation::claim_inside(market, incoming, slot, tiers, Basis::BetterPrice, price);
        shares += claimed;
        claimed
    });
    shares
}

/// The price is the best limit of those that wait, or else the incoming order's, or else the last sale. It is kept
/// within the best prices here and elsewhere, so that nobody is passed over.
fn meeting_price(market: &Market, incoming: &Incoming, limit: Price) -> Option<Price> {
    let gate = market.gate();
    let side = incoming.side();
    let contra = incoming.contra();
    let limits = || eligible_limits(market, contra);
    let theirs = limits().min_by_key(|limit| contra.rank(*limit))?;
    let priced = limits().filter(|limit| *limit != contra.no_limit()).min_by_key(|limit| contra.rank(*limit));
    let [worst, best] = [(side, limit), (contra, theirs)].map(|(side, limit)| {
        gate.limit(Role::Inside.rules(), &Trader { limit, ..Trader::unlimited(side, Traits::empty()) })
    });
    let (worst, best) = worst.zip(best).filter(|(worst, best)| side.accepts(*worst, *best))?;
    let last_sale = || market.book.status.tape.reference().map(Price::floor).or(gate.best_price(contra));
    let wanted = priced.or((limit != side.no_limit()).then_some(limit)).or_else(last_sale)?;
    Some(contra.tighter(side.tighter(wanted, worst), best))
}
