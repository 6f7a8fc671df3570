//! The order manager's state, its queries and its snapshot.

use buttonwood_core::{Action, Bust, MatchId, Order, OrderId, Price, SymbolId, Time};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::order::{ClientData, Exposure, OpenOrder, Slot, unit_value};
use super::report::{Day, ReportKind, Symbol};
use super::table::{OrderEntry, OrderTable};
use super::trades::{PastTrade, Trades};
use crate::accounts::{AccountChanges, AccountId, Accounts, PerAccount};
use crate::config::Config;
use crate::error::ConfigError;
use crate::note::Request;
use crate::refusal::Refusal;

/// What is known of the batch that is being read.
#[derive(Default)]
pub(super) struct Batch {
    pub(super) request: Option<Request>,
    pub(super) command: Option<(SymbolId, Action)>,
    pub(super) is_refused: bool,
    pub(super) has_response: bool,
    /// A report to send at the end of the batch, when its time is known.
    pub(super) announcement: Option<ReportKind<'static>>,
    /// The JSON of an account change.
    pub(super) account_change: Vec<u8>,
}

/// Tracks accounts, symbols, open orders and recent trades.
///
/// It changes only by reading the journal, and passes what it sees to the protocols as reports.
pub(crate) struct OrderManager {
    pub(crate) accounts: Accounts,
    pub(super) day: Day,
    pub(super) time: Time,
    pub(super) symbols: Vec<Option<Symbol>>,
    symbol_ids: HashMap<[u8; 8], SymbolId>,
    pub(super) orders: OrderTable,
    pub(super) trades: Trades,
    pub(super) blocked: PerAccount<bool>,
    pub(super) last_order: OrderId,
    /// The [`REPORT_RULES`](crate::note::REPORT_RULES) of the release that wrote this part of the journal.
    pub(super) report_rules: u8,
    pub(super) batch: Batch,
}

/// What a snapshot keeps of an [`OrderManager`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ManagerSnapshot {
    accounts: Vec<String>,
    day: Day,
    time: Time,
    symbols: Vec<Option<Symbol>>,
    orders: Vec<OrderEntry>,
    trades: Vec<PastTrade>,
    blocked: Vec<bool>,
    last_order: OrderId,
    #[serde(default)]
    account_changes: AccountChanges,
    #[serde(default)]
    added_blocked: Vec<bool>,
    #[serde(default)]
    report_rules: u8,
}

impl OrderManager {
    pub(crate) fn new(config: &Config) -> Self {
        Self {
            accounts: Accounts::new(&config.accounts),
            day: Day::default(),
            time: Time::default(),
            symbols: Vec::new(),
            symbol_ids: HashMap::default(),
            orders: OrderTable::new(
                config.accounts.len(),
                config.shard_capacities.len(),
                config.options.reserved_orders as usize,
            ),
            trades: Trades::new(config.options.bustable_trades as usize),
            blocked: PerAccount::new(config.accounts.len()),
            report_rules: 0,
            last_order: OrderId::NONE,
            batch: Batch::default(),
        }
    }

    pub(crate) fn day(&self) -> Day {
        self.day
    }

    /// Returns the time of the latest command.
    pub(crate) fn time(&self) -> Time {
        self.time
    }

    #[inline]
    pub(crate) fn symbol(&self, id: SymbolId) -> Option<&Symbol> {
        self.symbols.get(usize::from(id.0))?.as_ref()
    }

    /// Returns the [`unit_value`] of an order in `symbol` now, or zero if no price is known.
    #[inline]
    pub(crate) fn unit_value(&self, symbol: SymbolId, order: &Order) -> Price {
        unit_value(order, self.symbol(symbol).and_then(|symbol| symbol.reference)).unwrap_or_default()
    }

    /// Finds a symbol by its ticker, padded with spaces.
    #[inline]
    pub(crate) fn find_symbol(&self, ticker: [u8; 8]) -> Result<SymbolId, Refusal> {
        self.symbol_ids.get(&ticker).copied().ok_or(Refusal::UnknownSymbol)
    }

    /// Returns the number for the next symbol to be listed.
    pub(crate) fn next_symbol(&self) -> Option<SymbolId> {
        // The feed numbers symbols from 1 in 16 bits.
        u16::try_from(self.symbols.len()).ok().map(SymbolId).filter(|id| *id != SymbolId::ALL)
    }

    #[inline]
    pub(crate) fn order(&self, id: OrderId) -> Option<&OpenOrder> {
        self.orders.find(id).map(|slot| self.order_at(slot).0)
    }

    /// Returns the order in `slot`, which must be in use.
    #[inline]
    pub(crate) fn order_at(&self, slot: Slot) -> (&OpenOrder, &ClientData) {
        let entry = self.orders.entry(slot);
        (&entry.order, &entry.client_data)
    }

    /// Returns how many slots the order table has.
    pub(crate) fn slots(&self) -> Slot {
        self.orders.slots()
    }

    /// Returns whether `slot` holds an order of `account` in `symbol`. `None` and [`SymbolId::ALL`] match any.
    #[inline]
    pub(crate) fn slot_matches(&self, slot: Slot, account: Option<AccountId>, symbol: SymbolId) -> bool {
        self.orders.key(slot).is_some_and(|key| {
            account.is_none_or(|account| account == key.0) && (symbol == SymbolId::ALL || symbol == key.1)
        })
    }

