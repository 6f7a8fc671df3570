//! The `report` command: market makers' duties and the audit trail, computed from the stream of records.

mod algorithms;
mod audit;
mod dealings;
mod inside;
mod market;
mod names;
mod quotes;
mod section;
mod source;
pub(crate) mod table;
#[cfg(test)]
mod tests;

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use buttonwood_core::Ticker;
use clap::ValueEnum;

use dealings::Guidelines;
use names::Provider;
use section::Section;
use source::Source;
use table::{Cell, FormatArgs, Heading, Tables};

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

impl Table {
    fn open(self, guidelines: Guidelines) -> (Heading<'static>, Box<dyn Section>) {
        match self {
            Self::Inside => (inside::HEADING, Box::<inside::Inside>::default()),
            Self::Quotes => (quotes::HEADING, Box::<quotes::Quotes>::default()),
            Self::Trades => (dealings::HEADING, Box::new(dealings::Dealings::new(guidelines))),
            Self::Orders => (audit::HEADING, Box::new(audit::Audit)),
            Self::Algorithms => (algorithms::HEADING, Box::<algorithms::Algorithms>::default()),
        }
    }

    /// Whether a row can be final only after later ones, so that rows must be held and sorted.
    fn comes_out_of_order(self) -> bool {
        matches!(self, Self::Quotes | Self::Trades)
    }
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let source = Source::open(&args.source, args.slp.clone())?;
    write(&args, &source, BufWriter::new(io::stdout().lock()))?;
    Ok(ExitCode::SUCCESS)
}

fn write(args: &Args, source: &Source, out: impl Write) -> Result<()> {
    source.check_has(args.symbol, args.day.as_deref())?;
    let wanted = |table: &&Table| args.only.is_empty() || args.only.contains(table);
    let chosen: Vec<Table> = Table::value_variants().iter().filter(wanted).copied().collect();
    let (headings, sections): (Vec<_>, Vec<_>) =
        chosen.iter().map(|table| table.open(args.guidelines)).unzip();
    let mut tables = Tables::new(args.format.format(), &headings, out)?;
    for ((table, heading), mut section) in chosen.iter().zip(&headings).zip(sections) {
        let mut held = Vec::new();
        section::run(source, &mut *section, |row| {
            match args.keeps(heading, &row) {
                true if table.comes_out_of_order() => held.push(row),
                true => tables.row(row)?,
                false => {}
            }
            Ok(())
        })?;
        // Such rows start with their day and time. A scenario's tenth day has a longer name than its ninth.
        held.sort_by_cached_key(|row| (row[0].to_string().len(), row[0].to_string(), row[1].to_string()));
        held.into_iter().try_for_each(|row| tables.row(row))?;
        tables.end_table()?;
    }
    tables.finish()
}

impl Args {
    fn keeps(&self, heading: &Heading, row: &[Cell]) -> bool {
        let is = |cell: &Cell, wanted: String| cell.to_string().eq_ignore_ascii_case(&wanted);
        heading.columns.iter().zip(row).all(|(column, cell)| match *column {
            "symbol" => self.symbol.is_none_or(|symbol| is(cell, symbol.to_string())),
            "day" => self.day.clone().is_none_or(|day| is(cell, day)),
            _ => true,
        })
    }
}
