//! A table that holds its rows.

use std::io::{self, Write};

use super::cell::{Cell, ColumnType};
use super::writer::{Format, Heading, Tables};

/// A named table with all of its rows in memory.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    name: &'static str,
    title: &'static str,
    columns: Vec<&'static str>,
    /// A column's type is unknown until it is declared or the column gets a value.
    types: Vec<Option<ColumnType>>,
    rows: Vec<Vec<Cell>>,
}

impl Table {
    /// An empty table. `name` is its key in JSON and CSV, and `title` is the line above it in text.
    pub fn new(name: &'static str, title: &'static str, columns: &[&'static str]) -> Self {
        Self { name, title, columns: columns.into(), types: vec![None; columns.len()], rows: Vec::new() }
    }

    /// An empty table whose columns have their types even while there are no rows.
    pub fn typed(name: &'static str, title: &'static str, columns: &[(&'static str, ColumnType)]) -> Self {
        let (columns, types) = columns.iter().map(|&(name, kind)| (name, Some(kind))).unzip();
        Self { name, title, columns, types, rows: Vec::new() }
    }

    /// Adds a row.
    ///
    /// # Panics
    ///
    /// If the row does not have one cell for each column.
    pub fn push(&mut self, row: impl IntoIterator<Item = Cell>) {
        let row = Vec::from_iter(row);
        assert_eq!(row.len(), self.columns.len(), "a row of {}", self.name);
        for (kind, cell) in self.types.iter_mut().zip(&row) {
            *kind = kind.or(cell.column_type());
        }
        self.rows.push(row);
    }

    /// Its name, title and columns.
    pub fn heading(&self) -> Heading<'_> {
        Heading { name: self.name, title: self.title, columns: &self.columns }
    }

    /// The type of each column. A column that was not declared and has no value counts as text.
    pub fn column_types(&self) -> impl Iterator<Item = ColumnType> + '_ {
        self.types.iter().map(|kind| kind.unwrap_or(ColumnType::Text))
    }

    /// Its rows.
    pub fn rows(&self) -> &[Vec<Cell>] {
        &self.rows
    }

    /// Writes `tables` one after another, as one document. It fails only if `out` does.
    pub fn write_all(tables: &[Table], format: Format, out: impl Write) -> io::Result<()> {
        let headings: Vec<_> = tables.iter().map(Table::heading).collect();
        let mut writer = Tables::new(format, &headings, out)?;
        for table in tables {
            table.rows.iter().try_for_each(|row| writer.row(row.clone()))?;
            writer.end_table()?;
        }
        writer.finish()
    }
}
