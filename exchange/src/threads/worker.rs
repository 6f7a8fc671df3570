//! The one loop that every hot thread runs.

use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::Duration;

use buttonwood_core::Time;
use buttonwood_net::{Sleeper, Waker};

use super::cores;
use super::idle::{Idler, Pause};
use super::stop::StopSignal;
use crate::day::Clock;
use crate::metrics::registry::{Heartbeat, Probe};
use crate::query::Query;
use crate::stage::Stage;

/// The longest sleep, which sets the precision of heartbeats and timeouts. Counters are published this often too.
const TICK_NS: u64 = 10_000_000;
const STACK_BYTES_TO_TOUCH: usize = 256 << 10;

struct StageSlot<'a> {
    stage: &'a mut (dyn Stage + Send),
    probe: Probe,
    queries: Receiver<Query>,
    /// The threads at the other ends of its rings, which must be woken after it has done work.
    neighbours: Vec<Waker>,
}

/// The stages of one thread.
pub(crate) struct Worker<'a> {
    pub(crate) name: String,
    core: Option<usize>,
    idler: Idler,
    sleeper: Sleeper,
    heartbeat: Arc<Heartbeat>,
    slots: Vec<StageSlot<'a>>,
}

impl<'a> Worker<'a> {
    pub(super) fn new(
        name: String,
        core: Option<usize>,
        idler: Idler,
        sleeper: Sleeper,
        heartbeat: Arc<Heartbeat>,
    ) -> Self {
        Self { name, core, idler, sleeper, heartbeat, slots: Vec::new() }
    }

    pub(super) fn add(
        &mut self,
        stage: &'a mut (dyn Stage + Send),
        probe: Probe,
        queries: Receiver<Query>,
        neighbours: Vec<Waker>,
    ) -> std::io::Result<()> {
        stage.watch(&mut self.sleeper)?;
        self.slots.push(StageSlot { stage, probe, queries, neighbours });
        Ok(())
    }

    /// Runs the stages until they are done, or until one of any thread fails.
    pub(crate) fn run(mut self, clock: &Clock, control: &StopSignal) -> anyhow::Result<()> {
        if let Some(core) = self.core {
            cores::pin(core);
        }
        let _guard = FailOnPanic(control);
        touch_stack();
        let mut time = ThreadClock { clock, elapsed_ns: 0, now: Time(0) };
        let mut stopping = false;
        let mut report_at_ns = 0;
        loop {
            time.lap();
            let worked = self.pass(&mut time).inspect_err(|_| control.fail())?;
            if time.elapsed_ns >= report_at_ns {
                report_at_ns = time.elapsed_ns + TICK_NS;
                self.report(time.elapsed_ns);
                self.answer_queries();
            }
            if let Some(stop_mode) = control.stop_mode() {
                if !std::mem::replace(&mut stopping, true) {
                    self.slots.iter_mut().for_each(|slot| slot.stage.stop(stop_mode));
                    continue;
                }
                if control.has_failed() || self.slots.iter().all(|slot| slot.stage.is_done()) {
                    return Ok(());
                }
            }
            if worked {
                self.idler.worked(time.elapsed_ns);
            } else {
                self.pause(&time, stopping);
            }
        }
    }

    /// Polls every stage and then flushes every stage, each time in the order of an order's path. So on one
    /// thread an order is read, matched, logged and answered in a single pass, ahead of its market data.
    #[inline]
    fn pass(&mut self, time: &mut ThreadClock) -> anyhow::Result<bool> {
        let mut worked = false;
        for slot in &mut self.slots {
            if slot.stage.poll(time.now)? > 0 {
                slot.neighbours.iter().for_each(Waker::wake);
                slot.probe.polls.record(time.lap());
                worked = true;
            }
        }
        for slot in &mut self.slots {
            if slot.stage.flush(time.now) > 0 {
                slot.probe.flushes.record(time.lap());
                slot.stage.flushed(time.now);
                slot.neighbours.iter().for_each(Waker::wake);
                worked = true;
            }
        }
        Ok(worked)
    }

    fn pause(&mut self, time: &ThreadClock, stopping: bool) {
        match self.idler.pause(time.elapsed_ns) {
            Pause::Spin => std::hint::spin_loop(),
            Pause::Yield => std::thread::yield_now(),
            Pause::Block => {
                let longest_ns = if stopping { TICK_NS / 10 } else { TICK_NS };
                let timers = self.slots.iter().filter_map(|slot| slot.stage.next_timer());
                let wait_ns = timers.map(|due| due.0.saturating_sub(time.now.0)).fold(longest_ns, u64::min);
                self.sleeper.wait(Duration::from_nanos(wait_ns));
            }
        }
    }

    fn answer_queries(&mut self) {
        for slot in &mut self.slots {
            if let Ok(query) = slot.queries.try_recv() {
                slot.stage.handle_query(query);
            }
        }
    }

    fn report(&self, elapsed_ns: u64) {
        self.slots.iter().for_each(|slot| slot.probe.sample(slot.stage));
        self.heartbeat.beat(elapsed_ns, self.slots.iter().all(|slot| slot.stage.is_ready()));
    }
}

/// Stops every thread if this one panics, since a stage's state may then be half changed.
struct FailOnPanic<'a>(&'a StopSignal);

impl Drop for FailOnPanic<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.fail();
        }
    }
}

/// A thread's latest reading of the clock, which never goes back.
struct ThreadClock<'a> {
    clock: &'a Clock,
    elapsed_ns: u64,
    now: Time,
}

impl ThreadClock<'_> {
    /// Reads the clock, and gives the time since the last reading.
    #[inline]
    fn lap(&mut self) -> u64 {
        let lap_ns = self.clock.elapsed_ns().saturating_sub(self.elapsed_ns);
        self.elapsed_ns += lap_ns;
        self.now = self.now.max(self.clock.time_at(self.elapsed_ns));
        lap_ns
    }
}

/// Faults the stack in now, so that a rare deep call does not do it later.
#[inline(never)]
fn touch_stack() {
    std::hint::black_box(&mut [1u8; STACK_BYTES_TO_TOUCH]);
}
