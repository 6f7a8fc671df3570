//! UDP datagrams in pcap and pcapng files.

use std::io::{self, Chain, Cursor, Read, Write};
use std::net::SocketAddrV4;
use std::time::Duration;

use etherparse::{EtherType, LaxNetSlice, LaxSlicedPacket, PacketBuilder, TransportSlice};
use pcap_file::pcap::{PcapHeader, PcapPacket, PcapReader, PcapTsResolution, PcapWriter};
use pcap_file::pcapng::{Block, PcapNgReader};
use pcap_file::{DataLink, Endianness};

const PCAPNG_MAGIC: u32 = 0x0A0D_0D0A;
const PCAP_MAGICS: [u32; 2] = [0xA1B2_C3D4, 0xA1B2_3C4D];
const UDP_HEADER_LEN: usize = 8;

/// Whether a file that begins with `head` is a pcap or pcapng capture.
pub fn is_capture(head: &[u8]) -> bool {
    head.first_chunk().map(|magic| u32::from_be_bytes(*magic)).is_some_and(|magic| {
        magic == PCAPNG_MAGIC || PCAP_MAGICS.contains(&magic) || PCAP_MAGICS.contains(&magic.swap_bytes())
    })
}

/// One UDP datagram over IPv4.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Datagram<'a> {
    /// When it was captured, in nanoseconds from the Unix epoch.
    pub time_ns: u64,
    /// Who sent it.
    pub source: SocketAddrV4,
    /// Where to.
    pub destination: SocketAddrV4,
    /// What it carried.
    pub payload: &'a [u8],
}

/// Why a capture cannot be read further.
#[derive(Debug, thiserror::Error)]
#[error("{}{cause}", if *.frame == 0 { String::new() } else { format!("packet {}: ", .frame) })]
pub struct Error {
    frame: u64,
    cause: String,
}

type Input<R> = Chain<Cursor<Vec<u8>>, R>;

enum Format<R: Read> {
    Pcap(PcapReader<Input<R>>),
    PcapNg(PcapNgReader<Input<R>>),
}

/// Streams the UDP datagrams out of a capture, and passes over all other traffic.
///
/// It understands Ethernet with any VLAN tags, both Linux cooked formats, BSD loopback and raw IP.
pub struct Reader<R: Read> {
    format: Format<R>,
    frame: Vec<u8>,
    frames: u64,
    payload: Vec<u8>,
}

impl<R: Read> Reader<R> {
    /// Reads the file's header.
    pub fn new(mut input: R) -> Result<Self, Error> {
        let fail = |cause| Error { frame: 0, cause };
        let mut magic = Vec::new();
        input.by_ref().take(4).read_to_end(&mut magic).map_err(|error| fail(explain(&error)))?;
        if !is_capture(&magic) {
            return Err(fail("this is not a pcap or pcapng capture".into()));
        }
        let is_ng = magic == PCAPNG_MAGIC.to_be_bytes();
        let input = Cursor::new(magic).chain(input);
        let format = if is_ng {
            Format::PcapNg(PcapNgReader::new(input).map_err(|error| fail(explain(&error)))?)
        } else {
            Format::Pcap(PcapReader::new(input).map_err(|error| fail(explain(&error)))?)
        };
        Ok(Self { format, frame: Vec::new(), frames: 0, payload: Vec::new() })
    }

    /// The number of the packet last read, from 1, as Wireshark counts.
    pub fn packet_number(&self) -> u64 {
        self.frames
    }

    /// The next datagram, or `None` at the end of the file.
    pub fn next_datagram(&mut self) -> Result<Option<Datagram<'_>>, Error> {
        loop {
            let frame = self.frames + 1;
            let fail = |cause| Error { frame, cause };
            let Some((link, time)) = self.next_frame().map_err(fail)? else { return Ok(None) };
            self.frames = frame;
            if let Some(Datagram { source, destination, payload, .. }) =
                unwrap_udp(link, &self.frame).map_err(fail)?
            {
                payload.clone_into(&mut self.payload);
                let time_ns = time.as_nanos().try_into().unwrap_or(u64::MAX);
                return Ok(Some(Datagram { time_ns, source, destination, payload: &self.payload }));
            }
        }
    }

    /// Copies the next frame into `self.frame`.
    fn next_frame(&mut self) -> Result<Option<(DataLink, Duration)>, String> {
        match &mut self.format {
            Format::Pcap(reader) => {
                let link = reader.header().datalink;
                let Some(packet) = reader.next_packet() else { return Ok(None) };
                let packet = packet.map_err(|error| explain(&error))?;
                packet.data().clone_into(&mut self.frame);
                Ok(Some((link, packet.timestamp())))
            }
            Format::PcapNg(reader) => loop {
                let Some(block) = reader.next_block() else { return Ok(None) };
                let (block, state) = block.map_err(|error| explain(&error))?;
                let (interface, time, data) = match block {
                    Block::EnhancedPacket(packet) => (packet.interface_id, packet.timestamp, packet.data),
                    Block::Packet(packet) => (packet.interface_id.into(), packet.timestamp, packet.data),
                    Block::SimplePacket(packet) => (0, Duration::ZERO, packet.data),
                    _ => continue,
                };
                data[..].clone_into(&mut self.frame);
                let described = state.interfaces().get(interface as usize);
                return Ok(Some((described.ok_or("its interface is not described")?.linktype, time)));
            },
        }
    }
}

/// The innermost cause, in words.
fn explain(mut error: &(dyn std::error::Error + 'static)) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    match error.downcast_ref::<io::Error>().map(io::Error::kind) {
        Some(io::ErrorKind::UnexpectedEof) => "the capture is cut short".into(),
        _ => error.to_string(),
    }
}

