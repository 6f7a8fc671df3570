//! What the engine reports.

use serde::{Deserialize, Serialize};

use crate::{
    Bust, CancelReason, Listing, Lot, MatchId, OrderId, Price, PriceRange, Qty, QuoteId, RejectReason, Side,
    SymbolId, Venue,
};

/// One thing that happened in one symbol, at the time of the command that caused it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Event {
    /// The symbol.
    pub symbol: SymbolId,
    /// What happened.
    pub kind: EventKind,
}

/// What happened. A command's events follow those of any timers that were due, in any symbol.
///
/// An order lives from `Accepted` until an event leaves it nothing `open`; routed shares count as open.
/// The public sees of it what its last `Shown` says, less its later trades that were
/// [`shown`](Party::shown), and nothing once it is dead or has been replaced without keeping its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EventKind {
    /// An order, a cross or an algorithm's message is live.
    Accepted {
        /// The order.
        order: OrderId,
        /// Its shares; for a cross, those of both sides.
        open: Qty,
    },
    /// The command was refused. Timers never give this, and a command gives it at most once.
    Rejected {
        /// The order that the command names (for a replace, the old one), or [`OrderId::NONE`].
        order: OrderId,
        /// Why.
        reason: RejectReason,
    },
    /// What the public now sees of an order, in place of what it saw.
    Shown {
        /// The order.
        order: OrderId,
        /// Its side.
        side: Side,
        /// The shares; zero where the order is live but no longer public.
        qty: Qty,
        /// The price at which they show.
        price: Price,
        /// Whether the order goes to the back of the queue. Where not, only its size changed.
        new_time: bool,
    },
    /// Shares were cancelled.
    Cancelled {
        /// The order.
        order: OrderId,
        /// The shares that were cancelled.
        qty: Qty,
        /// The shares that stay open.
        open: Qty,
        /// Why.
        reason: CancelReason,
    },
    /// An order has new terms.
    Replaced {
        /// Its id until now.
        order: OrderId,
        /// Its id from now on.
        new_id: OrderId,
        /// The shares that are now open.
        open: Qty,
        /// Whether it kept its place, and with it what it shows.
        kept_time: bool,
    },
    /// Two orders traded. The `Print` that covers the trade follows, after its other trades.
    Trade(Trade),
    /// One batch of trades at one price, as the tape shows it.
    Print {
        /// The shares.
        qty: u64,
        /// The price.
        price: Price,
        /// How they traded.
        kind: PrintKind,
    },
    /// The published quote changed. It is reported once, as the command or timer ends.
    Quote(Quote),
    /// A trade elected a stop order, or shares of a percentage order. Not public.
    Elected {
        /// The order.
        order: OrderId,
        /// The shares.
        qty: Qty,
    },
    /// Shares are to go to another market, which [answers](crate::Action::RouteAnswer).
    Routed {
        /// The order.
        order: OrderId,
        /// Its side.
        side: Side,
        /// The market.
        venue: Venue,
        /// The shares.
        qty: Qty,
        /// That market's price.
        price: Price,
    },
    /// Routed shares traded in another market. They are not on this tape.
    FilledAway {
        /// The order.
        order: OrderId,
        /// The market.
        venue: Venue,
        /// The shares.
        qty: Qty,
        /// The price.
        price: Price,
        /// The shares that stay open.
        open: Qty,
        /// A number for the fill, from the same series as trades'.
        match_id: MatchId,
    },
    /// Routed shares came back.
    Returned {
        /// The order.
        order: OrderId,
        /// The market.
        venue: Venue,
        /// The shares.
        qty: Qty,
    },
    /// A cancel waits for routed shares, which are cancelled if they return.
    CancelPending {
        /// The order.
        order: OrderId,
    },
    /// A symbol was listed.
    Listed(Listing),
    /// The symbol entered a phase.
    Phase(Phase),
    /// A pair of price limits moved, began or ended.
    Limits {
        /// Which pair.
        kind: LimitKind,
        /// Where it now lies.
        range: Option<PriceRange>,
    },
    /// The short sale price test of Rule 440B began or ended.
    ShortSaleTest(bool),
    /// The imbalance of a coming opening or close, for publication.
    Imbalance(Imbalance),
    /// The answer to [`Action::Trial`](crate::Action::Trial), for the asker only.
    Trial {
        /// The trial price.
        price: Price,
        /// The shares that would buy there, elected stops among them.
        buy: u64,
        /// The shares that would sell there, elected stops among them.
        sell: u64,
    },
    /// One price of the answer to [`Action::View`](crate::Action::View), for the asker only.
    ViewLevel(ViewLevel),
    /// The end of that answer.
    ViewEnd {
        /// The specialist's position, negative when short.
        position: i64,
    },
    /// A trade was broken.
    Busted(Bust),
    /// The symbol was taken off the exchange. Its orders have been cancelled.
    Delisted,
}

/// Shares that changed hands between two orders.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trade {
    /// The trade's number.
    pub match_id: MatchId,
    /// The order that was waiting. Where both were, as in an opening, the buyer.
    pub maker: Party,
    /// The order that met it.
    pub taker: Party,
    /// The maker's side.
    pub maker_side: Side,
    /// The shares.
    pub qty: Qty,
    /// The price.
    pub price: Price,
    /// How many of the shares the maker took by priority; it took the rest on its [`Party::basis`].
    pub priority: Qty,
    /// The kind of print that covers the trade.
    pub kind: PrintKind,
}

