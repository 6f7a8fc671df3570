//! How the engine's time grows with the number of orders, for shapes of book that invite a rescan.
//!
//! Each shape has work in proportion to its orders. So ten times the orders should take about ten times as long.

mod books;
mod script;

use std::hint::black_box;
use std::time::Instant;

use buttonwood_core::{CancelReason, Capacity, Command, Engine, Event, EventKind, Rulebook, Time};
use serde::Serialize;

pub use books::{BOOKS, BookShape};

use self::script::Script;
use super::measure::{EVENTS_RESERVED, call_engine};
use crate::statistics::Spread;

/// The large book has this many times the orders of the small one.
pub const FACTOR: u32 = 10;

/// The most that the time should grow by.
pub const TARGET: f64 = 15.0;

const NOW: Time = Time::hms(10, 0, 0);

/// The result for one shape of book.
#[derive(Clone, Debug, Serialize)]
pub struct Growth {
    /// The shape's name.
    pub shape: &'static str,
    /// The rulebook that it ran under.
    pub rulebook: &'static str,
    /// The number of orders in the small book.
    pub orders: u32,
    /// The median time for a command of the small book's.
    pub small_ns_per_command: f64,
    /// The median time for a command of the large book's.
    pub large_ns_per_command: f64,
    /// The large book's whole time over the small one's, within a round.
    pub growth: Spread,
    /// That ratio in each round.
    pub round_growth: Vec<f64>,
    /// How many trades the large book made.
    pub trades: u64,
    /// How many of the large book's commands were rejected, or cancelled for lack of room.
    pub refused: u64,
}

impl BookShape {
    /// Times the shape with `orders` and with [`FACTOR`] times as many, in turn, for `rounds` rounds.
    pub fn measure(&self, orders: u32, rounds: usize) -> Growth {
        let small = self.commands(orders);
        let large = self.commands(orders * FACTOR);
        let times: Vec<_> = (0..rounds).map(|_| (self.time_ns(&small), self.time_ns(&large))).collect();
        let round_growth: Vec<_> =
            times.iter().map(|(small, large)| (1e3 * large / small).round() / 1e3).collect();
        let mut growth = Growth {
            shape: self.name,
            rulebook: self.rulebook,
            orders,
            small_ns_per_command: Spread::of(times.iter().map(|time| time.0 / small.len() as f64)).median,
            large_ns_per_command: Spread::of(times.iter().map(|time| time.1 / large.len() as f64)).median,
            growth: Spread::of(round_growth.iter().copied()),
            round_growth,
            trades: 0,
            refused: 0,
        };
        let mut engine = self.engine(&large);
        let mut events = Vec::new();
        for command in &large {
            call_engine(&mut engine, NOW, command, &mut events);
            for event in &events {
                match event.kind {
                    EventKind::Trade(_) => growth.trades += 1,
                    EventKind::Rejected { .. } | EventKind::Cancelled { reason: CancelReason::Full, .. } => {
                        growth.refused += 1;
                    }
                    _ => {}
                }
            }
        }
        growth
    }

    fn commands(&self, orders: u32) -> Vec<Command> {
        let mut script = Script::new();
        (self.write)(&mut script, orders);
        script.commands
    }

    fn engine(&self, commands: &[Command]) -> Engine {
        let mut capacity = Capacity::default();
        capacity.reserved_orders = commands.len() as u32;
        Engine::new(Rulebook::preset(self.rulebook).expect("a shape names a preset"), capacity)
    }

    fn time_ns(&self, commands: &[Command]) -> f64 {
        let mut engine = self.engine(commands);
        let mut events = Vec::with_capacity(EVENTS_RESERVED);
        let start = Instant::now();
        timed_script(&mut engine, commands, &mut events);
        start.elapsed().as_nanos().max(1) as f64
    }
}

/// `perf-scripts/growth` finds the timed work by this function's name.
#[inline(never)]
fn timed_script(engine: &mut Engine, commands: &[Command], events: &mut Vec<Event>) {
    for command in commands {
        call_engine(engine, NOW, black_box(command), events);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_engine_accepts_every_shape_and_those_that_should_trade_do() {
        let trading = ["queue", "self-trade", "short-sales", "stops", "schedule"];
        for shape in BOOKS {
            let growth = shape.measure(20, 1);
            assert_eq!(growth.refused, 0, "{}", shape.name);
            let should_trade = trading.iter().any(|word| shape.name.contains(word));
            assert_eq!(growth.trades >= 100, should_trade, "{} made {} trades", shape.name, growth.trades);
        }
    }
}
