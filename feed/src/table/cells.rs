//! Splits lines into cells, and tells what kind of text a cell holds.

use std::collections::VecDeque;

use csv::StringRecord;

/// The comma comes last, since it may be a decimal mark in a file that uses one of the others.
pub(crate) const DELIMITERS: [u8; 4] = *b"\t;|,";

/// Splits one line at a time, so that every row keeps its line number.
pub(crate) struct Splitter {
    delimiter: u8,
    reader: csv::Reader<VecDeque<u8>>,
    record: StringRecord,
}

impl Splitter {
    /// With a space as the delimiter, a run of spaces counts as one.
    pub(crate) fn new(delimiter: u8) -> Self {
        let mut builder = csv::ReaderBuilder::new();
        let reader =
            builder.delimiter(delimiter).has_headers(false).flexible(true).from_reader(VecDeque::new());
        Self { delimiter, reader, record: StringRecord::new() }
    }

    pub(crate) fn delimiter(&self) -> u8 {
        self.delimiter
    }

    /// The cells of the line last split, as they were written.
    pub(crate) fn record(&self) -> &StringRecord {
        &self.record
    }

    pub(crate) fn split(&mut self, line: &str) -> Result<(), String> {
        if line.as_bytes().contains(&b'"') {
            return self.split_quoted(line);
        }
        self.record.clear();
        let mut start = 0;
        for end in
            (0..=line.len()).filter(|at| line.as_bytes().get(*at).is_none_or(|byte| *byte == self.delimiter))
        {
            if end > start || self.delimiter != b' ' {
                self.record.push_field(&line[start..end]);
            }
            start = end + 1;
        }
        Ok(())
    }

    /// The trimmed cells, up to the last one that is not empty.
    pub(crate) fn cells(&self) -> Vec<&str> {
        let mut cells: Vec<_> = self.record.iter().map(trimmed).collect();
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        cells
    }

    fn split_quoted(&mut self, line: &str) -> Result<(), String> {
        let input = self.reader.get_mut();
        input.clear();
        input.extend(line.as_bytes());
        input.push_back(b'\n');
        self.reader.read_record(&mut self.record).map_err(|error| error.to_string())?;
        if self.record.as_slice().ends_with('\n') {
            // The parser has met the end of its input, and would read no more.
            *self = Self::new(self.delimiter);
            return Err("a quote is not closed on this line".into());
        }
        Ok(())
    }
}

/// Gives a cell without the spaces around it, or the quotes that those spaces hid from the CSV parser.
#[inline]
pub(crate) fn trimmed(cell: &str) -> &str {
    let is_bare = |byte: Option<&u8>| byte.is_none_or(u8::is_ascii_alphanumeric);
    if is_bare(cell.as_bytes().first()) && is_bare(cell.as_bytes().last()) {
        return cell;
    }
    let cell = cell.trim();
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(cell, str::trim)
}

/// Gives `text` in lower case, without spaces or punctuation.
pub(crate) fn folded(text: &str) -> String {
    text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Whether a line holds nothing but delimiters.
pub(crate) fn is_blank(line: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() || matches!(c, ',' | ';' | '|' | '"'))
}

/// Whether a cell is empty, or holds some tool's mark for a missing value.
#[inline]
pub(crate) fn is_missing(cell: &str) -> bool {
    const MARKS: [&str; 10] = ["-", "na", "n/a", "nan", "nat", "null", "none", "<na>", "#n/a", "\\n"];
    match cell.as_bytes().first() {
        None => true,
        Some(b'n' | b'N' | b'-' | b'<' | b'#' | b'\\') => {
            MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(cell))
        }
        Some(_) => false,
    }
}

/// Whether a cell looks like a number or a time of day.
pub(crate) fn is_number(cell: &str) -> bool {
    cell.trim_start_matches(['-', '+', '$']).starts_with(|c: char| c.is_ascii_digit())
        && cell.chars().all(|c| c.is_ascii_digit() || "+-$.,:eE".contains(c))
}

/// Whether a header's cell is a name that pandas, R or polars gives to a column of row numbers.
pub(crate) fn is_row_index_name(name: &str) -> bool {
    let is_unnamed = name.starts_with("Unnamed: ") || name.starts_with("...");
    is_unnamed || ["", "index", "x", "level0", "rownames", "rownr"].contains(&folded(name).as_str())
}
