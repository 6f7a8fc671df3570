//! Stages onto threads.

mod cores;
mod idle;
mod layout;
mod worker;

use std::sync::atomic::{AtomicBool, AtomicU8, Ordering};

use buttonwood_net::{Sleeper, Waker};
use crossbeam_utils::CachePadded;

pub(crate) use cores::Host;
pub(crate) use idle::Idle;
pub(crate) use layout::{Layout, check as check_layout};
pub(super) use worker::Worker;

use super::config::Threads;
use super::metrics::Registry;
use super::stages::{Ending, Stage, StageId};
use cores::Core;

/// Where each stage runs, and how its thread waits.
#[derive(Debug)]
pub(super) struct Plan {
    layout: Layout,
    /// One for each thread, or none.
    cores: Vec<Core>,
    idle: Idle,
    spin_ns: u64,
}

impl Plan {
    /// Takes cores for the stages, and moves the process's other threads off them.
    pub(super) fn new(threads: &Threads, shards: u16, away: bool, host: &Host) -> Self {
        let layout = threads.layout.clone().unwrap_or_else(|| {
            let listed = threads.cores.as_ref().map(Vec::len);
            let wanted = threads.count.map(|count| usize::from(count.get())).or(listed);
            layout::spread(wanted.unwrap_or_else(|| layout::default_threads(host.usable)), shards, away)
        });
        let cores = match &threads.cores {
            _ if !threads.pin => Vec::new(),
            Some(cores) => cores.iter().take(layout.len()).map(|&id| Core::take(id)).collect(),
            None => host.claim(layout.len()),
        };
        for core in cores.iter().filter(|core| core.contested) {
            tracing::warn!("core {} is in use by another exchange", core.id);
        }
        host.vacate(&cores);
        let crowded = cores.is_empty() && layout.len() > host.usable;
        if crowded && threads.idle == Idle::Spin {
            tracing::warn!(
                "{} spinning threads on {} cores will delay one another",
                layout.len(),
                host.usable
            );
        }
        let spin_ns = if crowded { 0 } else { u64::from(threads.spin_us) * 1000 };
        Self { layout, cores, idle: threads.idle, spin_ns }
    }

    pub(super) fn threads(&self) -> usize {
        self.layout.len()
    }

    /// A line about each thread.
    pub(super) fn describe(&self) -> impl Iterator<Item = String> {
        self.layout.iter().enumerate().map(|(thread, stages)| {
            let stages: Vec<_> = stages.iter().map(StageId::to_string).collect();
            let core =
                self.cores.get(thread).map_or("any core".to_owned(), |core| format!("core {}", core.id));
            format!("thread {} on {core}: {}", self.name(thread), stages.join(", "))
        })
    }

    /// A thread is named for the first of its stages along an order's path.
    fn name(&self, thread: usize) -> String {
        self.layout[thread].iter().min().map_or_else(String::new, StageId::to_string)
    }

    /// Deals `stages` out to one worker a thread, and enters their figures in `registry`.
    pub(super) fn workers<'a>(
        &self,
        mut stages: Vec<(StageId, &'a mut (dyn Stage + Send))>,
        registry: &mut Registry,
    ) -> anyhow::Result<(Vec<Worker<'a>>, Control)> {
        let sleepers = self.layout.iter().map(|_| Sleeper::new()).collect::<Result<Vec<_>, _>>()?;
        let wakers: Vec<_> = sleepers.iter().map(Sleeper::waker).collect();
        let mut workers = Vec::new();
        for (thread, sleeper) in sleepers.into_iter().enumerate() {
            let (name, core) = (self.name(thread), self.cores.get(thread).map(|core| core.id));
            let pulse = registry.pulse(&name);
            let mut worker =
                Worker::new(name, core, idle::Idler::new(self.idle, self.spin_ns), sleeper, pulse);
            for (id, stage) in stages.extract_if(.., |(id, _)| self.layout[thread].contains(id)) {
                let neighbours = self.layout.iter().zip(&wakers).filter(|(others, _)| {
                    self.idle == Idle::Sleep
                        && !others.contains(&id)
                        && others.iter().any(|other| id.shares_a_ring_with(*other))
                });
                let probe = registry.probe(id, stage);
                worker.add(stage, probe, neighbours.map(|(_, waker)| waker.clone()).collect())?;
            }
            workers.push(worker);
        }
        Ok((workers, Control { order: AtomicU8::new(Control::RUN).into(), failed: false.into(), wakers }))
    }
}

/// How the main thread stops the others.
#[derive(Debug)]
pub(super) struct Control {
    order: CachePadded<AtomicU8>,
    failed: AtomicBool,
    wakers: Vec<Waker>,
}

impl Control {
    const RUN: u8 = u8::MAX;

    /// Asks every stage to finish its work and end.
    pub(super) fn stop(&self, ending: Ending) {
        self.order.store(ending as u8, Ordering::Release);
        self.wakers.iter().for_each(Waker::wake);
    }

    /// Ends every thread at once, with nothing more sent.
    pub(super) fn fail(&self) {
        self.failed.store(true, Ordering::Release);
        self.stop(Ending::Pause);
    }

    pub(super) fn has_failed(&self) -> bool {
        self.failed.load(Ordering::Acquire)
    }

    #[inline]
    fn ending(&self) -> Option<Ending> {
        let order = self.order.load(Ordering::Acquire);
        [Ending::Pause, Ending::Session, Ending::Midnight].into_iter().find(|ending| *ending as u8 == order)
    }
}
