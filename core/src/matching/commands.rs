//! Hands each command to the rule that it falls under, and settles the market afterwards.

use super::amend::{self, Replacement};
use super::entry::{self, Answer};
use super::market::{Due, Market, Outcome, require};
use super::{algorithm, cancel, cross, day, imbalance, manual, print, reactions, settle, validate, view};
use crate::api::sides::Sides;
use crate::book::Book;
use crate::gate::Window;
use crate::rulebook::Away;
use crate::rules::Status;
use crate::{
    Action, Bust, CancelReason, EventKind, Listing, Lot, Phase, Price, PriceRange, PrintKind, RejectReason,
    Time, Venue,
};

/// Applies an action to a listed symbol, or reports why it is refused.
#[inline(never)]
pub(crate) fn apply(market: &mut Market, action: &Action) {
    let outcome = perform(market, action);
    if let Err(reason) = outcome {
        market.emit(EventKind::Rejected { order: action.order(), reason });
    }
    finish(market, action, outcome);
}

/// The same for an action that is for all symbols. A symbol that refuses it is passed over.
pub(crate) fn apply_if_possible(market: &mut Market, action: &Action) {
    let outcome = perform(market, action);
    finish(market, action, outcome);
}

#[inline]
fn finish(market: &mut Market, action: &Action, outcome: Outcome) {
    match action {
        Action::Enter(_) | Action::Replace { .. } => reactions::cancel_all(market),
        _ if outcome.is_err() => return,
        Action::Tick | Action::Trial { .. } | Action::View { .. } | Action::Delist => return,
        Action::AwayQuote { .. } if market.window.is_open() && !market.work.due.contains(Due::REVIEW) => {
            return;
        }
        // These ask for a review themselves, where they need one.
        Action::Cancel { .. } | Action::Reduce { .. } | Action::AwayQuote { .. } | Action::Algorithm(_) => {}
        _ => market.review(),
    }
    settle::settle(market);
}

#[inline]
fn perform(market: &mut Market, action: &Action) -> Outcome {
    match *action {
        Action::Enter(ref order) => entry::enter(market, order)?,
        Action::Cancel { order, reason } => {
            cancel::whole(market, validate::live_order(market, order)?.slot, reason)
        }
        Action::Reduce { order, open } => amend::reduce(market, order, open)?,
        Action::Replace { order, ref with, previous_total, keep_time } => {
            amend::replace(market, &Replacement { order, with, previous_total, keep_time })?;
        }
        Action::CancelAll { selection, reason } => cancel::selection(market, selection, reason),
        Action::Tick => {}
        Action::List(_) => return Err(RejectReason::AlreadyListed),
        Action::AwayQuote { venue, bid, offer } => set_away_quote(market, venue, Sides([bid, offer]))?,
        Action::RouteAnswer { order, venue, filled, price, returned } => {
            entry::handle_answer(market, &Answer { order, venue, filled, price, returned })?;
        }
        Action::Algorithm(ref message) => algorithm::handle(market, message)?,
        Action::Manual { price } => manual::trade(market, price)?,
        Action::Gap { side, price } => manual::gap(market, side, price)?,
        Action::Requote => manual::requote(market)?,
        Action::NonFirm(is_on) => market.book.status.session.set_non_firm(is_on),
        Action::BlockReport(is_on) => market.book.status.session.set_block_report(is_on),
        Action::Cross(ref cross) => cross::cross(market, cross)?,
        Action::Halt => day::halt(market)?,
        Action::Open { price } => day::open(market, price)?,
        Action::Close { price } => day::close(market, price)?,
        Action::PreOpen => day::pre_open(market)?,
        Action::NewDay { phase, .. } => day::begin(market, phase),
        Action::Bands(range) => set_bands(market, range)?,
        Action::Trial { price } => imbalance::answer_trial(market, price)?,
        Action::View { depth } => view::answer(market, depth),
        Action::Bust(bust) => break_trade(market, bust)?,
        Action::Delist => delist(market)?,
    }
    Ok(())
}

#[inline]
fn set_away_quote(market: &mut Market, venue: Venue, lots: Sides<Option<Lot>>) -> Outcome {
    require(lots.0.iter().flatten().all(|lot| lot.price.is_valid()), RejectReason::BadPrice)?;
    if market.book.status.away.set(venue, lots) && market.rules.away != Away::Ignore {
        market.review();
    }
    Ok(())
}

fn set_bands(market: &mut Market, range: Option<PriceRange>) -> Outcome {
    let is_sound =
        |range: PriceRange| range.low.is_valid() && range.high.is_valid() && range.low < range.high;
    require(range.is_none_or(is_sound), RejectReason::BadPrice)?;
    market.book.status.bands.give(range);
    day::keep_within_bands(market);
    Ok(())
}

fn break_trade(market: &mut Market, bust: Bust) -> Outcome {
    require(!bust.qty.is_zero(), RejectReason::BadQuantity)?;
    market.book.status.dealer.record_bust(&bust);
    market.emit(EventKind::Busted(bust));
    Ok(())
}

/// Lists a symbol. A last sale in its listing counts as its opening, over 30 seconds ago.
pub(crate) fn list(market: &mut Market, listing: &Listing) -> Outcome {
    require(!market.book.listed, RejectReason::AlreadyListed)?;
    require(listing.phase != Phase::Paused, RejectReason::WrongPhase)?;
    let mut prices = listing.last_sale.into_iter().chain(listing.previous_close);
    require(prices.all(|price| (Price::MIN..=Price::MAX).contains(&price)), RejectReason::BadPrice)?;
    market.book.listed = true;
    market.book.status = Status::listed(listing);
    market.emit(EventKind::Listed(*listing));
    if let Some(price) = listing.last_sale {
        print::test_for_short_sales(market, price);
        print::move_limits(market, price, PrintKind::Open);
        let momentum = &mut market.book.status.momentum;
        *momentum = Default::default();
        momentum.advance(market.rules, market.work.now, Some(price));
    }
    settle::in_full(market);
    Ok(())
}

fn delist(market: &mut Market) -> Outcome {
    let is_here = |slot| market.store.ticket(slot).routed.is_zero();
    require(market.book.orders(market.store).all(is_here), RejectReason::SharesRouted)?;
    cancel::each(market, CancelReason::Supervisor, |_| true);
    market.emit(EventKind::Delisted);
    *market.book = Book::unlisted(market.book.symbol);
    *market.window = Window::CLOSED;
    market.work.due = Due::empty();
    market.timers.set(market.book.symbol, Time::NEVER);
    Ok(())
}
