//! What the engine can be told.

use serde::{Deserialize, Serialize};

use crate::{
    BrokerId, CancelReason, Lot, MatchId, Order, OrderId, Owner, Participant, Phase, Price, PriceRange, Qty,
    QuoteId, Side, SymbolId, Ticker, Venue,
};

/// One instruction for one symbol.
///
/// The engine does not know who sends a command: checking a sender's role, and that an order is the
/// sender's own, is the caller's job.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Command {
    /// The symbol.
    pub symbol: SymbolId,
    /// What to do.
    pub action: Action,
}

impl Command {
    /// Fires the timers that are due, and does nothing else.
    pub const TICK: Command = Command { symbol: SymbolId::ALL, action: Action::Tick };

    /// `action` for `symbol`.
    #[inline]
    pub const fn new(symbol: SymbolId, action: Action) -> Command {
        Command { symbol, action }
    }
}

/// What a [`Command`] asks for. One that is refused gives [`Rejected`](crate::EventKind::Rejected) and
/// changes nothing. Given for [`SymbolId::ALL`], an action passes over the symbols that would refuse it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Action {
    /// Enter an order.
    Enter(Order),
    /// Cancel all that is open of an order. Routed shares are cancelled as they return.
    Cancel {
        /// The order.
        order: OrderId,
        /// The reason to report.
        reason: CancelReason,
    },
    /// Cancel part of an order, which keeps its time. Where no more than `open` is open, nothing happens.
    Reduce {
        /// The order.
        order: OrderId,
        /// The shares to leave open.
        open: Qty,
    },
    /// Put new terms in the place of a live order on the same side, in one step.
    Replace {
        /// The live order.
        order: OrderId,
        /// The new terms. Their id may be the old one.
        with: Order,
        /// `None`: `with.qty` is the new open size. `Some(total)`: it is a new total, filled shares
        /// included, in place of `total`, so the open size changes by the difference. Where that leaves
        /// nothing, the order is cancelled.
        previous_total: Option<Qty>,
        /// Whether the order keeps its time if its size does not grow and only its size or its short
        /// marking changes: Rule 72(c)(xii).
        keep_time: bool,
    },
    /// Cancel many orders. Allows [`SymbolId::ALL`].
    CancelAll {
        /// Which orders.
        selection: Selection,
        /// The reason to report.
        reason: CancelReason,
    },
    /// Fire the timers that are due, as every command does first.
    Tick,
    /// List a symbol under the command's [`SymbolId`].
    List(Listing),
    /// Another market's protected quote, in place of its last.
    AwayQuote {
        /// The market.
        venue: Venue,
        /// Its bid.
        bid: Option<Lot>,
        /// Its offer.
        offer: Option<Lot>,
    },
    /// An answer, whole or in part, to shares that were [routed](crate::EventKind::Routed).
    RouteAnswer {
        /// The order.
        order: OrderId,
        /// The market that answers.
        venue: Venue,
        /// The shares that traded there.
        filled: Qty,
        /// The price at which they traded.
        price: Price,
        /// The shares that come back, as a new arrival.
        returned: Qty,
    },
    /// A message of the specialist's algorithm: Rule 104(b).
    Algorithm(AlgorithmMessage),
    /// The specialist trades all that crosses at a price, in one print.
    Manual {
        /// The price.
        price: Price,
    },
    /// The specialist gaps the quote.
    Gap {
        /// The side of the imbalance.
        side: Side,
        /// The price to show on the other side.
        price: Price,
    },
    /// The specialist publishes a new quote, which ends a gap or a pause at an LRP.
    Requote,
    /// Begin or end non-firm mode.
    NonFirm(bool),
    /// Begin or end the manual report of a block trade.
    BlockReport(bool),
    /// A broker's agency cross: Rule 72(d).
    Cross(Cross),
    /// Halt trading. Allows [`SymbolId::ALL`].
    Halt,
    /// Open or reopen. Allows [`SymbolId::ALL`], without a price.
    Open {
        /// The specialist's price; none lets the exchange pick it.
        price: Option<Price>,
    },
    /// Close. Allows [`SymbolId::ALL`], without a price.
    Close {
        /// The specialist's price; none lets the exchange pick it.
        price: Option<Price>,
    },
    /// Take orders for the opening of a symbol that is closed. Allows [`SymbolId::ALL`].
    PreOpen,
    /// Begin a new day for every symbol, with the clock starting again from this command's time. Only
    /// good-till-cancelled orders stay, and the last sale becomes the previous close.
    NewDay {
        /// The phase in which the symbols start: closed, pre-open or open.
        phase: Phase,
        /// When the day's clock reads zero. The engine ignores it; it is here so that the log has it.
        midnight_unix_s: i64,
        /// The day's name on the wire. The engine ignores it too.
        session: [u8; 10],
    },
    /// Set the price bands, or lift them.
    Bands(Option<PriceRange>),
    /// Ask what an opening or close at a price would trade. Gives [`Trial`](crate::EventKind::Trial).
    Trial {
        /// The price.
        price: Price,
    },
    /// Ask for the specialist's view. Gives [`ViewLevel`](crate::EventKind::ViewLevel) for each price,
    /// then [`ViewEnd`](crate::EventKind::ViewEnd).
    View {
        /// The most prices to list on each side.
        depth: u8,
    },
    /// Break a trade. The caller vouches for the details, since the engine keeps no past trades.
    Bust(Bust),
    /// Cancel all of a symbol's orders and take it off the exchange. Gives
    /// [`Delisted`](crate::EventKind::Delisted), after which its number may be listed again. It is refused while
    /// shares are at another market.
    Delist,
}

