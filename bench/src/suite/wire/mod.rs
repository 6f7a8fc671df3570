//! `bench wire`: order to acknowledgement over TCP, beside a bare echo.

mod neighbours;
mod ring;

use std::process::ExitCode;
use std::sync::OnceLock;
use std::time::Duration;

use crate::latency::{
    EchoProtocol, Error, FixProtocol, Generator, Latencies, OuchProtocol, Protocol, with_echo,
};
use anyhow::{Context, Result};
use buttonwood_net::Backend;
use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use indicatif::HumanCount;

use super::exchange::Exchange;
use super::results::{Figure, Results, Section, Shape};
use super::rig::{ACCOUNTS, Flags, Rig};

/// The offered loads, in messages a second. Those above the highest sustained rate are left out.
const LOADS: [u32; 7] = [10_000, 30_000, 100_000, 300_000, 1_000_000, 2_000_000, 4_000_000];

/// Bounds the journal of a run at the highest rate, which grows by hundreds of megabytes a second.
const LONGEST_FLOOD: Duration = Duration::from_secs(5);

const EXAMPLES: &str = "\
Examples:
  buttonwood bench wire                                 everything, in about 30 s
  buttonwood bench wire --out results                   and a page of curves, results/wire.html
  buttonwood bench wire --only latency --seconds 10     steadier percentiles
  buttonwood bench wire --durability power --rate 2000  the cost of surviving power loss

The journal is written under TMPDIR, so point that at the disk to be measured.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    flags: Flags,
    /// Measure only these parts [default: all]
    #[arg(long, value_name = "PARTS", value_delimiter = ',')]
    only: Vec<Part>,
    /// The exchange's back end
    #[arg(long, value_name = "BACKEND", default_value = "uring", value_parser = stream_backends())]
    io: Backend,
    /// How many threads the exchange runs
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=4))]
    threads: u8,
    /// What the journal survives
    #[arg(long, value_name = "LEVEL", default_value = "process", value_parser = ["process", "power"])]
    durability: String,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Part {
    /// OUCH and FIX beside the echo
    Latency,
    /// Page faults once warm
    Faults,
    /// The highest rate, and latency against offered load
    Load,
    /// Latency beside clients that flood, trickle or read nothing
    Neighbours,
    /// The hop from the gateway to the core and back
    Ring,
}

fn stream_backends() -> impl TypedValueParser<Value = Backend> {
    PossibleValuesParser::new(["uring", "epoll"]).try_map(|name| name.parse::<Backend>())
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let bench = Bench { args, rig: Rig::new(&args.flags, args.threads.into())?, io_in_use: OnceLock::new() };
    let mut results = Results::begin("wire");
    results.notes.clone_from(&bench.rig.notes);
    for part in Part::value_variants().iter().filter(|part| args.only.is_empty() || args.only.contains(part))
    {
        match part {
            Part::Latency => bench.latency(&mut results)?,
            Part::Faults => bench.page_faults(&mut results)?,
            Part::Load => bench.load(&mut results)?,
            Part::Neighbours => bench.neighbours(&mut results)?,
            Part::Ring => ring::measure(&args.flags, bench.rig.cores, &mut results)?,
        }
    }
    bench.describe(&mut results);
    results.deliver(&args.flags)?;
    Ok(ExitCode::SUCCESS)
}

struct Bench<'a> {
    args: &'a Args,
    rig: Rig,
    /// The back end that the exchanges got.
    io_in_use: OnceLock<String>,
}

fn ouch() -> Result<OuchProtocol, Error> {
    OuchProtocol::new(ACCOUNTS[0].0, ACCOUNTS[0].1)
}

fn fix() -> FixProtocol {
    FixProtocol::new(ACCOUNTS[0].0, ACCOUNTS[0].1)
}

