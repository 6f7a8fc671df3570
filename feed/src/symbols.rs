//! Reads lists of symbols as people save them: a column or a row of tickers, or a table with a header.
//!
//! ```
//! let list = buttonwood_feed::symbols::read("symbols.csv", "Symbol,Close,Name\nibm,$20.05,Machines\n")?;
//! assert_eq!(list.listings[0].ticker.as_str(), "IBM");
//! assert_eq!(list.warnings, ["column \"Name\" is not read"]);
//! # Ok::<(), buttonwood_feed::text::Error>(())
//! ```

use std::collections::HashSet;

use buttonwood_core::{Listing, Price, Product, Ticker, excerpt};

use crate::table::{DELIMITERS, Numbers, Splitter, folded, is_blank, is_missing, is_row_index_name};
use crate::text::{Error, Place};
use crate::warnings::{counted, unread_columns};

/// The header is looked for among this many rows.
const TITLE_ROWS: usize = 10;

// The names of each column, in lower case and without punctuation. An earlier name wins over a later one.
const TICKER: &[&str] =
    &["symbol", "symbols", "ticker", "tickers", "stock", "stocks", "tickersymbol", "actsymbol"];
/// These name the ticker's column only in a row of several names, since each could be a ticker itself.
const TICKER_AMONG_OTHERS: &[&str] =
    &["sym", "code", "instrument", "stocksymbol", "nasdaqsymbol", "cqssymbol"];
const CLOSE: &[&str] =
    &["previousclose", "prevclose", "close", "lastclose", "priorclose", "closingprice", "closeprice"];
const ADV: &[&str] = &["adv", "averagedailyvolume", "avgdailyvolume", "averagevolume", "avgvolume"];
const TIER: &[&str] = &["tier", "luldtier"];
const PRODUCT: &[&str] = &["product"];

/// The content of a file of symbols.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SymbolList {
    /// The symbols, in the order of the file.
    pub listings: Vec<Listing>,
    /// What was passed over or guessed, to show to the user.
    pub warnings: Vec<String>,
}

/// Reads a ticker in either letter case. It fails with a sentence that quotes the text.
pub fn ticker(text: &str) -> Result<Ticker, String> {
    let text = text.trim();
    if text.contains([',', ';', '|', '"', '\'']) {
        return Err(format!("'{}' is not a ticker: it holds a separator or a quotation mark", excerpt(text)));
    }
    // The text is first read as it was written, so that an error quotes it that way.
    text.parse::<Ticker>().and_then(|_| text.to_ascii_uppercase().parse()).map_err(|error| error.to_string())
}

/// Makes the listing of a symbol. It fails if the previous close is out of range, or the tier is not 1 or 2.
pub fn listing(ticker: Ticker, close: Option<Price>, adv: u64, tier: Option<u64>) -> Result<Listing, String> {
    if close.is_some_and(|close| !(Price::MIN..=Price::MAX).contains(&close)) {
        return Err(format!("the previous close of {ticker} must be from {} to {}", Price::MIN, Price::MAX));
    }
    if tier.is_some_and(|tier| tier != 1 && tier != 2) {
        return Err(format!("the tier of {ticker} must be 1 or 2"));
    }
    let mut listing = Listing::new(ticker);
    listing.previous_close = close;
    listing.adv = adv;
    listing.first_tier = tier != Some(2);
    Ok(listing)
}

/// Gives the index of the first listing that repeats an earlier one's ticker.
pub fn first_repeat(listings: &[Listing]) -> Option<usize> {
    let mut seen = HashSet::new();
    listings.iter().position(|listing| !seen.insert(listing.ticker))
}

/// A line that has content, with its number.
type Row<'a> = (u64, &'a str);
/// The listings with their line numbers, or the number of a faulty line with the cause.
type Found = Result<Vec<(u64, Listing)>, (u64, String)>;

