//! Settings that override a configuration file.

use std::net::{SocketAddr, SocketAddrV4};
use std::num::NonZeroU16;
use std::path::PathBuf;

use anyhow::{Context, anyhow};
use buttonwood_gateway::Account;
use buttonwood_journal::Durability;
use buttonwood_net::Backend;

use super::addresses::Address;
use super::file::{File, OneOrMany, Parsed};
use crate::threads::idle::Idle;

/// Settings that take the place of a configuration file's, as the flags of `buttonwood serve` do.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Overrides {
    /// The name of a preset rulebook.
    pub rulebook: Option<String>,
    /// Parameters of the rulebook, each as `NAME=VALUE`.
    pub rule: Vec<String>,
    /// The symbols to list.
    pub symbols: Vec<String>,
    /// A file of symbols: one a line, or a table with a `symbol` column.
    pub symbols_file: Option<PathBuf>,
    /// Customers' accounts, each as `NAME:PASSWORD`.
    pub account: Vec<String>,
    /// The journal's folder.
    pub journal: Option<PathBuf>,
    /// What the journal survives: the end of the `process`, or loss of `power`.
    pub durability: Option<Durability>,
    /// The addresses at which the nodes of a cluster listen for each other, each as `HOST:PORT`.
    pub cluster: Vec<String>,
    /// This node's place in that list, from 1.
    pub node: Option<u64>,
    /// The file of the key that the nodes share.
    pub cluster_key: Option<PathBuf>,
    /// The time at which the clock starts, as in 09:29:50 or 2026-01-05T09:29:50.
    pub start_at: Option<String>,
    /// Where to take OUCH orders.
    pub ouch: Option<Address<SocketAddr>>,
    /// Where to take FIX orders.
    pub fix: Option<Address<SocketAddr>>,
    /// Where to publish ITCH.
    pub feed: Option<Address<SocketAddrV4>>,
    /// Where to publish a second copy of ITCH.
    pub feed_b: Option<Address<SocketAddrV4>>,
    /// Where to publish the quote, LRPs, bands and prints.
    pub quotes: Option<Address<SocketAddrV4>>,
    /// Where to publish a second copy of those.
    pub quotes_b: Option<Address<SocketAddrV4>>,
    /// Where to answer MoldUDP64 re-requests.
    pub rerequest: Option<Address<SocketAddrV4>>,
    /// Where to serve GLIMPSE snapshots.
    pub glimpse: Option<Address<SocketAddrV4>>,
    /// Where to serve /metrics and /health.
    pub metrics: Option<Address<SocketAddr>>,
    /// Where to serve the admin API.
    pub admin: Option<Address<SocketAddr>>,
    /// Lets the admin API inject faults.
    pub faults: bool,
    /// How many threads run the stages.
    pub threads: Option<NonZeroU16>,
    /// The cores to pin them to, one for each.
    pub cores: Option<Vec<usize>>,
    /// How many core shards share the symbols.
    pub shards: Option<u16>,
    /// What a thread does when it has no work.
    pub idle: Option<Idle>,
    /// The network back end.
    pub io: Option<Backend>,
}

impl Overrides {
    /// Puts each flag in the place of its key.
    pub(super) fn apply(&self, file: &mut File) -> anyhow::Result<()> {
        macro_rules! addresses {
            ($($key:ident)*) => { $(file.$key = self.$key.map(Parsed).or(file.$key);)* };
        }
        addresses!(ouch fix feed feed_b quotes quotes_b rerequest glimpse metrics admin);
        file.faults |= self.faults;
        if let Some(name) = &self.rulebook {
            buttonwood_core::Rulebook::preset(name).context("--rulebook")?;
            file.rulebook = Some(name.clone());
        }
        for rule in &self.rule {
            let (name, value) = rule
                .split_once('=')
                .with_context(|| format!("--rule {} is not NAME=VALUE", buttonwood_core::excerpt(rule)))?;
            buttonwood_core::Rulebook::default().set(name, value).context("--rule")?;
            file.rules.insert(name.to_ascii_lowercase().replace('-', "_"), OneOrMany(vec![value.to_owned()]));
        }
        self.apply_symbols(file)?;
        self.apply_accounts(file)?;
        file.start_at = self.start_at.clone().or(file.start_at.take());
        file.journal.dir = self.journal.clone().or(file.journal.dir.take());
        file.journal.durability = self.durability.unwrap_or(file.journal.durability);
        if !self.cluster.is_empty() {
            file.cluster.nodes = self.cluster.clone();
        }
        file.cluster.node = self.node.or(file.cluster.node);
        file.cluster.key_file = self.cluster_key.clone().or(file.cluster.key_file.take());
        if self.threads.is_some() {
            (file.threads.count, file.threads.layout) = (self.threads, None);
        }
        file.threads.cores = self.cores.clone().or(file.threads.cores.take());
        file.threads.idle = self.idle.unwrap_or(file.threads.idle);
        file.core.shards = self.shards.unwrap_or(file.core.shards);
        file.io.backend = self.io.unwrap_or(file.io.backend);
        Ok(())
    }

    fn apply_symbols(&self, file: &mut File) -> anyhow::Result<()> {
        if !self.symbols.is_empty() || self.symbols_file.is_some() {
            let tickers = self.symbols.iter().filter(|ticker| !ticker.trim().is_empty());
            let symbols = tickers.map(|ticker| ticker.parse()).collect::<Result<_, _>>();
            file.symbols = Some(OneOrMany(symbols.map_err(|cause| anyhow!("--symbols: {cause}"))?));
            file.symbols_file = self.symbols_file.clone();
        }
        Ok(())
    }

    /// An account that the file has keeps its role and limits, and takes the flag's password.
    fn apply_accounts(&self, file: &mut File) -> anyhow::Result<()> {
        let in_file = file.account.len();
        for text in &self.account {
            // Not read by clap, whose errors quote the value.
            let account: Account = text.parse().context("--account")?;
            match file.account[..in_file]
                .iter_mut()
                .find(|known| known.name.eq_ignore_ascii_case(&account.name))
            {
                Some(known) => known.password = account.password,
                None => file.account.push(account),
            }
        }
        Ok(())
    }
}
