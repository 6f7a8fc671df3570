//! What the specialist's algorithm may do to one incoming order: Rule 104(b)(i)(F) to (H), and (e).
//! See Rule 123A.30(a)(iii).

use super::market::{Incoming, Market};
use super::print::print;
use super::wheel::Tier;
use super::{allocation, cancel, minimum, percentage, self_trade};
use crate::book::Wait;
use crate::gate::Permit;
use crate::rulebook::Reactions;
use crate::store::{LevelId, Slot};
use crate::{AlgorithmReason, Basis, CancelReason, Flags, Participant, Price, Side};

/// For each least spread, in cents, the least improvement.
const WHOLE_IMPROVEMENTS: [(u32, u32); 4] = [(21, 5), (11, 4), (6, 3), (3, 2)];
const PART_IMPROVEMENTS: [(u32, u32); 3] = [(6, 3), (3, 2), (2, 1)];

/// The reaction for `reason` that names this order.
#[inline]
fn reaction(market: &Market, incoming: &Incoming, reason: AlgorithmReason) -> Option<Slot> {
    let terms = &incoming.terms;
    let may_react = market.book.lists.has_any([Wait::Reaction])
        && market.rules.reactions != Reactions::None
        && incoming.is_new
        && !incoming.left.is_zero()
        && terms.participant != Participant::Dmm
        && !terms.is(Flags::COMMITMENT);
    if !may_react {
        return None;
    }
    let names_it = |slot: &Slot| market.store.ticket(*slot).reaction == Some((reason, terms.id));
    let slot = market.book.lists.orders(market.store, Wait::Reaction).find(names_it)?;
    self_trade::may_meet(market, terms, slot).then_some(slot)
}

/// Makes a reaction's claim, if it has a `permit` for the incoming order and the gate allows the reaction too.
/// Otherwise the reaction is marked as having broken a rule. This gives the permit back if a claim was made.
fn claim(market: &mut Market, incoming: &Incoming, slot: Slot, permit: Option<Permit>) -> Option<Permit> {
    // Rule 104(d)(iv) of 2004: the algorithm does not work while either side is slow.
    let is_working = market.rules.algorithm_quotes_while_slow
        || Side::BOTH.into_iter().all(|side| market.gate().suspension(side).is_none());
    // A reaction takes the other side of whatever it names.
    market.store.nodes[slot].side = incoming.contra();
    market.store.ticket_mut(slot).terms.side = incoming.contra();
    let permit = permit.filter(|_| is_working).filter(|permit| {
        allocation::claim_inside(market, incoming, slot, &[Tier::Hidden], Basis::Reaction, permit.price());
        !market.work.wheel.claims.is_empty()
    });
    market.store.ticket_mut(slot).cancelling = permit.is_none().then_some(CancelReason::NotAllowed);
    permit
}

fn covers(market: &Market, slot: Slot, incoming: &Incoming) -> bool {
    market.store.tradable(slot) >= incoming.left
}

/// The incoming order's permit to trade at `price`, if that is better than any of this book's.
pub(super) fn permit_inside(market: &Market, incoming: &Incoming, price: Price) -> Option<Permit> {
    let gate = market.gate();
    let is_better =
        gate.best_price(incoming.contra()).is_none_or(|best| incoming.contra().betters(price, best));
    gate.permit(incoming.role, &incoming.trader, price).filter(|_| is_better)
}

/// Rule 104(b)(i)(H): the specialist gives the order a price inside the quote.
#[inline]
pub(super) fn improve(market: &mut Market, incoming: &mut Incoming) {
    let Some(slot) = reaction(market, incoming, AlgorithmReason::Improve) else { return };
    let price = market.store.ticket(slot).terms.limit.unwrap_or_default();
    let qty = market.store.tradable(slot);
    let permit =
        permit_inside(market, incoming, price).filter(|_| may_improve(market, incoming, slot, price));
    if let Some(permit) = claim(market, incoming, slot, permit) {
        if market.rules.reactions == Reactions::Part {
            percentage::claim_converted(market, incoming, price, qty);
        }
        allocation::deal_and_trade(market, incoming, permit, LevelId::NIL);
        market.work.unprinted.dealer_bettered_market = true;
        print(market, incoming.print_kind());
    }
}

/// Rule 104(e), and Rule 104(c) in 2004.
fn may_improve(market: &Market, incoming: &Incoming, slot: Slot, price: Price) -> bool {
    let rules = market.rules;
    let store = &*market.store;
    let contra = incoming.contra();
    let Some(quoted) = market.book.status.quotation.top(contra).lot() else { return false };
    let level = market.book.ladders[contra].find(&store.levels, quoted.price);
    let own: u64 = market.dealer_orders(level).map(|slot| u64::from(store.nodes[slot].shown)).sum();
    let spread =
        market.gate().top_price(incoming.side()).map_or(Price::MAX, |top| top.distance(quoted.price));
    let improvement = price.distance(quoted.price);
    let is_whole = rules.reactions == Reactions::Whole;
    let table = if is_whole { &WHOLE_IMPROVEMENTS[..] } else { &PART_IMPROVEMENTS[..] };
    let least =
        table.iter().find(|(least, _)| spread >= Price::cents(*least)).map(|(_, cents)| Price::cents(*cents));
    let is_represented = own >= rules.improve_quote_percent.of_shares(quoted.qty).min(rules.block_qty.into());
    // A first print could move the bounds of an order that must fill whole, and leave it short.
    let must_cover = is_whole || minimum::has_minimum(&incoming.terms);
    own > 0
        && improvement < spread
        && least.is_some_and(|least| improvement >= least)
        && (!is_whole || (is_represented && incoming.terms.qty <= rules.improve_max_qty))
        && (!must_cover || covers(market, slot, incoming))
}

/// Rule 15A.50: the specialist takes all that is left of the order at another market's better price.
#[inline]
pub(super) fn match_away(market: &mut Market, incoming: &mut Incoming) {
    let Some(slot) = reaction(market, incoming, AlgorithmReason::MatchAway) else { return };
    let price = market.gate().protected_price(&incoming.trader).filter(|_| covers(market, slot, incoming));
    let permit = price.and_then(|price| permit_inside(market, incoming, price));
    if let Some(permit) = claim(market, incoming, slot, permit) {
        allocation::deal_and_trade(market, incoming, permit, LevelId::NIL);
        print(market, incoming.print_kind());
    }
}

/// Rule 1000(b)(ii)(B): the specialist adds volume at the best price, after all reserve.
#[inline]
pub(super) fn add_volume(market: &mut Market, incoming: &mut Incoming, permit: Permit) {
    let Some(slot) = reaction(market, incoming, AlgorithmReason::AddVolume) else { return };
    if market.gate().top_price(incoming.contra()) == Some(permit.price()) {
        let is_allowed = market.rules.reactions == Reactions::Part || covers(market, slot, incoming);
        if let Some(permit) = claim(market, incoming, slot, is_allowed.then_some(permit)) {
            allocation::deal_and_trade(market, incoming, permit, LevelId::NIL);
        }
    }
}

/// Rule 104(c)(i)(D): a reaction does not outlast the next order.
#[inline]
pub(super) fn cancel_all(market: &mut Market) {
    market.for_each_in(Wait::Reaction, |market, slot| {
        let is_possible = market.rules.reactions != Reactions::None;
        let unused = if is_possible { CancelReason::Unused } else { CancelReason::NotAllowed };
        cancel::whole(market, slot, market.store.ticket(slot).cancelling.unwrap_or(unused));
    });
}
