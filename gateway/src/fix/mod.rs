//! FIX 4.2 and 4.4: order entry and drop copy. `docs/reference/fix.md` has the rules of engagement.
//!
//! What is public here is a client's half, [`Initiator`]. The exchange's half is part of the
//! [`Gateway`](crate::Gateway).
// A message goes: connection -> codec -> session (with grammar) -> requests (with terms) -> a step in the log.
// The log comes back: ledger -> reports and drop_copy (with blotter) -> the replay store -> session's outbox.

mod annotate;
mod blotter;
mod codec;
mod connection;
mod drop_copy;
mod execution;
mod grammar;
mod initiator;
mod ledger;
mod outbound;
mod reports;
mod requests;
mod session;
mod step;
pub mod tag;
mod terms;

use std::fmt::{self, Write};

pub(crate) use annotate::annotate;
use buttonwood_core::Time;
pub use codec::{MAX_MESSAGE_BYTES, Message, Version, Writer};
pub(crate) use connection::{Acceptor, Connection};
pub use initiator::Initiator;
pub(crate) use ledger::{Ledger, LedgerState};

use crate::desk::Desk;

/// The exchange's name in every session: the TargetCompID (56) of a client's messages.
pub const EXCHANGE_COMP_ID: &str = "BUTTONWOOD";

const SECOND_NS: u64 = 1_000_000_000;

/// The words of a Text (58) field.
type Text = arrayvec::ArrayString<112>;

fn text(words: fmt::Arguments<'_>) -> Text {
    let mut text = Text::new();
    // What does not fit is left off. Only a client's own words, quoted back, can be that long.
    let _ = text.write_fmt(words);
    text
}

/// A time of the trading day, in nanoseconds since 1970.
#[inline]
fn unix_ns(desk: &Desk, time: Time) -> u64 {
    u64::try_from(desk.day().midnight_unix_s)
        .unwrap_or_default()
        .saturating_mul(SECOND_NS)
        .saturating_add(time.0)
}

/// The true time, which clients keep, in nanoseconds since 1970.
#[derive(Clone, Copy)]
struct Clock {
    now_ns: u64,
    /// How far ahead of it the exchange's clock has been set.
    lead_ns: i64,
}

impl Clock {
    fn new(exchange_ns: u64, lead_ns: i64) -> Clock {
        Clock { now_ns: exchange_ns.saturating_sub_signed(lead_ns), lead_ns }
    }

    /// The true time at which the exchange's clock reads `exchange_ns`.
    fn true_ns(self, exchange_ns: u64) -> u64 {
        Clock::new(exchange_ns, self.lead_ns).now_ns
    }
}