/// Reads the list in `text`, which errors call `name`.
///
/// It fails, with the line and the cause, if a value is invalid or ambiguous, a symbol is listed twice, or
/// there is no symbol.
pub fn read(name: &str, text: &str) -> Result<SymbolList, Error> {
    let has_content = |line: &str| {
        let start = line.trim_start_matches(|c: char| c.is_whitespace() || ",;|\"".contains(c));
        // Nasdaq's symbol directories end with a line that gives their time of creation.
        !is_blank(line) && !["#", "sep=", "File Creation Time"].iter().any(|mark| start.starts_with(mark))
    };
    let rows: Vec<Row<'_>> = (1..).zip(text.lines()).filter(|(_, line)| has_content(line)).collect();
    let header =
        rows.iter().take(TITLE_ROWS).enumerate().find_map(|(at, (_, line))| Some((at, Header::of(line)?)));
    let titles = match &header {
        Some((at, _)) => *at,
        None => rows
            .iter()
            .take(TITLE_ROWS.min(rows.len().saturating_sub(1)))
            .take_while(|row| is_title(row.1))
            .count(),
    };
    let mut warnings: Vec<_> =
        rows[..titles].iter().map(|(line, _)| format!("line {line} is taken for a title")).collect();
    let found = match header {
        Some((at, header)) => read_table(header, &rows[at + 1..], &mut warnings),
        None => read_tickers(&rows[titles..], &mut warnings),
    };
    let found = found.map_err(|(line, cause)| Error::new(name, Place::Line(line), cause))?;
    let (lines, listings): (Vec<_>, Vec<_>) = found.into_iter().unzip();
    match first_repeat(&listings) {
        Some(at) => {
            Err(Error::new(name, Place::Line(lines[at]), format!("{} is listed twice", listings[at].ticker)))
        }
        None if listings.is_empty() => Err(Error::new(name, Place::File, "it lists no symbol")),
        None => Ok(SymbolList { listings, warnings }),
    }
}

