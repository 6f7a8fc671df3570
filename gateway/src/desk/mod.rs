//! The desk: what the log says of accounts, symbols, open orders and recent trades, whatever the protocol.
//!
//! It changes only by following the log, and tells the protocols what it sees as [`Report`]s.

mod accounts;
mod annotation;
mod follow;
pub(crate) mod note;
mod orders;
mod refusal;
mod report;
mod trades;

use buttonwood_core::{Action, Bust, MatchId, Order, OrderId, Price, SymbolId, Ticker, Time};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

pub use accounts::Protocol;
pub(crate) use accounts::{AccountId, Accounts};
pub use annotation::Annotation;
pub(crate) use follow::new_terms;
pub(crate) use note::{Lifetime, Request};
use orders::{Entry, Orders};
pub(crate) use orders::{Exposure, Label, OpenOrder, unit_value, value};
pub(crate) use refusal::{Refusal, Why};
pub(crate) use report::{Change, Fill, Liquidity, News, Report};
use trades::{PastTrade, Trades};

use crate::config::{Config, ConfigError};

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
}

/// The batch being followed.
#[derive(Default)]
struct Batch {
    request: Option<Request>,
    command: Option<(SymbolId, Action)>,
    is_refused: bool,
    is_answered: bool,
    /// What to announce once the batch has a time.
    announcement: Option<News<'static>>,
}

pub(crate) struct Desk {
    pub(crate) accounts: Accounts,
    day: Day,
    time: Time,
    symbols: Vec<Option<Symbol>>,
    symbol_ids: HashMap<[u8; 8], SymbolId>,
    orders: Orders,
    trades: Trades,
    blocked: Vec<bool>,
    last_order: OrderId,
    batch: Batch,
}

/// What a snapshot keeps of a [`Desk`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct DeskState {
    accounts: Vec<String>,
    day: Day,
    time: Time,
    symbols: Vec<Option<Symbol>>,
    orders: Vec<Entry>,
    trades: Vec<PastTrade>,
    blocked: Vec<bool>,
    last_order: OrderId,
}

impl Desk {
    pub(crate) fn new(config: &Config) -> Self {
        Self {
            accounts: Accounts::new(config),
            day: Day::default(),
            time: Time::default(),
            symbols: Vec::new(),
            symbol_ids: HashMap::default(),
            orders: Orders::new(config.accounts.len(), config.options.reserved_orders as usize),
            trades: Trades::new(config.options.bustable_trades as usize),
            blocked: vec![false; config.accounts.len()],
            last_order: OrderId::NONE,
            batch: Batch::default(),
        }
    }

    pub(crate) fn day(&self) -> Day {
        self.day
    }

    /// The time of the latest command.
    pub(crate) fn time(&self) -> Time {
        self.time
    }

    #[inline]
    pub(crate) fn symbol(&self, id: SymbolId) -> Option<&Symbol> {
        self.symbols.get(usize::from(id.0))?.as_ref()
    }

    /// The [`unit_value`] of an order in `symbol` now; zero where nothing gives it one.
    #[inline]
    pub(crate) fn unit_value(&self, symbol: SymbolId, order: &Order) -> Price {
        unit_value(order, self.symbol(symbol).and_then(|symbol| symbol.reference)).unwrap_or_default()
    }

    /// Finds a symbol by its ticker, padded with spaces.
    #[inline]
    pub(crate) fn find_symbol(&self, ticker: [u8; 8]) -> Result<SymbolId, Refusal> {
        self.symbol_ids.get(&ticker).copied().ok_or(Refusal::UnknownSymbol)
    }

    /// The number for the next symbol to be listed.
    pub(crate) fn next_symbol(&self) -> Option<SymbolId> {
        // The feed numbers symbols from 1 in 16 bits.
        u16::try_from(self.symbols.len()).ok().map(SymbolId).filter(|id| *id != SymbolId::ALL)
    }

    #[inline]
    pub(crate) fn order(&self, id: OrderId) -> Option<&OpenOrder> {
        self.orders.get(id).map(|entry| &entry.order)
    }

    pub(crate) fn orders(&self) -> impl Iterator<Item = (&OpenOrder, &Label)> {
        self.orders.iter().map(|entry| (&entry.order, &entry.label))
    }

    #[inline]
    pub(crate) fn exposure(&self, account: AccountId) -> Exposure {
        self.orders.exposure(account)
    }

    /// The highest number that the gateway has given an order.
    #[inline]
    pub(crate) fn last_order(&self) -> OrderId {
        self.last_order
    }

    /// Whether the operator has stopped the account.
    pub(crate) fn is_blocked(&self, account: AccountId) -> bool {
        self.blocked[account.index()]
    }

    /// A trade that can still be broken.
    pub(crate) fn trade(&self, match_id: MatchId) -> Option<(SymbolId, Bust)> {
        self.trades.find(match_id).map(|trade| (trade.symbol, trade.details))
    }

    /// An order whose time has run out, once.
    #[inline]
    pub(crate) fn next_expired(&mut self, now: Time) -> Option<(SymbolId, OrderId)> {
        self.orders.next_expired(now)
    }

    fn list(&mut self, id: SymbolId, symbol: Symbol) {
        let place = usize::from(id.0);
        self.symbols.resize(self.symbols.len().max(place + 1), None);
        self.symbols[place] = Some(symbol);
        self.symbol_ids.insert(symbol.ticker.padded(), id);
    }

    pub(crate) fn state(&self) -> DeskState {
        let mut orders: Vec<Entry> = self.orders.iter().copied().collect();
        orders.sort_unstable_by_key(|entry| entry.order.terms.id);
        DeskState {
            accounts: self.accounts.iter().map(|(_, account)| account.name.clone()).collect(),
            day: self.day,
            time: self.time,
            symbols: self.symbols.clone(),
            orders,
            trades: self.trades.latest.iter().copied().collect(),
            blocked: self.blocked.clone(),
            last_order: self.last_order,
        }
    }

    /// Fills a new desk.
    pub(crate) fn restore(&mut self, state: DeskState) -> Result<(), ConfigError> {
        for (name, place) in state.accounts.iter().zip(0..) {
            if self.accounts.find(name.as_bytes()) != Some(AccountId(place)) {
                return Err(ConfigError(format!(
                    "the journal has {name:?} as account number {}: accounts may be added at the end of the \
                     list, but not removed, renamed or moved",
                    place + 1
                )));
            }
        }
        (self.day, self.time, self.last_order) = (state.day, state.time, state.last_order);
        for (symbol, id) in state.symbols.into_iter().zip(0..) {
            symbol.into_iter().for_each(|symbol| self.list(SymbolId(id), symbol));
        }
        state.orders.into_iter().for_each(|entry| self.orders.insert(entry));
        state.trades.into_iter().for_each(|trade| self.trades.push(trade));
        self.blocked.iter_mut().zip(state.blocked).for_each(|(blocked, saved)| *blocked = saved);
        Ok(())
    }
}
