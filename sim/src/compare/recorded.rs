//! Recorded flow under each rulebook, with each seed.

use buttonwood_analysis::quality::{Comparison, Kind, Meter, Quality, Variant};
use buttonwood_core::{Rulebook, Time};
use buttonwood_feed::text::Spool;

use super::options::{DEFAULT_MIN_SAMPLE, Options, definitions};
use crate::error::Error;
use crate::recorded::{Displaced, Playback, Reader, STAND_INS};
use crate::runs::{Progress, RunProgress};
use crate::venue::Venue;

/// Progress is reported once in this many commands.
const PROGRESS_INTERVAL: u32 = 16_384;

pub(super) fn compare(spool: &Spool, options: &Options, progress: &Progress) -> Result<Comparison, Error> {
    options.assignment.check()?;
    let rulebooks = options.rulebooks.resolve(&STAND_INS)?;
    let results = options.seeds.run(&rulebooks, progress, |(_, rules), seed, progress| {
        play(spool, rules, seed, options, progress)
    })?;
    let mut notes = results[0][0].1.clone();
    notes.extend(options.rulebooks.note());
    notes.extend(definitions(&options.meter, min_sample(options), options.seeds.count));
    let mut variants = Vec::new();
    for ((name, _), runs) in rulebooks.into_iter().zip(results) {
        variants.push(Variant { name, runs: runs.into_iter().map(|(quality, _)| quality).collect() });
    }
    Ok(Comparison::new(variants, notes))
}

fn min_sample(options: &Options) -> u64 {
    options.min_sample.unwrap_or(DEFAULT_MIN_SAMPLE)
}

/// One run, with the notes about the file.
fn play(
    spool: &Spool,
    rules: &Rulebook,
    seed: u64,
    options: &Options,
    progress: &mut RunProgress,
) -> Result<(Quality, Vec<String>), Error> {
    let reader = Reader::stream(spool.source()?, &[])?;
    let mut playback =
        Playback::new(Venue::new(rules.clone()), reader, options.assignment, seed, options.displaced);
    let mut meter = Meter::new(options.meter);
    let mut steps = 0_u32;
    while playback.step(Time(u64::MAX), &mut |time, command, events, is_taker| {
        meter.handle(time, command, events, is_taker)
    })? {
        steps = steps.wrapping_add(1);
        if steps.is_multiple_of(PROGRESS_INTERVAL) {
            progress.set(playback.reader.fraction())?;
        }
    }
    let mut quality = meter.finish(min_sample(options));
    let counts = playback.counts;
    quality.as_recorded_percent = 100.0 * counts.reproduced as f64 / counts.executions as f64;
    quality.displaced = counts.displaced;
    quality.omit_fill_times(Kind::Taker);
    if counts.executions > 0 {
        quality.execution_s = f64::NAN;
    }
    Ok((quality, describe(&playback, options)))
}

fn describe(playback: &Playback, options: &Options) -> Vec<String> {
    let flow = playback.reader.flow().expect("a comparison streams its file");
    let format = flow.format();
    let mut notes = vec![
        format!("The file: {format}; messages: {}; symbols: {}.", flow.messages(), flow.tickers().len()),
        options.assignment.describe(&options.seeds.describe()),
        match options.seeds.count {
            1 => "One draw is noisy: a few large orders can make one kind of participant look better than another. \
                  Use several seeds before you trust a difference.",
            _ => "The intervals cover the noise of the draw only. They say nothing of another day or another stock.",
        }
        .into(),
        "Recorded orders do not react to a changed rule: each comes and goes when the file says. The figures show \
         what a rule does to this flow, not what traders would do under it."
            .into(),
    ];
    if format.records_executions() {
        notes.push(
            "Each recorded execution enters as an IOC order, listed as 'taker'. It trades at once or not at all, so \
             takers have a fill rate but no time to fill."
                .into(),
        );
        notes.push(match options.displaced {
            Displaced::Cancel => "An order that filled in the file but not here is cancelled at that time, and counts as 'displaced'.",
            Displaced::Keep => "An order that filled in the file but not here stays in the book, which narrows the spread \
                                under a rulebook that turns takers away.",
        }.into());
        if playback.counts.crossed > 0 {
            notes.push(format!(
                "In the first run, recorded orders made {} trades on arrival that the file does not have.",
                playback.counts.crossed
            ));
        }
    }
    let hidden = flow.hidden();
    if hidden.trades > 0 {
        let percent = 100.0 * hidden.shares as f64 / (hidden.shares + playback.counts.executed_shares) as f64;
        notes.push(format!(
            "The file has {} executions of hidden orders, for {} shares or {percent:.0}% of its volume. It does not \
             show those orders, so they are left out of every figure.",
            hidden.trades, hidden.shares
        ));
    }
    let stand_ins = STAND_INS.join(" and ");
    notes.push(format!(
        "A file has no specialist and no previous close, so every rulebook starts with {stand_ins}."
    ));
    notes.extend(flow.warnings());
    notes
}
