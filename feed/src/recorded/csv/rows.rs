//! Finds a CSV's delimiter, titles and header, and then gives its rows of data.

use std::collections::VecDeque;

use csv::StringRecord;

use super::columns::Column;
use crate::table::{DELIMITERS, Splitter, folded, is_blank, is_number, is_row_index_name, trimmed};
use crate::text::{Error, Lines, Place};
use crate::warnings::counted;

const MAX_TITLE_ROWS: usize = 20;
/// The data must start within this many lines, blank lines and comments included.
const MAX_OPENING_LINES: u64 = 10_000;
/// The format is guessed from this many rows, or from this many bytes of them.
const SAMPLE_ROWS: usize = 500;
const SAMPLE_BYTES: usize = 1 << 20;
pub(super) const EXPECTED: &str =
    "expected LOBSTER messages, ITCH 5.0, Databento MBO, or a CSV whose header names side, shares and price";

fn is_comment(line: &str) -> bool {
    line.trim_start().starts_with('#')
}

/// Whether a line is a comment that cannot be a row. One that starts with `#7` or `#REF!` could be a row.
fn is_remark(line: &str) -> bool {
    is_comment(line) && line.trim_start().trim_start_matches('#').starts_with(' ')
}

/// Whether `cells` name columns. Among six or more cells, one known name is enough.
pub(super) fn is_header(cells: &[&str]) -> bool {
    if cells.iter().any(|cell| is_number(cell)) {
        return false;
    }
    let known = cells.iter().filter_map(|cell| Column::named(cell)).count();
    known >= 2 || known == 1 && cells.len() >= 6
}

/// Whether `cells` are the names that pandas, R, polars or a spreadsheet makes up for a table without a
/// header, such as `0,1,2` or `V1,V2,V3`, perhaps after the name of a row index.
pub(super) fn is_generated_header(cells: &[&str]) -> bool {
    let names = cells.iter().skip_while(|name| is_row_index_name(name));
    let numbers: Option<Vec<u64>> =
        names.map(|name| folded(name).trim_start_matches(char::is_alphabetic).parse().ok()).collect();
    numbers.is_some_and(|numbers| {
        numbers.len() >= 3 && numbers[0] <= 1 && numbers.is_sorted_by(|a, b| *b == a.wrapping_add(1))
    })
}

enum Opening {
    Title,
    Header,
    Data,
}

/// Tries each delimiter on a line that comes before the data.
fn classify(line: &str) -> Result<(Opening, Splitter), String> {
    for delimiter in DELIMITERS.into_iter().chain([b' ']) {
        let mut splitter = Splitter::new(delimiter);
        if splitter.split(line).is_err() {
            continue;
        }
        let cells = splitter.cells();
        let numbers = cells.iter().filter(|cell| is_number(cell)).count();
        // Any title has spaces, so a space is the delimiter only on much better evidence.
        let is_spaced = delimiter == b' ';
        let mostly_named =
            || 2 * cells.iter().filter_map(|cell| Column::named(cell)).count() > cells.len().max(4);
        if is_generated_header(&cells) || is_header(&cells) && (!is_spaced || mostly_named()) {
            return Ok((Opening::Header, splitter));
        }
        if numbers >= if is_spaced { 6 } else { 3 } && !is_remark(line) {
            return Ok((Opening::Data, splitter));
        }
    }
    // A damaged first row must not pass for a title.
    let first_cell = line.split([',', ';', '|', '\t']).next().unwrap_or_default();
    if first_cell.contains('.') && is_number(trimmed(first_cell)) {
        return Err(format!("this row starts with a number but is not whole; {EXPECTED}"));
    }
    Ok((Opening::Title, Splitter::new(b',')))
}

/// A row that has been read ahead.
pub(super) struct SampleRow {
    pub(super) number: u64,
    pub(super) record: StringRecord,
    pub(super) starts_with_quote: bool,
    is_ended: bool,
}

pub(super) struct Rows {
    lines: Lines,
    splitter: Splitter,
    /// The header's line number and names.
    pub(super) header: Option<(u64, Vec<String>)>,
    /// The first rows of data, until they are given out.
    pub(super) sample: VecDeque<SampleRow>,
    /// A fault that ended the sample. It is reported after the rows that came before it.
    failure: Option<Error>,
    /// The current row, while it is one of the sample's.
    current: Option<SampleRow>,
    is_ended: bool,
    titles: Vec<u64>,
    comments: u64,
    pub(super) repeated_headers: u64,
}

impl Rows {
    /// Reads past the titles and the header, and samples the first rows.
    pub(super) fn open(lines: Lines) -> Result<Self, Error> {
        let mut rows = Self {
            lines,
            splitter: Splitter::new(b','),
            header: None,
            sample: VecDeque::new(),
            failure: None,
            current: None,
            is_ended: true,
            titles: Vec::new(),
            comments: 0,
            repeated_headers: 0,
        };
        rows.read_opening()?;
        rows.failure = rows.read_sample().err();
        Ok(rows)
    }