impl Bench<'_> {
    fn exchange(&self, journal: bool) -> Result<Exchange> {
        let Args { io, threads, durability, .. } = self.args;
        let settings = ["journal.dir = \"journal\"".into(), format!("journal.durability = {durability:?}")];
        let exchange = self.rig.exchange((*threads).into(), *io, if journal { &settings } else { &[] })?;
        self.io_in_use.get_or_init(|| exchange.ready.line()["io"].as_str().unwrap_or_default().into());
        Ok(exchange)
    }

    /// Logs in to `exchange` at the address called `door`, and runs `work` on the client's core.
    fn drive<P: Protocol + Send, T: Send>(
        &self,
        exchange: &Exchange,
        (door, protocol): (&str, P),
        work: impl FnOnce(Generator<P>) -> Result<T, Error> + Send,
    ) -> Result<T> {
        let (address, cores) = (exchange.ready.address(door)?, self.rig.cores);
        let outcome = cores.run(|| work(Generator::connect(address, protocol, cores)?));
        outcome.with_context(|| format!("the {door} run failed"))
    }

    fn echo(&self, rate: u32) -> Result<Latencies> {
        let (cores, pace) = (self.rig.cores, self.args.flags.pace(rate));
        let outcome =
            with_echo(cores, |address| Generator::connect(address, EchoProtocol, cores)?.paced(pace));
        outcome.context("the echo run failed")
    }

    /// Every round of every figure has a new exchange, so that none runs while another is measured.
    fn latency(&self, results: &mut Results) -> Result<()> {
        let (flags, pace) = (&self.args.flags, self.args.flags.pace(self.args.flags.rate));
        let mut figures = ["echo", "ouch", "ouch-no-journal", "fix"].map(Figure::named);
        let [echo, journalled, unjournalled, over_fix] = &mut figures;
        for _ in 0..flags.rounds {
            echo.add(&self.echo(flags.rate)?);
            for (figure, journal) in [(&mut *journalled, true), (&mut *unjournalled, false)] {
                let exchange = self.exchange(journal)?;
                figure.add(&self.drive(&exchange, ("ouch", ouch()?), |mut client| client.paced(pace))?);
            }
            over_fix
                .add(&self.drive(&self.exchange(true)?, ("fix", fix()), |mut client| client.paced(pace))?);
        }
        for (prefix, figure) in
            [("", &*journalled), ("echo_", echo), ("no_journal_", unjournalled), ("fix_", over_fix)]
        {
            results.headline(prefix, figure);
        }
        let (journal_ratio, fix_ratio) =
            (journalled.ratio(unjournalled, 50.0), over_fix.ratio(journalled, 50.0));
        let [p50_ratio, p99_ratio] = [50.0, 99.0].map(|percent| journalled.ratio(echo, percent));
        results.set("p50_ratio", p50_ratio);
        results.set("p99_ratio", p99_ratio);
        results.set("journal_p50_ratio", journal_ratio);
        results.set("fix_p50_ratio", fix_ratio);
        results.check_floor(echo);
        results.notes.push(format!(
            "An order takes {p50_ratio:.2} times as long as the echo at the median, and {p99_ratio:.2} times at p99."
        ));
        results.notes.push(format!(
            "At the median, the journal makes an order take {journal_ratio:.2} times as long, and FIX takes {fix_ratio:.2} times as long as OUCH."
        ));
        let title =
            format!("Order to acknowledgement, at {} messages a second", HumanCount(flags.rate.into()));
        results.sections.push(Section { title, figures: figures.into(), shape: Shape::Comparison });
        Ok(())
    }

    fn describe(&self, results: &mut Results) {
        let Args { flags, threads, durability, .. } = self.args;
        results.set("rate", flags.rate);
        results.set("rulebook", flags.rulebook.name());
        results.set("threads", *threads);
        results.set("durability", durability.as_str());
        let (rulebook, placement) = (flags.rulebook.name(), self.rig.placement((*threads).into()));
        if let Some(io) = self.io_in_use.get() {
            results.set("io", io.as_str());
            results
                .notes
                .push(format!("Measured under {rulebook} over {io}, with the feed on, {placement}."));
        }
    }

    /// The stages' page faults in one round, after another to warm them.
    fn page_faults(&self, results: &mut Results) -> Result<()> {
        let (exchange, pace) = (self.exchange(true)?, self.args.flags.pace(self.args.flags.rate));
        let faults = self.drive(&exchange, ("ouch", ouch()?), |mut client| {
            client.paced(pace)?;
            let before = exchange.page_faults();
            client.paced(pace)?;
            Ok(exchange.page_faults().zip(before).map(|(after, before)| after.saturating_sub(before)))
        })?;
        if let Some(faults) = faults {
            results.set("page_faults", faults);
            let messages = HumanCount(pace.recorded().end);
            results
                .notes
                .push(format!("Once warm, the stages took {faults} page faults in {messages} messages."));
        }
        Ok(())
    }

    /// The requests answered each second, with as many in flight as the generator allows.
    fn highest(&self, client: &mut Generator<impl Protocol>) -> Result<u64, Error> {
        client.flat_out(self.args.flags.pace(1).warm_up)?;
        Ok(client.flat_out(self.args.flags.seconds.min(LONGEST_FLOOD))? as u64)
    }

    /// The highest rate, and then latency at each load below it, with the journal on.
    ///
    /// Each has a new exchange, or it would be measured beside the snapshot of the flood before it.
    fn load(&self, results: &mut Results) -> Result<()> {
        let flags = &self.args.flags;
        let highest =
            self.drive(&self.exchange(true)?, ("ouch", ouch()?), |mut client| self.highest(&mut client))?;
        let (mut figures, mut points) = (Vec::new(), Vec::new());
        for rate in LOADS.into_iter().filter(|&rate| u64::from(rate) < highest) {
            let pace = flags.pace(rate);
            let latencies =
                self.drive(&self.exchange(true)?, ("ouch", ouch()?), |mut client| client.paced(pace))?;
            for (series, latencies) in [("echo", self.echo(rate)?), ("ouch", latencies)] {
                let mut figure = Figure::named(format!("{series}-at-{rate}"));
                figure.add(&latencies);
                figures.push(figure);
                points.push((series, rate));
            }
        }
        let fix_highest =
            self.drive(&self.exchange(true)?, ("fix", fix()), |mut client| self.highest(&mut client))?;
        results.set("max_rate", highest);
        results.set("fix_max_rate", fix_highest);
        let [ouch, fix] = [highest, fix_highest].map(HumanCount);
        results
            .notes
            .push(format!("One connection sustains {ouch} messages a second over OUCH, and {fix} over FIX."));
        let title = "Order to acknowledgement, by messages a second".into();
        results.sections.push(Section { title, figures, shape: Shape::Load(points) });
        Ok(())
    }
}
