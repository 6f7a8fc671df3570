//! OUCH's durable state: the tokens that have been used, and the order that each live token names.

use std::collections::BTreeSet;

use buttonwood_core::OrderId;
use serde::{Deserialize, Serialize};

use super::layout::{Alpha, Firm, Stock, Token};
use super::tokens::{TokenHasher, UsedTokens, UsedTokensState};
use crate::accounts::{AccountId, Protocol};
use crate::config::Config;
use crate::orders::{ClientData, OrderManager, Slot};
use crate::tables::SlotIndex;

/// What OUCH keeps in an order's [`ClientData`].
#[derive(Clone, Copy)]
pub(super) struct OrderTag {
    pub(super) token: Token,
    pub(super) firm: Firm,
    pub(super) capacity: u8,
    pub(super) cross: u8,
}

impl OrderTag {
    #[inline]
    pub(super) fn of(client_data: &ClientData) -> Self {
        let [token @ .., a, b, c, d, capacity, cross] = *client_data;
        Self { token: Alpha(token), firm: Alpha([a, b, c, d]), capacity, cross }
    }

    #[inline]
    pub(super) fn client_data(&self) -> ClientData {
        let mut client_data = ClientData::default();
        client_data[..14].copy_from_slice(&self.token.0);
        client_data[14..18].copy_from_slice(&self.firm.0);
        [client_data[18], client_data[19]] = [self.capacity, self.cross];
        client_data
    }
}

/// Returns the token of the OUCH order that has this client data.
pub(crate) fn token_of(client_data: &ClientData) -> Token {
    OrderTag::of(client_data).token
}

pub(crate) struct OuchState {
    pub(super) used: UsedTokens,
    pub(super) max_token_entries: u32,
    /// Finds an order's slot in the order table by its account and token.
    live: SlotIndex,
    hasher: TokenHasher,
    /// The DMMs to tell of the dealer's trades in each symbol: those that have sent an extended message for it
    /// today. A standard client could not read the report.
    pub(super) dmm_symbols: BTreeSet<(Stock, AccountId)>,
    /// The live tokens whose cancels have had a Cancel Pending (`P`) or a Cancel Reject (`I`).
    pub(super) cancel_notices: BTreeSet<(AccountId, Token, u8)>,
    /// Whether a new day has begun, and the tokens of orders that live on have yet to be marked as used.
    pub(super) is_new_day: bool,
}

/// What a snapshot keeps of an [`OuchState`]. The live tokens are in the orders' client data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct OuchSnapshot {
    used: UsedTokensState,
    #[serde(rename = "posts")]
    dmm_symbols: BTreeSet<(Stock, AccountId)>,
    #[serde(default)]
    cancel_notices: BTreeSet<(AccountId, Token, u8)>,
}

impl OuchState {
    pub(crate) fn new(config: &Config) -> Self {
        let reserved = config.options.reserved_orders as usize;
        Self {
            used: UsedTokens::new(config.accounts.len(), reserved),
            max_token_entries: config.options.max_token_entries,
            live: SlotIndex::with_capacity(reserved),
            hasher: TokenHasher::default(),
            dmm_symbols: BTreeSet::new(),
            cancel_notices: BTreeSet::new(),
            is_new_day: false,
        }
    }

    /// Returns the open order that a token names.
    #[inline]
    pub(super) fn order(&self, manager: &OrderManager, account: AccountId, token: Token) -> Option<OrderId> {
        let has_key = |slot| {
            let (order, client_data) = manager.order_at(slot);
            order.account == account && token_of(client_data) == token
        };
        self.live
            .find(self.hasher.hash(account, token), has_key)
            .map(|slot| manager.order_at(slot).0.terms.id)
    }

    #[inline]
    pub(super) fn add_live(&mut self, account: AccountId, token: Token, slot: Slot) {
        self.live.insert(self.hasher.hash(account, token), slot);
    }

    #[inline]
    pub(super) fn remove_live(&mut self, account: AccountId, token: Token, slot: Slot) {
        self.live.remove(slot);
        if !self.cancel_notices.is_empty() {
            self.cancel_notices.remove(&(account, token, b'P'));
            self.cancel_notices.remove(&(account, token, b'I'));
        }
    }

    /// After the command that begins a day, forgets all tokens but those of open orders.
    #[inline]
    pub(crate) fn finish_record(&mut self, manager: &OrderManager) {
        if std::mem::take(&mut self.is_new_day) {
            self.used.clear();
            self.dmm_symbols.clear();
            live_tokens(manager).for_each(|(account, token, _)| self.used.insert(account.0, token));
        }
    }

    pub(crate) fn snapshot(&self) -> OuchSnapshot {
        OuchSnapshot {
            used: self.used.state(),
            dmm_symbols: self.dmm_symbols.clone(),
            cancel_notices: self.cancel_notices.clone(),
        }
    }

    pub(crate) fn restore(&mut self, snapshot: OuchSnapshot, manager: &OrderManager) {
        self.used.entries.grow(manager.accounts.added_len());
        self.used.restore(snapshot.used);
        self.dmm_symbols = snapshot.dmm_symbols;
        self.cancel_notices = snapshot.cancel_notices;
        live_tokens(manager).for_each(|(account, token, slot)| self.add_live(account, token, slot));
    }
}

fn live_tokens(manager: &OrderManager) -> impl Iterator<Item = (AccountId, Token, Slot)> {
    manager.used_slots().filter_map(|slot| {
        let (order, client_data) = manager.order_at(slot);
        (order.protocol == Protocol::Ouch).then(|| (order.account, token_of(client_data), slot))
    })
}