fn read_table(mut header: Header, rows: &[Row<'_>], warnings: &mut Vec<String>) -> Found {
    let numbers = Numbers::new(false);
    let mut found = Vec::new();
    let mut repeated_headers = 0;
    let mut rounded_volumes = 0;
    let mut unread = header.unread_names();
    for &(line, row) in rows {
        // Concatenated files repeat the header, perhaps with the columns in another order. A lone ticker
        // that reads as a header, such as STOCK, counts as one only if it is the same word.
        if let Some(next) = Header::of(row).filter(|next| next.names.len() > 1 || next.has_names_of(&header))
            && (next.has_names_of(&header) || next.close.or(next.adv).is_some())
        {
            repeated_headers += 1;
            header = next;
            unread.extend(
                header.unread_names().into_iter().filter(|name| !unread.contains(name)).collect::<Vec<_>>(),
            );
        } else if Some(line) == rows.last().map(|last| last.0) && header.is_total(row) {
            warnings.push(format!("line {line} is taken for a row of totals"));
        } else {
            found.push((
                line,
                header.read(row, &numbers, &mut rounded_volumes).map_err(|cause| (line, cause))?,
            ));
        }
    }
    warnings.extend(unread_columns(&unread).chain(numbers.warnings()));
    warnings.extend(counted([
        ("repeated headers passed over", repeated_headers),
        ("average volumes rounded to whole shares", rounded_volumes),
    ]));
    Ok(found)
}

/// Reads a list that has no header: one row of tickers, or one ticker in each row.
fn read_tickers(rows: &[Row<'_>], warnings: &mut Vec<String>) -> Found {
    let mut written = Vec::new();
    // pandas and R put a row number before each ticker, under a header such as `,0` or `"","x"`.
    let is_numbered = |row: &Row<'_>| matches!(&cells(row.1)[..], [index, _] if index.parse::<u64>().is_ok());
    let has_index = rows.len() > 1 && rows[1..].iter().all(is_numbered);
    let has_generated_header =
        rows.len() > 1 && if has_index { !is_numbered(&rows[0]) } else { cells(rows[0].1) == ["0"] };
    if has_generated_header {
        warnings.push(format!("line {} is taken for a header", rows[0].0));
    }
    for &(line, row) in &rows[usize::from(has_generated_header)..] {
        let mut cells = cells(row).split_off(usize::from(has_index));
        cells.retain(|cell| !cell.is_empty());
        if cells.len() > 1 && rows.len() > 1 || cells.iter().any(|cell| !cell.contains(char::is_alphabetic)) {
            return Err((
                line,
                "a list that holds more than tickers needs a header row, with a column named symbol".into(),
            ));
        }
        written.extend(cells.into_iter().map(|cell| (line, cell)));
    }
    if let [(line, first), rest @ ..] = &written[..]
        && rows.len() > 1
        && !has_generated_header
    {
        let has_lower_case = |cell: &String| cell.contains(char::is_lowercase);
        let stands_out = has_lower_case(first) && !rest.iter().any(|(_, cell)| has_lower_case(cell));
        let is_a_name = TICKER_AMONG_OTHERS
            .iter()
            .chain(&["name", "security", "id", "ric", "v1"])
            .any(|name| *name == folded(first));
        let (line, shown) = (*line, excerpt(first).to_string());
        if is_a_name && stands_out {
            warnings.push(format!("line {line}: \"{shown}\" is taken for a header, and is not listed"));
            written.remove(0);
        } else if is_a_name || stands_out {
            warnings.push(format!(
                "line {line}: \"{shown}\" is listed, but may be a header; call the column symbol if it is"
            ));
        }
    }
    written
        .iter()
        .map(|(line, cell)| Ok((*line, Listing::new(ticker(cell).map_err(|cause| (*line, cause))?))))
        .collect()
}

/// Whether the row begins with a phrase that no list of tickers would hold.
fn is_title(row: &str) -> bool {
    cells(row).iter().find(|cell| !cell.is_empty()).is_some_and(|cell| {
        ticker(cell).is_err()
            && cell.split_whitespace().any(|word| word.chars().count() > 5 || word.ends_with(':'))
    })
}

fn delimiter_of(row: &str) -> u8 {
    let known = DELIMITERS.into_iter().find(|delimiter| row.as_bytes().contains(delimiter));
    // R's `write.table` puts spaces between quoted cells.
    known.unwrap_or(if row.contains("\" \"") { b' ' } else { b',' })
}

fn cells(row: &str) -> Vec<String> {
    split(row, delimiter_of(row)).unwrap_or_else(|_| vec![row.trim().to_owned()])
}

fn split(row: &str, delimiter: u8) -> Result<Vec<String>, String> {
    let mut splitter = Splitter::new(delimiter);
    splitter.split(row)?;
    Ok(splitter.record().iter().map(|cell| crate::table::trimmed(cell).to_owned()).collect())
}

/// The positions of the columns that are read.
struct Header {
    delimiter: u8,
    names: Vec<String>,
    ticker: usize,
    close: Option<usize>,
    adv: Option<usize>,
    tier: Option<usize>,
    product: Option<usize>,
}

impl Header {
    fn of(row: &str) -> Option<Self> {
        let names = cells(row);
        let keys: Vec<_> =
            names.iter().map(|name| folded(name.split(['(', '[']).next().unwrap_or(name))).collect();
        let column =
            |wanted: &[&str]| wanted.iter().find_map(|wanted| keys.iter().position(|key| key == wanted));
        let close = column(CLOSE);
        let adv = column(ADV);
        let tier = column(TIER);
        let ticker = column(TICKER).or_else(|| close.or(adv).or(tier).and(column(TICKER_AMONG_OTHERS)))?;
        Some(Self { delimiter: delimiter_of(row), ticker, close, adv, tier, product: column(PRODUCT), names })
    }

    fn has_names_of(&self, other: &Self) -> bool {
        folded(&self.names.concat()) == folded(&other.names.concat())
    }

    /// Whether a row's ticker is the label that a spreadsheet gives its totals.
    fn is_total(&self, row: &str) -> bool {
        let is_label = |cell: &String| ["total", "totals", "grandtotal"].contains(&folded(cell).as_str());
        split(row, self.delimiter).is_ok_and(|cells| cells.get(self.ticker).is_some_and(is_label))
    }

    fn unread_names(&self) -> Vec<String> {
        let read = [Some(self.ticker), self.close, self.adv, self.tier, self.product];
        let unread = self
            .names
            .iter()
            .enumerate()
            .filter(|(at, name)| !read.contains(&Some(*at)) && !is_row_index_name(name));
        unread.map(|(_, name)| name.clone()).collect()
    }

    fn read(&self, row: &str, numbers: &Numbers, rounded_volumes: &mut u64) -> Result<Listing, String> {
        let mut cells = split(row, self.delimiter)?;
        let width = self.names.len();
        // R's `write.table` gives its row numbers no name in the header.
        if cells.len() == width + 1 && row.starts_with('"') && cells[0].parse::<u64>().is_ok() {
            cells.remove(0);
        }
        if cells.len() < width || cells[width..].iter().any(|cell| !cell.is_empty()) {
            return Err(format!("the row has {} cells, and the header {width}", cells.len()));
        }
        let cell = |column: Option<usize>| {
            column.map(|column| cells[column].as_str()).filter(|cell| !is_missing(cell))
        };
        let fault = |text: &str, wanted: &str| format!("'{}' is not {wanted}", excerpt(text));
        let close = cell(self.close).map(|text| {
            numbers.dollars(text).map_err(|wanted| fault(text, &format!("a price; expected {wanted}")))
        });
        let tier =
            cell(self.tier).map(|text| numbers.whole(text).ok_or_else(|| fault(text, "a whole number")));
        let adv = cell(self.adv).map(|text| {
            let rounded = || rounded_average(text).inspect(|_| *rounded_volumes += 1);
            numbers.whole(text).or_else(rounded).ok_or_else(|| fault(text, "a whole number"))
        });
        let mut listing = listing(
            ticker(&cells[self.ticker])?,
            close.transpose()?,
            adv.transpose()?.unwrap_or(0),
            tier.transpose()?,
        )?;
        if let Some(text) = cell(self.product) {
            listing.product = match folded(text).as_str() {
                "stock" => Product::Stock,
                "unit" | "etf" => Product::InvestmentCompanyUnit,
                "receipt" => Product::TrustIssuedReceipt,
                _ => return Err(fault(text, "stock, unit, etf or receipt")),
            };
        }
        Ok(listing)
    }
}

/// Rounds an average such as `712000.35`. In `712.350` the point may mark thousands, so that is refused.
fn rounded_average(text: &str) -> Option<u64> {
    let (whole, fraction) = text.split_once('.')?;
    let average: f64 = text.parse().ok().filter(|average| *average >= 0.0)?;
    (whole.len() > 3 || fraction.len() != 3).then(|| average.round() as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tickers(text: &str) -> Result<String, String> {
        let list = read("list", text).map_err(|error| error.to_string())?;
        Ok(list.listings.iter().map(|listing| listing.ticker.as_str()).collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn every_usual_form_gives_the_same_list() {
        for text in [
            "IBM\nBRK.B\n",
            "ibm, brk.b\n",
            "IBM;BRK.B;\n",
            "# mine\n\n\"IBM\",,\n,,\n BRK.B \n",
            "My watchlist\nIBM\nBRK.B\n",
            "Ticker\nIBM\nBRK.B\n",
            "Code\nIBM\nBRK.B\n",
            "symbol\nIBM\nsymbol\nBRK.B\n",
            "symbol,close\nIBM,NA\nclose,symbol\n20,BRK.B\n",
            ",0\n0,IBM\n1,BRK.B\n",
            "\"\",\"x\"\n\"1\",\"IBM\"\n\"2\",\"BRK.B\"\n",
            "\"symbol\" \"adv\"\n\"1\" \"IBM\" 2e+05\n\"2\" \"BRK.B\" NA\n",
            "sep=;\nAs of today;\nName;SYMBOL\n\"Machines; business\";IBM\nHoldings;BRK.B\n",
            "ACT Symbol|Name\nIBM|Machines, Inc.\nBRK.B|Holdings\nFile Creation Time: 0101|\n",
        ] {
            assert_eq!(tickers(text).as_deref(), Ok("IBM BRK.B"), "{text:?}");
        }
    }

    #[test]
    fn numbers_are_read_as_spreadsheets_write_them() {
        for text in [
            "symbol,previous_close,adv,tier\nIBM,1020.05,1500000,2\n",
            "Symbol,Previous Close,ADV,Tier\nIBM,\"$1,020.05\",\"1,500,000\",2\n",
            "symbol,close,adv,tier\nIBM,1020.05,1500000.00,2.0\n",
            ",code,last_close,adv,tier\n0,IBM,1020.0499877929688,1.5e+06,2\n",
            "symbol,close,adv,tier\nIBM,1020.05,1499999.6,2\n",
            "tier;adv;close;symbol\n2;1 500 000;1020,05;IBM\n",
        ] {
            let expected = listing(ticker("IBM").unwrap(), Some(Price::cents(102_005)), 1_500_000, Some(2));
            assert_eq!(read("list", text).unwrap().listings, [expected.unwrap()], "{text:?}");
        }
    }

    #[test]
    fn what_is_passed_over_or_doubtful_gets_a_warning() {
        for (text, warning) in [
            ("symbol,yesterday\nIBM,20\n", "column \"yesterday\" is not read"),
            (
                "Issuer\nIBM\nGE\n",
                "line 1: \"Issuer\" is listed, but may be a header; call the column symbol if it is",
            ),
            ("symbol,adv\nIBM,5\nTotal,5\n", "line 3 is taken for a row of totals"),
            ("symbol\nIBM\nSymbol\nGE\n", "repeated headers passed over: 1"),
        ] {
            assert_eq!(read("list", text).unwrap().warnings, [warning]);
        }
    }

    #[test]
    fn what_is_ambiguous_is_refused_by_line() {
        for (text, error) in [
            ("IBM\nGE\nibm\n", "list: line 3: IBM is listed twice"),
            ("IBM,20.05\n", "list: line 1: a list that holds more than tickers needs a header row"),
            ("IBM,Machines\nGE,Electric\n", "list: line 1: a list that holds more than tickers"),
            ("IBM GE\nXYZ\n", "list: line 1: 'IBM GE' is not a ticker"),
            ("symbol;close\nIBM;1,234\n", "list: line 2: '1,234' is not a price; expected a decimal point"),
            ("symbol,close\nIBM,20,05\n", "list: line 2: the row has 3 cells, and the header 2"),
            ("symbol,close,adv\nIBM,20.0", "list: line 2: the row has 2 cells, and the header 3"),
            ("symbol\n\n", "list: it lists no symbol"),
        ] {
            let actual = tickers(text).unwrap_err();
            assert!(actual.starts_with(error), "{text:?} gave {actual}");
        }
    }
}
