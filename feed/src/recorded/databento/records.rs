//! Turns market-by-order records, from either encoding, into messages.
//!
//! Databento reports one execution as three records: a trade (`T`), a fill of the resting order (`F`), and
//! then a cancel (`C`) or modify (`M`) that takes the shares off the book. Here the fill is the execution,
//! and the cancel that repeats it does nothing. A trade that no fill follows was against a hidden order.

use buttonwood_core::{Price, Qty, Side, Ticker, Time};
use dbn::{UNDEF_PRICE, flags};
use rustc_hash::FxHashMap;

use crate::recorded::message::{Format, Key, Kind, Message, Reader};
use crate::recorded::new_york::NewYorkClock;
use crate::text::Error;
use crate::warnings::counted;

/// Databento counts prices in billionths of a dollar.
const NANOS_PER_UNIT: i64 = 100_000;
/// The most fills that may wait for their cancels, and the most instruments in one file.
const MAX_ENTRIES: usize = 1 << 16;

/// The fields of one record that matter to the book.
#[derive(Clone, Copy, Debug)]
pub(in crate::recorded) struct MboRecord {
    pub(in crate::recorded) event_unix_ns: u64,
    pub(in crate::recorded) received_unix_ns: u64,
    pub(in crate::recorded) publisher: u16,
    pub(in crate::recorded) instrument: u32,
    pub(in crate::recorded) action: u8,
    pub(in crate::recorded) side: u8,
    pub(in crate::recorded) price_nanos: i64,
    pub(in crate::recorded) size: u32,
    pub(in crate::recorded) order_id: u64,
    pub(in crate::recorded) flags: u8,
}

/// One encoding of the records.
pub(in crate::recorded) trait MboSource: Send {
    const FORMAT: Format;

    fn next_record(&mut self) -> Result<Option<MboRecord>, Error>;

    /// The symbol that the file gives to `record`, which is the one last read.
    fn symbol(&self, record: &MboRecord) -> Option<&str>;

    fn error(&self, cause: &str) -> Error;

    fn warnings(&self) -> Vec<String>;
}

pub(in crate::recorded) struct MboReader<S> {
    source: S,
    clock: NewYorkClock,
    time: Time,
    publisher: Option<u16>,
    tickers: FxHashMap<u32, Option<Ticker>>,
    /// The filled shares of each order that a cancel has yet to repeat.
    filled: FxHashMap<Key, u32>,
    /// A record that was read ahead, to see whether a trade has a fill.
    next: Option<MboRecord>,
    renamed_instruments: u64,
    unusable_prices: u64,
    other_publishers: u64,
    after_gaps: u64,
}

impl<S: MboSource> MboReader<S> {
    pub(in crate::recorded) fn new(source: S) -> Self {
        Self {
            source,
            clock: NewYorkClock::default(),
            time: Time(0),
            publisher: None,
            tickers: FxHashMap::default(),
            filled: FxHashMap::default(),
            next: None,
            renamed_instruments: 0,
            unusable_prices: 0,
            other_publishers: 0,
            after_gaps: 0,
        }
    }

    /// Gives the next record of the first publisher in the file. Each publisher is a market of its own.
    fn next_record(&mut self) -> Result<Option<MboRecord>, Error> {
        if let Some(record) = self.next.take() {
            return Ok(Some(record));
        }
        while let Some(record) = self.source.next_record()? {
            if *self.publisher.get_or_insert(record.publisher) == record.publisher {
                return Ok(Some(record));
            }
            self.other_publishers += 1;
        }
        Ok(None)
    }

    /// The first instrument may go without a name. Any other needs one, and gets `I` and its number in hex.
    fn ticker(&mut self, record: &MboRecord) -> Result<Option<Ticker>, String> {
        if let Some(ticker) = self.tickers.get(&record.instrument) {
            return Ok(*ticker);
        }
        if self.tickers.len() == MAX_ENTRIES {
            return Err(format!("the file has more than the limit of {MAX_ENTRIES} instruments"));
        }
        let symbol = self.source.symbol(record);
        let mut ticker = symbol.and_then(|symbol| symbol.replace(' ', ".").to_ascii_uppercase().parse().ok());
        if ticker.is_none() && (symbol.is_some() || !self.tickers.is_empty()) {
            self.renamed_instruments += 1;
            let name = format!("I{:X}", record.instrument);
            ticker = name[name.len().saturating_sub(8)..].parse().ok();
        }
        self.tickers.insert(record.instrument, ticker);
        Ok(ticker)
    }

