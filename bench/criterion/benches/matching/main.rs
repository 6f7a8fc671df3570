//! The matching core under criterion. `docs/guides/benchmarks.md` says how to run it.

mod peer;

use std::cell::LazyCell;
use std::env;
use std::time::Duration;

use buttonwood_bench::flow::{self, Shape, Workload};
use buttonwood_core::Rulebook;
use criterion::{Criterion, SamplingMode, Throughput};

/// Recorded files to run too, separated as in `PATH`.
const FILES_VARIABLE: &str = "BUTTONWOOD_FILES";
const PAIR: &[&str] = &["price-time", "parity-2015"];
const PEER: &str = "orderbook-rs";

fn main() {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(500))
        .measurement_time(Duration::from_secs(3))
        .configure_from_args();
    for shape in Shape::ALL.iter().filter(|shape| **shape != Shape::Huge) {
        let engines = match shape {
            Shape::Walk => &[Rulebook::PRESETS, &[PEER]].concat(),
            Shape::Nms => &["parity-2015"][..],
            _ => PAIR,
        };
        group(&mut criterion, shape.name(), Shape::MESSAGES, engines, || shape.generate(Shape::MESSAGES));
    }
    let files = env::var_os(FILES_VARIABLE).unwrap_or_default();
    for path in env::split_paths(&files).filter(|path| !path.as_os_str().is_empty()) {
        let workload = Workload::open(path).unwrap_or_else(|error| panic!("{FILES_VARIABLE}: {error}"));
        let (name, messages) = (workload.name.clone(), workload.timed().len());
        group(&mut criterion, &name, messages, PAIR, || workload);
    }
    criterion.final_summary();
}

/// One iteration is a whole pass on a new engine. A workload that the filter leaves out is never made.
fn group(
    criterion: &mut Criterion,
    name: &str,
    messages: usize,
    engines: &[&str],
    make: impl FnOnce() -> Workload,
) {
    let workload = LazyCell::new(make);
    let mut group = criterion.benchmark_group(name);
    group.sampling_mode(SamplingMode::Flat).throughput(Throughput::Elements(messages as u64));
    for engine in engines {
        let pass = || match *engine {
            PEER => peer::time(&workload),
            preset => flow::time(&workload, &Rulebook::preset(preset).expect("a preset")),
        };
        group.bench_function(*engine, |bencher| {
            bencher.iter_custom(|passes| (0..passes).map(|_| pass()).sum())
        });
    }
    group.finish();
}
