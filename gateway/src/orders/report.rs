//! The reports that the order manager passes to the protocols as it reads the journal.

use buttonwood_core::{
    CancelReason, EventKind, MatchId, Order, Phase, Price, PrintKind, Qty, Side, SymbolId, Ticker, Time,
    Venue,
};
use serde::{Deserialize, Serialize};

use super::order::{OpenOrder, Slot};
use crate::accounts::Accounts;
use crate::note::Request;
use crate::refusal::RejectCause;

/// The trading day.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Day {
    /// The name of its SoupBinTCP sessions.
    pub(crate) session: [u8; 10],
    /// The midnight from which its times count.
    pub(crate) midnight_unix_s: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Symbol {
    pub(crate) ticker: Ticker,
    /// The last sale, or before any the previous close.
    pub(crate) reference: Option<Price>,
    /// It is `None` after a snapshot of release 0.1.0, until the phase next changes.
    #[serde(default)]
    pub(crate) phase: Option<Phase>,
}

impl Day {
    /// Converts a time of this day to nanoseconds since 1970.
    #[inline]
    pub(crate) fn unix_ns(self, time: Time) -> u64 {
        let midnight_s = u64::try_from(self.midnight_unix_s).unwrap_or_default();
        midnight_s.saturating_mul(1_000_000_000).saturating_add(time.0)
    }
}

/// One thing that a client may need to be told.
#[derive(Clone, Copy)]
pub(crate) struct Report<'a> {
    /// The time of the batch's command. It never goes back within a day.
    pub(crate) time: Time,
    pub(crate) day: Day,
    /// The request that began the batch, if a client's did. It may be another account's.
    pub(crate) request: Option<&'a Request>,
    pub(crate) kind: ReportKind<'a>,
    pub(crate) accounts: &'a Accounts,
    /// The version of the rules by which reports are counted: see [`REPORT_RULES`](crate::note::REPORT_RULES).
    pub(crate) rules: u8,
    pub(crate) symbols: &'a [Option<Symbol>],
}

impl Report<'_> {
    #[inline]
    pub(crate) fn ticker(&self, symbol: SymbolId) -> Option<Ticker> {
        self.symbols.get(usize::from(symbol.0))?.map(|symbol| symbol.ticker)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum ReportKind<'a> {
    /// An order changed, and `order` is its new state. If nothing is open, its slot is freed afterwards.
    Order {
        order: &'a OpenOrder,
        slot: Slot,
        change: Change<'a>,
        /// Whether this answers the batch's request directly: it accepts, replaces or cancels as asked.
        is_response: bool,
    },
    /// The request was refused and changed nothing.
    Refused(RejectCause),
    /// The request's batch has ended, and the request was not refused.
    Done,
    /// An event for the requester only: the result of a trial, or the specialist's view of the book.
    Private(&'a EventKind),
    /// The dealer traded without an order.
    DealerFilled { symbol: SymbolId, fill: Fill },
    /// One side of a trade was broken. `order` no longer counts the fill. If it has ended, it is rebuilt from
    /// its last trade, with its size in `terms.qty`.
    Busted { order: &'a OpenOrder, fill: Fill },
    /// A symbol was listed or changed its phase.
    Phase { symbol: SymbolId, from: Option<Phase>, to: Phase },
    /// An account was added or changed.
    AccountsChanged,
    /// A new day has begun. Each protocol restarts its own sessions.
    NewDay,
    /// The gateway has started, perhaps with accounts that are new today.
    Started,
    /// Today's sessions are ending.
    DayEnded,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Change<'a> {
    Accepted,
    /// The order has new terms, and perhaps a new id.
    Replaced,
    /// A replace or modify asked for no more shares than had filled, so it cancelled the `qty` that were open.
    ReplacedToNothing {
        with: &'a Order,
        qty: Qty,
    },
    Filled(Fill),
    Cancelled {
        qty: Qty,
        reason: CancelReason,
    },
    /// A cancel waits for shares that are at another market.
    CancelPending,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Fill {
    pub(crate) match_id: MatchId,
    /// The side that traded. A cross is one order that trades on both sides.
    pub(crate) side: Side,
    pub(crate) qty: Qty,
    pub(crate) price: Price,
    pub(crate) liquidity: Liquidity,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Liquidity {
    Added,
    AddedHidden,
    AddedAtMidpoint,
    Removed,
    RemovedAtMidpoint,
    /// In an opening, a reopening or the close.
    Auction(PrintKind),
    /// At another market.
    Routed(Venue),
}

impl Fill {
    /// Returns the cost of the shares, in units of $0.0001.
    #[inline]
    pub(crate) fn value(&self) -> u64 {
        u64::from(self.qty) * u64::from(self.price.0)
    }
}
