//! The messages that every format is read into.

use std::fmt;

use buttonwood_core::{Order, Price, Qty, Side, Ticker, Time};

use crate::text::Error;

/// The kind of a recorded file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A LOBSTER message file.
    Lobster,
    /// A CSV of orders with named columns.
    Orders,
    /// ITCH 5.0 in BinaryFILE framing.
    Itch,
    /// ITCH 5.0 in MoldUDP64 packets, in a pcap or pcapng file.
    Capture,
    /// A CSV with named columns that records executions as well as orders.
    Messages,
    /// Databento's market-by-order (MBO) schema, in its binary encoding.
    Dbn,
    /// Databento's market-by-order (MBO) schema, as a CSV.
    MboCsv,
}

impl Format {
    /// Whether the file says which orders traded, and so when each order ends.
    #[inline]
    pub fn records_executions(self) -> bool {
        self != Format::Orders
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Format::Lobster => "LOBSTER messages",
            Format::Orders => "order CSV",
            Format::Itch => "ITCH 5.0",
            Format::Capture => "ITCH 5.0 in a capture",
            Format::Messages => "CSV of orders and executions",
            Format::Dbn => "Databento market-by-order (MBO) DBN",
            Format::MboCsv => "Databento market-by-order (MBO) CSV",
        })
    }
}

/// A file's own name for an order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Key {
    /// What the reference is unique within: ITCH's locate, Databento's instrument id, or else zero.
    pub(super) scope: u32,
    pub(super) reference: u64,
}

impl From<u64> for Key {
    fn from(reference: u64) -> Key {
        Key { scope: 0, reference }
    }
}

/// One message of a file.
#[derive(Clone, Debug)]
pub(super) struct Message {
    pub(super) time: Time,
    pub(super) kind: Kind,
}

/// What a message says. A `ticker` of `None` stands for the symbol of a file that names none.
#[derive(Clone, Debug)]
pub(super) enum Kind {
    /// A plain limit order.
    Add {
        key: Key,
        ticker: Option<Ticker>,
        side: Side,
        qty: Qty,
        price: Price,
    },
    /// An order with any terms. No later message can name one that has no key.
    AddOrder {
        key: Option<Key>,
        ticker: Option<Ticker>,
        order: Box<Order>,
    },
    Reduce {
        key: Key,
        by: Qty,
    },
    Delete {
        key: Key,
    },
    /// New terms, with a new time. A term that is not given stays as it was, and the side cannot change.
    Replace {
        key: Key,
        new_key: Key,
        side: Option<Side>,
        qty: Option<Qty>,
        price: Option<Price>,
    },
    /// New terms. The order keeps its time if its price stays and its size does not grow.
    Modify {
        key: Key,
        qty: Qty,
        price: Option<Price>,
    },
    /// `in_auction` marks an execution that may come while the symbol is halted.
    Execute {
        key: Key,
        qty: Qty,
        in_auction: bool,
    },
    HiddenExecution {
        ticker: Option<Ticker>,
        qty: Qty,
        price: Price,
        side: Option<Side>,
    },
    Cross {
        ticker: Option<Ticker>,
        qty: u64,
        price: Price,
    },
    Halt {
        ticker: Option<Ticker>,
        cause: HaltCause,
        is_halted: bool,
    },
    /// All of a symbol's orders are gone.
    Clear {
        ticker: Option<Ticker>,
    },
    /// All orders are gone, because a new session or a snapshot follows.
    ClearAll,
    /// Something that leaves the visible book alone.
    Other,
}

/// The two kinds of halt, which begin and end independently.
#[derive(Clone, Copy, Debug)]
pub(super) enum HaltCause {
    Trading = 1,
    Operational = 2,
}

/// A reader of one format.
pub(super) trait Reader: Send {
    fn format(&self) -> Format;

    fn next_message(&mut self) -> Result<Option<Message>, Error>;

    /// Describes a fault in the message last read.
    fn error(&self, cause: &str) -> Error;

    /// Says what has been passed over or guessed so far.
    fn warnings(&self) -> Vec<String>;
}
