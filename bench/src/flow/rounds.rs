//! Times several workloads and rulebooks in turn, so that their ratios come from one run.

use std::time::Duration;

use buttonwood_core::Rulebook;
use serde::Serialize;

use super::measure::{Batches, Check, check, time};
use super::workload::Workload;
use crate::statistics::Spread;

/// A round passes over a short file until it has timed this many messages.
const MIN_FILE_MESSAGES: usize = 500_000;
const MAX_PASSES: usize = 100;

/// A workload and the rulebooks to run it under.
pub struct Case {
    workload: Workload,
    batches: Option<Batches>,
    rulebooks: Vec<Rulebook>,
    passes_per_round: usize,
    /// The name of the simpler workload that this one is compared with.
    calm_workload: String,
}

impl Case {
    /// A case that is timed once in each round, and compared with the workload called `calm_workload`.
    pub fn new(workload: Workload, rulebooks: Vec<Rulebook>, calm_workload: &str) -> Case {
        let batches = Batches::of(&workload);
        Case { workload, batches, rulebooks, passes_per_round: 1, calm_workload: calm_workload.to_owned() }
    }

    /// The same case, passed over in each round often enough for a steady figure.
    pub fn repeated(self) -> Case {
        let passes_per_round = MIN_FILE_MESSAGES.div_ceil(self.workload.timed().len()).min(MAX_PASSES);
        Case { passes_per_round, ..self }
    }

    fn messages_per_round(&self) -> usize {
        self.passes_per_round * self.workload.timed().len()
    }

    fn ns_per_message(&self, time_pass: impl Fn(&Workload) -> Duration) -> f64 {
        let total: Duration = (0..self.passes_per_round).map(|_| time_pass(&self.workload)).sum();
        (total.as_nanos() as f64 / self.messages_per_round() as f64 * 100.0).round() / 100.0
    }

    /// The counts of one pass, and the latencies of a round.
    fn check(&self, rules: &Rulebook) -> Check {
        let mut first = check(&self.workload, rules);
        for _ in 1..self.passes_per_round {
            first.latency_ns += check(&self.workload, rules).latency_ns;
        }
        first
    }
}

/// The result of one workload under one rulebook. `docs/guides/benchmarks.md` defines each field.
#[derive(Clone, Debug, Serialize)]
#[allow(missing_docs)]
pub struct Row {
    pub workload: String,
    pub rulebook: &'static str,
    pub ns_per_message: f64,
    pub min_ns_per_message: f64,
    pub max_ns_per_message: f64,
    pub round_ns_per_message: Vec<f64>,
    pub batch_ns_per_message: Option<f64>,
    pub ratio_to_price_time: Option<f64>,
    pub ratio_to_calm: Option<f64>,
    pub p50_ns: u64,
    pub p99_ns: u64,
    pub p999_ns: u64,
    pub messages_per_round: usize,
    pub messages: usize,
    pub events: u64,
    pub trades: u64,
    pub rejected: u64,
    pub slow_quotes: u64,
    /// Why the figure does not measure what it claims to, if it does not.
    #[serde(skip)]
    pub fault: Option<String>,
}

/// One workload under one rulebook, with its time in each round so far.
struct Run<'a> {
    case: &'a Case,
    rules: &'a Rulebook,
    samples_ns: Vec<f64>,
    batch_samples_ns: Vec<f64>,
}

/// Times every case once in each of `rounds` rounds, so that a change in the host's speed affects all alike.
pub fn measure(cases: &[Case], rounds: usize) -> Vec<Row> {
    let mut runs = Vec::new();
    for case in cases {
        runs.extend(case.rulebooks.iter().map(|rules| Run {
            case,
            rules,
            samples_ns: Vec::new(),
            batch_samples_ns: Vec::new(),
        }));
    }
    for _ in 0..rounds {
        for run in &mut runs {
            run.samples_ns.push(run.case.ns_per_message(|workload| time(workload, run.rules)));
            if let Some(batches) = &run.case.batches {
                run.batch_samples_ns
                    .push(run.case.ns_per_message(|workload| batches.time(workload, run.rules)));
            }
        }
    }
    runs.iter().map(|run| run.row(&runs)).collect()
}

impl Run<'_> {
    fn row(&self, all: &[Run<'_>]) -> Row {
        let workload = &self.case.workload;
        let check = self.case.check(self.rules);
        let spread = Spread::of(self.samples_ns.iter().copied());
        Row {
            workload: workload.name.clone(),
            rulebook: self.rules.name(),
            ns_per_message: spread.median,
            min_ns_per_message: spread.min,
            max_ns_per_message: spread.max,
            round_ns_per_message: self.samples_ns.clone(),
            batch_ns_per_message: self
                .case
                .batches
                .as_ref()
                .map(|_| Spread::of(self.batch_samples_ns.iter().copied()).median),
            ratio_to_price_time: self.ratio_to(all, &workload.name, "price-time"),
            ratio_to_calm: self.ratio_to(all, &self.case.calm_workload, self.rules.name()),
            p50_ns: check.latency_ns.value_at_quantile(0.5),
            p99_ns: check.latency_ns.value_at_quantile(0.99),
            p999_ns: check.latency_ns.value_at_quantile(0.999),
            messages_per_round: self.case.messages_per_round(),
            messages: workload.timed().len(),
            events: check.events,
            trades: check.trades,
            rejected: check.rejected,
            slow_quotes: check.slow_quotes,
            fault: self.fault(&check),
        }
    }

    /// The median, over the rounds, of this run's time divided by that of another run in the same round.
    fn ratio_to(&self, all: &[Run<'_>], workload: &str, rulebook: &str) -> Option<f64> {
        let other =
            all.iter().find(|run| run.case.workload.name == workload && run.rules.name() == rulebook)?;
        let ratios = self.samples_ns.iter().zip(&other.samples_ns).map(|(own, other)| own / other);
        Some(Spread::of(ratios).median)
    }

    fn fault(&self, check: &Check) -> Option<String> {
        if let Some(reason) = check.refused_setup {
            return Some(format!("{} refused an order of the starting book: {reason}", self.rules.name()));
        }
        let has_own_rules = self.case.workload.rules.are_those_of(self.rules);
        let index = check.first_wrong_trade.filter(|_| has_own_rules)?;
        Some(format!("message {} makes other trades than the workload's", index + 1))
    }
}
