//! Market makers' duties and the audit trail, computed from a stream of commands and events.
//!
//! Implement [`Source`] for a scenario, a journal or a list of your own, and pass it to [`write()`].
//!
//! ```
//! use buttonwood_analysis::report::{self, Directory, Names, Observer, Options, Sender, Source, Step};
//! use buttonwood_core::*;
//!
//! struct Numbers;
//! impl Directory for Numbers {}
//!
//! struct Actions(Vec<Action>);
//! impl Source for Actions {
//!     type Error = std::io::Error;
//!
//!     fn play(&self, observe: Observer<Self::Error>) -> std::io::Result<Names> {
//!         let names = Names { round_lot: Qty(100), providers: Vec::new(), directory: Box::new(Numbers) };
//!         let mut engine = Engine::new(Rulebook::default(), Capacity::default());
//!         for action in &self.0 {
//!             let (time, command) = (Time::hms(10, 0, 0), &Command::new(SymbolId(0), *action));
//!             let mut events = Vec::new();
//!             engine.apply(time, command, &mut events);
//!             observe(&names, &Step { shard: 0, day: "1", time, command, events: &events, sender: &Sender::default() })?;
//!         }
//!         Ok(names)
//!     }
//! }
//!
//! let bid = Order::limit(OrderId(7), Side::Buy, Qty(100), Price::cents(2000));
//! let source = Actions(vec![Action::List(Listing::new("IBM".parse()?)), Action::Enter(bid)]);
//! let mut text = Vec::new();
//! report::write(&Options::default(), &source, &mut text)?;
//! assert!(String::from_utf8(text)?.contains("received"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod algorithms;
mod audit;
mod inside;
mod market;
mod names;
mod quotes;
mod section;
mod source;
mod transactions;

use std::io::Write;

use buttonwood_core::Ticker;

pub use names::{Directory, Names, covers};
pub use source::{Observer, Sender, Source, Step};
pub use transactions::Guidelines;

use crate::table::{Cell, Format, Heading, Tables};
use section::Section;

/// What to report, and how. By default the report has every table, as aligned text.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The tables to write. An empty list means all.
    pub only: Vec<Table>,
    /// How to write them.
    pub format: Format,
    /// Keeps the rows of this symbol only.
    pub symbol: Option<Ticker>,
    /// Keeps the rows of this day only.
    pub day: Option<String>,
    /// The guidelines by which the DMM's re-entries are judged.
    pub guidelines: Guidelines,
}

/// One table of the report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Table {
    /// The time that each DMM and each supplemental liquidity provider spent at the best price.
    Inside,
    /// The DMM's quotes that were outside the designated percentage or the defined limit.
    Quotes,
    /// The DMM's transactions by class, with their re-entries.
    Trades,
    /// The order audit trail.
    Orders,
    /// The log of algorithmic messages.
    Algorithms,
}

impl Table {
    const ALL: [Self; 5] = [Self::Inside, Self::Quotes, Self::Trades, Self::Orders, Self::Algorithms];

    fn heading(self) -> Heading<'static> {
        match self {
            Self::Inside => inside::HEADING,
            Self::Quotes => quotes::HEADING,
            Self::Trades => transactions::HEADING,
            Self::Orders => audit::HEADING,
            Self::Algorithms => algorithms::HEADING,
        }
    }

    fn section<S: Source>(self, options: &Options, source: &S) -> Result<Box<dyn Section>, S::Error> {
        Ok(match self {
            Self::Inside => Box::<inside::Inside>::default(),
            Self::Quotes => Box::<quotes::Quotes>::default(),
            Self::Trades => Box::new(transactions::Transactions::new(options.guidelines)),
            Self::Orders => Box::new(audit::Audit::new(source)?),
            Self::Algorithms => Box::<algorithms::Algorithms>::default(),
        })
    }

    /// Whether a row may become final after later rows, so that the rows must be held and sorted.
    fn comes_out_of_order(self) -> bool {
        matches!(self, Self::Quotes | Self::Trades)
    }
}

/// Writes the report on `source` to `out`. It plays the source once for each table, and once more for the
/// audit trail. It fails if the source or `out` does.
pub fn write<S: Source>(options: &Options, source: &S, out: impl Write) -> Result<(), S::Error> {
    let is_wanted = |table: &Table| options.only.is_empty() || options.only.contains(table);
    let chosen: Vec<Table> = Table::ALL.into_iter().filter(is_wanted).collect();
    let headings: Vec<_> = chosen.iter().map(|table| table.heading()).collect();
    let mut tables = Tables::new(options.format, &headings, out)?;
    for (table, heading) in chosen.iter().zip(&headings) {
        let mut held = Vec::new();
        section::run(source, &mut *table.section(options, source)?, |row| {
            match options.keeps(heading, &row) {
                true if table.comes_out_of_order() => held.push(row),
                true => tables.row(row)?,
                false => {}
            }
            Ok(())
        })?;
        // These rows start with their day and time. A scenario's day 10 has a longer name than its day 9.
        held.sort_by_cached_key(|row| (row[0].to_string().len(), row[0].to_string(), row[1].to_string()));
        held.into_iter().try_for_each(|row| tables.row(row))?;
        tables.end_table()?;
    }
    Ok(tables.finish()?)
}

impl Options {
    fn keeps(&self, heading: &Heading, row: &[Cell]) -> bool {
        let is = |cell: &Cell, wanted: &str| cell.to_string().eq_ignore_ascii_case(wanted);
        heading.columns.iter().zip(row).all(|(column, cell)| match *column {
            "symbol" => self.symbol.is_none_or(|symbol| is(cell, symbol.as_str())),
            "day" => self.day.as_ref().is_none_or(|day| is(cell, day)),
            _ => true,
        })
    }
}
