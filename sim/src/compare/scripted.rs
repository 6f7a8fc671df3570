//! A scenario under each rulebook.

use buttonwood_analysis::quality::{Comparison, Meter, Variant};

use super::options::{Options, definitions};
use crate::error::Error;
use crate::rulebooks::overrides;
use crate::scenario::Script;

/// Plays `script` under each rulebook. It fails with [`Error::Setting`] if a rulebook is not valid.
pub fn scenario(script: &Script, options: &Options) -> Result<Comparison, Error> {
    let overrides = overrides(script.rulebook())?;
    let min_sample = options.min_sample.unwrap_or(1);
    let mut notes = vec![
        "The scenario names the participants. Its commands do not react to a changed rule, and its expectations \
         are not checked."
            .to_owned(),
    ];
    if options.seeds.count > 1 {
        notes.push("A scenario has nothing random, so it was run once and has no intervals.".into());
    }
    if !overrides.is_empty() {
        notes.push(format!("The scenario's own settings apply to every rulebook: {}.", overrides.join(", ")));
    }
    notes.extend(options.rulebooks.note());
    notes.extend(definitions(&options.meter, min_sample, 1));

    let mut variants = Vec::new();
    for (name, rules) in options.rulebooks.resolve(&overrides)? {
        let mut meter = Meter::new(options.meter);
        script.play(rules, |applied| meter.handle(applied.time, applied.command, applied.events, false));
        variants.push(Variant { name, runs: vec![meter.finish(min_sample)] });
    }
    Ok(Comparison::new(variants, notes))
}
