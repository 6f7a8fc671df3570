//! Replays a log's commands through the core, and compares what happens with what was logged.
//!
//! Where the two differ, the log wins: that shard follows the logged outcomes, with no matching, up to the next
//! start of the exchange. Matching takes over there, as it did in the exchange that started.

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
    /// For whoever reads the log from here on.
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

    /// The beginning, or where the first segments have been moved away, the oldest snapshot that has its log.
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

/// A batch's command, if it has one, with its events put in `events`.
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

/// The first event in which a shard's replay departs from the log.
#[derive(Clone, Debug)]
pub(crate) struct Difference {
    /// Counted from the replay's start, from 1.
    batch: u64,
    position: Position,
    logged: Option<Event>,
    replayed: Option<Event>,
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [logged, replayed] = [self.logged, self.replayed].map(|event| {
            event
                .and_then(|event| serde_json::to_string(&event.kind).ok())
                .unwrap_or("no further event".into())
        });
        write!(f, "the batch at {} has {logged} where this release gives {replayed}", self.position)
    }
}

enum Shard {
    Matching(Box<Engine>),
    Following(Box<State>),
}

pub(crate) struct Replay<'a, D: Disk> {
    disk: &'a D,
    start: &'a Start,
    /// How many orders the engines take memory for, together.
    reserved_orders: u32,
    setup: Option<Setup>,
    shards: Vec<Shard>,
    batches: u64,
    differences: Vec<Difference>,
    logged: Vec<Event>,
    replayed: Vec<Event>,
}

impl<'a, D: Disk> Replay<'a, D> {
    pub(crate) fn new(disk: &'a D, start: &'a Start, reserved_orders: u32) -> Result<Self> {
        let (shards, batches, differences, logged, replayed) = Default::default();
        let setup = start.books.setup.clone();
        let mut replay =
            Self { disk, start, reserved_orders, setup, shards, batches, differences, logged, replayed };
        for (number, state) in (0..).zip(&start.books.shards) {
            replay.shards.push(Shard::Matching(replay.engine(number, Some(state))?));
        }
        Ok(replay)
    }

    /// Replays all that `reader`, which is at the start, has to give. `observe` sees each entry first.
    pub(crate) fn run(
        &mut self,
        reader: &mut Reader<D>,
        mut observe: impl FnMut(Entry) -> Result<()>,
    ) -> Result<()> {
        while let Some(entry) = reader.next_entry()? {
            observe(entry)?;
            if let Some(shard) = self.apply(entry)? {
                self.defer_to_log(shard, reader.position())?;
            }
        }
        Ok(())
    }

    pub(crate) fn differences(&self) -> &[Difference] {
        &self.differences
    }

    /// Engines that carry on from here.
    pub(crate) fn into_engines(mut self) -> Result<Vec<Engine>> {
        let shards = std::mem::take(&mut self.shards);
        let engine = |(number, shard)| match shard {
            Shard::Matching(engine) => Ok(*engine),
            Shard::Following(state) => Ok(*self.engine(number, Some(&state))?),
        };
        (0..).zip(shards).map(engine).collect()
    }

    /// Goes on under `setup`, with new engines where theirs would differ.
    pub(crate) fn adopt(&mut self, setup: Setup) -> Result<()> {
        let same_capacity = self.setup.as_ref().is_some_and(|old| old.max_orders == setup.max_orders);
        let (shards, rules) = (setup.shards, setup.rules()?);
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

    /// Gives the shard of a batch whose outcome is not the logged one.
    fn apply(&mut self, entry: Entry) -> Result<Option<u16>> {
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

    /// An engine cannot undo a command, so the shard is replayed again, knowing now where to stop matching.
    fn defer_to_log(&mut self, shard: u16, position: Position) -> Result<()> {
        let same = self
            .logged
            .iter()
            .zip(&self.replayed)
            .take_while(|(logged, replayed)| logged == replayed)
            .count();
        let [logged, replayed] = [&self.logged, &self.replayed].map(|events| events.get(same).copied());
        self.differences.push(Difference { batch: self.batches, position, logged, replayed });

        let mut again =
            Replay { differences: self.differences.clone(), ..Replay::new(self.disk, self.start, 0)? };
        let mut reader = Reader::open_at(self.disk.clone(), self.start.segment)?;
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
        let (rules, capacity) = (setup.rules()?, setup.capacity(shard, self.reserved_orders));
        let Some(state) = state else { return Ok(Engine::new(rules, capacity).into()) };
        let books = || format!("the books of shard {shard}, with `max_orders` at {}", setup.max_orders);
        Ok(Engine::restore(rules, capacity, state).with_context(books)?.into())
    }
}
