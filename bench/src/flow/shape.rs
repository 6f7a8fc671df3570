//! The standard generated workloads.

use super::generate::{self, Recipe, STANDARD_MESSAGES};
use super::workload::Workload;

const WALK: Recipe = Recipe {
    symbols: 1,
    live_orders: 10_000,
    mid_cents: 10_000,
    fall_ticks: 0,
    ioc_chance: 0.05,
    reprice_chance: 0.07,
    fleeting_chance: 0.0,
    floor_chance: 0.0,
    shuffled_ids: false,
    national: false,
};

/// A generated workload. `docs/guides/benchmarks.md` describes each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// Adds and cancels around a slowly walking mid.
    Walk,
    /// Shuffled ids, most orders cancelled at once, and three times the IOC orders.
    Churn,
    /// `Walk`, while the price falls through 30,000 ticks.
    Crash,
    /// `Walk`, with ten brokers and a DMM at the best prices.
    Floor,
    /// `Walk`, with ten times the live orders.
    Deep,
    /// `Walk`, spread over 1,000 symbols.
    Wide,
    /// `Walk`, with ten million live orders.
    Huge,
    /// `Walk` in the national market of 2015: price bands, ten away markets, and the floor's order types.
    Nms,
}

impl Shape {
    /// Every shape.
    pub const ALL: &[Shape] = &[
        Shape::Walk,
        Shape::Churn,
        Shape::Crash,
        Shape::Floor,
        Shape::Deep,
        Shape::Wide,
        Shape::Huge,
        Shape::Nms,
    ];

    /// The standard number of timed messages.
    pub const MESSAGES: usize = STANDARD_MESSAGES;

    /// Its name.
    pub fn name(self) -> &'static str {
        match self {
            Shape::Walk => "walk",
            Shape::Churn => "churn",
            Shape::Crash => "crash",
            Shape::Floor => "floor",
            Shape::Deep => "deep",
            Shape::Wide => "wide",
            Shape::Huge => "huge",
            Shape::Nms => "nms",
        }
    }

    fn recipe(self) -> Recipe {
        match self {
            Shape::Walk => WALK,
            Shape::Churn => Recipe {
                ioc_chance: 0.15,
                reprice_chance: 0.0,
                fleeting_chance: 0.9,
                shuffled_ids: true,
                ..WALK
            },
            Shape::Crash => Recipe { mid_cents: 40_000, fall_ticks: 30_000, ..WALK },
            Shape::Floor => Recipe { floor_chance: 0.25, ..WALK },
            Shape::Deep => Recipe { live_orders: 100_000, ..WALK },
            Shape::Wide => Recipe { symbols: 1_000, ..WALK },
            Shape::Huge => Recipe { live_orders: 10_000_000, ..WALK },
            Shape::Nms => Recipe { floor_chance: 0.1, national: true, ..WALK },
        }
    }

    /// The starting book, then `messages` timed messages. Every call gives the same ones.
    pub fn generate(self, messages: usize) -> Workload {
        generate::generate(self.name(), self.recipe(), messages)
    }
}
