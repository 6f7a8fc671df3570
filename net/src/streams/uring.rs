//! TCP through io_uring: multishot accept and receive, provided buffers, one submission for all sends.
//!
//! A multishot receive does not stop by itself when the caller falls behind. What does not fit the input
//! stays in its provided buffers, and the connection turns to *metered* reading: it waits for readiness and
//! reads only what fits. So does any connection that finds the buffer ring empty, which is why flooding
//! peers cannot starve the rest. A connection that has caught up returns to multishot.
#![allow(unsafe_code)]

use std::collections::VecDeque;
use std::io;
use std::net::{Shutdown, SocketAddr};
use std::os::fd::{AsRawFd, FromRawFd, RawFd};
use std::time::{Duration, Instant};

use io_uring::opcode;
use io_uring::types::Fd;
use socket2::Socket;

use super::driver::Driver;
use super::sockets::{self, AcceptRest};
use super::table::Table;
use crate::sys::provided::Filled;
use crate::sys::ring::{Completion, Ring, is_transient};
use crate::{Io, Sleeper, StreamOptions};

const BUFFERS: u16 = 128;
const BUFFER_BYTES: usize = 4096;

/// The most completions that one poll takes.
const BATCH: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Request {
    Accept,
    Connect,
    Receive,
    Readable,
    Send,
}

impl Request {
    const ALL: [Self; 5] = [Self::Accept, Self::Connect, Self::Receive, Self::Readable, Self::Send];

    /// A slot is not reused while it has requests, so a token needs no generation.
    fn token(self, index: usize) -> u64 {
        (self as u64) << 32 | index as u64
    }

    fn from_token(token: u64) -> (Self, usize) {
        (Self::ALL[(token >> 32) as usize], token as u32 as usize)
    }
}

struct Listener {
    socket: Socket,
    accepting: bool,
}

struct Link {
    socket: Socket,
    /// A connect, a multishot receive or a wait for input is in flight.
    reading: bool,
    sending: bool,
    metered: bool,
    released: bool,
    /// How many entries of [`Uring::held`] are this connection's.
    held: usize,
    /// The end of the stream, while it waits behind held buffers.
    end: Option<Option<io::ErrorKind>>,
}

impl Link {
    fn new(socket: Socket) -> Self {
        Self { socket, reading: false, sending: false, metered: false, released: false, held: 0, end: None }
    }
}

/// Received bytes that wait for room in a connection's input.
struct Held {
    slot: usize,
    buffer: Filled,
    delivered: usize,
}

pub(super) struct Uring {
    ring: Ring,
    listeners: Vec<Listener>,
    links: Vec<Option<Link>>,
    held: VecDeque<Held>,
    /// Some listener has no accept in flight, and is not resting.
    must_accept: bool,
    rest: AcceptRest,
    opened: Instant,
}

impl Uring {
    pub(super) fn new(io: &Io, options: StreamOptions) -> io::Result<Self> {
        Ok(Self {
            ring: Ring::new(io, BUFFERS, BUFFER_BYTES)?,
            listeners: Vec::new(),
            links: std::iter::repeat_with(|| None).take(options.max_connections).collect(),
            held: VecDeque::with_capacity(BUFFERS.into()),
            must_accept: false,
            rest: AcceptRest::default(),
            opened: Instant::now(),
        })
    }

    /// Whether the ring can be used on this thread.
    #[inline]
    fn is_here(&mut self, table: &mut Table) -> bool {
        !self.ring.has_moved() || self.move_here(table)
    }

    #[cold]
    fn move_here(&mut self, table: &mut Table) -> bool {
        while self.ring.has_completions() {
            self.reap(table);
        }
        if !self.ring.renew() {
            return false;
        }
        if self.listeners.iter().any(|listener| listener.accepting) {
            // Until the kernel has torn the old ring down, that is the one it tells of a new connection.
            self.rest.pause();
            self.must_accept = false;
        }
        self.listeners.iter_mut().for_each(|listener| listener.accepting = false);
        for slot in 0..self.links.len() {
            if let Some(link) = &mut self.links[slot] {
                (link.reading, link.sending) = (false, false);
                table.schedule(slot);
                self.free_if_idle(table, slot);
            }
        }
        true
    }