impl Trade {
    /// The party on `side`.
    pub fn party(&self, side: Side) -> Party {
        if side == self.maker_side { self.maker } else { self.taker }
    }
}

/// One side of a [`Trade`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Party {
    /// The order, or [`OrderId::DEALER`].
    pub order: OrderId,
    /// The shares that it still has open.
    pub open: Qty,
    /// Whether the public saw the shares that traded.
    pub shown: bool,
    /// Why the shares went to this order.
    pub basis: Basis,
}

/// Why an order got shares.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Basis {
    /// It was the incoming order.
    Incoming,
    /// It was next in the queue.
    Time,
    /// It set the price.
    Priority,
    /// It was its participant's turn on the wheel.
    Parity,
    /// From reserve or hidden shares, after all that was displayed.
    Reserve,
    /// It bid or offered better than the price of the trade.
    BetterPrice,
    /// It yielded, and the others were filled.
    Yielded,
    /// Precedence by size in a manual trade: Rule 72(c) to (e), up to 2006.
    Size,
    /// It was a stop or percentage order that the trade elected.
    Elected,
    /// A d-Quote's discretion.
    Discretion,
    /// A midpoint order.
    Midpoint,
    /// The capital commitment schedule.
    Schedule,
    /// A reaction of the specialist's algorithm.
    Reaction,
    /// The dealer took up what others did not.
    Dealer,
    /// A side of an agency cross.
    Cross,
}

/// How a print came about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PrintKind {
    /// An automatic execution.
    Automatic,
    /// An automatic execution of an intermarket sweep order.
    IntermarketSweep,
    /// The specialist's manual trade.
    Manual,
    /// An agency cross, printed as stopped stock.
    Cross,
    /// Odd lots against the specialist. It is no last sale, and elects nothing.
    OddLot,
    /// The opening.
    Open,
    /// A reopening after a halt or pause.
    Reopen,
    /// The close.
    Close,
}

/// The published best bid and offer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Quote {
    /// The bid.
    pub bid: Option<Lot>,
    /// The offer.
    pub offer: Option<Lot>,
    /// Its number.
    pub id: QuoteId,
    /// Whether an incoming buy can execute automatically. Where not, the offer is slow.
    pub auto_buy: bool,
    /// Whether an incoming sell can execute automatically. Where not, the bid is slow.
    pub auto_sell: bool,
    /// Why a side is slow.
    pub condition: Condition,
}

impl Quote {
    /// The bid or the offer.
    #[inline]
    pub fn side(&self, side: Side) -> Option<Lot> {
        if side == Side::Buy { self.bid } else { self.offer }
    }
}

/// Why automatic execution is off, on one side or both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Condition {
    /// It is on.
    #[default]
    Normal,
    /// The symbol is not open.
    NotOpen,
    /// A liquidity replenishment point was reached, or one side lies beyond one.
    Lrp,
    /// The specialist gapped the quote.
    Gap,
    /// The quote is not firm.
    NonFirm,
    /// A block trade is being reported.
    BlockReport,
    /// The security is high-priced.
    HighPriced,
    /// The close is near.
    Closing,
    /// The book is locked or crossed, and waits for the specialist.
    Locked,
    /// In the Direct+ pilot, the quote is for 100 shares, is over five cents from the last sale, or is bettered by
    /// another market.
    PilotLimits,
}

/// Where a symbol is in its day.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Phase {
    /// No orders are taken.
    #[default]
    Closed,
    /// Orders gather for the opening.
    PreOpen,
    /// Continuous trading.
    Open,
    /// Halted. Orders gather for the reopening.
    Halted,
    /// Paused at a price band. Orders gather for the reopening.
    Paused,
}

/// A pair of prices that automatic executions may not pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum LimitKind {
    /// The sweep LRPs, or the one pair of 2006.
    Lrp,
    /// The momentum range.
    Momentum,
    /// The price bands.
    Bands,
}

/// The state of a coming opening, reopening or close.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Imbalance {
    /// The print that is coming: `Open`, `Reopen` or `Close`.
    pub auction: PrintKind,
    /// The shares that pair off at the reference price.
    pub paired: u64,
    /// The shares left over there.
    pub excess: u64,
    /// Their side.
    pub side: Option<Side>,
    /// The reference price: the last sale, or else the previous close.
    pub reference: Option<Price>,
    /// The price that the exchange would pick now.
    pub clearing: Option<Price>,
    /// The far price: the one that it would pick from the on-open or on-close orders alone, if they cross.
    #[serde(default)]
    pub far: Option<Price>,
}

/// What the specialist sees at one price: Rules 70.20(g) and 115.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ViewLevel {
    /// The side.
    pub side: Side,
    /// The price; none for market orders.
    pub price: Option<Price>,
    /// The book's shares.
    pub book: u64,
    /// All brokers' shares together, reserve included, but for what they exclude.
    pub brokers: u64,
    /// The specialist's own shares.
    pub dealer: u64,
    /// The crowd's shares.
    pub crowd: u64,
    /// The shares of stop orders that a trade here elects; zero where the rulebook hides them.
    pub stops: u64,
}
