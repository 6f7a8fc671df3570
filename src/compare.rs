//! The `compare` command: the same flow under several rulebooks.

use std::io::{self, BufWriter};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};
use buttonwood_sim::compare::{self, Input};

use crate::format::FormatArgs;
use crate::replay::progress::Bar;

const EXAMPLES: &str = "\
Examples:
  buttonwood compare examples/parity.scenario --rulebooks price-time,parity-2015
  buttonwood compare messages.csv --rulebooks price-time,hybrid-2006,parity-2015 --html page.html
  buttonwood compare day.itch50.gz --rulebooks parity-2015,parity-2015:priority_percent=50 --csv

docs/guides/compare.md defines each figure.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A scenario, or recorded flow in any format that `replay` reads; - is standard input
    file: PathBuf,
    #[command(flatten)]
    lineup: Lineup,
    /// How long after a trade its price impact is read
    #[arg(long, value_name = "SPAN", default_value = "5s", value_parser = span)]
    horizon: Duration,
    #[command(flatten)]
    form: FormatArgs,
    /// Also write a self-contained page with charts
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    cast: Cast,
}

#[derive(clap::Args)]
#[group(skip)]
struct Lineup {
    /// The rulebooks, each a preset with any settings of its own, as in parity-2015:priority_percent=50
    /// [default: all six presets]
    #[arg(long, value_name = "A,B,...", value_delimiter = ',', visible_alias = "rulebook")]
    rulebooks: Vec<String>,
    /// Override a parameter in every rulebook; may be repeated
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,
}

/// The rule that gives each order a participant.
#[derive(Clone, Copy, clap::Args)]
#[command(next_help_heading = "Participants for recorded flow")]
#[group(skip)]
struct Cast {
    /// The seed of the draw
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// How many floor brokers there are
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..=1000))]
    brokers: u16,
    /// The share of plain limit orders that goes to the brokers together
    #[arg(long, value_name = "PERCENT", default_value_t = 15, value_parser = clap::value_parser!(u8).range(..=100))]
    broker_percent: u8,
    /// The share that goes to the DMM
    #[arg(long, value_name = "PERCENT", default_value_t = 10, value_parser = clap::value_parser!(u8).range(..=100))]
    dmm_percent: u8,
}

fn span(text: &str) -> Result<Duration, &'static str> {
    let span = text.parse::<jiff::SignedDuration>().ok().and_then(|span| span.try_into().ok());
    span.ok_or("expected a time span such as 500ms, 5s or 2m")
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let input = Input::open(&args.file)?;
    if let Some(page) = &args.html {
        anyhow::ensure!(!input.is_at(page), "--html {} would overwrite the input", page.display());
    }
    let Cast { seed, brokers, broker_percent, dmm_percent } = args.cast;
    let options = compare::Options {
        lineup: compare::Lineup { rulebooks: args.lineup.rulebooks, set: args.lineup.set },
        horizon: args.horizon,
        cast: compare::Cast { seed, brokers, broker_percent, dmm_percent },
    };
    let comparison = compare::compare(&input, &options, |progress| {
        let mut bar = Bar::new(progress);
        move || bar.tick()
    })?;
    if let Some(path) = &args.html {
        let page = compare::draw(input.name(), &comparison).to_string();
        std::fs::write(path, page).with_context(|| format!("cannot write {}", path.display()))?;
    }
    comparison.write(args.form.format(), BufWriter::new(io::stdout().lock()))?;
    Ok(ExitCode::SUCCESS)
}
