//! All that outlives a restart or a midnight. Each part is a function of the log alone.

use std::collections::{BTreeMap, BTreeSet};

use buttonwood_core::{Action, Engine, Event, EventKind, Record, SymbolId, Ticker, Time};
use serde::{Deserialize, Serialize};

use super::config::Settings;
use super::day::Day;
use crate::journal::setup::setup_of;

pub(crate) struct DurableState {
    /// One for each shard.
    pub(crate) engines: Vec<Engine>,
    pub(crate) gateway: buttonwood_gateway::Ledger,
    pub(crate) feed: buttonwood_feed::FeedEncoder,
    pub(crate) progress: LogProgress,
}

impl DurableState {
    /// The state of an empty log.
    pub(crate) fn new(settings: &Settings) -> anyhow::Result<Self> {
        let (setup, reserved_orders) = (setup_of(settings)?, settings.core.reserved_orders);
        let engine = |shard| Engine::new(settings.rulebook.clone(), setup.capacity(shard, reserved_orders));
        Ok(Self {
            engines: (0..settings.core.shards).map(engine).collect(),
            gateway: buttonwood_gateway::Ledger::new(&settings.gateway)?,
            feed: buttonwood_feed::FeedEncoder::new(&settings.publisher, settings.rulebook.round_lot()),
            progress: LogProgress::default(),
        })
    }
}

/// How far the log has come, which is what a start must know in order to begin or carry on a day.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct LogProgress {
    /// The latest day that any shard has begun.
    pub(crate) day: Option<Day>,
    /// The shards that have begun it. A crash at midnight may leave some behind.
    pub(crate) begun: Vec<u16>,
    /// The time of its latest command.
    pub(crate) time: Time,
    /// Every symbol that is listed, by the configuration or by an operator.
    pub(crate) symbols: BTreeMap<Ticker, SymbolId>,
    /// The symbols that an operator has delisted. A start does not list them again, though the configuration has them.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) delisted: BTreeSet<Ticker>,
}

impl LogProgress {
    #[inline]
    pub(crate) fn follow(&mut self, shard: u16, record: &Record) {
        match record {
            Record::Command { time, command } => {
                if let Action::NewDay { midnight_unix_s, session, .. } = command.action {
                    self.begin(shard, Day { midnight_unix_s, session });
                }
                self.time = self.time.max(*time);
            }
            Record::Event(Event { symbol, kind: EventKind::Listed(listing) }) => {
                self.symbols.insert(listing.ticker, *symbol);
                self.delisted.remove(&listing.ticker);
            }
            Record::Event(Event { symbol, kind: EventKind::Delisted }) => {
                self.delisted
                    .extend(self.symbols.extract_if(.., |_, id| id == symbol).map(|(ticker, _)| ticker));
            }
            _ => {}
        }
    }

    fn begin(&mut self, shard: u16, day: Day) {
        if self.day.replace(day) != Some(day) {
            self.begun.clear();
            self.time = Time(0);
        }
        self.begun.push(shard);
    }

    /// The earliest time that a command on `day` may have.
    pub(crate) fn time_on(&self, day: Day) -> Time {
        if self.day == Some(day) { self.time } else { Time(0) }
    }
}
