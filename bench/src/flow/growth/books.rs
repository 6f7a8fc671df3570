//! The shapes of book. `docs/guides/benchmarks.md` describes each.

use buttonwood_core::Side::{Buy, Sell};
use buttonwood_core::{Action, BrokerId, CancelReason, Flags, Owner, Participant, Qty, Selection, SelfTrade};

use super::script::Script;

/// A shape of book, and the traffic that passes through it.
#[derive(Clone, Copy, Debug)]
pub struct BookShape {
    /// Its name on the command line.
    pub name: &'static str,
    pub(super) rulebook: &'static str,
    /// Writes the commands for a book of about so many orders.
    pub(super) write: fn(&mut Script, u32),
}

const fn shape(name: &'static str, rulebook: &'static str, write: fn(&mut Script, u32)) -> BookShape {
    BookShape { name, rulebook, write }
}

/// Every shape.
pub const BOOKS: &[BookShape] = &[
    shape("parity-queue", "parity-2015", parity_queue),
    shape("reserve-queue", "parity-2015", reserve_queue),
    shape("hidden-queue", "price-time", hidden_queue),
    shape("odd-levels", "parity-2015", odd_levels),
    shape("hidden-levels", "price-time", hidden_levels),
    shape("self-trade", "price-time", self_trade),
    shape("self-trade-parity", "parity-2015", self_trade),
    shape("mass-cancels", "parity-2015", mass_cancels),
    shape("pegs", "parity-2015", pegs),
    shape("moving-pegs", "parity-2015", moving_pegs),
    shape("idle-pegs", "parity-2015", idle_pegs),
    shape("midpoints", "parity-2015", midpoints),
    shape("all-or-none", "hybrid-2006", all_or_none),
    shape("short-sales", "hybrid-2006", short_sales),
    shape("short-sales-2015", "parity-2015", short_sales),
    shape("stops", "parity-2015", stops),
    shape("schedule", "parity-2015", schedule),
];

fn broker(number: u32) -> Participant {
    Participant::Broker(BrokerId(1 + (number % 10) as u16))
}

/// Ten brokers' orders stand at one price, and half of them are taken a lot at a time.
fn parity_queue(script: &mut Script, orders: u32) {
    for number in 0..orders {
        script.order(Sell, 2_000, |order| order.participant = broker(number));
    }
    for _ in 0..orders / 2 {
        script.lot(Buy, 2_000);
    }
}

/// Reserve orders stand at one price, and each trade makes one of them refill.
fn reserve_queue(script: &mut Script, orders: u32) {
    for _ in 0..orders {
        script.order(Sell, 2_000, |order| {
            order.qty = Qty(500);
            order.display = Some(Qty(100));
        });
    }
    for _ in 0..orders / 2 {
        script.lot(Buy, 2_000);
    }
}

/// Hidden orders stand at one price. Displayed orders join behind them and trade first.
fn hidden_queue(script: &mut Script, orders: u32) {
    for _ in 0..orders {
        script.order(Sell, 2_000, |order| order.display = Some(Qty::ZERO));
    }
    for _ in 0..orders / 2 {
        script.lot(Sell, 2_000);
        script.order(Buy, 2_000, |order| order.qty = Qty(200));
    }
}

/// One share rests at each of many prices, while a round lot comes and goes ahead of them.
fn odd_levels(script: &mut Script, orders: u32) {
    for number in 0..orders {
        script.order(Sell, 2_001 + number, |order| order.qty = Qty(1));
    }
    script.add_and_cancel(orders / 2, Sell, 2_000);
}

/// A hidden order rests at each of many prices, while a displayed order comes and goes ahead of them.
fn hidden_levels(script: &mut Script, orders: u32) {
    for number in 0..orders {
        script.order(Sell, 2_001 + number, |order| order.display = Some(Qty::ZERO));
    }
    script.add_and_cancel(orders / 2, Sell, 2_000);
}

/// Orders with self-trade prevention take from a long queue of another account's.
fn self_trade(script: &mut Script, orders: u32) {
    for _ in 0..orders {
        script.order(Sell, 2_000, |order| order.owner = Owner(1));
    }
    for _ in 0..orders / 2 {
        script.order(Buy, 2_000, |order| {
            order.owner = Owner(2);
            order.self_trade = SelfTrade::CancelResting;
        });
    }
}

/// An account with one order cancels all of its orders again and again, beside another account's large book.
fn mass_cancels(script: &mut Script, orders: u32) {
    for number in 0..orders {
        script.order(Buy, 1_900 + number % 100, |order| order.owner = Owner(1));
    }
    for _ in 0..orders / 2 {
        script.order(Sell, 2_100, |order| order.owner = Owner(2));
        script.push(Action::CancelAll { selection: Selection::Owner(Owner(2)), reason: CancelReason::User });
    }
}

/// Enters a quote, and then brokers' buy orders with `flags` at the limits that `limit_cents` gives.
fn behind_a_quote(script: &mut Script, orders: u32, flags: Flags, limit_cents: fn(u32) -> u32) {
    script.quote();
    for number in 0..orders {
        script.order(Buy, limit_cents(number), |order| {
            order.flags = flags;
            order.participant = broker(number);
        });
    }
}

/// Pegging orders join a bid that never moves.
fn pegs(script: &mut Script, orders: u32) {
    behind_a_quote(script, orders, Flags::PEG, |_| 2_005);
}

/// Pegging orders follow a bid that moves twenty times.
fn moving_pegs(script: &mut Script, orders: u32) {
    pegs(script, orders);
    script.add_and_cancel(10, Buy, 2_001);
}

/// Pegging orders rest at their limits, while the bid moves above them.
fn idle_pegs(script: &mut Script, orders: u32) {
    behind_a_quote(script, orders, Flags::PEG, |number| 1_900 + number % 100);
    script.add_and_cancel(orders / 2, Buy, 2_001);
}

/// Midpoint orders wait, while the midpoint moves above their limits.
fn midpoints(script: &mut Script, orders: u32) {
    behind_a_quote(script, orders, Flags::MIDPOINT, |number| 1_900 + number % 100);
    script.add_and_cancel(orders / 2, Buy, 2_001);
}

/// Large all-or-none orders wait, while an offer that is too small for them comes and goes.
fn all_or_none(script: &mut Script, orders: u32) {
    for _ in 0..orders {
        script.order(Buy, 2_001, |order| {
            order.qty = Qty(5_000);
            order.flags = Flags::ALL_OR_NONE;
        });
    }
    script.add_and_cancel(orders / 2, Sell, 2_001);
}

/// Short sales rest above the market under a price test, while trades change the tick and the bid.
fn short_sales(script: &mut Script, orders: u32) {
    script.trade(2);
    for number in 0..orders {
        script.order(Sell, 2_010 + number % 100, |order| order.flags = Flags::SHORT);
    }
    script.trade(orders / 2);
}

/// Stop orders wait above the market, while trades elect none of them.
fn stops(script: &mut Script, orders: u32) {
    for number in 0..orders {
        script.order(Buy, 2_010 + number, |order| order.stop = order.limit.take());
    }
    script.trade(orders / 2);
}

/// The DMM's schedule has a line at each of many prices above the market, while others trade.
fn schedule(script: &mut Script, orders: u32) {
    for number in 0..orders {
        script.order(Sell, 2_010 + number, |order| {
            order.flags = Flags::SCHEDULE;
            order.participant = Participant::Dmm;
        });
    }
    script.trade(orders / 2);
}
