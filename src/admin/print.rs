//! Prints an answer of the admin API for people.

use std::io::Write;

use anyhow::Result;
use buttonwood_analysis::table::{Cell, Format, Heading, Tables};
use buttonwood_exchange::admin::{Field, Kind, Operation, Output};
use serde_json::Value;

pub(super) fn answer(operation: &Operation, answer: &Value, out: &mut impl Write) -> Result<()> {
    let fields = match operation.output {
        Output::Rows(fields) => return table(operation.verb, fields, answer, out),
        Output::Object([Field { name: "ok", .. }]) => return Ok(writeln!(out, "done")?),
        Output::Object(fields) => fields,
    };
    for field in fields {
        if let Kind::Rows(columns) = field.kind {
            writeln!(out)?;
            table(field.name, columns, &answer[field.name], out)?;
        } else {
            writeln!(out, "{:<10}{}", field.name, cell(field, &answer[field.name]))?;
        }
    }
    Ok(())
}

fn table(name: &str, fields: &[Field], rows: &Value, out: &mut impl Write) -> Result<()> {
    let columns: Vec<_> = fields.iter().map(|field| field.name).collect();
    let headings = [Heading { name, title: name, columns: &columns }];
    let mut tables = Tables::new(Format::Table, &headings, out)?;
    for row in rows.as_array().into_iter().flatten() {
        tables.row(fields.iter().map(|field| cell(field, &row[field.name])).collect::<Vec<_>>())?;
    }
    Ok(tables.finish()?)
}

fn cell(field: &Field, value: &Value) -> Cell {
    match value {
        Value::Bool(flag) => Cell::Flag(*flag),
        Value::Number(number) => Cell::Number(number.to_string()),
        Value::String(price) if matches!(field.kind, Kind::Price) => {
            Cell::decimal(buttonwood_analysis::printable(price))
        }
        other => Some(words(other)).filter(|text| !text.is_empty()).map(Cell::Text).into(),
    }
}

/// Spells a value on one line. An object becomes `key=value` pairs, without those that are null or zero.
fn words(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(words).collect::<Vec<_>>().join(","),
        Value::Object(lot) if lot.len() == 2 && lot.contains_key("qty") => {
            format!("{}@{}", value["qty"], words(&value["price"]))
        }
        Value::Object(fields) => {
            let set = fields.iter().filter(|(_, value)| !value.is_null() && **value != 0);
            set.map(|(key, value)| format!("{key}={}", words(value))).collect::<Vec<_>>().join(" ")
        }
        other => other.to_string(),
    }
}
