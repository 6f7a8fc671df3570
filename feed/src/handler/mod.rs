//! The feed handler, which turns packets from any number of lines into one ordered stream.

mod arbiter;
mod deprecated;
#[cfg(test)]
mod tests;
mod types;

pub use arbiter::Handler;
pub use types::{HandlerCounters, Recovery, Status, Update};
