//! The figures in Prometheus's text format.

use std::fmt::{self, Formatter};

use super::catalog::Metric;
use super::histogram::Reading;
use super::registry::{Registry, Timing};

const QUANTILES: [f64; 5] = [0.5, 0.9, 0.99, 0.999, 1.0];
/// The histograms' bounds are these powers of two, in nanoseconds: 256 ns to about a second.
const BOUNDS: std::ops::RangeInclusive<u32> = 8..=30;

impl fmt::Display for Registry {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let mut written = Vec::new();
        for Metric { name, help } in self.figures.iter().flat_map(|figures| &figures.metrics) {
            if !written.contains(&name) {
                written.push(name);
                heading(f, name, if name.ends_with("_total") { "counter" } else { "gauge" }, help)?;
                for (labels, value) in self.values_of(&Metric { name, help }) {
                    if name.ends_with("_seconds") {
                        writeln!(f, "buttonwood_{name}{labels} {}", seconds(value))?;
                    } else {
                        writeln!(f, "buttonwood_{name}{labels} {value}")?;
                    }
                }
            }
        }
        heading(f, "recent_latency_seconds", "summary", "Percentiles of the last 10 to 20 seconds.")?;
        self.timings.iter().try_for_each(|timing| percentiles(f, timing))?;
        heading(f, "latency_seconds", "histogram", "The time of each turn in which a stage had work.")?;
        self.timings.iter().try_for_each(|timing| histogram(f, timing))
    }
}

pub(super) fn heading(f: &mut impl fmt::Write, name: &str, kind: &str, help: &str) -> fmt::Result {
    writeln!(f, "# HELP buttonwood_{name} {help}\n# TYPE buttonwood_{name} {kind}")
}

/// As in any Prometheus summary, the quantiles are recent, and the sum and the count are of all time.
fn percentiles(f: &mut Formatter, timing: &Timing) -> fmt::Result {
    let name = "buttonwood_recent_latency_seconds";
    let stage = &timing.stage;
    let recent = timing.recent();
    for quantile in QUANTILES {
        let value = recent.quantile_ns(quantile).map_or(f64::NAN, seconds);
        writeln!(f, "{name}{{stage=\"{stage}\",quantile=\"{quantile}\"}} {value}")?;
    }
    totals(f, name, stage, &timing.histogram.read())
}

fn totals(f: &mut Formatter, name: &str, stage: &str, reading: &Reading) -> fmt::Result {
    writeln!(f, "{name}_sum{{stage=\"{stage}\"}} {}", seconds(reading.sum_ns))?;
    writeln!(f, "{name}_count{{stage=\"{stage}\"}} {}", reading.count())
}

fn histogram(f: &mut Formatter, Timing { stage, histogram, .. }: &Timing) -> fmt::Result {
    let name = "buttonwood_latency_seconds";
    let reading = histogram.read();
    for bound_ns in BOUNDS.map(|power| 1 << power) {
        let bound = seconds(bound_ns);
        let count = reading.count_below(bound_ns);
        writeln!(f, "{name}_bucket{{stage=\"{stage}\",le=\"{bound}\"}} {count}")?;
    }
    writeln!(f, "{name}_bucket{{stage=\"{stage}\",le=\"+Inf\"}} {}", reading.count())?;
    totals(f, name, stage, &reading)
}

fn seconds(ns: u64) -> f64 {
    ns as f64 / 1e9
}
