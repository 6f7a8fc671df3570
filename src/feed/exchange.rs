//! Finds a running exchange's addresses: from flags, from its ready line, or by asking it.

use std::io::{self, Read, Write};
use std::net::{IpAddr, Ipv4Addr, SocketAddr, SocketAddrV4, TcpStream, ToSocketAddrs};
use std::path::Path;
use std::time::Duration;

use anyhow::Context;
use buttonwood_exchange::{Address, Addresses};
use buttonwood_feed::{Channel, Subscription, discover, text};
use serde::Deserialize;

const TIMEOUT: Duration = Duration::from_secs(3);
const MAX_READY_BYTES: u64 = 4 << 20;

/// The flags that find an exchange's market data. They are named as `serve` names them.
#[derive(clap::Args)]
#[command(next_help_heading = "Addresses")]
pub(crate) struct Whereabouts {
    /// The line that `serve` printed, a file that holds it, or the exchange's glimpse or metrics address, which
    /// is asked for it; the other flags override it
    #[arg(long, value_name = "FILE|HOST:PORT")]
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
    /// The snapshot server, or off. Given alone, it is asked for the other addresses
    #[arg(long, value_name = "ADDR")]
    glimpse: Option<Address<SocketAddr>>,
    /// The address of the interface on which to join [default: 127.0.0.1]
    #[arg(long, value_name = "IP")]
    interface: Option<Ipv4Addr>,
    /// The interface for the B lines, where it differs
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
            None => match self.glimpse.and_then(|server| server.0).map(ask_snapshot_server) {
                Some(Ok(exchange)) => exchange,
                Some(Err(error)) if error.kind() == io::ErrorKind::PermissionDenied => {
                    return Err(error.into());
                }
                // Another vendor's snapshot server, or one that is not up yet, says nothing of its lines.
                _ => Exchange::of(&serde_json::to_value(Addresses::USUAL)?)?,
            },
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
    if !is_line
        && !Path::new(line_or_path).exists()
        && let Ok(servers) = line_or_path.to_socket_addrs()
        && let Some(server) = servers.min_by_key(SocketAddr::is_ipv6)
    {
        let exchange = ask_http_server(server).or_else(|_| ask_snapshot_server(server));
        return exchange.with_context(|| format!("cannot get the exchange's addresses from {server}"));
    }
    let text = if is_line { line_or_path.to_owned() } else { text::read_to_string(line_or_path)? };
    let first = serde_json::Deserializer::from_str(&text).into_iter().next();
    let name = if is_line { "--ready" } else { line_or_path };
    let exchange = first.with_context(|| format!("{name} is empty: is the exchange ready yet?"))?;
    exchange.with_context(|| format!("{name} is not the line that `serve` prints"))
}

fn ask_snapshot_server(server: SocketAddr) -> io::Result<Exchange> {
    let found = discover(server)?;
    Ok(serde_json::from_str::<Exchange>(&found.answer)?.seen_from(found.local_address, server.ip()))
}

fn ask_http_server(server: SocketAddr) -> io::Result<Exchange> {
    let mut stream = TcpStream::connect_timeout(&server, TIMEOUT)?;
    stream.set_read_timeout(Some(TIMEOUT))?;
    let local_address = stream.local_addr()?.ip();
    stream.write_all(format!("GET /ready HTTP/1.0\r\nHost: {server}\r\n\r\n").as_bytes())?;
    let mut response = String::new();
    stream.take(MAX_READY_BYTES).read_to_string(&mut response)?;
    let (_, body) = response
        .split_once("\r\n\r\n")
        .filter(|(head, _)| head.contains(" 200 "))
        .ok_or(io::ErrorKind::InvalidData)?;
    Ok(serde_json::from_str::<Exchange>(body)?.seen_from(local_address, server.ip()))
}

impl Exchange {
    /// Adapts the addresses that an exchange gave, for a client at `local` that reached it at `host`.
    fn seen_from(mut self, local: IpAddr, host: IpAddr) -> Self {
        let is_remote = local != host && !host.is_loopback();
        let needs_host = |ip: IpAddr| ip.is_unspecified() || is_remote && ip.is_loopback();
        for server in [&mut self.ouch, &mut self.metrics, &mut self.glimpse].into_iter().flatten() {
            if needs_host(server.ip()) {
                server.set_ip(host);
            }
        }
        if let (Some(server), IpAddr::V4(host)) = (&mut self.rerequest, host)
            && needs_host((*server.ip()).into())
        {
            server.set_ip(host);
        }
        if let (IpAddr::V4(local), true) = (local, is_remote) {
            self.interface = Some(local);
        }
        self
    }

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
