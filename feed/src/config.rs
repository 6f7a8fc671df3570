//! The publisher's addresses and limits.

use std::net::{Ipv4Addr, SocketAddrV4};

use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

/// Where market data is sent, and who may re-request it. It deserializes from a table of a configuration file.
///
/// The defaults stay on this host. Port 0 picks a free port. A line or server with no address is off.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PublisherConfig {
    /// Line A of ITCH: a multicast group, or one receiver.
    pub feed: SocketAddrV4,
    /// Line B of ITCH.
    pub feed_b: Option<SocketAddrV4>,
    /// Line A of the quote channel.
    pub quotes: Option<SocketAddrV4>,
    /// Line B of the quote channel.
    pub quotes_b: Option<SocketAddrV4>,
    /// The re-request server, for both channels.
    pub rerequest: Option<SocketAddrV4>,
    /// The snapshot server, for both channels.
    pub glimpse: Option<SocketAddrV4>,
    /// The address of the interface that the lines leave by.
    pub interface: Ipv4Addr,
    /// The interface for the B lines, where it differs.
    pub interface_b: Option<Ipv4Addr>,
    /// How many hops multicast may travel; 0 keeps it on this host.
    pub ttl: u8,
    /// The longest IP packet.
    pub mtu: u16,
    /// The networks that the two servers answer.
    pub networks: Vec<Ipv4Net>,
    /// How many re-requests one host may make in a second. All together may make four times as many.
    pub requests_per_second: u32,
    /// How many of each channel's messages can be re-requested. Each takes 68 bytes.
    pub history_messages: usize,
    /// How many displayed orders to reserve memory for at the start. The table grows beyond that.
    pub reserved_orders: usize,
}

impl Default for PublisherConfig {
    fn default() -> Self {
        let group = |last| SocketAddrV4::new(Ipv4Addr::new(239, 192, 0, last), 0);
        let local = Some(SocketAddrV4::new(Ipv4Addr::LOCALHOST, 0));
        Self {
            feed: group(1),
            feed_b: None,
            quotes: Some(group(3)),
            quotes_b: None,
            rerequest: local,
            glimpse: local,
            interface: Ipv4Addr::LOCALHOST,
            interface_b: None,
            ttl: 0,
            mtu: 1_500,
            networks: vec![Ipv4Net::new_assert(Ipv4Addr::new(127, 0, 0, 0), 8)],
            requests_per_second: 5_000,
            history_messages: 1 << 17,
            reserved_orders: 50_000,
        }
    }
}

impl PublisherConfig {
    const MIN_HISTORY: usize = 1 << 8;
    const MAX_HISTORY: usize = 1 << 26;
    pub(crate) const MAX_RESERVED_ORDERS: usize = 1 << 26;
    /// The IPv4 and UDP headers.
    const PACKET_OVERHEAD: u16 = 28;

    /// Checks the settings. It fails with the name of the first invalid one, and the reason.
    pub fn check(&self) -> Result<(), (&'static str, String)> {
        for (name, value, allowed) in [
            ("mtu", usize::from(self.mtu), 256..=2_000),
            ("requests_per_second", self.requests_per_second as usize, 1..=1_000_000),
            ("history_messages", self.history_messages, Self::MIN_HISTORY..=Self::MAX_HISTORY),
            ("reserved_orders", self.reserved_orders, 0..=Self::MAX_RESERVED_ORDERS),
        ] {
            if !allowed.contains(&value) {
                return Err((name, format!("{name} must be from {} to {}", allowed.start(), allowed.end())));
            }
        }
        let lines = [
            ("feed", Some(self.feed)),
            ("feed_b", self.feed_b),
            ("quotes", self.quotes),
            ("quotes_b", self.quotes_b),
        ];
        for (index, &(name, line)) in lines.iter().enumerate() {
            let Some(line) = line else { continue };
            if line.port() == 0 && !line.ip().is_multicast() {
                return Err((
                    name,
                    format!("{name} needs a port, since {} is not a multicast group", line.ip()),
                ));
            }
            if let Some((other, _)) =
                lines[..index].iter().find(|other| other.1 == Some(line) && line.port() != 0)
            {
                return Err((name, format!("{name} and {other} are both {line}")));
            }
        }
        if self.quotes_b.is_some() && self.quotes.is_none() {
            return Err(("quotes_b", "quotes_b needs quotes".into()));
        }
        for (name, server) in [("rerequest", self.rerequest), ("glimpse", self.glimpse)] {
            if server.is_some_and(|server| server.ip().is_multicast()) {
                return Err((name, format!("{name} must be an address of this host, not a multicast group")));
            }
        }
        Ok(())
    }

    pub(crate) fn max_packet_len(&self) -> u16 {
        self.mtu - Self::PACKET_OVERHEAD
    }

    pub(crate) fn history_capacity(&self) -> usize {
        self.history_messages.clamp(Self::MIN_HISTORY, Self::MAX_HISTORY)
    }

    /// Whether the two servers answer `peer`.
    pub fn admits(&self, peer: Ipv4Addr) -> bool {
        self.networks.iter().any(|network| network.contains(&peer))
    }
}
