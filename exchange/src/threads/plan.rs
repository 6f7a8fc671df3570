//! Assigns the stages to threads, and the threads to cores.

use buttonwood_gateway::control::Controller;
use buttonwood_net::Sleeper;

use super::cores::{Core, Host};
use super::idle::{self, Idle};
use super::layout::{self, Layout};
use super::stop::StopSignal;
use super::worker::Worker;
use crate::config::Threads;
use crate::mailbox::Mailboxes;
use crate::metrics::registry::Registry;
use crate::stage::{Stage, StageId};

/// Where each stage runs, and how its thread waits.
#[derive(Debug)]
pub(crate) struct ThreadPlan {
    layout: Layout,
    /// The core of each thread. It is empty if the threads are not pinned.
    cores: Vec<Core>,
    idle: Idle,
    spin_ns: u64,
}

impl ThreadPlan {
    /// Takes cores for the stages.
    pub(crate) fn new(threads: &Threads, shards: u16, away: bool, host: &Host) -> Self {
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

    /// Moves the process's other threads off the stages' cores.
    pub(crate) fn reserve_cores(&self, host: &Host) {
        host.vacate(&self.cores);
    }

    pub(crate) fn threads(&self) -> usize {
        self.layout.len()
    }

    /// Describes each thread in a line for the log.
    pub(crate) fn describe(&self) -> impl Iterator<Item = String> {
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

    /// Makes a worker for each thread, gives it its stages, and registers their metrics and mailboxes.
    pub(crate) fn workers<'a>(
        &self,
        mut stages: Vec<(StageId, &'a mut (dyn Stage + Send))>,
        registry: &mut Registry,
        mailboxes: &mut Mailboxes,
        controller: &Controller,
    ) -> anyhow::Result<(Vec<Worker<'a>>, StopSignal)> {
        let sleepers = self.layout.iter().map(|_| Sleeper::new()).collect::<Result<Vec<_>, _>>()?;
        let wakers: Vec<_> = sleepers.iter().map(Sleeper::waker).collect();
        let mut workers = Vec::new();
        for (thread, sleeper) in sleepers.into_iter().enumerate() {
            let (name, core) = (self.name(thread), self.cores.get(thread).map(|core| core.id));
            let heartbeat = registry.heartbeat(&name);
            let mut worker =
                Worker::new(name, core, idle::Idler::new(self.idle, self.spin_ns), sleeper, heartbeat);
            for (id, stage) in stages.extract_if(.., |(id, _)| self.layout[thread].contains(id)) {
                let neighbours = self.layout.iter().zip(&wakers).filter(|(others, _)| {
                    self.idle == Idle::Sleep
                        && !others.contains(&id)
                        && others.iter().any(|other| id.shares_a_ring_with(*other))
                });
                let probe = registry.probe(id, stage);
                if id == StageId::Gateway {
                    controller.set_waker(wakers[thread].clone());
                }
                worker.add(
                    stage,
                    probe,
                    mailboxes.add(id),
                    neighbours.map(|(_, waker)| waker.clone()).collect(),
                )?;
            }
            workers.push(worker);
        }
        Ok((workers, StopSignal::new(wakers)))
    }
}
