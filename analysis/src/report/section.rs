//! Plays a source through the code of one table of the report.

use std::collections::BTreeMap;
use std::io;

use buttonwood_core::{Action, Event, EventKind, Owner, SymbolId, Time};

use super::market::{Market, Symbol};
use super::names::Names;
use super::source::{Sender, Source, Step};
use crate::table::Cell;

/// The state of the market at the moment when a section is called.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub(super) names: &'a Names,
    pub(super) market: &'a Market,
    pub(super) day: &'a str,
    pub(super) time: Time,
}

impl Context<'_> {
    /// The account of a symbol's DMM, if it has one.
    pub(super) fn dmm(&self, symbol: Symbol) -> Option<Owner> {
        symbol.duties.dmm.or_else(|| self.names.directory.dmm(symbol.state.listing.ticker))
    }

    /// A row that starts with the day, `time` and the ticker.
    pub(super) fn row(
        &self,
        time: Time,
        symbol: SymbolId,
        rest: impl IntoIterator<Item = Cell>,
    ) -> Vec<Cell> {
        let ticker = self.market.follower.symbol(symbol).map(|symbol| symbol.listing.ticker.as_str());
        [self.day.into(), time.into(), ticker.into()].into_iter().chain(rest).collect()
    }
}

pub(super) type Rows = Vec<Vec<Cell>>;

/// Computes one table. It adds each row to `rows` once that row is final.
pub(super) trait Section {
    /// Takes an event, with the market as it was just before the event.
    fn handle_event(&mut self, _: Context, _: &Step, _: &Event, _rows: &mut Rows) {}
    /// Takes a request that the gateway refused, and that never reached the engine.
    fn handle_refusal(&mut self, _: Context, _: &Sender, _rows: &mut Rows) {}
    /// Takes a symbol after all the events of a command that touched it.
    fn handle_symbol(&mut self, _: Context, _: Symbol, _rows: &mut Rows) {}
    /// Takes a symbol whose day, or the record of it, is over.
    fn end_day(&mut self, _: Context, _: Symbol, _rows: &mut Rows) {}
}

/// Gives `row` each row of `section`'s table.
pub(super) fn run<S: Source>(
    source: &S,
    section: &mut dyn Section,
    mut row: impl FnMut(Vec<Cell>) -> io::Result<()>,
) -> Result<(), S::Error> {
    let mut pass = Pass { section, market: Market::default(), days: BTreeMap::new(), rows: Vec::new() };
    let names = source.play(&mut |names, step| {
        pass.step(names, step);
        Ok(pass.rows.drain(..).try_for_each(&mut row)?)
    })?;
    for shard in pass.days.keys().copied().collect::<Vec<_>>() {
        pass.end_day(&names, shard);
    }
    Ok(pass.rows.into_iter().try_for_each(row)?)
}

/// The trading day that one shard is in.
struct Day {
    name: String,
    /// The latest time that any shard has reached on this day.
    latest: Time,
}

/// One reading of the source.
struct Pass<'a> {
    section: &'a mut dyn Section,
    market: Market,
    days: BTreeMap<u16, Day>,
    rows: Rows,
}

impl Pass<'_> {
    fn step(&mut self, names: &Names, step: &Step) {
        let Step { day, time, .. } = *step;
        let mut touched: Vec<SymbolId> = step.events.iter().map(|event| event.symbol).collect();
        touched.push(step.command.symbol);
        if matches!(step.command.action, Action::NewDay { .. }) {
            self.end_day(names, step.shard);
            self.days.remove(&step.shard);
            touched.extend(self.market.symbols_of(step.shard));
        }
        self.days.entry(step.shard).or_insert_with(|| Day { name: day.into(), latest: time });
        for same in self.days.values_mut().filter(|other| other.name == day) {
            same.latest = same.latest.max(time);
        }
        if step.sender.refusal.is_some() {
            let context = Context { names, market: &self.market, day, time };
            self.section.handle_refusal(context, step.sender, &mut self.rows);
        }
        self.market.handle_command(step);
        for event in step.events {
            let context = Context { names, market: &self.market, day, time };
            self.section.handle_event(context, step, event, &mut self.rows);
            if event.kind == EventKind::Delisted
                && let Some(symbol) = self.market.symbol(event.symbol)
            {
                self.section.end_day(context, symbol, &mut self.rows);
            }
            self.market.handle_event(step, event);
        }
        touched.sort_unstable();
        touched.dedup();
        let context = Context { names, market: &self.market, day, time };
        for symbol in touched.into_iter().filter_map(|id| self.market.symbol(id)) {
            self.section.handle_symbol(context, symbol, &mut self.rows);
        }
    }

    fn end_day(&mut self, names: &Names, shard: u16) {
        let Some(day) = self.days.get(&shard) else { return };
        let context = Context { names, market: &self.market, day: &day.name, time: day.latest };
        for symbol in self.market.symbols_of(shard).into_iter().filter_map(|id| self.market.symbol(id)) {
            self.section.end_day(context, symbol, &mut self.rows);
        }
    }
}
