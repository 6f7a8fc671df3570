//! Runs many random scenarios under surveillance, and shrinks one example of each kind of fault.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;

use buttonwood_analysis::surveillance::{Check, Finding, Summary, Surveillance, Timers};
use buttonwood_core::{Command, Rulebook, Time};

use super::dice::Mix;
use super::flow::generate;
use super::script::write;
use super::shrink::shrink;
use crate::scenario::Script;
use crate::surveil::SurveilledEngine;

/// The numbers of commands in a scenario. Short ones keep the book thin, where orders sweep through it.
const LENGTHS: [usize; 5] = [20, 30, 50, 80, 120];
/// How many seeds a thread takes at a time.
const SEEDS_PER_TURN: usize = 256;

thread_local! {
    static CURRENT_SEED: Cell<Option<u64>> = const { Cell::new(None) };
}

/// What a search has checked and found.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The number of scenarios.
    pub scenarios: u64,
    /// The counts of all scenarios. Each ends at its first finding.
    pub summary: Summary,
    /// One example of each kind of fault: a rulebook, a check and a rule.
    pub faults: Vec<Fault>,
}

/// One kind of fault.
#[derive(Debug)]
#[non_exhaustive]
pub struct Fault {
    /// The lowest seed that has it.
    pub seed: u64,
    /// The number of scenarios that have it.
    pub count: u64,
    /// A shortest scenario that has it, under a comment that says what is wrong.
    pub scenario: String,
}

