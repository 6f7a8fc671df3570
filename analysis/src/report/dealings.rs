//! The DMM's transactions, and the re-entries that they call for: Rule 104(g) and (h).

use std::collections::VecDeque;
use std::time::Duration;

use buttonwood_core::{Event, EventKind, Lot, OrderId, Phase, Price, PrintKind, Side, SymbolId, Time, Trade};
use rustc_hash::FxHashMap;

use super::market::{Live, Maker, Symbol, betters};
use super::section::{Rows, Scene, Section};
use super::source::Step;
use crate::table::{Cell, Heading};

pub(super) const HEADING: Heading = Heading {
    name: "trades",
    title: "DMM transactions and re-entries (Rule 104(g) and (h))",
    columns: &[
        "day",
        "time",
        "symbol",
        "order",
        "side",
        "qty",
        "price",
        "position",
        "class",
        "reentry",
        "ppp",
        "reentered_qty",
        "outcome",
    ],
};

/// A purchase or sale of this size, or value, may need immediate re-entry: Rule 104(h)(iii)(C).
const LARGE_SHARES: u64 = 10_000;
const LARGE_DOLLARS: u64 = 200_000;

/// The figures that Rule 104(h) leaves to the exchange's guidelines.
#[derive(Clone, Copy, Debug)]
pub struct Guidelines {
    /// How far beyond a conditional transaction its price participation point lies, in dollars
    pub ppp: Price,
    /// How soon an immediate re-entry must come
    pub reentry_seconds: u32,
    /// How much of the transaction's size a re-entry must cover
    pub reentry_percent: u8,
}

/// What one DMM order did in one command, on one side of a flat position. A sweep is one transaction.
struct Transaction {
    time: Time,
    symbol: SymbolId,
    order: OrderId,
    label: Cell,
    side: Side,
    qty: u64,
    /// In units of a price.
    value: u64,
    last_price: Price,
    position: i64,
    class: Class,
    reentry: Option<Reentry>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Class {
    Neutral,
    NonConditional,
    /// With the published bid or offer that it reached, where Rule 104(h)(ii) applies to that.
    Conditional(Option<Lot>),
    Busted,
}

struct Reentry {
    ppp: Price,
    deadline: Option<Time>,
    needed: u64,
    made: u64,
    missed: bool,
}

impl Transaction {
    /// The re-entry that is neither made nor missed by `now`.
    fn owed(&mut self, now: Time) -> Option<&mut Reentry> {
        let reentry = self.reentry.as_mut().filter(|reentry| reentry.made < reentry.needed)?;
        reentry.missed |= reentry.deadline.is_some_and(|deadline| now > deadline);
        (!reentry.missed).then_some(reentry)
    }

    fn call_for_reentry(&mut self, guidelines: Guidelines) {
        let Class::Conditional(Some(published)) = self.class else { return };
        let large = self.qty >= LARGE_SHARES || self.value >= LARGE_DOLLARS * u64::from(Price::cents(100).0);
        let wait = Duration::from_secs(guidelines.reentry_seconds.into());
        self.reentry = Some(Reentry {
            ppp: Price(match self.side {
                Side::Buy => self.last_price.0.saturating_add(guidelines.ppp.0),
                Side::Sell => self.last_price.0.saturating_sub(guidelines.ppp.0),
            }),
            deadline: (large && self.qty * 2 > published.qty).then_some(self.time + wait),
            needed: (self.qty * u64::from(guidelines.reentry_percent)).div_ceil(100),
            made: 0,
            missed: false,
        });
    }

