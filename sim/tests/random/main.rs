//! Seeded random flow against the engine. A failure is shrunk, and printed as a scenario.
//!
//! `BUTTONWOOD_SEEDS=1000 cargo test --release -p buttonwood-sim --test random` searches further.

mod audit;
mod naive;
mod snapshots;

use std::panic::{AssertUnwindSafe, catch_unwind};

use buttonwood_core::{Command, Rulebook, Time};
use buttonwood_sim::random::{self, Mix};
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

/// A command and the time at which it arrives.
type Step = (Time, Command);

/// What is wrong.
type Verdict = Result<(), String>;

/// Ends a check with a fault unless `$holds`.
macro_rules! ensure {
    ($holds:expr, $($fault:tt)*) => {
        if !$holds {
            return Err(format!($($fault)*));
        }
    };
}
use ensure;

const STEPS: usize = 300;

fn seeds(default: u64) -> std::ops::Range<u64> {
    0..std::env::var("BUTTONWOOD_SEEDS").map_or(default, |seeds| seeds.parse().unwrap())
}

fn preset(name: &str) -> Rulebook {
    Rulebook::preset(name).unwrap()
}

fn presets() -> Vec<Rulebook> {
    Rulebook::PRESETS.iter().map(|name| preset(name)).collect()
}

/// The value of a parameter, as a scenario writes it.
fn parameter(rules: &Rulebook, name: &str) -> String {
    rules.parameters().into_iter().find(|parameter| parameter.name == name).unwrap().value
}

/// `name`, and in turn `name` with what `serve` and a schedule switch on.
fn variant(name: &str, seed: u64) -> Rulebook {
    random::variant(&preset(name), seed)
}

/// A rulebook that takes a few parameters from other presets, as a user may.
fn blend(seed: u64) -> Rulebook {
    let mut random = SmallRng::seed_from_u64(seed);
    let mut rules = variant(Rulebook::PRESETS.choose(&mut random).unwrap(), seed);
    for parameter in preset(Rulebook::PRESETS.choose(&mut random).unwrap()).parameters() {
        if random.random_ratio(1, 3) {
            rules.set(parameter.name, &parameter.value).unwrap();
        }
    }
    rules.set("round_lot", ["100", "100", "10", "1"].choose(&mut random).unwrap()).unwrap();
    rules
}

fn search(rules: &Rulebook, mix: Mix, seed: u64, check: impl Fn(&Rulebook, &[Step]) -> Verdict) {
    let fault = |steps: &[Step]| {
        catch_unwind(AssertUnwindSafe(|| check(rules, steps))).map_or(Some("a panic".into()), Result::err)
    };
    let steps = random::generate(rules, mix, seed, STEPS);
    if fault(&steps).is_some() {
        let steps = random::shrink(steps, |steps| fault(steps).is_some());
        panic!("seed {seed}: {}\n\n{}", fault(&steps).unwrap(), random::write(rules, &steps));
    }
}

#[test]
fn surveillance_finds_nothing() {
    let report = random::search(&presets(), seeds(600), 2, &|_| {});
    let scenarios: String = report.faults.iter().map(|fault| fault.scenario.as_str()).collect();
    assert!(report.summary.trades > 0 && scenarios.is_empty(), "{scenarios}");
}

#[test]
fn a_search_does_not_depend_on_its_threads() {
    let [one, three] = [1, 3].map(|threads| random::search(&presets(), 0..90, threads, &|_| {}).summary);
    assert_eq!(format!("{one:?}"), format!("{three:?}"));
}

#[test]
fn a_naive_book_agrees_under_price_time() {
    seeds(40).for_each(|seed| search(&preset("price-time"), Mix::Plain, seed, naive::agrees));
}

#[test]
fn a_naive_book_agrees_under_parity_2015() {
    for seed in seeds(60) {
        let mut rules = preset("parity-2015");
        rules.set("hidden_orders", if seed % 2 == 0 { "off" } else { "on" }).unwrap();
        search(&rules, Mix::Plain, seed, naive::agrees);
    }
}

macro_rules! for_each_preset {
    ($($module:ident: $name:literal,)*) => {$(
        mod $module {
            use super::*;

            #[test]
            fn keeps_the_invariants() {
                seeds(24).for_each(|seed| search(&variant($name, seed), Mix::Whole, seed, audit::shares));
            }

            #[test]
            fn carries_on_from_any_snapshot() {
                seeds(4).for_each(|seed| search(&variant($name, seed), Mix::Whole, seed, snapshots::restored));
            }

            #[test]
            fn survives_a_forged_snapshot() {
                seeds(2).for_each(|seed| search(&variant($name, seed), Mix::Whole, seed, snapshots::forged));
            }

            #[test]
            fn a_follower_keeps_the_same_orders() {
                seeds(8).for_each(|seed| search(&variant($name, seed), Mix::Whole, seed, snapshots::followed));
            }

            #[test]
            fn survives_nonsense() {
                seeds(8).for_each(|seed| search(&variant($name, seed), Mix::Nonsense, seed, audit::shares));
            }
        }
    )*};
}

for_each_preset! {
    price_time: "price-time",
    direct_plus_2001: "direct-plus-2001",
    hybrid_2004: "hybrid-2004",
    hybrid_2005: "hybrid-2005",
    hybrid_2006: "hybrid-2006",
    parity_2015: "parity-2015",
}

#[test]
fn any_blend_of_the_presets_conserves_shares() {
    seeds(40).for_each(|seed| search(&blend(seed), Mix::Whole, seed, audit::shares));
}
