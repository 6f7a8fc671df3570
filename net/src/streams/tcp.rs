//! [`Streams`] over any driver.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use super::driver::Driver;
use super::encrypted::Encrypted;
use super::table::{Phase, Table};
use super::{epoll, sockets, uring};
use crate::{
    Backend, ConnectionId, Event, Io, ListenerId, SendError, Sleeper, StreamOptions, Streams, TlsServer, sys,
};

/// TCP connections on one of the back ends. It may be opened on one thread and used on another.
pub struct Tcp {
    // Dropped before the table, whose buffers the kernel may still be reading.
    driver: Box<dyn Driver>,
    table: Table,
    encrypted: Encrypted,
    backend: Backend,
    listeners: u32,
    /// How often the driver has run.
    rounds: u64,
    /// Closed connections with their deadlines, oldest first.
    closing: VecDeque<(Duration, ConnectionId)>,
}

impl Tcp {
    /// Opens the back end that `io` names. Where io_uring is refused it logs one line and uses epoll.
    ///
    /// It raises the process's soft limit on open files as far as the connections need.
    pub fn open(io: &Io, options: StreamOptions) -> io::Result<Self> {
        options.check()?;
        sockets::allow_files(options.max_connections);
        let (backend, driver) = sys::choose::<Box<dyn Driver>>(
            io,
            || Ok(Box::new(uring::Uring::new(io, options)?)),
            || Ok(Box::new(epoll::Readiness::new(io, options)?)),
        )?;
        Ok(Self::with_driver(backend, driver, options))
    }

    pub(crate) fn with_driver(backend: Backend, driver: Box<dyn Driver>, options: StreamOptions) -> Self {
        let closing = VecDeque::with_capacity(options.max_connections);
        Self {
            driver,
            table: Table::new(options),
            encrypted: Encrypted::default(),
            backend,
            listeners: 0,
            rounds: 0,
            closing,
        }
    }

    /// Returns the back end in use, after any fallback.
    pub fn backend(&self) -> Backend {
        self.backend
    }

    fn update_due(&mut self) {
        self.rounds += 1;
        // An update may schedule more, so the list grows as it is walked.
        let mut next = 0;
        while let Some(&slot) = self.table.due.get(next) {
            self.table.slots[slot as usize].flags.due = false;
            self.update(slot as usize);
            next += 1;
        }
        self.table.due.clear();
        self.driver.submit(&mut self.table);
    }

    fn update(&mut self, slot: usize) {
        let connection = &mut self.table.slots[slot];
        if connection.phase == Phase::Draining && connection.output.len() == 0 {
            connection.phase = Phase::Lingering;
            self.driver.finish(slot);
        }
        match connection.phase {
            Phase::Released => {}
            Phase::Draining if connection.flags.error.is_some() => self.release(slot, true),
            Phase::Lingering if connection.flags.ended => self.release(slot, false),
            _ => self.driver.update(&mut self.table, slot),
        }
    }

    fn release(&mut self, slot: usize, reset: bool) {
        self.table.slots[slot].phase = Phase::Released;
        self.driver.release(&mut self.table, slot, reset);
    }

    /// Cuts off closed connections that have outstayed the linger time.
    fn expire(&mut self) {
        while let Some(&(deadline, id)) = self.closing.front() {
            let phase = self.table.slots[id.index()].phase;
            if self.table.id(id.index()) == id && phase != Phase::Released {
                if self.driver.clock() < deadline {
                    return;
                }
                self.release(id.index(), phase == Phase::Draining);
            }
            self.closing.pop_front();
        }
    }
}

impl Streams for Tcp {
    fn listen(&mut self, address: SocketAddr) -> io::Result<(ListenerId, SocketAddr)> {
        let bound = self.driver.listen(address)?;
        self.listeners += 1;
        Ok((ListenerId(self.listeners - 1), bound))
    }

    fn listen_tls(
        &mut self,
        address: SocketAddr,
        server: &TlsServer,
    ) -> io::Result<(ListenerId, SocketAddr)> {
        let (listener, bound) = self.listen(address)?;
        self.encrypted.add_listener(listener, server);
        Ok((listener, bound))
    }

    fn connect(&mut self, address: SocketAddr) -> io::Result<ConnectionId> {
        let limit = self.table.options.max_connections;
        let full = || io::Error::other(format!("all {limit} connections are in use"));
        let slot = self.table.open(true).ok_or_else(full)?;
        self.driver.connect(slot, address).inspect_err(|_| self.table.free(slot))?;
        Ok(self.table.id(slot))
    }

