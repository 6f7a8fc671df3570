//! Accounts and limits, as a configuration file gives them. `docs/reference/protection.md` explains each.

use std::fmt;
use std::net::SocketAddr;
use std::str::FromStr;

use buttonwood_core::{Owner, SelfTrade, Ticker, Venue};
use buttonwood_net::soup;
use serde::Deserialize;

/// The longest account name. SoupBinTCP carries only six characters, so a longer name is for FIX alone.
pub(crate) const MAX_NAME_LEN: usize = 32;
/// The longest password. SoupBinTCP carries only ten characters.
pub(crate) const MAX_PASSWORD_LEN: usize = 64;
const MAX_ACCOUNTS: usize = 60_000;

/// What is wrong with a configuration, or between it and a saved state.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(pub(crate) String);

/// All that a gateway is told.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Config {
    /// Who may log in. An account is known to the log by its place here, so new ones go last.
    pub accounts: Vec<Account>,
    /// The limits that are not an account's own.
    pub options: Options,
    /// Where routed shares go.
    pub routes: Vec<Route>,
}

/// What an account may do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, Deserialize)]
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

/// A password, which never shows in a log or an error.
#[derive(Clone, Deserialize)]
#[serde(transparent)]
pub struct Password(pub(crate) String);

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(hidden)")
    }
}

/// One account.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Account {
    /// The SoupBinTCP user name and the FIX SenderCompID. Case does not matter.
    pub name: String,
    /// Case matters over FIX only.
    pub password: Password,
    /// What it may do.
    #[serde(default)]
    pub role: Role,
    /// The only firm that its OUCH orders may name; without it, any.
    #[serde(default)]
    pub firm: Option<String>,
    /// A DMM's symbols; empty for all.
    #[serde(default)]
    pub symbols: Vec<Ticker>,
    /// The accounts whose executions a drop copy receives.
    #[serde(default)]
    pub copies: Vec<String>,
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
}

impl Account {
    /// A customer with the default limits.
    pub fn new(name: &str, password: &str) -> Self {
        Self {
            name: name.into(),
            password: Password(password.into()),
            role: Role::default(),
            firm: None,
            symbols: Vec::new(),
            copies: Vec::new(),
            liquidity_provider: false,
            cancel_on_disconnect: false,
            self_trade: SelfTrade::default(),
            limits: Limits::default(),
        }
    }

    /// The same account in another role.
    #[must_use]
    pub fn with_role(self, role: Role) -> Self {
        Self { role, ..self }
    }

    /// Whether SoupBinTCP can carry its name and password. If not, it can log in over FIX only.
    pub fn fits_soup(&self) -> bool {
        self.name.len() <= soup::USER_LEN && self.password.0.len() <= soup::PASSWORD_LEN
    }

    fn check(&self, config: &Config) -> Result<(), String> {
        if !is_word(&self.name, MAX_NAME_LEN) {
            return Err(format!(
                "the name must be 1 to {MAX_NAME_LEN} printable ASCII characters, without spaces"
            ));
        }
        let password = &self.password.0;
        if !is_word(&password.replace(' ', "_"), MAX_PASSWORD_LEN) || password.trim() != password {
            return Err(format!(
                "the password must be 1 to {MAX_PASSWORD_LEN} printable ASCII characters, with no space at either end"
            ));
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
        if let Some(unknown) = self.copies.iter().find(|name| config.owner(name).is_none()) {
            return Err(format!("`copies` names {unknown:?}, which is no account"));
        }
        if self.limits.messages_per_second == Some(0) {
            return Err("`messages_per_second` must be at least 1; leave it out for no limit".into());
        }
        Ok(())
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

/// An account's risk limits. One that is `None` is off.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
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

/// The limits on connections and on memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Options {
    /// The most connections. Near it, the oldest that has not logged in makes way for a new one.
    pub max_connections: u32,
    /// How long a connection may take to log in.
    pub login_timeout_ms: u32,
    /// How long a message may take to arrive whole, and how long a SoupBinTCP client may be silent.
    pub silence_timeout_ms: u32,
    /// How long a client may read nothing while reports wait for it.
    pub stall_timeout_ms: u32,
    /// How long a client may stay above its account's message rate or, with none, send more than can be
    /// read while others trade.
    pub flood_timeout_ms: u32,
    /// The most heartbeats and other messages without business in one second.
    pub idle_messages_per_second: u32,
    /// The newest reports, of all accounts together, that are kept in memory.
    pub replay_memory_mib: u32,
    /// The reports, of all accounts together, that are kept in the replay file.
    pub replay_file_mib: u32,
    /// The most entries for one account's used tokens. An entry holds a hundred counted tokens, or one
    /// random one.
    pub max_token_entries: u32,
    /// How many of the latest trades can be broken.
    pub bustable_trades: u32,
    /// How many open orders to take memory for at the start. Beyond that the tables grow.
    pub reserved_orders: u32,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            max_connections: 4096,
            login_timeout_ms: 30_000,
            silence_timeout_ms: 15_000,
            stall_timeout_ms: 10_000,
            flood_timeout_ms: 10_000,
            idle_messages_per_second: 50_000,
            replay_memory_mib: 8,
            replay_file_mib: 1024,
            max_token_entries: 14_000_000,
            bustable_trades: 100_000,
            reserved_orders: 50_000,
        }
    }
}

