//! Who gets the shares that trade at one price: Rules 72 and 108.
//!
//! Where the book is alone the shares go down its queue. Otherwise each order that could get some makes a *claim*,
//! for which it needs the gate's permit, and the [wheel](super::wheel) deals among the claims.

use super::market::{Incoming, Market};
use super::wheel::{Claim, Fill, Tier};
use super::{cancel, placement, priority, self_trade, trade};
use crate::book::Wait;
use crate::gate::{Permit, Role};
use crate::rulebook::Standing;
use crate::store::{LevelId, Place, Slot};
use crate::{Basis, CancelReason, Flags, Order, Participant, Price, Qty, Side};

/// Which of a level's shares take part in an allocation.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pass {
    Displayed,
    Reserve,
    /// Both at once. Rule 70.20(d): beyond the best price nothing of a file shows, so none of it is reserve.
    Whole,
}

/// One allocation among the claims that have been made.
pub(super) struct Deal {
    pub(super) side: Side,
    /// The level whose wheel turns. It is nil where no order rests at the price.
    pub(super) level: LevelId,
    pub(super) wanted: u64,
    /// What the level's setter may take first.
    pub(super) priority: u64,
    /// Whether precedence by size applies.
    pub(super) by_size: bool,
}

impl Deal {
    /// An allocation on parity alone.
    pub(super) fn on_parity(side: Side, level: LevelId, wanted: u64) -> Deal {
        Deal { side, level, wanted, priority: 0, by_size: false }
    }
}

#[inline]
pub(super) fn basis(market: &Market, pass: Pass) -> Basis {
    match pass {
        Pass::Reserve => Basis::Reserve,
        _ if market.rules.parity => Basis::Parity,
        _ => Basis::Time,
    }
}

/// Trades the incoming order with one pass over `level`, if that is still the best of its side.
#[inline]
pub(super) fn trade_level(
    market: &mut Market,
    incoming: &mut Incoming,
    permit: Permit,
    level: LevelId,
    pass: Pass,
) {
    let contra = incoming.contra();
    if market.rules.parity && pass != Pass::Reserve && !level.is_nil() {
        self_trade::prevent_at(market, incoming, market.store.levels[level].price);
    }
    let level = market.surviving(contra, level);
    let shares = match pass {
        Pass::Displayed => market.store.levels[level].shown,
        Pass::Reserve => market.store.levels.totals(level).hidden,
        Pass::Whole => market.store.tradable_at(level),
    };
    if shares == 0 || incoming.left.is_zero() {
        return;
    }
    if market.store.levels[level].is_plain_queue() || !market.rules.parity {
        trade_in_time_order(market, incoming, permit, level, pass);
    } else if !(pass == Pass::Displayed && trade_part_of_a_round(market, incoming, permit, level)) {
        claim_level(market, level, pass, permit.price(), incoming.left);
        deal_and_trade(market, incoming, permit, level);
    }
}

/// The shares that one entry of a queue has in a pass. A late part has only its own.
#[inline(always)]
fn shares_in_pass(market: &Market, entry: Slot, pass: Pass) -> [(Tier, Qty); 2] {
    let ticket = market.store.ticket(entry);
    let displayed = match ticket.place {
        Place::LatePart => (Tier::Late, ticket.late()),
        _ => (Tier::Shown, Tier::Shown.shares(market.store, entry)),
    };
    match pass {
        Pass::Displayed => [displayed, (Tier::Hidden, Qty::ZERO)],
        Pass::Reserve => [(Tier::Hidden, ticket.hidden()), (Tier::Hidden, Qty::ZERO)],
        Pass::Whole => [displayed, (Tier::Hidden, ticket.hidden())],
    }
}