    #[inline]
    fn poll(&mut self) -> usize {
        self.flush();
        self.encrypted.begin_poll();
        self.rounds += 1;
        let work = self.driver.poll(&mut self.table);
        self.expire();
        self.flush();
        work.max(self.table.events.len())
    }

    #[inline]
    fn next_event(&mut self) -> Option<Event> {
        loop {
            let event = self.table.next_event()?;
            if !self.encrypted.is_used() || self.encrypted.handle_event(&mut self.table, event) {
                return Some(event);
            }
        }
    }

    #[inline]
    fn receive(&mut self, id: ConnectionId, read: impl FnOnce(&mut Self, &[u8]) -> usize) {
        if self.encrypted.contains(id) {
            let input = self.encrypted.take_input(&mut self.table, id);
            let consumed = if input.is_empty() { 0 } else { read(self, &input) };
            return self.encrypted.put_back(&mut self.table, id, input, consumed);
        }
        let Some(connection) = self.table.get_mut(id).filter(|it| !it.input.unread().is_empty()) else {
            return;
        };
        let mut input = std::mem::take(&mut connection.input);
        let was_full = input.is_full();
        let rounds = self.rounds;
        let consumed = read(self, input.unread());
        let open = self.table.get(id).is_some();
        input.consume(if open { consumed } else { usize::MAX });
        self.table.slots[id.index()].input = input;
        // A driver that ran during `read` found no room either, and may have stopped reading.
        if (was_full && consumed > 0) || rounds != self.rounds {
            self.table.schedule(id.index());
        }
    }

    fn pause(&mut self, id: ConnectionId) {
        if let Some(connection) = self.table.get_mut(id) {
            connection.flags.paused = true;
        }
    }

    fn resume(&mut self, id: ConnectionId) {
        self.table.resume(id);
    }

    #[inline]
    fn send(&mut self, id: ConnectionId, bytes: &[u8]) -> Result<(), SendError> {
        let connection = self.table.get_mut(id).filter(|it| it.flags.error.is_none());
        let output = &mut connection.ok_or(SendError::Closed)?.output;
        if self.encrypted.contains(id) {
            let fits = bytes.len() <= self.encrypted.room(id, output.room());
            return fits.then(|| self.encrypted.send(id, bytes)).ok_or(SendError::Full);
        }
        if bytes.len() > output.room() {
            return Err(SendError::Full);
        }
        output.push(bytes);
        self.table.schedule(id.index());
        Ok(())
    }

    #[inline]
    fn room(&self, id: ConnectionId) -> usize {
        let room = self.table.get(id).filter(|it| it.flags.error.is_none()).map_or(0, |it| it.output.room());
        if self.encrypted.contains(id) { self.encrypted.room(id, room) } else { room }
    }

    #[inline]
    fn queued(&self, id: ConnectionId) -> usize {
        self.table
            .get(id)
            .filter(|it| it.flags.error.is_none())
            .map_or(0, |it| it.output.len() + self.encrypted.unsent(id))
    }

    #[inline]
    fn flush(&mut self) {
        self.encrypted.flush(&mut self.table);
        while !self.table.due.is_empty() {
            self.update_due();
        }
    }

    fn close(&mut self, id: ConnectionId) {
        self.encrypted.close(&mut self.table, id, true);
        let Some(connection) = self.table.get_mut(id) else { return };
        connection.phase = Phase::Draining;
        connection.input.consume(usize::MAX);
        self.table.schedule(id.index());
        if self.closing.len() == self.closing.capacity() {
            let table = &self.table;
            self.closing.retain(|&(_, id)| table.id(id.index()) == id);
        }
        self.closing.push_back((self.driver.clock().saturating_add(self.table.options.linger), id));
    }

    fn abort(&mut self, id: ConnectionId) {
        self.encrypted.close(&mut self.table, id, false);
        if self.table.get(id).is_some() {
            self.release(id.index(), true);
        }
    }

    fn wait(&mut self, timeout: Duration) {
        self.flush();
        if self.table.events.is_empty() {
            let expiry =
                self.closing.front().map(|(deadline, _)| deadline.saturating_sub(self.driver.clock()));
            self.driver.wait(expiry.map_or(timeout, |expiry| expiry.min(timeout)));
        }
    }

    fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.driver.watch(sleeper)
    }
}

impl std::fmt::Debug for Tcp {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Tcp").field("backend", &self.backend).finish_non_exhaustive()
    }
}
