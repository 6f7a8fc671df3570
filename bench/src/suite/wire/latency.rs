//! One client's latency and highest rate at our own exchange.
//!
//! Every round of every figure has a new exchange, so that none runs while another is measured.

use anyhow::{Context, Result};
use indicatif::HumanCount;

use super::local::{Bench, LONGEST_FLOOD};
use super::metrics::StageTotals;
use crate::latency::{EchoProtocol, Error, Generator, Latencies, Pace, Protocol, TripTimes, with_echo};
use crate::suite::figure::{Figure, Layout, Section};
use crate::suite::flags::Flags;
use crate::suite::results::Results;
use crate::suite::rounds::StageFigures;

/// The offered loads, in messages a second. Those above the highest sustained rate are left out.
const LOADS: [u32; 7] = [10_000, 30_000, 100_000, 300_000, 1_000_000, 2_000_000, 4_000_000];

fn echo(bench: &Bench<'_>, pace: Pace) -> Result<Latencies> {
    let cores = bench.testbed.cores;
    let outcome = with_echo(cores, |address| Generator::connect(address, EchoProtocol, cores)?.paced(pace));
    outcome.context("the echo run failed")
}

/// OUCH with and without the journal, and FIX, beside a bare echo.
pub(super) fn beside_the_echo(bench: &Bench<'_>, results: &mut Results) -> Result<()> {
    let flags = bench.flags;
    let pace = flags.pace(flags.rate);
    let mut figures = ["echo", "ouch", "ouch-no-journal", "fix"].map(Figure::named);
    let [baseline, ouch, no_journal, fix] = &mut figures;
    for _ in 0..flags.rounds {
        baseline.add(&echo(bench, pace)?);
        ouch.add(&bench.over_ouch(&bench.exchange()?, |mut client| client.paced(pace))?);
        no_journal
            .add(&bench.over_ouch(&bench.exchange_without_journal()?, |mut client| client.paced(pace))?);
        fix.add(&bench.over_fix(&bench.exchange()?, |mut client| client.paced(pace))?);
    }
    for (prefix, figure) in [("", &*ouch), ("echo_", baseline), ("no_journal_", no_journal), ("fix_", fix)] {
        results.headline(prefix, figure);
    }
    let journal_ratio = ouch.ratio(no_journal, 50.0);
    let fix_ratio = fix.ratio(ouch, 50.0);
    let p50_ratio = ouch.ratio(baseline, 50.0);
    let p99_ratio = ouch.ratio(baseline, 99.0);
    results.set("p50_ratio", p50_ratio);
    results.set("p99_ratio", p99_ratio);
    results.set("journal_p50_ratio", journal_ratio);
    results.set("fix_p50_ratio", fix_ratio);
    results.check_baseline(baseline);
    results.notes.push(format!(
            "An order takes {p50_ratio:.2} times as long as the echo at the median, and {p99_ratio:.2} times at p99."
        ));
    results.notes.push(format!(
            "At the median, the journal makes an order take {journal_ratio:.2} times as long, and FIX takes {fix_ratio:.2} times as long as OUCH."
        ));
    let title = format!("Order to acknowledgement, at {} messages a second", HumanCount(flags.rate.into()));
    results.sections.push(Section { title, figures: figures.into(), layout: Layout::Comparison });
    Ok(())
}

/// An order's stages by the kernel's timestamps, beside the echo's, and the exchange's own account of its time.
pub(super) fn by_stage(bench: &Bench<'_>, results: &mut Results) -> Result<()> {
    let flags = bench.flags;
    let cores = bench.testbed.cores;
    let pace = flags.pace(flags.rate);
    let mut baseline = StageFigures::named("stamped-echo");
    let mut ouch = StageFigures::named("stamped-ouch");
    let mut inside = StageTotals::default();
    for _ in 0..flags.rounds {
        let echo =
            with_echo(cores, |address| stamped(Generator::connect(address, EchoProtocol, cores)?, pace));
        baseline.add(&echo.context("the echo run failed")?);
        let exchange = bench.exchange()?;
        let metrics = exchange.ready.address("metrics")?;
        let before = StageTotals::fetch(metrics)?;
        ouch.add(&bench.over_ouch(&exchange, |client| stamped(client, pace))?);
        inside.add_change(&before, &StageTotals::fetch(metrics)?);
    }
    inside.report(results);
    results.set("timestamps", ouch.timestamps());
    results.sections.push(baseline.into_section("The echo by stage, with the kernel's timestamps on".into()));
    results.sections.push(ouch.into_section("An order by stage, with the kernel's timestamps on".into()));
    Ok(())
}

fn stamped(mut client: Generator<impl Protocol>, pace: Pace) -> Result<TripTimes, Error> {
    let mut times = TripTimes::default();
    // Without timestamps there are no stages, and the key `timestamps` says so.
    if let Err(error) = client.enable_timestamps() {
        tracing::warn!("the kernel gives no timestamps: {error}");
    }
    client.paced_trips(pace, |trip| times.record(trip))?;
    Ok(times)
}

/// The page faults of the exchange's stages in one round, after another round to warm them.
pub(super) fn page_faults(bench: &Bench<'_>, results: &mut Results) -> Result<()> {
    let exchange = bench.exchange()?;
    let pace = bench.flags.pace(bench.flags.rate);
    let faults = bench.over_ouch(&exchange, |mut client| {
        client.paced(pace)?;
        let before = exchange.page_faults();
        client.paced(pace)?;
        Ok(exchange.page_faults().zip(before).map(|(after, before)| after.saturating_sub(before)))
    })?;
    if let Some(faults) = faults {
        results.set("page_faults", faults);
        let messages = HumanCount(pace.recorded().end);
        results
            .notes
            .push(format!("Once warm, the stages took {faults} page faults in {messages} messages."));
    }
    Ok(())
}

/// The requests answered each second, with as many in flight as the generator allows.
fn highest_rate(flags: &Flags, mut client: Generator<impl Protocol>) -> Result<u64, Error> {
    client.flat_out(flags.pace(1).warm_up)?;
    Ok(client.flat_out(flags.seconds.min(LONGEST_FLOOD))? as u64)
}

/// The highest rate, and then the latency at each load below it, with the journal on.
pub(super) fn under_load(bench: &Bench<'_>, results: &mut Results) -> Result<()> {
    let flags = bench.flags;
    let highest = bench.over_ouch(&bench.exchange()?, |client| highest_rate(flags, client))?;
    let mut figures = Vec::new();
    let mut points = Vec::new();
    for rate in LOADS.into_iter().filter(|&rate| u64::from(rate) < highest) {
        let pace = flags.pace(rate);
        let latencies = bench.over_ouch(&bench.exchange()?, |mut client| client.paced(pace))?;
        for (series, latencies) in [("echo", echo(bench, pace)?), ("ouch", latencies)] {
            let mut figure = Figure::named(format!("{series}-at-{rate}"));
            figure.add(&latencies);
            figures.push(figure);
            points.push((series, rate));
        }
    }
    let fix_highest = bench.over_fix(&bench.exchange()?, |client| highest_rate(flags, client))?;
    results.set("max_rate", highest);
    results.set("fix_max_rate", fix_highest);
    let [ouch, fix] = [highest, fix_highest].map(HumanCount);
    results
        .notes
        .push(format!("One connection sustains {ouch} messages a second over OUCH, and {fix} over FIX."));
    let title = "Order to acknowledgement, by messages a second".into();
    results.sections.push(Section { title, figures, layout: Layout::Load(points) });
    Ok(())
}
