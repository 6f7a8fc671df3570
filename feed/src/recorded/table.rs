//! A CSV as people save it: its delimiter, title and header, then its rows in order of time.

use std::cell::Cell;
use std::collections::VecDeque;

use buttonwood_core::Time;
use csv::StringRecord;

use super::cell::{Row, trimmed};
use super::columns::{Column, Columns, folded};
use super::message::{Format, Message, Reader};
use super::{lobster, orders};
use crate::text::{Error, Lines, Place};

/// The comma comes last, since it may be a decimal mark between the others.
const DELIMITERS: [u8; 4] = *b"\t;|,";
const MAX_TITLE_ROWS: usize = 20;
/// When the orders of a file with no time column arrive.
const UNTIMED: Time = Time::hms(10, 0, 0);
const EXPECTED: &str =
    "expected LOBSTER messages, ITCH 5.0, or a CSV whose header names side, shares and price";

/// Splits one line at a time, so that every row keeps its line number.
struct Splitter {
    reader: csv::Reader<VecDeque<u8>>,
    record: StringRecord,
}

impl Splitter {
    fn new(delimiter: u8) -> Self {
        let mut builder = csv::ReaderBuilder::new();
        let reader =
            builder.delimiter(delimiter).has_headers(false).flexible(true).from_reader(VecDeque::new());
        Self { reader, record: StringRecord::new() }
    }

    fn split(&mut self, line: &str) -> Result<(), String> {
        let input = self.reader.get_mut();
        input.clear();
        input.extend(line.as_bytes());
        input.push_back(b'\n');
        self.reader.read_record(&mut self.record).map_err(|error| error.to_string())?;
        if self.record.as_slice().ends_with('\n') {
            return Err("a quote is not closed on this line".into());
        }
        Ok(())
    }

    /// The cells up to the last that holds something.
    fn cells(&self) -> Vec<&str> {
        let mut cells: Vec<_> = self.record.iter().map(trimmed).collect();
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        cells
    }
}

fn is_blank(line: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() || matches!(c, ',' | ';' | '|' | '"'))
}

fn is_comment(line: &str) -> bool {
    line.trim_start().starts_with('#')
}

/// A comment that cannot be a row, as one that starts with `#7` or a spreadsheet's `#REF!` can.
fn is_remark(line: &str) -> bool {
    is_comment(line) && line.trim_start().trim_start_matches('#').starts_with(' ')
}

fn is_number(cell: &str) -> bool {
    cell.trim_start_matches(['-', '+', '$']).starts_with(|c: char| c.is_ascii_digit())
        && cell.chars().all(|c| c.is_ascii_digit() || "+-$.,:eE".contains(c))
}

fn is_header(cells: &[&str]) -> bool {
    !cells.iter().any(|cell| is_number(cell))
        && cells.iter().filter_map(|cell| Column::named(cell)).count() >= 2
}

/// What a row is, before the first row of data.
enum Opening {
    Title,
    Header,
    Data,
}

/// Tries each delimiter on `line`.
fn classify(line: &str) -> Result<(Opening, Splitter), String> {
    for delimiter in DELIMITERS {
        let mut splitter = Splitter::new(delimiter);
        if splitter.split(line).is_err() {
            continue;
        }
        let cells = splitter.cells();
        let numbers = cells.iter().filter(|cell| is_number(cell)).count();
        // pandas numbers the columns of a table that has no header.
        let counts_columns = cells.iter().zip(0..).all(|(cell, number)| cell.parse() == Ok(number));
        if numbers >= 3 && !counts_columns && !is_remark(line) {
            return Ok((Opening::Data, splitter));
        }
        if is_header(&cells) {
            return Ok((Opening::Header, splitter));
        }
    }
    // A damaged first row must not pass for a title.
    if line
        .split([',', ';', '|', '\t'])
        .next()
        .is_some_and(|cell| cell.contains('.') && is_number(trimmed(cell)))
    {
        return Err(format!("this row starts with a number but is not whole; {EXPECTED}"));
    }
    Ok((Opening::Title, Splitter::new(b',')))
}

pub(super) struct Table {
    lines: Lines,
    splitter: Splitter,
    columns: Columns,
    /// The header's names, folded, where there is one. Joined files repeat it.
    header: Option<String>,
    /// The column of event types, in a LOBSTER file.
    lobster: Option<Column>,
    /// Whether the splitter holds a row that has not been handed out.
    has_row: bool,
    row_ended: bool,
    decimal_mark: Cell<Option<char>>,
    date: Option<String>,
    has_unix_times: bool,
    time: Time,
}

impl Table {
    /// Reads up to the first row of data, which settles the format.
    pub(super) fn new(lines: Lines) -> Result<Table, Error> {
        let mut table = Table {
            lines,
            splitter: Splitter::new(b','),
            // Some LOBSTER files have a seventh column, the order's firm.
            columns: Columns::lobster(7),
            header: None,
            lobster: None,
            has_row: false,
            row_ended: true,
            decimal_mark: Cell::new(None),
            date: None,
            has_unix_times: false,
            time: Time(0),
        };
        match table.read_opening()? {
            Some(line) => table.settle_with_header(line)?,
            None => table.settle_without_header().map_err(|cause| table.error(&cause))?,
        }
        table.has_unix_times = table.row().has_unix_time();
        Ok(table)
    }

