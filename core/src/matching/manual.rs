//! What the specialist does by hand, and the automatic specialist that does it in an unattended market.
//! See Rule 72(c)(xi).

use super::allocation::{self, Deal, Pass};
use super::auction::{self, Call};
use super::call_book::{Interest, Kind, Stage};
use super::market::{Market, Outcome, require};
use super::print::print;
use super::{cancel, pause, routing, top, waiting};
use crate::api::sides::Sides;
use crate::book::{Trader, Traits, Wait};
use crate::gate::Role;
use crate::rulebook::Standing;
use crate::store::{Place, Slot};
use crate::{CancelReason, Lot, Price, PrintKind, RejectReason, Side};

pub(super) fn check_open(market: &Market) -> Outcome {
    require(market.book.status.session.is_open(), RejectReason::WrongPhase)
}

/// Trades all that crosses at the specialist's price, in one print.
pub(super) fn trade(market: &mut Market, named: Price) -> Outcome {
    check_open(market)?;
    require(named.is_valid(), RejectReason::BadPrice)?;
    require(market.book.status.bands.allow(named), RejectReason::OutsideBands)?;
    let call = Call::of(PrintKind::Manual);
    let mut price = named;
    if let Some(better) =
        Side::BOTH.into_iter().find_map(|side| better_published_price(market, call, named, side))
    {
        price = better;
    }
    let volume = line_up(market, call.before_routing(), price);
    require(volume > 0, RejectReason::NothingToTrade)?;
    require(
        !Side::BOTH.into_iter().any(|side| passes_over(market, side, price, volume)),
        RejectReason::LeavesBetterOrders,
    )?;
    ship(market, call, Some(price));
    trade_at(market, call, price);
    Ok(())
}

/// Gathers what trades at `price`, in the order in which it fills, and says how many shares that is.
fn line_up(market: &mut Market, call: Call, price: Price) -> u64 {
    auction::gather(market, call);
    market.work.call_book.admit_all_or_none(price);
    auction::line_up(market, price);
    market.work.call_book.paired_at(price)
}

