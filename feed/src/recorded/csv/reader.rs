//! Reads a CSV of LOBSTER messages or of orders, one row at a time.

use super::columns::Columns;
use super::dialect::Dialect;
use super::layout::Layout;
use super::row::Row;
use super::rows::{Rows, is_generated_header, is_header};
use super::times::Times;
use super::{events, mbo, plain_lobster};
use crate::recorded::message::{Format, Message, Reader};
use crate::table::{Numbers, folded, is_number, trimmed};
use crate::text::{Error, Lines};
use crate::warnings::unread_columns;

/// Reads the start of a CSV, and gives the reader for its format.
pub(in crate::recorded) fn open(lines: Lines) -> Result<Box<dyn Reader>, Error> {
    let rows = Rows::open(lines)?;
    if let Some((line, names)) = rows.header.clone().filter(|(_, names)| mbo::is_databento(names)) {
        return Ok(Box::new(mbo::open(rows, line, names)?));
    }
    let Layout { columns, dialect, guesses } = Layout::infer(&rows)?;
    Ok(Box::new(CsvReader {
        numbers: Numbers::new(rows.delimiter() == b';'),
        times: Times::new(&columns),
        unread: columns.unread().map(|at| columns.names[at].clone()).collect(),
        is_plain_lobster: false,
        rows,
        columns,
        dialect,
        guesses,
    }))
}

struct CsvReader {
    rows: Rows,
    columns: Columns,
    dialect: Dialect,
    numbers: Numbers,
    times: Times,
    /// Whether the fast path can take the next rows.
    is_plain_lobster: bool,
    unread: Vec<String>,
    guesses: Vec<String>,
}

impl CsvReader {
    /// Reads the next row by the general path.
    fn next_row(&mut self) -> Result<Option<Message>, Error> {
        while self.rows.advance()? {
            // A header never reads as a row, so only a row that fails needs to be checked for being one.
            match self.read_row() {
                Ok(message) => {
                    self.is_plain_lobster = self.dialect.is_lobster()
                        && self.dialect.has_scaled_prices
                        && self.rows.delimiter() == b','
                        && self.columns.are_lobsters()
                        && self.times.are_plain();
                    return Ok(Some(message));
                }
                Err(_) if self.take_repeated_header() => self.rows.repeated_headers += 1,
                Err(cause) => return Err(self.rows.error(&cause)),
            }
        }
        Ok(None)
    }

    fn read_row(&mut self) -> Result<Message, String> {
        let record = self.rows.record();
        let row = Row { record, columns: &self.columns, numbers: &self.numbers };
        // Some LOBSTER files have one more column, with the name of the order's firm.
        let may_name_firm =
            |at: usize, cell| at == self.columns.width && self.columns.names.is_empty() && !is_number(cell);
        let mut extra = (self.columns.width..record.len()).map(|at| (at, trimmed(&record[at])));
        if let Some((last, _)) = extra.rfind(|(at, cell)| !cell.is_empty() && !may_name_firm(*at, cell)) {
            return Err(format!("the row has {} cells, which is too many", last + 1));
        }
        let kind = events::read(&row, &self.dialect, self.rows.is_ended())?;
        Ok(Message { time: self.times.read(&row)?, kind })
    }

    /// Says whether the current row is a header, as concatenated files have. A header with the same names
    /// in another order holds from here on.
    #[cold]
    fn take_repeated_header(&mut self) -> bool {
        let mut cells: Vec<_> = self.rows.record().iter().map(trimmed).collect();
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        if self.columns.names.is_empty() {
            return is_generated_header(&cells);
        }
        let keys = |names: &mut dyn Iterator<Item = &str>| {
            names.map(folded).filter(|key| !key.is_empty()).collect::<Vec<_>>()
        };
        let mut old = keys(&mut self.columns.names.iter().map(String::as_str));
        let mut new = keys(&mut cells.iter().copied());
        if old == new {
            return true;
        }
        old.sort_unstable();
        new.sort_unstable();
        let is_reordered = old == new && is_header(&cells);
        if is_reordered {
            self.columns = self.columns.reordered(&cells);
        }
        is_reordered
    }
}

impl Reader for CsvReader {
    fn format(&self) -> Format {
        match self.dialect {
            dialect if dialect.is_lobster() => Format::Lobster,
            dialect if dialect.has_executions => Format::Messages,
            _ => Format::Orders,
        }
    }

    #[inline]
    fn next_message(&mut self) -> Result<Option<Message>, Error> {
        if self.is_plain_lobster
            && let Some(lines) = self.rows.unsampled_lines()
            && let Some(message) = lines.parse_buffered(|bytes| plain_lobster::parse(bytes, self.times.last))
        {
            self.times.last = message.time;
            return Ok(Some(message));
        }
        self.next_row()
    }

    fn error(&self, cause: &str) -> Error {
        self.rows.error(cause)
    }

    fn warnings(&self) -> Vec<String> {
        let mut warnings: Vec<_> = unread_columns(&self.unread).chain(self.guesses.iter().cloned()).collect();
        warnings.extend(self.rows.warnings().chain(self.times.warnings()).chain(self.numbers.warnings()));
        // LOBSTER's last cell is 1 or -1, so a cut row of its cannot pass for a whole one.
        if !self.rows.is_ended() && !self.dialect.is_lobster() {
            warnings.push("the last line has no ending; check that it is whole".into());
        }
        warnings
    }
}
