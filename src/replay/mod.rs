//! The `replay` command: recorded flow through the core, or to a running exchange.

mod input;
mod link;
mod ouch;
pub(crate) mod progress;
mod remote;
mod score;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use buttonwood_analysis::table::Cell;
use buttonwood_core::{EventKind, Rulebook, Ticker};
use buttonwood_feed::recorded::{Driver, Flow, Tally};
use buttonwood_sim::replay::{Outcome, fill_row, fills_table, match_locally};
use serde::Serialize;

use crate::table_file;
use crate::terminal::printable;
use progress::Bar;
pub(crate) use remote::speed;

const EXAMPLES: &str = "\
Examples:
  buttonwood replay AAPL_2012-06-21_34200000_37800000_message_50.csv
  buttonwood replay day.itch50.gz --rulebook parity-2015 --json
  buttonwood replay orders.csv --list-symbols
  buttonwood replay orders.csv --to 127.0.0.1:31000 --account alice:secret --speed 10
  buttonwood replay day.dbn.zst --to 127.0.0.1:31000 --symbols IBM --from 10:00 --speed 1 --loop";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    input: input::Args,
    /// The rulebook
    #[arg(long, value_name = "NAME", default_value = "price-time", value_parser = Rulebook::preset)]
    #[arg(conflicts_with = "to")]
    rulebook: Rulebook,
    /// Override a parameter of the rulebook; may be repeated
    #[arg(long, value_name = "NAME=VALUE", conflicts_with = "to")]
    set: Vec<String>,
    /// Print only the file's symbols, as `serve --symbols` takes them
    #[arg(long, conflicts_with_all = ["to", "json"])]
    list_symbols: bool,
    /// Also write each trade to this .parquet, .csv or .json file
    #[arg(long, value_name = "FILE", conflicts_with = "to")]
    fills: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    remote: remote::Args,
}

pub(crate) fn run(args: Args) -> anyhow::Result<ExitCode> {
    if let Some(address) = &args.remote.to {
        let (flow, outcome) = remote::send(&args.input, address, &args.remote)?;
        report(&flow, flow.warnings(), &outcome, &format!("sent to {address}"), args.json)?;
        return Ok(ExitCode::SUCCESS);
    }
    let rules = overridden(args.rulebook.clone(), &args.set)?;
    let how = format!("under {}", rules.name());
    let mut driver = Driver::new(args.input.open()?);
    let outcome = match &args.fills {
        Some(path) => {
            table_file::check_distinct("--fills", path, &args.input.file)?;
            table_file::write(path, &fills_table(), |add| match_with_progress(&mut driver, rules, Some(add)))?
        }
        None => match_with_progress(&mut driver, rules, None)?,
    };
    if args.list_symbols {
        let tickers: Vec<_> = driver.flow().tickers().iter().map(Ticker::as_str).collect();
        writeln!(io::stdout().lock(), "{}", tickers.join(","))?;
    } else {
        report(driver.flow(), driver.warnings(), &outcome, &how, args.json)?;
    }
    Ok(ExitCode::SUCCESS)
}

/// Matches the flow, and gives any `add` a row for each trade.
fn match_with_progress(
    driver: &mut Driver,
    rules: Rulebook,
    mut add: Option<&mut dyn FnMut(Vec<Cell>) -> anyhow::Result<()>>,
) -> anyhow::Result<Outcome> {
    let mut bar = Bar::new(driver.flow().progress());
    match_locally(driver, rules, |driver, time, events| {
        bar.tick();
        let Some(add) = &mut add else { return Ok(()) };
        for event in events {
            if let EventKind::Trade(trade) = &event.kind {
                add(fill_row(time, driver.flow().tickers()[usize::from(event.symbol.0)], trade))?;
            }
        }
        Ok(())
    })
}

/// `rules` with the values of `--set`.
pub(crate) fn overridden(mut rules: Rulebook, settings: &[String]) -> anyhow::Result<Rulebook> {
    for setting in settings {
        let (name, value) =
            setting.split_once('=').with_context(|| format!("--set {setting}: expected NAME=VALUE"))?;
        rules.set(name.trim(), value.trim()).with_context(|| format!("--set {setting}"))?;
    }
    Ok(rules)
}

fn report(
    flow: &Flow,
    warnings: Vec<String>,
    outcome: &Outcome,
    how: &str,
    json: bool,
) -> anyhow::Result<()> {
    #[derive(Serialize)]
    struct Json {
        #[serde(flatten)]
        tally: Tally,
        messages_per_second: u64,
    }

    let Outcome { tally, elapsed, first_rejection, was_slow } = outcome;
    for warning in warnings {
        tracing::warn!("{}", printable(&warning));
    }
    if let Some(reason) = first_rejection {
        tracing::warn!("orders rejected: {}; the first because {reason}", tally.rejected);
    }
    if *was_slow {
        tracing::warn!(
            "automatic execution was off at times; manual trades need --set auto_specialist=1s or the like"
        );
    }
    let messages_per_second = (tally.messages as f64 / elapsed.as_secs_f64().max(1e-9)) as u64;
    let mut out = io::stdout().lock();
    if json {
        return Ok(writeln!(
            out,
            "{}",
            serde_json::to_string(&Json { tally: *tally, messages_per_second })?
        )?);
    }
    let share = match tally.executions {
        0 => String::new(),
        executions => {
            format!("{:.1}% filled the recorded order", 100.0 * tally.reproduced as f64 / executions as f64)
        }
    };
    writeln!(out, "{}, {}", flow.format(), printable(how))?;
    for (name, figure, remark) in [
        ("messages", tally.messages, ""),
        ("symbols", tally.symbols, ""),
        ("unknown", tally.unknown, "about no live order of the file's; skipped"),
        ("executions", tally.executions, "recorded in the file"),
        ("reproduced", tally.reproduced, &share),
        ("trades", tally.trades, ""),
        ("volume", tally.volume, "shares"),
        ("rejected", tally.rejected, ""),
        ("rate", messages_per_second, &format!("messages a second, over {:.3} s", elapsed.as_secs_f64())),
    ] {
        writeln!(out, "{}", format!("{name:<10} {figure:>11}  {remark}").trim_end())?;
    }
    Ok(())
}
