//! The `surveil` command: checks a journal, a scenario, recorded flow or random scenarios against the rules.

mod random;
mod sources;
mod tables;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use buttonwood_core::{Rulebook, Ticker};
use buttonwood_feed::recorded::Flow;
use buttonwood_feed::text::Spool;
use buttonwood_sim::scenario::Script;

use self::tables::Report;
use crate::format::FormatArgs;
use crate::replay::overridden;

const EXAMPLES: &str = "\
Examples:
  buttonwood surveil examples/sweep.scenario
  buttonwood surveil journal/
  buttonwood surveil messages.csv --rulebook parity-2015 --set computed_bands=on
  buttonwood surveil --random 1000000

Exit status: 0 where nothing is found, 1 where something is, 2 on an error.
docs/guides/surveillance.md lists the checks and the exemptions.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A journal's folder, a scenario, or recorded flow in any format that `replay` reads; - is standard input
    #[arg(required_unless_present = "random")]
    path: Option<PathBuf>,
    /// The rulebook [default: a scenario's own, price-time for recorded flow, all six for --random]
    #[arg(long, value_name = "NAME", value_parser = Rulebook::preset)]
    rulebook: Option<Rulebook>,
    /// Override a parameter of the rulebook; may be repeated
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,
    /// The symbol of a recorded file that names none [default: from a LOBSTER file's name, or STOCK]
    #[arg(long, value_name = "TICKER", value_parser = |text: &str| text.to_ascii_uppercase().parse::<Ticker>())]
    #[arg(conflicts_with = "random")]
    symbol: Option<Ticker>,
    /// List at most this many findings; all of them are counted
    #[arg(long, value_name = "N", default_value_t = 1_000, conflicts_with = "random")]
    max_findings: usize,
    #[command(flatten)]
    format: FormatArgs,
    #[command(flatten)]
    random: random::Args,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let format = args.format.format();
    let Some(path) = &args.path else {
        let presets = Rulebook::PRESETS.iter().filter_map(|name| Rulebook::preset(name).ok());
        let chosen = args.rulebook.map_or_else(|| presets.collect(), |rulebook| vec![rulebook]);
        let rulebooks =
            chosen.into_iter().map(|rules| overridden(rules, &args.set)).collect::<Result<Vec<_>>>()?;
        return random::run(&args.random, &rulebooks, format);
    };
    let mut report = Report::new(args.max_findings);
    if path.is_dir() {
        let has_flags = args.rulebook.is_some() || !args.set.is_empty() || args.symbol.is_some();
        ensure!(
            !has_flags,
            "a journal names its own rulebook and symbols: leave out --rulebook, --set and --symbol"
        );
        sources::check_journal(path, &mut report)?;
    } else {
        let input = Spool::open(path)?;
        if let Some(script) = Script::detect(&input)? {
            ensure!(args.symbol.is_none(), "a scenario names its own symbols: leave out --symbol");
            let rules = args.rulebook.unwrap_or_else(|| script.rulebook().clone());
            sources::check_scenario(&script, overridden(rules, &args.set)?, &mut report);
        } else {
            let rules = args.rulebook.map_or_else(|| Rulebook::preset("price-time"), Ok)?;
            let flow = Flow::new(input.source()?, args.symbol)?;
            sources::check_recorded(flow, &overridden(rules, &args.set)?, &mut report)?;
        }
    }
    ensure!(report.summary.commands > 0, "{} has no command to check", path.display());
    report.print(format)
}
