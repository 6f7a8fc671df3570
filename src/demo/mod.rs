//! The `demo` command: the simulator's agents trade on a real exchange, over real sockets.

mod agents;
mod connection;
mod failover;
mod runner;
mod summary;
mod tape;
mod timings;

use std::io::{self, Write};
use std::net::ToSocketAddrs;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use buttonwood_core::{Rulebook, excerpt};
use buttonwood_exchange::Child;
use buttonwood_feed::Channel;
use buttonwood_net::Backend;

use crate::feed::{Exchange, Interrupt, Whereabouts};
use agents::{Account, SymbolArg};
use runner::{Runner, Target};
use summary::Summary;

/// How much longer a run may go on for its first trade, on a slow host or in a manual market.
const OVERTIME: Duration = Duration::from_secs(10);

const EXAMPLES: &str = "\
Without --to, it starts an exchange of its own on 127.0.0.1, on free ports. The traders are the agents of `simulate`.

Examples:
  buttonwood demo
  buttonwood demo --rulebook hybrid-2006 --seconds 10
  buttonwood demo --cluster
  buttonwood demo --watch --rulebook hybrid-2006 --login broker
  buttonwood demo --to 127.0.0.1:31000 --account alice:secret --symbols IBM=148.50,GE --forever
  buttonwood demo --to 127.0.0.1:31000 --ready ready.json --forever";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The exchange's rulebook
    #[arg(long, value_name = "NAME", default_value = "parity-2015", value_parser = Rulebook::preset)]
    #[arg(conflicts_with = "to")]
    rulebook: Rulebook,
    /// How long to trade
    #[arg(long, value_name = "S", default_value = "3", value_parser = seconds)]
    seconds: Duration,
    /// Trade until Ctrl-C or SIGTERM, and then print the summary
    #[arg(long, visible_alias = "until-stopped", conflicts_with_all = ["seconds", "watch"])]
    forever: bool,
    /// The most orders and cancels a second [default: 20000; 1000 with --to or --forever; 100 with --watch]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    rate: Option<u32>,
    /// The symbols, each with the price at which it starts if the feed shows none [default: IBM,GE,XYZ, or those of
    /// the feed]
    #[arg(long, value_name = "TICKER[=PRICE],...", value_delimiter = ',')]
    symbols: Vec<SymbolArg>,
    /// The exchange's back end: uring or epoll
    #[arg(long, value_name = "BACKEND", default_value_t, conflicts_with = "to")]
    io: Backend,
    /// Start three nodes, kill the leader under load, and show that the market goes on
    #[arg(long, conflicts_with_all = ["watch", "rulebook", "to", "forever", "symbols"])]
    cluster: bool,
    /// Open the console on the market, which trades until you quit
    #[arg(long, conflicts_with_all = ["seconds", "json", "to"])]
    watch: bool,
    /// The account that the console logs in as, in the place of its agents
    #[arg(long, value_name = "ACCOUNT", requires = "watch", default_value = "dmm")]
    #[arg(value_parser = ["demo", "broker", "dmm", "admin"])]
    login: String,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Trade on a running exchange with this OUCH port. The agents see its market data if --ready or --feed is
    /// given, and otherwise only their own fills
    #[arg(long, value_name = "ADDR")]
    to: Option<String>,
    /// An account at that exchange; may be repeated [default: the built-in buyer, seller, broker and dmm]
    #[arg(long, value_name = "NAME:PASSWORD", requires = "to")]
    account: Vec<Account>,
    #[command(flatten)]
    whereabouts: Whereabouts,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.1..=86_400.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("expected a number from 0.1 to 86400, or use --forever")
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    if args.cluster {
        return failover::run(args.seconds, args.rate.unwrap_or(20_000), args.io.name(), args.json);
    }
    let mut accounts = if args.account.is_empty() { Account::built_in() } else { args.account.clone() };
    accounts.retain(|account| !args.watch || account.name != args.login);
    if let Some(address) = &args.to {
        let found = address.to_socket_addrs().ok().and_then(|mut all| all.next());
        let ouch = found.with_context(|| format!("--to '{}' is not a known HOST:PORT", excerpt(address)))?;
        let exchange = args.whereabouts.are_given().then(|| args.whereabouts.resolve()).transpose()?;
        let feed = exchange.as_ref().and_then(|exchange| exchange.subscription(Channel::Itch));
        let rulebook = exchange.and_then(|exchange| exchange.rulebook);
        return measure(&args, &Target { ouch, feed, rulebook, io: None, is_own: false }, accounts);
    }
    anyhow::ensure!(!args.whereabouts.are_given(), "the addresses of another exchange need --to");
    let symbols = agents::or_default(&args.symbols)
        .iter()
        .map(|one| one.ticker.to_string())
        .collect::<Vec<_>>()
        .join(",");
    let flags =
        ["--ouch", "0", "--symbols", &symbols, "--rulebook", args.rulebook.name(), "--io", args.io.name()];
    let child = Child::spawn(&flags)?;
    let ready = child.ready();
    let exchange = Exchange::of(ready.line())?;
    let target = Target {
        ouch: ready.address("ouch")?,
        feed: exchange.subscription(Channel::Itch),
        rulebook: exchange.rulebook,
        io: ready.line()["io"].as_str().map(String::from),
        is_own: true,
    };
    if args.watch { watch(&args, &target, accounts, ready.line()) } else { measure(&args, &target, accounts) }
}

fn watch(
    args: &Args,
    target: &Target,
    accounts: Vec<Account>,
    ready: &serde_json::Value,
) -> Result<ExitCode> {
    let mut runner = Runner::join(target, accounts, &args.symbols)?;
    let is_watched = AtomicBool::new(true);
    std::thread::scope(|scope| {
        let trade = || runner.trade(args.rate.unwrap_or(100), |_, _| is_watched.load(Relaxed));
        let traders = std::thread::Builder::new().name("traders".into()).spawn_scoped(scope, trade)?;
        let watched = crate::console::watch(ready, Some((&args.login, &args.login)));
        is_watched.store(false, Relaxed);
        watched.and(traders.join().map_err(|_| anyhow!("the traders' thread panicked"))?)
    })?;
    Ok(ExitCode::SUCCESS)
}

fn measure(args: &Args, target: &Target, accounts: Vec<Account>) -> Result<ExitCode> {
    let mut runner = Runner::join(target, accounts, &args.symbols)?;
    let interrupt = Interrupt::catch()?;
    let mut out = io::stdout().lock();
    if !args.json {
        summary::introduce(target, (!args.forever).then_some(args.seconds), &mut out)?;
    }
    let rate = args.rate.unwrap_or(if args.forever || !target.is_own { 1_000 } else { 20_000 });
    let traded = runner.trade(rate, |runner, spent| {
        let is_in_overtime = target.is_own && runner.shares() == 0 && spent < args.seconds + OVERTIME;
        !interrupt.has_come() && (args.forever || spent < args.seconds || is_in_overtime)
    });
    // A Ctrl-C reaches the demo's own exchange too, which then closes its connections.
    let is_cut_off = target.is_own && interrupt.has_come();
    let finished = traded.and_then(|()| if is_cut_off { Ok(()) } else { runner.finish(target.is_own) });
    let is_cut_off = target.is_own && interrupt.has_come();
    if !is_cut_off {
        finished?;
    }

    let summary = Summary::new(target, &runner, target.is_own && !is_cut_off);
    if args.json {
        writeln!(out, "{}", serde_json::to_string(&summary)?)?;
    } else {
        summary.write(&mut out)?;
    }
    Ok(if summary.is_success() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
