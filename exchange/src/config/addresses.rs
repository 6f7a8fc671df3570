//! Where the exchange listens and publishes.

use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4, TcpListener};
use std::str::FromStr;

use buttonwood_feed::PublisherConfig;
use serde::{Deserialize, Serialize};

/// An address as a user gives it, or `None` for `off`.
#[derive(Clone, Copy, Debug)]
pub struct Address<T>(pub Option<T>);

impl<T: FromStr> FromStr for Address<T> {
    type Err = String;

    /// A port alone, or one on `localhost`, is on 127.0.0.1.
    fn from_str(text: &str) -> Result<Self, String> {
        if text.eq_ignore_ascii_case("off") {
            return Ok(Self(None));
        }
        let address = match text.rsplit_once(':').unwrap_or(("", text)) {
            (host, port) if host.is_empty() || host.eq_ignore_ascii_case("localhost") => {
                format!("{}:{port}", Ipv4Addr::LOCALHOST).parse()
            }
            _ => text.parse(),
        };
        address.map(|address| Self(Some(address))).map_err(|_| {
            format!(
                "'{}' is not an IP address and a port, such as 127.0.0.1:31000",
                buttonwood_core::excerpt(text)
            )
        })
    }
}

/// The exchange's addresses. The names are those of the flags, the configuration and the ready line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Addresses {
    /// Order entry over OUCH.
    pub ouch: SocketAddr,
    /// Order entry over FIX.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fix: Option<SocketAddr>,
    /// The multicast group of ITCH, line A.
    pub feed: SocketAddrV4,
    /// The multicast group of ITCH, line B.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub feed_b: Option<SocketAddrV4>,
    /// The multicast group of quotes, LRPs, bands and prints, line A.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quotes: Option<SocketAddrV4>,
    /// The same channel, line B.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quotes_b: Option<SocketAddrV4>,
    /// The server for MoldUDP64 re-requests.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rerequest: Option<SocketAddrV4>,
    /// The server for GLIMPSE snapshots.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub glimpse: Option<SocketAddrV4>,
    /// The HTTP server for `/metrics` and `/health`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub metrics: Option<SocketAddr>,
    /// The admin API, which is off unless it is given an address.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub admin: Option<SocketAddr>,
}

impl Addresses {
    /// The addresses of `buttonwood serve` when it is given none. The other commands look here by default.
    pub const USUAL: Self = Self {
        ouch: SocketAddr::V4(local(31000)),
        feed: group(1, 31001),
        feed_b: None,
        quotes: Some(group(3, 31003)),
        quotes_b: None,
        rerequest: Some(local(31004)),
        glimpse: Some(local(31005)),
        fix: Some(SocketAddr::V4(local(31006))),
        metrics: Some(SocketAddr::V4(local(31007))),
        admin: None,
    };

    /// Free ports, so that several exchanges can run on one host.
    pub(crate) const FREE: Self = Self {
        ouch: SocketAddr::V4(local(0)),
        feed: group(1, 0),
        feed_b: None,
        quotes: Some(group(3, 0)),
        quotes_b: None,
        rerequest: Some(local(0)),
        glimpse: Some(local(0)),
        fix: Some(SocketAddr::V4(local(0))),
        metrics: Some(SocketAddr::V4(local(0))),
        admin: None,
    };

    pub(super) const OF_PUBLISHER: [&str; 6] =
        ["feed", "feed_b", "quotes", "quotes_b", "rerequest", "glimpse"];

    /// Returns `config` with these addresses in it.
    pub(crate) fn publisher(&self, config: &PublisherConfig) -> PublisherConfig {
        let mut config = config.clone();
        (config.feed, config.feed_b) = (self.feed, self.feed_b);
        (config.quotes, config.quotes_b) = (self.quotes, self.quotes_b);
        (config.rerequest, config.glimpse) = (self.rerequest, self.glimpse);
        config
    }

    /// Returns these addresses with the publisher's taken from `config`.
    pub(crate) fn with_publisher(self, config: &PublisherConfig) -> Self {
        let &PublisherConfig { feed, feed_b, quotes, quotes_b, rerequest, glimpse, .. } = config;
        Self { feed, feed_b, quotes, quotes_b, rerequest, glimpse, ..self }
    }

    /// Returns the usual addresses, or free ports if another program listens on one of them.
    pub(crate) fn usual_or_free() -> Self {
        let usual = Self::USUAL;
        let listeners = [Some(usual.ouch), usual.fix, usual.glimpse.map(Into::into), usual.metrics];
        let Some(taken) = listeners.into_iter().flatten().find(|address| TcpListener::bind(address).is_err())
        else {
            return usual;
        };
        tracing::warn!("{taken} is in use, so this exchange takes free ports");
        Self::FREE
    }

    /// Each address that is on, with its key and whether it is TCP.
    fn each(&self) -> impl Iterator<Item = (&'static str, SocketAddr, bool)> {
        let tcp = [
            ("ouch", Some(self.ouch)),
            ("fix", self.fix),
            ("glimpse", self.glimpse.map(Into::into)),
            ("metrics", self.metrics),
            ("admin", self.admin),
        ];
        let udp = [
            ("feed", Some(self.feed)),
            ("feed_b", self.feed_b),
            ("quotes", self.quotes),
            ("quotes_b", self.quotes_b),
            ("rerequest", self.rerequest),
        ];
        let tcp = tcp.into_iter().filter_map(|(key, address)| Some((key, address?, true)));
        tcp.chain(udp.into_iter().filter_map(|(key, address)| Some((key, address?.into(), false))))
    }

    /// Each address on which the exchange listens, with its key.
    pub(crate) fn listeners(&self) -> impl Iterator<Item = (&'static str, SocketAddr)> {
        let listeners = self.each().filter(|&(key, _, is_tcp)| is_tcp || key == "rerequest");
        listeners.map(|(key, address, _)| (key, address))
    }

    /// The first address on which other hosts could reach the exchange.
    pub(super) fn beyond_loopback(&self) -> Option<(&'static str, SocketAddr)> {
        self.listeners().find(|(_, address)| !address.ip().is_loopback())
    }

    /// Fails with the key of an address that cannot be used, and the reason.
    pub(super) fn check(&self) -> Result<(), (&'static str, String)> {
        for (index, (key, address, is_tcp)) in self.each().enumerate() {
            if address.ip().is_multicast() && (is_tcp || key == "rerequest") {
                return Err((
                    key,
                    format!("{key} needs an address of this host, and {address} is a multicast group"),
                ));
            }
            let same = |&(_, other, other_is_tcp): &_| (other, other_is_tcp) == (address, is_tcp);
            if let Some((other, ..)) = self.each().take(index).find(same).filter(|_| address.port() != 0) {
                return Err((key, format!("{key} and {other} are both {address}")));
            }
        }
        Ok(())
    }
}

const fn local(port: u16) -> SocketAddrV4 {
    SocketAddrV4::new(Ipv4Addr::LOCALHOST, port)
}

const fn group(number: u8, port: u16) -> SocketAddrV4 {
    SocketAddrV4::new(Ipv4Addr::new(239, 192, 0, number), port)
}
