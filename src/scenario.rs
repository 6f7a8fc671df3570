//! The `run` command: plays a scenario and checks what it expects.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use buttonwood_sim::scenario::{Script, TraceStyle};

use crate::terminal;

const EXAMPLES: &str = "\
Examples:
  buttonwood run examples/parity.scenario
  buttonwood run --json examples/sweep.scenario
  printf 'symbol XYZ\\nbuy a 300@20.05\\nsell b 100@market\\nshow\\n' | buttonwood run -

A scenario has one command a line:
  rulebook parity-2015
  symbol XYZ
  buy s 1000@20.05
  buy e 600@20.05 by=broker:A
  sell m 500@market
  expect fills s=300@20.05 e=200@20.05

Exit status: 0 where every expectation holds, 1 where one fails, 2 where the file cannot be read.
docs/reference/scenarios.md lists every word.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The scenario, or - for standard input
    file: PathBuf,
    /// Print JSON lines in place of the trace
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let script = Script::read(&args.file)?;
    if script.is_empty() {
        let message = format!("{}: there is no command in it", args.file.display());
        writeln!(io::stderr(), "{}", terminal::printable(&message))?;
    }
    let stdout = io::stdout();
    let style = match args.json {
        true => TraceStyle::Json,
        false if terminal::wants_colour(&stdout) => TraceStyle::Coloured,
        false => TraceStyle::Plain,
    };
    let failures = script.check(BufWriter::new(stdout.lock()), style)?;
    for failure in &failures {
        let message = format!("{}: {failure}", args.file.display());
        writeln!(io::stderr(), "{}", terminal::printable(&message))?;
    }
    Ok(if failures.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
