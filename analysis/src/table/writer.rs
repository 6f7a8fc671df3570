//! Writes rows as aligned text, CSV or JSON, in bounded memory.

use std::io::{self, Result, Write};

use super::cell::{Cell, printable};

/// Aligned text takes its column widths from this many rows at a time.
const ROWS_ALIGNED_TOGETHER: usize = 10_000;

/// How tables are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Aligned text, with a title above each table.
    #[default]
    Table,
    /// CSV with one header row. With several tables, the first column names each row's table.
    Csv,
    /// One JSON object that holds a list of rows for each table.
    Json,
}

/// What a table is called, and its columns.
#[derive(Clone, Copy, Debug)]
pub struct Heading<'a> {
    /// Its key in JSON and CSV.
    pub name: &'a str,
    /// The line above it in aligned text.
    pub title: &'a str,
    /// The names of its columns.
    pub columns: &'a [&'a str],
}

/// Writes tables one after another: `row` for each row, `end_table` after each table, then `finish`.
///
/// Every method fails only if the output does.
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
    /// Starts a document that will hold one table for each of `headings`.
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
                out.write_record(&columns).map_err(io_error)?;
                Sink::Csv { out, columns }
            }
        };
        let mut tables = Self { headings, current: 0, rows_written: 0, sink };
        tables.begin_table()?;
        Ok(tables)
    }

    /// Adds a row to the current table, with a cell for each of its columns.
    ///
    /// # Panics
    ///
    /// If the number of cells is wrong, or the last table has ended.
    pub fn row(&mut self, cells: impl Into<Vec<Cell>>) -> Result<()> {
        let cells = cells.into();
        let heading = &self.headings[self.current];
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
                        Some(index) => out.write_field(&*cells[index].csv()).map_err(io_error)?,
                        None => {
                            out.write_field(if place == 0 { heading.name } else { "" }).map_err(io_error)?
                        }
                    }
                }
                out.write_record(None::<&[u8]>).map_err(io_error)?;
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

/// Unwraps an I/O error, so that a caller can still recognise a closed pipe.
fn io_error(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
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
    write!(out, "}}")
}

/// Writes `rows` under a header, with numbers aligned to the right, and empties `rows`.
fn write_aligned(out: &mut impl Write, columns: &[&str], rows: &mut Vec<Vec<Cell>>) -> Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    rows.insert(0, columns.iter().map(Cell::text).collect());
    let layout: Vec<(usize, bool)> = (0..columns.len())
        .map(|column| {
            let width = rows.iter().map(|row| row[column].to_string().chars().count()).max();
            let numeric = rows.iter().any(|row| row[column].is_numeric());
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
