//! The state of all connections, which is the same on every back end.
//!
//! The caller changes it through [`Tcp`](super::Tcp). A driver reports what the network did, and reads from
//! a [`Connection`] what it should do next.

use std::collections::VecDeque;
use std::io::ErrorKind;
use std::net::SocketAddr;

use super::buffers::{Input, Output};
use crate::sys::Tally;
use crate::{ConnectionId, Event, ListenerId, StreamOptions};

/// Whether the caller still has the connection.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Phase {
    /// Free, or with the driver until its last request has completed.
    #[default]
    Released,
    Open,
    /// Closed by the caller, and sending what is queued.
    Draining,
    /// All is sent. Waiting for the peer to finish keeps a reset from overtaking the last bytes.
    Lingering,
}

#[derive(Default)]
pub(crate) struct Connection {
    pub(crate) input: Input,
    pub(crate) output: Output,
    pub(super) generation: u32,
    pub(super) phase: Phase,
    pub(super) flags: Flags,
}

#[derive(Default)]
pub(super) struct Flags {
    connecting: bool,
    /// No more input will come.
    pub(super) ended: bool,
    pub(super) error: Option<ErrorKind>,
    pub(super) paused: bool,
    /// An `Event::Data` is in the queue.
    announced: bool,
    /// The `Event::Closed` waits for a resume.
    end_withheld: bool,
    /// The slot is in the list of those that need the driver.
    pub(super) due: bool,
    /// The connection uses TLS, and has decrypted input that the caller has not consumed.
    pub(super) has_plaintext: bool,
}

impl Connection {
    pub(crate) fn is_connecting(&self) -> bool {
        self.flags.connecting && self.is_usable()
    }

    /// Returns whether more input may come, even if there is no room for it now.
    pub(crate) fn is_receiving(&self) -> bool {
        self.is_usable() && !self.flags.connecting && !self.flags.ended
    }

    pub(crate) fn wants_read(&self) -> bool {
        self.is_receiving() && !self.input.is_full()
    }

    pub(crate) fn wants_write(&self) -> bool {
        self.output.len() > 0 && self.is_usable() && !self.flags.connecting
    }

    fn is_usable(&self) -> bool {
        self.phase != Phase::Released && self.flags.error.is_none()
    }
}

pub(crate) struct Table {
    pub(super) options: StreamOptions,
    pub(crate) slots: Vec<Connection>,
    free: Vec<u32>,
    pub(super) events: VecDeque<Event>,
    /// The slots that need the driver.
    pub(super) due: Vec<u32>,
    refusals: Tally,
}

impl Table {
    pub(super) fn new(options: StreamOptions) -> Self {
        let count = options.max_connections;
        Self {
            options,
            slots: std::iter::repeat_with(Connection::default).take(count).collect(),
            free: (0..count as u32).rev().collect(),
            events: VecDeque::with_capacity(3 * count),
            due: Vec::with_capacity(count),
            refusals: Tally::default(),
        }
    }

    pub(super) fn id(&self, slot: usize) -> ConnectionId {
        ConnectionId { slot: slot as u32, generation: self.slots[slot].generation }
    }

    /// Returns the connection, if the caller has not closed it.
    #[inline]
    pub(super) fn get(&self, id: ConnectionId) -> Option<&Connection> {
        self.slots.get(id.index()).filter(|it| it.generation == id.generation && it.phase == Phase::Open)
    }

    #[inline]
    pub(super) fn get_mut(&mut self, id: ConnectionId) -> Option<&mut Connection> {
        self.slots.get_mut(id.index()).filter(|it| it.generation == id.generation && it.phase == Phase::Open)
    }

    /// Takes a free slot.
    pub(super) fn open(&mut self, connecting: bool) -> Option<usize> {
        let slot = self.free.pop()? as usize;
        let connection = &mut self.slots[slot];
        if connection.output.capacity() == 0 {
            connection.input = Input::new(self.options.receive_bytes);
            connection.output = Output::new(self.options.send_bytes);
        }
        connection.generation = connection.generation.wrapping_add(1);
        connection.phase = Phase::Open;
        connection.flags = Flags { connecting, due: connection.flags.due, ..Flags::default() };
        self.schedule(slot);
        Some(slot)
    }

