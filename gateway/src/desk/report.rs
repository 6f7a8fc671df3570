//! What the desk tells the protocols as it follows the log.

use buttonwood_core::{
    Bust, CancelReason, EventKind, MatchId, OrderId, Price, PrintKind, Qty, Side, SymbolId, Ticker, Time,
    Venue,
};

use super::{AccountId, Accounts, OpenOrder, Protocol, Request, Symbol, Why};

/// One thing that a client may need to hear of.
#[derive(Clone, Copy)]
pub(crate) struct Report<'a> {
    /// The time of the batch's command. It never goes back within a day.
    pub(crate) time: Time,
    /// The request that began the batch, if a client's did. It may be another account's.
    pub(crate) request: Option<&'a Request>,
    pub(crate) news: News<'a>,
    pub(crate) accounts: &'a Accounts,
    pub(super) symbols: &'a [Option<Symbol>],
}

impl Report<'_> {
    #[inline]
    pub(crate) fn ticker(&self, symbol: SymbolId) -> Option<Ticker> {
        self.symbols.get(usize::from(symbol.0))?.map(|symbol| symbol.ticker)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum News<'a> {
    /// An order changed, and is shown as it is afterwards. With nothing open, it is then forgotten.
    Order {
        order: &'a OpenOrder,
        change: Change,
        /// Whether this is the direct answer to the request: its order's acceptance or replacement, or the
        /// cancel that it asked for. A replace that leaves nothing open is answered by `Cancelled`.
        is_answer: bool,
    },
    /// The request was refused and changed nothing.
    Refused(Why),
    /// The request's batch is over, and it was not refused.
    Done,
    /// An event for the asker only: a trial's result, or the specialist's view.
    Private(&'a EventKind),
    /// The dealer traded without an order.
    DealerFilled { symbol: SymbolId, fill: Fill },
    /// One side of a trade was broken. The order may be long gone.
    Busted {
        account: AccountId,
        protocol: Protocol,
        order: OrderId,
        symbol: SymbolId,
        side: Side,
        bust: &'a Bust,
    },
    /// The last day is over. The replay store is not touched: each protocol restarts its own streams.
    NewDay,
    /// The gateway has started, perhaps with accounts that the day has not yet seen.
    DayBegun,
    /// Today's sessions are ending.
    DayEnded,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Change {
    Accepted,
    /// The order has new terms, and had the id `was`, which may be its id still.
    Replaced {
        was: OrderId,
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
    /// The order's side, but for a cross, which is on both.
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
