//! A blocking listener for MoldUDP64 on the loopback interface.

use std::collections::VecDeque;
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::time::Instant;

use socket2::{Domain, Socket, Type};

use super::{PATIENCE, number, text};

/// One message of the feed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Itch {
    pub(crate) sequence: u64,
    pub(crate) bytes: Vec<u8>,
}

impl Itch {
    pub(crate) fn kind(&self) -> char {
        self.bytes[0].into()
    }

    /// The big-endian number of `length` bytes at `offset`.
    pub(crate) fn number(&self, offset: usize, length: usize) -> u64 {
        number(&self.bytes[offset..offset + length])
    }

    /// The text of `length` bytes at `offset`.
    pub(crate) fn text(&self, offset: usize, length: usize) -> &str {
        text(&self.bytes[offset..offset + length])
    }
}

/// Hears the messages published after it joined.
pub(crate) struct FeedListener {
    socket: UdpSocket,
    heard: VecDeque<Itch>,
    /// The session of the latest packet.
    pub(crate) session: String,
}

impl FeedListener {
    pub(crate) fn join(feed: SocketAddr) -> Self {
        let SocketAddr::V4(group) = feed else { panic!("the feed is IPv4") };
        let socket = Socket::new(Domain::IPV4, Type::DGRAM, None).expect("a socket");
        socket.set_reuse_address(true).expect("a shared port");
        socket.set_recv_buffer_size(4 << 20).expect("a buffer");
        socket.set_multicast_if_v4(&Ipv4Addr::LOCALHOST).expect("the loopback interface");
        socket.set_multicast_ttl_v4(0).expect("a TTL");
        socket.bind(&feed.into()).expect("the feed's port");
        socket.join_multicast_v4(group.ip(), &Ipv4Addr::LOCALHOST).expect("the feed's group");
        socket.set_read_timeout(Some(PATIENCE)).expect("a timeout");
        Self { socket: socket.into(), heard: VecDeque::new(), session: String::new() }
    }

    /// The next message, or `None` at the end of the session.
    pub(crate) fn receive(&mut self) -> Option<Itch> {
        let deadline = Instant::now() + PATIENCE;
        let mut packet = [0; 9000];
        while self.heard.is_empty() {
            assert!(Instant::now() < deadline, "the feed carries only heartbeats");
            let length = self.socket.recv(&mut packet).expect("the feed is not silent");
            self.session = text(&packet[..10]).to_owned();
            let (first, count) = (number(&packet[10..18]), number(&packet[18..20]));
            if count == 0xffff {
                return None;
            }
            let mut rest = &packet[20..length];
            for sequence in first..first + count {
                let (bytes, after) = rest[2..].split_at(number(&rest[..2]) as usize);
                self.heard.push_back(Itch { sequence, bytes: bytes.to_vec() });
                rest = after;
            }
        }
        self.heard.pop_front()
    }

    /// The next message of `kind`, skipping the others.
    pub(crate) fn next_of(&mut self, kind: char) -> Itch {
        loop {
            let message = self.receive().unwrap_or_else(|| panic!("the session ended before a {kind}"));
            if message.kind() == kind {
                return message;
            }
        }
    }
}
