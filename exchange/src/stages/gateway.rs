//! The gateway stage: order entry between the rings.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use buttonwood_core::{Action, Command, Record, SymbolId, Time};
use buttonwood_gateway::control::Controller;
use buttonwood_gateway::{Gateway, Ledger, Sink};
use buttonwood_journal::Health;
use buttonwood_net::{Sleeper, Streams};

use super::ack_timer::AckTimer;
use super::chunks::ChunkReceiver;
use super::router::ShardRouter;
use crate::metrics::catalog::{self, Metric};
use crate::metrics::histogram::Histogram;
use crate::stage::{RECORDS_PER_POLL, Stage, StopMode};

/// How long a stop waits for clients to take their last reports.
const DRAIN_LIMIT: Duration = Duration::from_secs(3);
/// How long the sockets are still served after that, for what is queued on them.
const LINGER: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    /// No order is read until this many of the day's opening commands have come back.
    Opening(usize),
    /// The tick that follows the listings is on its way. It starts the feed's system hours.
    StartingSystemHours,
    Serving,
    /// It is midnight, and the close is yet to be sent.
    Closing,
    /// This many shards have yet to report their close.
    AwaitingClose(usize),
    Draining {
        until: Time,
    },
    /// The shards have been told that nothing more will come.
    Lingering {
        until: Time,
    },
    Done,
}

pub(super) struct GatewayStage<S> {
    gateway: Gateway<S>,
    router: ShardRouter,
    released: ChunkReceiver,
    journal: Option<Health>,
    ack_timer: AckTimer,
    polled_at: Time,
    phase: Phase,
    stop_mode: Option<StopMode>,
}

impl<S: Streams> GatewayStage<S> {
    pub(super) fn new(
        gateway: Gateway<S>,
        router: ShardRouter,
        released: ChunkReceiver,
        journal: Option<Health>,
        opening_commands: usize,
    ) -> Self {
        let phase = if opening_commands == 0 { Phase::Serving } else { Phase::Opening(opening_commands) };
        Self {
            gateway,
            router,
            released,
            journal,
            ack_timer: AckTimer::new(),
            polled_at: Time(0),
            phase,
            stop_mode: None,
        }
    }

    pub(super) fn order_to_ack(&self) -> &Arc<Histogram> {
        self.ack_timer.histogram()
    }

    pub(super) fn attach(&mut self, controller: &Controller) {
        self.gateway.attach(controller);
    }

    pub(super) fn set_clock_lead_ns(&mut self, lead_ns: i64) {
        self.gateway.set_clock_lead_ns(lead_ns);
    }

    pub(super) fn into_ledger(self) -> Ledger {
        self.gateway.into_ledger()
    }

    fn journal_is_full(&self) -> bool {
        self.journal.as_ref().is_some_and(Health::is_full)
    }

    /// The next step towards a stop.
    #[cold]
    fn wind_down(&mut self, now: Time, stop_mode: StopMode) -> Phase {
        let close = Command::new(SymbolId::ALL, Action::Close { price: None });
        match self.phase {
            Phase::Serving if stop_mode == StopMode::Midnight => Phase::Closing,
            Phase::Closing
                if self.router.push(
                    Some(SymbolId::ALL),
                    &[Record::Command { time: now, command: close }, Record::End],
                ) =>
            {
                Phase::AwaitingClose(self.router.shards.len())
            }
            Phase::Serving | Phase::AwaitingClose(0) => {
                self.gateway.shut_down(stop_mode != StopMode::Pause);
                Phase::Draining { until: now + DRAIN_LIMIT }
            }
            Phase::Draining { until } if self.gateway.is_stopped() || now >= until => {
                self.router.close();
                Phase::Lingering { until: now + LINGER }
            }
            Phase::Lingering { until } if now >= until && self.released.is_finished() => Phase::Done,
            phase => phase,
        }
    }
}

impl Phase {
    /// Counts off a command that the stage waits for.
    fn note(&mut self, action: &Action) {
        match (*self, action) {
            (Self::StartingSystemHours, Action::Tick) => *self = Self::Serving,
            (Self::Opening(left @ 1..), Action::NewDay { .. } | Action::List(_)) => {
                *self = Self::Opening(left - 1)
            }
            (Self::AwaitingClose(left @ 1..), Action::Close { .. }) => *self = Self::AwaitingClose(left - 1),
            _ => {}
        }
    }
}

impl<S: Streams> Stage for GatewayStage<S> {
    fn poll(&mut self, now: Time) -> anyhow::Result<usize> {
        self.polled_at = now;
        if let Some(stop_mode) = self.stop_mode {
            self.phase = self.wind_down(now, stop_mode);
        }
        Ok(match self.phase {
            Phase::Opening(0) => {
                let tick = [Record::Command { time: now, command: Command::TICK }, Record::End];
                if self.router.push(Some(SymbolId(0)), &tick) {
                    self.phase = Phase::StartingSystemHours;
                }
                1
            }
            Phase::Opening(_) | Phase::StartingSystemHours => 0,
            Phase::Lingering { .. } | Phase::Done => self.gateway.poll(now, &mut ClosedSink),
            _ => {
                self.gateway.set_refusing(self.journal_is_full());
                self.gateway.poll(now, &mut self.ack_timer.timing(now, &mut self.router))
            }
        })
    }

    fn flush(&mut self, now: Time) -> usize {
        let followed = self.released.take_up_to(4 * RECORDS_PER_POLL, |record| {
            self.gateway.follow(record);
            self.ack_timer.follow(record);
            if let Record::Command { command, .. } = record {
                self.phase.note(&command.action);
            }
        });
        followed + self.gateway.flush(now)
    }

    fn flushed(&mut self, now: Time) {
        self.ack_timer.stop(now);
    }

    fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.gateway.net().watch(sleeper)
    }

    fn is_ready(&self) -> bool {
        self.phase == Phase::Serving
    }

    fn stop(&mut self, stop_mode: StopMode) {
        self.stop_mode = Some(stop_mode);
    }

    fn is_done(&self) -> bool {
        self.phase == Phase::Done
    }

    fn report(&self, report: &mut dyn FnMut(&'static Metric, u64)) {
        let counters = self.gateway.counters();
        report(&catalog::CONNECTIONS, counters.connections);
        report(&catalog::LOGINS, counters.logins);
        report(&catalog::FAILED_LOGINS, counters.failed_logins);
        report(&catalog::REQUESTS, counters.requests);
        report(&catalog::CUT_OFF, counters.cut_off);
        report(&catalog::OPEN_ROUTES, counters.open_routes);
        report(&catalog::OLDEST_REQUEST, self.ack_timer.oldest_ns(self.polled_at));
        report(&catalog::JOURNAL_FULL, self.journal_is_full().into());
    }
}

/// Stands in for the inlet once that is closed.
struct ClosedSink;

impl Sink for ClosedSink {
    fn push(&mut self, _symbol: Option<SymbolId>, _batch: &[Record]) -> bool {
        false
    }
}
