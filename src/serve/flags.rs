//! The flags that override a configuration file.

use std::net::{SocketAddr, SocketAddrV4};
use std::num::NonZeroU16;
use std::path::PathBuf;

use buttonwood_exchange::{Address, Overrides, Settings};
use buttonwood_journal::Durability;
use buttonwood_net::Backend;

#[derive(Clone, Default, clap::Args)]
pub(super) struct Flags {
    /// A TOML configuration; the other flags override it
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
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
    /// Run as one node of a cluster, whose 3 or 5 nodes listen for each other at these addresses
    #[arg(long, value_name = "HOST:PORT,...", value_delimiter = ',')]
    cluster: Vec<String>,
    /// This node's place in that list, from 1
    #[arg(long, value_name = "N")]
    node: Option<u64>,
    /// A file of the secret that the nodes share
    #[arg(long, value_name = "FILE")]
    cluster_key: Option<PathBuf>,
    /// Start the clock at this time, as in 09:29:50 or 2026-01-05T09:29:50
    #[arg(long, value_name = "TIME")]
    start_at: Option<String>,
    /// Let the admin API drop sessions, delay and reject orders, and withhold packets
    #[arg(long)]
    faults: bool,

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
    /// Where to serve the admin API [default: off]
    #[arg(long, value_name = "ADDR", help_heading = "Addresses")]
    admin: Option<Address<SocketAddr>>,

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

#[derive(Clone, Copy, clap::ValueEnum)]
enum Idle {
    /// Never leave the core
    Spin,
    /// Offer the core to other threads after every empty pass
    Yield,
    /// Spin while orders keep coming, and block when they stop
    Sleep,
}

impl Flags {
    /// Reads the configuration file, if there is one, and applies the other flags to it.
    pub(super) fn settings(&self) -> anyhow::Result<Settings> {
        let mut overrides = Overrides::default();
        macro_rules! copy {
            ($($flag:ident)*) => { $(overrides.$flag.clone_from(&self.$flag);)* };
        }
        copy!(rulebook rule symbols symbols_file account journal durability start_at);
        copy!(ouch fix feed feed_b quotes quotes_b rerequest glimpse metrics);
        copy!(cluster node cluster_key);
        copy!(threads cores shards io);
        copy!(admin faults);
        overrides.idle = self.idle.map(|idle| match idle {
            Idle::Spin => buttonwood_exchange::Idle::Spin,
            Idle::Yield => buttonwood_exchange::Idle::Yield,
            Idle::Sleep => buttonwood_exchange::Idle::Sleep,
        });
        Settings::load(self.config.as_deref(), &overrides)
    }
}
