//! What the controller's queries take and return.

use std::net::SocketAddr;

use buttonwood_core::{MatchId, OrderId, Phase, Price, Qty, Side, SymbolId, Ticker, Time, TimeInForce};
use serde::Serialize;

use crate::accounts::Protocol;
use crate::activity::AccountCounters;
use crate::config::{Limits, Role};

/// Selects orders or trades. The default selects the first 10,000 of any account and symbol.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Filter {
    /// Selects only this account's.
    pub account: Option<String>,
    /// Selects only those in this symbol.
    pub symbol: Option<Ticker>,
    /// The most rows to return.
    pub limit: usize,
}

impl Default for Filter {
    fn default() -> Self {
        Self { account: None, symbol: None, limit: 10_000 }
    }
}

/// One account's session in one protocol.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SessionInfo {
    /// The account's name.
    pub account: String,
    /// The protocol.
    pub protocol: Protocol,
    /// Whether a client is logged in now.
    pub connected: bool,
    /// That client's address.
    pub peer: Option<SocketAddr>,
    /// The sequence number that the client's next message should have. OUCH does not number those.
    pub next_inbound: Option<u64>,
    /// The sequence number that the exchange's next message will have.
    pub next_outbound: u64,
}

/// An account, its limits and its use of them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct AccountInfo {
    /// Its name.
    pub name: String,
    /// The owner that its orders carry in the journal.
    pub owner: u32,
    /// Its role.
    pub role: Role,
    /// Whether the kill switch has blocked it.
    pub blocked: bool,
    /// The limits in force.
    pub limits: Limits,
    /// How many open orders it has.
    pub open_orders: u32,
    /// What they are worth, in whole dollars, rounded up.
    pub open_notional: u64,
    /// What it has done since the gateway started or the day began.
    pub counters: AccountCounters,
}

/// How many requests were rejected for one reason.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct RejectCount {
    /// The reason in snake case, such as `share_limit`.
    pub reason: String,
    /// The count since the gateway started or the day began.
    pub count: u64,
}

/// A listed symbol.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SymbolInfo {
    /// Its ticker.
    pub symbol: Ticker,
    /// Its number.
    pub id: SymbolId,
    /// Its phase. After an upgrade from release 0.1.0 it is unknown until it next changes.
    pub phase: Option<Phase>,
    /// The last sale, or before any sale the previous close.
    pub last_price: Option<Price>,
    /// How many open orders clients have in it.
    pub open_orders: u32,
}

/// An open order.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct OrderInfo {
    /// The exchange's number for it: the OUCH order reference and the FIX OrderID.
    pub order: OrderId,
    /// The account's name.
    pub account: String,
    /// The protocol that entered it.
    pub protocol: Protocol,
    /// Its OUCH token or its latest ClOrdID.
    pub name: String,
    /// Its symbol.
    pub symbol: Ticker,
    /// Its side.
    pub side: Side,
    /// Its limit. A market order has none.
    pub price: Option<Price>,
    /// Its stop price, until it is elected.
    pub stop: Option<Price>,
    /// Its time in force.
    pub time_in_force: TimeInForce,
    /// The shares that are open.
    pub open: Qty,
    /// The shares that have filled.
    pub filled: u64,
}

/// A trade that can still be broken.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct TradeInfo {
    /// The number that [`Controller::bust`](super::Controller::bust) needs.
    pub match_number: MatchId,
    /// The time of day.
    pub time: Time,
    /// The symbol.
    pub symbol: Ticker,
    /// The shares.
    pub shares: Qty,
    /// The price.
    pub price: Price,
    /// The buyer.
    pub buyer: TradeSide,
    /// The seller.
    pub seller: TradeSide,
}

/// One side of a trade.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct TradeSide {
    /// The account's name. The built-in specialist and a dealer without an order have none.
    pub account: Option<String>,
    /// The order's number at the time of the trade.
    pub order: OrderId,
}
