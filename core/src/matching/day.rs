//! The trading day: pre-open, opening, halts and the close.
//! See Rules 13, 104(a)(2) and 116.40.

use super::auction::{self, Call};
use super::call_book::{Interest, Kind};
use super::market::{Market, Outcome, require};
use super::{cancel, imbalance, pause, placement, priority, stops};
use crate::book::Wait;
use crate::store::Slot;
use crate::{CancelReason, EventKind, Order, Phase, Price, PrintKind, RejectReason, Side, TimeInForce};

fn set_phase(market: &mut Market, phase: Phase) {
    let status = &mut market.book.status;
    status.session.set_phase(phase);
    status.lrps.pause_until(None);
    status.bands.pause_until(None);
    status.imbalances.forget();
    market.emit(EventKind::Phase(phase));
    market.review();
}

/// Leaves continuous trading, or one kind of waiting for another.
pub(super) fn stop_trading(market: &mut Market, phase: Phase) {
    set_phase(market, phase);
    priority::reset(market, false);
    queue_held_back_orders(market);
}

/// Lets the orders that wait for continuous trading arrive again, at their own limits.
fn queue_held_back_orders(market: &mut Market) {
    let list = |market: &Market, slots: &mut Vec<Slot>| {
        let waits = [Wait::AtLrp, Wait::Auction, Wait::Waiting];
        slots.extend(waits.into_iter().flat_map(|wait| market.book.lists.orders(market.store, wait)));
    };
    market.for_each_by_time(list, Market::queue);
}

pub(super) fn halt(market: &mut Market) -> Outcome {
    let phase = market.book.status.session.phase();
    require(matches!(phase, Phase::Open | Phase::PreOpen | Phase::Paused), RejectReason::WrongPhase)?;
    stop_trading(market, Phase::Halted);
    Ok(())
}

pub(super) fn pre_open(market: &mut Market) -> Outcome {
    require(market.book.status.session.phase() == Phase::Closed, RejectReason::WrongPhase)?;
    set_phase(market, Phase::PreOpen);
    Ok(())
}

/// Opens or reopens, at the specialist's price or at the exchange's own.
pub(super) fn open(market: &mut Market, price: Option<Price>) -> Outcome {
    let phase = market.book.status.session.phase();
    require(matches!(phase, Phase::PreOpen | Phase::Halted | Phase::Paused), RejectReason::WrongPhase)?;
    hold_auction(market, imbalance::next_auction(market), price)?;
    cancel::each(market, CancelReason::Auction, |terms| terms.stop.is_none() && is_for_opening(terms));
    start_trading(market);
    Ok(())
}

fn is_for_opening(terms: &Order) -> bool {
    terms.time_in_force == TimeInForce::OnOpen || terms.time_in_force.is_immediate()
}

fn start_trading(market: &mut Market) {
    set_phase(market, Phase::Open);
    pause::resume(market);
    keep_within_bands(market);
    uncross(market);
    market.for_each_in(Wait::Opening, |market, slot| {
        if !is_for_opening(&market.store.ticket(slot).terms) {
            market.queue(slot);
        }
    });
}

pub(super) fn close(market: &mut Market, price: Option<Price>) -> Outcome {
    let phase = market.book.status.session.phase();
    require(phase != Phase::Closed, RejectReason::WrongPhase)?;
    if phase == Phase::Open || price.is_some() {
        hold_auction(market, PrintKind::Close, price)?;
    }
    stop_trading(market, Phase::Closed);
    market.book.status.session.end_day();
    expire_orders(market);
    Ok(())
}

fn expire_orders(market: &mut Market) {
    cancel::each(market, CancelReason::Expired, |terms| {
        terms.time_in_force != TimeInForce::GoodTillCancelled
    });
}

pub(super) fn begin(market: &mut Market, phase: Phase) {
    expire_orders(market);
    let had_test = market.book.status.short_sales.is_on();
    let status = &mut market.book.status;
    status.begin_day();
    if had_test {
        let is_on = status.short_sales.is_on();
        market.emit(EventKind::ShortSaleTest(is_on));
    }
    priority::reset(market, true);
    queue_held_back_orders(market);
    if phase == Phase::Open { start_trading(market) } else { set_phase(market, phase) }
}

