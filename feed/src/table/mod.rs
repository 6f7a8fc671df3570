//! The parts that every reader of a CSV shares: splitting lines into cells, and reading numbers as
//! spreadsheets, pandas and R write them.

mod cells;
mod numbers;

pub(crate) use cells::{
    DELIMITERS, Splitter, folded, is_blank, is_missing, is_number, is_row_index_name, trimmed,
};
pub(crate) use numbers::{Numbers, without_exponent};