impl Action {
    /// The order that a rejection of this action names.
    pub(crate) fn order(&self) -> OrderId {
        match *self {
            Action::Enter(Order { id, .. })
            | Action::Cross(Cross { id, .. })
            | Action::Algorithm(AlgorithmMessage { id, .. }) => id,
            Action::Cancel { order, .. }
            | Action::Reduce { order, .. }
            | Action::Replace { order, .. }
            | Action::RouteAnswer { order, .. } => order,
            _ => OrderId::NONE,
        }
    }
}

/// The orders that [`Action::CancelAll`] cancels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Selection {
    /// All of an account's.
    Owner(Owner),
    /// Those of a broker who leaves the crowd. "G" orders stay: Rule 70.20(a)(ii) and (f).
    LeavingCrowd(BrokerId),
    /// The lines of the capital commitment schedule.
    Schedule,
}

/// A symbol as the day begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Listing {
    /// Its ticker.
    pub ticker: Ticker,
    /// Its phase.
    pub phase: Phase,
    /// A trade here today, over 30 seconds ago, on a zero-plus tick.
    pub last_sale: Option<Price>,
    /// The previous close.
    pub previous_close: Option<Price>,
    /// Average daily volume, in shares.
    pub adv: u64,
    /// The specialist's position, negative when short.
    pub position: i64,
    /// Whether it is in the first tier, which has the narrower price bands.
    pub first_tier: bool,
    /// The kind of security.
    #[serde(default)]
    pub product: Product,
}

/// The kinds of security that the NYSE's rules tell apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Product {
    /// A company's stock.
    #[default]
    Stock,
    /// An exchange-traded fund. It trades until 16:15.
    InvestmentCompanyUnit,
    /// A receipt for a basket of stocks, such as a HOLDR.
    TrustIssuedReceipt,
}

impl Listing {
    /// An open symbol of the first tier, with no past.
    pub const fn new(ticker: Ticker) -> Listing {
        Listing {
            ticker,
            phase: Phase::Open,
            last_sale: None,
            previous_close: None,
            adv: 0,
            position: 0,
            first_tier: true,
            product: Product::Stock,
        }
    }
}

/// A buy and a sell of the same size that one broker holds. Both sides of its trades carry `id`, so
/// twice `qty` is open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cross {
    /// Its number, from the same series as orders'.
    pub id: OrderId,
    /// The shares on each side.
    pub qty: Qty,
    /// The price.
    pub price: Price,
    /// The broker.
    pub broker: BrokerId,
    /// The broker's account.
    pub owner: Owner,
}

/// A trade to break.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bust {
    /// The trade.
    pub match_id: MatchId,
    /// The order that bought.
    pub buyer: OrderId,
    /// The order that sold.
    pub seller: OrderId,
    /// The shares.
    pub qty: Qty,
    /// The price.
    pub price: Price,
    /// The side that the specialist was on, if on either, so that the position is put back.
    pub dealer: Option<Side>,
}

/// The reason code of an [`AlgorithmMessage`]: Rule 104(b)(i).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum AlgorithmReason {
    /// Add to the best bid or offer, with reserve where `display` is set.
    Supplement,
    /// Place interest outside the quote.
    Layer,
    /// Make a new best bid or offer.
    Establish,
    /// Withdraw the specialist's order `id`.
    Withdraw,
    /// React with more volume at the best price. The message's price and side are not read.
    AddVolume,
    /// React by matching the best away price. The message's price and side are not read.
    MatchAway,
    /// React with a better price. The message's side is not read.
    Improve,
    /// Hit the bid or take the offer of `quote`, after the rulebook's delay.
    TradeWithQuote,
}

impl AlgorithmReason {
    /// Whether a message with this code goes just before the incoming order that it names.
    pub const fn is_reaction(self) -> bool {
        matches!(self, Self::AddVolume | Self::MatchAway | Self::Improve)
    }
}

/// What the specialist's algorithm sends. It is accepted like an order, and cancelled where it breaks
/// a rule. A reaction is sent just before the order that it names, and what that order leaves of it is
/// cancelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AlgorithmMessage {
    /// Its number, from the same series as orders'.
    pub id: OrderId,
    /// Why it is sent.
    pub reason: AlgorithmReason,
    /// The specialist's side.
    pub side: Side,
    /// The shares.
    pub qty: Qty,
    /// The price.
    pub price: Price,
    /// The shares to show, with the rest in reserve.
    pub display: Option<Qty>,
    /// The order that it reacts to, or else the last one that the algorithm saw, if any.
    pub order: OrderId,
    /// The published quote that it trades with; zero for other reasons.
    pub quote: QuoteId,
    /// The specialist's account.
    pub owner: Owner,
}

impl AlgorithmMessage {
    /// A message that names no order or quote yet.
    pub const fn new(id: OrderId, reason: AlgorithmReason, side: Side, qty: Qty, price: Price) -> Self {
        let (display, order, quote, owner) = (None, OrderId::NONE, QuoteId(0), Owner(0));
        AlgorithmMessage { id, reason, side, qty, price, display, order, quote, owner }
    }

    /// The order that it makes.
    pub(crate) fn terms(&self) -> Order {
        let is_priced = !matches!(self.reason, AlgorithmReason::AddVolume | AlgorithmReason::MatchAway);
        Order {
            limit: is_priced.then_some(self.price),
            owner: self.owner,
            participant: Participant::Dmm,
            display: self.display,
            ..Order::market(self.id, self.side, self.qty)
        }
    }
}
