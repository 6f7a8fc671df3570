//! Metrics and the health check. The stages' threads write plain counters, and an HTTP thread reads them.

pub(crate) mod accounts;
pub(crate) mod catalog;
pub(crate) mod endpoint;
pub(crate) mod histogram;
mod page;
pub(crate) mod registry;