    pub(crate) fn used_slots(&self) -> impl Iterator<Item = Slot> {
        (0..self.slots()).filter(|slot| self.orders.key(*slot).is_some())
    }

    /// Counts the open orders in one symbol, or in all for [`SymbolId::ALL`].
    pub(crate) fn count_orders(&self, symbol: SymbolId) -> usize {
        self.orders.count(symbol)
    }

    /// Returns the shard that holds `symbol`, and how many orders that shard has.
    #[inline]
    pub(crate) fn shard_load(&self, symbol: SymbolId) -> (usize, u32) {
        self.orders.shard_load(symbol)
    }

    pub(crate) fn symbols(&self) -> &[Option<Symbol>] {
        &self.symbols
    }

    /// Returns the trades that can be broken, newest first, from just before position `end`. Each comes with
    /// its position, which later trades do not change.
    pub(crate) fn trades_before(&self, end: u64) -> impl Iterator<Item = (u64, &PastTrade)> {
        let Trades { latest, dropped, .. } = &self.trades;
        let len = end.saturating_sub(*dropped).min(latest.len() as u64) as usize;
        (0..len).rev().map(move |index| (dropped + index as u64, &latest[index]))
    }

    #[inline]
    pub(crate) fn exposure(&self, account: AccountId) -> Exposure {
        self.orders.exposures[account]
    }

    /// Returns the highest number that the gateway has given an order.
    #[inline]
    pub(crate) fn last_order(&self) -> OrderId {
        self.last_order
    }

    /// Returns whether the kill switch has blocked the account.
    pub(crate) fn is_blocked(&self, account: AccountId) -> bool {
        self.blocked[account]
    }

    /// Finds a trade that can still be broken.
    pub(crate) fn trade(&self, match_id: MatchId) -> Option<(SymbolId, Bust)> {
        let trade = &self.trades.latest[self.trades.position(match_id)?];
        Some((trade.symbol, trade.details))
    }

    /// Returns an order whose time has run out. Each is returned once.
    #[inline]
    pub(crate) fn next_expired(&mut self, now: Time) -> Option<(SymbolId, OrderId)> {
        self.orders.next_expired(now)
    }

    /// Gives every account an entry in the manager's own tables.
    pub(super) fn grow_account_tables(&mut self) {
        self.blocked.grow(self.accounts.added_len());
        self.orders.exposures.grow(self.accounts.added_len());
    }

    pub(super) fn delist(&mut self, id: SymbolId) {
        if let Some(symbol) = self.symbols.get_mut(usize::from(id.0)).and_then(Option::take) {
            self.symbol_ids.remove(&symbol.ticker.padded());
        }
    }

    pub(super) fn list(&mut self, id: SymbolId, symbol: Symbol) {
        let place = usize::from(id.0);
        self.symbols.resize(self.symbols.len().max(place + 1), None);
        self.symbols[place] = Some(symbol);
        self.symbol_ids.insert(symbol.ticker.padded(), id);
    }

    pub(crate) fn snapshot(&self) -> ManagerSnapshot {
        let mut orders: Vec<OrderEntry> = self.used_slots().map(|slot| *self.orders.entry(slot)).collect();
        orders.sort_unstable_by_key(|entry| entry.order.terms.id);
        ManagerSnapshot {
            accounts: self.accounts.configured().iter().map(|account| account.name.clone()).collect(),
            day: self.day,
            time: self.time,
            symbols: self.symbols.clone(),
            orders,
            trades: self.trades.latest.iter().copied().collect(),
            blocked: self.blocked.configured.clone(),
            added_blocked: self.blocked.added.clone(),
            account_changes: self.accounts.changes().clone(),
            report_rules: self.report_rules,
            last_order: self.last_order,
        }
    }

    /// Loads a snapshot into a new manager. It fails if the configuration has moved or removed an account.
    pub(crate) fn restore(&mut self, state: ManagerSnapshot) -> Result<(), ConfigError> {
        for (name, place) in state.accounts.iter().zip(0..) {
            if self.accounts.find(name.as_bytes()) != Some(AccountId(place)) {
                return Err(ConfigError(format!(
                    "the journal has {name:?} as account number {}: accounts may be added at the end of the \
                     list, but not removed, renamed or moved",
                    place + 1
                )));
            }
        }
        self.accounts.restore(state.account_changes);
        self.grow_account_tables();
        self.day = state.day;
        self.time = state.time;
        self.last_order = state.last_order;
        self.report_rules = state.report_rules;
        self.symbols.resize(state.symbols.len(), None);
        for (symbol, id) in state.symbols.into_iter().zip(0..) {
            symbol.into_iter().for_each(|symbol| self.list(SymbolId(id), symbol));
        }
        for entry in state.orders {
            if !self.accounts.contains(entry.order.account) {
                return Err(ConfigError(format!(
                    "the snapshot's order {} has no account",
                    entry.order.terms.id
                )));
            }
            self.orders.insert(entry);
        }
        state.trades.into_iter().for_each(|trade| self.trades.push(trade));
        self.blocked.restore(state.blocked, state.added_blocked);
        Ok(())
    }
}