    fn row(self, scene: Scene, is_closed: bool) -> Vec<Cell> {
        let class = match self.class {
            Class::Neutral => "neutral",
            Class::NonConditional => "non-conditional",
            Class::Conditional(_) => "conditional",
            Class::Busted => "busted",
        };
        let reentry = self.reentry.as_ref();
        let outcome = reentry.map(|reentry| match reentry {
            Reentry { made, needed, .. } if made >= needed => "made",
            Reentry { missed: true, .. } => "missed",
            Reentry { deadline: Some(_), .. } if is_closed => "missed",
            _ => "pending",
        });
        let cells = [
            self.label,
            Cell::text(self.side),
            self.qty.into(),
            Cell::decimal(self.last_price),
            self.position.into(),
            class.into(),
            reentry.map(|reentry| if reentry.deadline.is_some() { "immediate" } else { "by-ppp" }).into(),
            reentry.map(|reentry| Cell::decimal(reentry.ppp)).into(),
            reentry.map(|reentry| reentry.made).into(),
            outcome.into(),
        ];
        scene.row(self.time, self.symbol, cells)
    }
}

/// One symbol's transactions that have no row yet.
#[derive(Default)]
struct Book {
    /// Those of the command in hand.
    current: Vec<Transaction>,
    owing: VecDeque<Transaction>,
}

impl Book {
    /// Counts DMM interest on `side` toward the re-entries that it comes in time for, oldest first.
    fn reenter(&mut self, now: Time, side: Side, price: Price, mut shares: u64) {
        let opposite = self.owing.iter_mut().filter(|transaction| transaction.side != side);
        for reentry in opposite.filter_map(|transaction| transaction.owed(now)) {
            if side.accepts(price, reentry.ppp) {
                let taken = shares.min(reentry.needed - reentry.made);
                reentry.made += taken;
                shares -= taken;
            }
        }
    }

    /// A sale beyond a participation point misses what is still owed there.
    fn pass(&mut self, now: Time, price: Price) {
        for transaction in &mut self.owing {
            let side = transaction.side;
            if let Some(reentry) = transaction.owed(now) {
                reentry.missed = betters(side, price, reentry.ppp);
            }
        }
    }

    fn add(&mut self, new: Transaction) {
        let is_neutral = |transaction: &Transaction| transaction.class == Class::Neutral;
        let same = |old: &&mut Transaction| {
            (old.order, old.side, is_neutral(old)) == (new.order, new.side, is_neutral(&new))
        };
        match self.current.iter_mut().find(same) {
            Some(old) => {
                (old.qty, old.value) = (old.qty + new.qty, old.value + new.value);
                (old.last_price, old.position) = (new.last_price, new.position);
                // A sweep may take hidden shares inside the quote before it reaches across.
                if old.class == Class::NonConditional {
                    old.class = new.class;
                }
            }
            None => self.current.push(new),
        }
    }
}

pub(super) struct Dealings {
    guidelines: Guidelines,
    books: FxHashMap<SymbolId, Book>,
    /// Each symbol's sales as they stood before the command in hand.
    sales: FxHashMap<SymbolId, super::market::History>,
}

impl Dealings {
    pub(super) fn new(guidelines: Guidelines) -> Self {
        Self { guidelines, books: FxHashMap::default(), sales: FxHashMap::default() }
    }

    /// The class of shares that establish or increase the position: Rule 104(g)(i)(A)(II), (h)(i) and (ii).
    fn class(&self, symbol: &Symbol, trade: &Trade, side: Side) -> Class {
        let automatic = matches!(trade.kind, PrintKind::Automatic | PrintKind::IntermarketSweep);
        let published = symbol.quote.side(side.opposite());
        let reached =
            |lot: &Lot| automatic && side != trade.maker_side && side.accepts(trade.price, lot.price);
        let Some(lot) = published.filter(reached) else { return Class::NonConditional };
        let sales = self.sales.get(&symbol.id).copied().unwrap_or_default();
        let leads = [sales, symbol.quoted[side.opposite() as usize]].iter().all(|history| {
            history.last_other_than(lot.price).is_some_and(|other| betters(side, lot.price, other))
        });
        Class::Conditional(leads.then_some(lot))
    }