    fn start_accepting(&mut self) {
        if std::mem::take(&mut self.must_accept) | self.rest.has_ended() {
            for (index, listener) in self.listeners.iter_mut().enumerate() {
                if !std::mem::replace(&mut listener.accepting, true) {
                    self.ring.accept(listener.socket.as_raw_fd(), Request::Accept.token(index));
                }
            }
        }
    }

    /// Handles a batch of completions, and says how many were not sends.
    fn reap(&mut self, table: &mut Table) -> usize {
        let mut arrivals = 0;
        for _ in 0..BATCH {
            let Some(completion) = self.ring.next_completion() else { break };
            let (request, index) = Request::from_token(completion.token);
            arrivals += usize::from(request != Request::Send);
            match request {
                Request::Accept => self.accepted(table, index, completion),
                Request::Receive => self.received(table, index, completion),
                Request::Connect | Request::Readable => self.ready(table, index, completion.result),
                Request::Send => self.sent(table, index, completion.result),
            }
            if request != Request::Accept {
                self.free_if_idle(table, index);
            }
        }
        arrivals
    }

    fn accepted(&mut self, table: &mut Table, listener: usize, completion: Completion) {
        self.listeners[listener].accepting = completion.more;
        match completion.result {
            Ok(fd) => {
                // SAFETY: the kernel has just made this descriptor, and reports it once.
                let socket = unsafe { Socket::from_raw_fd(fd as RawFd) };
                if let Some(slot) = sockets::admit(&socket, table, listener) {
                    self.links[slot] = Some(Link::new(socket));
                }
            }
            Err(error) if is_transient(&error) || error.kind() == io::ErrorKind::ConnectionAborted => {}
            Err(error) => return self.rest.begin(&error),
        }
        self.must_accept |= !completion.more;
    }

    fn received(&mut self, table: &mut Table, slot: usize, completion: Completion) {
        let Some(link) = &mut self.links[slot] else { return };
        if !completion.more {
            link.reading = false;
            table.schedule(slot);
        }
        match completion.result {
            Ok(0) => link.end = Some(None),
            Ok(_) => {}
            Err(error) if is_transient(&error) => link.metered = true,
            Err(error) => link.end = Some(Some(error.kind())),
        }
        let Some(buffer) = completion.buffer else { return };
        if !table.slots[slot].is_receiving() {
            return self.ring.buffers.give_back(buffer);
        }
        let bytes = self.ring.buffers.bytes(&buffer);
        let delivered = if link.held == 0 { table.deliver(slot, bytes) } else { 0 };
        if delivered == bytes.len() {
            return self.ring.buffers.give_back(buffer);
        }
        link.held += 1;
        self.held.push_back(Held { slot, buffer, delivered });
        if !std::mem::replace(&mut link.metered, true) && link.reading && !self.ring.has_moved() {
            self.ring.cancel(Request::Receive.token(slot));
        }
    }

    fn ready(&mut self, table: &mut Table, slot: usize, result: io::Result<usize>) {
        let Some(link) = &mut self.links[slot] else { return };
        link.reading = false;
        table.schedule(slot);
        match result {
            Err(error) if is_transient(&error) => {}
            Err(error) => table.ended(slot, Some(error.kind())),
            Ok(_) if table.slots[slot].is_connecting() => sockets::finish_connect(&link.socket, table, slot),
            Ok(_) if table.slots[slot].wants_read() => {
                link.metered = sockets::read(&link.socket, table, slot) || !self.ring.buffers.is_plentiful();
            }
            Ok(_) => {}
        }
    }

    fn sent(&mut self, table: &mut Table, slot: usize, result: io::Result<usize>) {
        let Some(link) = &mut self.links[slot] else { return };
        link.sending = false;
        match result {
            Ok(count) => table.sent(slot, count),
            Err(error) if is_transient(&error) => {}
            Err(error) => table.ended(slot, Some(error.kind())),
        }
        if table.slots[slot].wants_write() {
            table.schedule(slot);
        }
    }

