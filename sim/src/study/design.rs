//! What a study runs.

use std::path::Path;
use std::time::Duration;

use buttonwood_analysis::quality::{Comparison, MeterOptions, StylisedFacts, Variant};
use buttonwood_core::Rulebook;

use super::question::Question;
use super::results::Results;
use crate::agents::Population;
use crate::compare::{self, DEFAULT_MIN_SAMPLE, definitions};
use crate::error::{Error, require};
use crate::recorded::Assignment;
use crate::rulebooks::{Rulebooks, parse_rulebook};
use crate::runs::{Progress, RunProgress, Seeds};
use crate::simulation::{Outcome, Setup, Simulation};

/// The clock-bound rules count from a close at 16:00, so a study is at most one day from 09:30.
const TRADING_DAY: Duration = Duration::from_secs(23_400);
/// A run reports its progress this many times.
const STEPS: u32 = 200;
const MAX_SYMBOLS: u16 = 1_000;
const MAX_AGENTS: usize = 1_000_000;

/// A market of ready-made agents, to be run under each rulebook with each seed.
///
/// A seed gives every rulebook the same path of the true value and the same random streams for the agents, so
/// differences between rulebooks are paired by seed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Study {
    /// The rulebooks of the first exchange. The default is `parity-2015`.
    pub rulebooks: Rulebooks,
    /// The rulebook of each further exchange. By default there is none.
    pub away: Vec<String>,
    /// The agents of each symbol.
    pub population: Population,
    /// The number of symbols, from 1 to 1,000. The default is 1.
    pub symbols: u16,
    /// How long each run lasts from 09:30. The default, and the most, is the whole trading day.
    pub duration: Duration,
    /// The seeds.
    pub seeds: Seeds,
    /// The definitions by which market quality is measured.
    pub meter: MeterOptions,
    /// The name and the stylised facts of the real market that the results are set beside.
    pub real: (String, StylisedFacts),
    question: Option<Question>,
}

impl Default for Study {
    fn default() -> Self {
        Self {
            rulebooks: Rulebooks::new([Rulebook::default().name()]),
            away: Vec::new(),
            population: Population::default(),
            symbols: 1,
            duration: TRADING_DAY,
            seeds: Seeds::default(),
            meter: MeterOptions::default(),
            real: ("LOBSTER's sample of AAPL on 21 June 2012".into(), StylisedFacts::AAPL_2012),
            question: None,
        }
    }
}

impl Study {
    /// The ready-made study of `question`: two hours of trading, with 20 seeds.
    pub fn of(question: Question) -> Study {
        Study {
            rulebooks: Rulebooks::new(question.rulebooks().iter().copied()),
            population: Population::preset(question.population()).expect("a question names a preset"),
            duration: Duration::from_secs(7_200),
            seeds: Seeds::new(1, 20),
            question: Some(question),
            ..Study::default()
        }
    }

    /// Makes every run. It fails with [`Error::Setting`] if a field is not valid.
    pub fn run(&self, progress: &Progress) -> Result<Results, Error> {
        let is_valid = !self.duration.is_zero() && self.duration <= TRADING_DAY;
        require(is_valid, || "a run must last more than no time, and at most a trading day of 6h30m".into())?;
        let rulebooks = self.rulebooks.resolve(&[self.stand_in(true)])?;
        let outcomes = self
            .seeds
            .run(&rulebooks, progress, |(_, rules), seed, progress| self.run_once(rules, seed, progress))?;

        let mut results = Results {
            comparison: Comparison::default(),
            groups: Vec::new(),
            messages: outcomes.iter().flatten().map(|outcome| outcome.messages).sum(),
            real: self.real.1,
            question: self.question,
        };
        for ((name, _), outcomes) in rulebooks.into_iter().zip(outcomes) {
            let split = |mut outcome: Outcome| (outcome.quality.swap_remove(0), outcome.groups);
            let (runs, groups) = outcomes.into_iter().map(split).unzip();
            results.comparison.variants.push(Variant { name, runs });
            results.groups.push(groups);
        }
        results.comparison.notes = self.notes(&results.comparison);
        Ok(results)
    }

