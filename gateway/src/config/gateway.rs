//! The configuration of a whole gateway.

use std::collections::HashSet;
use std::net::SocketAddr;

use buttonwood_core::{Owner, Venue};
use buttonwood_net::TlsServer;
use serde::Deserialize;

use super::account::Account;
use super::password::Password;
use crate::error::ConfigError;

/// The most accounts in a configuration.
pub(crate) const MAX_ACCOUNTS: usize = 60_000;

/// The configuration of a gateway.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Config {
    /// The accounts that may log in. The journal knows an account by its position here, so new ones go last.
    pub accounts: Vec<Account>,
    /// The limits that all accounts share.
    pub options: Options,
    /// The other markets to which shares can be routed.
    pub routes: Vec<Route>,
    /// The other markets that have no order port, such as recorded feeds. A route to one of them fills at
    /// once, at the quote that it was routed to.
    pub simulated_venues: Vec<Venue>,
    /// The most orders that each shard of the engine can hold, one entry for each shard. The gateway uses it
    /// to keep one account from filling a shard. If it is empty, the gateway does not check.
    pub shard_capacities: Vec<u32>,
    /// If this is set, OUCH listeners accept TLS only.
    pub ouch_tls: Option<TlsServer>,
    /// If this is set, FIX listeners accept TLS only.
    pub fix_tls: Option<TlsServer>,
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
    /// The most heartbeats and other session-level messages that a client may send in one second.
    pub idle_messages_per_second: u32,
    /// How much memory holds the newest reports of all accounts together.
    pub replay_memory_mib: u32,
    /// How large the file of older reports may grow, for all accounts together.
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

/// This exchange's account at another market's OUCH port.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Route {
    /// The number that identifies the other market in quotes and routes.
    pub venue: Venue,
    /// The address of its OUCH port.
    pub address: SocketAddr,
    /// The user name to log in with.
    pub account: String,
    /// The password to log in with. It cannot be a hash.
    pub password: Password,
}

impl Route {
    /// Returns a route to `venue`, which logs in at `address` as `account`.
    pub fn new(venue: Venue, address: SocketAddr, account: &str, password: Password) -> Self {
        Self { venue, address, account: account.into(), password }
    }
}

impl Config {
    /// Returns a configuration with these accounts, default options and no routes.
    pub fn new(accounts: Vec<Account>) -> Self {
        Self { accounts, ..Self::default() }
    }

    /// Returns the owner that a configured account's orders carry, which is its position in the list from 1.
    pub fn owner(&self, name: &str) -> Option<Owner> {
        let place = self.accounts.iter().position(|account| account.name.eq_ignore_ascii_case(name))?;
        Some(Owner(place as u32 + 1))
    }

    /// Checks the configuration. The error names the first fault, and never quotes a password.
    pub fn check(&self) -> Result<(), ConfigError> {
        if self.accounts.len() > MAX_ACCOUNTS {
            return Err(ConfigError(format!("there may be at most {MAX_ACCOUNTS} accounts")));
        }
        let mut names = HashSet::new();
        let mut comp_ids = HashSet::new();
        for account in &self.accounts {
            let fault = |cause: &str| ConfigError(format!("account {:?}: {cause}", account.name));
            account.check(|name| self.owner(name).is_some()).map_err(|cause| fault(&cause))?;
            if !names.insert(account.name.to_ascii_lowercase()) {
                return Err(fault("the name is used twice, case aside"));
            }
            if !comp_ids.insert(account.sender_comp_id().to_ascii_lowercase()) {
                return Err(fault("another account has the same FIX SenderCompID, case aside"));
            }
        }
        let mut venues = HashSet::new();
        for route in &self.routes {
            let fault = |cause| Err(ConfigError(format!("the route to {}: {cause}", route.address)));
            if route.password.is_hashed() {
                return fault("its password is sent to the other market, so it cannot be a hash");
            }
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
