//! Runs the stream past one table of the report.

use std::collections::BTreeMap;

use anyhow::Result;
use buttonwood_core::{Action, Event, Owner, SymbolId, Time};

use super::market::{Market, Symbol};
use super::names::Names;
use super::source::{Sender, Source, Step};
use crate::table::Cell;

/// Where and when a section is called.
#[derive(Clone, Copy)]
pub(super) struct Scene<'a> {
    pub(super) names: &'a Names,
    pub(super) market: &'a Market,
    pub(super) day: &'a str,
    pub(super) time: Time,
}

impl Scene<'_> {
    /// The account of a symbol's DMM, if it has one.
    pub(super) fn dmm(&self, symbol: &Symbol) -> Option<Owner> {
        symbol.dmm.or_else(|| self.names.directory.dmm(symbol.listing.ticker))
    }

    /// A row that starts with the day, `time` and the ticker.
    pub(super) fn row(
        &self,
        time: Time,
        symbol: SymbolId,
        rest: impl IntoIterator<Item = Cell>,
    ) -> Vec<Cell> {
        let ticker = self.market.symbols.get(&symbol).map(|symbol| symbol.listing.ticker.as_str());
        [self.day.into(), Cell::text(time), ticker.into()].into_iter().chain(rest).collect()
    }
}

pub(super) type Rows = Vec<Vec<Cell>>;

/// One table. It adds each row to `rows` once that row is final.
pub(super) trait Section {
    /// An event, with the market as it was just before.
    fn event(&mut self, _: Scene, _: &Step, _: &Event, _rows: &mut Rows) {}
    /// A request that never reached the core.
    fn refusal(&mut self, _: Scene, _: &Sender, _rows: &mut Rows) {}
    /// A symbol that a command and all its events have just touched.
    fn settled(&mut self, _: Scene, _: &Symbol, _rows: &mut Rows) {}
    /// The day, or the record of it, is over for a symbol.
    fn end_day(&mut self, _: Scene, _: &Symbol, _rows: &mut Rows) {}
}

/// Gives `row` each row of `section`'s table.
pub(super) fn run(
    source: &dyn Source,
    section: &mut dyn Section,
    mut row: impl FnMut(Vec<Cell>) -> Result<()>,
) -> Result<()> {
    let mut walk = Walk { section, market: Market::default(), days: BTreeMap::new(), rows: Vec::new() };
    let names = source.play(&mut |names, step| {
        walk.step(names, step);
        walk.rows.drain(..).try_for_each(&mut row)
    })?;
    for shard in walk.days.keys().copied().collect::<Vec<_>>() {
        walk.end_day(&names, shard);
    }
    walk.rows.into_iter().try_for_each(row)
}

/// Each shard begins its day by itself.
struct Day {
    name: String,
    /// The latest time that any shard has reached on this day.
    latest: Time,
}

struct Walk<'a> {
    section: &'a mut dyn Section,
    market: Market,
    days: BTreeMap<u16, Day>,
    rows: Rows,
}

impl Walk<'_> {
    fn step(&mut self, names: &Names, step: &Step) {
        let mut touched: Vec<SymbolId> = step.events.iter().map(|event| event.symbol).collect();
        touched.push(step.command.symbol);
        if let Action::NewDay { phase, .. } = step.command.action {
            self.end_day(names, step.shard);
            self.days.remove(&step.shard);
            for symbol in self.market.symbols.values_mut().filter(|symbol| symbol.shard == step.shard) {
                symbol.begin_day(phase);
                touched.push(symbol.id);
            }
        }
        let (day, time) = (step.day, step.time);
        self.days.entry(step.shard).or_insert_with(|| Day { name: day.into(), latest: time });
        for same in self.days.values_mut().filter(|other| other.name == day) {
            same.latest = same.latest.max(time);
        }
        if step.sender.refusal.is_some() {
            self.section.refusal(
                Scene { names, market: &self.market, day, time },
                step.sender,
                &mut self.rows,
            );
        }
        self.market.command(step.command);
        for event in step.events {
            self.section.event(Scene { names, market: &self.market, day, time }, step, event, &mut self.rows);
            self.market.event(step, event);
        }
        touched.sort_unstable();
        touched.dedup();
        for symbol in touched.iter().filter_map(|id| self.market.symbols.get(id)) {
            self.section.settled(Scene { names, market: &self.market, day, time }, symbol, &mut self.rows);
        }
    }

    fn end_day(&mut self, names: &Names, shard: u16) {
        let Some(day) = self.days.get(&shard) else { return };
        let scene = Scene { names, market: &self.market, day: &day.name, time: day.latest };
        for symbol in self.market.symbols.values().filter(|symbol| symbol.shard == shard) {
            self.section.end_day(scene, symbol, &mut self.rows);
        }
    }
}
