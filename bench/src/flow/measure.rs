//! Passes of a workload through the engine, each on a new engine.

use std::hint::black_box;
use std::time::{Duration, Instant};

use buttonwood_core::{Command, CompactCommand, Engine, Event, EventKind, RejectReason, Rulebook, Time};
use hdrhistogram::Histogram;
use quanta::Clock;

use super::message::Message;
use super::workload::{Workload, fills};

pub(super) const EVENTS_RESERVED: usize = 4_096;
const BATCH: usize = 64;
const MAX_LATENCY_NS: u64 = 60_000_000_000;

/// How long the engine takes over the timed messages of `workload`, with every event written out.
pub fn time(workload: &Workload, rules: &Rulebook) -> Duration {
    let mut events = Vec::with_capacity(EVENTS_RESERVED);
    let mut engine = prepare(workload, rules, &mut events);
    let start = Instant::now();
    timed_pass(&mut engine, workload.timed(), &mut events);
    start.elapsed()
}

/// An engine that has been through the untimed messages.
fn prepare(workload: &Workload, rules: &Rulebook, events: &mut Vec<Event>) -> Engine {
    let mut engine = workload.engine(rules);
    for message in &workload.messages[..workload.untimed] {
        apply(&mut engine, message, events);
    }
    engine
}

/// The timed messages of a workload in batches, each of which takes the time of its last message.
pub(super) struct Batches {
    commands: Vec<CompactCommand>,
    times: Vec<Time>,
}

impl Batches {
    /// Gives none where a timed message has no compact form.
    pub(super) fn of(workload: &Workload) -> Option<Batches> {
        let commands = workload.timed().iter().map(|message| CompactCommand::new(&message.command()));
        let times = workload.timed().chunks(BATCH).filter_map(|batch| Some(batch.last()?.time));
        Some(Batches { commands: commands.collect::<Option<_>>()?, times: times.collect() })
    }

    /// How long the engine takes over them, with every event written out.
    pub(super) fn time(&self, workload: &Workload, rules: &Rulebook) -> Duration {
        let mut events = Vec::with_capacity(EVENTS_RESERVED);
        let mut ends = Vec::with_capacity(BATCH);
        let mut engine = prepare(workload, rules, &mut events);
        let start = Instant::now();
        self.timed_batches(&mut engine, &mut events, &mut ends);
        start.elapsed()
    }

    #[inline(never)]
    fn timed_batches(&self, engine: &mut Engine, events: &mut Vec<Event>, ends: &mut Vec<usize>) {
        for (batch, time) in self.commands.chunks(BATCH).zip(&self.times) {
            events.clear();
            ends.clear();
            engine.apply_batch(*time, batch, events, ends);
        }
    }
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::flow::Shape;

    /// `deep` and `wide` are large enough for the engine to prefetch.
    #[test]
    fn batches_give_the_events_of_single_commands() {
        let rules = Rulebook::preset("price-time").unwrap();
        for shape in [Shape::Walk, Shape::Churn, Shape::Deep, Shape::Wide] {
            let workload = shape.generate(2_000);
            let batches = Batches::of(&workload).unwrap();
            let (mut wanted, mut got, mut ends) = (Vec::new(), Vec::new(), vec![0]);
            let [mut single, mut batched] = [(); 2].map(|()| prepare(&workload, &rules, &mut wanted));
            for (batch, time) in batches.commands.chunks(BATCH).zip(&batches.times) {
                batched.apply_batch(*time, batch, &mut got, &mut ends);
            }
            assert_eq!(ends.len(), workload.timed().len() + 1);
            for (message, span) in workload.timed().iter().zip(ends.windows(2)) {
                apply(&mut single, message, &mut wanted);
                assert_eq!(got[span[0]..span[1]], wanted, "{message:?}");
            }
        }
    }

    #[test]
    fn a_workload_with_brokers_has_no_batches() {
        assert!(Batches::of(&Shape::Floor.generate(2_000)).is_none());
    }
}