    /// The setting that keeps a market from staying stuck. Where there is a DMM, it is only a last resort.
    fn stand_in(&self, is_first_venue: bool) -> &'static str {
        if is_first_venue && self.population.dmm.is_some() {
            "auto_specialist=60s"
        } else {
            "auto_specialist=5s"
        }
    }

    fn run_once(&self, rules: &Rulebook, seed: u64, progress: &mut RunProgress) -> Result<Outcome, Error> {
        require((1..=MAX_SYMBOLS).contains(&self.symbols), || {
            format!("a study has 1 to {MAX_SYMBOLS} symbols")
        })?;
        let mut setup = Setup::new(rules.clone());
        setup.seed = seed;
        setup.meter = self.meter;
        for name in &self.away {
            setup.venues.push(parse_rulebook(name, &[self.stand_in(false)])?);
        }
        setup.symbols = vec![self.population.symbol.clone(); self.symbols.into()];
        let mut members = Vec::new();
        for (index, symbol) in setup.symbols.iter_mut().enumerate() {
            if index > 0 {
                symbol.ticker = format!("S{}", index + 1).parse()?;
            }
            members.extend(self.population.members(index, setup.venues.len()));
            require(members.len() <= MAX_AGENTS, || format!("a study has at most {MAX_AGENTS} agents"))?;
        }
        let mut simulation = Simulation::new(setup, members)?;
        for step in 1..=STEPS {
            simulation.elapse(self.duration * step / STEPS - self.duration * (step - 1) / STEPS)?;
            progress.set(f64::from(step) / f64::from(STEPS))?;
        }
        Ok(simulation.finish())
    }

    fn notes(&self, comparison: &Comparison) -> Vec<String> {
        let Population { symbol, noise, value, momentum, makers, institutions, brokers, dmm } =
            &self.population;
        let dmm = dmm.as_ref().map_or("no DMM".into(), |dmm| {
            format!("a DMM who looks at its post every {:?} on average", dmm.handling)
        });
        let mut notes: Vec<String> =
            self.question.iter().flat_map(|one| one.background()).map(String::from).collect();
        notes.push(format!(
            "The market trades for {:?} with {}. Symbols: {}, from ${}. Each has {} noise, {} value and {} momentum \
             traders, {} market makers, {} institutions, {} floor brokers and {dmm}.",
            self.duration, self.seeds.describe(), self.symbols, symbol.price, noise.0, value.0, momentum.0, makers.0, institutions.0, brokers.0
        ));
        notes.push(
            "'taker' means the public's orders that were marketable on arrival, and 'book' its other orders."
                .into(),
        );
        if !self.away.is_empty() {
            let away = self.away.join(", ");
            notes.push(format!("The other exchanges run {away}. Only 'agents' includes what happens there."));
        }
        notes.extend(self.rulebooks.note());
        notes.extend(definitions(&self.meter, DEFAULT_MIN_SAMPLE, self.seeds.count));
        notes.push(format!(
            "The real facts are those of {}. The value's news is an input that fattens the tails.",
            self.real.0
        ));
        for variant in &comparison.variants {
            let missed = variant.missed_facts(&self.real.1);
            if !missed.is_empty() {
                notes.push(format!("Under {} this market misses: {}.", variant.name, missed.join(", ")));
            }
        }
        notes
    }
}

/// The stylised facts of a recorded file under price-time, to set beside those of a simulation.
///
/// It fails with [`Error::Input`] if the file cannot be read.
pub fn real_facts(path: &Path, progress: &Progress) -> Result<StylisedFacts, Error> {
    let options = compare::Options {
        rulebooks: Rulebooks::new(["price-time"]),
        assignment: Assignment::PUBLIC,
        ..compare::Options::default()
    };
    Ok(compare::file(path, &options, progress)?.variants[0].runs[0].facts)
}
