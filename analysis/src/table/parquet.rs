//! Writes one table as Parquet, in bounded memory.

use std::io::{self, Write};
use std::sync::Arc;

use parquet::column::writer::{ColumnWriter, ColumnWriterImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::ParquetError;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

use super::cell::{Cell, ColumnType};

const ROWS_PER_GROUP: usize = 65_536;

/// Writes rows to a Parquet file. Every column may have nulls, which stand for empty cells.
///
/// A price is a double in dollars, and a time is a 64-bit count of nanoseconds since midnight. Numbers are not
/// rounded. The file is not valid until [`finish`](Self::finish) has been called.
pub struct ParquetWriter<W: Write + Send> {
    file: SerializedFileWriter<W>,
    types: Vec<ColumnType>,
    rows: Vec<Vec<Cell>>,
}

impl<W: Write + Send> ParquetWriter<W> {
    /// Starts a file with these columns. It fails if `out` does, or if a name is not a plain identifier.
    pub fn new<'a>(out: W, columns: impl IntoIterator<Item = (&'a str, ColumnType)>) -> io::Result<Self> {
        let mut fields = String::new();
        let mut types = Vec::new();
        for (name, kind) in columns {
            fields += &match kind {
                ColumnType::Text => format!("OPTIONAL BYTE_ARRAY {name} (STRING);"),
                ColumnType::Integer | ColumnType::Time => format!("OPTIONAL INT64 {name};"),
                ColumnType::Float | ColumnType::Price => format!("OPTIONAL DOUBLE {name};"),
                ColumnType::Flag => format!("OPTIONAL BOOLEAN {name};"),
            };
            types.push(kind);
        }
        let schema = parse_message_type(&format!("message table {{ {fields} }}"))?;
        let file = SerializedFileWriter::new(out, Arc::new(schema), Arc::default())?;
        Ok(Self { file, types, rows: Vec::new() })
    }

    /// Adds a row. It fails if the output does, or if a cell does not have its column's type.
    pub fn row(&mut self, cells: impl Into<Vec<Cell>>) -> io::Result<()> {
        let cells = cells.into();
        let fits = |(cell, kind): (&Cell, &ColumnType)| match cell {
            Cell::Integer(value) if i64::try_from(*value).is_err() => false,
            _ => cell.column_type().is_none_or(|own| own == *kind),
        };
        if cells.len() != self.types.len() || !cells.iter().zip(&self.types).all(fits) {
            return Err(io::Error::other(format!("a row does not fit the columns {:?}", self.types)));
        }
        self.rows.push(cells);
        if self.rows.len() == ROWS_PER_GROUP {
            self.write_group()?;
        }
        Ok(())
    }

    /// Writes the last rows and the footer.
    pub fn finish(mut self) -> io::Result<()> {
        if !self.rows.is_empty() {
            self.write_group()?;
        }
        self.file.into_inner()?.flush()
    }

    fn write_group(&mut self) -> Result<(), ParquetError> {
        let mut group = self.file.next_row_group()?;
        let mut place = 0;
        while let Some(mut column) = group.next_column()? {
            let cells = self.rows.iter().map(|row| &row[place]);
            match column.untyped() {
                ColumnWriter::Int64ColumnWriter(out) => write_column(out, cells, |cell| match *cell {
                    Cell::Integer(value) => value.try_into().ok(),
                    Cell::Time(time) => time.0.try_into().ok(),
                    _ => None,
                }),
                ColumnWriter::DoubleColumnWriter(out) => write_column(out, cells, |cell| match *cell {
                    Cell::Float(value, _) => Some(value),
                    Cell::Price(price) => Some(f64::from(price.0) / 10_000.0),
                    _ => None,
                }),
                ColumnWriter::BoolColumnWriter(out) => write_column(out, cells, |cell| match *cell {
                    Cell::Flag(flag) => Some(flag),
                    _ => None,
                }),
                ColumnWriter::ByteArrayColumnWriter(out) => write_column(out, cells, |cell| match cell {
                    Cell::Text(text) | Cell::Number(text) | Cell::Decimal(text) => {
                        Some(ByteArray::from(text.as_str()))
                    }
                    _ => None,
                }),
                _ => unreachable!("the schema has no other type"),
            }?;
            column.close()?;
            place += 1;
        }
        group.close()?;
        self.rows.clear();
        Ok(())
    }
}

fn write_column<'a, T: DataType>(
    out: &mut ColumnWriterImpl<T>,
    cells: impl Iterator<Item = &'a Cell>,
    value: impl Fn(&Cell) -> Option<T::T>,
) -> Result<(), ParquetError> {
    let mut values = Vec::new();
    let mut definition_levels = Vec::new();
    for value in cells.map(value) {
        definition_levels.push(i16::from(value.is_some()));
        values.extend(value);
    }
    out.write_batch(&values, Some(&definition_levels), None).map(drop)
}
