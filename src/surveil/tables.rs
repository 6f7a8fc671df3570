//! The tables that `surveil` prints.

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use anyhow::Result;
use buttonwood_analysis::surveillance::{Finding, Summary};
use buttonwood_analysis::table::{Cell, Format, Heading, Tables};
use buttonwood_core::{OrderId, Ticker};

const FINDINGS: Heading = Heading {
    name: "findings",
    title: "Findings",
    columns: &["day", "time", "symbol", "check", "rule", "order", "detail"],
};
const EXEMPTIONS: Heading =
    Heading { name: "exemptions", title: "Exemptions granted", columns: &["rule", "times", "reason"] };
const CHECKED: Heading = Heading {
    name: "checked",
    title: "Checked",
    columns: &["commands", "trades", "prints", "quotes", "findings"],
};

/// The first findings of one input, and the counts of all.
pub(super) struct Report {
    pub(super) summary: Summary,
    rows: Vec<Vec<Cell>>,
    max_rows: usize,
}

impl Report {
    pub(super) fn new(max_rows: usize) -> Report {
        Report { summary: Summary::default(), rows: Vec::new(), max_rows }
    }

    pub(super) fn add(
        &mut self,
        finding: &Finding,
        day: u32,
        ticker: Option<Ticker>,
        name: impl Fn(OrderId) -> String,
    ) {
        if self.rows.len() < self.max_rows {
            self.rows.push(vec![
                day.into(),
                Cell::text(finding.time),
                ticker.map_or(Cell::Empty, Cell::text),
                Cell::text(finding.check),
                Some(finding.rule).filter(|rule| !rule.is_empty()).into(),
                finding.order.map_or(Cell::Empty, |order| Cell::text(name(order))),
                Cell::text(&finding.detail),
            ]);
        }
    }

    pub(super) fn print(self, format: Format) -> Result<ExitCode> {
        let total = self.summary.total_findings();
        if total > self.rows.len() as u64 {
            tracing::warn!("only {} of {total} findings are listed: raise --max-findings", self.rows.len());
        }
        print(format, Some((FINDINGS, self.rows)), &self.summary, io::stdout().lock())?;
        Ok(if total == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }
}

/// Writes the table of what was found, if there is one, and then those of `summary`.
pub(super) fn print(
    format: Format,
    found: Option<(Heading, Vec<Vec<Cell>>)>,
    summary: &Summary,
    out: impl Write,
) -> Result<()> {
    let headings: Vec<_> = found.iter().map(|(heading, _)| *heading).chain([EXEMPTIONS, CHECKED]).collect();
    let mut tables = Tables::new(format, &headings, BufWriter::new(out))?;
    if let Some((_, rows)) = found {
        for row in rows {
            tables.row(row)?;
        }
        tables.end_table()?;
    }
    for (exemption, times) in &summary.exemptions {
        tables.row([exemption.rule().into(), Cell::from(*times), exemption.meaning().into()])?;
    }
    tables.end_table()?;
    let counts = [summary.commands, summary.trades, summary.prints, summary.quotes, summary.total_findings()];
    tables.row(counts.map(Cell::from))?;
    tables.finish()?;
    Ok(())
}
