//! Open orders, symbols and recent trades, as the journal describes them, for all protocols.

mod expiries;
mod manager;
mod order;
mod records;
mod report;
mod table;
mod trades;

pub(crate) use manager::{ManagerSnapshot, OrderManager};
pub(crate) use order::{ClientData, Exposure, OpenOrder, Slot, new_terms, unit_value, value};
pub(crate) use report::{Change, Fill, Liquidity, Report, ReportKind};
