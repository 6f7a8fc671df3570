//! An exchange's settings, once they are checked and complete.

use std::path::Path;

use buttonwood_core::{Listing, Owner, Phase, Rulebook};
use buttonwood_feed::{PublisherConfig, Subscription};
use buttonwood_gateway::Account;
use buttonwood_net::{Io, TlsServer};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::addresses::Addresses;
use super::calendar::Calendar;
use super::cluster::Cluster;
use super::file::{Core, Journal, Threads};
use crate::specialist::SpecialistFactory;

/// An exchange's whole configuration, checked. `docs/reference/configuration.md` explains each key.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The preset, with the overrides and the schedule applied.
    pub(crate) rulebook: Rulebook,
    /// The phase in which symbols begin a day: closed where a schedule opens them.
    pub(crate) first_phase: Phase,
    pub(crate) symbols: Vec<Listing>,
    pub(crate) calendar: Calendar,
    pub(crate) time_zone: TimeZone,
    /// Where the clock starts, if not at the true time.
    pub(crate) start_at: Option<Timestamp>,
    /// The account for which the specialist's algorithm trades, if it runs.
    pub(crate) specialist: Option<Owner>,
    /// Makes that algorithm for each shard.
    pub(crate) algorithm: SpecialistFactory,
    /// `None` where no address at all was given.
    pub(crate) addresses: Option<Addresses>,
    pub(crate) gateway: buttonwood_gateway::Config,
    /// Whether the accounts are the built-in ones.
    pub(crate) default_accounts: bool,
    /// Whether the admin API may inject faults.
    pub(crate) faults: bool,
    pub(crate) admin_tls: Option<TlsServer>,
    /// The addresses in it are ignored: [`Addresses::publisher`] fills them in.
    pub(crate) publisher: PublisherConfig,
    /// A market's `Venue` is its place here.
    pub(crate) away: Vec<Away>,
    pub(crate) journal: Journal,
    /// `None` for a single host.
    pub(crate) cluster: Option<Cluster>,
    pub(crate) core: Core,
    pub(crate) threads: Threads,
    pub(crate) io: Io,
}

/// Another market, whose quotes are protected here.
#[derive(Clone, Debug)]
pub(crate) struct Away {
    pub(crate) name: String,
    pub(crate) feed: Subscription,
}

impl Settings {
    /// The rulebook, with the configuration's overrides in it.
    pub fn rulebook(&self) -> &Rulebook {
        &self.rulebook
    }

    /// The symbols that the configuration lists.
    pub fn symbols(&self) -> &[Listing] {
        &self.symbols
    }

    /// The configuration's accounts, or the built-in ones if it has none.
    pub fn accounts(&self) -> &[Account] {
        &self.gateway.accounts
    }

    /// The names of the away markets.
    pub fn away_markets(&self) -> impl Iterator<Item = &str> {
        self.away.iter().map(|away| away.name.as_str())
    }

    /// The journal's folder, if the exchange keeps a journal.
    pub fn journal_dir(&self) -> Option<&Path> {
        self.journal.dir.as_deref()
    }
}
