//! An AF_XDP socket on one queue of one NIC.
#![allow(unsafe_code)]

use std::io;
use std::net::SocketAddrV4;
use std::os::fd::{AsFd, BorrowedFd};

use rustix::io::Errno;
use rustix::net::{RecvFlags, SendFlags};
use xdp::slab::{HeapSlab, Slab};
use xdp::socket::{SocketError, XdpSocket, XdpSocketBuilder};
use xdp::umem::{FrameSize, UmemCfgBuilder};
use xdp::{CompletionRing, FillRing, RingConfigBuilder, RxRing, TxRing, Umem};

use super::frame::Interface;
use super::program::Program;
use crate::sys::{self, Tally};
use crate::{Io, SendError};

// With 2 KiB frames these lock 5 MiB, within the usual limit of 8.
const RECEIVE_FRAMES: u32 = 2048;
const SEND_FRAMES: u32 = 512;

pub(super) struct Queue {
    pub(super) interface: Interface,
    number: u32,
    busy_poll: bool,
    /// Attached when the first group is claimed, so a queue that only sends has none.
    program: Option<Program>,
    inbound: HeapSlab,
    outbound: HeapSlab,
    /// Frames in the kernel's hands for sending.
    sending: usize,
    /// Frames to return to the kernel for receiving.
    spent: usize,
    failures: Tally,
    fill: FillRing,
    rx: RxRing,
    tx: TxRing,
    completion: CompletionRing,
    socket: XdpSocket,
    // Dropped last: everything above points into it.
    frames: Umem,
}

// SAFETY: the packets point only into `frames`, which moves with them.
unsafe impl Send for Queue {}

/// The operating system's error inside the crate's.
fn cause(error: SocketError) -> io::Error {
    match error {
        SocketError::SocketCreation(inner)
        | SocketError::Bind(inner)
        | SocketError::SetSockOpt { inner, .. }
        | SocketError::GetSockOpt { inner, .. }
        | SocketError::RingMap { inner, .. } => inner,
    }
}

/// Says where AF_XDP failed and, for the usual causes, what would help.
fn explain(interface: &Interface, queue: u32, error: &io::Error) -> io::Error {
    let hint = match error.raw_os_error() {
        Some(libc::EPERM | libc::EACCES) => "; it needs CAP_NET_RAW, CAP_NET_ADMIN and CAP_BPF",
        Some(libc::EBUSY | libc::EEXIST) => {
            "; another socket has the queue, or another XDP program the interface"
        }
        Some(libc::ENOBUFS) => "; it needs 5 MiB of locked memory (`ulimit -l`)",
        Some(libc::EINVAL) => "; does the interface have that queue (`ethtool -l`)?",
        _ => "",
    };
    io::Error::new(error.kind(), format!("AF_XDP on queue {queue} of {}: {error}{hint}", interface.name))
}

impl Queue {
    pub(super) fn open(interface: Interface, io: &Io, batch: usize) -> io::Result<Self> {
        let bound = sys::when_free(io::ErrorKind::ResourceBusy, || bind(interface.index, io.xdp_queue));
        let (frames, rings, socket) = bound.map_err(|error| explain(&interface, io.xdp_queue, &error))?;
        let (rx, tx) = rings.rx_ring.zip(rings.tx_ring).ok_or(io::ErrorKind::Unsupported)?;
        let mut queue = Self {
            interface,
            number: io.xdp_queue,
            busy_poll: io.busy_poll_us > 0,
            program: None,
            inbound: HeapSlab::with_capacity(batch),
            outbound: HeapSlab::with_capacity(batch.min(SEND_FRAMES as usize)),
            sending: 0,
            spent: RECEIVE_FRAMES as usize,
            failures: Tally::default(),
            fill: rings.fill_ring,
            rx,
            tx,
            completion: rings.completion_ring,
            socket,
            frames,
        };
        if queue.busy_poll {
            socket2::SockRef::from(&queue).set_busy_poll(io.busy_poll_us)?;
        }
        queue.refill();
        Ok(queue)
    }

    /// Has the NIC's frames for `group` come here.
    pub(super) fn claim(&mut self, group: SocketAddrV4) -> io::Result<()> {
        let attach = |queue: &Self| Program::attach(queue.interface.index, queue.number, queue.as_fd());
        let program = self.program.take().map_or_else(|| attach(self), Ok);
        let claimed = program.and_then(|program| self.program.insert(program).claim(group));
        claimed.map_err(|error| explain(&self.interface, self.number, &error))
    }

