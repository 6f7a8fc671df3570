//! Runs each rulebook with each seed, on several threads.

use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

use crate::error::{Error, require};

const MAX_SEEDS: u32 = 10_000;
/// Progress is counted in this many parts for each run.
const PARTS: u64 = 1_000;

/// Lets another thread watch a long job, and stop it.
#[derive(Debug, Default)]
pub struct Progress {
    done: AtomicU64,
    total: AtomicU64,
    is_stopped: AtomicBool,
}

impl Progress {
    /// The part of the job that is done, from 0 to 1.
    pub fn fraction(&self) -> f64 {
        self.done.load(Relaxed) as f64 / self.total.load(Relaxed).max(1) as f64
    }

    /// Makes the job fail soon with [`Error::Stopped`].
    pub fn stop(&self) {
        self.is_stopped.store(true, Relaxed);
    }
}

/// One run's share of a [`Progress`].
pub(crate) struct RunProgress<'a> {
    progress: &'a Progress,
    reported: u64,
}

impl RunProgress<'_> {
    /// Reports the part of this run that is done. It fails if the job has been stopped.
    pub(crate) fn set(&mut self, fraction: f64) -> Result<(), Error> {
        let parts = ((fraction * PARTS as f64) as u64).clamp(self.reported, PARTS);
        self.progress.done.fetch_add(parts - self.reported, Relaxed);
        self.reported = parts;
        if self.progress.is_stopped.load(Relaxed) { Err(Error::Stopped) } else { Ok(()) }
    }
}

/// The seeds of a comparison. Every rulebook runs once with each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Seeds {
    /// The first seed. The others count up from it. The default is 1.
    pub first: u64,
    /// How many seeds there are, from 1 to 10,000. The default is 1.
    pub count: u32,
    /// How many runs may go on at once. Zero, the default, means one for each core. It never changes a result.
    pub threads: usize,
}

impl Default for Seeds {
    fn default() -> Self {
        Self::new(1, 1)
    }
}

impl Seeds {
    /// `count` seeds from `first` up.
    pub fn new(first: u64, count: u32) -> Self {
        Self { first, count, threads: 0 }
    }

    /// The seeds in words, such as `seeds 1 to 20`.
    pub(crate) fn describe(&self) -> String {
        match self.count {
            ..=1 => format!("seed {}", self.first),
            count => format!("seeds {} to {}", self.first, self.first.wrapping_add(u64::from(count) - 1)),
        }
    }

    /// Calls `run` for each of `variants` with each seed, and gives the results by variant and then by seed.
    /// If any runs fail, the error is that of the first in this order.
    pub(crate) fn run<V: Sync, T: Send>(
        &self,
        variants: &[V],
        progress: &Progress,
        run: impl Fn(&V, u64, &mut RunProgress) -> Result<T, Error> + Sync,
    ) -> Result<Vec<Vec<T>>, Error> {
        let is_valid = (1..=MAX_SEEDS).contains(&self.count);
        require(is_valid, || {
            format!("the number of seeds must be from 1 to {MAX_SEEDS}, not {}", self.count)
        })?;
        let seeds = self.count as usize;
        let jobs = variants.len() * seeds;
        progress.total.store(jobs as u64 * PARTS, Relaxed);
        progress.done.store(0, Relaxed);

        let next = AtomicUsize::new(0);
        let results = Mutex::new(Vec::with_capacity(jobs));
        let work = || {
            while let Some(job) = Some(next.fetch_add(1, Relaxed)).filter(|job| *job < jobs) {
                let mut own = RunProgress { progress, reported: 0 };
                let result =
                    run(&variants[job / seeds], self.first.wrapping_add((job % seeds) as u64), &mut own);
                let result = result.and_then(|value| own.set(1.0).map(|()| value));
                if result.is_err() {
                    next.store(jobs, Relaxed);
                }
                results.lock().expect("no run panicked").push((job, result));
            }
        };
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = if self.threads == 0 { cores } else { self.threads };
        std::thread::scope(|scope| {
            for _ in 1..threads.min(jobs) {
                // If a thread cannot start, the others take its runs.
                let _ = std::thread::Builder::new().spawn_scoped(scope, work);
            }
            work();
        });

        let mut results = results.into_inner().expect("no run panicked");
        results.sort_unstable_by_key(|(job, _)| *job);
        let mut results = results.into_iter().map(|(_, result)| result);
        variants.iter().map(|_| results.by_ref().take(seeds).collect()).collect()
    }
}
