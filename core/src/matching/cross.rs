//! A broker's agency cross: Rule 72(d).

use super::allocation::{self, Pass};
use super::market::{Incoming, Market, Outcome, require};
use super::print::print;
use super::trade::{self, Permitted};
use super::{manual, pause, placement, validate};
use crate::book::{Trader, Traits, Wait};
use crate::gate::{Permit, Role};
use crate::store::{Place, Slot};
use crate::{
    Basis, CancelReason, Cross, EventKind, Participant, Party, Price, PrintKind, Qty, RejectReason, Side,
};

/// Crosses a buy and a sell that one broker holds, after the crowd has had its chance to better the price.
pub(super) fn cross(market: &mut Market, cross: &Cross) -> Outcome {
    let [buyer, seller] = check(market, cross)?;
    let order = cross.id;
    let mut open = cross.qty + cross.qty;
    market.emit(EventKind::Accepted { order, open });
    let broken = Side::BOTH
        .into_iter()
        .map(|side| break_up(market, cross, side, &mut open))
        .find(|qty| !qty.is_zero());
    if let Some(qty) = broken {
        open -= qty;
        market.emit(EventKind::Cancelled { order, qty, open, reason: CancelReason::BrokenUp });
    }
    let qty = cross.qty - broken.unwrap_or_default();
    if !qty.is_zero() {
        trade::report(
            market,
            side_of(cross, buyer, qty),
            side_of(cross, seller, Qty::ZERO),
            qty,
            Qty::ZERO,
            PrintKind::Cross,
        );
        print(market, PrintKind::Cross);
    }
    // Rule 60(e)(ii): a trade in the crowd is a manual transaction.
    pause::resume(market);
    Ok(())
}

/// The permit for one side of a cross to trade at `price`, which must also be at or within the published quote.
fn permit(market: &Market, side: Side, price: Price) -> Option<Permit> {
    let gate = market.gate();
    let is_within_quote = gate.top_price(side.opposite()).is_none_or(|top| side.accepts(top, price));
    gate.permit(Role::Cross, &Trader::unlimited(side, Traits::empty()), price).filter(|_| is_within_quote)
}

fn check(market: &Market, cross: &Cross) -> Result<[Permit; 2], RejectReason> {
    let Cross { qty, price, .. } = *cross;
    require(!qty.is_zero(), RejectReason::BadQuantity)?;
    require(price.is_valid(), RejectReason::BadPrice)?;
    require(qty <= market.rules.max_broker_qty, RejectReason::TooLarge)?;
    validate::new_id(market, cross.id)?;
    manual::check_open(market)?;
    require(market.book.status.bands.allow(price), RejectReason::OutsideBands)?;
    let [buyer, seller] =
        Side::BOTH.map(|side| permit(market, side, price).ok_or(RejectReason::CrossOutsideQuote));
    let permits = [buyer?, seller?];
    let is_at_quote = Side::BOTH.into_iter().any(|side| market.gate().top_price(side) == Some(price));
    require(!is_at_quote || market.rules.is_block(qty.into(), price), RejectReason::CrossNotBlock)?;
    Ok(permits)
}

/// Lets other brokers in the crowd on `side` take the cross's other side, at a tick better, and says how much they took.
fn break_up(market: &mut Market, cross: &Cross, side: Side, open: &mut Qty) -> Qty {
    let price = side.improve(cross.price);
    let is_better = price != cross.price && permit(market, side, price).is_some();
    let Some(crossed) = permit(market, side.opposite(), price).filter(|_| is_better) else {
        return Qty::ZERO;
    };
    let bidders = |market: &Market, slots: &mut Vec<Slot>| {
        let reach = market
            .book
            .lists
            .search_all(market.store, Wait::Crowd, side, |[limit, _]| limit <= side.rank(price));
        let excluded = [Participant::Dmm, Participant::Broker(cross.broker)];
        slots.extend(reach.filter(|slot| !excluded.contains(&market.store.ticket(*slot).terms.participant)));
    };
    let mut left = cross.qty;
    market.for_each_by_time(bidders, |market, slot| {
        let level = market.book.ladders[side.opposite()].find(&market.store.levels, price);
        let is_enough = market.store.levels[level].shown < market.store.tradable(slot).into();
        let is_first = level.is_nil() || level == market.book.ladders[side.opposite()].best();
        let own = market.gate().permit_order(Role::Manual, slot, price);
        let Some(own) = own.filter(|_| is_enough && is_first && !left.is_zero()) else { return };
        let mut bidder = Incoming { role: Role::Manual, ..placement::lift(market, slot) };
        // A broker who betters the price must first take all that is displayed there.
        allocation::trade_level(market, &mut bidder, own, level, Pass::Displayed);
        let qty = bidder.left.min(left);
        if !qty.is_zero() {
            left -= qty;
            *open -= qty;
            let mut maker = trade::take_incoming(market, &mut bidder, own, qty);
            maker.party.basis = Basis::BetterPrice;
            trade::report(market, maker, side_of(cross, crossed, *open), qty, Qty::ZERO, PrintKind::Manual);
        }
        placement::set_aside(market, &mut bidder, Place::Crowd);
        placement::tidy(market, slot);
    });
    print(market, PrintKind::Manual);
    cross.qty - left
}

fn side_of(cross: &Cross, permit: Permit, open: Qty) -> Permitted {
    Permitted { party: Party { order: cross.id, open, shown: false, basis: Basis::Cross }, permit }
}
