//! Rows of cells, written as aligned text, CSV or JSON in bounded memory.

use std::borrow::Cow;
use std::fmt::{self, Display};
use std::io::Write;

use anyhow::Result;

use crate::text::printable;

/// Aligned text takes its column widths from this many rows at a time.
const ROWS_ALIGNED_TOGETHER: usize = 10_000;

/// How tables are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Format {
    /// Aligned text
    #[default]
    Table,
    /// One header row; with several tables, the first column names each row's table
    Csv,
    /// One object that holds a list of rows for each table
    Json,
}

/// One value of a row.
#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    /// No value: `-` in text, nothing in CSV, `null` in JSON.
    Empty,
    /// Words, which may be a user's.
    Text(String),
    /// A number in its decimal spelling.
    Number(String),
    /// An exact decimal such as a price: aligned as a number, but a string in JSON.
    Decimal(String),
    /// `yes` or `no`, a boolean in JSON.
    Flag(bool),
}

impl Cell {
    pub fn text(value: impl Display) -> Self {
        Self::Text(value.to_string())
    }

    pub fn decimal(value: impl Display) -> Self {
        Self::Decimal(value.to_string())
    }

    /// `value` to so many decimal places; empty where it is not finite, as after a division by zero.
    pub fn rounded(value: f64, places: usize) -> Self {
        if value.is_finite() { Self::Number(format!("{value:.places$}")) } else { Self::Empty }
    }

    fn csv(&self) -> Cow<'_, str> {
        match self {
            Self::Empty => "".into(),
            // A spreadsheet would run such text as a formula.
            Self::Text(text) if text.trim_start().starts_with(['=', '+', '-', '@']) => {
                format!("'{}", printable(text)).into()
            }
            other => other.to_string().into(),
        }
    }

    fn write_json(&self, out: &mut impl Write) -> Result<()> {
        match self {
            Self::Empty => write!(out, "null")?,
            Self::Text(text) | Self::Decimal(text) => serde_json::to_writer(out, text)?,
            Self::Number(digits) => write!(out, "{digits}")?,
            Self::Flag(flag) => write!(out, "{flag}")?,
        }
        Ok(())
    }
}

impl Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Empty => f.pad("-"),
            Self::Text(text) => f.pad(&printable(text)),
            Self::Number(digits) | Self::Decimal(digits) => f.pad(digits),
            Self::Flag(flag) => f.pad(if *flag { "yes" } else { "no" }),
        }
    }
}

macro_rules! cell_from_integer {
    ($($integer:ty),*) => {$(
        impl From<$integer> for Cell {
            fn from(value: $integer) -> Self {
                Self::Number(value.to_string())
            }
        }
    )*};
}
cell_from_integer!(u16, u32, u64, usize, i64);

impl From<bool> for Cell {
    fn from(flag: bool) -> Self {
        Self::Flag(flag)
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Self::text(text)
    }
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Empty, Into::into)
    }
}

/// What a table is called, and its columns.
#[derive(Clone, Copy, Debug)]
pub struct Heading<'a> {
    /// Its key in JSON and CSV.
    pub name: &'a str,
    /// The line above it in aligned text.
    pub title: &'a str,
    pub columns: &'a [&'a str],
}

/// Writes tables one after another: `row` for each row, `end_table` after each table, then `finish`.
pub struct Tables<'a, W: Write> {
    headings: &'a [Heading<'a>],
    current: usize,
    rows_written: usize,
    sink: Sink<'a, W>,
}

enum Sink<'a, W: Write> {
    Text { out: W, waiting: Vec<Vec<Cell>> },
    Csv { out: Box<csv::Writer<W>>, columns: Vec<&'a str> },
    Json { out: W },
}

