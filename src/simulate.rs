//! The `simulate` command: a market of agents under one or more rulebooks.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::Result;
use buttonwood_sim::agents::Population;
use buttonwood_sim::parse_span;
use buttonwood_sim::study::{Question, Study, real_facts};
use indicatif::HumanCount;

use crate::runs::{RunArgs, with_progress};

const EXAMPLES: &str = "\
With no flags, it runs the default market for one trading day under parity-2015. The same flags always give the
same output. Timings go to standard error.

Examples:
  buttonwood simulate --rulebook hybrid-2006 --seed 7 --json
  buttonwood simulate --rulebooks price-time,parity-2015 --seeds 10 --duration 1h --with brokers=10
  buttonwood simulate --symbols 3 --away price-time --duration 30m
  buttonwood simulate --study parity --html parity.html
  buttonwood simulate --study hybrid --html hybrid.html

docs/guides/simulate.md describes the agents and the studies.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A ready-made study, which sets the rulebooks, the market, the duration and the seeds; flags override them
    #[arg(long, value_enum, value_name = "NAME")]
    study: Option<StudyName>,
    /// The agents and their symbol: default, one-tick, rmsc04 or empty
    #[arg(long, value_name = "NAME", value_parser = Population::preset)]
    market: Option<Population>,
    /// Change the market: a number of noise, value, momentum, makers, institutions, brokers or dmm; or handling,
    /// price, volatility or news; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_delimiter = ',')]
    with: Vec<String>,
    /// How long the market trades, up to a trading day [default: 6h30m]
    #[arg(long, value_name = "SPAN", value_parser = parse_span)]
    duration: Option<Duration>,
    /// How many symbols there are, each with agents of its own
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=1_000))]
    symbols: u16,
    /// Add another exchange under this rulebook; may be repeated
    #[arg(long, value_name = "RULEBOOK")]
    away: Vec<String>,
    /// Set the stylised facts beside those of this recorded file [default: figures from AAPL in 2012]
    #[arg(long, value_name = "FILE")]
    beside: Option<PathBuf>,
    #[command(flatten)]
    runs: RunArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum StudyName {
    /// Parity against price-time, in a deep stock with a spread of one tick
    Parity,
    /// The floor of 2001 against the Hybrid of 2006
    Hybrid,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let mut study = match args.study {
        Some(StudyName::Parity) => Study::of(Question::Parity),
        Some(StudyName::Hybrid) => Study::of(Question::Hybrid),
        None => Study::default(),
    };
    args.runs.apply(&mut study.rulebooks, &mut study.seeds, &mut study.meter);
    study.population = args.market.unwrap_or(study.population);
    args.with.iter().try_for_each(|setting| study.population.set(setting))?;
    study.duration = args.duration.unwrap_or(study.duration);
    study.symbols = args.symbols;
    study.away = args.away;
    if let Some(file) = &args.beside {
        args.runs.protect(file)?;
        let name = file.file_name().unwrap_or_default().display().to_string();
        study.real = (name, with_progress(|progress| real_facts(file, progress))?);
    }

    let start = Instant::now();
    let results = with_progress(|progress| study.run(progress))?;
    let seconds = start.elapsed().as_secs_f64();
    args.runs.write(&results.tables(), || results.page())?;
    let rate = HumanCount((results.messages as f64 / seconds) as u64);
    writeln!(io::stderr(), "{} messages in {seconds:.2} s: {rate} a second", HumanCount(results.messages))?;
    Ok(ExitCode::SUCCESS)
}
