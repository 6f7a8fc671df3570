//! Prints a journal's records as CSV, and the result of verifying it.

use std::io::Write;

use anyhow::Result;
use buttonwood_analysis::printable;
use buttonwood_analysis::table::{Cell, Format, Heading, Tables};
use buttonwood_exchange::journal::{Verification, lines};
use buttonwood_journal::Disk;
use serde_json::Value;

const HEADING: Heading = Heading {
    name: "records",
    title: "Records",
    columns: &["batch", "shard", "time", "record", "symbol", "type", "order", "side", "qty", "price", "data"],
};

pub(super) fn csv(disk: &impl Disk, out: impl Write) -> Result<()> {
    let mut table = Tables::new(Format::Csv, &[HEADING], out)?;
    lines(disk, |line| {
        let field = |names: &[&str]| match names.iter().find_map(|name| line.data.get(name)) {
            Some(Value::String(text)) => Cell::text(text),
            Some(Value::Number(number)) => Cell::Number(number.to_string()),
            _ => Cell::Empty,
        };
        Ok(table.row([
            line.batch.into(),
            line.shard.into(),
            line.time.into(),
            line.record.into(),
            line.symbol.map(Cell::text).into(),
            line.r#type.as_deref().into(),
            field(&["order", "id"]),
            field(&["side"]),
            field(&["qty"]),
            field(&["price", "limit"]),
            Some(&line.data).filter(|data| !data.is_null()).map(Cell::text).into(),
        ])?)
    })?;
    Ok(table.finish()?)
}

pub(super) fn verification(result: &Verification, json: bool, out: &mut impl Write) -> Result<()> {
    if json {
        serde_json::to_writer(&mut *out, result)?;
        return Ok(writeln!(out)?);
    }
    let Verification { batches, commands, events, trades, snapshots, .. } = result;
    writeln!(
        out,
        "{batches} batches, {commands} commands, {events} events, {trades} trades, {snapshots} snapshots"
    )?;
    if result.first_segment > 1 {
        writeln!(
            out,
            "the first segments are not here: the replay starts at snapshot {}",
            result.first_segment
        )?;
    }
    if result.torn_bytes > 0 {
        writeln!(out, "a torn tail of {} bytes ends the log; the next start cuts it", result.torn_bytes)?;
    }
    for fault in &result.faults {
        writeln!(out, "FAILED: {}", printable(fault))?;
    }
    if result.ok {
        writeln!(out, "ok: every checksum matches, and the replay gives the same outcome")?;
    }
    Ok(())
}
