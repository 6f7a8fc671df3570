//! Opens connections, enforces their time limits, and closes them.

use std::net::SocketAddr;

use buttonwood_core::{CancelReason, SymbolId};
use buttonwood_net::{ConnectionId, ListenerId, Streams};

use super::connection::{Closing, Connection, find};
use super::gateway::Gateway;
use crate::activity::{Subject, Topic};
use crate::authenticator::Peer;
use crate::note;
use crate::session::{CloseReason, Session};
use crate::state::GatewayState;

const SWEEP_NS: u64 = 100_000_000;

impl<N: Streams> Gateway<N> {
    /// Stops reading, and closes each connection once it has been sent its last reports. The caller keeps
    /// making passes until [`is_stopped`](Self::is_stopped) returns `true`.
    ///
    /// With `is_final`, clients are told that the day and its sessions have ended. Without it, they can resume
    /// their sessions after a restart.
    pub fn shut_down(&mut self, is_final: bool) {
        if std::mem::replace(&mut self.is_stopping, true) {
            return;
        }
        self.state.dispatcher.barrier(&[if is_final { note::DAY_ENDED } else { note::UNSOLICITED }]);
        for index in 0..self.connections.len() {
            let Some(conn) = self.connections[index].as_mut().filter(|conn| conn.closing.is_none()) else {
                continue;
            };
            conn.call(&mut self.net, &mut self.state, |session, cx| {
                session.handle_shutdown(&mut self.shared, cx, is_final)
            });
            let connection = conn.peer.connection;
            self.close_gracefully(connection, CloseReason::Normal("the exchange is stopping"));
        }
    }

    pub(super) fn accept(&mut self, connection: ConnectionId, listener: ListenerId, address: SocketAddr) {
        let protocol = self.listeners.iter().find(|(id, _)| *id == listener).map(|(_, protocol)| *protocol);
        let Some(protocol) = protocol.filter(|_| !self.is_stopping) else {
            return self.net.abort(connection);
        };
        if !self.make_room() {
            let subject = Subject { account: None, protocol: Some(protocol), peer: Some(address.ip()) };
            let cause = format_args!("refused a connection: `max_connections` are logged in");
            self.state.dispatcher.activity.log(Topic::FailedLogins, "disconnect", subject, cause);
            return self.net.abort(connection);
        }
        if self.connections.len() <= connection.index() {
            self.connections.resize_with(connection.index() + 1, || None);
        }
        let peer = Peer::new(connection, address, protocol, self.state.clock_ns);
        self.connections[connection.index()] = Some(Connection::new(peer, self.state.clock_ns));
        self.state.counters.connections += 1;
    }

    /// At the limit, closes the oldest connection that has not logged in, so that idle ones keep nobody out.
    fn make_room(&mut self) -> bool {
        if self.state.counters.connections < self.state.durable.options.max_connections.into() {
            return true;
        }
        let anonymous = self.connections.iter().flatten().filter(|conn| conn.peer.session.is_none());
        let Some(oldest) = anonymous.min_by_key(|conn| conn.opened_ns) else { return false };
        self.reset(
            oldest.peer.connection,
            CloseReason::Fault("it had not logged in, and its place was needed"),
        );
        true
    }

    /// Sends heartbeats and checks time limits.
    #[cold]
    pub(super) fn sweep(&mut self) {
        let clock_ns = self.state.clock_ns;
        self.next_sweep_ns = clock_ns + SWEEP_NS;
        self.has_progressed = true;
        self.state.dispatcher.activity.renew_allowances();
        for index in 0..self.connections.len() {
            let Some(conn) = &mut self.connections[index] else { continue };
            let connection = conn.peer.connection;
            if conn.is_ready {
                conn.peer.received_ns = clock_ns;
            }
            if let Some(cause) =
                conn.expired_timeout(&self.state.durable.options, self.net.queued(connection), clock_ns)
            {
                self.reset(connection, CloseReason::Fault(cause));
            } else if conn.closing.is_none()
                && let Err(reason) = conn.call(&mut self.net, &mut self.state, |session, cx| {
                    session.handle_tick(&mut self.shared, cx)
                })
            {
                self.close_gracefully(connection, reason);
            }
        }
    }

