//! The counters, histograms and heartbeats of one trading day.

use std::sync::Arc;

use crossbeam_utils::CachePadded;

use super::catalog::{self, Metric};
use super::histogram::{Counter, Histogram, Reading};
use crate::stage::{Stage, StageId};

/// Percentiles cover the last one to two of these.
const WINDOW_NS: u64 = 10_000_000_000;
/// A thread that has not come round its loop for this long is unhealthy.
const STALL_NS: u64 = 2_000_000_000;

/// A stage's end of its figures.
pub(crate) struct Probe {
    pub(crate) polls: Arc<Histogram>,
    pub(crate) flushes: Arc<Histogram>,
    values: Arc<[Counter]>,
}

impl Probe {
    /// Copies the stage's counters to where the main thread reads them.
    pub(crate) fn sample(&self, stage: &dyn Stage) {
        let mut slots = self.values.iter();
        stage.report(&mut |_, value| slots.next().map_or((), |slot| slot.set(value)));
    }
}

/// A thread's sign of life.
#[derive(Debug, Default)]
pub(crate) struct Heartbeat(CachePadded<(Counter, Counter)>);

impl Heartbeat {
    pub(crate) fn beat(&self, elapsed_ns: u64, ready: bool) {
        self.0.0.set(elapsed_ns);
        self.0.1.set(ready.into());
    }

    fn last_ns(&self) -> u64 {
        self.0.0.get()
    }

    fn is_ready(&self) -> bool {
        self.0.1.get() != 0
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
    pub(super) marks: [Reading; 2],
}

/// Every figure of one trading day.
#[derive(Default)]
pub(crate) struct Registry {
    pub(super) figures: Vec<StageCounters>,
    pub(super) timings: Vec<Timing>,
    heartbeats: Vec<(String, Arc<Heartbeat>)>,
    window_began_ns: u64,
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
        let marks = [histogram.read(), histogram.read()];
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
    pub(crate) fn tick(&mut self, elapsed_ns: u64) {
        if elapsed_ns.saturating_sub(self.window_began_ns) >= WINDOW_NS {
            self.window_began_ns = elapsed_ns;
            for timing in &mut self.timings {
                timing.marks.swap(0, 1);
                timing.marks[1] = timing.histogram.read();
            }
        }
    }

    /// What is wrong, a line each.
    pub(super) fn problems(&self, elapsed_ns: u64) -> Vec<String> {
        let mut problems = Vec::new();
        for (thread, heartbeat) in &self.heartbeats {
            let silent_ns = elapsed_ns.saturating_sub(heartbeat.last_ns());
            if silent_ns > STALL_NS {
                problems.push(format!("thread {thread} has been stalled for {} ms", silent_ns / 1_000_000));
            } else if !heartbeat.is_ready() {
                problems.push(format!("thread {thread} is not taking orders"));
            }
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
        assert_eq!(registry.problems(3 * STALL_NS), ["thread core-0 has been stalled for 4000 ms"]);
        heartbeat.beat(3 * STALL_NS, true);
        assert!(registry.problems(3 * STALL_NS).is_empty());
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
