//! The same flow under several rulebooks. `docs/guides/compare.md` defines each figure.

mod cast;
mod figures;
mod input;
mod lineup;
mod meter;
mod options;
mod page;
mod quotes;
mod recorded;

use anyhow::Result;
use buttonwood_feed::text::Progress;

pub use cast::Cast;
pub use figures::Comparison;
pub use input::Input;
pub use lineup::Lineup;
pub use options::Options;
pub use page::draw;

use crate::scenario::Script;
use figures::Outcome;
use meter::Meter;

/// Plays `input` under each rulebook. For each reading of recorded flow, `watch` gives a function that is then
/// called after every message.
pub fn compare<T: FnMut()>(
    input: &Input,
    options: &Options,
    watch: impl Fn(&Progress) -> T,
) -> Result<Comparison> {
    match input.scenario()? {
        Some(script) => of_scenario(&script, options),
        None => recorded::compare(input, options, watch),
    }
}

fn of_scenario(script: &Script, options: &Options) -> Result<Comparison> {
    let overrides = lineup::overrides(script.rulebook())?;
    let mut notes = vec![
        "The scenario names the participants. Its commands do not react to a changed rule, and its expectations \
         are not checked."
            .to_owned(),
    ];
    if !overrides.is_empty() {
        notes.push(format!("The scenario's own settings apply to every rulebook: {}.", overrides.join(", ")));
    }
    let mut outcomes = Vec::new();
    for (name, rules) in options.lineup.rulebooks(&overrides)? {
        let mut meter = Meter::new(options.horizon);
        script.play(rules, |applied| meter.observe(applied.time, applied.command, applied.events, false));
        outcomes.push(Outcome { name, totals: meter.finish(), as_recorded: f64::NAN });
    }
    Ok(Comparison::new(notes, outcomes, options))
}
