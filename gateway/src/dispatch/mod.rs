//! Checks the requests of every protocol, and turns them into batches for the engine.

mod batches;
mod commands;
mod dispatcher;
mod mass_cancel;
mod orders;
mod risk;
mod routes;

pub use batches::Sink;
pub(crate) use batches::{BatchId, MAX_IN_FLIGHT};
pub(crate) use dispatcher::{Dispatcher, NotSent, Requester};
pub(crate) use orders::Amend;
