//! One account: its role, credentials and risk limits.

use std::str::FromStr;

use buttonwood_core::{SelfTrade, Ticker};
use buttonwood_net::soup;
use serde::{Deserialize, Serialize};

use super::fix::{FixSettings, is_word};
use super::password::Password;
use crate::error::ConfigError;

/// The longest account name. SoupBinTCP carries only six characters, so a longer name works over FIX only.
pub(crate) const MAX_NAME_LEN: usize = 32;

/// What an account may do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Role {
    /// Enters the public's orders.
    #[default]
    Customer,
    /// A floor broker, on parity with the book.
    Broker,
    /// The specialist, or designated market maker.
    #[serde(alias = "specialist")]
    Dmm,
    /// Another market: a customer that may also send commitments.
    Market,
    /// Runs the market and enters no orders.
    Operator,
    /// Receives copies of executions over FIX and enters no orders.
    DropCopy,
}

/// One account.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Account {
    /// The SoupBinTCP user name and the FIX SenderCompID. Case does not matter.
    pub name: String,
    /// The password. Case matters over FIX only. It may be left out if `fix.no_password_from` is set.
    #[serde(default)]
    pub password: Password,
    /// What the account may do.
    #[serde(default)]
    pub role: Role,
    /// The only firm that its OUCH orders may name. Without one, they may name any firm.
    #[serde(default)]
    pub firm: Option<String>,
    /// The symbols in which a DMM makes the market. An empty list means all symbols.
    #[serde(default)]
    pub symbols: Vec<Ticker>,
    /// The accounts whose executions a drop copy receives.
    #[serde(default)]
    pub copies: Vec<String>,
    /// Whether a drop copy also receives acceptances, rejects, replaces and cancels.
    #[serde(default)]
    pub copy_orders: bool,
    /// Whether it is a supplemental liquidity provider, whose quoting is measured: Rule 107B.
    #[serde(default)]
    pub liquidity_provider: bool,
    /// Whether all its orders are cancelled when a connection of its ends, or the exchange restarts.
    #[serde(default)]
    pub cancel_on_disconnect: bool,
    /// What its incoming orders do on meeting its resting ones.
    #[serde(default)]
    pub self_trade: SelfTrade,
    /// Its risk limits.
    #[serde(default)]
    pub limits: Limits,
    /// How its FIX session differs from the defaults.
    #[serde(default)]
    pub fix: FixSettings,
}

impl Account {
    /// Returns a customer account with the default limits.
    pub fn new(name: &str, password: &str) -> Self {
        Self {
            name: name.into(),
            password: Password(password.into()),
            role: Role::default(),
            firm: None,
            symbols: Vec::new(),
            copies: Vec::new(),
            copy_orders: false,
            liquidity_provider: false,
            cancel_on_disconnect: false,
            self_trade: SelfTrade::default(),
            limits: Limits::default(),
            fix: FixSettings::default(),
        }
    }

    /// Returns the same account in another role.
    #[must_use]
    pub fn with_role(self, role: Role) -> Self {
        Self { role, ..self }
    }

    /// Returns whether SoupBinTCP can carry its name and password. If not, it can log in over FIX only.
    pub fn fits_soup(&self) -> bool {
        self.name.len() <= soup::USER_LEN
            && !self.password.is_absent()
            && (self.password.is_hashed() || self.password.0.len() <= soup::PASSWORD_LEN)
    }

    pub(crate) fn sender_comp_id(&self) -> &str {
        self.fix.sender_comp_id.as_deref().unwrap_or(&self.name)
    }

    /// Returns whether two versions of an account would get the same reports from the same journal.
    pub(crate) fn has_same_reports(&self, other: &Self) -> bool {
        self.role == other.role
            && self.firm == other.firm
            && self.symbols == other.symbols
            && self.copies == other.copies
            && self.copy_orders == other.copy_orders
            && self.liquidity_provider == other.liquidity_provider
    }

    /// Checks the settings. `exists` says whether another account has a given name.
    pub(crate) fn check(&self, exists: impl Fn(&str) -> bool) -> Result<(), String> {
        if !is_word(&self.name, MAX_NAME_LEN) {
            return Err(format!(
                "the name must be 1 to {MAX_NAME_LEN} printable ASCII characters, without spaces"
            ));
        }
        if !self.password.is_absent() || self.fix.no_password_from.is_empty() {
            self.password.check()?;
        }
        self.fix.check()?;
        if self.copy_orders && self.role != Role::DropCopy {
            return Err("`copy_orders` is for the role \"drop-copy\" only".into());
        }
        if self.firm.as_ref().is_some_and(|firm| !is_word(firm, 4) || *firm != firm.to_ascii_uppercase()) {
            return Err("`firm` must be 1 to 4 characters in upper case".into());
        }
        if !self.symbols.is_empty() && self.role != Role::Dmm {
            return Err("`symbols` is for the role \"dmm\" only".into());
        }
        if self.copies.is_empty() == (self.role == Role::DropCopy) {
            return Err(
                "the role \"drop-copy\", and no other, needs `copies`: the accounts that it may see".into()
            );
        }
        if let Some(unknown) = self.copies.iter().find(|name| !exists(name)) {
            return Err(format!("`copies` names {unknown:?}, which is no account"));
        }
        self.limits.check()
    }
}

impl FromStr for Account {
    type Err = ConfigError;

    /// Reads a customer from `NAME:PASSWORD`.
    fn from_str(text: &str) -> Result<Self, ConfigError> {
        let parts = text.split_once(':').ok_or_else(|| ConfigError("an account is NAME:PASSWORD".into()))?;
        Ok(Self::new(parts.0, parts.1))
    }
}

/// An account's risk limits. A limit of `None` is not applied.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Limits {
    /// The most shares in one order.
    pub max_shares: Option<u32>,
    /// The most that one order may be worth, in dollars.
    pub max_notional: Option<u64>,
    /// The most that its open orders may be worth together, in dollars.
    pub max_open_notional: Option<u64>,
    /// The most open orders.
    pub max_open_orders: u32,
    /// How far a limit price may be from the last sale, or before any from the previous close.
    pub max_price_distance_percent: Option<u32>,
    /// The rate above which its messages are left waiting. A second's worth may come at once.
    pub messages_per_second: Option<u32>,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            max_shares: None,
            max_notional: None,
            max_open_notional: None,
            max_open_orders: 10_000_000,
            max_price_distance_percent: None,
            messages_per_second: None,
        }
    }
}

impl Limits {
    pub(crate) fn check(&self) -> Result<(), String> {
        if self.messages_per_second == Some(0) {
            return Err("`messages_per_second` must be at least 1; leave it out for no limit".into());
        }
        Ok(())
    }
}