    fn trade(&mut self, scene: Scene, symbol: &Symbol, trade: &Trade, side: Side) {
        let order = trade.party(side).order;
        let live = scene.market.order(symbol.id, order);
        let sign = if side == Side::Buy { 1 } else { -1 };
        // Rule 104(g)(i)(A)(I): what goes toward a flat position is neutral.
        let neutral = (-sign * symbol.position).clamp(0, trade.qty.0.into());
        let parts =
            [(neutral, Class::Neutral), (i64::from(trade.qty.0) - neutral, self.class(symbol, trade, side))];
        let book = self.books.entry(symbol.id).or_default();
        // Quoted interest counted when it was entered.
        if live.and_then(Live::quotable).is_none() {
            book.reenter(scene.time, side, trade.price, trade.qty.into());
        }
        let mut position = symbol.position;
        for (shares, class) in parts.into_iter().filter(|(shares, _)| *shares > 0) {
            position += sign * shares;
            let label = live.map_or("(dmm)".into(), Live::label);
            let lot = Lot { qty: shares.unsigned_abs(), price: trade.price };
            book.add(Transaction {
                order,
                label,
                position,
                ..Transaction::new(scene, symbol, side, lot, class)
            });
        }
    }
}

impl Transaction {
    fn new(scene: Scene, symbol: &Symbol, side: Side, lot: Lot, class: Class) -> Self {
        Self {
            time: scene.time,
            symbol: symbol.id,
            order: OrderId::NONE,
            label: Cell::Empty,
            side,
            qty: lot.qty,
            value: lot.qty * u64::from(lot.price.0),
            last_price: lot.price,
            position: symbol.position,
            class,
            reentry: None,
        }
    }
}

impl Section for Dealings {
    fn event(&mut self, scene: Scene, step: &Step, event: &Event, _: &mut Rows) {
        let Some(symbol) = scene.market.symbols.get(&event.symbol) else { return };
        let book = self.books.entry(symbol.id).or_default();
        match event.kind {
            EventKind::Trade(trade) => {
                let is_dmm = |side: &Side| scene.market.is_dmm(symbol.id, trade.party(*side).order);
                Side::BOTH
                    .into_iter()
                    .filter(is_dmm)
                    .for_each(|side| self.trade(scene, symbol, &trade, side));
            }
            EventKind::Print { price, kind, .. } if kind != PrintKind::OddLot => book.pass(scene.time, price),
            EventKind::Accepted { open, .. } | EventKind::Replaced { open, .. } => {
                let order = step.arrival(open).filter(|order| order.maker() == Maker::Dmm);
                let Some((side, (price, qty))) = order.and_then(|o| Some((o.terms.side, o.quotable()?)))
                else {
                    return;
                };
                // A replace that stays at its price brings only the shares that it adds.
                let old = match event.kind {
                    EventKind::Replaced { order, .. } => {
                        scene.market.order(symbol.id, order).and_then(Live::quotable)
                    }
                    _ => None,
                };
                let had = old.filter(|old| old.0 == price).map_or(0, |old| old.1.0);
                book.reenter(scene.time, side, price, qty.0.saturating_sub(had).into());
            }
            EventKind::Busted(bust) => {
                let Some(side) = bust.dealer else { return };
                let lot = Lot { qty: bust.qty.into(), price: bust.price };
                let mut undone = Transaction::new(scene, symbol, side, lot, Class::Busted);
                undone.position -= if side == Side::Buy { 1 } else { -1 } * i64::from(bust.qty.0);
                book.current.push(undone);
            }
            _ => {}
        }
    }

    fn settled(&mut self, scene: Scene, symbol: &Symbol, rows: &mut Rows) {
        self.sales.insert(symbol.id, symbol.sales);
        let book = self.books.entry(symbol.id).or_default();
        book.current.iter_mut().for_each(|transaction| transaction.call_for_reentry(self.guidelines));
        for mut transaction in std::mem::take(&mut book.owing).into_iter().chain(book.current.drain(..)) {
            match transaction.owed(scene.time) {
                Some(_) => book.owing.push_back(transaction),
                None => rows.push(transaction.row(scene, false)),
            }
        }
    }

    fn end_day(&mut self, scene: Scene, symbol: &Symbol, rows: &mut Rows) {
        self.settled(scene, symbol, rows);
        let owing = self.books.remove(&symbol.id).unwrap_or_default().owing;
        rows.extend(
            owing.into_iter().map(|transaction| transaction.row(scene, symbol.phase == Phase::Closed)),
        );
    }
}
