//! Constants and small types that the FIX modules share.

use std::fmt::{self, Write};

/// The exchange's CompID, which clients send as TargetCompID (56) unless their account sets another.
pub const EXCHANGE_COMP_ID: &str = "BUTTONWOOD";

/// The words of a Text (58) field.
pub(super) type Text = arrayvec::ArrayString<112>;

/// Formats a Text (58) field without allocating.
pub(super) fn text(words: fmt::Arguments<'_>) -> Text {
    let mut text = Text::new();
    // What does not fit is left off. Only a client's own words, quoted back, can be that long.
    let _ = text.write_fmt(words);
    text
}

/// The true time, which clients keep, in nanoseconds since 1970.
#[derive(Clone, Copy)]
pub(super) struct Clock {
    pub(super) now_ns: u64,
    /// How far ahead of it the exchange's clock has been set.
    lead_ns: i64,
}

impl Clock {
    pub(super) fn new(exchange_ns: u64, lead_ns: i64) -> Clock {
        Clock { now_ns: exchange_ns.saturating_sub_signed(lead_ns), lead_ns }
    }

    /// Returns the true time at which the exchange's clock reads `exchange_ns`.
    pub(super) fn true_ns(self, exchange_ns: u64) -> u64 {
        Clock::new(exchange_ns, self.lead_ns).now_ns
    }
}
