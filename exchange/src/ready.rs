//! The line of JSON that tells clients where an exchange listens.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr};

use buttonwood_net::Backend;
use serde::Serialize;

use crate::config::{Addresses, Settings};

/// What an exchange says of itself once it takes orders. It displays as JSON.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct ReadyLine {
    #[serde(flatten)]
    pub(crate) addresses: Addresses,
    rulebook: &'static str,
    symbols: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    journal: Option<String>,
    threads: usize,
    io: Backend,
}

impl ReadyLine {
    pub(crate) fn new(settings: &Settings, addresses: Addresses, threads: usize, io: Backend) -> Self {
        let servers = [addresses.rerequest, addresses.glimpse];
        if servers.into_iter().flatten().any(|server| !server.ip().is_loopback())
            && settings.publisher.networks.iter().all(|network| network.addr().is_loopback())
        {
            tracing::warn!(
                "publisher.networks has only loopback addresses, so other hosts get no snapshots or re-requests"
            );
        }
        Self {
            addresses: advertised(settings, addresses),
            rulebook: settings.rulebook.name(),
            symbols: settings.symbols.iter().map(|listing| listing.ticker.to_string()).collect(),
            journal: settings.journal_dir().map(|dir| dir.display().to_string()),
            threads,
            io,
        }
    }
}

impl fmt::Display for ReadyLine {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&serde_json::to_string(self).map_err(|_| fmt::Error)?)
    }
}

/// Returns what the snapshot server tells a client that knows no other address.
pub(crate) fn discovery_answer(settings: &Settings, addresses: &Addresses) -> String {
    let mut answer = serde_json::json!(addresses);
    answer["rulebook"] = settings.rulebook.name().into();
    answer["interface"] = settings.publisher.interface.to_string().into();
    answer.to_string()
}

/// Replaces each unspecified address, such as 0.0.0.0, with one that a client can connect to.
///
/// That is the feed's interface if it is not loopback, or else this host's first other address. The two
/// market data servers get the first such address that `publisher.networks` admits.
fn advertised(settings: &Settings, mut addresses: Addresses) -> Addresses {
    let host_addresses = || {
        let interfaces = if_addrs::get_if_addrs().unwrap_or_default().into_iter();
        let own = interfaces
            .filter_map(|interface| if let IpAddr::V4(ip) = interface.ip() { Some(ip) } else { None });
        std::iter::once(settings.publisher.interface)
            .chain(own)
            .filter(|ip| !ip.is_loopback() && !ip.is_unspecified())
    };
    let Addresses { ouch, fix, metrics, rerequest, glimpse, .. } = &mut addresses;
    for listener in [Some(ouch), fix.as_mut(), metrics.as_mut()].into_iter().flatten() {
        if listener.ip().is_unspecified() {
            listener.set_ip(host_addresses().next().unwrap_or(Ipv4Addr::LOCALHOST).into());
        }
    }
    for server in [rerequest, glimpse].into_iter().flatten().filter(|server| server.ip().is_unspecified()) {
        server.set_ip(
            host_addresses().find(|ip| settings.publisher.admits(*ip)).unwrap_or(Ipv4Addr::LOCALHOST),
        );
    }
    addresses
}
