//! The `compare` command: the same flow under several rulebooks. `docs/guides/compare.md` defines each figure.

mod cast;
mod figures;
mod input;
mod lineup;
mod meter;
mod page;
mod quotes;
mod recorded;

use std::io::{self, BufWriter};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};

use crate::report::table::FormatArgs;
use crate::scenario::Script;
use cast::Cast;
use figures::{Comparison, Outcome};
use input::Input;
use lineup::Lineup;
use meter::Meter;

const EXAMPLES: &str = "\
Examples:
  buttonwood compare examples/parity.scenario --rulebooks price-time,parity-2015
  buttonwood compare messages.csv --rulebooks price-time,hybrid-2006,parity-2015 --html page.html
  buttonwood compare day.itch50.gz --rulebooks parity-2015,parity-2015:priority_percent=50 --csv

docs/guides/compare.md defines each figure.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A scenario, or recorded flow in any format that `replay` reads; - is standard input
    file: PathBuf,
    #[command(flatten)]
    lineup: Lineup,
    /// How long after a trade its price impact is read
    #[arg(long, value_name = "SPAN", default_value = "5s", value_parser = span)]
    horizon: Duration,
    #[command(flatten)]
    form: FormatArgs,
    /// Also write a self-contained page with charts
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    cast: Cast,
}

fn span(text: &str) -> Result<Duration, &'static str> {
    let span = text.parse::<jiff::SignedDuration>().ok().and_then(|span| span.try_into().ok());
    span.ok_or("expected a time span such as 500ms, 5s or 2m")
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let input = Input::open(&args.file)?;
    if let Some(page) = &args.html {
        anyhow::ensure!(!input.is_at(page), "--html {} would overwrite the input", page.display());
    }
    let comparison = match input.scenario()? {
        Some(script) => of_scenario(&script, &args)?,
        None => recorded::compare(&input, &args)?,
    };
    if let Some(path) = &args.html {
        let page = page::draw(input.name(), &comparison).to_string();
        std::fs::write(path, page).with_context(|| format!("cannot write {}", path.display()))?;
    }
    comparison.write(args.form.format(), BufWriter::new(io::stdout().lock()))?;
    Ok(ExitCode::SUCCESS)
}

fn of_scenario(script: &Script, args: &Args) -> Result<Comparison> {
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
    for (name, rules) in args.lineup.rulebooks(&overrides)? {
        let mut meter = Meter::new(args.horizon);
        script.play(rules, |applied| meter.observe(applied.time, applied.command, applied.events, false));
        outcomes.push(Outcome { name, totals: meter.finish(), as_recorded: f64::NAN });
    }
    Ok(Comparison::new(notes, outcomes, args))
}
