//! The connection loop, which is the same for every protocol.

mod door;
mod hall;
mod link;
mod protocols;
mod queues;
mod seam;
mod turns;

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::io;
use std::net::SocketAddr;

use buttonwood_core::{Action, CancelReason, Command, Record, Time};
use buttonwood_net::{ConnectionId, Event, ListenerId, StreamOptions, Streams};

use door::Visitor;
use hall::Hall;
use link::Link;
use protocols::AnySession;
use queues::Queues;
pub(crate) use seam::{Context, Hangup, Login, Session, Step};

use crate::config::Config;
use crate::desk::{Protocol, note};
use crate::intake::{Sink, Ticket};
use crate::ledger::Ledger;
use crate::routing::Router;
use crate::warm;

/// Connections kept back from clients, for routes and for those that are still closing.
const SPARE_CONNECTIONS: usize = 320;
/// The most orders that one poll cancels for their age.
const EXPIRIES_PER_POLL: usize = 64;

/// What a gateway has done since it was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// Clients' connections that are open now.
    pub connections: u64,
    /// Logins accepted.
    pub logins: u64,
    /// Logins with a wrong name or password.
    pub failed_logins: u64,
    /// Orders, cancels and other requests read.
    pub requests: u64,
    /// Connections closed for a fault or for breaking a limit.
    pub cut_off: u64,
    /// Routes that wait for another market's answer.
    pub open_routes: u64,
}

/// Order entry as a stage, with no thread or clock of its own.
///
/// One pass is [`poll`](Self::poll), then [`follow`](Self::follow) for each record that the log has
/// released, then [`flush`](Self::flush). It needs a pass at least every 100 ms.
pub struct Gateway<N> {
    net: N,
    hall: Hall,
    router: Router,
    listeners: Vec<(ListenerId, Protocol)>,
    /// By connection index.
    links: Vec<Option<Link>>,
    ready: Queues,
    asleep: BinaryHeap<Reverse<(u64, ConnectionId)>>,
    /// Links with more to send than there was room for, or that are closing.
    backlog: VecDeque<ConnectionId>,
    /// How many of those have not been tried since the last progress.
    retries_due: usize,
    has_progressed: bool,
    /// How many times something was queued since the last flush.
    writes: usize,
    /// Nothing is read until this has come back, and with it the day's opening batches.
    opening: Ticket,
    next_sweep_ns: u64,
    is_stopping: bool,
}

impl Config {
    /// The limits to open the gateway's [`Streams`] with.
    pub fn stream_options(&self) -> StreamOptions {
        let max_connections = self.options.max_connections as usize + SPARE_CONNECTIONS;
        StreamOptions { max_connections, ..StreamOptions::default() }
    }
}

impl<N: Streams> Gateway<N> {
    /// A gateway that carries on from `ledger`, which must have been made from the same `config`.
    pub fn new(config: &Config, ledger: Ledger, net: N) -> Self {
        let connections = config.stream_options().max_connections;
        let mut hall = Hall::new(ledger);
        let Hall { ledger, intake, .. } = &mut hall;
        for (account, settings) in ledger.desk.accounts.iter() {
            // A restart is a disconnect, and a crash may have come between a kill and its cancels.
            if ledger.desk.is_blocked(account) {
                intake.cancel_all(&ledger.desk, account, CancelReason::Supervisor);
            } else if settings.cancel_on_disconnect {
                intake.cancel_all(&ledger.desk, account, CancelReason::Disconnected);
            }
        }
        let opening = intake.barrier(note::DAY_BEGUN);
        Self {
            net,
            router: Router::new(config, &hall.ledger.routes),
            hall,
            listeners: Vec::new(),
            links: Vec::with_capacity(connections),
            ready: Queues::new(connections),
            asleep: warm::vec(2 * connections).into(),
            backlog: warm::vec(2 * connections).into(),
            retries_due: 0,
            has_progressed: false,
            writes: 0,
            opening,
            next_sweep_ns: 0,
            is_stopping: false,
        }
    }

    /// Takes clients of `protocol` at `address`, and gives the address in use.
    pub fn listen(&mut self, protocol: Protocol, address: SocketAddr) -> io::Result<SocketAddr> {
        let (listener, address) = self.net.listen(address)?;
        self.listeners.push((listener, protocol));
        Ok(address)
    }

    /// Reads a bounded number of requests and pushes their batches, and says how much work that was.
    pub fn poll(&mut self, now: Time, sink: &mut impl Sink) -> usize {
        self.set_time(now);
        let mut work = self.net.poll();
        while let Some(event) = self.net.next_event() {
            work += 1;
            if !self.router.take_event(event, &mut self.net, self.hall.clock_ns) {
                self.take_event(event);
            }
        }
        self.has_progressed |= work > 0;
        if self.hall.intake.has_returned(self.opening) {
            work += self.read_turns() + self.expire_orders();
            let Hall { ledger, intake, clock_ns, .. } = &mut self.hall;
            work += self.router.poll(&mut self.net, ledger, intake, *clock_ns);
        }
        if self.hall.clock_ns >= self.next_sweep_ns {
            self.sweep();
        }
        work + self.hall.intake.drain(sink)
    }

