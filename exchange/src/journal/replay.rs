//! Replays a log's commands through the core, and compares the outcomes with those that were logged.
//!
//! Where they differ, the log wins. That shard then applies the logged outcomes without matching, up to the next
//! start of the exchange. Matching resumes there, as it did in the exchange that started.

use std::collections::BTreeMap;
use std::fmt;

use anyhow::{Context, Result};
use buttonwood_core::{Command, Engine, Event, Record, State, SymbolId, Ticker, Time};
use buttonwood_journal::{Disk, Entry, Position, Reader, snapshot};
use serde::{Deserialize, Serialize};

use super::setup::Setup;

/// The core's part of a snapshot.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Books {
    /// `None` before the log's first entry.
    pub(crate) setup: Option<Setup>,
    pub(crate) shards: Vec<State>,
    /// The symbols' names, for programs that read the log from here on.
    pub(crate) tickers: BTreeMap<SymbolId, Ticker>,
}

/// Where a replay starts: the beginning of a segment, with the books as they stood there.
#[derive(Debug)]
pub(crate) struct Start {
    pub(crate) segment: u32,
    pub(crate) books: Books,
}

impl Start {
    pub(crate) fn beginning() -> Self {
        Self { segment: 1, books: Books::default() }
    }

    /// Returns the beginning of the log. If the first segments have been moved away, it returns the oldest snapshot
    /// that is followed by its log.
    pub(crate) fn earliest(disk: &impl Disk) -> Result<Self> {
        let first = Reader::segments(disk)?.first().copied().unwrap_or(1);
        let mut usable = snapshot::list(disk)?.into_iter().filter(|segment| first > 1 && *segment >= first);
        let start = usable.find_map(|segment| Some(Self { segment, books: load_books(disk, segment).ok()? }));
        Ok(start.unwrap_or_else(Self::beginning))
    }
}

/// Reads the books of a snapshot, and passes over its other parts.
pub(crate) fn load_books(disk: &impl Disk, segment: u32) -> Result<Books, buttonwood_journal::Error> {
    #[derive(Deserialize)]
    struct Part {
        books: Books,
    }
    snapshot::load(disk, segment).map(|part: Part| part.books)
}

/// Returns a batch's command, if it has one, and replaces the content of `events` with the batch's events.
pub fn command_of<'a>(records: &'a [Record], events: &mut Vec<Event>) -> Option<(Time, &'a Command)> {
    events.clear();
    let mut found = None;
    for record in records {
        match record {
            Record::Command { time, command } => found = Some((*time, command)),
            Record::Event(event) => events.push(*event),
            _ => {}
        }
    }
    found
}

/// The first place at which a shard's replay departs from the log.
#[derive(Clone, Debug)]
pub(crate) struct Difference {
    /// The batch, counted from 1 at the replay's start.
    batch: u64,
    position: Position,
    mismatch: String,
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the batch at {} has {}", self.position, self.mismatch)
    }
}

enum Shard {
    Matching(Box<Engine>),
    /// The shard applies the logged outcomes without matching.
    Following(Box<State>),
}

/// The books of all shards during a replay.
#[derive(Default)]
pub(crate) struct Replay {
    /// How many orders the engines allocate memory for, all together.
    reserved_orders: u32,
    setup: Option<Setup>,
    shards: Vec<Shard>,
    batches: u64,
    differences: Vec<Difference>,
    /// The events of the latest batch, as logged and as replayed.
    logged: Vec<Event>,
    replayed: Vec<Event>,
}

impl Replay {
    pub(crate) fn new(start: &Start, reserved_orders: u32) -> Result<Self> {
        let mut replay = Self { reserved_orders, setup: start.books.setup.clone(), ..Self::default() };
        for (number, state) in (0..).zip(&start.books.shards) {
            replay.shards.push(Shard::Matching(replay.engine(number, Some(state))?));
        }
        Ok(replay)
    }

    /// Replays all that `reader` returns. The reader must be at `start`. `observe` sees each entry first.
    pub(crate) fn run<D: Disk>(
        &mut self,
        disk: &D,
        start: &Start,
        reader: &mut Reader<D>,
        mut observe: impl FnMut(Entry) -> Result<()>,
    ) -> Result<()> {
        while let Some(entry) = reader.next_entry()? {
            observe(entry)?;
            if let Some(shard) = self.apply(entry)? {
                let mismatch = self.describe_mismatch();
                self.differences.push(Difference {
                    batch: self.batches,
                    position: reader.position(),
                    mismatch,
                });
                self.defer_to_log(disk, start, shard)?;
            }
        }
        Ok(())
    }

