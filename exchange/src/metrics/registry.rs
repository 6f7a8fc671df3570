//! The counters, histograms and heartbeats of one trading day.

use std::sync::{Arc, Mutex, PoisonError};

use super::catalog::{self, Metric};
use super::histogram::{Counter, Histogram, Reading};
use crate::stage::{Stage, StageId};

/// Percentiles cover the last one to two of these.
const WINDOW_NS: u64 = 10_000_000_000;
/// The exchange is unhealthy when a thread has not come round its loop, or a request has had no answer, for this long.
const STALL_NS: u64 = 1_000_000_000;

/// The counters and histograms that one stage's thread writes.
pub(crate) struct Probe {
    pub(crate) polls: Arc<Histogram>,
    pub(crate) flushes: Arc<Histogram>,
    values: Arc<[Counter]>,
}

impl Probe {
    /// Copies the stage's counters to where the HTTP thread reads them.
    pub(crate) fn sample(&self, stage: &dyn Stage) {
        let mut slots = self.values.iter();
        stage.report(&mut |_, value| slots.next().map_or((), |slot| slot.set(value)));
    }
}

/// A thread's sign of life, on a cache line of its own.
#[derive(Debug, Default)]
#[repr(align(128))]
pub(crate) struct Heartbeat {
    last_ns: Counter,
    is_ready: Counter,
}

impl Heartbeat {
    pub(crate) fn beat(&self, elapsed_ns: u64, is_ready: bool) {
        self.last_ns.set(elapsed_ns);
        self.is_ready.set(is_ready.into());
    }

    fn is_ready(&self) -> bool {
        self.is_ready.get() != 0
    }
}

pub(super) struct StageCounters {
    stage: StageId,
    pub(super) metrics: Vec<&'static Metric>,
    values: Arc<[Counter]>,
}

pub(super) struct Timing {
    pub(super) stage: String,
    pub(super) histogram: Arc<Histogram>,
    /// Readings from the starts of the last two windows, the older first.
    marks: Mutex<[Reading; 2]>,
}

impl Timing {
    /// What was recorded in the last one to two windows.
    pub(super) fn recent(&self) -> Reading {
        let marks = self.marks.lock().unwrap_or_else(PoisonError::into_inner);
        self.histogram.read().since(&marks[0])
    }
}

/// Every figure of one trading day.
#[derive(Default)]
pub(crate) struct Registry {
    pub(super) figures: Vec<StageCounters>,
    pub(super) timings: Vec<Timing>,
    heartbeats: Vec<(String, Arc<Heartbeat>)>,
    window_began_ns: Counter,
}

impl Registry {
    pub(crate) fn probe(&mut self, id: StageId, stage: &dyn Stage) -> Probe {
        let mut metrics = Vec::new();
        stage.report(&mut |metric, _| metrics.push(metric));
        let values: Arc<[Counter]> = metrics.iter().map(|_| Counter::default()).collect();
        self.figures.push(StageCounters { stage: id, metrics, values: values.clone() });

        let probe = Probe { polls: Arc::default(), flushes: Arc::default(), values };
        match id {
            StageId::Gateway => {
                self.time("gateway", &probe.polls);
                self.time("gateway-send", &probe.flushes);
            }
            StageId::Publisher => self.time("publisher", &probe.flushes),
            _ => self.time(&id.to_string(), &probe.polls),
        }
        probe
    }

    pub(crate) fn time(&mut self, stage: &str, histogram: &Arc<Histogram>) {
        let marks = Mutex::new([histogram.read(), histogram.read()]);
        self.timings.push(Timing { stage: stage.to_owned(), histogram: histogram.clone(), marks });
    }

    pub(crate) fn heartbeat(&mut self, thread: &str) -> Arc<Heartbeat> {
        let heartbeat = Arc::<Heartbeat>::default();
        self.heartbeats.push((thread.to_owned(), heartbeat.clone()));
        heartbeat
    }

    /// Whether every thread runs, and every stage has seen the day begin.
    pub(crate) fn is_ready(&self) -> bool {
        self.heartbeats.iter().all(|(_, heartbeat)| heartbeat.is_ready())
    }

