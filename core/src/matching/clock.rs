//! A symbol's timers. The engine knows only the earliest.

use super::market::Market;
use super::{algorithm, cascade, day, imbalance, manual, odd_lots};
use crate::book::Wait;
use crate::rules::{BandAlarm, SHORTEST_PERIOD};
use crate::store::{Place, Slot};
use crate::{Action, Phase, Side, Time};

/// Starts and stops the timers that the state of the market calls for.
#[inline]
pub(super) fn set_timers(market: &mut Market) {
    let rules = market.rules;
    let now = market.work.now;
    let odd_lot_wait = rules.odd_lot_wait.filter(|_| odd_lots::are_marketable(market));
    let specialist_wait = rules.auto_specialist.filter(|_| manual::is_stuck(market));
    let status = &mut market.book.status;
    let is_at_band =
        |side| status.bands.edge(side).is_some_and(|band| status.quotation.price(side) == Some(band));
    let is_at_band = Side::BOTH.into_iter().any(is_at_band);
    status.odd_lot_timer.keep_running(now, odd_lot_wait);
    status.specialist_timer.keep_running(now, specialist_wait.map(|wait| wait.max(SHORTEST_PERIOD)));
    status.bands.time_limit_state(rules, now, is_at_band);
}

/// When the symbol's earliest timer is due.
#[inline]
pub(super) fn next_due(market: &Market) -> Time {
    let rules = market.rules;
    let now = market.work.now;
    let status = &market.book.status;
    let to_come = |time: Option<Time>| time.filter(|time| *time > now);
    let mut due = status.bands.next_due().min(Time::earliest([
        to_come(status.lrps.pause_end()),
        to_come(status.session.automatic_until(rules)),
        lrp_move(market),
        status.momentum.next_change(rules),
        status.odd_lot_timer.due(),
        status.specialist_timer.due(),
        status.imbalances.due(),
        status.session.next_in_day(rules, now).map(|(time, _)| time),
        status.has_unfiled_orders.then_some(now),
    ]));
    if market.book.lists.has_any([Wait::Auction, Wait::Delayed]) {
        let first = |wait| {
            market.book.lists.earliest_of_both(market.store, wait).map(|slot| market.store.ticket(slot).due)
        };
        due = due.min(Time::earliest([first(Wait::Auction), first(Wait::Delayed)]));
    }
    due
}

#[inline]
fn lrp_move(market: &Market) -> Option<Time> {
    market.book.status.lrps.next_move().filter(|_| market.book.status.session.is_open())
}

/// Does all that is due by now, and leaves the market at rest.
#[cold]
pub(super) fn fire(market: &mut Market) {
    let rules = market.rules;
    let now = market.work.now;
    market.review();
    let moves_lrps = lrp_move(market).is_some_and(|time| time <= now);
    let status = &mut market.book.status;
    status.momentum.advance(rules, now, status.tape.last_sale());
    if moves_lrps {
        status.lrps.centre_on(rules, now, status.tape.last_sale());
    }
    file_unfiled_orders(market);
    fire_band_timers(market);
    follow_timetable(market);
    if market.book.status.odd_lot_timer.fire(now) {
        odd_lots::trade_at_quote(market);
    }
    algorithm::send_delayed(market);
    // Rule 123F(a)(iii)(D).
    let expired = |market: &Market, slots: &mut Vec<Slot>| {
        let groups = Side::BOTH.into_iter().flat_map(|side| market.book.lists.groups(Wait::Auction, side));
        slots.extend(groups.flat_map(|(_, tree)| {
            market.store.trees.iter(tree).take_while(|slot| market.store.ticket(*slot).due <= now)
        }));
    };
    market.for_each_by_time(expired, Market::queue);
    cascade::run(market);
    if market.book.status.specialist_timer.fire(now) {
        manual::act_as_specialist(market);
        cascade::run(market);
    }
    if market.book.status.imbalances.fire(now) {
        imbalance::publish(market);
    } else {
        imbalance::schedule(market);
    }
}

fn fire_band_timers(market: &mut Market) {
    let rules = market.rules;
    let now = market.work.now;
    loop {
        let status = &mut market.book.status;
        match status.bands.poll_alarm(rules, &status.session, &status.tape, now) {
            None => return,
            Some(BandAlarm::Moved) => day::keep_within_bands(market),
            Some(BandAlarm::Pause) => {
                day::stop_trading(market, Phase::Paused);
                market.book.status.bands.pause_until(Some(now + rules.band_pause.max(SHORTEST_PERIOD)));
            }
            // The exchange's own price is never refused.
            Some(BandAlarm::Reopen) => _ = day::open(market, None),
        }
    }
}

/// The timetable names only what the phase allows, so nothing here is refused.
fn follow_timetable(market: &mut Market) {
    let next = market.book.status.session.next_in_day(market.rules, market.work.now);
    let _ = match next.filter(|(time, _)| *time <= market.work.now) {
        None => return,
        Some((_, Action::PreOpen)) => day::pre_open(market),
        Some((_, Action::Open { .. })) => day::open(market, None),
        Some(_) => day::close(market, None),
    };
}

/// Finds a place for the orders that a state which [followed](crate::State::follow) a log could not place.
fn file_unfiled_orders(market: &mut Market) {
    if std::mem::take(&mut market.book.status.has_unfiled_orders) {
        day::uncross(market);
        let unfiled = |market: &mut Market, slots: &mut Vec<Slot>| {
            slots.extend(
                market
                    .book
                    .aside
                    .iter(&market.store.nodes)
                    .filter(|slot| market.store.place(*slot) == Place::Unfiled),
            );
        };
        market.for_each(unfiled, Market::queue);
    }
}