    pub(crate) fn differences(&self) -> &[Difference] {
        &self.differences
    }

    /// Names the first event of the latest batch in which the log and the replay differ.
    pub(crate) fn describe_mismatch(&self) -> String {
        let same = self
            .logged
            .iter()
            .zip(&self.replayed)
            .take_while(|(logged, replayed)| logged == replayed)
            .count();
        let describe = |events: &[Event]| {
            let json = events.get(same).and_then(|event| serde_json::to_string(&event.kind).ok());
            json.unwrap_or("no further event".into())
        };
        format!("{} where this release gives {}", describe(&self.logged), describe(&self.replayed))
    }

    /// Returns engines that continue from here.
    pub(crate) fn into_engines(mut self) -> Result<Vec<Engine>> {
        let shards = std::mem::take(&mut self.shards);
        let engine = |(number, shard)| match shard {
            Shard::Matching(engine) => Ok(*engine),
            Shard::Following(state) => Ok(*self.engine(number, Some(&state))?),
        };
        (0..).zip(shards).map(engine).collect()
    }

    /// Continues under `setup`. An engine is rebuilt if its rules or its capacity change.
    pub(crate) fn adopt(&mut self, setup: Setup) -> Result<()> {
        let same_capacity = self.setup.as_ref().is_some_and(|old| old.max_orders == setup.max_orders);
        let shards = setup.shards;
        let rules = setup.rules()?;
        self.setup = Some(setup);
        let mut old = std::mem::take(&mut self.shards).into_iter();
        for number in 0..shards {
            let engine = match old.next() {
                None => self.engine(number, None)?,
                Some(Shard::Matching(engine)) if same_capacity && *engine.rulebook() == rules => engine,
                Some(Shard::Matching(engine)) => self.engine(number, Some(&engine.state()))?,
                Some(Shard::Following(state)) => self.engine(number, Some(&state))?,
            };
            self.shards.push(Shard::Matching(engine));
        }
        Ok(())
    }

    /// Applies one entry. If the outcome is not the logged one, it returns the shard, whose books are now wrong.
    pub(crate) fn apply(&mut self, entry: Entry) -> Result<Option<u16>> {
        let (number, records) = match entry {
            Entry::Setup(bytes) => return self.adopt(Setup::decode(bytes)?).map(|()| None),
            Entry::Batch { shard, records } => (shard, records),
        };
        self.batches += 1;
        let Some((time, command)) = command_of(records, &mut self.logged) else { return Ok(None) };
        let shard = self.shards.get_mut(usize::from(number));
        let shard = shard
            .with_context(|| format!("the journal has a batch of shard {number}, which its setup lacks"))?;
        if let Shard::Matching(engine) = shard
            && self.differences.iter().any(|known| known.batch == self.batches)
        {
            *shard = Shard::Following(engine.state().into());
        }
        match shard {
            Shard::Following(state) => state.follow(time, command, &self.logged),
            Shard::Matching(engine) => {
                self.replayed.clear();
                engine.apply(time, command, &mut self.replayed);
                return Ok((self.replayed != self.logged).then_some(number));
            }
        }
        Ok(None)
    }

    /// Makes `shard` follow the log from the latest batch on. An engine cannot undo a command, so the shard is
    /// replayed again from `start`, and this time it stops matching before that batch.
    fn defer_to_log(&mut self, disk: &impl Disk, start: &Start, shard: u16) -> Result<()> {
        let mut again = Replay { differences: self.differences.clone(), ..Replay::new(start, 0)? };
        let mut reader = Reader::open_at(disk.clone(), start.segment)?;
        while again.batches < self.batches {
            match reader.next_entry()?.context("the journal has become shorter")? {
                Entry::Batch { shard: other, .. } if other != shard => again.batches += 1,
                entry => drop(again.apply(entry)?),
            }
        }
        self.shards[usize::from(shard)] = again.shards.swap_remove(shard.into());
        Ok(())
    }

    fn engine(&self, shard: u16, state: Option<&State>) -> Result<Box<Engine>> {
        let setup = self.setup.as_ref().context("the journal has books but no setup")?;
        let rules = setup.rules()?;
        let capacity = setup.capacity(shard, self.reserved_orders);
        let Some(state) = state else { return Ok(Engine::new(rules, capacity).into()) };
        let books = || format!("the books of shard {shard}, with `max_orders` at {}", setup.max_orders);
        Ok(Engine::restore(rules, capacity, state).with_context(books)?.into())
    }
}
