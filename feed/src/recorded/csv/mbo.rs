//! Reads Databento's market-by-order records from a CSV.
//!
//! Times may be Unix nanoseconds or dates, and prices may be billionths of a dollar or dollars.

use std::hash::BuildHasher;

use dbn::UNDEF_PRICE;
use rustc_hash::FxBuildHasher;

use super::row::cell_fault;
use super::rows::Rows;
use super::times::utc_ns;
use crate::recorded::databento::{MboReader, MboRecord, MboSource};
use crate::recorded::message::Format;
use crate::table::{Numbers, folded, is_missing, is_row_index_name, trimmed};
use crate::text::Error;
use crate::warnings::unread_columns;

/// A price of $0.0001 in Databento's units. A whole number below this is taken for dollars.
const NANOS_PER_UNIT: u64 = 100_000;

#[derive(Clone, Copy)]
enum Field {
    EventTime,
    ReceiveTime,
    Publisher,
    Instrument,
    Flags,
    Symbol,
    Action,
    Side,
    Price,
    Size,
    OrderId,
}

/// The name of each [`Field`]. Those from the action on are required.
const NAMES: [&str; 11] = [
    "ts_event",
    "ts_recv",
    "publisher_id",
    "instrument_id",
    "flags",
    "symbol",
    "action",
    "side",
    "price",
    "size",
    "order_id",
];
/// The schema's other columns, which say nothing about the book.
const UNUSED_NAMES: [&str; 5] = ["rtype", "channel_id", "ts_in_delta", "sequence", "ts_out"];

/// Whether a header is one of Databento's, of any schema.
pub(super) fn is_databento(names: &[String]) -> bool {
    names.iter().any(|name| ["tsevent", "tsrecv"].contains(&folded(name).as_str()))
}

pub(super) struct MboCsv {
    rows: Rows,
    names: Vec<String>,
    positions: [Option<usize>; NAMES.len()],
    numbers: Numbers,
}

pub(super) fn open(rows: Rows, line: u64, names: Vec<String>) -> Result<MboReader<MboCsv>, Error> {
    let positions = NAMES.map(|wanted| names.iter().position(|name| folded(name) == folded(wanted)));
    if let Some(missing) = (Field::Action as usize..NAMES.len()).find(|field| positions[*field].is_none()) {
        let cause = format!(
            "this Databento CSV has no {} column; only the mbo schema has the orders that a replay needs",
            NAMES[missing]
        );
        return Err(rows.error_at(line, &cause));
    }
    let numbers = Numbers::new(rows.delimiter() == b';');
    Ok(MboReader::new(MboCsv { rows, names, positions, numbers }))
}

impl MboCsv {
    fn text(&self, field: Field) -> &str {
        self.positions[field as usize].and_then(|at| self.rows.record().get(at)).map_or("", trimmed)
    }

    fn read<T>(&self, field: Field, wanted: &str, read: impl FnOnce(&str) -> Option<T>) -> Result<T, String> {
        read(self.text(field)).ok_or_else(|| cell_fault(NAMES[field as usize], self.text(field), wanted))
    }

    /// A column that the file lacks counts as zero.
    fn number<T: TryFrom<u64>>(&self, field: Field) -> Result<T, String> {
        let is_absent = self.positions[field as usize].is_none();
        self.read(field, "a whole number", |text| {
            T::try_from(if is_absent { 0 } else { self.numbers.exact_whole(text)? }).ok()
        })
    }

    fn letter(&self, field: Field) -> Result<u8, String> {
        self.read(field, "one letter", |text| {
            <[u8; 1]>::try_from(text.as_bytes()).ok().map(|[letter]| letter.to_ascii_uppercase())
        })
    }

    fn price_nanos(&self, text: &str) -> Option<i64> {
        if is_missing(text) || text.starts_with('-') {
            return Some(UNDEF_PRICE);
        }
        let is_whole =
            !text.contains(['.', ',']) || text.contains(['e', 'E']) || text.ends_with(".0") && text.len() > 8;
        if let Some(nanos) =
            is_whole.then(|| self.numbers.whole(text)).flatten().filter(|nanos| *nanos >= NANOS_PER_UNIT)
        {
            return Some(nanos.try_into().unwrap_or(UNDEF_PRICE));
        }
        match self.numbers.dollars(text) {
            Ok(price) => Some(i64::from(price.0) * NANOS_PER_UNIT as i64),
            Err(_) => text.parse().ok().map(|dollars: f64| (dollars * 1e9).round() as i64),
        }
    }

    fn record(&self) -> Result<MboRecord, String> {
        let cells = self.rows.record();
        if cells.len() < self.names.len()
            || cells.iter().skip(self.names.len()).any(|cell| !trimmed(cell).is_empty())
        {
            return Err(format!("the row has {} cells, and the header {}", cells.len(), self.names.len()));
        }
        let has_event_time = !is_missing(self.text(Field::EventTime));
        let time_field = if has_event_time { Field::EventTime } else { Field::ReceiveTime };
        let event_unix_ns = self.read(time_field, "Unix nanoseconds, or a date and time", utc_ns)?;
        let flags = self.number(Field::Flags)?;
        let is_snapshot = flags & dbn::flags::SNAPSHOT != 0;
        let instrument = match self.positions[Field::Instrument as usize] {
            Some(_) => self.number(Field::Instrument)?,
            None => FxBuildHasher.hash_one(self.text(Field::Symbol)) as u32,
        };
        Ok(MboRecord {
            event_unix_ns,
            received_unix_ns: is_snapshot
                .then(|| utc_ns(self.text(Field::ReceiveTime)))
                .flatten()
                .unwrap_or(event_unix_ns),
            publisher: self.number(Field::Publisher)?,
            instrument,
            action: self.letter(Field::Action)?,
            side: self.letter(Field::Side)?,
            price_nanos: self
                .read(Field::Price, "dollars, or billionths of a dollar", |text| self.price_nanos(text))?,
            size: self.read(Field::Size, "a whole number of shares", |text| {
                self.numbers.whole(text)?.try_into().ok()
            })?,
            order_id: self.number(Field::OrderId)?,
            flags,
        })
    }
}

impl MboSource for MboCsv {
    const FORMAT: Format = Format::MboCsv;

    fn next_record(&mut self) -> Result<Option<MboRecord>, Error> {
        while self.rows.advance()? {
            match self.record() {
                Ok(record) => return Ok(Some(record)),
                Err(_) if folded(self.rows.record().as_slice()) == folded(&self.names.concat()) => {
                    self.rows.repeated_headers += 1
                }
                Err(cause) => return Err(self.rows.error(&cause)),
            }
        }
        Ok(None)
    }

    fn symbol(&self, _: &MboRecord) -> Option<&str> {
        Some(self.text(Field::Symbol)).filter(|symbol| !symbol.is_empty())
    }

    fn error(&self, cause: &str) -> Error {
        self.rows.error(cause)
    }

    fn warnings(&self) -> Vec<String> {
        let is_known = |name: &str| {
            is_row_index_name(name)
                || NAMES.iter().chain(&UNUSED_NAMES).any(|known| folded(known) == folded(name))
        };
        let unread: Vec<_> = self.names.iter().filter(|name| !is_known(name)).cloned().collect();
        unread_columns(&unread).chain(self.rows.warnings()).chain(self.numbers.warnings()).collect()
    }
}