    /// Takes back a released slot, once the kernel no longer refers to it.
    pub(crate) fn free(&mut self, slot: usize) {
        let connection = &mut self.slots[slot];
        connection.phase = Phase::Released;
        connection.input.consume(usize::MAX);
        connection.output.consume(connection.output.len());
        self.free.push(slot as u32);
    }

    /// Has the driver look at `slot` in the next flush or poll.
    #[inline]
    pub(crate) fn schedule(&mut self, slot: usize) {
        if !std::mem::replace(&mut self.slots[slot].flags.due, true) {
            self.due.push(slot as u32);
        }
    }

    /// Returns a slot for a new peer, or `None` if the driver must turn it away.
    pub(crate) fn accepted(&mut self, listener: usize, peer: SocketAddr) -> Option<usize> {
        let Some(slot) = self.open(false) else {
            let limit = self.options.max_connections;
            self.refusals.warn(format_args!("refused {peer}: all {limit} connections are in use"));
            return None;
        };
        let (connection, listener) = (self.id(slot), ListenerId(listener as u32));
        self.events.push_back(Event::Accepted { connection, listener, peer });
        Some(slot)
    }

    pub(crate) fn connected(&mut self, slot: usize) {
        self.slots[slot].flags.connecting = false;
        self.events.push_back(Event::Connected(self.id(slot)));
        self.schedule(slot);
    }

    /// `count` bytes were read into the input's spare room.
    #[inline]
    pub(crate) fn received(&mut self, slot: usize, count: usize) {
        self.slots[slot].input.filled(count);
        self.announce(slot);
    }

    /// Copies in as much of `bytes` as fits, and returns how much that is.
    #[inline]
    pub(crate) fn deliver(&mut self, slot: usize, bytes: &[u8]) -> usize {
        let mut taken = 0;
        while taken < bytes.len() && !self.slots[slot].input.is_full() {
            let spare = self.slots[slot].input.spare();
            let count = spare.len().min(bytes.len() - taken);
            spare[..count].copy_from_slice(&bytes[taken..][..count]);
            self.received(slot, count);
            taken += count;
        }
        taken
    }

    #[inline]
    pub(super) fn announce(&mut self, slot: usize) {
        let flags = &mut self.slots[slot].flags;
        if !flags.paused && !std::mem::replace(&mut flags.announced, true) {
            self.events.push_back(Event::Data(self.id(slot)));
        }
    }

    /// The kernel took `count` bytes from the front of the output.
    #[inline]
    pub(crate) fn sent(&mut self, slot: usize, count: usize) {
        let connection = &mut self.slots[slot];
        connection.output.consume(count);
        if connection.phase == Phase::Draining && connection.output.len() == 0 {
            self.schedule(slot);
        }
    }

    /// The peer finished sending or, with an error, the connection broke.
    pub(crate) fn ended(&mut self, slot: usize, error: Option<ErrorKind>) {
        let flags = &mut self.slots[slot].flags;
        flags.error = flags.error.or(error);
        if !std::mem::replace(&mut flags.ended, true) {
            self.events.push_back(Event::Closed { connection: self.id(slot), error });
        }
        self.schedule(slot);
    }

    pub(super) fn resume(&mut self, id: ConnectionId) {
        let Some(connection) = self.get_mut(id) else { return };
        connection.flags.paused = false;
        let end = std::mem::take(&mut connection.flags.end_withheld).then_some(connection.flags.error);
        self.announce(id.index());
        self.events.extend(end.map(|error| Event::Closed { connection: id, error }));
    }

    /// Returns the next event that still applies.
    #[inline]
    pub(super) fn next_event(&mut self) -> Option<Event> {
        loop {
            let Some(event) = self.events.pop_front() else {
                // Back to the start of its memory, so that light traffic stays on one page.
                self.events.clear();
                return None;
            };
            let (Event::Accepted { connection: id, .. }
            | Event::Connected(id)
            | Event::Data(id)
            | Event::Closed { connection: id, .. }) = event;
            let Some(Connection { input, flags, .. }) = self.get_mut(id) else { continue };
            let unread = !input.unread().is_empty() || flags.has_plaintext;
            match event {
                Event::Data(_) => {
                    flags.announced = false;
                    if unread && !flags.paused {
                        return Some(event);
                    }
                }
                Event::Closed { .. } if unread && flags.paused => flags.end_withheld = true,
                // A resume came between the end and now, and its data must come first.
                Event::Closed { .. } if unread && flags.announced => self.events.push_back(event),
                _ => return Some(event),
            }
        }
    }
}
