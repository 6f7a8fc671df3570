//! The `serve` command: the exchange.

mod flags;
mod systemd;

use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::Context;
use buttonwood_exchange::{Exchange, Settings};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use crate::log::LogThread;
use crate::terminal::LogFormat;
use flags::Flags;

/// How often the main thread checks for a signal.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(20);

const AFTER_HELP: &str = "\
Once it is ready it prints one line of JSON with the addresses in use. Logs go to standard error.
Port 0 picks a free port, and `off` leaves a service out. With no address at all it listens on \
127.0.0.1, ports 31000 (OUCH) to 31007; with any given, the others take free ports.
SIGTERM or Ctrl-C stops it cleanly, and SIGHUP reloads its accounts and limits.

Examples:
  buttonwood serve
  buttonwood serve --rulebook hybrid-2006 --symbols IBM,GE --account fund:secret --ouch 127.0.0.1:0
  buttonwood serve --config exchange.toml --journal /var/lib/buttonwood
  buttonwood serve --config exchange.toml --check";

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub(crate) struct Args {
    /// Check the configuration against this host and the journal, describe it, and stop
    #[arg(long)]
    check: bool,
    /// How to write the log
    #[arg(long, value_enum, value_name = "FORMAT", default_value_t)]
    pub(crate) log_format: LogFormat,
    /// Stop when this process is no longer the parent
    #[arg(long, value_name = "PID", hide = true)]
    parent: Option<u32>,
    #[command(flatten)]
    flags: Flags,
}

pub(crate) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let settings = args.flags.settings()?;
    if args.check {
        settings.check()?;
        describe(&settings, &mut io::stdout().lock())?;
        return Ok(ExitCode::SUCCESS);
    }
    let log = LogThread::start().context("cannot start a thread")?;
    let must_reload = Arc::new(AtomicBool::new(false));
    signal_hook::flag::register(SIGHUP, must_reload.clone())?;
    let exchange = Exchange::builder(settings).dedicated_process().start()?;
    let signalled = Arc::new(AtomicBool::new(false));
    for signal in [SIGTERM, SIGINT] {
        signal_hook::flag::register(signal, signalled.clone())?;
    }
    log.catch_up();
    // The exchange is of use even if nobody reads the line.
    if let Err(error) = writeln!(io::stdout(), "{}", exchange.ready_line()) {
        tracing::warn!("cannot print the ready line: {error}");
    }
    if let Err(error) = systemd::notify_ready() {
        tracing::warn!("cannot tell systemd that the exchange is ready: {error}");
    }

    let is_orphan = || args.parent.is_some_and(|parent| parent != std::os::unix::process::parent_id());
    while exchange.is_running() && !signalled.load(Ordering::Relaxed) && !is_orphan() {
        if must_reload.swap(false, Ordering::Relaxed) {
            match args.flags.settings().and_then(|settings| exchange.reload(&settings)) {
                Ok(()) => tracing::info!(
                    event = "reload",
                    "reloaded the accounts and limits; other settings need a restart"
                ),
                Err(error) => {
                    tracing::error!(event = "reload_failed", "cannot reload the configuration: {error:#}")
                }
            }
        }
        std::thread::sleep(SIGNAL_INTERVAL);
    }
    exchange.stop()?;
    Ok(ExitCode::SUCCESS)
}

/// What `--check` prints of a sound configuration.
fn describe(settings: &Settings, out: &mut impl Write) -> io::Result<()> {
    const MOST_LISTED: usize = 20;
    let mut list = |label: &str, mut items: Vec<String>| {
        if items.len() > MOST_LISTED {
            items[MOST_LISTED] = format!("and {} more", items.len() - MOST_LISTED);
            items.truncate(MOST_LISTED + 1);
        }
        let text = if items.is_empty() { "none".to_owned() } else { items.join(", ") };
        writeln!(out, "{label:<10}{}", crate::terminal::printable(&text))
    };
    let preset =
        buttonwood_core::Rulebook::preset(settings.rulebook().name()).unwrap_or_default().parameters();
    let changed = settings.rulebook().parameters().into_iter().filter(|rule| !preset.contains(rule));
    let symbol = |listing: &buttonwood_core::Listing| match listing.previous_close {
        Some(close) => format!("{} at {close}", listing.ticker),
        None => listing.ticker.to_string(),
    };
    let account = |account: &buttonwood_gateway::Account| format!("{} ({:?})", account.name, account.role);

    list("rulebook", vec![settings.rulebook().name().to_owned()])?;
    list("rules", changed.map(|rule| format!("{}={}", rule.name, rule.value)).collect())?;
    list("symbols", settings.symbols().iter().map(symbol).collect())?;
    list("accounts", settings.accounts().iter().map(account).collect())?;
    list("away", settings.away_markets().map(String::from).collect())?;
    list("journal", settings.journal_dir().iter().map(|dir| dir.display().to_string()).collect())?;
    writeln!(out, "The configuration is sound.")
}
