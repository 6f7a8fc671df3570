//! The messages of the specialist's algorithm: Rule 104(b) and (c).

use super::market::{Market, Outcome, require};
use super::{arrival, cancel, cascade, placement, residual, validate};
use crate::book::Wait;
use crate::rulebook::Reactions;
use crate::store::{Place, Slot};
use crate::{
    AlgorithmMessage, AlgorithmReason, CancelReason, EventKind, Order, OrderId, Participant, Phase, Price,
    RejectReason, Side, TimeInForce,
};

pub(super) fn handle(market: &mut Market, message: &AlgorithmMessage) -> Outcome {
    if message.reason == AlgorithmReason::Withdraw {
        return withdraw(market, message.id);
    }
    let terms = message.terms();
    // A reaction that takes its price from the market is checked as if it had one.
    validate::terms(market, &Order { limit: terms.limit.or(Some(Price::MIN)), ..terms })?;
    validate::new_id(market, terms.id)?;
    require(market.book.status.session.phase() != Phase::Closed, RejectReason::Closed)?;
    if (OrderId::FIRST_ALGORITHMIC..OrderId::DEALER).contains(&terms.id) {
        market.work.last_algorithmic = market.work.last_algorithmic.max(terms.id);
    }
    market.emit(EventKind::Accepted { order: terms.id, open: terms.qty });
    let mut incoming = market.incoming(&terms, terms.qty, Slot::NIL);
    match (message.reason, market.rules.hit_delay) {
        (reason, _) if reason.is_reaction() => {
            placement::keep(market, &mut incoming).reaction = Some((reason, message.order));
            placement::set_aside(market, &mut incoming, Place::Reaction);
        }
        _ if !is_allowed(market, message) => {
            cancel::incoming(market, &mut incoming, CancelReason::NotAllowed)
        }
        (AlgorithmReason::TradeWithQuote, Some(delay)) => {
            placement::keep(market, &mut incoming).due = market.work.now + delay;
            placement::set_aside(market, &mut incoming, Place::Delayed);
        }
        _ => residual::leave(market, &mut incoming),
    }
    placement::tidy_incoming(market, &incoming);
    Ok(())
}

/// Rule 104(c)(v) to (vii) hold for a withdrawal too. In 2015, where the algorithm has no early sight of orders, it
/// is a cancel like any other.
fn withdraw(market: &mut Market, order: OrderId) -> Outcome {
    let slot = validate::live_order(market, order)?.slot;
    require(market.store.ticket(slot).terms.participant == Participant::Dmm, RejectReason::UnknownOrder)?;
    let side = market.store.nodes[slot].side;
    let is_quoted = market.store.place(slot).is_on_ladder()
        && market.gate().top_price(side) == Some(market.store.price(slot));
    let would_release = is_quoted && market.book.lists.has(Wait::Auction, side.opposite());
    let is_allowed = market.rules.reactions == Reactions::None || (is_automatic(market) && !would_release);
    require(is_allowed, RejectReason::AlgorithmSuspended)?;
    cancel::whole(market, slot, CancelReason::User);
    Ok(())
}

fn is_automatic(market: &Market) -> bool {
    Side::BOTH.into_iter().all(|side| market.gate().suspension(side).is_none())
}

/// Rule 104(c)(i)(D) and (iv) to (vii), for a message that reacts to no order.
fn is_allowed(market: &Market, message: &AlgorithmMessage) -> bool {
    let AlgorithmMessage { side, price, .. } = *message;
    let gate = market.gate();
    let contra = side.opposite();
    let top = gate.top_price(side);
    let may_quote = market.book.status.session.is_open()
        && !gate.is_autoquote_suspended()
        && (market.rules.algorithm_quotes_while_slow || is_automatic(market))
        && !contra
            .most_aggressive(gate.best_price(contra), gate.away_price(contra))
            .is_some_and(|at| side.accepts(price, at));
    match message.reason {
        AlgorithmReason::Supplement => may_quote && top == Some(price),
        AlgorithmReason::Layer => {
            may_quote && is_automatic(market) && top.is_some_and(|top| side.betters(top, price))
        }
        AlgorithmReason::Establish => {
            may_quote
                && top.is_none_or(|top| side.betters(price, top))
                && !market.book.lists.has_any([Wait::Auction])
        }
        _ => {
            let is_current = message.quote == market.book.status.quotation.published().id;
            market.rules.hit_delay.is_some() && is_current && may_trade_with_quote(market, side, price)
        }
    }
}

/// Rule 104(c)(vii): a trade with the quote would release the auction orders on the specialist's own side. It may
/// trade with those on the other side, at their quoted price.
fn may_trade_with_quote(market: &Market, side: Side, price: Price) -> bool {
    is_automatic(market)
        && market.gate().top_price(side.opposite()) == Some(price)
        && !market.book.lists.has(Wait::Auction, side)
}

/// Rule 104(c)(i)(A) and (D): a delayed message names one bid or offer. It is void once another price is quoted.
#[inline]
pub(super) fn void_outdated(market: &mut Market) {
    if !market.book.lists.has_any([Wait::Delayed]) {
        return;
    }
    let list = |market: &mut Market, slots: &mut Vec<Slot>| {
        for side in Side::BOTH {
            let quoted = market.gate().top_price(side.opposite());
            let named = [side, side.opposite()].map(|side| quoted.map_or(u32::MAX, |price| side.rank(price)));
            let differs = move |ranks: [u32; 2]| ranks[0] < named[0] || ranks[1] < named[1];
            slots.extend(market.book.lists.search_all(market.store, Wait::Delayed, side, differs));
        }
    };
    market.for_each(list, |market, slot| {
        market.book.amend(market.rules, market.store, slot, |ticket| {
            ticket.cancelling = Some(CancelReason::NotAllowed)
        });
    });
}

/// Rule 104(b)(ii)(B): after the delay a message trades with what is left at its price, and never rests.
pub(super) fn send_delayed(market: &mut Market) {
    let next = |market: &Market| market.book.lists.earliest_of_both(market.store, Wait::Delayed);
    while let Some(slot) = next(market).filter(|slot| market.store.ticket(*slot).due <= market.work.now) {
        let ticket = market.store.ticket(slot);
        if ticket.cancelling.is_some()
            || !may_trade_with_quote(market, ticket.terms.side, ticket.terms.reach())
        {
            cancel::whole(market, slot, CancelReason::NotAllowed);
            continue;
        }
        let mut incoming = placement::lift(market, slot);
        incoming.terms.time_in_force = TimeInForce::NmsIoc;
        incoming.is_immediate = true;
        arrival::arrive(market, &mut incoming);
        cascade::run(market);
    }
}
