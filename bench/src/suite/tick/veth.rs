//! A veth pair for AF_XDP, in a network namespace that ends with this process.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::process::Command;
use std::time::{Duration, Instant};

use crate::latency::tick::{GROUP, Link};
use anyhow::{Context, Result, ensure};
use buttonwood_net::{Backend, DatagramOptions, Datagrams, Endpoint, Udp};
use nix::sched::{CloneFlags, unshare};

/// Addresses from the block that is reserved for benchmarks (RFC 2544).
const LINK: Link =
    Link { sender: Ipv4Addr::new(198, 18, 0, 1), receiver: Ipv4Addr::new(198, 18, 0, 2), ttl: 1 };

/// Moves this thread, and all that it starts from now on, to an empty network namespace.
fn isolate() -> Result<()> {
    // Without it, not even the loopback interface could be brought up there.
    ip("-Version")?;
    unshare(CloneFlags::CLONE_NEWNET).context("it needs root, to make a network namespace")?;
    ip("link set lo up").map(drop)
}

/// Makes the pair in a new namespace, and checks that AF_XDP works on it.
pub(super) fn make_pair() -> Result<Link> {
    isolate()?;
    // Both ends are in one namespace, so each must accept packets from a local address.
    for (setting, value) in [("all/accept_local", "1"), ("all/rp_filter", "0"), ("default/rp_filter", "0")] {
        let path = format!("/proc/sys/net/ipv4/conf/{setting}");
        std::fs::write(&path, value).with_context(|| format!("cannot write {path}"))?;
    }
    ip("link add sender type veth peer name receiver")?;
    for (name, address) in [("sender", LINK.sender), ("receiver", LINK.receiver)] {
        ip(&format!("address add {address}/24 dev {name}"))?;
        ip(&format!("link set {name} up"))?;
    }
    let began = Instant::now();
    while ip("link show type veth")?.matches("state UP").count() < 2 {
        ensure!(began.elapsed() < Duration::from_secs(5), "the veth pair did not come up");
        std::thread::sleep(Duration::from_millis(20));
    }
    let group = Endpoint::new(SocketAddrV4::new(GROUP, 0)).via(LINK.receiver, 0);
    Udp::open(&Backend::AfXdp.into(), DatagramOptions::default())?.bind(group)?;
    Ok(LINK)
}

fn ip(arguments: &str) -> Result<String> {
    let output =
        Command::new("ip").args(arguments.split(' ')).output().context("cannot run `ip`, from iproute2")?;
    ensure!(
        output.status.success(),
        "`ip {arguments}` failed: {}",
        String::from_utf8_lossy(&output.stderr).trim()
    );
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}
