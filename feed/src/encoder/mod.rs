//! Turns the exchange's records into the messages of both channels.
//!
//! The messages are a function of the records alone, so a replay of the journal gives the same ones.

mod crosses;
mod displayed;
mod orders;
mod output;
mod records;
mod snapshot;
mod state;
mod symbol;

pub use records::FeedEncoder;
pub use state::{FeedState, RestoreError};
