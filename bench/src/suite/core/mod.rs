//! The `bench core` command.

mod report;

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use crate::flow::{self, Check, MAX_MESSAGES, Shape, Workload};
use anyhow::{Context, bail};
use buttonwood_core::Rulebook;
use clap::builder::{PossibleValuesParser, RangedU64ValueParser, TypedValueParser};

use report::Row;

const EXAMPLES: &str = "\
Examples:
  buttonwood bench core                                       the standard set
  buttonwood bench core --workload walk --rulebook parity-2015
  buttonwood bench core --file messages.csv --json            recorded flow
  buttonwood bench core --workload churn --write churn.csv    for another engine
  buttonwood bench core --memory

Exit status 1: price-time made other trades than the workload's.";

const BASELINE: &str = "price-time";
const PAIR: &[&str] = &[BASELINE, "parity-2015"];
/// What runs when no workload is named. Direct+ is not here: without a specialist it hardly trades.
const STANDARD: [(Shape, &[&str]); 6] = [
    (Shape::Walk, &[BASELINE, "parity-2015", "hybrid-2004", "hybrid-2005", "hybrid-2006"]),
    (Shape::Churn, PAIR),
    (Shape::Crash, PAIR),
    (Shape::Floor, PAIR),
    (Shape::Deep, &[BASELINE]),
    (Shape::Wide, &[BASELINE]),
];
/// A round passes over a short file until it has timed this many messages.
const MIN_FILE_MESSAGES: usize = 500_000;

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Generated workloads [default: all but huge]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', ignore_case = true, value_parser = shapes())]
    workload: Vec<Shape>,
    /// Recorded flow or a workload file; may be repeated
    #[arg(long)]
    file: Vec<PathBuf>,
    /// Rulebooks [default: price-time and parity-2015, and the hybrids too on walk in the standard set]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', value_parser = Rulebook::preset)]
    rulebook: Vec<Rulebook>,
    /// Timed messages in a generated workload
    #[arg(long, value_name = "N", default_value_t = Shape::MESSAGES, value_parser = up_to(MAX_MESSAGES))]
    messages: usize,
    /// How often to time each case; the median is reported
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = up_to(1_000))]
    rounds: usize,
    /// Write the one workload named, with its trades, to a file (- for standard output), and time nothing
    #[arg(long, value_name = "FILE", conflicts_with_all = ["rulebook", "rounds", "json"])]
    write: Option<PathBuf>,
    /// Measure memory for resting orders and idle symbols, and time nothing
    #[arg(long, conflicts_with_all = ["workload", "file", "messages", "rounds", "write"])]
    memory: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn shapes() -> impl TypedValueParser<Value = Shape> {
    PossibleValuesParser::new(Shape::ALL.iter().map(|shape| shape.name())).try_map(|name| {
        Shape::ALL
            .iter()
            .copied()
            .find(|shape| shape.name().eq_ignore_ascii_case(&name))
            .ok_or("no such workload")
    })
}

fn up_to(limit: usize) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=limit as u64)
}

/// A workload and the rulebooks to run it under.
struct Case {
    workload: Workload,
    rulebooks: Vec<Rulebook>,
    passes_per_round: usize,
}

impl Case {
    fn messages_per_round(&self) -> usize {
        self.passes_per_round * self.workload.timed().len()
    }

    fn ns_per_message(&self, rules: &Rulebook) -> f64 {
        let total: Duration = (0..self.passes_per_round).map(|_| flow::time(&self.workload, rules)).sum();
        total.as_nanos() as f64 / self.messages_per_round() as f64
    }

    /// The counts of one pass, and the latencies of a round.
    fn check(&self, rules: &Rulebook) -> Check {
        let mut check = flow::check(&self.workload, rules);
        for _ in 1..self.passes_per_round {
            check.latency_ns += flow::check(&self.workload, rules).latency_ns;
        }
        check
    }
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    if let Some(path) = &args.write {
        return write(&args, path);
    }
    if cfg!(debug_assertions) {
        tracing::warn!("this is a debug build; measure with --release");
    }
    if args.memory {
        return memory(&args);
    }
    let rows = measure(&cases(&args)?, args.rounds);
    report::print(&rows, args.json)?;
    let faults: Vec<_> = rows.iter().filter_map(Row::fault).collect();
    for fault in &faults {
        tracing::error!("{fault}");
    }
    Ok(if faults.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

impl Args {
    fn is_standard(&self) -> bool {
        self.workload.is_empty() && self.file.is_empty()
    }

    fn rulebooks_or(&self, presets: &[&str]) -> anyhow::Result<Vec<Rulebook>> {
        if self.rulebook.is_empty() {
            return presets.iter().map(|name| Ok(Rulebook::preset(name)?)).collect();
        }
        Ok(self.rulebook.clone())
    }
}

fn cases(args: &Args) -> anyhow::Result<Vec<Case>> {
    // Files come first, so that a bad one fails at once.
    let files = args.file.iter().map(Workload::open).collect::<Result<Vec<_>, _>>()?;
    let named = args.workload.iter().map(|shape| (*shape, PAIR));
    let mut cases = Vec::new();
    for (shape, presets) in named.chain(STANDARD.into_iter().filter(|_| args.is_standard())) {
        let workload = shape.generate(args.messages);
        cases.push(Case { workload, rulebooks: args.rulebooks_or(presets)?, passes_per_round: 1 });
    }
    for workload in files {
        let passes_per_round = MIN_FILE_MESSAGES.div_ceil(workload.timed().len()).min(100);
        cases.push(Case { workload, rulebooks: args.rulebooks_or(PAIR)?, passes_per_round });
    }
    Ok(cases)
}

/// Each round times every case once, so that a change in the host's speed falls on all alike.
fn measure(cases: &[Case], rounds: usize) -> Vec<Row> {
    let runs: Vec<_> =
        cases.iter().flat_map(|case| case.rulebooks.iter().map(move |rules| (case, rules))).collect();
    let mut samples = vec![Vec::new(); runs.len()];
    for _ in 0..rounds {
        for ((case, rules), samples) in runs.iter().zip(&mut samples) {
            samples.push(case.ns_per_message(rules));
        }
    }
    runs.iter().zip(samples).map(|((case, rules), samples)| Row::new(case, rules, samples)).collect()
}

fn write(args: &Args, path: &Path) -> anyhow::Result<ExitCode> {
    let workload = match (&args.workload[..], &args.file[..]) {
        ([shape], []) => shape.generate(args.messages),
        ([], [file]) => Workload::open(file)?,
        _ => bail!("--write takes one workload: name it with --workload or --file"),
    };
    if path == Path::new("-") {
        workload.write(&mut BufWriter::new(io::stdout().lock()))?;
    } else {
        let written = File::create_new(path).and_then(|file| workload.write(&mut BufWriter::new(file)));
        written.with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(ExitCode::SUCCESS)
}

fn memory(args: &Args) -> anyhow::Result<ExitCode> {
    let [rules] = &args.rulebooks_or(&[BASELINE])?[..] else { bail!("--memory takes one rulebook") };
    let footprint = flow::footprint(rules).context("cannot read this process's use of memory")?;
    report::print_footprint(&footprint, args.json)?;
    Ok(ExitCode::SUCCESS)
}
