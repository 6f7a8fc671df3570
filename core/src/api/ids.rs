//! The names of things.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::ParseError;

macro_rules! id {
    ($($(#[$doc:meta])* $name:ident($inner:ty);)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(pub $inner);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    )*};
}

id! {
    /// An order's number. The caller chooses it, and no two live orders of an engine share one.
    OrderId(u64);
    /// A trade's number, shared by both of its sides.
    MatchId(u64);
    /// The number of a symbol's published quote. It rises with each change.
    QuoteId(u32);
    /// A symbol's number. The caller chooses it when listing; small numbers keep the engine small.
    SymbolId(u16);
    /// The account behind an order.
    Owner(u32);
    /// A floor broker.
    BrokerId(u16);
    /// Another market.
    Venue(u8);
}

impl OrderId {
    /// No order: what the rejection of a command without one names.
    pub const NONE: OrderId = OrderId(0);
    /// The specialist or DMM, trading without an order: at an open or close, or with an odd lot.
    pub const DEALER: OrderId = OrderId(u64::MAX);
    /// A [`Post`](crate::Post) numbers its algorithm's messages from here up. Keep other orders below.
    pub const FIRST_ALGORITHMIC: OrderId = OrderId(1 << 62);

    /// Whether an order may have this id.
    #[inline]
    pub(crate) fn is_usable(self) -> bool {
        self.0.wrapping_sub(1) < u64::MAX - 1
    }
}

impl SymbolId {
    /// Every symbol of the engine, for the [actions](crate::Action) that say they allow it.
    pub const ALL: SymbolId = SymbolId(u16::MAX);
}

/// A ticker: one to eight printable ASCII characters, without spaces.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ticker([u8; 8]);

impl Ticker {
    /// Reads a ticker as OUCH and ITCH carry it, padded with spaces.
    pub fn from_padded(bytes: [u8; 8]) -> Option<Ticker> {
        let text = bytes.trim_ascii_end();
        let padded = bytes[text.len()..].iter().all(|byte| *byte == b' ');
        (padded && !text.is_empty() && text.iter().all(u8::is_ascii_graphic)).then_some(Ticker(bytes))
    }

    /// The ticker, padded with spaces.
    pub const fn padded(self) -> [u8; 8] {
        self.0
    }

    /// The ticker as text.
    pub fn as_str(&self) -> &str {
        std::str::from_utf8(self.0.trim_ascii_end()).unwrap_or_default()
    }
}

impl FromStr for Ticker {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let mut bytes = [b' '; 8];
        let ticker = bytes.get_mut(..text.len()).map(|start| start.copy_from_slice(text.as_bytes()));
        ticker
            .and_then(|()| Ticker::from_padded(bytes))
            .ok_or_else(|| ParseError::new(text, "a ticker of 1 to 8 printable ASCII characters"))
    }
}

impl fmt::Display for Ticker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl fmt::Debug for Ticker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(f)
    }
}

impl Serialize for Ticker {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

impl<'de> Deserialize<'de> for Ticker {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
