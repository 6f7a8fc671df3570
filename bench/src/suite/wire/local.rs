//! Starts our own exchange for each round of `bench wire`, and connects clients to it.

use std::sync::OnceLock;
use std::time::Duration;

use anyhow::{Context, Result};
use buttonwood_net::Backend;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::latency::{Error, FixProtocol, Generator, OuchProtocol, Protocol};
use crate::suite::exchange::Exchange;
use crate::suite::flags::Flags;
use crate::suite::results::Results;
use crate::suite::testbed::{ACCOUNTS, Testbed};

/// The longest that a client sends at its highest rate. The journal then grows by hundreds of megabytes a second.
pub(super) const LONGEST_FLOOD: Duration = Duration::from_secs(5);

/// The flags that describe our own exchange.
#[derive(clap::Args)]
#[group(id = "exchange")]
pub(super) struct Args {
    /// The exchange's back end
    #[arg(long, value_name = "BACKEND", default_value = "uring", value_parser = stream_backends())]
    io: Backend,
    /// How many threads the exchange runs
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=4))]
    threads: u8,
    /// What the journal survives
    #[arg(long, value_name = "LEVEL", default_value = "process", value_parser = ["process", "power"])]
    durability: String,
    /// How many orders the mass cancel of the neighbours part cancels
    #[arg(long, value_name = "N", default_value_t = 300_000)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=10_000_000))]
    pub(super) mass_cancel: u64,
}

fn stream_backends() -> impl TypedValueParser<Value = Backend> {
    PossibleValuesParser::new(["uring", "epoll"]).try_map(|name| name.parse::<Backend>())
}

pub(super) struct Bench<'a> {
    pub(super) flags: &'a Flags,
    pub(super) args: &'a Args,
    pub(super) testbed: Testbed,
    /// The back end that the exchanges got, which may not be the one asked for.
    io_in_use: OnceLock<String>,
}

impl<'a> Bench<'a> {
    pub(super) fn new(flags: &'a Flags, args: &'a Args) -> Self {
        Self { flags, args, testbed: Testbed::new(flags, args.threads.into()), io_in_use: OnceLock::new() }
    }

    /// Starts an exchange with the journal on.
    pub(super) fn exchange(&self) -> Result<Exchange> {
        let durability = &self.args.durability;
        let journal = ["journal.dir = \"journal\"".into(), format!("journal.durability = {durability:?}")];
        self.start(&journal)
    }

    pub(super) fn exchange_without_journal(&self) -> Result<Exchange> {
        self.start(&[])
    }

    fn start(&self, settings: &[String]) -> Result<Exchange> {
        let exchange = self.testbed.exchange(self.args.threads.into(), self.args.io, settings)?;
        self.io_in_use.get_or_init(|| exchange.ready.line()["io"].as_str().unwrap_or_default().into());
        Ok(exchange)
    }

    /// Logs in to `exchange` over OUCH, and runs `work` on the client's core.
    pub(super) fn over_ouch<T: Send>(
        &self,
        exchange: &Exchange,
        work: impl FnOnce(Generator<OuchProtocol>) -> Result<T, Error> + Send,
    ) -> Result<T> {
        let (name, password) = ACCOUNTS[0];
        self.drive(exchange, "ouch", OuchProtocol::new(name, password)?, work)
    }

    /// Logs in to `exchange` over FIX, and runs `work` on the client's core.
    pub(super) fn over_fix<T: Send>(
        &self,
        exchange: &Exchange,
        work: impl FnOnce(Generator<FixProtocol>) -> Result<T, Error> + Send,
    ) -> Result<T> {
        let (name, password) = ACCOUNTS[0];
        self.drive(exchange, "fix", FixProtocol::new(name, password), work)
    }

    /// `port` is the key of the protocol's address in the exchange's ready line.
    fn drive<P: Protocol + Send, T: Send>(
        &self,
        exchange: &Exchange,
        port: &str,
        protocol: P,
        work: impl FnOnce(Generator<P>) -> Result<T, Error> + Send,
    ) -> Result<T> {
        let address = exchange.ready.address(port)?;
        let cores = self.testbed.cores;
        let outcome = cores.run(|| work(Generator::connect(address, protocol, cores)?));
        outcome.with_context(|| format!("the {port} run failed"))
    }

    /// Adds the conditions of the run to `results`.
    pub(super) fn describe(&self, results: &mut Results) {
        let rulebook = self.flags.rulebook.name();
        results.set("rate", self.flags.rate);
        results.set("rulebook", rulebook);
        results.set("threads", self.args.threads);
        results.set("durability", self.args.durability.as_str());
        if let Some(io) = self.io_in_use.get() {
            let placement = self.testbed.placement(self.args.threads.into());
            results.set("io", io.as_str());
            results
                .notes
                .push(format!("Measured under {rulebook} over {io}, with the feed on, {placement}."));
        }
    }
}