fn trade_in_time_order(
    market: &mut Market,
    incoming: &mut Incoming,
    permit: Permit,
    level: LevelId,
    pass: Pass,
) {
    let contra = incoming.contra();
    let basis = basis(market, pass);
    let setter = market.store.levels[level].setter;
    let mut priority =
        if pass == Pass::Reserve { 0 } else { priority::share(market, contra, level, incoming.left.into()) };
    let mut cursor = market.store.cursor(level, 0, pass != Pass::Displayed);
    while let Some(entry) = cursor.next(market.store).filter(|_| !incoming.left.is_zero()) {
        let slot = market.store.order_of(entry);
        let tiers = shares_in_pass(market, entry, pass);
        if tiers.iter().all(|(_, shares)| shares.is_zero()) {
            continue;
        }
        let has_late_parts = !market.store.ticket(slot).late().is_zero();
        let maker = match self_trade::prevent(market, incoming, slot) {
            true => None,
            false => permit_or_refuse(market, slot, permit.price()),
        };
        let Some(maker) = maker else {
            remove_refused(market);
            if has_late_parts {
                // They have gone with their order, and the cursor may stand at one.
                cursor = market.store.cursor(market.surviving(contra, level), 0, pass != Pass::Displayed);
            }
            continue;
        };
        for (tier, shares) in tiers {
            let qty = shares.min(incoming.left);
            if !qty.is_zero() {
                let priority =
                    if slot == setter { qty.capped(std::mem::take(&mut priority)) } else { Qty::ZERO };
                trade::execute(
                    market,
                    incoming,
                    permit,
                    Fill { slot, tier, qty, priority, basis, permit: maker },
                );
            }
        }
    }
}

/// Trades an order whose shares go a lot to each of the wheel's next seats, and all to that seat's first order. At a
/// crowded price most do, and need no claims. For any other order this does nothing and says no.
#[inline]
fn trade_part_of_a_round(
    market: &mut Market,
    incoming: &mut Incoming,
    permit: Permit,
    level: LevelId,
) -> bool {
    let store = &*market.store;
    let lot = market.rules.round_lot;
    let turns = incoming.left.0.div_ceil(lot.0) as usize;
    if market.rules.dealer != Standing::Parity
        || !store.levels[level].setter.is_nil()
        || turns > store.seats(level).len()
    {
        return false;
    }
    let mut fills = std::mem::take(&mut market.work.fills[incoming.contra()]);
    let basis = basis(market, Pass::Displayed);
    fills.extend((0..turns).map_while(|place| {
        let slot = store.first_of_seat(level, place);
        let ticket = store.ticket(slot);
        let takes_a_lot = store.nodes[slot].shown >= lot + ticket.late() && !ticket.terms.is(Flags::G_ORDER);
        let maker = market.gate().permit_resting(slot, permit.price()).filter(|_| takes_a_lot)?;
        Some(Fill::new(slot, Tier::Shown, lot, basis, maker))
    }));
    let is_simple = fills.len() == turns;
    for fill in fills.drain(..).filter(|_| is_simple) {
        let qty = lot.min(incoming.left);
        // Rule 72(c)(viii)(B): an odd lot that leaves the participant unfilled does not move the wheel.
        if qty == lot {
            market.store.turn_wheel(level);
        }
        trade::execute(market, incoming, permit, Fill { qty, ..fill });
    }
    market.work.fills[incoming.contra()] = fills;
    is_simple
}

/// The permit of a resting order. One that has none is noted, to be [removed](remove_refused).
#[inline(always)]
pub(super) fn permit_or_refuse(market: &mut Market, slot: Slot, price: Price) -> Option<Permit> {
    let permit = market.gate().permit_resting(slot, price);
    if permit.is_none() {
        market.work.refused.push(market.store.nodes[slot].id);
    }
    permit
}

/// Takes the resting orders that may not trade at their own price out of the way. The DMM's are cancelled where
/// they would make a new high or low, and any other arrives again to find its new price.
#[inline]
pub(super) fn remove_refused(market: &mut Market) {
    while let Some(order) = market.work.refused.pop() {
        let Some(slot) = market.store.slot(order).filter(|slot| market.store.place(*slot).is_on_ladder())
        else {
            continue;
        };
        let side = market.store.nodes[slot].side;
        let is_dmm = market.store.ticket(slot).terms.participant == Participant::Dmm;
        if is_dmm
            && market
                .gate()
                .dmm_limit(side)
                .is_some_and(|limit| side.betters(market.store.price(slot), limit))
        {
            cancel::whole(market, slot, CancelReason::NewHighOrLow);
        } else {
            placement::recall(market, slot);
        }
    }
}

