//! The stream of commands and events that a report is computed from.

use std::io;

use buttonwood_core::{Command, Event, Owner, Time};

use super::names::Names;

/// What order entry knew of a request, beyond the command that it became.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sender {
    /// The account that sent the request.
    pub owner: Option<Owner>,
    /// The sender's name for it: an OUCH token or a ClOrdID.
    pub name: Option<String>,
    /// The symbol of a new order, as it was written.
    pub symbol: Option<String>,
    /// The firm that a new order names.
    pub firm: Option<String>,
    /// `agency`, `principal`, `riskless` or `other`.
    pub capacity: Option<&'static str>,
    /// How long after its acceptance the gateway cancels the order.
    pub lifetime_seconds: Option<u32>,
    /// Why the gateway refused the request, which then never reached the core.
    pub refusal: Option<String>,
}

/// One command, and what came of it.
pub struct Step<'a> {
    /// The shard whose engine applied the command. A single engine is shard 0.
    pub shard: u16,
    /// A journal's date, or a scenario's count of days.
    pub day: &'a str,
    /// When the command was applied.
    pub time: Time,
    /// The command.
    pub command: &'a Command,
    /// What it caused.
    pub events: &'a [Event],
    /// Who sent it.
    pub sender: &'a Sender,
}

/// The function to which a [`Source`] gives each of its steps.
pub type Observer<'a, E> = &'a mut dyn FnMut(&Names, &Step) -> Result<(), E>;

/// A stream of steps that can be played any number of times, and is the same each time.
pub trait Source {
    /// Why the stream could not be read, or the report could not be written.
    type Error: From<io::Error>;

    /// Gives `observe` each step in order, and returns the names as they stand at the end.
    fn play(&self, observe: Observer<Self::Error>) -> Result<Names, Self::Error>;
}
