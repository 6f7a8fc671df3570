//! The `report` command: market makers' duties and the audit trail.

mod names;
mod source;
#[cfg(test)]
mod tests;

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use buttonwood_analysis::report;
use buttonwood_core::{Price, Ticker};
use clap::ValueEnum;

use crate::format::FormatArgs;
use names::Provider;
use source::Source;

const EXAMPLES: &str = "\
Examples:
  buttonwood report day.scenario                        every table
  buttonwood report journal/ --only inside --slp acme   time at the inside, with one provider
  buttonwood report journal/ --only orders --csv        the audit trail, for a spreadsheet";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A scenario (`-` for standard input), or a journal's folder
    source: PathBuf,
    /// Print these tables and no others
    #[arg(long, value_enum, value_name = "TABLE", value_delimiter = ',')]
    only: Vec<Table>,
    #[command(flatten)]
    format: FormatArgs,
    /// Keep the rows of this symbol only
    #[arg(long)]
    symbol: Option<Ticker>,
    /// Keep the rows of this day only: YYYY-MM-DD in a journal, and 1, 2, ... in a scenario
    #[arg(long)]
    day: Option<String>,
    /// A supplemental liquidity provider, in every symbol or in those named; may be repeated
    #[arg(long, value_name = "ACCOUNT[=SYMBOL,...]")]
    slp: Vec<Provider>,
    #[command(flatten)]
    guidelines: Guidelines,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Table {
    /// Each DMM's and provider's time at the inside
    Inside,
    /// DMM quotes outside the designated percentage and the defined limit
    Quotes,
    /// DMM transactions by class, with their re-entries
    Trades,
    /// The order audit trail
    Orders,
    /// The log of algorithmic messages
    Algorithms,
}

/// The figures that Rule 104(h) leaves to the exchange's guidelines.
#[derive(Clone, Copy, Debug, clap::Args)]
#[command(next_help_heading = "Guidelines for re-entry")]
struct Guidelines {
    /// How far beyond a conditional transaction its price participation point lies, in dollars
    #[arg(long, value_name = "PRICE", default_value = "0.10")]
    ppp: Price,
    /// How soon an immediate re-entry must come
    #[arg(long, value_name = "SECONDS", default_value_t = 5)]
    reentry_seconds: u32,
    /// How much of the transaction's size a re-entry must cover
    #[arg(long, value_name = "PERCENT", default_value_t = 100, value_parser = clap::value_parser!(u8).range(1..=100))]
    reentry_percent: u8,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let source = Source::open(&args.source, args.slp.clone())?;
    write(&args, &source, BufWriter::new(io::stdout().lock()))?;
    Ok(ExitCode::SUCCESS)
}

fn write(args: &Args, source: &Source, out: impl Write) -> Result<()> {
    source.check_has(args.symbol, args.day.as_deref())?;
    let table = |table: &Table| match table {
        Table::Inside => report::Table::Inside,
        Table::Quotes => report::Table::Quotes,
        Table::Trades => report::Table::Trades,
        Table::Orders => report::Table::Orders,
        Table::Algorithms => report::Table::Algorithms,
    };
    let Guidelines { ppp, reentry_seconds, reentry_percent } = args.guidelines;
    let mut options = report::Options::default();
    options.only = args.only.iter().map(table).collect();
    options.format = args.format.format();
    options.symbol = args.symbol;
    options.day.clone_from(&args.day);
    options.guidelines = report::Guidelines { ppp, reentry_seconds, reentry_percent };
    report::write(&options, source, out)
}