/// Makes claims for a level's orders to trade at `price`, as far down each queue as `wanted` shares could go.
pub(super) fn claim_level(market: &mut Market, level: LevelId, pass: Pass, price: Price, wanted: Qty) {
    let setter = market.store.levels[level].setter;
    let wanted = u64::from(wanted);
    let lot = u64::from(market.rules.round_lot);
    let mut first_round = 0;
    for place in 0..market.store.seats(level).len().max(1) {
        let mut cursor = market.store.cursor(level, place, pass != Pass::Displayed);
        let mut claimed = 0;
        while let Some(entry) = cursor.next(market.store).filter(|_| claimed <= wanted) {
            claimed += claim_entry(market, entry, pass, price);
        }
        first_round += claimed.min(lot);
        // Where nobody yields, the seats beyond those that the first round reaches get nothing.
        if market.rules.dealer == Standing::Parity
            && first_round >= wanted + if setter.is_nil() { 0 } else { lot }
        {
            market.work.wheel.reach = Some(place + 1);
            break;
        }
    }
    let is_claimed = |claim: &Claim| claim.fill.slot == setter;
    if pass != Pass::Reserve && !setter.is_nil() && !market.work.wheel.claims.iter().any(is_claimed) {
        claim_entry(market, setter, pass, price);
    }
}

/// Makes claims for one entry of a queue, and says for how many shares that do not yield.
#[inline(always)]
pub(super) fn claim_entry(market: &mut Market, entry: Slot, pass: Pass, price: Price) -> u64 {
    let tiers = shares_in_pass(market, entry, pass);
    if tiers.iter().all(|(_, shares)| shares.is_zero()) {
        return 0;
    }
    let slot = market.store.order_of(entry);
    let Some(permit) = permit_or_refuse(market, slot, price) else { return 0 };
    let basis = basis(market, pass);
    let [first, second] = tiers;
    claim(market, Fill::new(slot, first.0, first.1, basis, permit))
        + claim(market, Fill::new(slot, second.0, second.1, basis, permit))
}

/// Makes a claim for up to `most.qty` shares, and says how many that is unless they yield.
#[inline(always)]
pub(super) fn claim(market: &mut Market, most: Fill) -> u64 {
    if most.qty.is_zero() {
        return 0;
    }
    let terms = &market.store.ticket(most.slot).terms;
    let has_own_turn =
        (terms.is(Flags::CROWD) && terms.participant != Participant::Dmm) || most.tier == Tier::Unelected;
    let who = (!has_own_turn).then(|| market.rules.seat(terms.participant));
    let yields = yields(market, most.slot, terms);
    let fill = Fill { qty: Qty::ZERO, basis: if yields { Basis::Yielded } else { most.basis }, ..most };
    market.work.wheel.claims.push(Claim::new(fill, most.qty, who, yields));
    if yields { 0 } else { most.qty.into() }
}

/// Makes claims for an order to meet an incoming one at a price where it does not rest, if both may.
pub(super) fn claim_inside(
    market: &mut Market,
    incoming: &Incoming,
    slot: Slot,
    tiers: &[Tier],
    basis: Basis,
    price: Price,
) -> u64 {
    let permit = market.gate().permit_order(Role::Inside, slot, price);
    let Some(permit) = permit.filter(|_| self_trade::may_meet(market, &incoming.terms, slot)) else {
        return 0;
    };
    tiers
        .iter()
        .map(|tier| claim(market, Fill::new(slot, *tier, tier.shares(market.store, slot), basis, permit)))
        .sum()
}

/// Calls `claim` on the orders of a wait list whose limits reach `price`, as far down each group as the incoming
/// shares could go. `claim` says how many shares it claimed.
pub(super) fn claim_from_list(
    market: &mut Market,
    incoming: &Incoming,
    wait: Wait,
    price: Price,
    mut claim: impl FnMut(&mut Market, Slot) -> u64,
) {
    let side = incoming.contra();
    let first = market.work.wheel.claims.len();
    for number in 0.. {
        let Some((_, tree)) = market.book.lists.groups(wait, side).nth(number) else { break };
        let mut after = 0;
        let mut claimed = 0;
        while claimed <= incoming.left.into()
            && let Some((stamp, slot)) =
                market.store.trees.find(tree, after, &|[limit, _]| limit <= side.rank(price))
        {
            claimed += claim(market, slot);
            after = stamp;
        }
    }
    // Newcomers join the wheel in the order of their claims, which must be that of time.
    let store = &*market.store;
    market.work.wheel.claims[first..].sort_unstable_by_key(|claim| {
        (store.ticket(claim.fill.slot).stamp, claim.fill.tier != Tier::Hidden, claim.fill.tier == Tier::Late)
    });
}