    fn refill(&mut self) {
        // SAFETY: the frames outlive the socket.
        self.spent -= unsafe { self.fill.enqueue(&mut self.frames, self.spent) };
    }

    /// Fetches a batch of frames, and says how many wait.
    pub(super) fn poll(&mut self) -> usize {
        self.flush();
        self.refill();
        // SAFETY: the frames outlive the slab.
        if unsafe { self.rx.recv(&self.frames, &mut self.inbound) } == 0 && self.busy_poll {
            // The call moves no data. It runs the driver's poll on this thread.
            let _ = rustix::net::recv(&*self, &mut [0; 0], RecvFlags::DONTWAIT);
        }
        self.inbound.len()
    }

    /// Gives frames to `read`, oldest first, until it accepts one.
    pub(super) fn receive<T>(&mut self, mut read: impl FnMut(&[u8]) -> Option<T>) -> Option<T> {
        loop {
            let packet = self.inbound.pop_back()?;
            let accepted = read(&packet);
            self.frames.free_packet(packet);
            self.spent += 1;
            if accepted.is_some() {
                return accepted;
            }
        }
    }

    pub(super) fn send(
        &mut self,
        port: u16,
        ttl: u8,
        group: SocketAddrV4,
        payload: &[u8],
    ) -> Result<(), SendError> {
        let is_full = |it: &Self| {
            it.outbound.available() == 0 || it.sending + it.outbound.len() >= SEND_FRAMES as usize
        };
        if is_full(self) {
            self.flush();
        }
        if is_full(self) {
            return Err(SendError::Full);
        }
        // SAFETY: the frames outlive the slab.
        let mut packet = unsafe { self.frames.alloc() }.ok_or(SendError::Full)?;
        if !self.interface.write(&mut packet, port, ttl, group, payload) {
            self.frames.free_packet(packet);
            return Err(SendError::TooLong);
        }
        self.outbound.push_front(packet);
        Ok(())
    }

    pub(super) fn flush(&mut self) {
        // SAFETY: the packets came from these frames, which outlive the socket.
        self.sending += unsafe { self.tx.send(&mut self.outbound) };
        while self.sending > 0 {
            // The call sends a few dozen frames from the ring, and answers `EAGAIN` if more are left.
            let result = rustix::net::send(&*self, &[], SendFlags::DONTWAIT);
            let done = self.completion.dequeue(&mut self.frames, self.sending);
            self.sending -= done;
            match result {
                Ok(_) => return,
                Err(Errno::AGAIN | Errno::INTR) => {}
                Err(error) => {
                    self.failures.warn(format_args!("{} sent no frame: {error}", self.interface.name))
                }
            }
            if done == 0 {
                return;
            }
        }
    }
}

/// Binds in zero-copy mode if the driver has it, and else in copy mode.
fn bind(interface: u32, queue: u32) -> io::Result<(Umem, xdp::Rings, XdpSocket)> {
    let frame_count = RECEIVE_FRAMES + SEND_FRAMES;
    let memory = UmemCfgBuilder { frame_size: FrameSize::TwoK, frame_count, ..UmemCfgBuilder::default() };
    let frames = Umem::map(memory.build().map_err(io::Error::other)?)?;
    let sizes = RingConfigBuilder {
        rx_count: RECEIVE_FRAMES,
        fill_count: RECEIVE_FRAMES,
        tx_count: SEND_FRAMES,
        completion_count: SEND_FRAMES,
    };
    let mut builder = XdpSocketBuilder::new().map_err(cause)?;
    let (rings, flags) =
        builder.build_rings(&frames, sizes.build().map_err(io::Error::other)?).map_err(cause)?;
    let socket = builder.bind(xdp::nic::NicIndex::new(interface), queue, flags).map_err(cause)?;
    Ok((frames, rings, socket))
}

impl AsFd for Queue {
    fn as_fd(&self) -> BorrowedFd<'_> {
        // SAFETY: the descriptor stays open for as long as the socket.
        unsafe { BorrowedFd::borrow_raw(self.socket.raw_fd()) }
    }
}
