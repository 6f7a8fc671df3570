//! The figures of `bench core`, as a table or JSON.

use std::io::{self, Write};

use crate::flow::Footprint;
use buttonwood_core::Rulebook;
use serde::Serialize;

use super::{BASELINE, Case};
use buttonwood_analysis::printable;

/// One workload under one rulebook.
#[derive(Serialize)]
pub(super) struct Row {
    workload: String,
    rulebook: &'static str,
    /// The median of the rounds.
    ns_per_message: f64,
    min_ns_per_message: f64,
    max_ns_per_message: f64,
    p50_ns: u64,
    p99_ns: u64,
    p999_ns: u64,
    messages_per_round: usize,
    /// This and the counts below are of one pass.
    messages: usize,
    events: u64,
    trades: u64,
    rejected: u64,
    slow_quotes: u64,
    #[serde(skip)]
    first_wrong_trade: Option<usize>,
}

impl Row {
    pub(super) fn new(case: &Case, rules: &Rulebook, mut samples_ns: Vec<f64>) -> Row {
        let (workload, check) = (&case.workload, case.check(rules));
        samples_ns.sort_by(f64::total_cmp);
        let last = samples_ns.len() - 1;
        let hundredths = |ns: f64| (ns * 100.0).round() / 100.0;
        Row {
            workload: workload.name.clone(),
            rulebook: rules.name(),
            ns_per_message: hundredths(samples_ns[last / 2].midpoint(samples_ns[last.div_ceil(2)])),
            min_ns_per_message: hundredths(samples_ns[0]),
            max_ns_per_message: hundredths(samples_ns[last]),
            p50_ns: check.latency_ns.value_at_quantile(0.5),
            p99_ns: check.latency_ns.value_at_quantile(0.99),
            p999_ns: check.latency_ns.value_at_quantile(0.999),
            messages_per_round: case.messages_per_round(),
            messages: workload.timed().len(),
            events: check.events,
            trades: check.trades,
            rejected: check.rejected,
            slow_quotes: check.slow_quotes,
            first_wrong_trade: check.first_wrong_trade.filter(|_| rules.name() == BASELINE),
        }
    }

    /// Why the figure does not measure what it claims to.
    pub(super) fn fault(&self) -> Option<String> {
        let (name, number) = (printable(&self.workload), self.first_wrong_trade? + 1);
        Some(format!("{name}: message {number} makes other trades than the workload's"))
    }
}

pub(super) fn print(rows: &[Row], json: bool) -> anyhow::Result<()> {
    if json {
        return print_json(&rows);
    }
    let mut out = io::stdout().lock();
    let width = rows.iter().map(|row| row.workload.chars().count()).fold("workload".len(), usize::max);
    writeln!(
        out,
        "{:width$}  rulebook         ns/message  spread  ratio  p99.9 ns   trades  rejected",
        "workload"
    )?;
    for row in rows {
        let Row { rulebook, ns_per_message: ns, p999_ns, trades, rejected, .. } = row;
        let spread = 100.0 * (row.max_ns_per_message - row.min_ns_per_message) / ns;
        let baseline = rows.iter().find(|other| other.workload == row.workload && other.rulebook == BASELINE);
        let ratio = baseline.map_or("-".into(), |baseline| format!("{:.2}", ns / baseline.ns_per_message));
        let slow = if row.slow_quotes > 0 { "  (not always automatic)" } else { "" };
        writeln!(
            out,
            "{:width$}  {rulebook:16} {ns:10.1} {spread:6.0}% {ratio:>6} {p999_ns:9} {trades:8} {rejected:9}{slow}",
            printable(&row.workload),
        )?;
    }
    writeln!(
        out,
        "\nspread: the slowest round less the fastest. ratio: to {BASELINE} on the same workload."
    )?;
    Ok(())
}

pub(super) fn print_footprint(footprint: &Footprint, json: bool) -> anyhow::Result<()> {
    if json {
        return print_json(footprint);
    }
    let mut out = io::stdout().lock();
    let (least, most) = (footprint.min_bytes_per_order, footprint.max_bytes_per_order);
    writeln!(out, "a resting order        {least:.1} to {most:.1} bytes")?;
    writeln!(out, "10,000 idle symbols    {:.1} MB", footprint.idle_symbols_bytes as f64 / 1e6)?;
    writeln!(out, "10,000 quoted symbols  {:.1} MB", footprint.quoted_symbols_bytes as f64 / 1e6)?;
    Ok(())
}

fn print_json(value: &impl Serialize) -> anyhow::Result<()> {
    Ok(writeln!(io::stdout().lock(), "{}", serde_json::to_string(value)?)?)
}
