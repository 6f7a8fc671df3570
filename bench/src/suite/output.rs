//! Prints results on standard output, as a table or as one line of JSON.

use std::io::{self, Write};

use anyhow::Result;
use buttonwood_analysis::printable;
use buttonwood_analysis::table::{Cell, Format, Heading, Tables};
use serde::Serialize;

use super::host::Host;

/// A result whose JSON object also names its host.
#[derive(Serialize)]
pub(super) struct OnHost<'a, T> {
    #[serde(flatten)]
    pub(super) result: &'a T,
    #[serde(flatten)]
    pub(super) host: &'a Host,
}

pub(super) fn print_json(value: &impl Serialize) -> Result<()> {
    Ok(writeln!(io::stdout().lock(), "{}", serde_json::to_string(value)?)?)
}

/// Prints a JSON list of `rows`, each of which names `host`.
pub(super) fn print_json_rows(rows: &[impl Serialize], host: &Host) -> Result<()> {
    print_json(&rows.iter().map(|result| OnHost { result, host }).collect::<Vec<_>>())
}

pub(super) fn print_table(
    title: &str,
    columns: &[&str],
    rows: impl IntoIterator<Item = Vec<Cell>>,
) -> Result<()> {
    let headings = [Heading { name: "", title, columns }];
    let mut tables = Tables::new(Format::Table, &headings, io::stdout().lock())?;
    for row in rows {
        tables.row(row)?;
    }
    tables.end_table()?;
    tables.finish()?;
    Ok(writeln!(io::stdout().lock())?)
}

/// Prints each of `notes` on a line of its own.
pub(super) fn print_notes(notes: impl IntoIterator<Item = impl AsRef<str>>) -> Result<()> {
    let mut out = io::stdout().lock();
    for note in notes {
        writeln!(out, "{}", printable(note.as_ref()))?;
    }
    Ok(())
}

pub(super) fn warn_of_a_debug_build() {
    if cfg!(debug_assertions) {
        tracing::warn!("this is a debug build; measure with --release");
    }
}
