//! The addresses of a feed.

use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};

use serde::{Deserialize, Serialize};

use crate::channel::Channel;
use crate::handler::Recovery;

/// Where a feed comes from. It deserializes from a table of a configuration file.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Subscription {
    /// Line A: a multicast group, or a local address.
    pub feed: SocketAddrV4,
    /// Line B.
    pub feed_b: Option<SocketAddrV4>,
    /// The address of the interface on which to join.
    #[serde(default = "loopback")]
    pub interface: Ipv4Addr,
    /// The interface for line B, where it differs.
    pub interface_b: Option<Ipv4Addr>,
    /// The re-request server.
    pub rerequest: Option<SocketAddrV4>,
    /// The snapshot server.
    pub glimpse: Option<SocketAddr>,
    /// The user name for the snapshot server, where it wants one.
    #[serde(default)]
    pub glimpse_user: String,
    /// The password for the snapshot server.
    #[serde(default, skip_serializing)]
    pub glimpse_password: String,
    /// How long the feed may be silent before it is stale. Heartbeats usually come each second.
    #[serde(default = "default_stale_ms")]
    pub stale_ms: u32,
    /// Which stream the lines carry.
    #[serde(default)]
    pub channel: Channel,
}

fn loopback() -> Ipv4Addr {
    Ipv4Addr::LOCALHOST
}

fn default_stale_ms() -> u32 {
    (Recovery::default().stale_ns / 1_000_000) as u32
}

impl Subscription {
    /// Describes one line of ITCH on the loopback interface, with no re-request or snapshot server.
    pub fn new(feed: SocketAddrV4) -> Self {
        Self {
            feed,
            feed_b: None,
            interface: loopback(),
            interface_b: None,
            rerequest: None,
            glimpse: None,
            glimpse_user: String::new(),
            glimpse_password: String::new(),
            stale_ms: default_stale_ms(),
            channel: Channel::Itch,
        }
    }

    /// Gives each line's address, and that of the interface on which to join it.
    pub fn lines(&self) -> impl Iterator<Item = (SocketAddrV4, Ipv4Addr)> + use<> {
        let line_b = self.feed_b.map(|address| (address, self.interface_b.unwrap_or(self.interface)));
        std::iter::once((self.feed, self.interface)).chain(line_b)
    }
}

/// Leaves the password out.
impl std::fmt::Debug for Subscription {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Subscription").field("feed", &self.feed).finish_non_exhaustive()
    }
}
