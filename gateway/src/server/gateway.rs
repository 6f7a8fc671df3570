//! The gateway's state and its public interface, apart from the passes that `scheduler` makes.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::io;
use std::net::SocketAddr;

use buttonwood_core::{CancelReason, Record, SymbolId};
use buttonwood_net::{ConnectionId, ListenerId, StreamOptions, Streams, TlsServer};

use super::connection::Connection;
use super::protocols::Shared;
use super::read_queues::ReadQueues;
use crate::accounts::Protocol;
use crate::config::Config;
use crate::control::{Controller, Runner};
use crate::dispatch::BatchId;
use crate::durable::DurableState;
use crate::routing::Router;
use crate::state::{Counters, GatewayState};
use crate::{note, prefault};

/// Connections kept back from clients, for routes and for those that are still closing.
const SPARE_CONNECTIONS: usize = 320;

/// Order entry as a stage, with no clock of its own.
///
/// One pass is [`poll`](Self::poll), then [`handle_record`](Self::handle_record) for each record that the
/// journal has released, then [`flush`](Self::flush). It needs a pass at least every 100 ms.
pub struct Gateway<N> {
    pub(super) net: N,
    pub(super) state: GatewayState,
    pub(super) shared: Shared,
    pub(super) router: Router,
    pub(super) control: Runner,
    /// The TLS settings for OUCH and for FIX.
    tls: [Option<TlsServer>; 2],
    pub(super) listeners: Vec<(ListenerId, Protocol)>,
    /// The clients' connections, by [`ConnectionId::index`].
    pub(super) connections: Vec<Option<Connection>>,
    pub(super) ready: ReadQueues,
    /// The connections that have input and may not be read yet: when each is due, and when it was opened.
    pub(super) asleep: BinaryHeap<Reverse<(u64, u64, ConnectionId)>>,
    /// The connections that are closing, or that had more to send than there was room for.
    pub(super) backlog: VecDeque<ConnectionId>,
    /// How many of those have not been tried since the last progress.
    pub(super) retries_due: usize,
    pub(super) has_progressed: bool,
    /// How many times output was queued since the last flush.
    pub(super) writes: usize,
    /// Nothing is read until this batch has come back, and with it the day's opening batches.
    pub(super) opening: BatchId,
    pub(super) next_sweep_ns: u64,
    pub(super) is_stopping: bool,
}

impl Config {
    /// Returns the limits with which to open the gateway's [`Streams`].
    pub fn stream_options(&self) -> StreamOptions {
        let max_connections = self.options.max_connections as usize + SPARE_CONNECTIONS;
        StreamOptions { max_connections, ..StreamOptions::default() }
    }
}

impl<N: Streams> Gateway<N> {
    /// Returns a gateway that carries on from `durable`, which must have been made from the same `config`.
    ///
    /// Its first batches cancel the orders of blocked accounts and of those with `cancel_on_disconnect`.
    pub fn new(config: &Config, durable: DurableState, net: N) -> Self {
        let connections = config.stream_options().max_connections;
        let mut state = GatewayState::new(config, durable);
        let manager = &state.durable.manager;
        for (account, settings) in manager.accounts.iter() {
            // A restart is a disconnect, and a crash may have come between a block and its cancels.
            if manager.is_blocked(account) {
                state.dispatcher.cancel_all(manager, account, SymbolId::ALL, CancelReason::Supervisor);
            } else if settings.cancel_on_disconnect {
                state.dispatcher.cancel_all(manager, account, SymbolId::ALL, CancelReason::Disconnected);
            }
            let configured = manager.accounts.in_config(&settings.name).unwrap_or(settings);
            for (differs, key) in [
                (configured.password != settings.password, "password"),
                (configured.limits != settings.limits, "limits"),
            ] {
                if differs {
                    tracing::warn!(
                        "account {}: the {key} that an operator set overrides the configuration",
                        settings.name
                    );
                }
            }
        }
        Self {
            net,
            opening: state.dispatcher.barrier(&[note::STARTED, note::REPORT_RULES]),
            router: Router::new(config, &state.durable.routes),
            state,
            shared: Shared::new(),
            control: Runner::default(),
            tls: [config.ouch_tls.clone(), config.fix_tls.clone()],
            listeners: Vec::new(),
            connections: Vec::with_capacity(connections),
            ready: ReadQueues::new(connections),
            asleep: prefault::vec(2 * connections).into(),
            backlog: prefault::vec(2 * connections).into(),
            retries_due: 0,
            has_progressed: false,
            writes: 0,
            next_sweep_ns: 0,
            is_stopping: false,
        }
    }

    /// Accepts clients of `protocol` at `address`, and returns the address in use. Port 0 picks a free one.
    ///
    /// It fails if the address cannot be bound, or for [`Protocol::Admin`], which has no sessions.
    pub fn listen(&mut self, protocol: Protocol, address: SocketAddr) -> io::Result<SocketAddr> {
        if protocol == Protocol::Admin {
            return Err(io::Error::new(
                io::ErrorKind::InvalidInput,
                "a gateway listens for OUCH or FIX only",
            ));
        }
        let (listener, address) = match &self.tls[protocol as usize] {
            Some(server) => self.net.listen_tls(address, server)?,
            None => self.net.listen(address)?,
        };
        self.listeners.push((listener, protocol));
        Ok(address)
    }

    /// Makes this gateway answer the calls of `controller` and its clones, during [`poll`](Self::poll).
    pub fn attach(&mut self, controller: &Controller) {
        self.control.queue = controller.queue.clone();
    }

    /// Applies the next record that the journal has released. [`flush`](Self::flush) sends its reports.
    #[inline]
    pub fn handle_record(&mut self, record: &Record) {
        if self.state.handle_record(record) {
            self.shared.handle_batch_returned(&self.state.dispatcher);
            self.has_progressed = true;
        }
    }

    /// While this is set, new orders and replaces are rejected because the journal is full. Cancels still work.
    pub fn set_refusing(&mut self, is_refusing: bool) {
        self.state.dispatcher.set_refusing(is_refusing);
    }

    /// Sets how far the exchange's clock is ahead of the true time, as in a rehearsal.
    ///
    /// FIX sessions keep the true time, because clients check it against their own clocks.
    pub fn set_clock_lead_ns(&mut self, lead_ns: i64) {
        self.shared.fix.clock_lead_ns = lead_ns;
    }

    /// Returns whether a shutdown is complete: every batch has come back, and every client is disconnected.
    pub fn is_stopped(&self) -> bool {
        self.is_stopping && self.state.counters.connections == 0 && self.state.dispatcher.is_idle()
    }

    /// Returns what the gateway has done so far.
    pub fn counters(&self) -> Counters {
        Counters { open_routes: self.state.durable.routes.len() as u64, ..self.state.counters }
    }

    /// Returns its connections, so that the caller can wait on them.
    pub fn net(&self) -> &N {
        &self.net
    }

    /// Returns its durable state.
    pub fn durable_state(&self) -> &DurableState {
        &self.state.durable
    }

    /// Closes its sockets and returns its durable state.
    pub fn into_durable_state(self) -> DurableState {
        self.state.durable
    }

    /// The former name of [`handle_record`](Self::handle_record).
    #[inline]
    pub fn follow(&mut self, record: &Record) {
        self.handle_record(record);
    }

    /// The former name of [`durable_state`](Self::durable_state).
    pub fn ledger(&self) -> &DurableState {
        self.durable_state()
    }

    /// The former name of [`into_durable_state`](Self::into_durable_state).
    pub fn into_ledger(self) -> DurableState {
        self.into_durable_state()
    }
}
