//! Where a running exchange is, from flags, its ready line or the usual addresses.

use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};

use anyhow::Context;
use buttonwood_feed::{Channel, Subscription, text};
use serde::Deserialize;

use buttonwood_exchange::{Address, Addresses};

/// The flags that find an exchange's market data. They are named as `serve` names them.
#[derive(clap::Args)]
#[command(next_help_heading = "Addresses")]
pub(crate) struct Whereabouts {
    /// The line that `serve` printed, or a file that holds it; the other flags override it
    #[arg(long, value_name = "FILE")]
    ready: Option<String>,
    /// Line A of ITCH
    #[arg(long, value_name = "GROUP:PORT")]
    pub(super) feed: Option<Address<SocketAddrV4>>,
    /// Line B of ITCH
    #[arg(long, value_name = "GROUP:PORT")]
    feed_b: Option<Address<SocketAddrV4>>,
    /// Line A of the quote channel
    #[arg(long, value_name = "GROUP:PORT")]
    pub(super) quotes: Option<Address<SocketAddrV4>>,
    /// Line B of the quote channel
    #[arg(long, value_name = "GROUP:PORT")]
    quotes_b: Option<Address<SocketAddrV4>>,
    /// The re-request server, or off
    #[arg(long, value_name = "ADDR")]
    rerequest: Option<Address<SocketAddrV4>>,
    /// The snapshot server, or off
    #[arg(long, value_name = "ADDR")]
    glimpse: Option<Address<SocketAddr>>,
    /// The address of the interface on which to join [default: 127.0.0.1]
    #[arg(long, value_name = "IP")]
    interface: Option<Ipv4Addr>,
    /// The same for the B lines, where it differs
    #[arg(long, value_name = "IP")]
    interface_b: Option<Ipv4Addr>,
}

/// What a ready line says.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
pub(crate) struct Exchange {
    pub(crate) rulebook: Option<String>,
    pub(crate) ouch: Option<SocketAddr>,
    pub(crate) metrics: Option<SocketAddr>,
    feed: Option<SocketAddrV4>,
    feed_b: Option<SocketAddrV4>,
    quotes: Option<SocketAddrV4>,
    quotes_b: Option<SocketAddrV4>,
    rerequest: Option<SocketAddrV4>,
    glimpse: Option<SocketAddr>,
    interface: Option<Ipv4Addr>,
    interface_b: Option<Ipv4Addr>,
}

impl Whereabouts {
    /// Whether the flags name an exchange at all.
    pub(crate) fn are_given(&self) -> bool {
        self.ready.is_some() || self.feed.is_some() || self.quotes.is_some()
    }

    /// The exchange that the flags describe. One whose lines are named has only the addresses given, so
    /// that the usual exchange is never asked to repair another's feed.
    pub(crate) fn resolve(&self) -> anyhow::Result<Exchange> {
        let mut exchange = match &self.ready {
            Some(ready) => read_ready(ready)?,
            None if self.are_given() => Exchange::default(),
            None => Exchange::of(&serde_json::to_value(Addresses::USUAL)?)?,
        };
        macro_rules! overrides {
            ($($key:ident)*) => { $(exchange.$key = self.$key.map_or(exchange.$key, |given| given.0);)* };
        }
        overrides!(feed feed_b quotes quotes_b rerequest glimpse);
        exchange.interface = self.interface.or(exchange.interface);
        exchange.interface_b = self.interface_b.or(exchange.interface_b);
        Ok(exchange)
    }
}

fn read_ready(line_or_path: &str) -> anyhow::Result<Exchange> {
    let is_line = line_or_path.trim_start().starts_with('{');
    let text = if is_line { line_or_path.to_owned() } else { text::read_to_string(line_or_path)? };
    let first = serde_json::Deserializer::from_str(&text).into_iter().next();
    let name = if is_line { "--ready" } else { line_or_path };
    let exchange = first.with_context(|| format!("{name} is empty: is the exchange ready yet?"))?;
    exchange.with_context(|| format!("{name} is not the line that `serve` prints"))
}

impl Exchange {
    /// Reads the line that `serve` prints.
    pub(crate) fn of(ready: &serde_json::Value) -> anyhow::Result<Self> {
        Self::deserialize(ready).context("the exchange's ready line cannot be read")
    }

    /// How to receive `channel`, if the exchange has it.
    pub(crate) fn subscription(&self, channel: Channel) -> Option<Subscription> {
        let (a, b) = match channel {
            Channel::Quotes => (self.quotes, self.quotes_b),
            _ => (self.feed, self.feed_b),
        };
        let mut subscription = Subscription::new(a?);
        (subscription.feed_b, subscription.channel) = (b, channel);
        (subscription.rerequest, subscription.glimpse) = (self.rerequest, self.glimpse);
        subscription.interface = self.interface.unwrap_or(subscription.interface);
        subscription.interface_b = self.interface_b;
        Some(subscription)
    }
}
