//! The `run` command: plays a scenario and checks what it expects.

mod encode;
mod feed;
mod logins;
mod remote;

use std::io::{self, BufWriter, Write};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, ensure};
use buttonwood_exchange::Address;
use buttonwood_sim::scenario::remote::RemoteOutcome;
use buttonwood_sim::scenario::{Script, TraceStyle};

use crate::feed::Whereabouts;
use crate::terminal;
use feed::Feed;
use logins::Logins;
use remote::Remote;

const EXAMPLES: &str = "\
Examples:
  buttonwood run examples/parity.scenario
  buttonwood run --json examples/sweep.scenario
  buttonwood run examples/price-time.scenario --to 127.0.0.1:31000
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
    /// Play it on the running exchange that takes OUCH orders here; --ready does that too, and checks the feed
    #[arg(long, value_name = "ADDR", help_heading = "On a running exchange")]
    to: Option<Address<SocketAddr>>,
    /// The login for the public's orders [default: the built-in accounts for every participant]
    #[arg(long, value_name = "NAME:PASSWORD", help_heading = "On a running exchange")]
    account: Option<String>,
    /// The login for one of the scenario's accounts, broker:NAME, dmm or operator; may be repeated
    #[arg(long = "as", value_name = "WHO=NAME:PASSWORD", help_heading = "On a running exchange")]
    roles: Vec<String>,
    #[command(flatten)]
    whereabouts: Whereabouts,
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
    let RemoteOutcome { failures, warnings } = if args.to.is_some() || args.whereabouts.are_given() {
        play_remotely(&args, &script, style).with_context(|| args.file.display().to_string())?
    } else {
        ensure!(args.account.is_none() && args.roles.is_empty(), "--account and --as need --to or --ready");
        RemoteOutcome { failures: script.check(BufWriter::new(stdout.lock()), style)?, warnings: Vec::new() }
    };
    for line in warnings.iter().chain(&failures) {
        let message = format!("{}: {line}", args.file.display());
        writeln!(io::stderr(), "{}", terminal::printable(&message))?;
    }
    Ok(if failures.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn play_remotely(args: &Args, script: &Script, style: TraceStyle) -> anyhow::Result<RemoteOutcome> {
    let logins = Logins::new(args.account.as_deref(), &args.roles)?;
    let exchange = args.whereabouts.are_given().then(|| args.whereabouts.resolve()).transpose()?;
    let address = args.to.and_then(|to| to.0).or(exchange.as_ref().and_then(|exchange| exchange.ouch));
    let address = address.context("give the exchange's OUCH address with --to ADDR")?;
    let feed = exchange.as_ref().map(Feed::join).transpose()?;
    let mut outcome = script.check_on(
        &mut Remote::new(address, script.names(), logins, feed),
        io::stdout().lock(),
        style,
    )?;
    let ours = script.rulebook().name();
    if let Some(theirs) = exchange.and_then(|exchange| exchange.rulebook).filter(|theirs| theirs != ours) {
        outcome.warnings.push(format!("the scenario is written for {ours}, and the exchange runs {theirs}"));
    }
    Ok(outcome)
}