    /// Passes over titles, to the header, whose line number it gives, or else to the first row of data.
    fn read_opening(&mut self) -> Result<Option<u64>, Error> {
        let mut titles = Vec::new();
        while titles.len() <= MAX_TITLE_ROWS
            && let Some(line) = self.lines.next_line()?
        {
            if is_blank(line.text) {
                continue;
            }
            let (number, comment) = (line.number, is_comment(line.text));
            self.row_ended = line.ended;
            let opening;
            (opening, self.splitter) = classify(line.text).map_err(|cause| self.error(&cause))?;
            match opening {
                Opening::Title if comment => {}
                Opening::Title => titles.push(number),
                Opening::Header => return Ok(Some(number)),
                Opening::Data => return Ok(None),
            }
        }
        Err(match titles.first() {
            Some(first) => self.error_at(*first, &format!("no header or messages start here; {EXPECTED}")),
            None => Error::new(self.lines.name(), Place::File, "the file is empty"),
        })
    }

    fn settle_without_header(&mut self) -> Result<(), String> {
        let cells = self.splitter.cells();
        if lobster::is_order_book(&cells) {
            return Err("this is a LOBSTER order book file; replay its message file instead".into());
        }
        self.lobster = lobster::type_column(&self.row());
        if self.lobster.is_none() {
            return Err(format!("no header comes before this row; {EXPECTED}"));
        }
        self.has_row = true;
        Ok(())
    }

    fn settle_with_header(&mut self, mut line: u64) -> Result<(), Error> {
        // Where two rows read as headers, the first was a title.
        for _ in 0..MAX_TITLE_ROWS {
            self.columns =
                Columns::from_header(&self.splitter.cells()).map_err(|cause| self.error(&cause))?;
            self.header = Some(folded(self.splitter.record.as_slice()));
            self.has_row = self.read_row()?;
            if !self.has_row || !is_header(&self.splitter.cells()) {
                break;
            }
            line = self.lines.number();
        }
        // LOBSTER's files come with no header, so people add their own, in their own words.
        let in_lobster_order = self.columns.is_in_lobster_order();
        let numeric = self.splitter.cells().iter().take(6).filter(|cell| is_number(cell)).count() == 6;
        if in_lobster_order && numeric {
            self.columns = Columns::lobster(self.columns.width);
        }
        self.lobster = lobster::type_column(&self.row());
        let required: &[_] = if self.lobster.is_some() { &lobster::REQUIRED } else { &orders::REQUIRED };
        self.columns.require(required).map_err(|cause| self.error_at(line, &cause))
    }

    /// Splits the next row of data, and says whether there was one.
    fn read_row(&mut self) -> Result<bool, Error> {
        while let Some(line) = self.lines.next_line()? {
            let comment = is_comment(line.text);
            if is_blank(line.text) || is_remark(line.text) {
                continue;
            }
            self.row_ended = line.ended;
            self.splitter.split(line.text).map_err(|cause| self.error(&cause))?;
            let record = &self.splitter.record;
            let text = record.as_slice();
            let repeats =
                |header: &String| !text.bytes().any(|byte| byte.is_ascii_digit()) && *header == folded(text);
            if !(comment && record.len() == 1 || self.header.as_ref().is_some_and(repeats)) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn row(&self) -> Row<'_> {
        Row { record: &self.splitter.record, columns: &self.columns, decimal_mark: &self.decimal_mark }
    }

    fn message(&mut self) -> Result<Message, String> {
        let (row, width) = (self.row(), self.columns.width);
        let firm = self.lobster.and(self.header.is_none().then(|| row.record.get(width - 1)).flatten());
        if row.record.iter().skip(width).any(|cell| !trimmed(cell).is_empty())
            || firm.is_some_and(|firm| is_number(trimmed(firm)))
        {
            return Err(format!("the row has {} cells, which is too many", self.splitter.cells().len()));
        }
        let kind = self.lobster.map_or_else(|| orders::read(&row), |column| lobster::read(&row, column))?;
        if self.columns.position(Column::Time).is_none() {
            return Ok(Message { time: UNTIMED, kind });
        }
        let (date, time) = row.time()?;
        match &self.date {
            // Not `!=`, whose `memcmp` is very slow on an empty string's dangling pointer.
            Some(first) if first.bytes().ne(date.bytes()) => {
                return Err(format!("the date changes from {first:?} to {date:?}; a file holds one day"));
            }
            Some(_) => {}
            None => self.date = Some(date.into_owned()),
        }
        if time < self.time {
            return Err(format!("the time goes back from {} to {time}; sort the rows by time", self.time));
        }
        self.time = time;
        Ok(Message { time, kind })
    }

    fn error_at(&self, line: u64, cause: &str) -> Error {
        Error::new(self.lines.name(), Place::Line(line), cause)
    }
}

impl Reader for Table {
    fn format(&self) -> Format {
        if self.lobster.is_some() { Format::Lobster } else { Format::Orders }
    }

    fn next_message(&mut self) -> Result<Option<Message>, Error> {
        if !std::mem::take(&mut self.has_row) && !self.read_row()? {
            return Ok(None);
        }
        self.message().map(Some).map_err(|cause| {
            let hint =
                if self.row_ended { "" } else { " (the file ends in this line, and may be truncated)" };
            self.error(&format!("{cause}{hint}"))
        })
    }

    fn error(&self, cause: &str) -> Error {
        self.lines.error(cause)
    }

    fn warnings(&self) -> Vec<String> {
        let mut warnings: Vec<_> =
            self.columns.ignored.iter().map(|name| format!("column {name:?} is not read")).collect();
        if self.has_unix_times {
            warnings.push("Unix times are read as the time of day in UTC".into());
        }
        // LOBSTER's last cell is 1 or -1, so a cut row of its cannot pass for a whole one.
        if !self.row_ended && self.lobster.is_none() {
            warnings.push("the last line has no ending; check that it is whole".into());
        }
        warnings
    }
}
