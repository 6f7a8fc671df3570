//! The `feed` command: prints, records or plays back market data.

mod exchange;
mod file;
mod live;
mod outlet;
mod play;
mod print;
mod record;

use std::process::ExitCode;

pub(crate) use exchange::{Exchange, Whereabouts};
pub(crate) use live::{Interrupt, subscribe};

const EXAMPLES: &str = "\
With no address and no file, it listens to a `buttonwood serve` that was given no addresses.

Examples:
  buttonwood feed                               print ITCH until Ctrl-C
  buttonwood feed --channel quotes --json       the quote, LRPs, bands and prints
  buttonwood feed --book --seconds 1            the displayed books
  buttonwood feed capture.pcap --symbols IBM
  buttonwood feed record day.itch --ready ready.json
  buttonwood feed play day.itch --speed 10";

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true, after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    print: print::Args,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Print a live feed or a file [default]
    #[command(after_help = print::EXAMPLES)]
    Print(print::Args),
    /// Write a live feed to a file
    Record(record::Args),
    /// Send a file as a live feed
    Play(play::Args),
}

pub(crate) fn run(args: Args) -> anyhow::Result<ExitCode> {
    match args.action.unwrap_or(Action::Print(args.print)) {
        Action::Print(args) => print::run(args),
        Action::Record(args) => record::run(&args),
        Action::Play(args) => play::run(&args),
    }
}
