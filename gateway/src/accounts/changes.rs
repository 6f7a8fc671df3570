//! Changes to accounts that are made while the exchange runs, in the form that the journal stores.
//!
//! A change is stored as JSON, split over notes. A later release may add fields that have defaults.

use std::collections::BTreeMap;

use buttonwood_core::{SelfTrade, Ticker};
use serde::{Deserialize, Serialize};

use super::id::AccountId;
use crate::config::{Account, FixSettings, Limits, Password, Role};
use crate::error::ConfigError;

/// An [`Account`] whose password has been hashed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct StoredAccount {
    pub(crate) name: String,
    password_hash: String,
    role: Role,
    firm: Option<String>,
    symbols: Vec<Ticker>,
    copies: Vec<String>,
    copy_orders: bool,
    liquidity_provider: bool,
    cancel_on_disconnect: bool,
    self_trade: SelfTrade,
    limits: Limits,
    fix: FixSettings,
}

impl StoredAccount {
    /// Hashes the password, which is slow.
    pub(crate) fn new(account: Account) -> Result<Self, ConfigError> {
        Ok(Self {
            name: account.name,
            password_hash: account.password.to_stored()?,
            role: account.role,
            firm: account.firm,
            symbols: account.symbols,
            copies: account.copies,
            copy_orders: account.copy_orders,
            liquidity_provider: account.liquidity_provider,
            cancel_on_disconnect: account.cancel_on_disconnect,
            self_trade: account.self_trade,
            limits: account.limits,
            fix: account.fix,
        })
    }

    pub(crate) fn to_account(&self) -> Account {
        let stored = self.clone();
        Account {
            name: stored.name,
            password: Password(stored.password_hash),
            role: stored.role,
            firm: stored.firm,
            symbols: stored.symbols,
            copies: stored.copies,
            copy_orders: stored.copy_orders,
            liquidity_provider: stored.liquidity_provider,
            cancel_on_disconnect: stored.cancel_on_disconnect,
            self_trade: stored.self_trade,
            limits: stored.limits,
            fix: stored.fix,
        }
    }
}

/// One change. A password or limits of `None` make the configuration's value apply again.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum AccountChange {
    Add { account: AccountId, settings: Box<StoredAccount> },
    Password { account: AccountId, hash: Option<String> },
    Limits { account: AccountId, limits: Option<Limits> },
}

impl AccountChange {
    pub(crate) fn to_json(&self) -> Vec<u8> {
        serde_json::to_vec(self).expect("a change holds only strings, numbers and lists")
    }

    pub(crate) fn from_json(bytes: &[u8]) -> Option<Self> {
        serde_json::from_slice(bytes).ok()
    }

    pub(crate) fn account(&self) -> AccountId {
        let (Self::Add { account, .. } | Self::Password { account, .. } | Self::Limits { account, .. }) =
            self;
        *account
    }

    /// Names the change for the log and for readers of the journal.
    pub(crate) fn as_str(&self) -> &'static str {
        match self {
            Self::Add { .. } => "account_added",
            Self::Password { .. } => "password_changed",
            Self::Limits { .. } => "limits_changed",
        }
    }
}

/// The sum of all the changes in the journal.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct AccountChanges {
    pub(super) added: Vec<StoredAccount>,
    pub(super) passwords: BTreeMap<AccountId, String>,
    pub(super) limits: BTreeMap<AccountId, Limits>,
}
