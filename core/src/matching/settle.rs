//! Ends a command: lets what it set off take its turn, publishes the outcome, and works out the window again.

use super::market::{Due, Market};
use super::{algorithm, cascade, clock, imbalance, publish, top};
use crate::{Side, Time};

/// Ends any command. One that changed nothing that the window depends on needs only its quote published.
#[inline]
pub(super) fn settle(market: &mut Market) {
    if market.work.due.contains(Due::REVIEW) || !market.window.is_open() {
        return in_full(market);
    }
    top::requote(market);
    let quotation = &market.book.status.quotation;
    let [bid_moved, offer_moved] = Side::BOTH.map(|side| quotation.is_unpublished(side));
    let stirs = |side| !market.window.lets_quote(side, quotation.rank(side));
    if market.work.due.contains(Due::REVIEW)
        || (bid_moved && stirs(Side::Buy))
        || (offer_moved && stirs(Side::Sell))
    {
        in_full(market);
    } else if bid_moved || offer_moved {
        publish::top(market);
    }
}

/// The same where the window is open, and only `side`'s displayed orders have changed.
#[inline(always)]
pub(super) fn settle_side(market: &mut Market, side: Side) {
    let old = market.book.status.quotation.top(side);
    top::requote_side(market, side);
    let quotation = &market.book.status.quotation;
    if quotation.top(side) == old {
        return;
    }
    if market.window.lets_quote(side, quotation.rank(side)) {
        publish::top(market);
    } else {
        in_full(&mut market.reborrow());
    }
}

#[inline(never)]
pub(crate) fn in_full(market: &mut Market) {
    market.review();
    cascade::run(market);
    imbalance::schedule(market);
    conclude(market);
}

/// Does all that the symbol's timers call for by now.
#[cold]
pub(crate) fn fire_timers(market: &mut Market) {
    clock::fire(market);
    conclude(market);
}

/// Publishes the outcome, and sets the timers and the window for the next command.
fn conclude(market: &mut Market) {
    loop {
        algorithm::void_outdated(market);
        publish::all(market);
        market.work.due = Due::empty();
        market.work.swept = None;
        clock::set_timers(market);
        let due = clock::next_due(market);
        if due > market.work.now || due == Time::NEVER {
            market.timers.set(market.book.symbol, due);
            break;
        }
        clock::fire(market);
    }
    *market.window = market.gate().window();
    debug_assert!(market.work.is_idle(), "a command left work behind");
}

/// Makes a market that has just been restored ready for commands. All that follows from its orders is worked out
/// again, and none of it is taken from the snapshot.
pub(crate) fn resume_from_state(market: &mut Market) {
    let status = &mut market.book.status;
    status.momentum.advance(market.rules, market.work.now, status.tape.last_sale());
    for side in Side::BOTH {
        top::find(market, side);
    }
    let gate = market.gate();
    let is_crossed =
        gate.best_price(Side::Buy).zip(gate.best_price(Side::Sell)).is_some_and(|(bid, offer)| bid >= offer);
    let is_stale = !gate.is_autoquote_suspended()
        && Side::BOTH.into_iter().any(|side| market.book.status.quotation.is_unpublished(side));
    let status = &mut market.book.status;
    status.has_unfiled_orders |= is_stale || (is_crossed && status.session.is_open());
    market.timers.set(market.book.symbol, clock::next_due(market));
    *market.window = market.gate().window();
}
