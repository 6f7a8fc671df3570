//! Metrics and the health check. The stages' threads write plain counters, and the supervisor reads them.

pub(crate) mod catalog;
pub(crate) mod histogram;
pub(crate) mod http;
mod page;
pub(crate) mod registry;