    /// Ends a connection after it has been sent the answers to all of its requests.
    pub(super) fn close_gracefully(&mut self, connection: ConnectionId, reason: CloseReason) {
        if let Some(conn) = find(&mut self.connections, connection) {
            stop_reading(&mut self.state, conn, reason);
            self.retry_later(connection);
            self.has_progressed = true;
        }
    }

    /// Ends a connection now. Its reports wait for its next login.
    pub(super) fn reset(&mut self, connection: ConnectionId, reason: CloseReason) {
        if let Some(conn) = find(&mut self.connections, connection) {
            stop_reading(&mut self.state, conn, reason);
            self.remove(connection);
        }
        self.net.abort(connection);
    }

    /// Makes a later flush try to write to the connection.
    pub(super) fn retry_later(&mut self, connection: ConnectionId) {
        if let Some(conn) = find(&mut self.connections, connection)
            && !std::mem::replace(&mut conn.is_backlogged, true)
        {
            self.backlog.push_back(connection);
        }
    }

    pub(super) fn remove(&mut self, connection: ConnectionId) {
        let Some(conn) = self.connections[connection.index()].take() else { return };
        if let Some(session) = conn.peer.session {
            self.state.authenticator.detach(session, &self.state.dispatcher);
        }
        self.state.counters.connections -= 1;
    }
}

/// Counts and logs a login.
#[cold]
pub(super) fn record_login(state: &mut GatewayState, peer: &Peer) {
    let Some(session) = peer.session else { return };
    let activity = &mut state.dispatcher.activity;
    state.counters.logins += 1;
    activity.counters[session.account].logins += 1;
    let subject = activity.subject(&state.durable.manager.accounts, session.account, session.protocol);
    activity.log(Topic::Sessions, "login", subject, format_args!("logged in"));
}

/// Counts and logs the end of a connection, and cancels its account's orders if the account asks for that.
fn stop_reading(state: &mut GatewayState, conn: &mut Connection, reason: CloseReason) {
    if conn.closing.is_some() {
        return;
    }
    let Peer { named, session, protocol, address, .. } = conn.peer;
    let manager = &state.durable.manager;
    let activity = &mut state.dispatcher.activity;
    let account = named.map(|account| manager.accounts[account].name.as_str());
    let subject = Subject { account, protocol: Some(protocol), peer: Some(address.ip()) };
    state.counters.cut_off += u64::from(!matches!(reason, CloseReason::Normal(_)));
    match reason {
        CloseReason::LoginFailed(cause) => {
            state.counters.failed_logins += 1;
            named.into_iter().for_each(|account| activity.counters[account].failed_logins += 1);
            activity.log(
                Topic::FailedLogins,
                "login_failed",
                subject,
                format_args!("refused a login: {cause}"),
            );
        }
        CloseReason::Fault(cause) => {
            let topic = if session.is_some() { Topic::Disconnects } else { Topic::FailedLogins };
            activity.log(topic, "disconnect", subject, format_args!("closing a connection: {cause}"));
        }
        CloseReason::Normal(cause) if session.is_some() => {
            activity.log(Topic::Sessions, "logout", subject, format_args!("a session has ended: {cause}"));
        }
        CloseReason::Normal(_) => {}
    }
    if let Some(session) = session.filter(|session| manager.accounts[session.account].cancel_on_disconnect) {
        state.dispatcher.cancel_all(manager, session.account, SymbolId::ALL, CancelReason::Disconnected);
    }
    conn.closing = Some(Closing { last_batch: state.dispatcher.latest(), since_ns: state.clock_ns });
}
