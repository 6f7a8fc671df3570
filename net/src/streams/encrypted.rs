//! The connections that carry TLS. Their buffers in the [`Table`] hold ciphertext, and their plaintext is here.

use std::net::SocketAddr;

use super::table::Table;
use super::types::{ConnectionId, Event, ListenerId};
use crate::sys::Tally;
use crate::tls::{Cipher, TlsServer};

/// The most handshake steps between two polls. Each may take a signature's time.
const HANDSHAKES_PER_POLL: u32 = 1;
/// The part of a send queue that is kept for the headers of records and for a closing alert.
const RESERVED_BYTES: usize = 128;

struct Session {
    id: ConnectionId,
    peer: SocketAddr,
    cipher: Box<dyn Cipher>,
    received: Vec<u8>,
    /// Plaintext that the next flush encrypts, so that many small sends share one record.
    unsent: Vec<u8>,
    /// Whether the caller has been told that no more input will come.
    has_ended: bool,
    is_dirty: bool,
}

#[derive(Default)]
pub(super) struct Encrypted {
    servers: Vec<(ListenerId, TlsServer)>,
    /// By slot. It stays empty unless a listener uses TLS, so plain connections pay for one comparison.
    sessions: Vec<Option<Box<Session>>>,
    /// The slots that may have something to encrypt or to queue.
    dirty: Vec<usize>,
    handshakes: u32,
    failures: Tally,
}

impl Encrypted {
    pub(super) fn add_listener(&mut self, listener: ListenerId, server: &TlsServer) {
        self.servers.push((listener, server.clone()));
    }

    #[inline]
    pub(super) fn is_used(&self) -> bool {
        !self.servers.is_empty()
    }

    #[inline]
    pub(super) fn contains(&self, id: ConnectionId) -> bool {
        self.get(id).is_some()
    }

    #[inline]
    fn get(&self, id: ConnectionId) -> Option<&Session> {
        self.sessions.get(id.index())?.as_deref().filter(|session| session.id == id)
    }

    fn get_mut(&mut self, id: ConnectionId) -> Option<&mut Session> {
        self.sessions.get_mut(id.index())?.as_deref_mut().filter(|session| session.id == id)
    }

    #[inline]
    pub(super) fn begin_poll(&mut self) {
        self.handshakes = 0;
    }

    /// Sees an event before the caller does, and returns whether the caller should get it.
    pub(super) fn handle_event(&mut self, table: &mut Table, event: Event) -> bool {
        match event {
            Event::Accepted { connection: id, listener, peer } => {
                let Some((_, server)) = self.servers.iter().find(|(secured, _)| *secured == listener) else {
                    return true;
                };
                let session = Session {
                    id,
                    peer,
                    cipher: server.accept(),
                    received: Vec::new(),
                    unsent: Vec::new(),
                    has_ended: false,
                    is_dirty: false,
                };
                self.sessions.resize_with(self.sessions.len().max(id.index() + 1), || None);
                self.sessions[id.index()] = Some(Box::new(session));
                true
            }
            Event::Closed { connection: id, error } if self.contains(id) => {
                // The caller must be able to read all that was sent before the end.
                self.decrypt(table, id);
                self.get_mut(id).is_some_and(|session| {
                    !std::mem::replace(&mut session.has_ended, true) || error.is_some()
                })
            }
            _ => true,
        }
    }

    /// Decrypts all of a connection's ciphertext.
    fn decrypt(&mut self, table: &mut Table, id: ConnectionId) {
        let Some(session) = self.sessions[id.index()].as_deref_mut() else { return };
        let input = &mut table.slots[id.index()].input;
        if input.unread().is_empty() {
            return;
        }
        let outcome = if session.has_ended {
            Ok(false)
        } else {
            session.cipher.decrypt(input.unread(), &mut session.received)
        };
        input.consume(usize::MAX);
        table.schedule(id.index());
        if let Err(error) = &outcome {
            self.failures.warn(format_args!("TLS with {} failed: {error}", session.peer));
        }
        // After a failure the connection still closes in good order, so that the peer gets the alert.
        if outcome.unwrap_or(true) {
            table.events.push_back(Event::Closed { connection: id, error: None });
        }
        self.mark_dirty(id);
    }

