//! The flags that the latency benchmarks share.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use buttonwood_core::Rulebook;

use crate::latency::{Cores, Pace};

/// The flags of both `bench wire` and `bench tick`.
#[derive(clap::Args)]
pub(super) struct Flags {
    /// Messages a second
    #[arg(long, value_name = "N", default_value_t = 20_000, value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    pub(super) rate: u32,
    /// How long to record each figure, over all its rounds
    #[arg(long, value_name = "S", default_value = "1.5", value_parser = seconds)]
    pub(super) seconds: Duration,
    /// How many rounds to divide that time into, which shows each figure's spread
    #[arg(long, value_name = "N", default_value_t = 6, value_parser = clap::value_parser!(u32).range(1..=1000))]
    pub(super) rounds: u32,
    /// The exchange's rulebook
    #[arg(long, value_name = "NAME", default_value = "parity-2015", value_parser = Rulebook::preset)]
    pub(super) rulebook: Rulebook,
    /// The cores to use: the first for the client, and the others for what is measured [default: the
    /// first and the last]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub(super) cores: Vec<usize>,
    /// One more line for the exchange's configuration file, such as core.shards=2
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub(super) settings: Vec<String>,
    /// Print one JSON object
    #[arg(long)]
    pub(super) json: bool,
    /// Also write an HTML page and HdrHistogram's log and percentile files to this folder
    #[arg(long, value_name = "DIR")]
    pub(super) out: Option<PathBuf>,
}

pub(super) fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.01..=600.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("expected a number from 0.01 to 600")
}

/// Checks a symbol or a CompID, which goes on the wire as it is.
pub(super) fn field_text(text: &str) -> Result<String, &'static str> {
    let is_sound = (1..=64).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_graphic());
    is_sound.then(|| text.to_owned()).ok_or("expected 1 to 64 printable characters, with no space")
}

/// The cores that this process may use.
pub(super) fn allowed_cores() -> Vec<usize> {
    core_affinity::get_core_ids().into_iter().flatten().map(|core| core.id).collect()
}

impl Flags {
    /// Checks the cores and makes the output folder, so that a mistake in either does not waste a run.
    pub(super) fn prepare(&self) -> Result<()> {
        if let Some(out) = &self.out {
            std::fs::create_dir_all(out)
                .with_context(|| format!("cannot make the folder {}", out.display()))?;
        }
        let allowed = allowed_cores();
        for (place, core) in self.cores.iter().enumerate() {
            ensure!(allowed.contains(core), "--cores: this process may not use core {core}");
            // The client, which comes first, may share a core with the other side.
            ensure!(
                place == 0 || !self.cores[1..place].contains(core),
                "--cores: core {core} is given twice"
            );
        }
        Ok(())
    }

    /// Runs the client of a measurement whose other side is another process. It is pinned only by `--cores`.
    pub(super) fn run_alone<T: Send>(&self, client: impl FnOnce(Cores) -> Result<T> + Send) -> Result<T> {
        match self.cores.first().map(|core| Cores::client_only(*core)) {
            Some(cores) => cores.run(|| client(cores)),
            None => client(Cores::unpinned()),
        }
    }

    /// All the rounds as one run, with a single short warm-up, so that no stall can fall between rounds.
    pub(super) fn unbroken_pace(&self) -> Pace {
        let warm_up = (self.seconds / 10).min(Duration::from_secs(1));
        Pace { rate: self.rate, warm_up, duration: self.seconds }
    }

    /// One round at `rate`.
    pub(super) fn pace(&self, rate: u32) -> Pace {
        let duration = self.seconds / self.rounds;
        Pace { rate, warm_up: (duration / 2).min(Duration::from_secs(1)), duration }
    }
}
