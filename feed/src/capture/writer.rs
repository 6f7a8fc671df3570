//! Writes pcap files.

use std::io::{self, Write};

use etherparse::PacketBuilder;

use super::frames::PCAP_NANOSECONDS;
use super::reader::{Datagram, ETHERNET};

/// Major version 2 and minor version 4, as one little-endian word.
const VERSION: u32 = 0x0004_0002;
const SNAP_LENGTH: u32 = 1 << 18;
const SECOND_NS: u64 = 1_000_000_000;

/// Writes datagrams as Ethernet frames in a pcap file with nanosecond times.
pub struct Writer<W: Write> {
    output: W,
    frame: Vec<u8>,
}

impl<W: Write> Writer<W> {
    /// Writes the file's header to `output`.
    pub fn new(mut output: W) -> io::Result<Self> {
        let header = [PCAP_NANOSECONDS, VERSION, 0, 0, SNAP_LENGTH, ETHERNET.into()];
        output.write_all(header.map(u32::to_le_bytes).as_flattened())?;
        Ok(Self { output, frame: Vec::new() })
    }

    /// Appends one datagram. It fails if the output fails, or if the payload or the time is too large.
    pub fn write(&mut self, datagram: &Datagram<'_>) -> io::Result<()> {
        let Datagram { time_ns, source, destination, payload } = *datagram;
        let [_, second, third, fourth] = destination.ip().octets();
        // RFC 1112 maps a multicast group onto an Ethernet address.
        let group = [0x01, 0x00, 0x5E, second & 0x7F, third, fourth];
        self.frame.clear();
        PacketBuilder::ethernet2([0; 6], if destination.ip().is_multicast() { group } else { [0; 6] })
            .ipv4(source.ip().octets(), destination.ip().octets(), 1)
            .udp(source.port(), destination.port())
            .write(&mut self.frame, payload)
            .map_err(io::Error::other)?;
        let seconds = u32::try_from(time_ns / SECOND_NS).map_err(io::Error::other)?;
        let len = self.frame.len() as u32;
        let header = [seconds, (time_ns % SECOND_NS) as u32, len, len];
        self.output.write_all(header.map(u32::to_le_bytes).as_flattened())?;
        self.output.write_all(&self.frame)
    }

    /// Flushes the underlying writer.
    pub fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}
