//! The flags that override a configuration file.

use std::net::{SocketAddr, SocketAddrV4};
use std::num::NonZeroU16;
use std::path::PathBuf;

use anyhow::{Context, anyhow};
use buttonwood_gateway::Account;
use buttonwood_journal::Durability;
use buttonwood_net::Backend;

use super::addresses::Address;
use super::file::{File, OneOrMany, Parsed};
use crate::serve::threads::Idle;

#[derive(Clone, Default, clap::Args)]
pub(crate) struct Flags {
    /// A TOML configuration; the other flags override it
    #[arg(long, value_name = "FILE")]
    pub(crate) config: Option<PathBuf>,
    /// price-time, direct-plus-2001, hybrid-2004, hybrid-2005, hybrid-2006 or parity-2015 [default]
    #[arg(long, value_name = "NAME")]
    rulebook: Option<String>,
    /// Override a parameter of the rulebook
    #[arg(long, value_name = "NAME=VALUE")]
    rule: Vec<String>,
    /// The symbols to list [default: AAPL,GE,IBM,MSFT,XYZ]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    symbols: Vec<String>,
    /// A file of symbols: one a line, or a table with a `symbol` column
    #[arg(long, value_name = "FILE")]
    symbols_file: Option<PathBuf>,
    /// A customer's account [default: demo, buyer, seller, broker, dmm and admin, each with its name as
    /// its password, on loopback only]
    #[arg(long, value_name = "NAME:PASSWORD")]
    account: Vec<String>,
    /// Log to this folder, and carry on from what it holds
    #[arg(long, value_name = "DIR")]
    journal: Option<PathBuf>,
    /// What the journal survives: the end of the `process` [default], or loss of `power`
    #[arg(long, value_name = "LEVEL")]
    durability: Option<Durability>,
    /// Start the clock at this time, as in 09:29:50 or 2026-01-05T09:29:50
    #[arg(long, value_name = "TIME")]
    start_at: Option<String>,

    /// Where to take OUCH orders
    #[arg(long, value_name = "ADDR", help_heading = "Addresses")]
    ouch: Option<Address<SocketAddr>>,
    /// Where to take FIX orders
    #[arg(long, value_name = "ADDR", help_heading = "Addresses")]
    fix: Option<Address<SocketAddr>>,
    /// Where to publish ITCH
    #[arg(long, value_name = "GROUP:PORT", help_heading = "Addresses")]
    feed: Option<Address<SocketAddrV4>>,
    /// Where to publish a second copy of ITCH [default: off]
    #[arg(long, value_name = "GROUP:PORT", help_heading = "Addresses")]
    feed_b: Option<Address<SocketAddrV4>>,
    /// Where to publish the quote, LRPs, bands and prints
    #[arg(long, value_name = "GROUP:PORT", help_heading = "Addresses")]
    quotes: Option<Address<SocketAddrV4>>,
    /// Where to publish a second copy of those [default: off]
    #[arg(long, value_name = "GROUP:PORT", help_heading = "Addresses")]
    quotes_b: Option<Address<SocketAddrV4>>,
    /// Where to answer MoldUDP64 re-requests
    #[arg(long, value_name = "ADDR", help_heading = "Addresses")]
    rerequest: Option<Address<SocketAddrV4>>,
    /// Where to serve GLIMPSE snapshots
    #[arg(long, value_name = "ADDR", help_heading = "Addresses")]
    glimpse: Option<Address<SocketAddrV4>>,
    /// Where to serve /metrics and /health
    #[arg(long, value_name = "ADDR", help_heading = "Addresses")]
    metrics: Option<Address<SocketAddr>>,

    /// How many threads run the stages [default: half the cores, up to one a stage]
    #[arg(long, value_name = "N", help_heading = "Tuning")]
    threads: Option<NonZeroU16>,
    /// The cores to pin them to, one for each [default: the highest that no other exchange has]
    #[arg(long, value_name = "A,B", value_delimiter = ',', help_heading = "Tuning")]
    cores: Option<Vec<usize>>,
    /// How many core shards share the symbols [default: 1]
    #[arg(long, value_name = "N", help_heading = "Tuning")]
    shards: Option<u16>,
    /// What a thread does when it has no work [default: sleep]
    #[arg(long, value_name = "HOW", help_heading = "Tuning")]
    idle: Option<Idle>,
    /// uring [default], epoll or af-xdp
    #[arg(long, value_name = "BACKEND", help_heading = "Tuning")]
    io: Option<Backend>,
}

impl Flags {
    /// Puts each flag in the place of its key.
    pub(super) fn apply(&self, file: &mut File) -> anyhow::Result<()> {
        macro_rules! addresses {
            ($($key:ident)*) => { $(file.$key = self.$key.map(Parsed).or(file.$key);)* };
        }
        addresses!(ouch fix feed feed_b quotes quotes_b rerequest glimpse metrics);
        if let Some(name) = &self.rulebook {
            buttonwood_core::Rulebook::preset(name).context("--rulebook")?;
            file.rulebook = Some(name.clone());
        }
        for rule in &self.rule {
            let (name, value) =
                rule.split_once('=').with_context(|| format!("--rule {rule} is not NAME=VALUE"))?;
            buttonwood_core::Rulebook::default().set(name, value).context("--rule")?;
            file.rules.insert(name.to_ascii_lowercase().replace('-', "_"), OneOrMany(vec![value.to_owned()]));
        }
        self.apply_symbols(file)?;
        self.apply_accounts(file)?;
        file.start_at = self.start_at.clone().or(file.start_at.take());
        file.journal.dir = self.journal.clone().or(file.journal.dir.take());
        file.journal.durability = self.durability.unwrap_or(file.journal.durability);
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
