//! Which cores the threads run on.

use std::fs::{File, TryLockError};

use rustix::thread::{CpuSet, Pid, sched_setaffinity};

/// The cores that this process may use.
#[derive(Clone, Debug)]
pub(crate) struct Host {
    /// The affinity mask.
    pub(crate) allowed: Vec<usize>,
    /// How many cores' worth of time it gets: fewer than `allowed` under a cgroup quota.
    pub(super) usable: usize,
}

impl Host {
    pub(crate) fn detect() -> Self {
        let allowed = core_affinity::get_core_ids().unwrap_or_default();
        Self {
            allowed: allowed.into_iter().map(|core| core.id).collect(),
            usable: std::thread::available_parallelism().map_or(1, usize::from),
        }
    }

    /// Claims a core that no other exchange uses for each of `threads` threads. If there are too few, it claims
    /// none and leaves scheduling to the kernel. It does the same under a cgroup quota, where the cores are shared
    /// with processes that it cannot see.
    pub(super) fn claim(&self, threads: usize) -> Vec<Core> {
        if self.usable < self.allowed.len() {
            return Vec::new();
        }
        // The lowest core takes most interrupts, and is left to clients unless every core is asked for.
        let candidates = self.allowed.iter().skip(usize::from(threads < self.allowed.len())).rev();
        let cores: Vec<_> =
            candidates.map(|&id| Core::take(id)).filter(|core| !core.contested).take(threads).collect();
        if cores.len() == threads { cores } else { Vec::new() }
    }

    /// Moves every thread of the process off the `taken` cores, if that leaves one. New threads inherit this.
    /// Otherwise a background thread could hold a stage's core for milliseconds.
    pub(super) fn vacate(&self, taken: &[Core]) {
        let mut spare = CpuSet::new();
        let is_spare = |id: &&usize| **id < CpuSet::MAX_CPU && taken.iter().all(|core| core.id != **id);
        self.allowed.iter().filter(is_spare).for_each(|id| spare.set(*id));
        if taken.is_empty() || spare.count() == 0 {
            return;
        }
        let threads = std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten();
        for thread in threads.filter_map(|entry| Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)) {
            // A thread that cannot be moved still works.
            let _ = sched_setaffinity(Some(thread), &spare);
        }
    }
}

/// A core, marked as in use for as long as this value lives.
#[derive(Debug)]
pub(super) struct Core {
    pub(super) id: usize,
    /// Whether another exchange had marked it already.
    pub(super) contested: bool,
    _mark: Option<File>,
}

impl Core {
    /// Marks the core `id` with an advisory lock on its folder in sysfs. That needs no file of ours, works across
    /// users, and ends with the process.
    pub(super) fn take(id: usize) -> Self {
        let mark = File::open(format!("/sys/devices/system/cpu/cpu{id}")).ok();
        let contested = matches!(mark.as_ref().map(File::try_lock), Some(Err(TryLockError::WouldBlock)));
        Self { id, contested, _mark: mark }
    }
}

/// Pins the calling thread.
pub(super) fn pin(id: usize) {
    if !core_affinity::set_for_current(core_affinity::CoreId { id }) {
        tracing::warn!("a thread could not be pinned to core {id}");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Cores with these numbers do not exist, so nothing can hold their marks.
    fn claimed(cores: usize, usable: usize, threads: usize) -> Vec<usize> {
        let host = Host { allowed: (90_000..90_000 + cores).collect(), usable };
        host.claim(threads).iter().map(|core| core.id - 90_000).collect()
    }

    #[test]
    fn threads_take_the_highest_cores_or_none() {
        assert_eq!(claimed(2, 2, 1), [1]);
        assert_eq!(claimed(2, 2, 2), [1, 0]);
        assert_eq!(claimed(8, 8, 3), [7, 6, 5]);
        assert!(claimed(2, 2, 4).is_empty(), "more threads than cores");
        assert!(claimed(64, 2, 1).is_empty(), "a quota");
    }
}
