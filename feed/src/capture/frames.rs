//! Splits a pcap or pcapng file into link-layer frames.
//!
//! The parser reads only the fields that it needs, as tcpdump does. Stricter libraries refuse real files
//! over a snap length of 0, flags in the link type, or an interface name that is not UTF-8.

use std::io::{self, Read};

use crate::window::Window;

const PCAP_MICROSECONDS: u32 = 0xA1B2_C3D4;
pub(super) const PCAP_NANOSECONDS: u32 = 0xA1B2_3C4D;
/// Some patched versions of tcpdump write this format, which has a longer header before each packet.
const PCAP_MODIFIED: u32 = 0xA1B2_CD34;
const PCAP_HEADER_LEN: usize = 24;

const SECTION_BLOCK: u32 = 0x0A0D_0D0A;
const INTERFACE_BLOCK: u32 = 1;
const OBSOLETE_PACKET_BLOCK: u32 = 2;
const SIMPLE_PACKET_BLOCK: u32 = 3;
const ENHANCED_PACKET_BLOCK: u32 = 6;
const BYTE_ORDER_MAGIC: u32 = 0x1A2B_3C4D;
/// A block's type, and its length both before and after its body.
const BLOCK_OVERHEAD: usize = 12;
const RESOLUTION_OPTION: u16 = 9;
const TIME_OFFSET_OPTION: u16 = 14;

const MAX_RECORD_BYTES: usize = 16 << 20;
const MAX_INTERFACES: usize = 1 << 16;
const SECOND_NS: u64 = 1_000_000_000;

/// Whether a file that begins with `head` is a pcap or pcapng capture.
pub fn is_capture(head: &[u8]) -> bool {
    let is_magic =
        |magic| matches!(magic, SECTION_BLOCK | PCAP_MICROSECONDS | PCAP_NANOSECONDS | PCAP_MODIFIED);
    head.first_chunk()
        .is_some_and(|magic| is_magic(u32::from_be_bytes(*magic)) || is_magic(u32::from_le_bytes(*magic)))
}

pub(super) struct Frame<'a> {
    pub(super) link_type: u16,
    /// Nanoseconds from the Unix epoch.
    pub(super) time_ns: u64,
    pub(super) bytes: &'a [u8],
}

#[derive(Clone, Copy)]
struct Interface {
    link_type: u16,
    ticks_per_second: u128,
    offset_s: i64,
}

impl Interface {
    fn time_ns(&self, ticks: u64) -> u64 {
        let ns = (u128::from(ticks) * u128::from(SECOND_NS) / self.ticks_per_second) as i128;
        (ns + i128::from(self.offset_s) * i128::from(SECOND_NS)).clamp(0, u64::MAX.into()) as u64
    }
}

/// Reads integers in the byte order of the file.
#[derive(Clone, Copy)]
struct ByteOrder {
    is_big: bool,
}

impl ByteOrder {
    fn read<const N: usize>(self, bytes: &[u8], at: usize) -> io::Result<[u8; N]> {
        let mut field = *bytes.get(at..).and_then(<[u8]>::first_chunk).ok_or_else(damaged)?;
        if !self.is_big {
            field.reverse();
        }
        Ok(field)
    }

    fn u16(self, bytes: &[u8], at: usize) -> io::Result<u16> {
        self.read(bytes, at).map(u16::from_be_bytes)
    }

    fn u32(self, bytes: &[u8], at: usize) -> io::Result<u32> {
        self.read(bytes, at).map(u32::from_be_bytes)
    }
}

fn damaged() -> io::Error {
    io::Error::other("the capture is damaged: a length in it cannot be right")
}

pub(super) struct Frames<R> {
    window: Window<R>,
    order: ByteOrder,
    /// The length of the header before each packet of a pcap file, or `None` in a pcapng file.
    packet_header_len: Option<usize>,
    interfaces: Vec<Interface>,
}

impl<R: Read> Frames<R> {
    pub(super) fn new(input: R) -> io::Result<Self> {
        let mut window = Window::new(input);
        let head = window.fill(4)?;
        if !is_capture(head) {
            return Err(io::Error::other("this is not a pcap or pcapng capture"));
        }
        let order = ByteOrder { is_big: head[0] == 0xA1 };
        let magic = order.u32(head, 0)?;
        let mut frames = Self { window, order, packet_header_len: None, interfaces: Vec::new() };
        if magic != SECTION_BLOCK {
            frames.packet_header_len = Some(if magic == PCAP_MODIFIED { 24 } else { 16 });
            // The upper bits of this field say whether the frames end in a check sequence.
            let link_type = order.u32(frames.require(PCAP_HEADER_LEN)?, 20)? as u16;
            let ticks_per_second = if magic == PCAP_NANOSECONDS { SECOND_NS.into() } else { 1_000_000 };
            frames.interfaces.push(Interface { link_type, ticks_per_second, offset_s: 0 });
            frames.window.take(PCAP_HEADER_LEN);
        }
        Ok(frames)
    }

