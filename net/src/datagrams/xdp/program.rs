//! The XDP program that steers claimed groups to the socket and leaves all else to the kernel.
//!
//! It is assembled here because a compiled one would need a BPF toolchain at build time. It is attached
//! through a link, so it goes when the process does.
#![allow(unsafe_code)]

use std::io;
use std::net::SocketAddrV4;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};

use super::frame::{HEADER_BYTES, MAX_PAYLOAD_BYTES};

const MAX_GROUPS: u32 = 256;

// From <linux/bpf.h>: commands, kinds, helper functions and verdicts.
const MAP_CREATE: i32 = 0;
const MAP_UPDATE_ELEM: i32 = 2;
const PROG_LOAD: i32 = 5;
const LINK_CREATE: i32 = 28;
const MAP_TYPE_HASH: u32 = 1;
const MAP_TYPE_XSKMAP: u32 = 17;
const PROG_TYPE_XDP: u32 = 6;
const ATTACH_XDP: u32 = 37;
const MAP_LOOKUP_ELEM: i32 = 1;
const REDIRECT_MAP: i32 = 51;
const XDP_PASS: i32 = 2;

// Opcodes, from RFC 9669.
const MOVE: u8 = 0xbf;
const SET: u8 = 0xb7;
const ADD: u8 = 0x07;
const AND: u8 = 0x57;
const LOAD_8: u8 = 0x71;
const LOAD_16: u8 = 0x69;
const LOAD_32: u8 = 0x61;
const STORE_32: u8 = 0x63;
const SET_WIDE: u8 = 0x18;
const IF_ABOVE: u8 = 0x2d;
const IF_EQUAL: u8 = 0x15;
const IF_NOT_EQUAL: u8 = 0x55;
const CALL: u8 = 0x85;
const EXIT: u8 = 0x95;

const FRAME_POINTER: u8 = 10;

#[repr(C)]
#[derive(Clone, Copy)]
struct Instruction {
    opcode: u8,
    registers: u8,
    offset: i16,
    value: i32,
}

fn op(opcode: u8, to: u8, from: u8, offset: i16, value: i32) -> Instruction {
    let registers = if cfg!(target_endian = "little") { from << 4 | to } else { to << 4 | from };
    Instruction { opcode, registers, offset, value }
}

/// A big-endian field as a load sees it.
fn network(value: u16) -> i32 {
    value.to_be().into()
}

/// Every branch leads to the last two instructions, which pass the frame to the kernel.
fn assemble(groups: RawFd, sockets: RawFd) -> Vec<Instruction> {
    let map = |register, fd| [op(SET_WIDE, register, 1, 0, fd), op(0, 0, 0, 0, 0)];
    let mut code = [
        // r6 is the queue, and the frame runs from r2 to r3.
        &[op(LOAD_32, 6, 1, 16, 0), op(LOAD_32, 2, 1, 0, 0), op(LOAD_32, 3, 1, 4, 0)][..],
        // It has all the headers, and fits one of the socket's frames.
        &[op(MOVE, 4, 2, 0, 0), op(ADD, 4, 0, 0, HEADER_BYTES as i32), op(IF_ABOVE, 4, 3, 0, 0)],
        &[op(ADD, 4, 0, 0, MAX_PAYLOAD_BYTES as i32), op(IF_ABOVE, 3, 4, 0, 0)],
        // It is IPv4, without options, not a fragment, and UDP.
        &[op(LOAD_16, 4, 2, 12, 0), op(IF_NOT_EQUAL, 4, 0, 0, network(0x0800))],
        &[op(LOAD_8, 4, 2, 14, 0), op(IF_NOT_EQUAL, 4, 0, 0, 0x45)],
        &[op(LOAD_16, 4, 2, 20, 0), op(AND, 4, 0, 0, network(0x3fff)), op(IF_NOT_EQUAL, 4, 0, 0, 0)],
        &[op(LOAD_8, 4, 2, 23, 0), op(IF_NOT_EQUAL, 4, 0, 0, libc::IPPROTO_UDP)],
        // Its destination address and port are a key of `groups`.
        &[op(LOAD_32, 4, 2, 30, 0), op(STORE_32, FRAME_POINTER, 4, -8, 0)],
        &[op(LOAD_16, 4, 2, 36, 0), op(STORE_32, FRAME_POINTER, 4, -4, 0)],
        &map(1, groups),
        &[op(MOVE, 2, FRAME_POINTER, 0, 0), op(ADD, 2, 0, 0, -8)],
        &[op(CALL, 0, 0, 0, MAP_LOOKUP_ELEM), op(IF_EQUAL, 0, 0, 0, 0)],
        // So it goes to its queue's socket, if there is one.
        &map(1, sockets),
        &[
            op(MOVE, 2, 6, 0, 0),
            op(SET, 3, 0, 0, XDP_PASS),
            op(CALL, 0, 0, 0, REDIRECT_MAP),
            op(EXIT, 0, 0, 0, 0),
        ],
        &[op(SET, 0, 0, 0, XDP_PASS), op(EXIT, 0, 0, 0, 0)],
    ]
    .concat();
    let pass = code.len() - 2;
    for (index, instruction) in code.iter_mut().enumerate() {
        if [IF_ABOVE, IF_EQUAL, IF_NOT_EQUAL].contains(&instruction.opcode) {
            instruction.offset = (pass - index - 1) as i16;
        }
    }
    code
}

