//! The `bench` command.

pub(crate) mod chart;
mod core;

use std::process::ExitCode;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    subject: Subject,
}

#[derive(clap::Subcommand)]
enum Subject {
    /// Time the matching core alone, on generated and recorded flow
    Core(core::Args),
}

pub(crate) fn run(args: Args) -> anyhow::Result<ExitCode> {
    match args.subject {
        Subject::Core(args) => core::run(args),
    }
}
