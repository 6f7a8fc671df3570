//! The DMM's transactions, and the re-entries that they call for: Rule 104(g) and (h).

use std::collections::VecDeque;
use std::time::Duration;

use buttonwood_core::{Event, EventKind, Lot, OrderId, Phase, Price, PrintKind, Side, SymbolId, Time, Trade};
use rustc_hash::FxHashMap;

use super::market::{History, Live, Maker, Symbol};
use super::section::{Context, Rows, Section};
use super::source::Step;
use crate::follower::is_automatic;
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
    /// How far beyond a conditional transaction its price participation point lies. The default is 10 cents.
    pub ppp: Price,
    /// How soon an immediate re-entry must come. The default is 5 seconds.
    pub reentry_seconds: u32,
    /// How much of the transaction's size a re-entry must cover. The default is 100 percent.
    pub reentry_percent: u8,
}

impl Default for Guidelines {
    fn default() -> Self {
        Self { ppp: Price::cents(10), reentry_seconds: 5, reentry_percent: 100 }
    }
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

    fn row(self, context: Context, is_closed: bool) -> Vec<Cell> {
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
            Cell::Price(self.last_price),
            self.position.into(),
            class.into(),
            reentry.map(|reentry| if reentry.deadline.is_some() { "immediate" } else { "by-ppp" }).into(),
            reentry.map(|reentry| Cell::Price(reentry.ppp)).into(),
            reentry.map(|reentry| reentry.made).into(),
            outcome.into(),
        ];
        context.row(self.time, self.symbol, cells)
    }
}

/// One symbol's transactions that have no row yet.
#[derive(Default)]
struct Pending {
    /// The transactions of the current command.
    current: Vec<Transaction>,
    /// The transactions whose re-entry is neither made nor missed.
    owing: VecDeque<Transaction>,
}

impl Pending {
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

    /// Marks as missed each re-entry whose price participation point a sale at `price` has passed.
    fn handle_sale(&mut self, now: Time, price: Price) {
        for transaction in &mut self.owing {
            let side = transaction.side;
            if let Some(reentry) = transaction.owed(now) {
                reentry.missed = side.betters(price, reentry.ppp);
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
                old.qty += new.qty;
                old.value += new.value;
                old.last_price = new.last_price;
                old.position = new.position;
                // A sweep may take hidden shares inside the quote before it reaches across.
                if old.class == Class::NonConditional {
                    old.class = new.class;
                }
            }
            None => self.current.push(new),
        }
    }
}

pub(super) struct Transactions {
    guidelines: Guidelines,
    pending: FxHashMap<SymbolId, Pending>,
    /// Each symbol's sales as they stood before the command in hand.
    sales: FxHashMap<SymbolId, History>,
}

impl Transactions {
    pub(super) fn new(guidelines: Guidelines) -> Self {
        Self { guidelines, pending: FxHashMap::default(), sales: FxHashMap::default() }
    }

    /// The class of shares that establish or increase the position: Rule 104(g)(i)(A)(II), (h)(i) and (ii).
    fn class(&self, symbol: Symbol, trade: &Trade, side: Side) -> Class {
        let automatic = is_automatic(trade.kind);
        let published = symbol.state.quote.side(side.opposite());
        let reached =
            |lot: &Lot| automatic && side != trade.maker_side && side.accepts(trade.price, lot.price);
        let Some(lot) = published.filter(reached) else { return Class::NonConditional };
        let sales = self.sales.get(&symbol.state.id).copied().unwrap_or_default();
        let leads = [sales, symbol.duties.quoted[side.opposite() as usize]].iter().all(|history| {
            history.last_other_than(lot.price).is_some_and(|other| side.betters(lot.price, other))
        });
        Class::Conditional(leads.then_some(lot))
    }

