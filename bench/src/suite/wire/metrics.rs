//! The time that a Buttonwood exchange spends in each of its stages, read from its metrics.

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::suite::results::Results;

const TIMEOUT: Duration = Duration::from_secs(5);
const MAX_PAGE_BYTES: u64 = 64 << 20;

/// For each stage, the turns in which it had work and the seconds that they took.
#[derive(Debug, Default, PartialEq)]
pub(super) struct StageTotals(BTreeMap<String, Total>);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Total {
    turns: f64,
    seconds: f64,
}

impl StageTotals {
    /// Fails if `address` does not answer with a Buttonwood exchange's metrics.
    pub(super) fn fetch(address: SocketAddr) -> Result<Self> {
        let page = get_metrics(address).with_context(|| format!("cannot read the metrics at {address}"))?;
        let totals = Self::parse(&page);
        ensure!(!totals.0.is_empty(), "the page at {address} has no times of a Buttonwood exchange's stages");
        Ok(totals)
    }

    fn parse(page: &str) -> Self {
        let mut totals = Self::default();
        for line in page.lines().filter_map(|line| line.strip_prefix("buttonwood_latency_seconds_")) {
            let Some((series, rest)) = line.split_once("{stage=\"") else { continue };
            let Some((stage, Ok(value))) = rest.split_once("\"} ").map(|it| (it.0, it.1.parse::<f64>()))
            else {
                continue;
            };
            match series {
                "count" => totals.0.entry(stage.to_owned()).or_default().turns = value,
                "sum" => totals.0.entry(stage.to_owned()).or_default().seconds = value,
                _ => {}
            }
        }
        totals
    }

    /// Adds the turns and the time between two readings of one exchange.
    pub(super) fn add_change(&mut self, earlier: &Self, later: &Self) {
        for (stage, now) in &later.0 {
            let then = earlier.0.get(stage).copied().unwrap_or_default();
            let total = self.0.entry(stage.clone()).or_default();
            total.turns += now.turns - then.turns;
            total.seconds += now.seconds - then.seconds;
        }
    }

    /// Each stage's mean time for a turn. Stages that had no work are left out.
    fn means_ns(&self) -> Vec<(&str, u64)> {
        let busy = self.0.iter().filter(|(_, total)| total.turns > 0.0);
        busy.map(|(stage, total)| (stage.as_str(), (1e9 * total.seconds / total.turns).round() as u64))
            .collect()
    }

    /// Adds each stage's mean time to `results`.
    pub(super) fn report(&self, results: &mut Results) {
        let means = self.means_ns();
        results.set("exchange_stage_mean_ns", Value::from_iter(means.iter().copied()));
        let list: Vec<_> =
            means.iter().map(|(stage, ns)| format!("{stage} {:.2}", *ns as f64 / 1e3)).collect();
        results.notes.push(format!("Inside the exchange, the mean times in µs were: {}.", list.join(", ")));
    }
}

fn get_metrics(address: SocketAddr) -> std::io::Result<String> {
    let mut stream = TcpStream::connect_timeout(&address, TIMEOUT)?;
    stream.set_read_timeout(Some(TIMEOUT))?;
    stream.write_all(format!("GET /metrics HTTP/1.0\r\nHost: {address}\r\n\r\n").as_bytes())?;
    let mut page = String::new();
    stream.take(MAX_PAGE_BYTES).read_to_string(&mut page)?;
    Ok(page)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mean_covers_only_the_turns_between_two_readings() {
        let page = |sum, count| {
            StageTotals::parse(&format!(
                "buttonwood_latency_seconds_bucket{{stage=\"core-0\",le=\"+Inf\"}} 99\n\
                 buttonwood_latency_seconds_sum{{stage=\"core-0\"}} {sum}\n\
                 buttonwood_latency_seconds_count{{stage=\"core-0\"}} {count}\n\
                 buttonwood_latency_seconds_count{{stage=\"away\"}} 0\n"
            ))
        };
        let mut totals = StageTotals::default();
        totals.add_change(&page("0.000001", 2), &page("0.000005", 12));
        assert_eq!(totals.means_ns(), [("core-0", 400)]);
    }
}
