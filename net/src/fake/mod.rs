//! A network in memory whose faults follow from a seed, for tests and simulation.
//!
//! It stands in for the kernel only: the buffers, limits and events above it are those of the real back
//! ends. It has no clock. Bytes move when an end polls or flushes, a wait returns at once, and for
//! [`linger`](StreamOptions::linger) each poll counts as a millisecond. Dropping an end is a crash: its
//! ports come free and its connections are reset.
//!
//! ```
//! use buttonwood_net::{Event, StreamOptions, Streams, fake::Network};
//!
//! let network = Network::new(7);
//! let mut server = network.streams(StreamOptions::default());
//! let mut client = network.streams(StreamOptions::default());
//! let (_, address) = server.listen("127.0.0.1:0".parse()?)?;
//! client.connect(address)?;
//! server.poll();
//! assert!(matches!(server.next_event(), Some(Event::Accepted { .. })));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod datagrams;
mod streams;

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::{Backend, DatagramOptions, StreamOptions, Tcp, Udp};

/// The chance, from 0 to 1, of each fault. By default there are none.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Faults {
    /// A stream's read or write moves only some of its bytes.
    pub split: f64,
    /// A stream moves nothing for up to 32 polls.
    pub stall: f64,
    /// A stream that has bytes to read is reset instead, and loses what is under way.
    pub reset: f64,
    /// A datagram misses one of its receivers.
    pub loss: f64,
    /// A datagram reaches a receiver twice.
    pub duplicate: f64,
    /// A datagram is late by up to 8 of its receiver's polls, so that others overtake it.
    pub reorder: f64,
}

/// A handle to a fake network. Clones share it.
#[derive(Clone)]
pub struct Network(Arc<Mutex<World>>);

struct World {
    dice: Dice,
    ports: Ports,
    tcp: streams::Wires,
    udp: datagrams::Mailboxes,
}

struct Dice {
    rng: SmallRng,
    faults: Faults,
}

impl Dice {
    fn befalls(&mut self, chance: f64) -> bool {
        chance > 0.0 && self.rng.random::<f64>() < chance
    }
}

/// Hands out the ports that port 0 stands for.
#[derive(Default)]
struct Ports(u16);

impl Ports {
    fn next(&mut self) -> u16 {
        self.0 = self.0.wrapping_add(1);
        self.0 | 0x8000
    }

    /// `address` with a port that is not `taken`.
    fn claim(&mut self, address: SocketAddr, taken: impl Fn(SocketAddr) -> bool) -> io::Result<SocketAddr> {
        let tries = if address.port() == 0 { 0x8000 } else { 1 };
        let ports = (0..tries).map(|_| if address.port() == 0 { self.next() } else { address.port() });
        let free = ports.map(|port| SocketAddr::new(address.ip(), port)).find(|&address| !taken(address));
        free.ok_or_else(|| io::ErrorKind::AddrInUse.into())
    }
}

/// Whether what is sent to one address may reach the other.
fn overlap(a: SocketAddr, b: SocketAddr) -> bool {
    let covers = |a: IpAddr, b: IpAddr| a == b || (a.is_unspecified() && !b.is_multicast());
    a.port() == b.port() && (covers(a.ip(), b.ip()) || covers(b.ip(), a.ip()))
}

impl Network {
    /// A network without faults. The same seed and the same calls give the same run.
    pub fn new(seed: u64) -> Self {
        let dice = Dice { rng: SmallRng::seed_from_u64(seed), faults: Faults::default() };
        let (ports, tcp, udp) = Default::default();
        Self(Arc::new(Mutex::new(World { dice, ports, tcp, udp })))
    }

    /// Sets the faults from now on.
    pub fn set_faults(&self, faults: Faults) {
        self.world().dice.faults = faults;
    }

    /// A new set of streams on this network.
    pub fn streams(&self, options: StreamOptions) -> Tcp {
        Tcp::with_driver(Backend::Fake, Box::new(streams::Host::new(self.clone())), options)
    }

    /// A new set of datagram sockets on this network.
    pub fn datagrams(&self, options: DatagramOptions) -> Udp {
        Udp::with_driver(Backend::Fake, Box::new(datagrams::Host::new(self.clone(), options)), options)
    }

    fn world(&self) -> MutexGuard<'_, World> {
        // Ends are dropped while a failed test unwinds, and must not hide its message.
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl std::fmt::Debug for Network {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Network").field("faults", &self.world().dice.faults).finish_non_exhaustive()
    }
}