/// One side of a call book that has been lined up, in its stages, each with the shares that fill before it.
fn stages<'a>(
    market: &'a Market,
    side: Side,
    price: Price,
) -> impl Iterator<Item = (u64, &'a [Interest])> + 'a {
    let stage = move |one: &Interest| (one.side, one.stage(market.rules.dealer, price));
    let groups = market.work.call_book.interest.chunk_by(move |one, other| stage(one) == stage(other));
    groups.filter(move |group| group[0].side == side).scan(0, |before, group| {
        let shares: u64 = group.iter().map(|one| one.qty).sum();
        Some((std::mem::replace(before, *before + shares), group))
    })
}

/// Rule 70: whether a trade of `volume` shares would leave a better bid or offer of `side` in the book.
fn passes_over(market: &Market, side: Side, price: Price, volume: u64) -> bool {
    let may_yield = |one: &Interest| {
        one.kind == Kind::Verbal || (one.kind == Kind::Dealer && market.rules.dealer != Standing::Parity)
    };
    let is_better =
        |one: &Interest| one.resting_price.is_some_and(|at| side.betters(at, price)) && !may_yield(one);
    stages(market, side, price).any(|(before, group)| {
        before + group.iter().map(|one| one.qty).sum::<u64>() > volume && group.iter().any(is_better)
    })
}

/// Where better bids or offers in the book fill the whole trade, and the named price would pass some over or was
/// that of an order that they have bettered, the trade is reported at their price. Release 34-50667 has the example.
fn better_published_price(market: &mut Market, call: Call, named: Price, side: Side) -> Option<Price> {
    let volume = line_up(market, call.before_routing(), named);
    let mut price = None;
    for (_, group) in stages(market, side, named).take_while(|(before, _)| *before < volume) {
        let is_better =
            matches!(group[0].stage(market.rules.dealer, named), Stage::Better(_) | Stage::DealerBetter(_));
        if !is_better || group.iter().any(|one| one.resting_price != Some(one.limit())) {
            return None;
        }
        price = Some(group[0].limit());
    }
    let was_quoted = !market.book.ladders[side].find(&market.store.levels, named).is_nil();
    price.filter(|price| {
        (was_quoted || passes_over(market, side, named, volume)) && market.book.status.bands.allow(*price)
    })
}

/// Rule 15A: routes to other markets' better quotes the orders that would trade at `price`, and those that are held
/// back. With no price, it routes the held-back orders as far as their limits go.
fn ship(market: &mut Market, call: Call, price: Option<Price>) {
    if Side::BOTH.into_iter().all(|side| market.gate().away_price(side).is_none()) {
        return;
    }
    auction::gather(market, call.before_routing());
    let mut interest = std::mem::take(&mut market.work.call_book.interest);
    interest.retain(|one| {
        let store = &*market.store;
        let place = store.place(one.entry);
        let takes_part = matches!(place, Place::Waiting | Place::AtLrp)
            || price.is_some_and(|price| one.prices.contains(price));
        takes_part
            && place != Place::LatePart
            && matches!(one.kind, Kind::Order | Kind::Dealer)
            && routing::is_routable(&store.terms(one.entry), &market.gate().trader(one.entry))
    });
    interest.sort_unstable_by_key(|one| (one.side.rank(one.limit()), one.time));
    for one in &interest {
        let side = one.side;
        routing::ship(market, one.entry, |away| {
            side.accepts(one.limit(), away) && price.is_none_or(|price| side.betters(price, away))
        });
    }
    market.work.call_book.interest = interest;
    top::requote(market);
}

/// Trades what crosses at `price` and passes nothing over, and says whether there was any.
fn trade_at(market: &mut Market, call: Call, price: Price) -> bool {
    let volume = line_up(market, call, price);
    if volume == 0 || Side::BOTH.into_iter().any(|side| passes_over(market, side, price, volume)) {
        return false;
    }
    auction::trade(market, price, volume, PrintKind::Manual);
    auction::cancel_verbal_interest(market);
    // Rule 60(e)(ii).
    pause::resume(market);
    true
}

/// Shows the imbalance at the last sale, against one lot at `far`.
pub(super) fn gap(market: &mut Market, side: Side, far: Price) -> Outcome {
    check_open(market)?;
    let near = market
        .book
        .status
        .tape
        .reference()
        .or(market.gate().top_price(side))
        .ok_or(RejectReason::NoImbalance)?;
    let near = side.round(near);
    require(far.is_valid() && side.betters(far, near), RejectReason::BadPrice)?;
    auction::gather(market, Call::of(PrintKind::Close));
    let totals = market.work.call_book.totals(near, |one| matches!(one.kind, Kind::Order | Kind::Dealer));
    let excess = totals[side].all.saturating_sub(totals[side.opposite()].all);
    require(excess > 0 && market.rules.is_block(excess, near), RejectReason::NoImbalance)?;
    let mut gap = Sides([Some(Lot { qty: market.rules.round_lot.into(), price: far }); 2]);
    gap[side] = Some(Lot { qty: excess, price: near });
    market.book.status.session.set_gap(Some(gap));
    Ok(())
}

/// Ends a gap or a pause with a new quote.
pub(super) fn requote(market: &mut Market) -> Outcome {
    check_open(market)?;
    if market.book.status.session.gap().is_some() || market.book.status.lrps.is_paused() {
        require(!pause::is_locked(market, false), RejectReason::StillCrossed)?;
        pause::resume(market);
    }
    Ok(())
}

/// Whether the market needs the specialist before it can go on.
#[inline]
pub(super) fn is_stuck(market: &Market) -> bool {
    let session = &market.book.status.session;
    let lists = &market.book.lists;
    session.is_attended()
        && (session.gap().is_some()
            || Side::BOTH.into_iter().any(|side| market.gate().is_stranded(side))
            || pause::is_locked(market, true)
            || (lists.has_any([Wait::Waiting])
                && Side::BOTH.into_iter().any(|side| waits_for_away(market, side)))
            || (lists.has_any([Wait::AllOrNone]) && waiting::all_or_none_for_specialist(market).is_some()))
}

/// Whether a waiting order on `side` could be routed to another market.
fn waits_for_away(market: &Market, side: Side) -> bool {
    let gate = market.gate();
    let Some(away) = gate.away_price(side.opposite()).filter(|away| market.book.status.bands.allow(*away))
    else {
        return false;
    };
    market
        .book
        .lists
        .search_all(market.store, Wait::Waiting, side, |[limit, _]| limit <= side.rank(away))
        .any(|slot| {
            let trader = gate.trader(slot);
            routing::is_routable(&market.store.ticket(slot).terms, &trader)
                && gate.own_limit(&trader).is_some_and(|limit| side.accepts(limit, away))
        })
}

/// Ships to better markets, and trades what crosses at the price that an opening would have.
pub(super) fn act_as_specialist(market: &mut Market) {
    if !is_stuck(market) {
        return;
    }
    let call = Call::of(PrintKind::Manual);
    auction::gather(market, call.before_routing());
    if auction::cancel_self_trades(market) {
        top::requote(market);
    }
    let price = clearing_price(market, call.before_routing(), None);
    ship(market, call, price);
    let all_or_none = waiting::all_or_none_for_specialist(market);
    // Interest that is kept from the specialist trades only where nothing else can unlock the market.
    for (with_excluded, all_or_none) in [(false, None), (true, None), (true, all_or_none)] {
        let call = call.with_excluded(with_excluded);
        if clearing_price(market, call, all_or_none).is_some_and(|price| trade_at(market, call, price)) {
            return;
        }
    }
    match Side::BOTH.into_iter().find(|side| market.gate().is_stranded(*side)) {
        Some(side) => trade_one_lot(market, side),
        None if market.book.status.session.gap().is_some() => pause::resume(market),
        None => {}
    }
}

/// The price at which the most shares cross, if any do. One all-or-none order may count as an ordinary one.
fn clearing_price(market: &mut Market, call: Call, all_or_none: Option<Slot>) -> Option<Price> {
    auction::gather(market, call);
    let counts = |one: &Interest| one.is_live() || Some(one.entry) == all_or_none;
    let call_book = &mut market.work.call_book;
    let price = call_book.best_price(market.book.status.tape.reference(), counts)?;
    call_book.totals(price, counts).0.iter().all(|side| side.all > 0).then_some(price)
}

/// Only a sale moves a range that the whole quote has left, so the dealer trades one lot with the best price of `side`.
fn trade_one_lot(market: &mut Market, side: Side) {
    let level = market.book.ladders[side].best();
    let price = market.store.levels[level].price;
    if market.dealer_orders(level).next().is_some() {
        let own = |market: &mut Market, slots: &mut Vec<Slot>| slots.extend(market.dealer_orders(level));
        market.for_each(own, |market, slot| cancel::whole(market, slot, CancelReason::DmmSelfTrade));
    }
    let level = market.surviving(side, level);
    let dealer =
        market.gate().permit(Role::Dealer, &Trader::unlimited(side.opposite(), Traits::empty()), price);
    // Rule 15A: the resting order may not be filled through a better quote elsewhere either.
    let resting = market.gate().permit(Role::Dealer, &Trader::unlimited(side, Traits::empty()), price);
    if dealer.is_none() || resting.is_none() || level.is_nil() {
        return;
    }
    let lot = market.rules.round_lot;
    for pass in [Pass::Displayed, Pass::Reserve] {
        if market.work.wheel.claims.is_empty() {
            allocation::claim_level(market, level, pass, price, lot);
        }
    }
    allocation::deal(market, &Deal::on_parity(side, level, lot.into()));
    market.work.fills[side].extend(market.work.wheel.claims.drain(..).map(|claim| claim.fill));
    auction::pair_off(market, dealer, PrintKind::Manual);
    print(market, PrintKind::Manual);
    allocation::remove_refused(market);
    pause::resume(market);
}
