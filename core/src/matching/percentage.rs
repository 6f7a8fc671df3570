//! Trades the elected shares of percentage orders that must trade at once or lapse: Rules 13 and 123A.30.

use super::allocation::{self, Deal, Pass};
use super::market::{Incoming, Market};
use super::print::{lapses, print};
use super::wheel::{Fill, Tier};
use super::{placement, self_trade, waiting};
use crate::book::{Trader, Wait};
use crate::gate::{Permit, Role};
use crate::store::{LevelId, Place, Slot};
use crate::{Basis, Flags, Percentage, Price, PrintKind, Qty, Side};

/// Files a new percentage order, none of whose shares is elected yet.
pub(super) fn hold(market: &mut Market, incoming: &mut Incoming) {
    placement::set_aside(market, incoming, Place::Idle);
    let shares = market.store.take_hidden(incoming.slot);
    market.store.ticket_mut(incoming.slot).unelected += shares;
}

/// The percentage orders on `side` whose limits reach `price`, by time.
fn within<'a>(market: &'a Market, side: Side, price: Price) -> impl Iterator<Item = Slot> + 'a {
    market
        .book
        .lists
        .search_all(market.store, Wait::Percentage, side, move |[limit, _]| limit <= side.rank(price))
}

/// Those among them whose elected shares may trade at `price` before they lapse.
fn elected_at<'a>(market: &'a Market, side: Side, price: Price) -> impl Iterator<Item = Slot> + 'a {
    let candidates = (!market.work.elected_percentages.is_empty()).then(|| within(market, side, price));
    candidates.into_iter().flatten().filter(move |slot| {
        let ticket = market.store.ticket(*slot);
        lapses(ticket)
            && !ticket.elected.is_zero()
            && ticket.election.is_some_and(|election| side.accepts(election, price))
    })
}

/// Makes claims for the elected shares on the far side of an incoming order.
pub(super) fn claim_elected(market: &mut Market, incoming: &Incoming, price: Price) {
    let list = |market: &mut Market, slots: &mut Vec<Slot>| {
        slots.extend(elected_at(market, incoming.contra(), price))
    };
    market.for_each(list, |market, slot| {
        allocation::claim_inside(market, incoming, slot, &[Tier::Unelected], Basis::Elected, price);
    });
}

/// Rule 123A.30(a)(iii): CAP-DI orders trade alongside the specialist's price improvement, each for up to `most`.
pub(super) fn claim_converted(market: &mut Market, incoming: &Incoming, price: Price, most: Qty) {
    let list = |market: &mut Market, slots: &mut Vec<Slot>| {
        let is_cap_di = |slot: &Slot| market.store.ticket(*slot).terms.percentage == Some(Percentage::CapDi);
        slots.extend(within(market, incoming.contra(), price).filter(is_cap_di));
    };
    market.for_each(list, |market, slot| {
        let permit = market.gate().permit_order(Role::Inside, slot, price);
        if let Some(permit) = permit.filter(|_| self_trade::may_meet(market, &incoming.terms, slot)) {
            let qty = market.store.ticket(slot).unelected.min(most);
            allocation::claim(market, Fill::new(slot, Tier::Unelected, qty, Basis::Elected, permit));
        }
    });
}

/// Rule 123A.30(a)(ii): what the last print elected trades with the residual, before that sweeps on.
#[inline]
pub(super) fn trade_with_residual(market: &mut Market, incoming: &mut Incoming, permit: Permit) {
    if !market.book.lists.has_any([Wait::Percentage]) {
        return;
    }
    let price = permit.price();
    let has_swept =
        market.gate().top_price(incoming.contra()).is_some_and(|top| incoming.side().betters(price, top));
    market.work.swept = has_swept.then_some((incoming.side(), price));
    if !incoming.left.is_zero() && !incoming.terms.is(Flags::COMMITMENT) {
        claim_elected(market, incoming, price);
        allocation::deal_and_trade(market, incoming, permit, LevelId::NIL);
        print(market, incoming.print_kind());
    }
}

/// Rule 123A.30(a)(i): the elected shares of one side share, on parity, what the electing order left at its price.
/// After a sweep that includes the elected shares on the far side. What does not trade lapses.
pub(super) fn trade_or_lapse(market: &mut Market, side: Side) {
    let swept = market.work.swept.take();
    let side = swept.map_or(side, |(side, _)| side);
    let contra = side.opposite();
    let role = if swept.is_some() { Role::Elected } else { Role::Incoming };
    if let Some(price) =
        contra.most_aggressive(market.gate().best_price(contra), swept.map(|(_, price)| price))
    {
        let level = market.book.ladders[contra].find(&market.store.levels, price);
        deal_what_is_left(market, side, role, level, price);
        let mut shares = std::mem::take(&mut market.work.fills[side]);
        shares.extend(market.work.wheel.claims.drain(..).map(|claim| claim.fill));
        shares.drain(..).for_each(|share| trade_share(market, share, role, level));
        market.work.fills[side] = shares;
        print(market, PrintKind::Automatic);
    }
    for number in 0..market.work.elected_percentages.len() {
        let Some(slot) = market.store.slot(market.work.elected_percentages[number]) else { continue };
        let ticket = market.store.ticket_mut(slot);
        if lapses(ticket) && ticket.terms.side == side {
            ticket.elected = Qty::ZERO;
        }
    }
}

fn deal_what_is_left(market: &mut Market, side: Side, role: Role, level: LevelId, price: Price) {
    let list = |market: &mut Market, slots: &mut Vec<Slot>| slots.extend(elected_at(market, side, price));
    market.for_each(list, |market, slot| {
        let gate = market.gate();
        let ticket = market.store.ticket(slot);
        let is_eligible = role == Role::Elected || gate.is_eligible(&ticket.terms, Qty::ZERO, false);
        let trader = Trader { collar: gate.collar(side), ..gate.trader(slot) };
        if let Some(permit) = gate.permit(role, &trader, price).filter(|_| is_eligible) {
            allocation::claim(
                market,
                Fill::new(slot, Tier::Unelected, ticket.elected, Basis::Elected, permit),
            );
        }
    });
    let far_side = elected_at(market, side.opposite(), price).filter(|_| role == Role::Elected);
    let far_shares: u64 = far_side.map(|slot| u64::from(market.store.ticket(slot).elected)).sum();
    let wanted = market.store.tradable_at(level) + far_shares;
    allocation::deal(market, &Deal::on_parity(side, LevelId::NIL, wanted));
}

fn trade_share(market: &mut Market, share: Fill, role: Role, level: LevelId) {
    let ticket = market.store.ticket_mut(share.slot);
    ticket.unelected -= share.qty;
    ticket.elected = Qty::ZERO;
    let terms = ticket.terms;
    let mut incoming = Incoming { role, ..market.incoming(&terms, share.qty, share.slot) };
    // Rule 1000(b): orders that wait are the true best price.
    waiting::claim(market, &incoming, share.permit.price());
    allocation::deal_and_trade(market, &mut incoming, share.permit, LevelId::NIL);
    for pass in [Pass::Displayed, Pass::Reserve] {
        allocation::trade_level(
            market,
            &mut incoming,
            share.permit,
            market.surviving(terms.side.opposite(), level),
            pass,
        );
    }
    if role == Role::Elected {
        claim_elected(market, &incoming, share.permit.price());
        allocation::deal_and_trade(market, &mut incoming, share.permit, LevelId::NIL);
    }
    market.store.ticket_mut(share.slot).unelected += incoming.left;
    placement::tidy(market, share.slot);
}
