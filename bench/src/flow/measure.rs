//! Passes of a workload through the engine, each on a new engine.

use std::hint::black_box;
use std::time::{Duration, Instant};

use buttonwood_core::{Command, Engine, Event, EventKind, RejectReason, Rulebook, Time};
use hdrhistogram::Histogram;
use quanta::Clock;

use super::message::Message;
use super::workload::{Workload, fills};

pub(super) const EVENTS_RESERVED: usize = 4_096;
const MAX_LATENCY_NS: u64 = 60_000_000_000;

/// How long the engine takes over the timed messages of `workload`, with every event written out.
pub fn time(workload: &Workload, rules: &Rulebook) -> Duration {
    let mut engine = workload.engine(rules);
    let mut events = Vec::with_capacity(EVENTS_RESERVED);
    for message in &workload.messages[..workload.untimed] {
        apply(&mut engine, message, &mut events);
    }
    let start = Instant::now();
    timed_pass(&mut engine, workload.timed(), &mut events);
    start.elapsed()
}

/// The scripts in `perf-scripts/` find the timed work by this function's name.
#[inline(never)]
fn timed_pass(engine: &mut Engine, messages: &[Message], events: &mut Vec<Event>) {
    for message in messages {
        apply(engine, message, events);
    }
}

#[inline(always)]
fn apply(engine: &mut Engine, message: &Message, events: &mut Vec<Event>) {
    message.with_command(|command| call_engine(engine, message.time, black_box(command), events));
}

/// Applies one command, and leaves only its events in `events`.
///
/// This is never inlined, and its callers hide the command from the compiler. So the engine's code is compiled
/// for any command, as it is in `serve`, and not for the few fields that a workload sets.
#[inline(never)]
pub(super) fn call_engine(engine: &mut Engine, time: Time, command: &Command, events: &mut Vec<Event>) {
    events.clear();
    engine.apply(time, command, events);
}

/// What the engine did with the timed messages of a workload, and how long each took.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Check {
    /// Nanoseconds for each message, one reading of the clock included.
    pub latency_ns: Histogram<u64>,
    /// The events written.
    pub events: u64,
    /// The trades among them.
    pub trades: u64,
    /// The messages refused. Most are cancels of orders that had traded.
    pub rejected: u64,
    /// The quotes that had a slow side. With none, execution was automatic throughout.
    pub slow_quotes: u64,
    /// The index of the first message whose trades are not the workload's. Under other rules than the
    /// workload's own, such a difference is expected.
    pub first_wrong_trade: Option<usize>,
    /// Why the engine refused an untimed message that is not a plain order, if it did.
    pub refused_setup: Option<RejectReason>,
}

/// Runs `workload` with a clock around each message, and looks at every event.
pub fn check(workload: &Workload, rules: &Rulebook) -> Check {
    let latency_ns = Histogram::new_with_max(MAX_LATENCY_NS, 3).expect("the bounds are valid");
    let mut check = Check {
        latency_ns,
        events: 0,
        trades: 0,
        rejected: 0,
        slow_quotes: 0,
        first_wrong_trade: None,
        refused_setup: None,
    };
    let clock = Clock::new();
    let mut engine = workload.engine(rules);
    let mut events = Vec::with_capacity(EVENTS_RESERVED);
    let mut expected = workload.fills.iter().copied().peekable();
    for (index, message) in workload.messages.iter().enumerate() {
        let start = clock.raw();
        apply(&mut engine, message, &mut events);
        let end = clock.raw();
        let expected = std::iter::from_fn(|| expected.next_if(|fill| fill.message == index));
        if check.first_wrong_trade.is_none() && !fills(index, &events).eq(expected) {
            check.first_wrong_trade = Some(index);
        }
        if index >= workload.untimed {
            check.latency_ns.saturating_record(clock.delta_as_nanos(start, end));
            check.count(&events);
        } else if !message.kind.is_plain()
            && let Some(&Event { kind: EventKind::Rejected { reason, .. }, .. }) = events.last()
        {
            check.refused_setup = Some(reason);
        }
    }
    check
}

impl Check {
    fn count(&mut self, events: &[Event]) {
        self.events += events.len() as u64;
        for event in events {
            match event.kind {
                EventKind::Trade(_) => self.trades += 1,
                EventKind::Rejected { .. } => self.rejected += 1,
                EventKind::Quote(quote) => {
                    self.slow_quotes += u64::from(!(quote.auto_buy && quote.auto_sell))
                }
                _ => {}
            }
        }
    }
}
