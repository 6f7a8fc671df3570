//! Queries and changes a running gateway from another thread, as an admin server does.
//!
//! Make one [`Controller`], and pass it to [`Gateway::attach`](crate::Gateway::attach). Each call then blocks
//! its caller until the gateway has answered. A change is answered once it is in the journal.

mod accounts;
mod commands;
mod controller;
mod info;
mod queries;
mod queue;

pub use commands::Fault;
pub use controller::{Controller, Operator};
pub use info::{AccountInfo, Filter, OrderInfo, RejectCount, SessionInfo, SymbolInfo, TradeInfo, TradeSide};
pub use queue::ControlError;
pub(crate) use queue::Runner;

pub use crate::activity::AccountCounters;
