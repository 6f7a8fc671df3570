//! The admin API: HTTP and JSON, for operator accounts.
//!
//! One table, [`operations`], drives the router, the OpenAPI description and the verbs of `buttonwood admin`.
//! Requests run on the HTTP server's threads. A change goes to the gateway, which journals it as it does an order.

mod accounts;
mod arguments;
mod cluster;
mod day;
mod faults;
mod market;
mod openapi;
mod queries;
mod request;
mod router;
mod schema;
mod table;

pub(crate) use router::respond;
pub use schema::{Field, Kind, Operation, Output};
pub use table::operations;
