//! `bench tick`: tick-to-trade on each back end, beside a bare relay.

mod external;
#[cfg(feature = "af-xdp")]
mod veth;

use std::process::ExitCode;

use crate::latency::tick::{Link, Path, Setting, Venue, bare_relay, tick_to_order, whole_path};
use anyhow::{Context, Result};
use buttonwood_net::{Backend, DatagramOptions, Io, Udp};
use indicatif::HumanCount;

use super::figure::{Figure, Layout, Section};
use super::flags::Flags;
use super::results::Results;
use super::testbed::{ACCOUNTS, Testbed};

const EXAMPLES: &str = "\
Examples:
  buttonwood bench tick                    each back end, in about 20 s
  buttonwood bench tick --out results      and a page of curves, results/tick.html
  buttonwood bench tick --cores 2,3,4      with a third core, for SQPOLL
  buttonwood bench tick --external --rate 2000   your own program, such as examples/tick_trader.py

As root, a build with the feature af-xdp measures AF_XDP too. All ticks then cross a veth pair in a
network namespace of its own.";

/// The flags of `bench tick`.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    flags: Flags,
    #[command(flatten)]
    program: external::Args,
}

/// A path and its hops, over all rounds.
struct Timings {
    whole: Figure,
    hops: Vec<Figure>,
}

impl Timings {
    fn named(name: String) -> Self {
        Self { whole: Figure::named(name), hops: Vec::new() }
    }

    fn add(&mut self, round: &Path) {
        if self.hops.is_empty() {
            self.hops.extend(
                round.hops.iter().map(|(hop, _)| Figure::named(format!("{}.{hop}", self.whole.name))),
            );
        }
        self.whole.add(&round.whole);
        self.hops.iter_mut().zip(&round.hops).for_each(|(figure, (_, latencies))| figure.add(latencies));
    }
}

/// A back end under test.
struct Candidate {
    io: Io,
    to_order: Timings,
    to_execution: Timings,
}

impl Candidate {
    fn new(name: &str, io: Io) -> Self {
        Self {
            io,
            to_order: Timings::named(name.into()),
            to_execution: Timings::named(format!("{name}-whole")),
        }
    }
}

/// Measures what `args` ask for, and prints the results.
pub fn run(args: &Args) -> Result<ExitCode> {
    args.flags.prepare()?;
    let mut results = Results::begin("tick");
    if args.program.external {
        args.program.measure(&args.flags, &mut results)?;
    } else {
        measure_own_trader(&args.flags, &mut results)?;
    }
    results.deliver(&args.flags)?;
    Ok(ExitCode::SUCCESS)
}

fn measure_own_trader(flags: &Flags, results: &mut Results) -> Result<()> {
    let testbed = Testbed::new(flags, 1);
    results.notes.extend_from_slice(&testbed.notes);
    let link = veth::make_pair().unwrap_or_else(|error| {
        results.notes.push(format!("AF_XDP is left out: {error:#}."));
        Link::LOOPBACK
    });
    let setting = Setting { cores: testbed.cores, link, pace: flags.pace(flags.rate) };
    let mut candidates = candidates(&testbed, link, &mut results.notes)?;
    let mut relay = Figure::named("relay");
    for _ in 0..flags.rounds {
        relay.add(&bare_relay(setting).context("the relay's run failed")?.whole);
        for Candidate { io, to_order, .. } in &mut candidates {
            let failed = || format!("the run over {} failed", to_order.whole.name);
            to_order.add(&tick_to_order(setting, io).with_context(failed)?);
        }
        for Candidate { io, to_execution, .. } in &mut candidates {
            to_execution.add(&with_exchange(flags, &testbed, setting, io)?);
        }
    }
    let medium = if link.sender.is_loopback() { "loopback" } else { "veth" };
    results.set("rate", flags.rate);
    results.set("link", medium);
    results.notes.push(format!("Measured over {medium}, with {}.", testbed.placement(1)));
    summarize(results, relay, candidates, flags.rate);
    Ok(())
}

#[cfg(not(feature = "af-xdp"))]
mod veth {
    pub(super) fn make_pair() -> anyhow::Result<crate::latency::tick::Link> {
        anyhow::bail!("it needs a build with `--features af-xdp`")
    }
}

fn candidates(testbed: &Testbed, link: Link, notes: &mut Vec<String>) -> Result<Vec<Candidate>> {
    let mut candidates = vec![Candidate::new("epoll", Backend::Epoll.into())];
    if Udp::open(&Backend::Uring.into(), DatagramOptions::default())?.backend() == Backend::Uring {
        candidates.push(Candidate::new("uring", Backend::Uring.into()));
        if let Some(&core) = testbed.server_cores.get(1).filter(|_| testbed.fits(2)) {
            let mut io = Io::from(Backend::Uring);
            io.sqpoll = true;
            io.sqpoll_core = Some(core.try_into()?);
            candidates.push(Candidate::new("uring-sqpoll", io));
        } else {
            notes.push("SQPOLL is left out: it needs a third core in --cores.".into());
        }
    } else {
        notes.push("io_uring is left out: the kernel refuses it here.".into());
    }
    if !link.receiver.is_loopback() {
        candidates.push(Candidate::new("af-xdp", Backend::AfXdp.into()));
    }
    Ok(candidates)
}

/// One round against a new exchange, which uses the same back end as the trader.
fn with_exchange(flags: &Flags, testbed: &Testbed, setting: Setting, io: &Io) -> Result<Path> {
    let Link { sender, ttl, .. } = setting.link;
    let settings = [format!("publisher.interface = \"{sender}\""), format!("publisher.ttl = {ttl}")];
    let exchange = testbed.exchange(1, io.backend, &settings)?;
    let ouch = exchange.ready.address("ouch")?;
    let feed = exchange.ready.address_v4("feed")?;
    // Each round of this path is two orders, so half the pace keeps the exchange's load at the given rate.
    let setting = Setting { pace: flags.pace(flags.rate.div_ceil(2)), ..setting };
    let path = whole_path(setting, io, Venue { ouch, feed, accounts: ACCOUNTS });
    path.with_context(|| format!("the run with an exchange over {} failed", io.backend))
}

fn summarize(results: &mut Results, relay: Figure, candidates: Vec<Candidate>, rate: u32) {
    if let Some(best) = candidates.iter().min_by_key(|candidate| candidate.to_order.whole.ns(50.0)) {
        results.set("best", best.to_order.whole.name.as_str());
        results.set("p50_ratio", best.to_order.whole.ratio(&relay, 50.0));
        results.headline("", &best.to_order.whole);
        results.headline("whole_", &best.to_execution.whole);
    }
    results.headline("relay_", &relay);
    results.check_baseline(&relay);
    let mut compared = vec![relay];
    let mut sections = Vec::new();
    for Candidate { to_order, to_execution, .. } in candidates {
        let name = &to_order.whole.name;
        let title = format!("{name}: the hops from tick to order");
        sections.push(Section { title, figures: to_order.hops, layout: Layout::Parts });
        let title = format!("{name}: the whole path through an exchange, from an offer to its execution");
        let figures = std::iter::once(to_execution.whole).chain(to_execution.hops).collect();
        sections.push(Section { title, figures, layout: Layout::Parts });
        compared.push(to_order.whole);
    }
    let title = format!("Tick to order, at {} ticks a second", HumanCount(rate.into()));
    results.sections.push(Section { title, figures: compared, layout: Layout::Comparison });
    results.sections.append(&mut sections);
}
