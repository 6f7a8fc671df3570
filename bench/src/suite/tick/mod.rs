//! `bench tick`: tick-to-trade on each back end, beside a bare relay.

#[cfg(feature = "af-xdp")]
mod veth;

use std::process::ExitCode;

use crate::latency::tick::{Link, Path, Setting, Venue, bare_relay, tick_to_order, whole_path};
use anyhow::{Context, Result};
use buttonwood_net::{Backend, DatagramOptions, Io, Udp};
use indicatif::HumanCount;

use super::results::{Figure, Results, Section, Shape};
use super::rig::{ACCOUNTS, Flags, Rig};

const EXAMPLES: &str = "\
Examples:
  buttonwood bench tick                    each back end, in about 20 s
  buttonwood bench tick --out results      and a page of curves, results/tick.html
  buttonwood bench tick --cores 2,3,4      with a third core, for SQPOLL

As root, a build with the feature af-xdp measures AF_XDP too. All ticks then cross a veth pair in a
network namespace of its own.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    flags: Flags,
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
struct Entrant {
    io: Io,
    to_order: Timings,
    to_execution: Timings,
}

impl Entrant {
    fn new(name: &str, io: Io) -> Self {
        Self {
            io,
            to_order: Timings::named(name.into()),
            to_execution: Timings::named(format!("{name}-whole")),
        }
    }
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let (flags, mut results) = (&args.flags, Results::begin("tick"));
    let rig = Rig::new(flags, 1)?;
    results.notes.clone_from(&rig.notes);
    let link = veth::make_pair().unwrap_or_else(|error| {
        results.notes.push(format!("AF_XDP is left out: {error:#}."));
        Link::LOOPBACK
    });
    let setting = Setting { cores: rig.cores, link, pace: flags.pace(flags.rate) };
    let mut entrants = entrants(&rig, link, &mut results.notes)?;
    let mut relay = Figure::named("relay");
    for _ in 0..flags.rounds {
        relay.add(&bare_relay(setting).context("the relay's run failed")?.whole);
        for Entrant { io, to_order, .. } in &mut entrants {
            let failed = || format!("the run over {} failed", to_order.whole.name);
            to_order.add(&tick_to_order(setting, io).with_context(failed)?);
        }
        for Entrant { io, to_execution, .. } in &mut entrants {
            to_execution.add(&with_exchange(flags, &rig, setting, io)?);
        }
    }
    let medium = if link.sender.is_loopback() { "loopback" } else { "veth" };
    results.set("rate", flags.rate);
    results.set("link", medium);
    results.notes.push(format!("Measured over {medium}, with {}.", rig.placement(1)));
    summarize(&mut results, relay, entrants, flags.rate);
    results.deliver(flags)?;
    Ok(ExitCode::SUCCESS)
}

#[cfg(not(feature = "af-xdp"))]
mod veth {
    pub(super) fn make_pair() -> anyhow::Result<super::Link> {
        anyhow::bail!("it needs a build with `--features af-xdp`")
    }
}

fn entrants(rig: &Rig, link: Link, notes: &mut Vec<String>) -> Result<Vec<Entrant>> {
    let mut entrants = vec![Entrant::new("epoll", Backend::Epoll.into())];
    if Udp::open(&Backend::Uring.into(), DatagramOptions::default())?.backend() == Backend::Uring {
        entrants.push(Entrant::new("uring", Backend::Uring.into()));
        if let Some(&core) = rig.server_cores.get(1).filter(|_| rig.fits(2)) {
            let mut io = Io::from(Backend::Uring);
            (io.sqpoll, io.sqpoll_core) = (true, Some(core.try_into()?));
            entrants.push(Entrant::new("uring-sqpoll", io));
        } else {
            notes.push("SQPOLL is left out: it needs a third core in --cores.".into());
        }
    } else {
        notes.push("io_uring is left out: the kernel refuses it here.".into());
    }
    if !link.receiver.is_loopback() {
        entrants.push(Entrant::new("af-xdp", Backend::AfXdp.into()));
    }
    Ok(entrants)
}

/// One round against a new exchange, which uses the same back end as the trader.
fn with_exchange(flags: &Flags, rig: &Rig, setting: Setting, io: &Io) -> Result<Path> {
    let Link { sender, ttl, .. } = setting.link;
    let settings = [format!("publisher.interface = \"{sender}\""), format!("publisher.ttl = {ttl}")];
    let exchange = rig.exchange(1, io.backend, &settings)?;
    let (ouch, feed) = (exchange.ready.address("ouch")?, exchange.ready.address_v4("feed")?);
    // Each round of this path is two orders, so half the pace keeps the exchange's load at the given rate.
    let setting = Setting { pace: flags.pace(flags.rate.div_ceil(2)), ..setting };
    let path = whole_path(setting, io, Venue { ouch, feed, accounts: ACCOUNTS });
    path.with_context(|| format!("the run with an exchange over {} failed", io.backend))
}

fn summarize(results: &mut Results, relay: Figure, entrants: Vec<Entrant>, rate: u32) {
    if let Some(best) = entrants.iter().min_by_key(|entrant| entrant.to_order.whole.ns(50.0)) {
        results.set("best", best.to_order.whole.name.as_str());
        results.set("p50_ratio", best.to_order.whole.ratio(&relay, 50.0));
        results.headline("", &best.to_order.whole);
        results.headline("whole_", &best.to_execution.whole);
    }
    results.headline("relay_", &relay);
    results.check_floor(&relay);
    let (mut compared, mut sections) = (vec![relay], Vec::new());
    for Entrant { to_order, to_execution, .. } in entrants {
        let name = &to_order.whole.name;
        let title = format!("{name}: the hops from tick to order");
        sections.push(Section { title, figures: to_order.hops, shape: Shape::Hops });
        let title = format!("{name}: the whole path through an exchange, from an offer to its execution");
        let figures = std::iter::once(to_execution.whole).chain(to_execution.hops).collect();
        sections.push(Section { title, figures, shape: Shape::Hops });
        compared.push(to_order.whole);
    }
    let title = format!("Tick to order, at {} ticks a second", HumanCount(rate.into()));
    results.sections.push(Section { title, figures: compared, shape: Shape::Comparison });
    results.sections.append(&mut sections);
}