    /// Moves held bytes into the input while there is room, or drops them if they are no longer wanted.
    fn deliver_held(&mut self, table: &mut Table, slot: usize) {
        let Some(link) = &mut self.links[slot] else { return };
        while link.held > 0
            && let Some(position) = self.held.iter().position(|held| held.slot == slot)
        {
            let held = &mut self.held[position];
            let bytes = self.ring.buffers.bytes(&held.buffer);
            if table.slots[slot].is_receiving() {
                held.delivered += table.deliver(slot, &bytes[held.delivered..]);
                if held.delivered < bytes.len() {
                    return;
                }
            }
            if let Some(held) = self.held.remove(position) {
                self.ring.buffers.give_back(held.buffer);
            }
            link.held -= 1;
        }
        if let Some(error) = link.end.take() {
            table.ended(slot, error);
        }
    }

    fn free_if_idle(&mut self, table: &mut Table, slot: usize) {
        if self.links[slot].take_if(|link| link.released && !link.reading && !link.sending).is_some() {
            table.free(slot);
        }
    }
}

impl Driver for Uring {
    fn listen(&mut self, address: SocketAddr) -> io::Result<SocketAddr> {
        let (socket, bound) = sockets::listen(address)?;
        self.listeners.push(Listener { socket, accepting: false });
        self.must_accept = true;
        Ok(bound)
    }

    fn connect(&mut self, slot: usize, address: SocketAddr) -> io::Result<()> {
        self.links[slot] = Some(Link::new(sockets::connect(address)?));
        Ok(())
    }

    fn poll(&mut self, table: &mut Table) -> usize {
        if !self.is_here(table) {
            return 0;
        }
        self.start_accepting();
        self.ring.poll();
        let work = self.reap(table);
        self.ring.submit();
        work
    }

    fn update(&mut self, table: &mut Table, slot: usize) {
        if !self.is_here(table) {
            return;
        }
        self.deliver_held(table, slot);
        let Some(link) = &mut self.links[slot] else { return };
        // With nothing to batch, the plain call is the quicker way into the kernel. SQPOLL is for making none.
        if !link.sending && table.due.len() == 1 && !self.ring.is_sqpoll() {
            sockets::write(&link.socket, table, slot);
        }
        let (connection, fd) = (&table.slots[slot], link.socket.as_raw_fd());
        if !link.sending && connection.wants_write() {
            link.sending = true;
            let bytes = connection.output.front();
            let send =
                opcode::Send::new(Fd(fd), bytes.as_ptr(), bytes.len() as u32).flags(libc::MSG_NOSIGNAL);
            // SAFETY: queued bytes stay in place until this completes, and the table outlives the ring.
            unsafe { self.ring.push(send.build(), Request::Send.token(slot)) };
        }
        if !link.reading && (connection.is_connecting() || connection.wants_read()) {
            link.reading = true;
            if connection.is_connecting() {
                self.ring.await_ready(fd, libc::POLLOUT, Request::Connect.token(slot));
            } else if link.metered {
                self.ring.await_ready(fd, libc::POLLIN, Request::Readable.token(slot));
            } else {
                self.ring.receive(fd, Request::Receive.token(slot));
            }
        }
    }

    /// Most sends complete within the submission. Taking those completions now frees their room at once.
    fn submit(&mut self, table: &mut Table) {
        if !self.is_here(table) {
            return;
        }
        self.ring.submit();
        self.reap(table);
        self.ring.submit();
    }

    fn finish(&mut self, slot: usize) {
        if let Some(link) = &self.links[slot] {
            // It fails only on a connection that has ended already.
            let _ = link.socket.shutdown(Shutdown::Write);
        }
    }

    fn release(&mut self, table: &mut Table, slot: usize, reset: bool) {
        self.deliver_held(table, slot);
        let Some(link) = &mut self.links[slot] else { return };
        link.released = true;
        if reset {
            sockets::reset(&link.socket);
        }
        // This ends the requests in flight, and the last of them frees the slot.
        let _ = link.socket.shutdown(Shutdown::Both);
        self.free_if_idle(table, slot);
    }

    fn clock(&self) -> Duration {
        self.opened.elapsed()
    }

    fn wait(&mut self, timeout: Duration) {
        if self.ring.has_moved() {
            return;
        }
        self.start_accepting();
        self.ring.wait(self.rest.limit(timeout));
    }

    fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.ring.watch(sleeper)
    }
}

impl Drop for Uring {
    /// The ring may keep its sockets open for a moment yet, so the ports are given up here.
    fn drop(&mut self) {
        for listener in &self.listeners {
            let _ = listener.socket.shutdown(Shutdown::Both);
        }
    }
}