impl<'a, W: Write> Tables<'a, W> {
    pub fn new(format: Format, headings: &'a [Heading<'a>], out: W) -> Result<Self> {
        let sink = match format {
            Format::Table => Sink::Text { out, waiting: Vec::new() },
            Format::Json => Sink::Json { out },
            Format::Csv => {
                let mut columns = if headings.len() > 1 { vec!["table"] } else { Vec::new() };
                for column in headings.iter().flat_map(|heading| heading.columns) {
                    if !columns.contains(column) {
                        columns.push(column);
                    }
                }
                let mut out = Box::new(csv::Writer::from_writer(out));
                out.write_record(&columns)?;
                Sink::Csv { out, columns }
            }
        };
        let mut tables = Self { headings, current: 0, rows_written: 0, sink };
        tables.begin_table()?;
        Ok(tables)
    }

    /// Adds a row to the current table, with a cell for each of its columns.
    pub fn row(&mut self, cells: impl Into<Vec<Cell>>) -> Result<()> {
        let (cells, heading) = (cells.into(), &self.headings[self.current]);
        assert_eq!(cells.len(), heading.columns.len(), "a row of {}", heading.name);
        match &mut self.sink {
            Sink::Text { out, waiting } => {
                waiting.push(cells);
                if waiting.len() == ROWS_ALIGNED_TOGETHER {
                    write_aligned(out, heading.columns, waiting)?;
                }
            }
            Sink::Csv { out, columns } => {
                for (place, column) in columns.iter().enumerate() {
                    match heading.columns.iter().position(|own| own == column) {
                        Some(index) => out.write_field(&*cells[index].csv())?,
                        None => out.write_field(if place == 0 { heading.name } else { "" })?,
                    }
                }
                out.write_record(None::<&[u8]>)?;
            }
            Sink::Json { out } => {
                write!(out, "{}\n    ", if self.rows_written == 0 { "" } else { "," })?;
                write_object(out, heading.columns.iter().copied().zip(&cells))?;
            }
        }
        self.rows_written += 1;
        Ok(())
    }

    /// Ends the current table; further rows go to the next.
    pub fn end_table(&mut self) -> Result<()> {
        match &mut self.sink {
            Sink::Text { out, .. } if self.rows_written == 0 => writeln!(out, "none")?,
            Sink::Text { out, waiting } => write_aligned(out, self.headings[self.current].columns, waiting)?,
            Sink::Csv { .. } => {}
            Sink::Json { out } => write!(out, "{}]", if self.rows_written == 0 { "" } else { "\n  " })?,
        }
        self.current += 1;
        self.rows_written = 0;
        self.begin_table()
    }

    /// Ends the tables that are left, and flushes.
    pub fn finish(mut self) -> Result<()> {
        while self.current < self.headings.len() {
            self.end_table()?;
        }
        match self.sink {
            Sink::Text { mut out, .. } => out.flush()?,
            Sink::Csv { mut out, .. } => out.flush()?,
            Sink::Json { mut out } => {
                writeln!(out, "{}\n}}", if self.headings.is_empty() { "{" } else { "" })?;
                out.flush()?;
            }
        }
        Ok(())
    }

    fn begin_table(&mut self) -> Result<()> {
        let Some(heading) = self.headings.get(self.current) else { return Ok(()) };
        let first = self.current == 0;
        match &mut self.sink {
            Sink::Text { out, .. } => {
                writeln!(out, "{}{}", if first { "" } else { "\n" }, printable(heading.title))?;
            }
            Sink::Csv { .. } => {}
            Sink::Json { out } => {
                write!(
                    out,
                    "{}\n  {}: [",
                    if first { "{" } else { "," },
                    serde_json::to_string(heading.name)?
                )?;
            }
        }
        Ok(())
    }
}

/// Writes one JSON object, with its keys in the order given.
pub fn write_object<'c>(
    out: &mut impl Write,
    fields: impl IntoIterator<Item = (&'c str, &'c Cell)>,
) -> Result<()> {
    write!(out, "{{")?;
    for (index, (key, cell)) in fields.into_iter().enumerate() {
        write!(out, "{}", if index == 0 { "" } else { "," })?;
        serde_json::to_writer(&mut *out, key)?;
        write!(out, ":")?;
        cell.write_json(out)?;
    }
    Ok(write!(out, "}}")?)
}

/// Writes `rows` under their header, numbers to the right, and empties it.
fn write_aligned(out: &mut impl Write, columns: &[&str], rows: &mut Vec<Vec<Cell>>) -> Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    rows.insert(0, columns.iter().map(Cell::text).collect());
    let layout: Vec<(usize, bool)> = (0..columns.len())
        .map(|column| {
            let width = rows.iter().map(|row| row[column].to_string().chars().count()).max();
            let numeric = rows.iter().any(|row| matches!(row[column], Cell::Number(_) | Cell::Decimal(_)));
            (width.unwrap_or(0).min(u16::MAX.into()), numeric)
        })
        .collect();
    for row in rows.drain(..) {
        let pad = |(cell, &(width, numeric)): (&Cell, &(usize, bool))| {
            if numeric { format!("{cell:>width$}") } else { format!("{cell:<width$}") }
        };
        let cells: Vec<String> = row.iter().zip(&layout).map(pad).collect();
        writeln!(out, "{}", cells.join("  ").trim_end())?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILLS: Heading = Heading { name: "fills", title: "Fills", columns: &["order", "qty", "price"] };
    const HALTS: Heading = Heading { name: "halts", title: "Halts", columns: &["order", "open"] };

    fn written(format: Format, headings: &[Heading]) -> String {
        let mut out = Vec::new();
        let mut tables = Tables::new(format, headings, &mut out).unwrap();
        tables.row(["=a,\x1b".into(), (-5_i64).into(), Cell::decimal("20.10")]).unwrap();
        tables.row(["b".into(), 1200_u32.into(), Cell::rounded(f64::NAN, 2)]).unwrap();
        tables.finish().unwrap();
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn text_is_aligned_and_escaped() {
        let expected =
            "Fills\norder       qty  price\n=a,\\u{1b}    -5  20.10\nb          1200      -\n\nHalts\nnone\n";
        assert_eq!(written(Format::Table, &[FILLS, HALTS]), expected);
    }

    #[test]
    fn csv_has_one_header_and_no_formula() {
        assert_eq!(written(Format::Csv, &[FILLS]), "order,qty,price\n\"'=a,\\u{1b}\",-5,20.10\nb,1200,\n");
        let both = written(Format::Csv, &[FILLS, HALTS]);
        assert!(both.starts_with("table,order,qty,price,open\nfills,"), "{both}");
        assert!(both.ends_with("fills,b,1200,,\n"), "{both}");
    }

    #[test]
    fn json_keeps_text_and_prices_exact() {
        let value: serde_json::Value = serde_json::from_str(&written(Format::Json, &[FILLS, HALTS])).unwrap();
        let expected = serde_json::json!({
            "fills": [
                {"order": "=a,\x1b", "qty": -5, "price": "20.10"},
                {"order": "b", "qty": 1200, "price": null},
            ],
            "halts": [],
        });
        assert_eq!(value, expected);
    }
}