    /// Takes the next record that the log has released.
    #[inline]
    pub fn follow(&mut self, record: &Record) {
        let Hall { ledger, intake, shared, .. } = &mut self.hall;
        ledger.follow(record);
        if intake.follow(record) {
            shared.batch_returned(intake);
            self.has_progressed = true;
        }
    }

    /// Sends the reports that following has made, and says how much work that was.
    pub fn flush(&mut self, now: Time) -> usize {
        self.set_time(now);
        let work = self.write_turns();
        self.hall.ledger.store.spill();
        work
    }

    /// While set, new orders and replaces are rejected for want of room in the journal. Cancels go on.
    pub fn set_refusing(&mut self, is_refusing: bool) {
        self.hall.intake.set_refusing(is_refusing);
    }

    /// Says how far the exchange's clock has been set ahead of the true time, as for a rehearsal. FIX
    /// sessions keep the true time, since clients check it against their own.
    pub fn set_clock_lead_ns(&mut self, lead_ns: i64) {
        self.hall.shared.fix.clock_lead_ns = lead_ns;
    }

    /// Stops reading, and closes each connection once it has been sent its last reports.
    /// Keep making passes until [`is_stopped`](Self::is_stopped).
    ///
    /// With `is_final`, clients are told that the day and its sessions have ended. Without, they may carry on
    /// after a restart.
    pub fn shut_down(&mut self, is_final: bool) {
        if std::mem::replace(&mut self.is_stopping, true) {
            return;
        }
        self.hall.intake.barrier(if is_final { note::DAY_ENDED } else { note::UNASKED });
        for index in 0..self.links.len() {
            let Some(link) = self.links[index].as_mut().filter(|link| link.closing.is_none()) else {
                continue;
            };
            self.hall.call(&mut self.net, link, |session, shared, cx| session.stop(shared, cx, is_final));
            let connection = link.visitor.connection;
            self.hang_up(connection, Hangup::Logout);
        }
    }

    /// Whether a shutdown is complete: every batch has come back and every client's connection is closed.
    pub fn is_stopped(&self) -> bool {
        self.is_stopping
            && self.hall.counters.connections == 0
            && self.hall.intake.has_returned(self.hall.intake.latest())
    }

    /// What it has done so far.
    pub fn counters(&self) -> Counters {
        let Hall { door, ledger, counters, .. } = &self.hall;
        Counters {
            logins: door.logins,
            failed_logins: door.failed_logins,
            open_routes: ledger.routes.len() as u64,
            ..*counters
        }
    }

    /// Its connections, to wait on.
    pub fn net(&self) -> &N {
        &self.net
    }

    /// Its durable state.
    pub fn ledger(&self) -> &Ledger {
        &self.hall.ledger
    }

    /// Closes its sockets and gives back its durable state.
    pub fn into_ledger(self) -> Ledger {
        self.hall.ledger
    }

    #[inline]
    fn set_time(&mut self, now: Time) {
        self.hall.clock_ns += now.0.saturating_sub(self.hall.now.0);
        self.hall.now = now;
    }

    fn take_event(&mut self, event: Event) {
        match event {
            Event::Accepted { connection, listener, peer } => self.accept(connection, listener, peer),
            Event::Data(connection) => self.make_ready(connection),
            Event::Closed { connection, error: None } => self.input_ended(connection),
            Event::Closed { connection, error: Some(_) } => self.reset(connection, Hangup::Logout),
            Event::Connected(_) => {}
        }
    }

    fn accept(&mut self, connection: ConnectionId, listener: ListenerId, peer: SocketAddr) {
        let protocol = self.listeners.iter().find(|(id, _)| *id == listener).map(|(_, protocol)| *protocol);
        let Some(protocol) = protocol.filter(|_| !self.is_stopping && self.make_room()) else {
            return self.net.abort(connection);
        };
        if self.links.len() <= connection.index() {
            self.links.resize_with(connection.index() + 1, || None);
        }
        let visitor = Visitor::new(connection, peer.ip(), self.hall.clock_ns);
        self.links[connection.index()] =
            Some(Link::new(visitor, AnySession::new(protocol), self.hall.clock_ns));
        self.hall.counters.connections += 1;
    }

    /// Strangers who hold connections open must not keep clients out.
    fn make_room(&mut self) -> bool {
        if self.hall.counters.connections < self.hall.ledger.options.max_connections.into() {
            return true;
        }
        let strangers = self.links.iter().flatten().filter(|link| link.visitor.seat.is_none());
        let oldest = strangers.min_by_key(|link| link.opened_ns).map(|link| link.visitor.connection);
        oldest
            .map(|oldest| self.reset(oldest, Hangup::Fault("it had not logged in, and its place was needed")))
            .is_some()
    }

    fn expire_orders(&mut self) -> usize {
        let Hall { ledger, intake, now, .. } = &mut self.hall;
        for count in 0..EXPIRIES_PER_POLL {
            let is_due = !self.is_stopping && !intake.is_full();
            let Some((symbol, order)) = is_due.then(|| ledger.desk.next_expired(*now)).flatten() else {
                return count;
            };
            intake.log(
                &[],
                Some(Command::new(symbol, Action::Cancel { order, reason: CancelReason::Expired })),
            );
        }
        EXPIRIES_PER_POLL
    }
}