/// Calls `bpf(2)`. The kernel takes the fields after `attributes` as zero.
///
/// # Safety
/// `attributes` must be the command's leading fields, without padding, and its pointers valid.
unsafe fn bpf<T>(command: i32, attributes: &T) -> io::Result<RawFd> {
    // SAFETY: the caller's promise.
    let result =
        unsafe { libc::syscall(libc::SYS_bpf, command, std::ptr::from_ref(attributes), size_of::<T>()) };
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result as RawFd) }
}

/// Calls a command that makes a descriptor.
///
/// # Safety
/// As for [`bpf`].
unsafe fn create<T>(command: i32, attributes: &T) -> io::Result<OwnedFd> {
    // SAFETY: the caller's promise, and the new descriptor has no other owner.
    unsafe { bpf(command, attributes).map(|fd| OwnedFd::from_raw_fd(fd)) }
}

/// A map from `WORDS` 32-bit words to one.
struct Map<const WORDS: usize>(OwnedFd);

impl<const WORDS: usize> Map<WORDS> {
    fn new(kind: u32, entries: u32) -> io::Result<Self> {
        // SAFETY: the fields are the kind, the sizes of a key and a value, and the most entries.
        unsafe { create(MAP_CREATE, &[kind, 4 * WORDS as u32, 4, entries]) }.map(Self)
    }

    fn insert(&self, key: [u32; WORDS], value: u32) -> io::Result<()> {
        #[repr(C)]
        struct Update([u32; 2], u64, u64);
        let update = Update([self.0.as_raw_fd() as u32, 0], key.as_ptr() as u64, &raw const value as u64);
        // SAFETY: the fields are the map, and a key and a value of its sizes that outlive the call.
        unsafe { bpf(MAP_UPDATE_ELEM, &update) }.map(drop)
    }
}

fn load(code: &[Instruction]) -> io::Result<OwnedFd> {
    #[repr(C)]
    struct Load(u32, u32, u64, u64);
    let load = Load(PROG_TYPE_XDP, code.len() as u32, code.as_ptr() as u64, c"MIT".as_ptr() as u64);
    // SAFETY: the fields are the kind, and a program and a licence that outlive the call.
    unsafe { create(PROG_LOAD, &load) }
}

pub(super) struct Program {
    groups: Map<2>,
    _sockets: Map<1>,
    _link: OwnedFd,
}

impl Program {
    /// Attaches in the driver if that has XDP, and else just above it.
    pub(super) fn attach(interface: u32, queue: u32, socket: BorrowedFd<'_>) -> io::Result<Self> {
        let groups = Map::new(MAP_TYPE_HASH, MAX_GROUPS)?;
        let sockets = Map::new(MAP_TYPE_XSKMAP, queue + 1)?;
        sockets.insert([queue], socket.as_raw_fd() as u32)?;
        let program = load(&assemble(groups.0.as_raw_fd(), sockets.0.as_raw_fd()))?;
        // SAFETY: the fields are the program, the interface and the kind of attachment.
        let link = unsafe { create(LINK_CREATE, &[program.as_raw_fd() as u32, interface, ATTACH_XDP]) }?;
        Ok(Self { groups, _sockets: sockets, _link: link })
    }

    pub(super) fn claim(&self, group: SocketAddrV4) -> io::Result<()> {
        self.groups.insert([group.ip().to_bits().to_be(), group.port().to_be().into()], 1)
    }
}
