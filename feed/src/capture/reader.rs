//! Finds the UDP datagrams in a capture's frames.

use std::io::Read;
use std::net::SocketAddrV4;

use etherparse::{EtherType, LaxNetSlice, LaxSlicedPacket, TransportSlice};

use super::frames::{Frame, Frames};
use crate::warnings::counted;

const UDP_HEADER_LEN: usize = 8;
pub(super) const ETHERNET: u16 = 1;
const BSD_LOOPBACK: [u16; 2] = [0, 108];
const RAW_IP: [u16; 4] = [12, 14, 101, 228];
const LINUX_COOKED: u16 = 113;
const LINUX_COOKED_2: u16 = 276;

/// One UDP datagram over IPv4.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Datagram<'a> {
    /// When it was captured, in nanoseconds from the Unix epoch.
    pub time_ns: u64,
    /// The sender's address.
    pub source: SocketAddrV4,
    /// The address that it was sent to.
    pub destination: SocketAddrV4,
    /// The bytes after the UDP header.
    pub payload: &'a [u8],
}

/// Why a capture cannot be read further.
#[derive(Debug, thiserror::Error)]
#[error("{}{cause}", if *.frame == 0 { String::new() } else { format!("packet {}: ", .frame) })]
pub struct Error {
    frame: u64,
    cause: String,
}

/// Why a frame gives no datagram.
enum Skip {
    OtherTraffic,
    Fragment,
    Truncated,
    UnknownLinkType,
}

/// Streams the UDP datagrams out of a capture, and counts the frames that it passes over.
///
/// It reads Ethernet with any VLAN tags, both Linux cooked formats, BSD loopback and raw IP.
pub struct Reader<R: Read> {
    frames: Frames<R>,
    packet_number: u64,
    payload: Vec<u8>,
    /// How many frames were passed over, for each [`Skip`].
    skipped: [u64; 4],
}

impl<R: Read> Reader<R> {
    /// Reads the file's header. It fails if `input` is not a capture, or ends inside the header.
    pub fn new(input: R) -> Result<Self, Error> {
        let frames = Frames::new(input).map_err(|error| Error { frame: 0, cause: error.to_string() })?;
        Ok(Self { frames, packet_number: 0, payload: Vec::new(), skipped: [0; 4] })
    }

    /// The number of the packet last read. Packets count from 1, as in Wireshark.
    pub fn packet_number(&self) -> u64 {
        self.packet_number
    }

    /// Gives the next whole datagram, or `None` at the end of the file.
    ///
    /// It fails if the file is damaged, or ends inside a packet.
    pub fn next_datagram(&mut self) -> Result<Option<Datagram<'_>>, Error> {
        loop {
            let number = self.packet_number + 1;
            let frame = self
                .frames
                .next_frame()
                .map_err(|error| Error { frame: number, cause: error.to_string() })?;
            let Some(frame) = frame else { return Ok(None) };
            self.packet_number = number;
            match datagram_in(&frame) {
                Ok(Datagram { time_ns, source, destination, payload }) => {
                    payload.clone_into(&mut self.payload);
                    return Ok(Some(Datagram { time_ns, source, destination, payload: &self.payload }));
                }
                Err(reason) => self.skipped[reason as usize] += 1,
            }
        }
    }

    /// The payload of the datagram last read.
    pub(crate) fn payload(&self) -> &[u8] {
        &self.payload
    }

    /// Says how many packets have been passed over so far, with one sentence for each reason.
    pub fn warnings(&self) -> Vec<String> {
        let [other_traffic, fragments, truncated, unknown_link_type] = self.skipped;
        counted([
            ("packets passed over because they are not UDP over IPv4", other_traffic),
            ("IP fragments passed over", fragments),
            ("datagrams passed over because the snap length cut them short", truncated),
            ("packets passed over because their link type is not supported", unknown_link_type),
        ])
        .collect()
    }
}

fn datagram_in<'a>(frame: &Frame<'a>) -> Result<Datagram<'a>, Skip> {
    let bytes = frame.bytes;
    let after_header = |ether_type_at: usize, header_len: usize| {
        let (header, payload) = bytes.split_at_checked(header_len)?;
        let ether_type = EtherType(u16::from_be_bytes([header[ether_type_at], header[ether_type_at + 1]]));
        Some(LaxSlicedPacket::from_ether_type(ether_type, payload))
    };
    let packet = match frame.link_type {
        ETHERNET => after_header(12, 14),
        LINUX_COOKED => after_header(14, 16),
        LINUX_COOKED_2 => after_header(0, 20),
        link if BSD_LOOPBACK.contains(&link) => {
            bytes.get(4..).and_then(|ip| LaxSlicedPacket::from_ip(ip).ok())
        }
        link if RAW_IP.contains(&link) => LaxSlicedPacket::from_ip(bytes).ok(),
        _ => return Err(Skip::UnknownLinkType),
    };
    let Some((Some(LaxNetSlice::Ipv4(ip)), transport)) = packet.map(|packet| (packet.net, packet.transport))
    else {
        return Err(Skip::OtherTraffic);
    };
    if ip.is_payload_fragmented() {
        return Err(Skip::Fragment);
    }
    let Some(TransportSlice::Udp(udp)) = transport else { return Err(Skip::OtherTraffic) };
    if usize::from(udp.length()) > UDP_HEADER_LEN + udp.payload().len() {
        return Err(Skip::Truncated);
    }
    Ok(Datagram {
        time_ns: frame.time_ns,
        source: SocketAddrV4::new(ip.header().source_addr(), udp.source_port()),
        destination: SocketAddrV4::new(ip.header().destination_addr(), udp.destination_port()),
        payload: udp.payload(),
    })
}