    fn translate(&mut self, record: &MboRecord) -> Result<Kind, String> {
        if record.flags & (flags::TOB | flags::MBP) != 0 {
            return Err(
                "the record is for a price level, not an order; replay needs a dataset with full depth"
                    .into(),
            );
        }
        self.after_gaps += u64::from(record.flags & flags::MAYBE_BAD_BOOK != 0);
        let key = Key { scope: record.instrument, reference: record.order_id };
        let qty = Qty(record.size);
        let side = match record.side {
            b'B' => Some(Side::Buy),
            b'A' => Some(Side::Sell),
            _ => None,
        };
        let price = exact_price(record.price_nanos);
        Ok(match record.action {
            b'A' | b'M' if price.is_none() => {
                self.unusable_prices += 1;
                if record.action == b'M' { Kind::Delete { key } } else { Kind::Other }
            }
            b'A' => {
                let side = side.ok_or("the order's side is not B (bid) or A (ask)")?;
                self.filled.remove(&key);
                Kind::Add { key, ticker: self.ticker(record)?, side, qty, price: price.unwrap_or_default() }
            }
            b'M' if self.filled.remove(&key).is_some() && qty.is_zero() => Kind::Other,
            b'M' => Kind::Modify { key, qty, price },
            b'C' => {
                let filled = self.filled.remove(&key).unwrap_or(0);
                if filled > record.size {
                    self.filled.insert(key, filled - record.size);
                }
                match record.size.saturating_sub(filled) {
                    0 if filled > 0 => Kind::Other,
                    0 => Kind::Delete { key },
                    shares => Kind::Reduce { key, by: Qty(shares) },
                }
            }
            b'F' if !qty.is_zero() => {
                if self.filled.len() == MAX_ENTRIES {
                    // These are fills of orders that never rested, which no cancel repeats.
                    self.filled.clear();
                }
                let filled = self.filled.entry(key).or_default();
                *filled = filled.saturating_add(record.size);
                Kind::Execute { key, qty, in_auction: false }
            }
            b'T' if record.price_nanos != UNDEF_PRICE => {
                let price =
                    exact_price(record.price_nanos - record.price_nanos % NANOS_PER_UNIT).unwrap_or_default();
                // A trade gives the side of the incoming order.
                Kind::HiddenExecution {
                    ticker: self.ticker(record)?,
                    qty,
                    price,
                    side: side.map(Side::opposite),
                }
            }
            b'R' => Kind::Clear { ticker: self.ticker(record)? },
            b'F' | b'T' | b'N' => Kind::Other,
            other => {
                return Err(format!("the action is '{}', not A, C, M, R, T, F or N", other.escape_ascii()));
            }
        })
    }
}

fn exact_price(nanos: i64) -> Option<Price> {
    u32::try_from(nanos / NANOS_PER_UNIT).ok().filter(|_| nanos % NANOS_PER_UNIT == 0).map(Price)
}

impl<S: MboSource> Reader for MboReader<S> {
    fn format(&self) -> Format {
        S::FORMAT
    }

    fn next_message(&mut self) -> Result<Option<Message>, Error> {
        let Some(record) = self.next_record()? else { return Ok(None) };
        let mut kind = self.translate(&record).map_err(|cause| self.source.error(&cause))?;
        if record.action == b'T' {
            self.next = self.next_record()?;
            if self.next.is_some_and(|next| next.action == b'F' && next.instrument == record.instrument) {
                kind = Kind::Other;
            }
        }
        // A file starts with a clear at midnight UTC, which is the evening before its day in New York.
        if record.action != b'R' {
            let is_snapshot = record.flags & flags::SNAPSHOT != 0;
            let has_event_time = !is_snapshot && !matches!(record.event_unix_ns, 0 | u64::MAX);
            self.time = self
                .clock
                .time_at(if has_event_time { record.event_unix_ns } else { record.received_unix_ns }.into());
        }
        Ok(Some(Message { time: self.time, kind }))
    }

    fn error(&self, cause: &str) -> Error {
        self.source.error(cause)
    }

    fn warnings(&self) -> Vec<String> {
        let mut warnings = self.source.warnings();
        warnings.extend(counted([
            (
                "instruments named by their id, because they have no symbol of up to 8 characters",
                self.renamed_instruments,
            ),
            (
                "orders passed over because their price is missing, negative, too high or finer than $0.0001",
                self.unusable_prices,
            ),
            ("records passed over because they are not of the first publisher", self.other_publishers),
            ("records that Databento flags as following a gap in its feed", self.after_gaps),
        ]));
        if self.time >= Time::hms(24, 0, 0) {
            warnings.push("the file runs past midnight in New York, and is read as one long day".into());
        }
        warnings
    }
}