    /// Takes a connection's plaintext for the caller to read. [`Encrypted::put_back`] must follow.
    pub(super) fn take_input(&mut self, table: &mut Table, id: ConnectionId) -> Vec<u8> {
        let Some(session) = self.get(id) else { return Vec::new() };
        let is_handshake = session.cipher.is_handshaking();
        if is_handshake && self.handshakes >= HANDSHAKES_PER_POLL {
            table.announce(id.index());
        } else if session.received.len() < table.options.receive_bytes {
            self.handshakes += u32::from(is_handshake);
            self.decrypt(table, id);
        }
        self.get_mut(id).map_or_else(Vec::new, |session| std::mem::take(&mut session.received))
    }

    pub(super) fn put_back(
        &mut self,
        table: &mut Table,
        id: ConnectionId,
        mut input: Vec<u8>,
        consumed: usize,
    ) {
        let Some(session) = self.get_mut(id) else { return };
        input.drain(..consumed.min(input.len()));
        let connection = &mut table.slots[id.index()];
        connection.flags.has_plaintext = !input.is_empty();
        session.received = input;
        if consumed > 0 && !connection.input.unread().is_empty() {
            table.announce(id.index());
        }
    }

    /// Returns how much plaintext fits, given the room in the connection's send queue.
    pub(super) fn room(&self, id: ConnectionId, queue_room: usize) -> usize {
        let Some(session) = self.get(id).filter(|session| !session.cipher.has_output()) else { return 0 };
        queue_room.saturating_sub(session.unsent.len() + RESERVED_BYTES + queue_room / 512)
    }

    /// Returns how much plaintext waits for the next flush.
    #[inline]
    pub(super) fn unsent(&self, id: ConnectionId) -> usize {
        self.get(id).map_or(0, |session| session.unsent.len())
    }

    pub(super) fn send(&mut self, id: ConnectionId, bytes: &[u8]) {
        self.get_mut(id).into_iter().for_each(|session| session.unsent.extend_from_slice(bytes));
        self.mark_dirty(id);
    }

    fn mark_dirty(&mut self, id: ConnectionId) {
        if self.get_mut(id).is_some_and(|session| !std::mem::replace(&mut session.is_dirty, true)) {
            self.dirty.push(id.index());
        }
    }

    /// Encrypts what has been sent, and moves as much as fits to the send queues.
    #[inline]
    pub(super) fn flush(&mut self, table: &mut Table) {
        if !self.dirty.is_empty() {
            self.dirty
                .retain(|slot| self.sessions[*slot].as_mut().is_some_and(|session| session.flush(table)));
        }
    }

    /// Forgets a connection. With `is_orderly`, it first queues the last plaintext and a closing alert.
    pub(super) fn close(&mut self, table: &mut Table, id: ConnectionId, is_orderly: bool) {
        if let Some(session) = self.get_mut(id).filter(|_| is_orderly) {
            session.flush(table);
            session.cipher.close();
            session.flush(table);
        }
        if self.contains(id) {
            self.sessions[id.index()] = None;
        }
    }
}

impl Session {
    /// Returns whether ciphertext is left over for lack of room.
    fn flush(&mut self, table: &mut Table) -> bool {
        self.cipher.encrypt(&self.unsent);
        self.unsent.clear();
        let output = &mut table.slots[self.id.index()].output;
        self.cipher.write_output(&mut |bytes| {
            let len = bytes.len().min(output.room());
            output.push(&bytes[..len]);
            len
        });
        table.schedule(self.id.index());
        self.is_dirty = self.cipher.has_output();
        self.is_dirty
    }
}
