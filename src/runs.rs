//! The flags and the output that `compare` and `simulate` share.

use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use anyhow::{Context, Result};
use buttonwood_analysis::chart::Page;
use buttonwood_analysis::quality::MeterOptions;
use buttonwood_analysis::table::Table;
use buttonwood_core::Qty;
use buttonwood_sim::{Progress, Rulebooks, Seeds, parse_span};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::format::FormatArgs;
use crate::table_file;

/// Which runs to make, how to measure them, and where the results go.
#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct RunArgs {
    /// The rulebooks, each a preset with any settings of its own, as in parity-2015:priority_percent=50. The first
    /// is the baseline
    #[arg(long, value_name = "A,B,...", value_delimiter = ',', visible_alias = "rulebook")]
    rulebooks: Vec<String>,
    /// Override a parameter in every rulebook; may be repeated
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,
    /// The first seed
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Run this many seeds, and give 95% intervals and paired differences
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=10_000))]
    seeds: Option<u32>,
    /// How many runs to make at once; the output is the same for any number [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1_024))]
    threads: Option<u16>,
    /// How long after a trade its price impact is read
    #[arg(long, value_name = "SPAN", default_value = "5s", value_parser = parse_span)]
    horizon: Duration,
    /// The best bid and offer are the best prices that display this many shares, under every rulebook
    #[arg(long, value_name = "SHARES", default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..))]
    quote_size: u32,
    #[command(flatten)]
    format: FormatArgs,
    /// Also write a self-contained page with charts
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Also write each table to a Parquet file of its name in this folder
    #[arg(long, value_name = "FOLDER")]
    parquet: Option<PathBuf>,
}

impl RunArgs {
    /// Overrides whichever of these defaults the user has named.
    pub(crate) fn apply(&self, rulebooks: &mut Rulebooks, seeds: &mut Seeds, meter: &mut MeterOptions) {
        if !self.rulebooks.is_empty() {
            rulebooks.names.clone_from(&self.rulebooks);
        }
        rulebooks.settings.clone_from(&self.set);
        seeds.first = self.seed;
        seeds.count = self.seeds.unwrap_or(seeds.count);
        seeds.threads = self.threads.map_or(0, usize::from);
        meter.horizon = self.horizon;
        meter.quote_size = Qty(self.quote_size);
    }

    /// Fails if `--html` names the same file as `input`, under any name.
    pub(crate) fn protect(&self, input: &Path) -> Result<()> {
        self.html.as_ref().map_or(Ok(()), |page| table_file::check_distinct("--html", page, input))
    }

    /// Prints the tables, and writes any files that are asked for. A failure of one does not lose the others.
    pub(crate) fn write(&self, tables: &[Table], page: impl FnOnce() -> Page) -> Result<()> {
        let written = self.html.as_ref().map_or(Ok(()), |path| {
            std::fs::write(path, page().to_string())
                .with_context(|| format!("cannot write {}", path.display()))
        });
        let stored = self.parquet.as_ref().map_or(Ok(()), |folder| {
            std::fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))?;
            let path = |table: &Table| folder.join(format!("{}.parquet", table.heading().name));
            tables.iter().try_for_each(|table| table_file::write(&path(table), table, |_| Ok(())))
        });
        let printed = Table::write_all(tables, self.format.format(), BufWriter::new(io::stdout().lock()));
        written.and(stored).and(printed.map_err(Into::into))
    }
}

/// Does `job` with a progress bar, which shows only where standard error is a terminal.
pub(crate) fn with_progress<T>(job: impl FnOnce(&Progress) -> T) -> T {
    const STEPS: u64 = 1_000;
    let progress = &Progress::default();
    let style = ProgressStyle::with_template("{wide_bar} {percent}%, {eta} left").expect("a valid template");
    let bar = ProgressBar::new(STEPS).with_style(style).with_finish(ProgressFinish::AndClear);
    if bar.is_hidden() {
        return job(progress);
    }
    let (running, finished) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            while finished.recv_timeout(Duration::from_millis(100)) == Err(RecvTimeoutError::Timeout) {
                bar.set_position((progress.fraction() * STEPS as f64) as u64);
            }
        });
        let _running = running;
        job(progress)
    })
}