    /// Moves the percentiles' window on when it is due.
    pub(crate) fn tick(&self, elapsed_ns: u64) {
        if elapsed_ns.saturating_sub(self.window_began_ns.get()) >= WINDOW_NS {
            self.window_began_ns.set(elapsed_ns);
            for timing in &self.timings {
                let mut marks = timing.marks.lock().unwrap_or_else(PoisonError::into_inner);
                marks.swap(0, 1);
                marks[1] = timing.histogram.read();
            }
        }
    }

    /// Says what makes the exchange unhealthy, one line for each cause.
    pub(crate) fn problems(&self, elapsed_ns: u64) -> Vec<String> {
        let mut problems = Vec::new();
        for (thread, heartbeat) in &self.heartbeats {
            let silent_ns = elapsed_ns.saturating_sub(heartbeat.last_ns.get());
            if silent_ns > STALL_NS {
                problems.push(format!("thread {thread} has been stalled for {} ms", silent_ns / 1_000_000));
            } else if !heartbeat.is_ready() {
                problems.push(format!("thread {thread} is not taking orders"));
            }
        }
        // A stage can hold every order up while its thread still comes round, as when a ring stays full.
        for (_, age_ns) in self.values_of(&catalog::OLDEST_REQUEST).filter(|(_, age_ns)| *age_ns > STALL_NS) {
            problems.push(format!("a request has waited {} ms for its answer", age_ns / 1_000_000));
        }
        if self.values_of(&catalog::JOURNAL_FULL).any(|(_, full)| full != 0) {
            problems.push("the journal's disk is full, so new orders are rejected".to_owned());
        }
        problems
    }

    /// Each value of `metric`, with its labels.
    pub(super) fn values_of(&self, metric: &Metric) -> impl Iterator<Item = (String, u64)> {
        self.figures.iter().flat_map(move |figures| {
            let values = figures.metrics.iter().zip(figures.values.iter());
            let of_metric = values.filter(move |(reported, _)| reported.name == metric.name);
            of_metric.enumerate().map(|(index, (_, value))| {
                let labels = match figures.stage {
                    StageId::Core(shard) => format!("{{shard=\"{shard}\"}}"),
                    StageId::Away => format!("{{venue=\"{index}\"}}"),
                    _ => String::new(),
                };
                (labels, value.get())
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stalled_thread_is_unhealthy_until_it_comes_round_again() {
        let mut registry = Registry::default();
        let heartbeat = registry.heartbeat("core-0");
        heartbeat.beat(STALL_NS, true);
        assert!(registry.problems(2 * STALL_NS).is_empty());
        assert_eq!(registry.problems(3 * STALL_NS), ["thread core-0 has been stalled for 2000 ms"]);
        heartbeat.beat(3 * STALL_NS, true);
        assert!(registry.problems(3 * STALL_NS).is_empty());
    }

    #[test]
    fn a_request_that_waits_is_unhealthy_though_every_thread_runs() {
        let mut registry = Registry::default();
        registry.heartbeat("gateway").beat(5 * STALL_NS, true);
        let values: Arc<[Counter]> = Arc::new([Counter::default()]);
        let metrics = vec![&catalog::OLDEST_REQUEST];
        registry.figures.push(StageCounters { stage: StageId::Gateway, metrics, values: values.clone() });
        assert!(registry.problems(5 * STALL_NS).is_empty());
        values[0].set(3 * STALL_NS / 2);
        assert_eq!(registry.problems(5 * STALL_NS), ["a request has waited 1500 ms for its answer"]);
        assert!(registry.to_string().contains("buttonwood_oldest_request_seconds 1.5\n"));
    }

    #[test]
    fn percentiles_forget_and_the_histogram_does_not() {
        let (mut registry, histogram) = (Registry::default(), Arc::default());
        registry.time("journal", &histogram);
        histogram.record(20);
        let median = "buttonwood_recent_latency_seconds{stage=\"journal\",quantile=\"0.5\"}";
        for (window, value) in [(1, "0.00000002"), (2, "NaN")] {
            registry.tick(window * WINDOW_NS);
            let page = registry.to_string();
            assert!(page.contains(&format!("{median} {value}\n")), "{page}");
            assert!(page.contains("buttonwood_latency_seconds_count{stage=\"journal\"} 1\n"), "{page}");
        }
    }
}
