//! What the latency benchmarks share: their flags, their cores and the exchange's settings.

use std::path::PathBuf;
use std::time::Duration;

use crate::latency::{Cores, Pace, SYMBOL};
use anyhow::{Context, Result};
use buttonwood_core::Rulebook;
use buttonwood_net::Backend;

use super::exchange::Exchange;

/// The names and passwords of the exchange's accounts.
pub(super) const ACCOUNTS: [(&str, &str); 2] = [("first", "first"), ("second", "second")];

/// One more, which may send 10,000 messages a second.
pub(super) const LIMITED_ACCOUNT: (&str, &str) = ("slow", "slow");

#[derive(clap::Args)]
pub(super) struct Flags {
    /// Messages a second
    #[arg(long, value_name = "N", default_value_t = 20_000, value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    pub(super) rate: u32,
    /// How long to record each figure, over all its rounds
    #[arg(long, value_name = "S", default_value = "1.5", value_parser = seconds)]
    pub(super) seconds: Duration,
    /// How many turns the figures take, so that a noisy spell falls on all alike
    #[arg(long, value_name = "N", default_value_t = 6, value_parser = clap::value_parser!(u32).range(1..=1000))]
    pub(super) rounds: u32,
    /// The exchange's rulebook
    #[arg(long, value_name = "NAME", default_value = "parity-2015", value_parser = Rulebook::preset)]
    pub(super) rulebook: Rulebook,
    /// The cores to use: the first for the client, and the others for what is measured [default: the
    /// first and the last]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    cores: Vec<usize>,
    /// One more line for the exchange's configuration file, such as core.shards=2
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    /// Print one JSON object
    #[arg(long)]
    pub(super) json: bool,
    /// Also write an HTML page and HdrHistogram's log and percentile files to this folder
    #[arg(long, value_name = "DIR")]
    pub(super) out: Option<PathBuf>,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.01..=600.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("expected a number from 0.01 to 600")
}

impl Flags {
    /// One round at `rate`.
    pub(super) fn pace(&self, rate: u32) -> Pace {
        let duration = self.seconds / self.rounds;
        Pace { rate, warm_up: (duration / 2).min(Duration::from_secs(1)), duration }
    }
}

/// The cores of a run.
pub(super) struct Rig {
    pub(super) cores: Cores,
    /// All the cores that the measured side may use, [`Cores::server`] first.
    pub(super) server_cores: Vec<usize>,
    /// What a reader should know before trusting the figures.
    pub(super) notes: Vec<String>,
    /// The lines of configuration that the user gave, and the rulebook.
    settings: Vec<String>,
}

impl Rig {
    /// For a measured side that would like `threads` cores.
    pub(super) fn new(flags: &Flags, threads: usize) -> Result<Self> {
        // Made now, so that a bad path does not waste a run.
        if let Some(out) = &flags.out {
            std::fs::create_dir_all(out)
                .with_context(|| format!("cannot make the folder {}", out.display()))?;
        }
        let allowed: Vec<_> =
            core_affinity::get_core_ids().into_iter().flatten().map(|core| core.id).collect();
        if let Some(core) = flags.cores.iter().find(|core| !allowed.contains(core)) {
            anyhow::bail!("--cores: this process may not use core {core}");
        }
        if let Some(core) = flags
            .cores
            .iter()
            .skip(1)
            .find(|&core| flags.cores[1..].iter().filter(|&it| it == core).count() > 1)
        {
            anyhow::bail!("--cores: core {core} is given twice");
        }
        let (client, others) = match (flags.cores.split_first(), allowed.split_first()) {
            (Some((&client, others)), _) => (client, others.to_vec()),
            (None, Some((&client, others))) => (client, others.iter().rev().take(threads).copied().collect()),
            (None, None) => (0, Vec::new()),
        };
        let server_cores = if others.is_empty() { vec![client] } else { others };
        let mut notes = Vec::new();
        if server_cores.contains(&client) || server_cores.len() < threads {
            notes.push("Threads share a core, so these figures mostly measure the scheduler.".into());
        }
        if cfg!(debug_assertions) {
            notes.push("This is a debug build. Build with --release for figures that mean something.".into());
        }
        if !flags.settings.is_empty() {
            notes.push(format!("The exchange was also given {}.", flags.settings.join(", ")));
        }
        let settings = [&[format!("rulebook = {:?}", flags.rulebook.name())], &flags.settings[..]].concat();
        Ok(Self { cores: Cores { client, server: server_cores[0] }, server_cores, notes, settings })
    }

    /// Whether `threads` threads have a core each, and none has the client's.
    pub(super) fn fits(&self, threads: usize) -> bool {
        threads <= self.server_cores.len() && !self.server_cores.contains(&self.cores.client)
    }

    /// Where the two sides ran, in words.
    pub(super) fn placement(&self, threads: usize) -> String {
        let server: Vec<_> = self.server_cores.iter().take(threads).map(usize::to_string).collect();
        format!("the client on core {} and the other side on core {}", self.cores.client, server.join(", "))
    }

    /// Starts `buttonwood serve` with the feed on, and `settings` as more lines of its configuration.
    pub(super) fn exchange(&self, threads: usize, io: Backend, settings: &[String]) -> Result<Exchange> {
        let accounts =
            [(ACCOUNTS[0], ""), (ACCOUNTS[1], ""), (LIMITED_ACCOUNT, "messages_per_second = 10_000")];
        let accounts = accounts.map(|((name, password), limits)| {
            format!("{{ name = {name:?}, password = {password:?}, limits = {{ {limits} }} }}")
        });
        let own = [
            format!("symbols = [{SYMBOL:?}]"),
            format!("account = [{}]", accounts.join(", ")),
            format!("io.backend = {:?}", io.name()),
            format!("threads.count = {threads}"),
            format!("threads.idle = {:?}", if self.fits(threads) { "spin" } else { "yield" }),
            match self.server_cores.get(..threads) {
                Some(cores) => format!("threads.cores = {cores:?}"),
                None => "threads.pin = false".into(),
            },
        ];
        Exchange::start(&[&own, settings, &self.settings].concat().join("\n"))
    }
}
