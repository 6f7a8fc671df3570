//! The shape of a configuration file. `docs/reference/configuration.md` explains each key.

use std::collections::BTreeMap;
use std::fmt;
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::num::NonZeroU16;
use std::path::PathBuf;
use std::str::FromStr;

use buttonwood_core::{Listing, Price, Time};
use buttonwood_feed::symbols;
use buttonwood_feed::{Channel, PublisherConfig};
use buttonwood_gateway::{Account, Options, Password};
use buttonwood_journal::Durability;
use buttonwood_net::Io;
use serde::de::value::MapAccessDeserializer;
use serde::de::{Error, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::addresses::Address;
use super::cluster::ClusterTable;
use super::tls::Tls;
use crate::threads::idle::Idle;
use crate::threads::layout::Layout;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct File {
    pub(super) rulebook: Option<String>,
    pub(super) rules: BTreeMap<String, OneOrMany<String>>,
    pub(super) symbols: Option<OneOrMany<Symbol>>,
    pub(super) symbols_file: Option<PathBuf>,
    pub(super) time_zone: Option<String>,
    pub(super) start_at: Option<String>,
    pub(super) schedule: Option<Schedule>,
    pub(super) specialist: Option<Specialist>,
    pub(super) ouch: Option<Parsed<Address<SocketAddr>>>,
    pub(super) fix: Option<Parsed<Address<SocketAddr>>>,
    pub(super) feed: Option<Parsed<Address<SocketAddrV4>>>,
    pub(super) feed_b: Option<Parsed<Address<SocketAddrV4>>>,
    pub(super) quotes: Option<Parsed<Address<SocketAddrV4>>>,
    pub(super) quotes_b: Option<Parsed<Address<SocketAddrV4>>>,
    pub(super) rerequest: Option<Parsed<Address<SocketAddrV4>>>,
    pub(super) glimpse: Option<Parsed<Address<SocketAddrV4>>>,
    pub(super) metrics: Option<Parsed<Address<SocketAddr>>>,
    pub(super) admin: Option<Parsed<Address<SocketAddr>>>,
    pub(super) faults: bool,
    pub(super) tls: Tls,
    pub(super) account: Vec<Account>,
    pub(super) away: Vec<Away>,
    pub(super) gateway: Options,
    pub(super) publisher: PublisherConfig,
    pub(super) journal: Journal,
    pub(super) cluster: ClusterTable,
    pub(super) core: Core,
    pub(super) threads: Threads,
    pub(super) io: Io,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Schedule {
    pub(super) preopen: Option<Parsed<Time>>,
    pub(super) open: Parsed<Time>,
    pub(super) close: Parsed<Time>,
    pub(super) calendar: Option<Calendar>,
}

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Calendar {
    pub(super) weekend: Vec<String>,
    pub(super) holidays: Vec<String>,
    pub(super) early_closes: Vec<EarlyClose>,
}

impl Default for Calendar {
    fn default() -> Self {
        Self {
            weekend: vec!["saturday".into(), "sunday".into()],
            holidays: Vec::new(),
            early_closes: Vec::new(),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct EarlyClose {
    pub(super) date: String,
    pub(super) close: Parsed<Time>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Specialist {
    pub(super) account: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Away {
    pub(super) name: String,
    pub(super) feed: SocketAddrV4,
    pub(super) feed_b: Option<SocketAddrV4>,
    #[serde(default)]
    pub(super) channel: Channel,
    pub(super) interface: Option<Ipv4Addr>,
    pub(super) interface_b: Option<Ipv4Addr>,
    pub(super) rerequest: Option<SocketAddrV4>,
    pub(super) glimpse: Option<SocketAddr>,
    #[serde(default)]
    pub(super) glimpse_user: String,
    #[serde(default)]
    pub(super) glimpse_password: String,
    pub(super) stale_ms: Option<u32>,
    pub(super) ouch: Option<SocketAddr>,
    pub(super) account: Option<String>,
    pub(super) password: Option<Password>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Journal {
    /// Without a folder, the exchange keeps no journal.
    pub(crate) dir: Option<PathBuf>,
    pub(crate) durability: Durability,
    pub(crate) snapshot_bytes: u64,
}

impl Default for Journal {
    fn default() -> Self {
        Self { dir: None, durability: Durability::default(), snapshot_bytes: 64 << 20 }
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Core {
    pub(crate) shards: u16,
    /// The most open orders in each shard.
    pub(crate) max_orders: u32,
    /// How many orders all shards together take memory for at the start.
    pub(crate) reserved_orders: u32,
    pub(crate) ring_records: u32,
}

impl Default for Core {
    fn default() -> Self {
        Self { shards: 1, max_orders: 16_000_000, reserved_orders: 50_000, ring_records: 2048 }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Threads {
    pub(crate) count: Option<NonZeroU16>,
    pub(crate) layout: Option<Layout>,
    pub(crate) cores: Option<Vec<usize>>,
    pub(crate) pin: bool,
    pub(crate) idle: Idle,
    pub(crate) spin_us: u32,
    pub(crate) lock_memory: bool,
    pub(crate) huge_pages: bool,
}

impl Default for Threads {
    fn default() -> Self {
        let idle = Idle::default();
        Self {
            count: None,
            layout: None,
            cores: None,
            pin: true,
            idle,
            spin_us: 50_000,
            lock_memory: false,
            huge_pages: true,
        }
    }
}

/// A value that is written as text.
#[derive(Clone, Copy)]
pub(super) struct Parsed<T>(pub(super) T);

impl<'de, T: FromStr<Err: fmt::Display>> Deserialize<'de> for Parsed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.trim().parse().map(Parsed).map_err(D::Error::custom)
    }
}

/// A list, or text with commas between its items.
pub(super) struct OneOrMany<T>(pub(super) Vec<T>);

impl<'de, T: Deserialize<'de> + FromStr<Err: fmt::Display>> Deserialize<'de> for OneOrMany<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(OneOrMany(Vec::new()))
    }
}

impl<'de, T: Deserialize<'de> + FromStr<Err: fmt::Display>> Visitor<'de> for OneOrMany<T> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("text or a list")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Self, E> {
        text.split(',').map(|item| item.trim().parse().map_err(E::custom)).collect::<Result<_, _>>().map(Self)
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<Self, A::Error> {
        while let Some(item) = items.next_element()? {
            self.0.push(item);
        }
        Ok(self)
    }
}

/// A symbol, written as a ticker or as a table with its previous close and the like.
#[derive(Clone, Copy)]
pub(super) struct Symbol(pub(super) Listing);

impl FromStr for Symbol {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        symbols::ticker(text).map(Listing::new).map(Self)
    }
}

impl<'de> Deserialize<'de> for Symbol {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(SymbolVisitor)
    }
}

struct SymbolVisitor;

impl<'de> Visitor<'de> for SymbolVisitor {
    type Value = Symbol;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a ticker, or a table with `ticker`")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Symbol, E> {
        text.parse().map_err(E::custom)
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Symbol, A::Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Table {
            ticker: Parsed<Symbol>,
            previous_close: Option<Price>,
            #[serde(default)]
            adv: u64,
            tier: Option<u64>,
        }
        let table = Table::deserialize(MapAccessDeserializer::new(map))?;
        let listing = symbols::listing(table.ticker.0.0.ticker, table.previous_close, table.adv, table.tier);
        listing.map(Symbol).map_err(A::Error::custom)
    }
}
