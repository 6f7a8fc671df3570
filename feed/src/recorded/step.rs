//! What a flow gives its caller.

use buttonwood_core::{Order, OrderId, Price, Qty, Side, SymbolId, Ticker, Time};

/// One thing to ask of an exchange.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// The time of day. It never goes back from one step to the next.
    pub time: Time,
    /// The symbol. Symbols are numbered from 0 as they appear.
    pub symbol: SymbolId,
    /// What to ask for.
    pub request: Request,
}

/// What a [`Step`] asks. Orders are numbered from 1 as they appear, whatever the file calls them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    /// List the symbol, whose first order comes next.
    List(Ticker),
    /// Enter an order.
    Enter(Order),
    /// Enter the IOC order that stands for a recorded execution.
    Execute {
        /// The IOC order. It is for the shares that traded, at the resting order's price.
        taker: Order,
        /// The resting order that traded.
        maker: OrderId,
    },
    /// Cancel part of an order.
    Reduce {
        /// The order.
        order: OrderId,
        /// The shares to take off.
        by: Qty,
        /// The shares that this leaves, by the file's own count.
        open: Qty,
    },
    /// Cancel an order.
    Cancel(OrderId),
    /// Replace an order, which loses its time.
    Replace {
        /// The order.
        order: OrderId,
        /// The new terms, with the new open size.
        with: Order,
        /// The shares that it and the orders that it replaced have traded.
        filled: Qty,
    },
}

/// Something that the file reports, and that asks nothing of an exchange.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Notice {
    /// The time of day.
    pub time: Time,
    /// The symbol. There are no notices for a symbol before its first order.
    pub symbol: SymbolId,
    /// What happened.
    pub kind: NoticeKind,
}

/// What a [`Notice`] reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoticeKind {
    /// Shares traded against an order that the file does not show.
    HiddenExecution {
        /// The shares.
        qty: Qty,
        /// The price.
        price: Price,
        /// The side of the hidden order, where the file gives it.
        side: Option<Side>,
    },
    /// An auction printed.
    Cross {
        /// The shares, which may be 0.
        qty: u64,
        /// The price.
        price: Price,
    },
    /// Trading stopped. The flow holds the symbol's new orders back until it resumes.
    Halt,
    /// Trading resumed. The orders that were held back come next.
    Resume,
}

/// A step or a notice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Entry {
    /// Something to ask of an exchange.
    Step(Step),
    /// Something to know.
    Notice(Notice),
}

/// A number of trades, and their shares.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Volume {
    /// How many trades there were.
    pub trades: u64,
    /// How many shares they were for.
    pub shares: u64,
}
