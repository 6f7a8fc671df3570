//! Where a latency benchmark runs, and how it configures the exchange under test.

use anyhow::Result;
use buttonwood_net::Backend;

use super::exchange::Exchange;
use super::flags::{Flags, allowed_cores};
use crate::latency::{Cores, SYMBOL};

/// The exchange's second symbol, in which a client's neighbours trade.
pub(super) const OTHER_SYMBOL: &str = "ABC";

/// The names and passwords of the exchange's accounts.
pub(super) const ACCOUNTS: [(&str, &str); 2] = [("first", "first"), ("second", "second")];

/// A third account, which may send 10,000 messages a second.
pub(super) const LIMITED_ACCOUNT: (&str, &str) = ("slow", "slow");

/// The cores of a run, and the settings of the exchanges that it starts.
pub(super) struct Testbed {
    pub(super) cores: Cores,
    /// All the cores that the measured side may use, [`Cores::server`] first.
    pub(super) server_cores: Vec<usize>,
    /// What a reader should know before trusting the figures.
    pub(super) notes: Vec<String>,
    /// The lines of configuration that the user gave, and the rulebook.
    settings: Vec<String>,
}

impl Testbed {
    /// Chooses cores for a measured side that has `threads` threads.
    pub(super) fn new(flags: &Flags, threads: usize) -> Self {
        let allowed = allowed_cores();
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
        if !flags.settings.is_empty() {
            notes.push(format!("The exchange was also given {}.", flags.settings.join(", ")));
        }
        let settings = [&[format!("rulebook = {:?}", flags.rulebook.name())], &flags.settings[..]].concat();
        Self { cores: Cores { client, server: server_cores[0] }, server_cores, notes, settings }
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
            format!("symbols = [{SYMBOL:?}, {OTHER_SYMBOL:?}]"),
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