    /// Gives the next frame, or `None` at the end of the file.
    pub(super) fn next_frame(&mut self) -> io::Result<Option<Frame<'_>>> {
        while !self.window.fill(1)?.is_empty() {
            if let Some(header_len) = self.packet_header_len {
                return self.read_pcap_packet(header_len).map(Some);
            }
            let (kind, len) = self.read_block()?;
            match kind {
                SECTION_BLOCK => self.interfaces.clear(),
                INTERFACE_BLOCK => self.add_interface(len)?,
                OBSOLETE_PACKET_BLOCK | SIMPLE_PACKET_BLOCK | ENHANCED_PACKET_BLOCK => {
                    return self.frame_in_block(kind, len).map(Some);
                }
                _ => {}
            }
        }
        Ok(None)
    }

    fn require(&mut self, len: usize) -> io::Result<&[u8]> {
        if len > MAX_RECORD_BYTES {
            return Err(damaged());
        }
        self.window.fill(len)?.get(..len).ok_or_else(|| io::Error::other("the capture is cut short"))
    }

    fn read_pcap_packet(&mut self, header_len: usize) -> io::Result<Frame<'_>> {
        let order = self.order;
        let len = header_len + order.u32(self.require(header_len)?, 8)? as usize;
        self.require(len)?;
        let record = self.window.take(len);
        let interface = self.interfaces[0];
        let ticks = u64::from(order.u32(record, 0)?) * interface.ticks_per_second as u64
            + u64::from(order.u32(record, 4)?);
        Ok(Frame {
            link_type: interface.link_type,
            time_ns: interface.time_ns(ticks),
            bytes: &record[header_len..],
        })
    }

    /// Consumes one pcapng block, and gives its type and its whole length.
    fn read_block(&mut self) -> io::Result<(u32, usize)> {
        let mut order = self.order;
        let head = self.require(BLOCK_OVERHEAD)?;
        let kind = order.u32(head, 0)?;
        if kind == SECTION_BLOCK {
            order.is_big = head[8..] == BYTE_ORDER_MAGIC.to_be_bytes();
        }
        let len = order.u32(head, 4)? as usize;
        if len < BLOCK_OVERHEAD
            || !len.is_multiple_of(4)
            || order.u32(self.require(len)?, len - 4)? as usize != len
        {
            return Err(damaged());
        }
        self.order = order;
        self.window.take(len);
        Ok((kind, len))
    }

    fn block_body(&self, len: usize) -> &[u8] {
        &self.window.taken(len)[8..len - 4]
    }

    fn add_interface(&mut self, len: usize) -> io::Result<()> {
        let order = self.order;
        let body = self.block_body(len);
        let mut interface =
            Interface { link_type: order.u16(body, 0)?, ticks_per_second: 1_000_000, offset_s: 0 };
        let mut at = 8;
        while at + 4 < body.len() {
            match (order.u16(body, at)?, body[at + 4]) {
                (RESOLUTION_OPTION, power @ 0x80..) => interface.ticks_per_second = 1 << (power & 0x7F),
                (RESOLUTION_OPTION, power) => {
                    interface.ticks_per_second = 10_u128.saturating_pow(power.into())
                }
                (TIME_OFFSET_OPTION, _) => interface.offset_s = i64::from_be_bytes(order.read(body, at + 4)?),
                _ => {}
            }
            at += 4 + usize::from(order.u16(body, at + 2)?).next_multiple_of(4);
        }
        if self.interfaces.len() == MAX_INTERFACES {
            return Err(io::Error::other("the capture describes more than 65,536 interfaces"));
        }
        self.interfaces.push(interface);
        Ok(())
    }

    fn frame_in_block(&self, kind: u32, len: usize) -> io::Result<Frame<'_>> {
        let order = self.order;
        let body = self.block_body(len);
        let index = match kind {
            ENHANCED_PACKET_BLOCK => order.u32(body, 0)? as usize,
            OBSOLETE_PACKET_BLOCK => order.u16(body, 0)?.into(),
            _ => 0,
        };
        let interface =
            self.interfaces.get(index).ok_or_else(|| io::Error::other("its interface is not described"))?;
        let link_type = interface.link_type;
        if kind == SIMPLE_PACKET_BLOCK {
            return Ok(Frame { link_type, time_ns: 0, bytes: body.get(4..).ok_or_else(damaged)? });
        }
        let ticks = u64::from(order.u32(body, 4)?) << 32 | u64::from(order.u32(body, 8)?);
        let bytes = body.get(20..20 + order.u32(body, 12)? as usize).ok_or_else(damaged)?;
        Ok(Frame { link_type, time_ns: interface.time_ns(ticks), bytes })
    }
}
