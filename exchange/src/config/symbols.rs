//! Lists of symbols, as people save them: a column or a row of tickers, or a table with a header.

use std::collections::HashSet;

use buttonwood_core::{Listing, Price, Ticker};
use buttonwood_feed::text::{Error, Place};

/// ITCH numbers symbols from 1 in 16 bits.
pub(super) const MAX_SYMBOLS: usize = 65_534;

const DELIMITERS: [u8; 4] = [b'\t', b';', b'|', b','];
/// The header is looked for among this many rows.
const TITLE_ROWS: usize = 10;

/// The names of each column, in lower case and with only their letters.
const TICKER: &[&str] =
    &["symbol", "symbols", "ticker", "tickers", "stock", "stocks", "tickersymbol", "actsymbol"];
const CLOSE: &[&str] = &["previousclose", "prevclose", "close"];
const ADV: &[&str] = &["adv", "averagedailyvolume"];
const TIER: &[&str] = &["tier", "luldtier"];

/// A ticker as a person wrote it, in either case.
pub(super) fn ticker(text: &str) -> Result<Ticker, String> {
    let text = text.trim();
    if text.contains([',', ';', '|', '"', '\'']) {
        return Err(format!("'{text}' is not a ticker: it holds a separator or a quotation mark"));
    }
    // Read as written first, so that an error quotes it so.
    text.parse::<Ticker>().and_then(|_| text.to_ascii_uppercase().parse()).map_err(|error| error.to_string())
}

pub(super) fn listing(
    ticker: Ticker,
    close: Option<Price>,
    adv: u64,
    tier: Option<u64>,
) -> Result<Listing, String> {
    if close.is_some_and(|close| !(Price::MIN..=Price::MAX).contains(&close)) {
        return Err(format!("the previous close of {ticker} must be from {} to {}", Price::MIN, Price::MAX));
    }
    if tier.is_some_and(|tier| tier != 1 && tier != 2) {
        return Err(format!("the tier of {ticker} must be 1 or 2"));
    }
    let mut listing = Listing::new(ticker);
    (listing.previous_close, listing.adv, listing.first_tier) = (close, adv, tier != Some(2));
    Ok(listing)
}

/// The place of the first listing that repeats an earlier one's ticker.
pub(super) fn first_repeat(listings: &[Listing]) -> Option<usize> {
    let mut seen = HashSet::new();
    listings.iter().position(|listing| !seen.insert(listing.ticker))
}

/// Reads the list in `text`, which errors call `name`.
pub(super) fn read(name: &str, text: &str) -> Result<Vec<Listing>, Error> {
    let is_content = |line: &str| {
        let bare = line.trim_matches(|c: char| c.is_whitespace() || ",;|\"".contains(c));
        !bare.is_empty() && !bare.starts_with('#') && !bare.starts_with("sep=")
    };
    let rows: Vec<(u64, &str)> = (1..).zip(text.lines()).filter(|(_, line)| is_content(line)).collect();
    let fault = |line, cause| Error::new(name, Place::Line(line), cause);

    let mut found = Vec::new();
    if let Some((at, header)) =
        rows.iter().take(TITLE_ROWS).enumerate().find_map(|(at, (_, line))| Some((at, Header::of(line)?)))
    {
        // Nasdaq's symbol directories end with such a line.
        for &(line, row) in rows[at + 1..].iter().filter(|(_, row)| !row.starts_with("File Creation Time")) {
            found.push((line, header.read(row).map_err(|cause| fault(line, cause))?));
        }
    } else {
        let titles = rows
            .iter()
            .take(TITLE_ROWS.min(rows.len().saturating_sub(1)))
            .take_while(|(_, row)| is_title(row));
        let (titles, rows) = rows.split_at(titles.count());
        titles.iter().for_each(|(line, _)| tracing::warn!("{name}: line {line} is taken for a title"));
        for &(line, row) in rows {
            let tickers = bare_tickers(row, rows.len() == 1).map_err(|cause| fault(line, cause))?;
            found.extend(tickers.into_iter().map(|ticker| (line, Listing::new(ticker))));
        }
    }
    let (lines, listings): (Vec<_>, Vec<_>) = found.into_iter().unzip();
    match first_repeat(&listings) {
        Some(at) => Err(fault(lines[at], format!("{} is listed twice", listings[at].ticker))),
        None if listings.is_empty() => Err(Error::new(name, Place::File, "it lists no symbol")),
        None => Ok(listings),
    }
}

/// Whether the row has a word or a cell that no list of tickers would.
fn is_title(row: &str) -> bool {
    cells(row, delimiter_of(row)).iter().filter(|cell| !cell.is_empty()).take(1).any(|cell| {
        ticker(cell).is_err()
            && cell.split_whitespace().any(|word| word.chars().count() > 5 || word.ends_with(':'))
    })
}

fn bare_tickers(row: &str, is_only_row: bool) -> Result<Vec<Ticker>, String> {
    let mut cells = cells(row, delimiter_of(row));
    cells.retain(|cell| !cell.is_empty());
    if cells.len() > 1 && !is_only_row || cells.iter().any(|cell| !cell.contains(char::is_alphabetic)) {
        return Err(
            "a list that holds more than tickers needs a header row, with a column named symbol".into()
        );
    }
    cells.iter().map(|cell| ticker(cell)).collect()
}

