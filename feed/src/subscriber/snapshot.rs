//! The GLIMPSE client.

use std::io;
use std::net::SocketAddr;

use buttonwood_net::soup::{Client, Login};
use buttonwood_net::{ConnectionId, Event, Sleeper, Streams};

use super::subscription::Subscription;
use crate::channel::Channel;
use crate::glimpse;
use crate::handler::{Handler, Update};
use crate::mold::{Blocks, Session};

const RETRY_NS: u64 = 500_000_000;
/// This is enough for some 25 million orders.
const MAX_SNAPSHOT_BYTES: usize = 1 << 30;

/// One connection's progress. Nothing is delivered until the snapshot is whole.
struct Attempt {
    connection: ConnectionId,
    client: Client,
    /// The session that the handler had when the attempt began.
    session: Option<Session>,
    blocks: Vec<u8>,
}

pub(super) struct SnapshotClient<S> {
    streams: S,
    server: SocketAddr,
    subscription: Subscription,
    attempt: Option<Attempt>,
    retry_at_ns: u64,
    failure: Option<(io::ErrorKind, String)>,
}

fn client(subscription: &Subscription) -> io::Result<Client> {
    let login = Login {
        user: subscription.glimpse_user.as_bytes(),
        password: subscription.glimpse_password.as_bytes(),
        session: if subscription.channel == Channel::Quotes { glimpse::QUOTES_SESSION } else { b"" },
        sequence: 1,
    };
    Client::new(login).map_err(|error| io::Error::new(io::ErrorKind::InvalidInput, error))
}

impl<S: Streams> SnapshotClient<S> {
    pub(super) fn new(server: SocketAddr, subscription: &Subscription, streams: S) -> io::Result<Self> {
        client(subscription)?;
        Ok(Self {
            streams,
            server,
            subscription: subscription.clone(),
            attempt: None,
            retry_at_ns: 0,
            failure: None,
        })
    }

    pub(super) fn failure(&self) -> Option<&str> {
        self.failure.as_ref().map(|(_, text)| text.as_str())
    }

    pub(super) fn is_refused(&self) -> bool {
        matches!(self.failure, Some((io::ErrorKind::PermissionDenied, _)))
    }

    pub(super) fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.streams.watch(sleeper)
    }

    #[inline]
    pub(super) fn poll(
        &mut self,
        now_ns: u64,
        handler: &mut Handler,
        sink: &mut impl FnMut(Update<'_>),
    ) -> usize {
        let began_in = self.attempt.as_ref().and_then(|attempt| attempt.session);
        if !handler.wants_snapshot() || began_in.is_some_and(|session| Some(session) != handler.session()) {
            self.disconnect();
            self.failure = None;
        }
        // The streams are polled a little past an attempt, so that its connection is wound up.
        if !handler.wants_snapshot() && now_ns >= self.retry_at_ns {
            return 0;
        }
        let work = self.streams.poll();
        match self.advance(now_ns, handler) {
            Ok(None) => {}
            Ok(Some(next_sequence)) => {
                if let Some(attempt) = self.disconnect() {
                    handler.handle_snapshot(now_ns, Blocks::new(&attempt.blocks), next_sequence, sink);
                }
            }
            Err(error) => {
                self.disconnect();
                self.failure = Some((error.kind(), format!("no snapshot from {}: {error}", self.server)));
            }
        }
        work
    }

    fn disconnect(&mut self) -> Option<Attempt> {
        let attempt = self.attempt.take()?;
        self.streams.abort(attempt.connection);
        Some(attempt)
    }

    /// Gives the first live message's number once the snapshot is whole.
    fn advance(&mut self, now_ns: u64, handler: &Handler) -> io::Result<Option<u64>> {
        if self.attempt.is_none() && handler.wants_snapshot() && now_ns >= self.retry_at_ns {
            self.retry_at_ns = now_ns.saturating_add(RETRY_NS);
            let client = client(&self.subscription)?;
            self.attempt = Some(Attempt {
                connection: self.streams.connect(self.server)?,
                client,
                session: handler.session(),
                blocks: Vec::new(),
            });
        }
        let Some(attempt) = &mut self.attempt else { return Ok(None) };
        self.retry_at_ns = now_ns.saturating_add(RETRY_NS);
        let mut closed = None;
        while let Some(event) = self.streams.next_event() {
            if let Event::Closed { connection, error } = event
                && connection == attempt.connection
            {
                closed = Some(error.unwrap_or(io::ErrorKind::UnexpectedEof));
            }
        }
        self.streams.receive(attempt.connection, |_, bytes| {
            attempt.client.receive(bytes);
            bytes.len()
        });
        if let Some(next_sequence) = attempt.read()? {
            return Ok(Some(next_sequence));
        }
        if let Some(kind) = closed {
            return Err(kind.into());
        }
        attempt.client.tick(now_ns).map_err(io::Error::other)?;
        let outgoing = attempt.client.outgoing();
        if !outgoing.is_empty() && self.streams.send(attempt.connection, outgoing).is_ok() {
            attempt.client.sent(outgoing.len());
            self.streams.flush();
        }
        Ok(None)
    }
}

impl Attempt {
    fn read(&mut self) -> io::Result<Option<u64>> {
        while let Some(message) = self.client.next_message().map_err(glimpse::explain)? {
            if message.first() == Some(&b'G') {
                let next_sequence = glimpse::next_sequence(message);
                return next_sequence
                    .map(Some)
                    .ok_or_else(|| io::Error::other("its end has no sequence number"));
            }
            if self.blocks.len() > MAX_SNAPSHOT_BYTES {
                return Err(io::Error::other("it is larger than 1 GiB"));
            }
            self.blocks.extend_from_slice(&(message.len() as u16).to_be_bytes());
            self.blocks.extend_from_slice(message);
        }
        Ok(None)
    }
}
