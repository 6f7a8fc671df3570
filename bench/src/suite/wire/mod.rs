//! `bench wire`: order to acknowledgement over TCP, at our own exchange or at any venue.

mod latency;
mod local;
mod metrics;
mod neighbours;
mod remote;
mod ring;

use std::process::ExitCode;

use anyhow::Result;
use clap::ValueEnum;

use self::local::Bench;
use super::flags::Flags;
use super::results::Results;

const EXAMPLES: &str = "\
Examples:
  buttonwood bench wire                                 everything, in about 40 s
  buttonwood bench wire --out results                   and a page of curves, results/wire.html
  buttonwood bench wire --only latency --seconds 10     steadier percentiles
  buttonwood bench wire --durability power --rate 2000  the cost of surviving power loss
  buttonwood bench wire --to 127.0.0.1:31000 --account fund:secret --symbol IBM --rate 5000

The journal is written under TMPDIR, so point that at the disk to be measured.";

/// The flags of `bench wire`.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    flags: Flags,
    /// Measure only these parts [default: all]
    #[arg(long, value_name = "PARTS", value_delimiter = ',')]
    only: Vec<Part>,
    #[command(flatten)]
    local: local::Args,
    #[command(flatten)]
    remote: remote::Args,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Part {
    /// OUCH and FIX beside the echo
    Latency,
    /// An order's time by stage, from the kernel's timestamps and the exchange's metrics
    Stages,
    /// Page faults once warm
    Faults,
    /// The highest rate, and latency against offered load
    Load,
    /// Latency beside clients that flood, cancel a large book, trickle or read nothing
    Neighbours,
    /// The hop from the gateway to the core and back
    Ring,
}

/// Measures what `args` ask for, and prints the results.
pub fn run(args: &Args) -> Result<ExitCode> {
    args.flags.prepare()?;
    let mut results = Results::begin("wire");
    match args.remote.to {
        Some(address) => args.remote.measure(address, &args.flags, &mut results)?,
        None => measure_own_exchange(args, &mut results)?,
    }
    results.deliver(&args.flags)?;
    Ok(ExitCode::SUCCESS)
}

fn measure_own_exchange(args: &Args, results: &mut Results) -> Result<()> {
    let bench = Bench::new(&args.flags, &args.local);
    results.notes.extend_from_slice(&bench.testbed.notes);
    let is_chosen = |part: &&Part| args.only.is_empty() || args.only.contains(part);
    for part in Part::value_variants().iter().filter(is_chosen) {
        match part {
            Part::Latency => latency::beside_the_echo(&bench, results)?,
            Part::Stages => latency::by_stage(&bench, results)?,
            Part::Faults => latency::page_faults(&bench, results)?,
            Part::Load => latency::under_load(&bench, results)?,
            Part::Neighbours => neighbours::measure(&bench, results)?,
            Part::Ring => ring::measure(&args.flags, bench.testbed.cores, results)?,
        }
    }
    bench.describe(results);
    Ok(())
}
