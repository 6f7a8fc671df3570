//! The figures in Prometheus's text format.

use std::fmt::{self, Formatter};

use super::catalog::Metric;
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
                    writeln!(f, "buttonwood_{name}{labels} {value}")?;
                }
            }
        }
        heading(f, "recent_latency_seconds", "gauge", "Percentiles of the last 10 to 20 seconds.")?;
        self.timings.iter().try_for_each(|timing| percentiles(f, timing))?;
        heading(f, "latency_seconds", "histogram", "The time of each turn in which a stage had work.")?;
        self.timings.iter().try_for_each(|timing| histogram(f, timing))
    }
}

fn heading(f: &mut Formatter, name: &str, kind: &str, help: &str) -> fmt::Result {
    writeln!(f, "# HELP buttonwood_{name} {help}\n# TYPE buttonwood_{name} {kind}")
}

fn percentiles(f: &mut Formatter, Timing { stage, histogram, marks }: &Timing) -> fmt::Result {
    let recent = histogram.read().since(&marks[0]);
    QUANTILES.iter().try_for_each(|&quantile| {
        let value = recent.quantile_ns(quantile).map_or(f64::NAN, seconds);
        writeln!(f, "buttonwood_recent_latency_seconds{{stage=\"{stage}\",quantile=\"{quantile}\"}} {value}")
    })
}

fn histogram(f: &mut Formatter, Timing { stage, histogram, .. }: &Timing) -> fmt::Result {
    let (reading, name) = (histogram.read(), "buttonwood_latency_seconds");
    for bound_ns in BOUNDS.map(|power| 1 << power) {
        let (bound, count) = (seconds(bound_ns), reading.count_below(bound_ns));
        writeln!(f, "{name}_bucket{{stage=\"{stage}\",le=\"{bound}\"}} {count}")?;
    }
    writeln!(f, "{name}_bucket{{stage=\"{stage}\",le=\"+Inf\"}} {}", reading.count())?;
    writeln!(f, "{name}_sum{{stage=\"{stage}\"}} {}", seconds(reading.sum_ns))?;
    writeln!(f, "{name}_count{{stage=\"{stage}\"}} {}", reading.count())
}

fn seconds(ns: u64) -> f64 {
    ns as f64 / 1e9
}
