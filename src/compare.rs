//! The `compare` command: the same flow under several rulebooks.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use buttonwood_analysis::chart::Page;
use buttonwood_sim::{Assignment, Displaced, compare};

use crate::runs::{RunArgs, with_progress};

const EXAMPLES: &str = "\
Without --rulebooks, it compares all six presets.

Examples:
  buttonwood compare examples/parity.scenario --rulebooks price-time,parity-2015
  buttonwood compare messages.csv --rulebooks price-time,hybrid-2006,parity-2015 --seeds 20 --html page.html
  buttonwood compare day.itch50.gz --rulebooks parity-2015,parity-2015:priority_percent=50 --csv

docs/guides/compare.md defines each figure.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A scenario, or recorded flow in any format that `replay` reads; - is standard input
    file: PathBuf,
    #[command(flatten)]
    runs: RunArgs,
    /// Leave blank a mean or a rate that rests on fewer orders or fills [default: 30, or 1 for a scenario]
    #[arg(long, value_name = "N")]
    min_sample: Option<u64>,
    #[command(flatten)]
    recorded: RecordedArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Recorded flow")]
#[group(skip)]
struct RecordedArgs {
    /// What becomes of an order that filled in the file but not under the rulebook
    #[arg(long, value_name = "WHAT", default_value = "cancel", value_parser = ["cancel", "keep"])]
    displaced: String,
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

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    args.runs.protect(&args.file)?;
    let RecordedArgs { displaced, brokers, broker_percent, dmm_percent } = args.recorded;
    let mut options = compare::Options::default();
    args.runs.apply(&mut options.rulebooks, &mut options.seeds, &mut options.meter);
    options.min_sample = args.min_sample;
    options.assignment = Assignment { brokers, broker_percent, dmm_percent };
    options.displaced = if displaced == "keep" { Displaced::Keep } else { Displaced::Cancel };

    let comparison = with_progress(|progress| compare::file(&args.file, &options, progress))?;
    args.runs.write(&comparison.tables(), || {
        // A page is for passing on, so it names the file without the user's folders.
        let name = args.file.file_name().unwrap_or_default().to_string_lossy();
        let name = if name == "-" { "standard input" } else { &name };
        let mut page = Page::new("Rulebooks compared");
        page.paragraph(&format!("The same orders under each rulebook, from {name}."));
        comparison.draw(&mut page);
        page
    })?;
    Ok(ExitCode::SUCCESS)
}
