//! Takes the commands and events of each kind of input to surveillance.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result};
use buttonwood_analysis::printable;
use buttonwood_analysis::surveillance::{Surveillance, Timers};
use buttonwood_core::{Action, Rulebook};
use buttonwood_exchange::journal::{Setup, command_of};
use buttonwood_feed::recorded::{Driver, Flow};
use buttonwood_journal::{Entry, Reader};
use buttonwood_sim::SurveilledEngine;
use buttonwood_sim::scenario::Script;

use super::tables::Report;
use crate::replay::progress::Bar;

/// Checks the logged events as they stand, with no matching, so a journal of any release can be checked.
pub(super) fn check_journal(path: &Path, report: &mut Report) -> Result<()> {
    let reader = Reader::open(buttonwood_exchange::journal::open(path)?);
    let mut reader = reader.context("surveillance needs the log from its first segment on")?;
    let mut rules = None;
    // Each shard is an engine of its own. It has its surveillance, and the number of days that it has begun.
    let mut shards = BTreeMap::<u16, (Surveillance, u32)>::new();
    let mut events = Vec::new();
    while let Some(entry) = reader.next_entry()? {
        let (shard, records) = match entry {
            Entry::Batch { shard, records } => (shard, records),
            Entry::Setup(bytes) => {
                let rules = rules.insert(Setup::decode(bytes)?.rules()?);
                shards.values_mut().for_each(|(surveillance, _)| surveillance.set_rulebook(rules));
                continue;
            }
        };
        let rules = rules.as_ref().context("the journal has a batch before its setup")?;
        let Some((time, command)) = command_of(records, &mut events) else { continue };
        let (surveillance, days) =
            shards.entry(shard).or_insert_with(|| (Surveillance::new(rules, Timers::MayBeLate), 0));
        *days += u32::from(matches!(command.action, Action::NewDay { .. }));
        for finding in surveillance.check(time, command, &events).to_vec() {
            report.add(&finding, (*days).max(1), surveillance.ticker(finding.symbol), |order| {
                order.to_string()
            });
        }
    }
    shards.values().for_each(|(surveillance, _)| report.summary.add(surveillance.summary()));
    Ok(())
}

pub(super) fn check_scenario(script: &Script, rules: Rulebook, report: &mut Report) {
    let mut surveillance = Surveillance::new(&rules, Timers::OnTime);
    let mut day = 1;
    script.play(rules, |applied| {
        day += u32::from(matches!(applied.command.action, Action::NewDay { .. }));
        for finding in surveillance.check(applied.time, applied.command, applied.events).to_vec() {
            report.add(&finding, day, surveillance.ticker(finding.symbol), |order| {
                script.names().order(order).into()
            });
        }
    });
    report.summary.add(surveillance.summary());
}

pub(super) fn check_recorded(flow: Flow, rules: &Rulebook, report: &mut Report) -> Result<()> {
    let mut bar = Bar::new(flow.progress());
    let mut driver = Driver::new(flow);
    let mut market = SurveilledEngine::new(rules);
    while let Some((time, command)) = driver.next_command(market.engine())? {
        let (events, findings) = market.apply(time, &command);
        driver.observe(events);
        for finding in findings {
            let ticker = driver.flow().tickers().get(usize::from(finding.symbol.0)).copied();
            report.add(finding, 1, ticker, |order| order.to_string());
        }
        bar.tick();
    }
    drop(bar);
    for warning in driver.flow().warnings() {
        tracing::warn!("{}", printable(&warning));
    }
    report.summary.add(market.summary());
    Ok(())
}
