//! Reads Databento's market-by-order (MBO) schema.

mod dbn_file;
mod records;

pub(super) use dbn_file::{is_dbn, open_dbn};
pub(super) use records::{MboReader, MboRecord, MboSource};