    fn trade(&mut self, context: Context, symbol: Symbol, trade: &Trade, side: Side) {
        let order = trade.party(side).order;
        let live = context.market.order(symbol.state.id, order);
        let sign = if side == Side::Buy { 1 } else { -1 };
        // Rule 104(g)(i)(A)(I): what goes toward a flat position is neutral.
        let neutral = (-sign * symbol.state.position).clamp(0, trade.qty.0.into());
        let parts =
            [(neutral, Class::Neutral), (i64::from(trade.qty.0) - neutral, self.class(symbol, trade, side))];
        let pending = self.pending.entry(symbol.state.id).or_default();
        // Quoted interest counted when it was entered.
        if live.and_then(Live::quotable).is_none() {
            pending.reenter(context.time, side, trade.price, trade.qty.into());
        }
        let mut position = symbol.state.position;
        for (shares, class) in parts.into_iter().filter(|(shares, _)| *shares > 0) {
            position += sign * shares;
            let label = live.map_or("(dmm)".into(), Live::label);
            let lot = Lot { qty: shares.unsigned_abs(), price: trade.price };
            pending.add(Transaction {
                order,
                label,
                position,
                ..Transaction::new(context, symbol, side, lot, class)
            });
        }
    }
}

impl Transaction {
    fn new(context: Context, symbol: Symbol, side: Side, lot: Lot, class: Class) -> Self {
        Self {
            time: context.time,
            symbol: symbol.state.id,
            order: OrderId::NONE,
            label: Cell::Empty,
            side,
            qty: lot.qty,
            value: lot.qty * u64::from(lot.price.0),
            last_price: lot.price,
            position: symbol.state.position,
            class,
            reentry: None,
        }
    }
}

impl Section for Transactions {
    fn handle_event(&mut self, context: Context, step: &Step, event: &Event, _: &mut Rows) {
        let Some(symbol) = context.market.symbol(event.symbol) else { return };
        let pending = self.pending.entry(symbol.state.id).or_default();
        match event.kind {
            EventKind::Trade(trade) => {
                let is_dmm =
                    |side: &Side| context.market.follower.is_dmm(symbol.state.id, trade.party(*side).order);
                Side::BOTH
                    .into_iter()
                    .filter(is_dmm)
                    .for_each(|side| self.trade(context, symbol, &trade, side));
            }
            EventKind::Print { price, kind, .. } if kind != PrintKind::OddLot => {
                pending.handle_sale(context.time, price)
            }
            EventKind::Accepted { open, .. } | EventKind::Replaced { open, .. } => {
                let order = step.arrival(open, None).filter(|order| order.maker() == Maker::Dmm);
                let Some((side, (price, qty))) = order.and_then(|o| Some((o.terms.side, o.quotable()?)))
                else {
                    return;
                };
                // A replace that stays at its price brings only the shares that it adds.
                let old = match event.kind {
                    EventKind::Replaced { order, .. } => {
                        context.market.order(symbol.state.id, order).and_then(Live::quotable)
                    }
                    _ => None,
                };
                let had = old.filter(|old| old.0 == price).map_or(0, |old| old.1.0);
                pending.reenter(context.time, side, price, qty.0.saturating_sub(had).into());
            }
            EventKind::Busted(bust) => {
                let Some(side) = bust.dealer else { return };
                let lot = Lot { qty: bust.qty.into(), price: bust.price };
                let mut undone = Transaction::new(context, symbol, side, lot, Class::Busted);
                undone.position -= if side == Side::Buy { 1 } else { -1 } * i64::from(bust.qty.0);
                pending.current.push(undone);
            }
            _ => {}
        }
    }

    fn handle_symbol(&mut self, context: Context, symbol: Symbol, rows: &mut Rows) {
        self.sales.insert(symbol.state.id, symbol.duties.sales);
        let pending = self.pending.entry(symbol.state.id).or_default();
        pending.current.iter_mut().for_each(|transaction| transaction.call_for_reentry(self.guidelines));
        for mut transaction in std::mem::take(&mut pending.owing).into_iter().chain(pending.current.drain(..))
        {
            match transaction.owed(context.time) {
                Some(_) => pending.owing.push_back(transaction),
                None => rows.push(transaction.row(context, false)),
            }
        }
    }

    fn end_day(&mut self, context: Context, symbol: Symbol, rows: &mut Rows) {
        self.handle_symbol(context, symbol, rows);
        let owing = self.pending.remove(&symbol.state.id).unwrap_or_default().owing;
        rows.extend(
            owing
                .into_iter()
                .map(|transaction| transaction.row(context, symbol.state.phase == Phase::Closed)),
        );
    }
}