fn delimiter_of(row: &str) -> u8 {
    DELIMITERS.into_iter().find(|delimiter| row.as_bytes().contains(delimiter)).unwrap_or(b',')
}

fn cells(row: &str, delimiter: u8) -> Vec<String> {
    let mut reader =
        csv::ReaderBuilder::new().has_headers(false).delimiter(delimiter).from_reader(row.as_bytes());
    let record = reader.records().next().and_then(Result::ok).unwrap_or_default();
    record.iter().map(|cell| cell.trim().trim_matches('"').to_owned()).collect()
}

/// Where the columns are. Others, such as a company's name, are passed over.
struct Header {
    delimiter: u8,
    width: usize,
    ticker: usize,
    close: Option<usize>,
    adv: Option<usize>,
    tier: Option<usize>,
}

impl Header {
    fn of(row: &str) -> Option<Self> {
        let delimiter = delimiter_of(row);
        let names: Vec<String> = (cells(row, delimiter).iter())
            .map(|cell| {
                cell.chars().filter(char::is_ascii_alphabetic).collect::<String>().to_ascii_lowercase()
            })
            .collect();
        let column =
            |wanted: &[&str]| wanted.iter().find_map(|wanted| names.iter().position(|name| name == wanted));
        let (close, adv, tier) = (column(CLOSE), column(ADV), column(TIER));
        Some(Self { delimiter, width: names.len(), ticker: column(TICKER)?, close, adv, tier })
    }

    fn read(&self, row: &str) -> Result<Listing, String> {
        let cells = cells(row, self.delimiter);
        if cells.len() < self.width || cells[self.width..].iter().any(|cell| !cell.is_empty()) {
            return Err(format!("the row has {} cells, and the header {}", cells.len(), self.width));
        }
        let cell = |column: Option<usize>| {
            column.map(|column| cells[column].as_str()).filter(|cell| !cell.is_empty())
        };
        let close = cell(self.close).map(|text| price(text, self.delimiter)).transpose()?;
        let (adv, tier) = (cell(self.adv).map(count).transpose()?, cell(self.tier).map(count).transpose()?);
        listing(ticker(&cells[self.ticker])?, close, adv.unwrap_or(0), tier)
    }
}

fn price(text: &str, delimiter: u8) -> Result<Price, String> {
    let text = text.trim_start_matches('$').trim();
    let plain = match text.split_once(',') {
        Some((_, rest)) if rest.len() == 3 => {
            return Err(format!("'{text}' is ambiguous: write it without a comma"));
        }
        Some((_, rest)) if rest.find('.') == Some(3) => text.replace(',', ""),
        Some(_) if delimiter != b',' => text.replace(',', "."),
        _ => text.to_owned(),
    };
    plain.parse().map_err(|_| format!("'{text}' is not a price such as 20.05"))
}

/// A whole number, whose digits may be in groups of three or be followed by `.0`.
fn count(text: &str) -> Result<u64, String> {
    let mut groups =
        text.strip_suffix(".0").unwrap_or(text).split([',', ' ', '\u{a0}', '\u{202f}', '_', '\'']);
    let mut digits = groups.next().unwrap_or_default().to_owned();
    let grouped = groups.inspect(|group| digits.push_str(group)).all(|group| group.len() == 3);
    digits.parse().ok().filter(|_| grouped).ok_or_else(|| format!("'{text}' is not a whole number"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tickers(text: &str) -> Result<String, String> {
        let listings = read("list", text).map_err(|error| error.to_string())?;
        Ok(listings.iter().map(|listing| listing.ticker.as_str()).collect::<Vec<_>>().join(" "))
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
            "symbol,close,adv,tier\nIBM,1020.05,1500000.0,2.0\n",
            "tier;adv;close;symbol\n2;1 500 000;1020,05;IBM\n",
        ] {
            let expected = listing(ticker("IBM").unwrap(), Some(Price::cents(102_005)), 1_500_000, Some(2));
            assert_eq!(read("list", text).unwrap(), [expected.unwrap()], "{text:?}");
        }
    }

    #[test]
    fn what_is_doubtful_is_refused_by_line() {
        for (text, error) in [
            ("IBM\nGE\nibm\n", "list: line 3: IBM is listed twice"),
            ("IBM,20.05\n", "list: line 1: a list that holds more than tickers needs a header row"),
            ("IBM,Machines\nGE,Electric\n", "list: line 1: a list that holds more than tickers"),
            ("IBM GE\nXYZ\n", "list: line 1: 'IBM GE' is not a ticker"),
            ("symbol;close\nIBM;1,234\n", "list: line 2: '1,234' is ambiguous"),
            ("symbol,close\nIBM,20,05\n", "list: line 2: the row has 3 cells, and the header 2"),
            ("symbol,close,adv\nIBM,20.0", "list: line 2: the row has 2 cells, and the header 3"),
            ("symbol\n\n", "list: it lists no symbol"),
        ] {
            let actual = tickers(text).unwrap_err();
            assert!(actual.starts_with(error), "{text:?} gave {actual}");
        }
    }
}
