//! The `bench` command.

use std::process::ExitCode;

use buttonwood_bench::suite::{core, diff, growth, tick, wire};

const EXAMPLES: &str = "\
Examples:
  buttonwood bench core                    the matching alone
  buttonwood bench wire --out results      order to acknowledgement, and a page of curves
  buttonwood bench tick --json             tick to trade
  buttonwood bench diff old.json new.json  whether a change made anything slower";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(subcommand)]
    subject: Subject,
}

#[derive(clap::Subcommand)]
enum Subject {
    /// Time the matching core alone, on generated and recorded flow
    Core(core::Args),
    /// Time the core with ten times the orders, in many shapes of book
    Growth(growth::Args),
    /// Time an order's acknowledgement over TCP, at our exchange or at any OUCH or FIX venue
    Wire(wire::Args),
    /// Time tick-to-trade on each back end, or in your own program
    Tick(tick::Args),
    /// Compare two results, and fail if the second is clearly worse
    Diff(diff::Args),
}

pub(crate) fn run(args: Args) -> anyhow::Result<ExitCode> {
    match args.subject {
        Subject::Core(args) => core::run(&args),
        Subject::Growth(args) => growth::run(&args),
        Subject::Wire(args) => wire::run(&args),
        Subject::Tick(args) => tick::run(&args),
        Subject::Diff(args) => diff::run(&args),
    }
}
