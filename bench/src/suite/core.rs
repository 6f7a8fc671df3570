//! `bench core`: the matching core alone, on generated and recorded flow.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow, bail};
use buttonwood_analysis::printable;
use buttonwood_analysis::table::Cell;
use buttonwood_core::Rulebook;
use clap::builder::{PossibleValuesParser, RangedU64ValueParser, TypedValueParser};

use super::host::Host;
use super::output::{OnHost, print_json, print_json_rows, print_notes, print_table, warn_of_a_debug_build};
use crate::flow::{self, Case, Idle, MAX_MESSAGES, Row, Shape, Workload};

const EXAMPLES: &str = "\
Examples:
  buttonwood bench core                                          the standard set
  buttonwood bench core --workload walk,nms --rulebook parity-2015
  buttonwood bench core --workload walk --idle none --idle all   the cost of rules that never act
  buttonwood bench core --file messages.csv --json               recorded flow
  buttonwood bench core --workload churn --write churn.csv       for another engine
  buttonwood bench core --memory

Exit status 1: the engine made other trades than the workload's, or refused its starting book.";

const PRICE_TIME: &str = "price-time";
const PARITY: &str = "parity-2015";
const PAIR: &[&str] = &[PRICE_TIME, PARITY];
/// What runs when no workload is named. Direct+ is left out, since it hardly trades without a specialist.
const STANDARD: [(Shape, &[&str]); 7] = [
    (Shape::Walk, &[PRICE_TIME, PARITY, "hybrid-2004", "hybrid-2005", "hybrid-2006"]),
    (Shape::Nms, &[PARITY]),
    (Shape::Churn, PAIR),
    (Shape::Crash, PAIR),
    (Shape::Floor, PAIR),
    (Shape::Deep, &[PRICE_TIME]),
    (Shape::Wide, &[PRICE_TIME]),
];

/// The flags of `bench core`.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Generated workloads [default: all but huge]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', ignore_case = true, value_parser = shapes())]
    workload: Vec<Shape>,
    /// Recorded flow or a workload file; may be repeated
    #[arg(long)]
    file: Vec<PathBuf>,
    /// Rulebooks [default: price-time and parity-2015, the hybrids too on walk in the standard set, and
    /// parity-2015 alone on nms and with --idle]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', value_parser = Rulebook::preset)]
    rulebook: Vec<Rulebook>,
    /// Override a parameter of every rulebook; may be repeated
    #[arg(long, value_name = "NAME=VALUE")]
    rule: Vec<String>,
    /// Run each plain workload with conditions that never act: any of bands, away, midpoint and pegs, or all, or
    /// none; may be repeated
    #[arg(long, value_name = "CONDITION,...", value_parser = conditions)]
    idle: Vec<Conditions>,
    /// Timed messages in a generated workload
    #[arg(long, value_name = "N", default_value_t = Shape::MESSAGES, value_parser = up_to(MAX_MESSAGES))]
    messages: usize,
    /// How often to time each case; the median is reported
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = up_to(1_000))]
    rounds: usize,
    /// Write the one workload named, with its trades, to a file (- for standard output), and time nothing
    #[arg(long, value_name = "FILE", conflicts_with_all = ["rulebook", "rule", "idle", "rounds", "json"])]
    write: Option<PathBuf>,
    /// Measure memory for resting orders and idle symbols, and time nothing
    #[arg(long, conflicts_with_all = ["workload", "file", "idle", "messages", "rounds", "write"])]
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

/// The idle conditions of one `--idle` flag.
#[derive(Clone)]
struct Conditions(Vec<Idle>);

fn conditions(text: &str) -> Result<Conditions, &'static str> {
    let names: Vec<_> = text.split(',').collect();
    let is_known = |name: &&str| Idle::ALL.iter().any(|condition| condition.name() == *name);
    match text {
        "none" => Ok(Conditions(Vec::new())),
        "all" => Ok(Conditions(Idle::ALL.to_vec())),
        _ if names.iter().all(is_known) => {
            Ok(Conditions(Idle::ALL.iter().copied().filter(|idle| names.contains(&idle.name())).collect()))
        }
        _ => Err("expected all, none, or any of bands, away, midpoint and pegs"),
    }
}

/// Does what `args` ask for, and prints the results.
pub fn run(args: &Args) -> Result<ExitCode> {
    if let Some(path) = &args.write {
        return write(args, path);
    }
    warn_of_a_debug_build();
    let host = Host::now();
    if args.memory {
        return memory(args, &host);
    }
    let rows = flow::measure(&args.cases()?, args.rounds);
    if args.json {
        print_json_rows(&rows, &host)?;
    } else {
        print_rows(&rows, &host)?;
    }
    let mut status = ExitCode::SUCCESS;
    for row in &rows {
        if let Some(fault) = &row.fault {
            tracing::error!("{}: {fault}", printable(&row.workload));
            status = ExitCode::FAILURE;
        }
    }
    Ok(status)
}

