//! What every format is read into.

use std::fmt;

use buttonwood_core::{Order, Price, Qty, Side, Ticker, Time};

use super::binary::Capture;
use super::table::Table;
use crate::text::{Error, Lines, Source};
use crate::{binary_file, capture};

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
}

impl Format {
    /// Whether the file says which orders traded, and so by itself when each order ends.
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
        })
    }
}

/// A file's own name for an order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Key {
    /// ITCH's locate code; zero in other formats.
    pub(super) locate: u16,
    pub(super) reference: u64,
}

impl From<u64> for Key {
    fn from(reference: u64) -> Key {
        Key { locate: 0, reference }
    }
}

/// One message of a file.
#[derive(Clone, Copy, Debug)]
pub(super) struct Message {
    pub(super) time: Time,
    pub(super) kind: Kind,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Kind {
    /// A new order, not yet numbered. With no key, nothing can refer to it.
    Add {
        key: Option<Key>,
        ticker: Option<Ticker>,
        order: Order,
    },
    Reduce {
        key: Key,
        by: Qty,
    },
    Delete {
        key: Key,
    },
    /// What is not given stays as it was.
    Replace {
        key: Key,
        new_key: Key,
        /// It must be the order's own.
        side: Option<Side>,
        qty: Option<Qty>,
        price: Option<Price>,
    },
    Execute {
        key: Key,
        qty: Qty,
    },
    /// Something that leaves the visible book alone.
    Other,
}

/// A reader of one format.
pub(super) trait Reader: Send {
    fn format(&self) -> Format;

    fn next_message(&mut self) -> Result<Option<Message>, Error>;

    /// An error about the message last read.
    fn error(&self, cause: &str) -> Error;

    /// What has been passed over so far.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}

/// The reader for what `source` holds.
pub(super) fn reader(source: Source) -> Result<Box<dyn Reader>, Error> {
    Ok(if capture::is_capture(source.head()) {
        Box::new(Capture::new(source)?)
    } else if binary_file::is_binary_file(source.head()) {
        Box::new(binary_file::Reader::new(source))
    } else {
        Box::new(Table::new(Lines::new(source)?)?)
    })
}
