//! `journal dump`: one line for each record.

use std::collections::BTreeMap;
use std::io::Write;

use anyhow::Result;
use buttonwood_core::{Action, EventKind, Record, SymbolId, Ticker};
use buttonwood_gateway::Annotation;
use buttonwood_journal::{Disk, Entry, Reader};
use serde::Serialize;
use serde_json::{Map, Value};

use super::replay::Start;
use super::setup::Setup;

#[derive(Serialize)]
pub struct Line<'a> {
    /// Counted from 1. A setup belongs to no batch.
    pub batch: Option<u64>,
    pub shard: Option<u16>,
    pub time: Option<&'a str>,
    pub record: &'static str,
    pub symbol: Option<Ticker>,
    pub r#type: Option<String>,
    pub data: Value,
}

pub fn json_lines(disk: &impl Disk, mut out: impl Write) -> Result<()> {
    lines(disk, |line| {
        serde_json::to_writer(&mut out, &line)?;
        Ok(writeln!(out)?)
    })?;
    Ok(out.flush()?)
}

/// Gives `write` one line for each record of the journal.
pub fn lines(disk: &impl Disk, mut write: impl FnMut(Line) -> Result<()>) -> Result<()> {
    let Start { segment, books } = Start::earliest(disk)?;
    let (mut tickers, mut setup, mut batch) = (books.tickers, books.setup, 0);
    let mut reader = Reader::open_at(disk.clone(), segment)?;
    while let Some(entry) = reader.next_entry()? {
        let (shard, records) = match entry {
            Entry::Batch { shard, records } => (Some(shard), records),
            Entry::Setup(bytes) => {
                let data = serde_json::to_value(setup.insert(Setup::decode(bytes)?))?;
                write(Line {
                    batch: None,
                    shard: None,
                    time: None,
                    record: "setup",
                    symbol: None,
                    r#type: None,
                    data,
                })?;
                continue;
            }
        };
        batch += 1;
        let time = note_listings(records, &mut tickers);
        let time = time.as_deref();
        if let Some(annotation) = Annotation::of(records) {
            let (r#type, data) =
                (Some(annotation.kind.into()), describe(&annotation, records, setup.as_ref())?);
            write(Line { batch: Some(batch), shard, time, record: "note", symbol: None, r#type, data })?;
        }
        for record in records {
            let (record, symbol, value) = match record {
                Record::Command { command, .. } => ("command", command.symbol, action(command.action)?),
                Record::Event(event) => ("event", event.symbol, serde_json::to_value(event.kind)?),
                _ => continue,
            };
            let (symbol, (r#type, data)) = (tickers.get(&symbol).copied(), untag(value));
            write(Line { batch: Some(batch), shard, time, record, symbol, r#type, data })?;
        }
    }
    let tail = reader.into_tail()?;
    if let Some(loss) = tail.loss() {
        tracing::warn!("the journal is damaged: {loss}");
    }
    if tail.torn_bytes() > 0 {
        tracing::warn!("a torn tail of {} bytes at {} is left out", tail.torn_bytes(), tail.end());
    }
    Ok(())
}

/// Adds the symbols that a batch lists to `tickers`, and returns the batch's time.
fn note_listings(records: &[Record], tickers: &mut BTreeMap<SymbolId, Ticker>) -> Option<String> {
    let mut found = None;
    for record in records {
        match record {
            Record::Command { time, .. } => found = Some(time.to_string()),
            Record::Event(event) if let EventKind::Listed(listing) = event.kind => {
                tickers.insert(event.symbol, listing.ticker);
            }
            _ => {}
        }
    }
    found
}

/// Describes the notes of a batch, as fields and also in hexadecimal.
fn describe(annotation: &Annotation, records: &[Record], setup: Option<&Setup>) -> Result<Value> {
    let mut fields: Map<String, Value> = serde_json::from_value(serde_json::to_value(annotation)?)?;
    fields.retain(|_, value| !value.is_null());
    if let Some(account) = annotation.owner.and_then(|owner| setup?.account(owner)) {
        fields.insert("account".into(), account.name.as_str().into());
    }
    let hex = |record: &Record| match record {
        Record::Note(note) => Some(note.bytes().iter().map(|byte| format!("{byte:02x}")).collect::<String>()),
        _ => None,
    };
    fields.insert("hex".into(), records.iter().filter_map(hex).collect());
    Ok(fields.into())
}

fn action(action: Action) -> Result<Value> {
    let mut value = serde_json::to_value(action)?;
    if let Action::NewDay { session, .. } = action {
        value["new_day"]["session"] = String::from_utf8_lossy(&session).into();
    }
    Ok(value)
}

/// Splits an enum's JSON into the name of its variant and its content.
fn untag(value: Value) -> (Option<String>, Value) {
    match value {
        Value::String(name) => (Some(name), Value::Null),
        Value::Object(fields) => {
            fields.into_iter().next().map_or((None, Value::Null), |(name, data)| (Some(name), data))
        }
        other => (None, other),
    }
}
