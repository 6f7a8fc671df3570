//! Reports on an exchange's events, and the tables and charts that show them.
//!
//! ```
//! use buttonwood_analysis::table::{Cell, Format, Heading, Tables};
//!
//! let fills = [Heading { name: "fills", title: "Fills", columns: &["qty", "price"] }];
//! let mut csv = Vec::new();
//! let mut tables = Tables::new(Format::Csv, &fills, &mut csv)?;
//! tables.row([Cell::from(300_u32), Cell::decimal("20.05")])?;
//! tables.finish()?;
//! assert_eq!(csv, b"qty,price\n300,20.05\n");
//! # anyhow::Ok(())
//! ```

#[doc(hidden)]
pub mod chart;
#[doc(hidden)]
pub mod report;
pub mod surveillance;
#[doc(hidden)]
pub mod table;
mod text;

pub use text::printable;
