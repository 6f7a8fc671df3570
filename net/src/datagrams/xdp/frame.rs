//! The Ethernet, IPv4 and UDP headers that the kernel would otherwise see to.

use std::io;
use std::net::{Ipv4Addr, SocketAddrV4};

use etherparse::{NetSlice, PacketBuilder, SlicedPacket, TransportSlice};

/// Ethernet, IPv4 without options, and UDP.
pub(super) const HEADER_BYTES: usize = 14 + 20 + 8;

/// What fits the standard MTU of 1,500 bytes.
pub(super) const MAX_PAYLOAD_BYTES: usize = 1500 - 20 - 8;

/// A network interface, as frames name it.
pub(super) struct Interface {
    pub(super) name: String,
    pub(super) index: u32,
    address: Ipv4Addr,
    mac: [u8; 6],
}

impl Interface {
    pub(super) fn with_address(address: Ipv4Addr) -> io::Result<Self> {
        let entries: Vec<_> =
            nix::ifaddrs::getifaddrs()?.filter_map(|it| Some((it.interface_name, it.address?))).collect();
        let found = entries.iter().find(|(_, it)| it.as_sockaddr_in().is_some_and(|it| it.ip() == address));
        // An alias is named `device:label`.
        let name = found.and_then(|(name, _)| name.split(':').next());
        let interface =
            entries.iter().filter(|(other, _)| Some(other.as_str()) == name).find_map(|(name, it)| {
                let link = it.as_link_addr()?;
                Some(Self { name: name.clone(), index: link.ifindex() as u32, address, mac: link.addr()? })
            });
        let message = || format!("no Ethernet interface has the address {address}");
        interface.ok_or_else(|| io::Error::new(io::ErrorKind::AddrNotAvailable, message()))
    }

    /// Writes a frame that carries `payload` from `port` of this interface to `group`.
    pub(super) fn write(
        &self,
        frame: &mut impl io::Write,
        port: u16,
        ttl: u8,
        group: SocketAddrV4,
        payload: &[u8],
    ) -> bool {
        // RFC 1112, section 6.4: a fixed prefix and the group's low 23 bits.
        let [_, b, c, d] = group.ip().octets();
        PacketBuilder::ethernet2(self.mac, [0x01, 0x00, 0x5e, b & 0x7f, c, d])
            .ipv4(self.address.octets(), group.ip().octets(), ttl)
            .udp(port, group.port())
            .write(frame, payload)
            .is_ok()
    }
}

/// The source, destination and payload of a whole UDP datagram.
///
/// Checksums are not verified: the NIC has checked the frame, and a veth leaves them unfinished.
pub(super) fn parse(frame: &[u8]) -> Option<(SocketAddrV4, SocketAddrV4, &[u8])> {
    let packet = SlicedPacket::from_ethernet(frame).ok()?;
    let (NetSlice::Ipv4(ip), TransportSlice::Udp(udp)) = (packet.net?, packet.transport?) else {
        return None;
    };
    let source = SocketAddrV4::new(ip.header().source_addr(), udp.source_port());
    Some((source, SocketAddrV4::new(ip.header().destination_addr(), udp.destination_port()), udp.payload()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_reads_back_whole_padded_or_not_at_all() {
        let interface =
            Interface { name: String::new(), index: 1, address: [192, 0, 2, 1].into(), mac: [2; 6] };
        let (group, mut frame) = ("239.129.2.3:4000".parse().unwrap(), Vec::new());
        assert!(interface.write(&mut frame, 77, 1, group, b"tick"));
        assert_eq!((frame.len(), &frame[..6]), (HEADER_BYTES + 4, &[1, 0, 0x5e, 1, 2, 3][..]));
        assert!((0..frame.len()).all(|len| parse(&frame[..len]).is_none()));
        frame.resize(60, 0);
        assert_eq!(parse(&frame), Some(("192.0.2.1:77".parse().unwrap(), group, &b"tick"[..])));
    }
}