impl Options {
    fn check(&self) -> Result<(), String> {
        let ranges = [
            ("max_connections", self.max_connections, 1_000_000),
            ("login_timeout_ms", self.login_timeout_ms, u32::MAX),
            ("silence_timeout_ms", self.silence_timeout_ms, u32::MAX),
            ("stall_timeout_ms", self.stall_timeout_ms, u32::MAX),
            ("flood_timeout_ms", self.flood_timeout_ms, u32::MAX),
            ("idle_messages_per_second", self.idle_messages_per_second, u32::MAX),
            ("replay_memory_mib", self.replay_memory_mib, 2048),
            ("max_token_entries", self.max_token_entries, u32::MAX),
            ("bustable_trades", self.bustable_trades, 10_000_000),
            ("reserved_orders", self.reserved_orders, 100_000_000),
        ];
        match ranges.into_iter().find(|(_, value, most)| !(1..=*most).contains(value)) {
            Some((name, value, most)) => Err(format!("`{name}` is {value}, and must be from 1 to {most}")),
            None => Ok(()),
        }
    }
}

/// Our account at another market's OUCH port.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Route {
    /// The number that its quotes carry.
    pub venue: Venue,
    /// Its OUCH port.
    pub address: SocketAddr,
    /// Our user name there.
    pub account: String,
    /// Our password there.
    pub password: Password,
}

impl Route {
    /// A route to `venue`.
    pub fn new(venue: Venue, address: SocketAddr, account: &str, password: Password) -> Self {
        Self { venue, address, account: account.into(), password }
    }
}

impl From<&str> for Password {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl Config {
    /// A configuration with these accounts, default options and no routes.
    pub fn new(accounts: Vec<Account>) -> Self {
        Self { accounts, ..Self::default() }
    }

    /// The owner that an account's orders carry: its place in the list, from 1.
    pub fn owner(&self, name: &str) -> Option<Owner> {
        let place = self.accounts.iter().position(|account| account.name.eq_ignore_ascii_case(name))?;
        Some(Owner(place as u32 + 1))
    }

    /// Finds what is wrong, without quoting any password.
    pub fn check(&self) -> Result<(), ConfigError> {
        if self.accounts.len() > MAX_ACCOUNTS {
            return Err(ConfigError(format!("there may be at most {MAX_ACCOUNTS} accounts")));
        }
        let mut names = std::collections::HashSet::new();
        for account in &self.accounts {
            let fault = |cause: &str| ConfigError(format!("account {:?}: {cause}", account.name));
            account.check(self).map_err(|cause| fault(&cause))?;
            if !names.insert(account.name.to_ascii_lowercase()) {
                return Err(fault("the name is used twice, case aside"));
            }
        }
        let mut venues = std::collections::HashSet::new();
        for route in &self.routes {
            let fault = |cause| Err(ConfigError(format!("the route to {}: {cause}", route.address)));
            if !Account::new(&route.account, &route.password.0).fits_soup() {
                return fault("SoupBinTCP carries 6 characters of an account and 10 of a password");
            }
            if !venues.insert(route.venue) {
                return fault("its market has a route already");
            }
        }
        self.options.check().map_err(ConfigError)
    }
}

fn is_word(text: &str, max_len: usize) -> bool {
    (1..=max_len).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_graphic())
}
