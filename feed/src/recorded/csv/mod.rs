//! Reads order flow from a CSV: LOBSTER messages, orders with named columns, or Databento's MBO schema.

mod columns;
mod dialect;
mod events;
mod layout;
mod mbo;
mod plain_lobster;
mod reader;
mod row;
mod rows;
mod times;

pub(super) use reader::open;
