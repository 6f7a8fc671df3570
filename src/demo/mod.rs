//! The `demo` command: a real exchange, robot traders and a feed handler, joined by real sockets.

mod floor;
mod summary;
mod tape;
mod trader;

use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use anyhow::anyhow;
use buttonwood_core::Rulebook;
use buttonwood_net::Backend;

use buttonwood_exchange::{Child, Ready};
use floor::Floor;
use summary::Summary;

/// The symbols, each with the price in cents around which it starts.
const SYMBOLS: [(&str, u32); 3] = [("IBM", 14_850), ("GE", 2_640), ("XYZ", 2_000)];

/// How much longer a run may go on for its first trade, on a slow host or in a manual market.
const OVERTIME: Duration = Duration::from_secs(10);

const EXAMPLES: &str = "\
Everything stays on 127.0.0.1, on free ports.

Examples:
  buttonwood demo
  buttonwood demo --rulebook hybrid-2006 --seconds 10
  buttonwood demo --watch
  buttonwood demo --watch --rulebook hybrid-2006 --login broker";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The exchange's rulebook
    #[arg(long, value_name = "NAME", default_value = "parity-2015", value_parser = Rulebook::preset)]
    rulebook: Rulebook,
    /// How long to trade
    #[arg(long, value_name = "S", default_value = "3", value_parser = seconds)]
    seconds: Duration,
    /// The most orders and cancels a second [default: 20000, or 100 with --watch]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    rate: Option<u32>,
    /// The exchange's back end: uring or epoll
    #[arg(long, value_name = "BACKEND", default_value_t)]
    io: Backend,
    /// Open the console on the market, which trades until you quit
    #[arg(long, conflicts_with_all = ["seconds", "json"])]
    watch: bool,
    /// The account that the console logs in as, in the place of any robot
    #[arg(long, value_name = "ACCOUNT", requires = "watch", default_value = "dmm")]
    #[arg(value_parser = ["demo", "broker", "dmm", "admin"])]
    login: String,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.1..=600.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("expected a number from 0.1 to 600")
}

pub(crate) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let symbols = SYMBOLS.map(|(ticker, _)| ticker).join(",");
    let flags =
        ["--ouch", "0", "--symbols", &symbols, "--rulebook", args.rulebook.name(), "--io", args.io.name()];
    let exchange = Child::spawn(&flags)?;
    if args.watch { watch(&args, exchange.ready()) } else { measure(&args, exchange.ready()) }
}

fn watch(args: &Args, exchange: &Ready) -> anyhow::Result<ExitCode> {
    let (mut floor, is_watched) = (Floor::join(exchange, Some(&args.login))?, AtomicBool::new(true));
    std::thread::scope(|scope| {
        let trade = || floor.trade(args.rate.unwrap_or(100), |_, _| is_watched.load(Relaxed));
        let traders = std::thread::Builder::new().name("traders".into()).spawn_scoped(scope, trade)?;
        let watched = crate::console::watch(exchange.line(), Some((&args.login, &args.login)));
        is_watched.store(false, Relaxed);
        watched.and(traders.join().map_err(|_| anyhow!("the traders' thread panicked"))?)
    })?;
    Ok(ExitCode::SUCCESS)
}

fn measure(args: &Args, exchange: &Ready) -> anyhow::Result<ExitCode> {
    let mut floor = Floor::join(exchange, None)?;
    let mut out = io::stdout().lock();
    if !args.json {
        summary::introduce(exchange.line(), args.seconds, &mut out)?;
    }
    let spent = floor.trade(args.rate.unwrap_or(20_000), |floor, spent| {
        spent < args.seconds || floor.tape.shares() == 0 && spent < args.seconds + OVERTIME
    })?;
    floor.settle()?;

    let summary = Summary::new(exchange.line(), &floor, spent);
    if args.json {
        writeln!(out, "{}", serde_json::to_string(&summary)?)?;
    } else {
        summary.write(&mut out)?;
    }
    Ok(if summary.feed_agrees { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