fn unwrap_udp(link: DataLink, frame: &[u8]) -> Result<Option<Datagram<'_>>, String> {
    // A header of `len` bytes that names its payload's type at `type_at`.
    let behind = |type_at: usize, len: usize| {
        let (header, payload) = frame.split_at_checked(len)?;
        let kind = EtherType(u16::from_be_bytes([header[type_at], header[type_at + 1]]));
        Some(LaxSlicedPacket::from_ether_type(kind, payload))
    };
    let packet = match link {
        DataLink::ETHERNET => behind(12, 14),
        DataLink::LINUX_SLL => behind(14, 16),
        DataLink::LINUX_SLL2 => behind(0, 20),
        DataLink::NULL | DataLink::LOOP => frame.get(4..).and_then(|ip| LaxSlicedPacket::from_ip(ip).ok()),
        DataLink::RAW | DataLink::IPV4 => LaxSlicedPacket::from_ip(frame).ok(),
        other => return Err(format!("link type {other:?} is not supported; capture on Ethernet")),
    };
    let Some((Some(LaxNetSlice::Ipv4(ip)), Some(TransportSlice::Udp(udp)))) =
        packet.map(|packet| (packet.net, packet.transport))
    else {
        return Ok(None);
    };
    if usize::from(udp.length()) > UDP_HEADER_LEN + udp.payload().len() {
        return Err("only the start of the datagram was captured; capture with a larger snap length".into());
    }
    Ok(Some(Datagram {
        time_ns: 0,
        source: SocketAddrV4::new(ip.header().source_addr(), udp.source_port()),
        destination: SocketAddrV4::new(ip.header().destination_addr(), udp.destination_port()),
        payload: udp.payload(),
    }))
}

/// Writes datagrams as Ethernet frames in a pcap file with nanosecond times.
pub struct Writer<W: Write> {
    file: PcapWriter<W>,
    frame: Vec<u8>,
}

impl<W: Write> Writer<W> {
    /// Writes the file's header.
    pub fn new(output: W) -> io::Result<Self> {
        let header = PcapHeader {
            snaplen: 1 << 18,
            ts_resolution: PcapTsResolution::NanoSecond,
            endianness: Endianness::Little,
            ..PcapHeader::default()
        };
        Ok(Self {
            file: PcapWriter::with_header(output, header).map_err(io::Error::other)?,
            frame: Vec::new(),
        })
    }

    /// Appends one datagram.
    pub fn write(&mut self, datagram: &Datagram<'_>) -> io::Result<()> {
        let Datagram { time_ns, source, destination, payload } = *datagram;
        let [_, second, third, fourth] = destination.ip().octets();
        // RFC 1112 maps a group onto an Ethernet address.
        let group = [0x01, 0x00, 0x5E, second & 0x7F, third, fourth];
        self.frame.clear();
        PacketBuilder::ethernet2([0; 6], if destination.ip().is_multicast() { group } else { [0; 6] })
            .ipv4(source.ip().octets(), destination.ip().octets(), 1)
            .udp(source.port(), destination.port())
            .write(&mut self.frame, payload)
            .map_err(io::Error::other)?;
        let packet = PcapPacket::new(Duration::from_nanos(time_ns), self.frame.len() as u32, &self.frame[..]);
        self.file.write_packet(&packet.map_err(io::Error::other)?).map_err(io::Error::other)?;
        Ok(())
    }

    /// Flushes the underlying writer.
    pub fn flush(&mut self) -> io::Result<()> {
        self.file.flush().map_err(io::Error::other)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> (Datagram<'static>, Vec<u8>) {
        let datagram = Datagram {
            time_ns: 1_700_000_000_123_456_789,
            source: "10.0.0.1:5000".parse().unwrap(),
            destination: "239.1.2.3:6000".parse().unwrap(),
            payload: b"payload",
        };
        let mut file = Vec::new();
        Writer::new(&mut file).unwrap().write(&datagram).unwrap();
        (datagram, file)
    }

    #[test]
    fn what_is_written_reads_back() {
        let (datagram, file) = sample();
        let mut reader = Reader::new(&file[..]).unwrap();
        assert_eq!(reader.next_datagram().unwrap(), Some(datagram));
        assert_eq!(reader.next_datagram().unwrap(), None);
    }

    #[test]
    fn every_link_type_gives_the_same_payload() {
        let (_, file) = sample();
        let ip = &file[24 + 16 + 14..];
        let tagged = [&[0; 12][..], &[0x81, 0, 0, 7, 8, 0]].concat();
        let cooked = [&[0; 14][..], &[8, 0]].concat();
        let cooked2 = [&[8, 0][..], &[0; 18]].concat();
        for (link, header) in [
            (DataLink::ETHERNET, &tagged[..]),
            (DataLink::LINUX_SLL, &cooked),
            (DataLink::LINUX_SLL2, &cooked2),
            (DataLink::NULL, &[2, 0, 0, 0]),
            (DataLink::RAW, &[]),
        ] {
            let frame = [header, ip, b"check sequence"].concat();
            assert_eq!(unwrap_udp(link, &frame).unwrap().unwrap().payload, b"payload", "{link:?}");
        }
        assert!(unwrap_udp(DataLink::RAW, &ip[..ip.len() - 1]).unwrap_err().contains("snap length"));
    }

    #[test]
    fn a_cut_file_and_another_kind_of_file_are_named() {
        let (_, file) = sample();
        let error = Reader::new(&file[..file.len() - 1]).unwrap().next_datagram().unwrap_err();
        assert_eq!(error.to_string(), "packet 1: the capture is cut short");
        let error = Reader::new(&b"time,type"[..]).err().unwrap();
        assert_eq!(error.to_string(), "this is not a pcap or pcapng capture");
    }
}
