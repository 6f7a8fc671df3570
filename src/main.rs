//! The `buttonwood` command.

mod admin;
mod allocator;
mod bench;
mod compare;
mod console;
mod demo;
mod feed;
mod format;
mod journal;
mod log;
mod ouch;
mod replay;
mod report;
mod runs;
mod scenario;
mod serve;
mod simulate;
mod surveil;
mod table_file;
mod terminal;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

const EXAMPLES: &str = "\
Examples:
  buttonwood demo                          trade for a few seconds over real sockets
  buttonwood serve --symbols IBM,GE        run an exchange on 127.0.0.1
  buttonwood run parity.scenario           ask what the exchange would do
  buttonwood replay messages.csv           match recorded order flow

Exit status: 0 on success, 1 where a check fails, 2 on an error.";

/// A stock exchange: the NYSE hybrid market and plain price-time, over OUCH, FIX and ITCH.
#[derive(Parser)]
#[command(name = "buttonwood", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run an exchange, traders and a feed handler for a few seconds
    Demo(demo::Args),
    /// Run the exchange
    Serve(serve::Args),
    /// See and change a running exchange, as its operator
    Admin(admin::Args),
    /// Run a scenario on a virtual clock and check what it expects
    Run(scenario::Args),
    /// Send recorded order flow through the core, or to a running exchange
    Replay(replay::Args),
    /// Run the same flow under several rulebooks
    Compare(compare::Args),
    /// Run a market of agents that react, under one or more rulebooks
    Simulate(simulate::Args),
    /// Report on market makers' duties and the audit trail
    Report(report::Args),
    /// Check every print and quote against the rules
    Surveil(surveil::Args),
    /// Watch and trade on a running exchange in the terminal
    Console(console::Args),
    /// Print, record or play back market data
    Feed(feed::Args),
    /// Print or verify a journal
    Journal(journal::Args),
    /// Measure the core, the wire or tick-to-trade
    Bench(bench::Args),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(buttonwood completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn main() -> ExitCode {
    allocator::give_back_large_tables();
    let cli = Cli::parse();
    let log_format =
        if let Command::Serve(args) = &cli.command { args.log_format } else { Default::default() };
    terminal::start_logging(log_format);
    let result = match cli.command {
        Command::Demo(args) => demo::run(args),
        Command::Serve(args) => serve::run(args),
        Command::Admin(args) => admin::run(args),
        Command::Run(args) => scenario::run(args),
        Command::Replay(args) => replay::run(args),
        Command::Compare(args) => compare::run(args),
        Command::Simulate(args) => simulate::run(args),
        Command::Report(args) => report::run(args),
        Command::Surveil(args) => surveil::run(args),
        Command::Console(args) => console::run(args),
        Command::Feed(args) => feed::run(args),
        Command::Journal(args) => journal::run(args),
        Command::Bench(args) => bench::run(args),
        Command::Completions { shell } => completions(shell),
    };
    result.unwrap_or_else(|error| terminal::fail(&error, log_format))
}

fn completions(shell: clap_complete::Shell) -> anyhow::Result<ExitCode> {
    // The generator panics on a failed write, so it gets a buffer and not a pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "buttonwood", &mut script);
    std::io::stdout().write_all(&script)?;
    Ok(ExitCode::SUCCESS)
}
