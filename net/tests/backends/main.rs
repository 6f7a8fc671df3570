//! One suite for every back end, and what is particular to each.

mod datagrams;
mod fake;
mod kernel;
mod streams;
#[cfg(feature = "tls")]
mod tls;
#[cfg(feature = "af-xdp")]
mod xdp;

use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::time::{Duration, Instant};

use buttonwood_net::fake::{Faults, Network};
use buttonwood_net::{Backend, ConnectionId, DatagramOptions, Event, Io, StreamOptions, Streams, Tcp, Udp};

const ANY_PORT: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::LOCALHOST, 0);

/// Longer than any test may take, so that a wait which runs out fails it.
const FOREVER: Duration = Duration::from_secs(120);

/// Opens the ends of a test.
enum Rig {
    Kernel(Io),
    Fake(Network),
}

impl Rig {
    fn kernel(backend: Backend, tune: impl FnOnce(&mut Io)) -> Self {
        let mut io = Io::from(backend);
        tune(&mut io);
        Self::Kernel(io)
    }

    fn fake() -> Self {
        let network = Network::new(1);
        network.set_faults(Faults { split: 0.3, stall: 0.01, ..Faults::default() });
        Self::Fake(network)
    }

    fn tcp(&self, options: StreamOptions) -> Tcp {
        match self {
            Self::Kernel(io) => Tcp::open(io, options).unwrap(),
            Self::Fake(network) => network.streams(options),
        }
    }

    fn udp(&self, options: DatagramOptions) -> Udp {
        match self {
            Self::Kernel(io) => Udp::open(io, options).unwrap(),
            Self::Fake(network) => network.datagrams(options),
        }
    }
}

/// Makes a module for each back end, with one test for each of the named functions.
macro_rules! on_every_backend {
    ($($test:ident),* $(,)?) => {
        $crate::on_every_backend!(@ uring, Rig::kernel(Backend::Uring, |_| ()), $($test)*);
        $crate::on_every_backend!(@ epoll, Rig::kernel(Backend::Epoll, |_| ()), $($test)*);
        $crate::on_every_backend!(@ fake, Rig::fake(), $($test)*);
    };
    (@ $name:ident, $rig:expr, $($test:ident)*) => {
        mod $name {
            use $crate::*;
            $(#[test]
            fn $test() {
                super::$test(&$rig);
            })*
        }
    };
}
pub(crate) use on_every_backend;

/// Repeats `step` until it gives true.
#[track_caller]
fn until(mut step: impl FnMut() -> bool) {
    let start = Instant::now();
    while !step() {
        assert!(start.elapsed() < FOREVER / 4, "the condition never held");
        std::thread::yield_now();
    }
}

/// A set of streams and the events that it has had.
struct End {
    net: Tcp,
    events: Vec<Event>,
}

impl End {
    fn new(net: Tcp) -> Self {
        Self { net, events: Vec::new() }
    }

    fn poll(&mut self) {
        self.net.poll();
        self.events.extend(std::iter::from_fn(|| self.net.next_event()));
    }

    fn read(&mut self, connection: ConnectionId, into: &mut Vec<u8>) {
        self.net.receive(connection, |_, bytes| {
            into.extend_from_slice(bytes);
            bytes.len()
        });
    }

    /// How the connection ended, if it has.
    fn closed(&self, id: ConnectionId) -> Option<Option<std::io::ErrorKind>> {
        self.events.iter().find_map(|event| match *event {
            Event::Closed { connection, error } if connection == id => Some(error),
            _ => None,
        })
    }
}

/// A server and a client.
struct Pair {
    server: End,
    client: End,
    address: SocketAddr,
}

impl Pair {
    fn new(rig: &Rig, server: StreamOptions) -> Self {
        let mut server = End::new(rig.tcp(server));
        let address = server.net.listen(ANY_PORT.into()).unwrap().1;
        Self { server, client: End::new(rig.tcp(StreamOptions::default())), address }
    }

    /// The client's and the server's id of a new connection.
    fn connect(&mut self) -> (ConnectionId, ConnectionId) {
        self.server.events.clear();
        let near = self.client.net.connect(self.address).unwrap();
        let mut far = None;
        self.until(|pair| {
            far = pair.server.events.iter().find_map(|event| match *event {
                Event::Accepted { connection, .. } => Some(connection),
                _ => None,
            });
            far.is_some() && pair.client.events.contains(&Event::Connected(near))
        });
        (near, far.unwrap())
    }

    #[track_caller]
    fn until(&mut self, mut step: impl FnMut(&mut Self) -> bool) {
        until(|| {
            self.client.poll();
            self.server.poll();
            step(self)
        });
    }

    /// Sends `bytes` from the client and checks that the server gets just those.
    fn carry(&mut self, near: ConnectionId, far: ConnectionId, bytes: &[u8]) {
        let (mut rest, mut got) = (bytes, Vec::new());
        self.until(|pair| {
            offer(&mut pair.client.net, near, &mut rest);
            pair.server.read(far, &mut got);
            got.len() >= bytes.len()
        });
        assert!(got == bytes);
    }
}

/// Queues as much of `rest` as fits.
fn offer(net: &mut Tcp, connection: ConnectionId, rest: &mut &[u8]) {
    let now = rest.split_off(..net.room(connection).min(rest.len())).unwrap();
    net.send(connection, now).unwrap();
    net.flush();
}

/// Bytes with a prime period, so that a lost, repeated or swapped buffer shows.
fn pattern(len: usize) -> Vec<u8> {
    let period: Vec<u8> =
        (0..65_521u32).map(|index| (index.wrapping_mul(2_654_435_761) >> 24) as u8).collect();
    period.repeat(len.div_ceil(period.len()))[..len].to_vec()
}
