//! Results as Arrow tables, which other libraries take through the PyCapsule interface without a copy.

use std::sync::Arc;

use arrow_array::builder::{
    BooleanBuilder, DurationNanosecondBuilder, Float64Builder, Int64Builder, LargeStringBuilder,
};
use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::types::{DurationNanosecondType, Float64Type, Int64Type};
use arrow_array::{Array, ArrayRef, RecordBatch, RecordBatchIterator};
use arrow_schema::DataType;
use buttonwood_analysis::table::{self, Cell, ColumnType};
use buttonwood_core::excerpt;
use buttonwood_sim::trading::dollars;
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyDict};

enum Column {
    Text(LargeStringBuilder),
    Integer(Int64Builder),
    Float(Float64Builder),
    Time(DurationNanosecondBuilder),
    Flag(BooleanBuilder),
}

impl Column {
    fn new(kind: ColumnType) -> Column {
        match kind {
            ColumnType::Integer => Column::Integer(Int64Builder::new()),
            ColumnType::Float | ColumnType::Price => Column::Float(Float64Builder::new()),
            ColumnType::Time => Column::Time(DurationNanosecondBuilder::new()),
            ColumnType::Flag => Column::Flag(BooleanBuilder::new()),
            _ => Column::Text(LargeStringBuilder::new()),
        }
    }

    fn push(&mut self, cell: &Cell) {
        match (self, cell) {
            (Column::Text(column), Cell::Empty) => column.append_null(),
            (Column::Integer(column), Cell::Empty) => column.append_null(),
            (Column::Float(column), Cell::Empty) => column.append_null(),
            (Column::Time(column), Cell::Empty) => column.append_null(),
            (Column::Flag(column), Cell::Empty) => column.append_null(),
            (Column::Text(column), Cell::Text(text)) => column.append_value(text),
            (Column::Text(column), other) => column.append_value(other.to_string()),
            // The only larger number is the dealer's order id, 2^64 - 1, which so becomes -1.
            (Column::Integer(column), Cell::Integer(value)) => column.append_value(*value as i64),
            (Column::Float(column), Cell::Float(value, _)) => column.append_value(*value),
            (Column::Float(column), Cell::Integer(value)) => column.append_value(*value as f64),
            (Column::Float(column), Cell::Price(price)) => column.append_value(dollars(*price)),
            (Column::Time(column), Cell::Time(time)) => column.append_value(time.0 as i64),
            (Column::Flag(column), Cell::Flag(flag)) => column.append_value(*flag),
            (_, other) => panic!("{other:?} is in a column of another type"),
        }
    }

    fn finish(self) -> ArrayRef {
        match self {
            Column::Text(mut column) => Arc::new(column.finish()),
            Column::Integer(mut column) => Arc::new(column.finish()),
            Column::Float(mut column) => Arc::new(column.finish()),
            Column::Time(mut column) => Arc::new(column.finish()),
            Column::Flag(mut column) => Arc::new(column.finish()),
        }
    }
}

/// Builds a [`Table`] one row at a time.
pub(crate) struct TableBuilder {
    columns: Vec<(String, Column)>,
}

impl TableBuilder {
    pub(crate) fn new<'a>(columns: impl IntoIterator<Item = (&'a str, ColumnType)>) -> TableBuilder {
        TableBuilder {
            columns: columns.into_iter().map(|(name, kind)| (name.into(), Column::new(kind))).collect(),
        }
    }

    pub(crate) fn push(&mut self, row: &[Cell]) {
        assert_eq!(row.len(), self.columns.len(), "a row has a cell for each column");
        self.columns.iter_mut().zip(row).for_each(|((_, column), cell)| column.push(cell));
    }

    pub(crate) fn finish(self) -> Table {
        let columns = self.columns.into_iter().map(|(name, column)| (name, column.finish(), true));
        Table {
            batch: RecordBatch::try_from_iter_with_nullable(columns).expect("the columns are of one length"),
        }
    }
}

/// An Arrow table. `polars.DataFrame(table)` and `pyarrow.table(table)` take it without a copy.
#[pyclass(frozen, module = "buttonwood")]
#[derive(Clone)]
pub(crate) struct Table {
    batch: RecordBatch,
}

impl From<&table::Table> for Table {
    fn from(table: &table::Table) -> Table {
        let mut builder =
            TableBuilder::new(table.heading().columns.iter().copied().zip(table.column_types()));
        table.rows().iter().for_each(|row| builder.push(row));
        builder.finish()
    }
}

fn value<'py>(py: Python<'py>, column: &dyn Array, row: usize) -> PyResult<Bound<'py, PyAny>> {
    match column.data_type() {
        _ if column.is_null(row) => Ok(py.None().into_bound(py)),
        DataType::Int64 => column.as_primitive::<Int64Type>().value(row).into_bound_py_any(py),
        DataType::Float64 => column.as_primitive::<Float64Type>().value(row).into_bound_py_any(py),
        DataType::Duration(_) => {
            column.as_primitive::<DurationNanosecondType>().value(row).into_bound_py_any(py)
        }
        DataType::Boolean => column.as_boolean().value(row).into_bound_py_any(py),
        _ => column.as_string::<i64>().value(row).into_bound_py_any(py),
    }
}

#[pymethods]
impl Table {
    /// The names of the columns.
    #[getter]
    fn column_names(&self) -> Vec<String> {
        self.batch.schema().fields().iter().map(|field| field.name().clone()).collect()
    }

    /// The number of rows.
    #[getter]
    fn num_rows(&self) -> usize {
        self.batch.num_rows()
    }

    fn __len__(&self) -> usize {
        self.batch.num_rows()
    }

    /// A copy of one column as a list. Times are nanoseconds after midnight.
    fn __getitem__<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let column = self.batch.column_by_name(name).ok_or_else(|| {
            PyKeyError::new_err(format!(
                "'{}' is not a column: one of {}",
                excerpt(name),
                self.column_names().join(", ")
            ))
        })?;
        (0..column.len()).map(|row| value(py, column, row)).collect()
    }

    /// A copy of the rows as dictionaries. Times are nanoseconds after midnight.
    fn to_pylist<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyDict>>> {
        let names = self.column_names();
        let row = |row| {
            let cells = PyDict::new(py);
            for (name, column) in names.iter().zip(self.batch.columns()) {
                cells.set_item(name, value(py, column, row)?)?;
            }
            Ok(cells)
        };
        (0..self.batch.num_rows()).map(row).collect()
    }

    /// A polars `DataFrame` that shares the numeric columns' memory. It needs polars.
    fn to_polars<'py>(table: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        table.py().import("polars")?.call_method1("DataFrame", (table,))
    }

    /// A pandas `DataFrame` whose columns are backed by this table's memory. It needs pandas and pyarrow.
    fn to_pandas<'py>(table: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        let py = table.py();
        let options = PyDict::new(py);
        options.set_item("types_mapper", py.import("pandas")?.getattr("ArrowDtype")?)?;
        py.import("pyarrow")?.call_method1("table", (table,))?.call_method("to_pandas", (), Some(&options))
    }

    /// The Arrow PyCapsule interface. It lets a producer ignore the schema that is asked for.
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        drop(requested_schema);
        let batches = RecordBatchIterator::new([Ok(self.batch.clone())], self.batch.schema());
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(batches)), c"arrow_array_stream")
    }

    fn __eq__(&self, other: &Table) -> bool {
        self.batch == other.batch
    }

    fn __repr__(&self) -> String {
        format!("<buttonwood.Table of {} rows: {}>", self.num_rows(), self.column_names().join(", "))
    }
}
