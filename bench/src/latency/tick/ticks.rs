//! The packets and the socket with which a benchmark publishes ticks.

use std::net::{Ipv4Addr, UdpSocket};

use buttonwood_feed::itch::{Add, Delete, Message};
use buttonwood_feed::mold::PacketBuilder;
use buttonwood_feed::{Alpha, Price4};
use buttonwood_gateway::ouch::Stock;
use socket2::{Domain, Socket, Type};

use crate::latency::error::Error;
use crate::latency::orders::SHARES;

/// The name of the session, on the feed and at the order port.
pub(super) const SESSION: [u8; 10] = *b"BENCHTICK0";

/// A non-blocking socket whose multicast leaves by `interface` with `ttl`.
pub(super) fn multicast_socket(interface: Ipv4Addr, ttl: u8) -> Result<UdpSocket, Error> {
    let socket = Socket::new(Domain::IPV4, Type::DGRAM.nonblocking(), None)?;
    socket.set_multicast_if_v4(&interface)?;
    socket.set_multicast_ttl_v4(ttl.into())?;
    socket.set_multicast_all_v4(false)?;
    Ok(socket.into())
}

/// Builds MoldUDP64 packets of ITCH 5.0 for one symbol, whose locate code is 1.
pub(super) struct Ticks {
    packets: PacketBuilder,
    stock: Stock,
    offers: u64,
}

impl Ticks {
    pub(super) fn new(stock: Stock) -> Self {
        Self { packets: PacketBuilder::new(Alpha(SESSION), 1, 1400), stock, offers: 0 }
    }

    /// Builds the next packet, which holds `messages`.
    pub(super) fn build(&mut self, messages: &[Message]) {
        self.packets.advance();
        for message in messages {
            assert!(self.packets.push(&message.to_bytes()), "a few messages fit a packet");
        }
    }

    /// Builds the next tick: a packet that deletes the last offer, if there was one, and adds one at `price`.
    pub(super) fn build_offer(&mut self, price: u32) {
        let delete = Message::new(1, 0, Delete { order_ref: self.offers });
        self.offers += 1;
        let stock = Alpha(self.stock.0);
        let add = Add { order_ref: self.offers, side: b'S', shares: SHARES, stock, price: Price4(price) };
        self.build(&[delete, Message::new(1, 0, add)][usize::from(self.offers == 1)..]);
    }

    /// The packet that was built last.
    pub(super) fn packet(&mut self) -> &[u8] {
        self.packets.bytes()
    }
}
