//! A stand-in for a market, on plain sockets: it sends ticks and times the orders that come back.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4, TcpListener, TcpStream, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering};

use buttonwood_gateway::ouch::{Inbound, Session};
use buttonwood_net::soup::Packet;
use socket2::Socket;

use super::setup::{GROUP, Link, Setting};
use super::ticks::{SESSION, Ticks, multicast_socket};
use super::trader::{STOCK, lift};
use crate::latency::clock::Clock;
use crate::latency::cores::Cores;
use crate::latency::echo;
use crate::latency::error::{Error, ready};
use crate::latency::orders::{MID, SHARES};

/// A plain socket in the ticks' group, on a free port.
pub(super) fn join(link: Link) -> Result<UdpSocket, Error> {
    let socket = Socket::from(multicast_socket(link.receiver, 0)?);
    socket.bind(&SocketAddrV4::new(GROUP, 0).into())?;
    socket.join_multicast_v4(&GROUP, &link.receiver)?;
    Ok(socket.into())
}

/// Writes the same order to the market for each datagram, without looking at it.
pub(super) fn relay(
    feed: &UdpSocket,
    market: SocketAddr,
    cores: Cores,
    done: &AtomicBool,
) -> Result<(), Error> {
    let mut stream = TcpStream::connect(market)?;
    let mut session = Session::new("relay", "", 0)?;
    stream.set_nodelay(true)?;
    stream.write_all(session.outgoing())?;
    session.sent(session.outgoing().len());
    session.send(lift(0, SHARES, MID));
    let mut buffer = [0; 2048];
    while !done.load(Ordering::Relaxed) {
        match ready(feed.recv(&mut buffer))? {
            Some(_) => stream.write_all(session.outgoing())?,
            None => cores.relax(),
        }
    }
    Ok(())
}

pub(super) struct Market {
    /// Where it takes one OUCH connection.
    pub(super) address: SocketAddr,
    listener: TcpListener,
    feed: UdpSocket,
    setting: Setting,
    clock: Clock,
}

impl Market {
    /// A market whose ticks go to `port` of the group.
    pub(super) fn open(setting: Setting, clock: Clock, port: u16) -> Result<Self, Error> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        listener.set_nonblocking(true)?;
        let feed = multicast_socket(setting.link.sender, setting.link.ttl)?;
        feed.connect((GROUP, port))?;
        Ok(Self { address: listener.local_addr()?, listener, feed, setting, clock })
    }

    /// For each tick, when it was due and when its order arrived.
    pub(super) fn run(&self) -> Result<Vec<[u64; 2]>, Error> {
        let Setting { cores, pace, .. } = self.setting;
        let (stream, _) = cores.spin(self.clock, "a connection", |_| ready(self.listener.accept()))?;
        let mut stream = echo::prepare(stream)?;
        self.expect(&mut stream, "a login", |packet| matches!(packet, Packet::Login(_)))?;
        let mut welcome = Vec::new();
        Packet::Accepted { session: &SESSION, sequence: 1 }.write(&mut welcome);
        stream.write_all(&welcome)?;

        let mut ticks = Ticks::new(STOCK);
        let mut moments = vec![[u64::MAX; 2]; pace.recorded().end as usize];
        let start_ns = self.clock.now_ns();
        for (number, moments) in (0..).zip(&mut moments) {
            let due_ns = start_ns + pace.due_ns(number);
            ticks.build_offer(MID);
            let tick = ticks.packet();
            cores.wait_until(self.clock, due_ns);
            self.feed.send(tick)?;
            let is_order = |packet: Packet<'_>| matches!(packet, Packet::Unsequenced(message) if matches!(Inbound::parse(message), Ok(Inbound::Enter(_))));
            *moments = [due_ns, self.expect(&mut stream, "an order", is_order)?];
        }
        Ok(moments)
    }

    /// The time at which one packet, of the kind that `fits`, has been read.
    fn expect(
        &self,
        stream: &mut TcpStream,
        what: &'static str,
        fits: fn(Packet<'_>) -> bool,
    ) -> Result<u64, Error> {
        let mut buffer = [0; 256];
        let mut len = 0;
        self.setting.cores.spin(self.clock, what, |_| {
            let Some(more) = ready(stream.read(&mut buffer[len..]))? else { return Ok(None) };
            let arrived_ns = self.clock.now_ns();
            len += more;
            match Packet::parse(&buffer[..len]) {
                Ok(None) if more > 0 => Ok(None),
                Ok(Some((packet, used))) if used == len && fits(packet) => Ok(Some(arrived_ns)),
                _ => Err(Error::Unexpected(format!("the trader sent something other than {what}"))),
            }
        })
    }
}
