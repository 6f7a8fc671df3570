//! The stream of commands and events that a report is computed from.

use anyhow::Result;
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
    pub shard: u16,
    /// A journal's date, or a scenario's count of days.
    pub day: &'a str,
    pub time: Time,
    pub command: &'a Command,
    pub events: &'a [Event],
    pub sender: &'a Sender,
}

pub type Observer<'a> = &'a mut dyn FnMut(&Names, &Step) -> Result<()>;

/// A stream that can be played once for each table.
pub trait Source {
    /// Shows `observe` each step, and gives the names as they stand at the end.
    fn play(&self, observe: Observer) -> Result<Names>;
}
