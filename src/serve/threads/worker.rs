//! The one loop that every hot thread runs.

use std::sync::Arc;
use std::time::Duration;

use buttonwood_core::Time;
use buttonwood_net::{Sleeper, Waker};

use super::idle::{Idler, Pause};
use super::{Control, cores};
use crate::serve::day::Clock;
use crate::serve::metrics::{Probe, Pulse};
use crate::serve::stages::Stage;

/// The longest sleep, and so the grain of heartbeats and time-outs. Counters are copied out this often too.
const TICK_NS: u64 = 10_000_000;
const STACK_BYTES_TO_TOUCH: usize = 256 << 10;

struct Seat<'a> {
    stage: &'a mut (dyn Stage + Send),
    probe: Probe,
    /// The threads at the other ends of its rings, which its work may have given work or room.
    neighbours: Vec<Waker>,
}

/// The stages of one thread.
pub(crate) struct Worker<'a> {
    pub(crate) name: String,
    core: Option<usize>,
    idler: Idler,
    sleeper: Sleeper,
    pulse: Arc<Pulse>,
    seats: Vec<Seat<'a>>,
}

impl<'a> Worker<'a> {
    pub(super) fn new(
        name: String,
        core: Option<usize>,
        idler: Idler,
        sleeper: Sleeper,
        pulse: Arc<Pulse>,
    ) -> Self {
        Self { name, core, idler, sleeper, pulse, seats: Vec::new() }
    }

    pub(super) fn add(
        &mut self,
        stage: &'a mut (dyn Stage + Send),
        probe: Probe,
        neighbours: Vec<Waker>,
    ) -> std::io::Result<()> {
        stage.watch(&mut self.sleeper)?;
        self.seats.push(Seat { stage, probe, neighbours });
        Ok(())
    }

    /// Runs the stages until they are done, or until one of any thread fails.
    pub(in crate::serve) fn run(mut self, clock: &Clock, control: &Control) -> anyhow::Result<()> {
        if let Some(core) = self.core {
            cores::pin(core);
        }
        touch_stack();
        let mut watch = Watch { clock, elapsed_ns: 0, now: Time(0) };
        let (mut stopping, mut report_at_ns) = (false, 0);
        loop {
            watch.lap();
            let worked = self.pass(&mut watch).inspect_err(|_| control.fail())?;
            if watch.elapsed_ns >= report_at_ns {
                report_at_ns = watch.elapsed_ns + TICK_NS;
                self.report(watch.elapsed_ns);
            }
            if let Some(ending) = control.ending() {
                if !std::mem::replace(&mut stopping, true) {
                    self.seats.iter_mut().for_each(|seat| seat.stage.stop(ending));
                    continue;
                }
                if control.has_failed() || self.seats.iter().all(|seat| seat.stage.is_done()) {
                    return Ok(());
                }
            }
            if worked {
                self.idler.worked(watch.elapsed_ns);
            } else {
                self.pause(&watch, stopping);
            }
        }
    }

    /// Polls every stage and then flushes every stage, each time in the order of an order's path. So on one
    /// thread an order is read, matched, logged and answered in a single pass, ahead of its market data.
    #[inline]
    fn pass(&mut self, watch: &mut Watch) -> anyhow::Result<bool> {
        let mut worked = false;
        for seat in &mut self.seats {
            if seat.stage.poll(watch.now)? > 0 {
                seat.neighbours.iter().for_each(Waker::wake);
                seat.probe.polls.record(watch.lap());
                worked = true;
            }
        }
        for seat in &mut self.seats {
            if seat.stage.flush(watch.now) > 0 {
                seat.probe.flushes.record(watch.lap());
                seat.stage.flushed(watch.now);
                seat.neighbours.iter().for_each(Waker::wake);
                worked = true;
            }
        }
        Ok(worked)
    }

    fn pause(&mut self, watch: &Watch, stopping: bool) {
        match self.idler.pause(watch.elapsed_ns) {
            Pause::Spin => std::hint::spin_loop(),
            Pause::Yield => std::thread::yield_now(),
            Pause::Block => {
                let longest_ns = if stopping { TICK_NS / 10 } else { TICK_NS };
                let timers = self.seats.iter().filter_map(|seat| seat.stage.next_timer());
                let wait_ns = timers.map(|due| due.0.saturating_sub(watch.now.0)).fold(longest_ns, u64::min);
                self.sleeper.wait(Duration::from_nanos(wait_ns));
            }
        }
    }

    fn report(&self, elapsed_ns: u64) {
        self.seats.iter().for_each(|seat| seat.probe.sample(seat.stage));
        self.pulse.beat(elapsed_ns, self.seats.iter().all(|seat| seat.stage.is_ready()));
    }
}

/// A thread's latest reading of the clock, which never goes back.
struct Watch<'a> {
    clock: &'a Clock,
    elapsed_ns: u64,
    now: Time,
}

impl Watch<'_> {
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