impl Args {
    /// The rulebooks that the flags name, or else `presets`, with the flags' overrides.
    fn rulebooks_or(&self, presets: &[&str]) -> Result<Vec<Rulebook>> {
        let mut rulebooks = self.rulebook.clone();
        if rulebooks.is_empty() {
            rulebooks = presets.iter().map(|name| Rulebook::preset(name)).collect::<Result<_, _>>()?;
        }
        for rule in &self.rule {
            let (parameter, value) = rule.split_once('=').context("--rule takes NAME=VALUE")?;
            for rulebook in &mut rulebooks {
                rulebook.set(parameter, value).context("--rule")?;
            }
        }
        Ok(rulebooks)
    }

    fn cases(&self) -> Result<Vec<Case>> {
        // Files are read first, so that a bad one fails at once.
        let files = self.file.iter().map(Workload::open).collect::<Result<Vec<_>, _>>()?;
        let is_standard = self.workload.is_empty() && files.is_empty();
        let named = self.workload.iter().map(|shape| (*shape, PAIR));
        let mut cases = Vec::new();
        for (shape, presets) in named.chain(STANDARD.into_iter().filter(|_| is_standard)) {
            let workload = shape.generate(self.messages);
            let has_idle_twin = is_standard && shape == Shape::Walk && self.idle.is_empty();
            let twin =
                (has_idle_twin && self.rulebook.is_empty()).then(|| self.idle_case(&workload, Idle::ALL));
            cases.extend(self.cases_of(workload, presets)?);
            cases.extend(twin.transpose()?);
        }
        for workload in files {
            cases.extend(self.cases_of(workload, PAIR)?.into_iter().map(Case::repeated));
        }
        Ok(cases)
    }

    /// One case for each `--idle` flag, or the workload as it is. `presets` are the defaults for a plain workload.
    fn cases_of(&self, workload: Workload, presets: &[&str]) -> Result<Vec<Case>> {
        if !workload.is_plain() {
            let rulebooks = self.rulebooks_or(&[&workload.rules.preset])?;
            return Ok(vec![Case::new(workload, rulebooks, Shape::Walk.name())]);
        }
        if self.idle.is_empty() {
            return Ok(vec![Case::new(workload, self.rulebooks_or(presets)?, "")]);
        }
        self.idle.iter().map(|conditions| self.idle_case(&workload, &conditions.0)).collect()
    }

    fn idle_case(&self, calm: &Workload, conditions: &[Idle]) -> Result<Case> {
        let workload = calm.with_idle(conditions).map_err(|cause| anyhow!("--idle: {cause}"))?;
        Ok(Case::new(workload, self.rulebooks_or(&[PARITY])?, &calm.name))
    }
}

fn print_rows(rows: &[Row], host: &Host) -> Result<()> {
    let columns = [
        "workload",
        "rulebook",
        "ns",
        "spread %",
        "batch ns",
        "/price-time",
        "/calm",
        "p99.9 ns",
        "trades",
        "rejected",
    ];
    let ratio = |ratio: Option<f64>| ratio.map_or(Cell::Empty, |ratio| Cell::rounded(ratio, 2));
    let cells = |row: &Row| {
        vec![
            Cell::text(&row.workload),
            row.rulebook.into(),
            Cell::rounded(row.ns_per_message, 1),
            Cell::rounded(100.0 * (row.max_ns_per_message - row.min_ns_per_message) / row.ns_per_message, 0),
            row.batch_ns_per_message.map_or(Cell::Empty, |ns| Cell::rounded(ns, 1)),
            ratio(row.ratio_to_price_time),
            ratio(row.ratio_to_calm),
            row.p999_ns.into(),
            row.trades.into(),
            row.rejected.into(),
        ]
    };
    print_table("The core's time for a message", &columns, rows.iter().map(cells))?;
    let slow = rows.iter().filter(|row| row.slow_quotes > 0);
    print_notes(
        slow.map(|row| format!("{} was not always automatic under {}.", row.workload, row.rulebook)),
    )?;
    print_notes([
        "The spread is the slowest round less the fastest.",
        "batch ns is the time through Engine::apply_batch. All other figures are for one call a command, as in serve.",
        "/price-time is the ratio to price-time on the same workload.",
        "/calm is the ratio to the same workload without idle conditions, and for nms to walk.",
        &format!("{host}."),
    ])
}

fn write(args: &Args, path: &Path) -> Result<ExitCode> {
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

fn memory(args: &Args, host: &Host) -> Result<ExitCode> {
    let [rules] = &args.rulebooks_or(&[PRICE_TIME])?[..] else { bail!("--memory takes one rulebook") };
    let footprint = flow::footprint(rules).context("cannot read this process's use of memory")?;
    if args.json {
        print_json(&OnHost { result: &footprint, host })?;
    } else {
        let least = footprint.min_bytes_per_order;
        let most = footprint.max_bytes_per_order;
        print_notes([
            format!("a resting order        {least:.1} to {most:.1} bytes"),
            format!("10,000 idle symbols    {:.1} MB", footprint.idle_symbols_bytes as f64 / 1e6),
            format!("10,000 quoted symbols  {:.1} MB", footprint.quoted_symbols_bytes as f64 / 1e6),
            format!("{host}."),
        ])?;
    }
    Ok(ExitCode::SUCCESS)
}
