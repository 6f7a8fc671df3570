//! Runs whole clusters on a fake clock, network and disk, with every fault drawn from one seed.
//!
//! `BUTTONWOOD_SEEDS=N` runs seed N alone, and `BUTTONWOOD_SEEDS=FROM..TO` runs a range.

mod checker;
mod host;
mod network;
mod world;

use std::ops::Range;
use std::panic::catch_unwind;

use host::Bug;
use world::{Totals, World};

const QUICK_SEEDS: Range<u64> = 0..24;

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var("BUTTONWOOD_SEEDS") else { return QUICK_SEEDS };
    let mut numbers =
        text.split("..").map(|digits| digits.parse().expect("BUTTONWOOD_SEEDS is N or FROM..TO"));
    let first = numbers.next().unwrap();
    first..numbers.next().unwrap_or(first + 1)
}

#[test]
fn no_acknowledged_entry_is_lost_and_the_cluster_recovers() {
    let mut totals = Totals::default();
    for seed in seeds() {
        let run = catch_unwind(|| World::new(seed, None).run());
        totals +=
            run.unwrap_or_else(|_| panic!("seed {seed} failed; repeat it with BUTTONWOOD_SEEDS={seed}"));
    }
    println!("{totals:?}");
    let Totals { runs, acknowledged, terms, losses, snapshots_installed } = totals;
    let was_eventful =
        acknowledged > 100 * runs && terms > 3 * runs && losses > runs / 2 && snapshots_installed > runs / 2;
    assert!(runs < 20 || was_eventful, "the runs were too quiet to show anything");
}

#[test]
fn a_seed_gives_the_same_run_each_time() {
    assert_eq!(World::new(1, None).run(), World::new(1, None).run());
}

/// Returns whether the checker reports a lost entry in some run with `bug`.
fn is_caught(bug: Bug) -> bool {
    (0..400).filter_map(|seed| catch_unwind(|| World::new(seed, Some(bug)).run()).err()).any(|panic| {
        panic
            .downcast_ref::<String>()
            .is_some_and(|message| message.contains("an acknowledged entry is lost"))
    })
}

#[test]
fn the_checker_catches_a_leader_that_acknowledges_before_the_commit() {
    assert!(is_caught(Bug::AcknowledgesEarly));
}

#[test]
fn the_checker_catches_a_node_that_votes_after_losing_its_disk() {
    assert!(is_caught(Bug::VotesAfterWipe));
}
