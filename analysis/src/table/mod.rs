//! Tables, written as aligned text, CSV or JSON.
//!
//! [`Tables`] writes rows as they come, in bounded memory. [`Table`] holds its rows. The feature `parquet`
//! adds `ParquetWriter`.
//!
//! ```
//! use buttonwood_analysis::table::{Cell, Format, Table};
//!
//! let mut fills = Table::new("fills", "Fills", &["order", "qty", "rate"]);
//! fills.push(["a".into(), 300_u32.into(), Cell::rounded(1.0 / 3.0, 2)]);
//! let mut csv = Vec::new();
//! Table::write_all(&[fills], Format::Csv, &mut csv)?;
//! assert_eq!(csv, b"order,qty,rate\na,300,0.33\n");
//! # Ok::<(), std::io::Error>(())
//! ```

mod cell;
#[cfg(feature = "parquet")]
mod parquet;
mod rows;
mod writer;

#[cfg(feature = "parquet")]
pub use self::parquet::ParquetWriter;
pub use cell::{Cell, ColumnType, keyword, printable};
pub use rows::Table;
pub use writer::{Format, Heading, Tables, write_object};