    /// Moves to the next row of data, and says whether there was one.
    #[inline]
    pub(super) fn advance(&mut self) -> Result<bool, Error> {
        self.current = self.sample.pop_front();
        match (&self.current, self.failure.take_if(|_| self.current.is_none())) {
            (Some(_), _) => Ok(true),
            (None, Some(failure)) => Err(failure),
            (None, None) => Ok(self.read_row()?.is_some()),
        }
    }

    /// Gives the lines themselves, once the sample has been given out.
    #[inline]
    pub(super) fn unsampled_lines(&mut self) -> Option<&mut Lines> {
        (self.current.is_none() && self.sample.is_empty() && self.failure.is_none())
            .then_some(&mut self.lines)
    }

    /// The current row's cells.
    #[inline]
    pub(super) fn record(&self) -> &StringRecord {
        self.current.as_ref().map_or(self.splitter.record(), |row| &row.record)
    }

    /// Whether the current row has a line ending. A row without one may have been cut short.
    pub(super) fn is_ended(&self) -> bool {
        self.current.as_ref().map_or(self.is_ended, |row| row.is_ended)
    }

    pub(super) fn delimiter(&self) -> u8 {
        self.splitter.delimiter()
    }

    /// Describes a fault in the current row.
    pub(super) fn error(&self, cause: &str) -> Error {
        let hint = if self.is_ended() { "" } else { " (the file ends in this line, and may be truncated)" };
        self.error_at(
            self.current.as_ref().map_or(self.lines.number(), |row| row.number),
            &format!("{cause}{hint}"),
        )
    }

    pub(super) fn error_at(&self, line: u64, cause: &str) -> Error {
        Error::new(self.lines.name(), Place::Line(line), cause)
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = String> {
        let titles = self.titles.iter().map(|line| format!("line {line} is taken for a title"));
        titles.chain(counted([
            ("comment lines passed over", self.comments),
            ("repeated headers passed over", self.repeated_headers),
        ]))
    }

    fn read_opening(&mut self) -> Result<(), Error> {
        while self.titles.len() <= MAX_TITLE_ROWS
            && self.lines.number() < MAX_OPENING_LINES
            && let Some(line) = self.lines.next_line()?
        {
            if is_blank(line.text) || line.text.starts_with("sep=") {
                continue;
            }
            let number = line.number;
            let is_comment = is_comment(line.text);
            let starts_with_quote = line.text.starts_with('"');
            self.is_ended = line.ended;
            let opening;
            (opening, self.splitter) = classify(line.text).map_err(|cause| self.lines.error(cause))?;
            match opening {
                Opening::Title if is_comment => self.comments += 1,
                Opening::Title => self.titles.push(number),
                Opening::Header => {
                    self.take_header();
                    return Ok(());
                }
                Opening::Data => {
                    self.add_to_sample(starts_with_quote);
                    return Ok(());
                }
            }
        }
        Err(match self.titles.first() {
            Some(first) => self.error_at(*first, &format!("no header or messages start here; {EXPECTED}")),
            None if self.lines.number() < MAX_OPENING_LINES => {
                Error::new(self.lines.name(), Place::File, "the file is empty")
            }
            None => self.lines.error("the file has only blank lines and comments up to here"),
        })
    }

    fn take_header(&mut self) {
        let names = self.splitter.cells().into_iter().map(str::to_owned).collect();
        // Where two rows in a row read as headers, the first was a title.
        self.titles.extend(self.header.replace((self.lines.number(), names)).map(|(line, _)| line));
    }

    fn add_to_sample(&mut self, starts_with_quote: bool) {
        let record = self.splitter.record().clone();
        self.sample.push_back(SampleRow {
            number: self.lines.number(),
            record,
            starts_with_quote,
            is_ended: self.is_ended,
        });
    }

    fn read_sample(&mut self) -> Result<(), Error> {
        let mut bytes = 0;
        while self.sample.len() < SAMPLE_ROWS && bytes < SAMPLE_BYTES {
            let Some(starts_with_quote) = self.read_row()? else { break };
            bytes += self.splitter.record().as_slice().len() + self.splitter.record().len();
            if self.sample.is_empty()
                && self.titles.len() < MAX_TITLE_ROWS
                && is_header(&self.splitter.cells())
            {
                self.take_header();
            } else {
                self.add_to_sample(starts_with_quote);
            }
        }
        Ok(())
    }

    /// Splits the next line that is not blank or a comment, and says whether it starts with a quote.
    #[inline]
    fn read_row(&mut self) -> Result<Option<bool>, Error> {
        while let Some(line) = self.lines.next_line()? {
            let is_plain = line.text.starts_with(|c: char| c.is_ascii_alphanumeric());
            if !is_plain && is_blank(line.text) {
                continue;
            }
            if !is_plain
                && (is_remark(line.text)
                    || is_comment(line.text) && !line.text.as_bytes().contains(&self.splitter.delimiter()))
            {
                self.comments += 1;
                continue;
            }
            let starts_with_quote = line.text.starts_with('"');
            self.is_ended = line.ended;
            self.splitter.split(line.text).map_err(|cause| self.lines.error(cause))?;
            return Ok(Some(starts_with_quote));
        }
        Ok(None)
    }
}
