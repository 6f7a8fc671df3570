//! TCP by non-blocking calls, when epoll says that a socket is ready.

use std::io::{self, ErrorKind};
use std::net::{Shutdown, SocketAddr};
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use rustix::event::epoll::EventFlags;
use socket2::Socket;

use super::driver::Driver;
use super::sockets::{self, AcceptRest};
use super::table::Table;
use crate::sleeper::wait_readable;
use crate::sys::epoll::Epoll;
use crate::{Io, Sleeper, StreamOptions};

/// Marks a listener's token. A connection's token is its slot.
const LISTENER: u64 = 1 << 32;

/// The most connections that one poll accepts from one listener.
const ACCEPT_BATCH: usize = 16;

struct Watched {
    socket: Socket,
    interest: EventFlags,
}

impl Watched {
    fn new(socket: Socket) -> Self {
        Self { socket, interest: EventFlags::empty() }
    }

    fn want(&mut self, epoll: &Epoll, token: u64, interest: EventFlags) -> io::Result<()> {
        epoll.change(&self.socket, token, self.interest, interest)?;
        self.interest = interest;
        Ok(())
    }
}

pub(super) struct Readiness {
    epoll: Epoll,
    listeners: Vec<Watched>,
    links: Vec<Option<Watched>>,
    rest: AcceptRest,
    opened: Instant,
}

impl Readiness {
    pub(super) fn new(io: &Io, options: StreamOptions) -> io::Result<Self> {
        Ok(Self {
            epoll: Epoll::new(io)?,
            listeners: Vec::new(),
            links: std::iter::repeat_with(|| None).take(options.max_connections).collect(),
            rest: AcceptRest::default(),
            opened: Instant::now(),
        })
    }

    fn accept(&mut self, table: &mut Table, listener: usize) {
        for _ in 0..ACCEPT_BATCH {
            match self.listeners[listener].socket.accept4(libc::SOCK_CLOEXEC | libc::SOCK_NONBLOCK) {
                Ok((socket, _)) => {
                    if let Some(slot) = sockets::admit(&socket, table, listener) {
                        self.links[slot] = Some(Watched::new(socket));
                    }
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => return,
                Err(error) if error.kind() == ErrorKind::ConnectionAborted => {}
                Err(error) => {
                    self.rest.begin(&error);
                    return self.watch_listeners(EventFlags::empty());
                }
            }
        }
    }

    fn watch_listeners(&mut self, interest: EventFlags) {
        for (index, listener) in self.listeners.iter_mut().enumerate() {
            if let Err(error) = listener.want(&self.epoll, LISTENER | index as u64, interest) {
                self.rest.begin(&error);
            }
        }
    }

    fn ready(&mut self, table: &mut Table, slot: usize, events: EventFlags) {
        let Some(link) = &self.links[slot] else { return };
        let connection = &table.slots[slot];
        if connection.is_connecting() {
            sockets::finish_connect(&link.socket, table, slot);
        } else if connection.wants_read() && events != EventFlags::OUT {
            sockets::read(&link.socket, table, slot);
        }
        if events != EventFlags::IN || !table.slots[slot].wants_read() {
            table.schedule(slot);
        }
    }
}

impl Driver for Readiness {
    fn listen(&mut self, address: SocketAddr) -> io::Result<SocketAddr> {
        let (socket, bound) = sockets::listen(address)?;
        let mut listener = Watched::new(socket);
        listener.want(&self.epoll, LISTENER | self.listeners.len() as u64, EventFlags::IN)?;
        self.listeners.push(listener);
        Ok(bound)
    }

    fn connect(&mut self, slot: usize, address: SocketAddr) -> io::Result<()> {
        self.links[slot] = Some(Watched::new(sockets::connect(address)?));
        Ok(())
    }

    fn poll(&mut self, table: &mut Table) -> usize {
        if self.rest.has_ended() {
            self.watch_listeners(EventFlags::IN);
        }
        let count = self.epoll.poll();
        for index in 0..count {
            match self.epoll.event(index) {
                (token, _) if token >= LISTENER => self.accept(table, (token - LISTENER) as usize),
                (slot, events) => self.ready(table, slot as usize, events),
            }
        }
        count
    }

    fn update(&mut self, table: &mut Table, slot: usize) {
        let Some(link) = &mut self.links[slot] else { return };
        sockets::write(&link.socket, table, slot);
        let connection = &table.slots[slot];
        let mut interest = EventFlags::empty();
        interest.set(EventFlags::IN, connection.wants_read());
        interest.set(EventFlags::OUT, connection.wants_write() || connection.is_connecting());
        if let Err(error) = link.want(&self.epoll, slot as u64, interest)
            && !interest.is_empty()
        {
            table.ended(slot, Some(error.kind()));
        }
    }

    fn finish(&mut self, slot: usize) {
        if let Some(link) = &self.links[slot] {
            // It fails only on a connection that has ended already.
            let _ = link.socket.shutdown(Shutdown::Write);
        }
    }

    fn release(&mut self, table: &mut Table, slot: usize, reset: bool) {
        if let Some(mut link) = self.links[slot].take() {
            // Closing alone leaves it in the set while a child process, between fork and exec, holds it.
            let _ = link.want(&self.epoll, slot as u64, EventFlags::empty());
            if reset {
                sockets::reset(&link.socket);
            }
        }
        table.free(slot);
    }

    fn clock(&self) -> Duration {
        self.opened.elapsed()
    }

    fn wait(&mut self, timeout: Duration) {
        wait_readable(&self.epoll, self.rest.limit(timeout));
    }

    fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        sleeper.watch(self.epoll.as_fd())
    }
}
