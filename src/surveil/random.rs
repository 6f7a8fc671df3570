//! `surveil --random`: searches seeded random scenarios for faults.

use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::process::ExitCode;

use anyhow::{Context, Result};
use buttonwood_analysis::table::{Cell, Format, Heading};
use buttonwood_core::Rulebook;
use buttonwood_sim::random;
use indicatif::{ProgressBar, ProgressFinish};

use super::tables;

const FAULTS: Heading =
    Heading { name: "faults", title: "Faults", columns: &["seed", "scenarios", "scenario"] };

#[derive(clap::Args)]
#[command(next_help_heading = "Random scenarios")]
#[group(skip)]
pub(super) struct Args {
    /// Check this many random scenarios, and print a shortest one for each kind of fault
    #[arg(long, value_name = "N", conflicts_with = "path", value_parser = clap::value_parser!(u64).range(1..))]
    random: Option<u64>,
    /// The seed of the first one; each further one has the next seed
    #[arg(long, default_value_t = 0, conflicts_with = "path")]
    seed: u64,
    /// How many threads to use [default: one for each core]
    #[arg(long, value_name = "N", conflicts_with = "path", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

pub(super) fn run(args: &Args, rulebooks: &[Rulebook], format: Format) -> Result<ExitCode> {
    let count = args.random.context("give a path, or --random N")?;
    let end = args.seed.checked_add(count).context("--seed and --random together pass the largest seed")?;
    let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
    name_the_seed_in_panics();
    let bar = ProgressBar::new(count).with_finish(ProgressFinish::AndClear);
    let report =
        random::search(rulebooks, args.seed..end, args.threads.map_or(cores, usize::from), &|done| {
            bar.inc(done)
        });
    drop(bar);
    let mut out = io::stdout().lock();
    // A scenario has several lines, which aligned text cannot hold.
    let faults = if format == Format::Table {
        for fault in &report.faults {
            writeln!(out, "# {} of {count} scenarios have this fault.\n{}", fault.count, fault.scenario)?;
        }
        None
    } else {
        let row =
            |fault: &random::Fault| vec![fault.seed.into(), fault.count.into(), Cell::text(&fault.scenario)];
        Some((FAULTS, report.faults.iter().map(row).collect()))
    };
    tables::print(format, faults, &report.summary, out)?;
    Ok(if report.faults.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// A release build ends at a panic, so its message must say how to find the scenario again. A debug build goes on,
/// shrinks the scenario, and meets the same panic many times.
fn name_the_seed_in_panics() {
    let usual = std::panic::take_hook();
    let first = std::sync::Once::new();
    std::panic::set_hook(Box::new(move |panic| {
        first.call_once(|| {
            usual(panic);
            if let Some(seed) = random::current_seed() {
                let _ = writeln!(
                    io::stderr(),
                    "A debug build shrinks this with: surveil --random 1 --seed {seed}"
                );
            }
        });
    }));
}
