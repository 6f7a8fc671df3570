//! Market makers' duties and the audit trail, computed from a stream of commands and events.

mod algorithms;
mod audit;
mod dealings;
mod inside;
mod market;
mod names;
mod quotes;
mod section;
mod source;

use std::io::Write;

use anyhow::Result;
use buttonwood_core::Ticker;

pub use dealings::Guidelines;
pub use names::{Directory, Names, covers};
pub use source::{Observer, Sender, Source, Step};

use crate::table::{Cell, Format, Heading, Tables};
use section::Section;

/// What to report, and how.
pub struct Options {
    /// The tables to write; empty for all.
    pub only: Vec<Table>,
    pub format: Format,
    /// Keeps the rows of this symbol only.
    pub symbol: Option<Ticker>,
    /// Keeps the rows of this day only.
    pub day: Option<String>,
    pub guidelines: Guidelines,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Table {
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
    const ALL: [Self; 5] = [Self::Inside, Self::Quotes, Self::Trades, Self::Orders, Self::Algorithms];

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

/// Writes the report on `source` to `out`.
pub fn write(options: &Options, source: &dyn Source, out: impl Write) -> Result<()> {
    let wanted = |table: &&Table| options.only.is_empty() || options.only.contains(table);
    let chosen: Vec<Table> = Table::ALL.iter().filter(wanted).copied().collect();
    let (headings, sections): (Vec<_>, Vec<_>) =
        chosen.iter().map(|table| table.open(options.guidelines)).unzip();
    let mut tables = Tables::new(options.format, &headings, out)?;
    for ((table, heading), mut section) in chosen.iter().zip(&headings).zip(sections) {
        let mut held = Vec::new();
        section::run(source, &mut *section, |row| {
            match options.keeps(heading, &row) {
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

impl Options {
    fn keeps(&self, heading: &Heading, row: &[Cell]) -> bool {
        let is = |cell: &Cell, wanted: String| cell.to_string().eq_ignore_ascii_case(&wanted);
        heading.columns.iter().zip(row).all(|(column, cell)| match *column {
            "symbol" => self.symbol.is_none_or(|symbol| is(cell, symbol.to_string())),
            "day" => self.day.clone().is_none_or(|day| is(cell, day)),
            _ => true,
        })
    }
}
