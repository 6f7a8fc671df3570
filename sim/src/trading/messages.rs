//! The messages between a trader and an exchange.

use buttonwood_core::{
    Basis, CancelReason, Lot, Order, OrderId, Price, Qty, RejectReason, Side, Time, ViewLevel,
};

/// What a trader asks of an exchange. A trader numbers its own orders from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Request {
    /// Enters an order.
    Enter(Order),
    /// Cancels an order.
    Cancel(OrderId),
    /// Gives the order with the same id these terms. Their quantity is the new open size.
    Replace(Order),
    /// Asks for this many levels of the public depth on each side.
    Depth(u8),
    /// Asks for this many levels of the specialist's view. Only the DMM may.
    View(u8),
    /// Trades all that crosses at a price. Only the DMM may.
    Manual(Price),
    /// Gaps the quote for an imbalance on a side, showing the price on the other side. Only the DMM may.
    Gap(Side, Price),
    /// Ends a gap or a pause at an LRP. Only the DMM may.
    Requote,
}

/// What an exchange tells a trader.
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    /// When it happened at the exchange.
    pub time: Time,
    /// The market, as an index into [`Trader::markets`](super::Trader::markets).
    pub market: usize,
    /// The trader's order. It is [`OrderId::NONE`] for a report about no order, and for a trade that the DMM
    /// made as dealer or through its algorithm.
    pub order: OrderId,
    /// What happened.
    pub kind: ReportKind,
}

/// What a [`Report`] says.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ReportKind {
    /// The order is live.
    Accepted,
    /// The new order was refused.
    Rejected(RejectReason),
    /// Any other request was refused. A cancel that comes too late gives [`RejectReason::UnknownOrder`].
    Refused(RejectReason),
    /// The order has these new terms, whose quantity is its open size.
    Replaced(Order),
    /// Shares were cancelled.
    Cancelled {
        /// The shares that were cancelled.
        qty: Qty,
        /// Why.
        reason: CancelReason,
    },
    /// Shares traded.
    Filled(Fill),
    /// The answer to [`Request::Depth`]. Each side is best first.
    Depth {
        /// The bids.
        bids: Vec<Lot>,
        /// The offers.
        offers: Vec<Lot>,
    },
    /// The answer to [`Request::View`]. Each side is best first.
    View(Vec<ViewLevel>),
}

/// A trader's side of a trade.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fill {
    /// Whether the trader bought or sold.
    pub side: Side,
    /// The shares.
    pub qty: Qty,
    /// The price.
    pub price: Price,
    /// The trader's part in the trade, which sets its fee.
    pub liquidity: Liquidity,
    /// Why the shares went to this order, where that is known.
    pub basis: Option<Basis>,
}

/// A trader's part in a trade.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Liquidity {
    /// Its order was resting in an automatic execution.
    Added,
    /// Its order was the incoming one in an automatic execution.
    Removed,
    /// Its order was routed, and traded at another market.
    Routed,
    /// The trade was a manual trade, an odd lot, a cross, an opening or a close.
    Auction,
}
