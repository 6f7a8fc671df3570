//! UDP in memory.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Duration;

use rand::Rng;

use super::{Dice, Network, World, overlap};
use crate::{DatagramOptions, Datagrams, Endpoint, Received, SendError, Sleeper, SocketId};

/// How many datagrams a host holds before it drops new ones, as a full kernel buffer does.
const MAILBOX_DATAGRAMS: usize = 8192;
const MAX_DELAY_POLLS: u64 = 8;

struct Datagram {
    socket: usize,
    source: SocketAddrV4,
    payload: Vec<u8>,
}

/// One host's sockets, and what is on its way to them.
#[derive(Default)]
struct Mailbox {
    addresses: Vec<SocketAddrV4>,
    /// By the poll in which each arrives, then in the order of sending.
    arriving: BTreeMap<(u64, u64), Datagram>,
    polls: u64,
    posted: u64,
}

impl Mailbox {
    fn post(&mut self, dice: &mut Dice, socket: usize, source: SocketAddrV4, payload: &[u8]) {
        if dice.befalls(dice.faults.loss) || self.arriving.len() >= MAILBOX_DATAGRAMS {
            return;
        }
        for _ in 0..=usize::from(dice.befalls(dice.faults.duplicate)) {
            let late = dice.befalls(dice.faults.reorder);
            let delay = if late { dice.rng.random_range(1..=MAX_DELAY_POLLS) } else { 0 };
            self.posted += 1;
            let datagram = Datagram { socket, source, payload: payload.to_vec() };
            self.arriving.insert((self.polls + delay, self.posted), datagram);
        }
    }
}

#[derive(Default)]
pub(super) struct Mailboxes {
    hosts: BTreeMap<u64, Mailbox>,
    made: u64,
}

pub(super) struct Host {
    network: Network,
    id: u64,
    batch: usize,
    /// The address that each socket's datagrams bear.
    sources: Vec<SocketAddrV4>,
    inbound: VecDeque<Datagram>,
    outbound: Vec<(SocketAddrV4, Datagram)>,
}

impl Host {
    pub(super) fn new(network: Network, options: DatagramOptions) -> Self {
        let mut world = network.world();
        world.udp.made += 1;
        let id = world.udp.made;
        drop(world);
        let (sources, inbound, outbound) = Default::default();
        Self { network, id, batch: options.batch, sources, inbound, outbound }
    }
}

impl Datagrams for Host {
    fn bind(&mut self, endpoint: Endpoint) -> io::Result<(SocketId, SocketAddrV4)> {
        let World { ports, udp, .. } = &mut *self.network.world();
        let ip = *endpoint.address.ip();
        let shared = ip.is_multicast() && endpoint.address.port() != 0;
        let others = || udp.hosts.values().flat_map(|mailbox| &mailbox.addresses);
        let taken = |address| !shared && others().any(|&other| overlap(address, other.into()));
        let bound = SocketAddrV4::new(ip, ports.claim(endpoint.address.into(), taken)?.port());
        udp.hosts.entry(self.id).or_default().addresses.push(bound);
        let source = if ip.is_multicast() || ip.is_unspecified() { Ipv4Addr::LOCALHOST } else { ip };
        self.sources.push(SocketAddrV4::new(source, bound.port()));
        Ok((SocketId(self.sources.len() as u32 - 1), bound))
    }

    fn poll(&mut self) -> usize {
        self.flush();
        if let Some(mailbox) = self.network.world().udp.hosts.get_mut(&self.id) {
            while self.inbound.len() < self.batch
                && let Some(next) =
                    mailbox.arriving.first_entry().filter(|next| next.key().0 <= mailbox.polls)
            {
                self.inbound.push_back(next.remove());
            }
            mailbox.polls += 1;
        }
        self.inbound.len()
    }

    fn receive(&mut self, buffer: &mut [u8]) -> Option<Received> {
        let Datagram { socket, source, payload } = self.inbound.pop_front()?;
        Some(Received::copy(socket, source, &payload, buffer))
    }

    fn send(&mut self, socket: SocketId, to: SocketAddrV4, payload: &[u8]) -> Result<(), SendError> {
        if self.outbound.len() >= self.batch {
            self.flush();
        }
        let socket = socket.index();
        self.outbound
            .push((to, Datagram { socket, source: self.sources[socket], payload: payload.to_vec() }));
        Ok(())
    }

    fn flush(&mut self) {
        let World { dice, udp, .. } = &mut *self.network.world();
        for (to, datagram) in self.outbound.drain(..) {
            for mailbox in udp.hosts.values_mut() {
                for socket in 0..mailbox.addresses.len() {
                    if overlap(mailbox.addresses[socket].into(), to.into()) {
                        mailbox.post(dice, socket, datagram.source, &datagram.payload);
                    }
                }
            }
        }
    }

    fn wait(&mut self, _: Duration) {
        self.flush();
    }

    fn watch(&self, _: &mut Sleeper) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.network.world().udp.hosts.remove(&self.id);
    }
}