/// Whether an order waits until all others at the price are filled.
#[inline]
fn yields(market: &Market, slot: Slot, terms: &Order) -> bool {
    if terms.participant != Participant::Dmm {
        // Section 11(a)(1)(G).
        return terms.is(Flags::G_ORDER) && market.rules.parity;
    }
    // Rule 108.
    market.rules.dealer == Standing::YieldsToAll
        && !market.book.status.dealer.holds(terms.side.opposite())
        && !priority::is_setter(market, slot)
}

/// Deals the claims that have been made, and trades them with the incoming order.
pub(super) fn deal_and_trade(market: &mut Market, incoming: &mut Incoming, permit: Permit, level: LevelId) {
    if market.work.wheel.claims.is_empty() {
        market.work.wheel.reach = None;
    } else {
        let side = incoming.contra();
        let wanted = incoming.left.into();
        deal(
            market,
            &Deal {
                priority: priority::share(market, side, level, wanted),
                ..Deal::on_parity(side, level, wanted)
            },
        );
        for number in 0..market.work.wheel.claims.len() {
            trade::execute(market, incoming, permit, market.work.wheel.claims[number].fill);
        }
        market.work.wheel.claims.clear();
    }
    remove_refused(market);
}

/// Leaves in the wheel's claims what each order gets, and moves the wheel on.
pub(super) fn deal(market: &mut Market, deal: &Deal) {
    let lot = u64::from(market.rules.round_lot);
    let wheel = &mut market.work.wheel;
    let level = &market.store.levels[deal.level];
    let inside_wheel = &mut market.book.status.inside_wheel[deal.side];
    let reach = wheel.reach.take();
    if !level.floor.is_nil() {
        // One more seat is needed, for the wheel to stop at.
        let seats = market.store.seats(deal.level).iter().take(reach.map_or(usize::MAX, |reach| reach + 1));
        wheel.seat(seats.map(|seat| seat.who));
    } else if deal.level.is_nil() {
        inside_wheel.retain(|who| wheel.claims.iter().any(|claim| claim.who == Some(*who)));
        wheel.seat(inside_wheel.iter().copied());
    } else {
        wheel.seat([Participant::Book].into_iter());
    }
    wheel.load(false);
    let is_setter =
        |claim: &Claim| claim.fill.slot == level.setter && claim.fill.tier == Tier::Shown && !claim.yields;
    let mut setter = if deal.priority > 0 { wheel.claims.iter().position(is_setter) } else { None };
    let dealer_waits = market.rules.dealer != Standing::Parity && wheel.has_dealer_and_book();
    let mut left = deal.wanted;
    if let Some(setter) =
        setter.take_if(|setter| !dealer_waits || wheel.claims[*setter].who != Some(Participant::Dmm))
    {
        left -= wheel.give_priority(setter, deal.priority.min(left));
    }
    if deal.by_size {
        left -= wheel.deal_by_size(left);
    }
    if dealer_waits {
        left -= wheel.spin_until_book_is_filled(left, lot);
    }
    if let Some(dealer) = setter {
        left -= wheel.give_priority(dealer, deal.priority.min(left));
    }
    left -= wheel.spin(left, lot, None);
    wheel.hand_out(false, lot);
    if left > 0 && wheel.claims.iter().any(|claim| claim.yields) {
        wheel.load(true);
        wheel.spin(left, lot, None);
        wheel.hand_out(true, lot);
    }
    wheel.finish();
    if deal.level.is_nil() {
        inside_wheel.clear();
        inside_wheel.extend(wheel.order());
    } else {
        market.store.order_seats(deal.level, wheel.order(), if dealer_waits { usize::MAX } else { 1 });
    }
}
