//! UDP through io_uring: multishot receive into provided buffers, one submission for all sends.
#![allow(unsafe_code)]

use std::collections::VecDeque;
use std::io;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::os::fd::{AsRawFd, RawFd};
use std::time::Duration;

use io_uring::opcode;
use io_uring::types::{Fd, RecvMsgOut};
use socket2::Socket;

use super::sockets;
use crate::sys::Tally;
use crate::sys::messages::Messages;
use crate::sys::provided::{Filled, GROUP};
use crate::sys::ring::Ring;
use crate::{DatagramOptions, Datagrams, Endpoint, Io, Received, SendError, Sleeper, SocketId};

/// Marks a send's token, which is its place in the queue. A receive's token is its socket's number.
const SEND: u64 = 1 << 32;

/// What the kernel writes before a payload: its own header, then the source address.
const PREAMBLE_BYTES: usize = 16 + size_of::<libc::sockaddr_in>();

pub(super) struct Uring {
    // Dropped before the messages, which the kernel may still be reading.
    ring: Ring,
    options: DatagramOptions,
    sockets: Vec<Socket>,
    /// Sockets with no receive in flight.
    idle: Vec<usize>,
    /// One header, which tells a receive to make room for an address.
    layout: Messages,
    inbound: VecDeque<(usize, Filled)>,
    outbound: Messages,
    vacant: Vec<usize>,
    /// The other places, oldest first, each with its socket.
    sending: VecDeque<(usize, RawFd)>,
    unflushed: bool,
    losses: Tally,
}

impl Uring {
    pub(super) fn new(io: &Io, options: DatagramOptions) -> io::Result<Self> {
        let buffers = options.batch.next_power_of_two();
        let mut layout = Messages::new(1, 0);
        layout.clear(0);
        Ok(Self {
            ring: Ring::new(io, buffers as u16, PREAMBLE_BYTES + options.max_payload_bytes)?,
            options,
            sockets: Vec::new(),
            idle: Vec::new(),
            layout,
            inbound: VecDeque::with_capacity(buffers),
            outbound: Messages::new(options.batch, options.max_payload_bytes),
            vacant: (0..options.batch).rev().collect(),
            sending: VecDeque::with_capacity(options.batch),
            unflushed: false,
            losses: Tally::default(),
        })
    }

    /// Whether the ring can be used on this thread.
    #[inline]
    fn is_here(&mut self) -> bool {
        !self.ring.has_moved() || self.move_here()
    }

    #[cold]
    fn move_here(&mut self) -> bool {
        self.reap();
        if !self.ring.renew() {
            return false;
        }
        self.idle = (0..self.sockets.len()).collect();
        for _ in 0..self.sending.len() {
            if let Some((place, socket)) = self.sending.pop_front() {
                self.start_sending(place, socket);
            }
        }
        true
    }

    fn start_sending(&mut self, place: usize, socket: RawFd) {
        let send = opcode::SendMsg::new(Fd(socket), self.outbound.header(place));
        // SAFETY: the place is left alone until this completes, and outlives the ring.
        unsafe { self.ring.push(send.build(), SEND | place as u64) };
        self.sending.push_back((place, socket));
        self.unflushed = true;
    }

    /// A receive ends when the buffers run out, and its datagrams wait in the socket until they are back.
    fn start_receiving(&mut self) {
        // Last in, first out: the socket that ran dry behind a busy one gets the first turn now.
        while self.ring.buffers.is_plentiful()
            && let Some(socket) = self.idle.pop()
        {
            let fd = Fd(self.sockets[socket].as_raw_fd());
            let receive = opcode::RecvMsgMulti::new(fd, self.layout.header(0), GROUP);
            // SAFETY: the header never changes, and outlives the ring.
            unsafe { self.ring.push(receive.build(), socket as u64) };
        }
    }

    /// Takes all completions, which the buffers and the send queue bound, and says if any was a receive's.
    fn reap(&mut self) -> bool {
        let mut arrivals = false;
        while let Some(completion) = self.ring.next_completion() {
            if let Some(place) = completion.token.checked_sub(SEND) {
                self.vacant.push(place as usize);
                if let Some(index) = self.sending.iter().position(|it| it.0 == place as usize) {
                    self.sending.remove(index);
                }
                if let Err(error) = completion.result {
                    self.losses.warn(format_args!("a datagram was not sent: {error}"));
                }
                continue;
            }
            arrivals = true;
            let socket = completion.token as usize;
            self.inbound.extend(completion.buffer.map(|buffer| (socket, buffer)));
            if !completion.more {
                self.idle.push(socket);
            }
        }
        arrivals
    }

    fn submit(&mut self) {
        self.unflushed = false;
        self.ring.submit();
        self.reap();
    }

    fn parse(&self, socket: usize, filled: &Filled, buffer: &mut [u8]) -> Option<Received> {
        // SAFETY: the header is valid, and nothing writes to it.
        let layout = unsafe { &*self.layout.header(0) };
        let message = RecvMsgOut::parse(self.ring.buffers.bytes(filled), layout).ok()?;
        let &[_, _, high, low, a, b, c, d, ..] = message.name_data() else { return None };
        let source = SocketAddrV4::new(Ipv4Addr::new(a, b, c, d), u16::from_be_bytes([high, low]));
        Some(Received::copy(socket, source, message.payload_data(), buffer))
    }
}

impl Datagrams for Uring {
    fn bind(&mut self, endpoint: Endpoint) -> io::Result<(SocketId, SocketAddrV4)> {
        let (socket, bound) = sockets::open(endpoint, &self.options)?;
        let id = SocketId(self.sockets.len() as u32);
        self.sockets.push(socket);
        self.idle.push(id.index());
        Ok((id, bound))
    }

    fn poll(&mut self) -> usize {
        if !self.is_here() {
            return self.inbound.len();
        }
        self.start_receiving();
        self.unflushed = false;
        self.ring.poll();
        if self.reap() && self.inbound.is_empty() {
            // A receive ended and brought nothing. Unless it starts again now, a sleeper would not wake.
            self.start_receiving();
            self.ring.submit();
        }
        self.inbound.len()
    }

    fn receive(&mut self, buffer: &mut [u8]) -> Option<Received> {
        loop {
            let (socket, filled) = self.inbound.pop_front()?;
            let received = self.parse(socket, &filled, buffer);
            self.ring.buffers.give_back(filled);
            if received.is_some() {
                return received;
            }
        }
    }

    fn send(&mut self, socket: SocketId, to: SocketAddrV4, payload: &[u8]) -> Result<(), SendError> {
        if !self.is_here() {
            return Err(SendError::Full);
        }
        if self.vacant.is_empty() {
            self.ring.poll();
            self.submit();
        }
        let place = self.vacant.pop().ok_or(SendError::Full)?;
        self.outbound.set(place, to, payload);
        self.start_sending(place, self.sockets[socket.index()].as_raw_fd());
        Ok(())
    }

    fn flush(&mut self) {
        if self.unflushed && self.is_here() {
            self.submit();
        }
    }

    fn wait(&mut self, timeout: Duration) {
        if self.poll() == 0 && self.is_here() {
            self.ring.wait(timeout);
        }
    }

    fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.ring.watch(sleeper)
    }
}
