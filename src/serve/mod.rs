//! The `serve` command: the exchange.

mod child;
mod config;
mod day;
mod durable;
#[cfg(test)]
mod hot_path;
mod huge_pages;
mod log;
mod metrics;
mod recovery;
mod stages;
mod supervisor;
mod threads;

use std::io::{self, Write};
use std::process::ExitCode;

pub(crate) use child::{Child, Ready};
#[cfg(fuzzing)]
pub(crate) use config::fuzzing;
pub(crate) use config::{Address, Addresses};
pub(crate) use log::LogWriter;
pub(crate) use stages::{StageId, hop};

use config::{Flags, Settings};

const AFTER_HELP: &str = "\
Once it is ready it prints one line of JSON with the addresses in use. Logs go to standard error.
Port 0 picks a free port, and `off` leaves a service out. With no address at all it listens on \
127.0.0.1, ports 31000 (OUCH) to 31007; with any given, the others take free ports.
SIGTERM or Ctrl-C stops it cleanly.

Examples:
  buttonwood serve
  buttonwood serve --rulebook hybrid-2006 --symbols IBM,GE --account fund:secret --ouch 127.0.0.1:0
  buttonwood serve --config exchange.toml --journal /var/lib/buttonwood
  buttonwood serve --config exchange.toml --check";

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub(crate) struct Args {
    /// Check the configuration, say what it describes, and stop
    #[arg(long)]
    check: bool,
    /// Stop when this process is no longer the parent
    #[arg(long, value_name = "PID", hide = true)]
    parent: Option<u32>,
    #[command(flatten)]
    flags: Flags,
}

pub(crate) fn run(args: Args) -> anyhow::Result<ExitCode> {
    let settings = Settings::load(&args.flags)?;
    if args.check {
        describe(&settings, &mut io::stdout().lock())?;
    } else {
        supervisor::run(&settings, args.parent)?;
    }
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
    let preset = buttonwood_core::Rulebook::preset(settings.rulebook.name()).unwrap_or_default().parameters();
    let changed = settings.rulebook.parameters().into_iter().filter(|rule| !preset.contains(rule));
    let symbol = |listing: &buttonwood_core::Listing| match listing.previous_close {
        Some(close) => format!("{} at {close}", listing.ticker),
        None => listing.ticker.to_string(),
    };
    let account = |account: &buttonwood_gateway::Account| format!("{} ({:?})", account.name, account.role);

    list("rulebook", vec![settings.rulebook.name().to_owned()])?;
    list("rules", changed.map(|rule| format!("{}={}", rule.name, rule.value)).collect())?;
    list("symbols", settings.symbols.iter().map(symbol).collect())?;
    list("accounts", settings.gateway.accounts.iter().map(account).collect())?;
    list("away", settings.away.iter().map(|away| away.name.clone()).collect())?;
    list("journal", settings.journal.dir.iter().map(|dir| dir.display().to_string()).collect())?;
    writeln!(out, "The configuration is sound.")
}