/// Trades at one price all that crosses, with the stops that the price elects.
fn hold_auction(market: &mut Market, kind: PrintKind, named: Option<Price>) -> Outcome {
    require(named.is_none_or(Price::is_valid), RejectReason::BadPrice)?;
    auction::gather(market, Call::of(kind));
    let Some(price) = named.or_else(|| own_price(market)) else {
        auction::cancel_self_trades(market);
        return Ok(());
    };
    let volume = volume_at(market, price);
    let totals = market.work.call_book.totals(price, Interest::is_live);
    let leaves_better_orders = totals.0.iter().any(|side| side.must_fill > volume);
    require(named.is_none() || !leaves_better_orders, RejectReason::LeavesBetterOrders)?;
    let first = if market.rules.blind_stops { 0 } else { volume_before_stops(market, price, volume) };
    auction::cancel_self_trades(market);
    if first > 0 {
        // Up to 2005 the stops that the first print elects trade in a second, at the same price.
        trade_gathered(market, kind, price, Some(first));
    } else if volume > 0 {
        stops::elect_by_sale(market, price, false);
    }
    if volume > 0 && (first < volume || !market.work.elected_stops.is_empty()) {
        trade_gathered(market, kind, price, None);
    }
    auction::cancel_verbal_interest(market);
    Ok(())
}

/// The price that the exchange picks. There is none where nothing crosses, unless the dealer owes market orders a fill.
fn own_price(market: &mut Market) -> Option<Price> {
    let call_book = &mut market.work.call_book;
    let price = call_book
        .best_price(market.book.status.tape.reference(), |one| one.is_live() || one.kind == Kind::Stop)?;
    (call_book.paired_at(price) > 0 || call_book.has_market_order()).then_some(price)
}

/// Trades `volume` shares at `price`, or else all that can trade there.
fn trade_gathered(market: &mut Market, kind: PrintKind, price: Price, volume: Option<u64>) {
    auction::gather(market, Call::of(kind));
    let all = volume_at(market, price);
    if all > 0 {
        auction::trade(market, price, volume.unwrap_or(all), kind);
    }
}

/// Closing-offset orders only lessen an imbalance, and the dealer takes up what must fill and is left.
fn volume_at(market: &mut Market, price: Price) -> u64 {
    market.work.call_book.admit_all_or_none(price);
    let [buy, sell] = market.work.call_book.totals(price, Interest::is_live).0;
    let paired = (buy.all + buy.offset).min(sell.all + sell.offset).min(buy.all.max(sell.all));
    if market.rules.dealer_takes_up { paired.max(buy.must_fill).max(sell.must_fill) } else { paired }
}

/// The size of a first print, which leaves to the stops what the dealer would otherwise take up.
fn volume_before_stops(market: &Market, price: Price, volume: u64) -> u64 {
    let call_book = &market.work.call_book;
    let totals = call_book.totals(price, Interest::is_live);
    let stops = call_book.totals(price, |one| one.kind == Kind::Stop);
    let paired = call_book.paired_at(price);
    let long_side = if totals[Side::Buy].all > paired { Side::Buy } else { Side::Sell };
    let first = volume.saturating_sub(stops[long_side.opposite()].all).max(paired);
    if first > 0 { first } else { volume }
}

/// Takes up the orders that the bands leave outside, so that they come to rest at the band.
pub(super) fn keep_within_bands(market: &mut Market) {
    for side in Side::BOTH {
        if let Some(band) = market.book.status.bands.edge(side).filter(|band| *band != side.no_limit()) {
            placement::recall_through(market, side, side.improve(band));
        }
    }
}

/// Lets the offers that still cross the ladder when trading starts arrive again.
pub(super) fn uncross(market: &mut Market) {
    if let Some(bid) = market.gate().best_price(Side::Buy).filter(|_| market.book.status.session.is_open()) {
        placement::recall_through(market, Side::Sell, bid);
    }
}