/// The check and the rule of a finding. There is none where the engine panicked.
type Kind = Option<(Check, &'static str)>;

/// How a scenario failed, and a sentence about it.
type Failure = (Kind, String);

#[derive(Default)]
struct Tally {
    summary: Summary,
    /// For each kind under each rulebook, the lowest seed and the number of scenarios.
    kinds: BTreeMap<(&'static str, Kind), (u64, u64)>,
}

/// Runs one scenario for each of `seeds` on `threads` threads, taking the `rulebooks` in turn.
///
/// The report does not depend on the number of threads. `progress` is told how many more scenarios are done.
///
/// # Panics
/// If `rulebooks` is empty.
pub fn search(
    rulebooks: &[Rulebook],
    seeds: Range<u64>,
    threads: usize,
    progress: &(dyn Fn(u64) + Sync),
) -> Report {
    assert!(!rulebooks.is_empty(), "a search needs a rulebook");
    let scenarios = seeds.end.saturating_sub(seeds.start);
    let seeds = Mutex::new(seeds);
    let tally = Mutex::new(Tally::default());
    let work = || loop {
        let turn: Vec<u64> = seeds.lock().expect("no thread panics").by_ref().take(SEEDS_PER_TURN).collect();
        if turn.is_empty() {
            return;
        }
        for seed in turn.iter().copied() {
            let (rules, steps) = scenario(rulebooks, seed);
            let (summary, failure) = run(&rules, &steps, |_| true);
            let mut tally = tally.lock().expect("no thread panics");
            tally.summary.add(&summary);
            if let Some((kind, _)) = failure {
                let (lowest, count) = tally.kinds.entry((rules.name(), kind)).or_insert((seed, 0));
                *lowest = seed.min(*lowest);
                *count += 1;
            }
        }
        progress(turn.len() as u64);
    };
    std::thread::scope(|scope| (0..threads.max(1)).for_each(|_| drop(scope.spawn(work))));
    let Tally { summary, kinds } = tally.into_inner().expect("no thread panics");
    let fault = |((_, kind), (seed, count))| Fault { seed, count, scenario: example(rulebooks, seed, kind) };
    Report { scenarios, summary, faults: kinds.into_iter().map(fault).collect() }
}

/// The seed that this thread is running, for the message of a panic that ends the program.
pub fn current_seed() -> Option<u64> {
    CURRENT_SEED.get()
}

/// `rules`, or for three numbers in four, `rules` with some of what a running exchange switches on.
pub fn variant(rules: &Rulebook, number: u64) -> Rulebook {
    let overrides: &[_] = match number % 4 {
        1 => &[("auto_specialist", "1s")],
        2 => &[("computed_bands", "on"), ("band_percent", "1,2,20,75"), ("band_pause", "20s")],
        3 => &[("auto_specialist", "3s"), ("close_at", "16:00")],
        _ => &[],
    };
    let mut rules = rules.clone();
    for (parameter, value) in overrides {
        rules.set(parameter, value).expect("every rulebook has these parameters");
    }
    rules
}

fn scenario(rulebooks: &[Rulebook], seed: u64) -> (Rulebook, Vec<(Time, Command)>) {
    CURRENT_SEED.set(Some(seed));
    let count = rulebooks.len() as u64;
    let round = seed / count;
    let rules = variant(&rulebooks[(seed % count) as usize], round);
    let steps = generate(&rules, Mix::Whole, seed, LENGTHS[(round % LENGTHS.len() as u64) as usize]);
    (rules, steps)
}

fn kind_of(finding: &Finding) -> Kind {
    Some((finding.check, finding.rule))
}

fn failure_of(finding: &Finding, order: Option<String>) -> Failure {
    let mut unnumbered = finding.clone();
    unnumbered.order = None;
    (kind_of(finding), format!("{unnumbered}{}", order.map_or(String::new(), |order| format!(" ({order})"))))
}

fn catching(run: impl FnOnce() -> Option<Failure>) -> Option<Failure> {
    catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|_| Some((None, "the engine panics".into())))
}

/// Runs commands up to the first finding that `is_wanted`.
fn run(
    rules: &Rulebook,
    steps: &[(Time, Command)],
    is_wanted: impl Fn(Kind) -> bool,
) -> (Summary, Option<Failure>) {
    let mut market = SurveilledEngine::new(rules);
    let failure = catching(|| {
        steps.iter().find_map(|(time, command)| {
            let finding =
                market.apply(*time, command).1.iter().find(|finding| is_wanted(kind_of(finding)))?;
            Some(failure_of(finding, finding.order.map(|order| format!("o{order}"))))
        })
    });
    (market.summary().clone(), failure)
}

/// The same through the scenario that the commands are written as, which is what the user will run.
fn run_as_scenario(rules: &Rulebook, steps: &[(Time, Command)], kind: Kind) -> Option<Failure> {
    let script = Script::parse("random", &write(rules, steps)).ok()?;
    let mut surveillance = Surveillance::new(rules, Timers::OnTime);
    catching(|| {
        let mut failure = None;
        script.play(rules.clone(), |applied| {
            let findings = surveillance.check(applied.time, applied.command, applied.events);
            if let Some(finding) =
                findings.iter().find(|finding| failure.is_none() && kind_of(finding) == kind)
            {
                failure =
                    Some(failure_of(finding, finding.order.map(|order| script.names().order(order).into())));
            }
        });
        failure
    })
}

/// Shrinks the scenario of `seed`, which has a fault of this kind.
fn example(rulebooks: &[Rulebook], seed: u64, kind: Kind) -> String {
    let (mut rules, mut steps) = scenario(rulebooks, seed);
    let directly = |rules: &Rulebook, steps: &[_]| {
        run(rules, steps, |found| found == kind).1.filter(|found| found.0 == kind)
    };
    let as_scenario =
        |rules: &Rulebook, steps: &[_]| run_as_scenario(rules, steps, kind).filter(|found| found.0 == kind);
    // A scenario cannot say some commands, such as a replace with a new id. Shrinking often takes those away.
    if as_scenario(&rules, &steps).is_none() {
        steps = shrink(steps, |steps| directly(&rules, steps).is_some());
    }
    let comment = if as_scenario(&rules, &steps).is_some() {
        let plain = &rulebooks[(seed % rulebooks.len() as u64) as usize];
        steps = shrink(steps, |steps| as_scenario(&rules, steps).is_some());
        if as_scenario(plain, &steps).is_some() {
            rules = plain.clone();
        }
        as_scenario(&rules, &steps).map(|(_, sentence)| sentence)
    } else {
        let caveat = "\n# The fault needs a command that a scenario cannot say exactly.";
        directly(&rules, &steps).map(|(_, sentence)| sentence + caveat)
    };
    format!("# Seed {seed}: {}\n{}", comment.unwrap_or_default(), write(&rules, &steps))
}
