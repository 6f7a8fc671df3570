//! The DMM's pricing obligations: Rule 104(a)(1)(B).

use buttonwood_core::{Event, EventKind, Phase, Price, Side, SymbolId, Time};
use rustc_hash::FxHashMap;

use super::market::{Maker, Symbol};
use super::section::{Context, Rows, Section};
use super::source::Step;
use crate::table::{Cell, Heading};

pub(super) const HEADING: Heading = Heading {
    name: "quotes",
    title: "DMM quotes outside the designated percentage and the defined limit (Rule 104(a)(1)(B))",
    columns: &[
        "day",
        "time",
        "symbol",
        "side",
        "finding",
        "order",
        "price",
        "reference",
        "away_percent",
        "allowed_percent",
        "seconds",
        "breach",
    ],
};

/// The first tier's narrow limits hold between these times: Rule 104(a)(1)(B)(iii) and (iv).
const NARROW_FROM: Time = Time::hms(9, 45, 0);
const NARROW_UNTIL: Time = Time::hms(15, 35, 0);
const NARROW_PER_MILLE: u64 = 80;
const WIDE_PER_MILLE: u64 = 200;
const SECOND_TIER_PER_MILLE: u64 = 280;
const UNDER_A_DOLLAR_PER_MILLE: u64 = 300;
/// In every tier and at every time, the defined limit is this much wider than the designated percentage.
const DEFINED_MARGIN_PER_MILLE: u64 = 15;

/// How far from the reference price a quote may be.
#[derive(Clone, Copy)]
struct Limit {
    side: Side,
    reference: Price,
    per_mille: u64,
}

impl Limit {
    /// The designated percentage, while the obligations hold.
    fn designated(symbol: Symbol, side: Side, time: Time) -> Option<Self> {
        let reference = symbol.state.national_best(side).or(symbol.state.last_sale)?;
        let per_mille = match symbol.state.listing.first_tier {
            true if (NARROW_FROM..NARROW_UNTIL).contains(&time) => NARROW_PER_MILLE,
            true => WIDE_PER_MILLE,
            false if symbol.state.listing.previous_close.unwrap_or(reference) >= Price::cents(100) => {
                SECOND_TIER_PER_MILLE
            }
            false => UNDER_A_DOLLAR_PER_MILLE,
        };
        (symbol.state.phase == Phase::Open && symbol.duties.has_traded).then_some(Self {
            side,
            reference,
            per_mille,
        })
    }

    fn defined_limit(self) -> Self {
        Self { per_mille: self.per_mille + DEFINED_MARGIN_PER_MILLE, ..self }
    }

    fn admits(self, price: Price) -> bool {
        let distance = u64::from(price.0.abs_diff(self.reference.0));
        !self.side.betters(self.reference, price)
            || distance * 1000 <= u64::from(self.reference.0) * self.per_mille
    }

    /// The columns from `price` to `allowed_percent`.
    fn cells(self, price: Option<Price>) -> [Cell; 4] {
        let away = |price: Price| {
            100.0 * f64::from(price.0.abs_diff(self.reference.0)) / f64::from(self.reference.0)
        };
        [
            price.into(),
            Cell::Price(self.reference),
            price.map(|price| Cell::rounded(away(price), 2)).into(),
            Cell::rounded(self.per_mille as f64 / 10.0, 1),
        ]
    }
}

/// What is wrong with one side of the DMM's quote.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Finding {
    NoQuote,
    DefinedLimit,
    /// The best interest was executed or cancelled, and the next is beyond the designated percentage.
    NotRenewed,
}

#[derive(Clone, Copy)]
struct Breach {
    finding: Finding,
    since: Time,
    price: Option<Price>,
    limit: Limit,
}

/// One side of one symbol's DMM quote, as the last command left it.
#[derive(Clone, Copy, Default)]
struct SideState {
    best: Option<Price>,
    breach: Option<Breach>,
    /// The limit at the next time that it changes by the clock alone.
    next: Option<(Time, Limit)>,
}

impl SideState {
    /// Judges the DMM's `best` price against `limit`, and gives the earlier breach if that has now ended.
    fn review(&mut self, time: Time, best: Option<Price>, limit: Option<Limit>) -> Option<Breach> {
        let before = std::mem::replace(&mut self.best, best);
        let breach = limit.and_then(|designated| {
            let fell_back = |price| before.is_some_and(|before| designated.side.betters(before, price));
            let (finding, limit) = match best {
                None => (Finding::NoQuote, designated),
                Some(price) if designated.admits(price) => return None,
                Some(price) if !designated.defined_limit().admits(price) => {
                    (Finding::DefinedLimit, designated.defined_limit())
                }
                Some(price)
                    if fell_back(price)
                        || self.breach.is_some_and(|old| old.finding != Finding::DefinedLimit) =>
                {
                    (Finding::NotRenewed, designated)
                }
                Some(_) => return None,
            };
            Some(Breach { finding, since: time, price: best, limit })
        });
        let goes_on = breach.map(|breach| breach.finding) == self.breach.map(|breach| breach.finding);
        if goes_on { None } else { std::mem::replace(&mut self.breach, breach) }
    }

    /// Applies the changes of limit that the time of day has brought since the last command.
    fn catch_up(&mut self, now: Time, mut ended: impl FnMut(Breach, Time)) {
        while let Some((time, limit)) = self.next.take_if(|(time, _)| *time <= now) {
            self.review(time, self.best, Some(limit)).into_iter().for_each(|breach| ended(breach, time));
            self.next =
                (time == NARROW_FROM).then_some((NARROW_UNTIL, Limit { per_mille: WIDE_PER_MILLE, ..limit }));
        }
    }
}

#[derive(Default)]
pub(super) struct Quotes {
    sides: FxHashMap<(SymbolId, Side), SideState>,
}

fn report(context: Context, symbol: Symbol, breach: Breach, until: Time, rows: &mut Rows) {
    let finding = match breach.finding {
        Finding::NoQuote if until <= breach.since || context.dmm(symbol).is_none() => return,
        Finding::NoQuote => "no-quote",
        Finding::DefinedLimit => "defined-limit",
        Finding::NotRenewed => "not-renewed",
    };
    let start = [Cell::text(breach.limit.side), finding.into(), Cell::Empty];
    let end = [Cell::rounded(until.0.saturating_sub(breach.since.0) as f64 / 1e9, 3), true.into()];
    let cells = start.into_iter().chain(breach.limit.cells(breach.price)).chain(end);
    rows.push(context.row(breach.since, symbol.state.id, cells));
}

impl Section for Quotes {
    /// Judges a DMM order's price at the time of its entry: Rule 104(a)(1)(B)(i).
    fn handle_event(&mut self, context: Context, step: &Step, event: &Event, rows: &mut Rows) {
        let (open, replaced) = match event.kind {
            EventKind::Accepted { open, .. } => (open, None),
            EventKind::Replaced { open, order, .. } => (open, context.market.order(event.symbol, order)),
            _ => return,
        };
        let Some(order) = step.arrival(open, None).filter(|order| order.maker() == Maker::Dmm) else {
            return;
        };
        let side = order.terms.side;
        if let Some(symbol) = context.market.symbol(event.symbol)
            && let Some((price, _)) = order.quotable()
            && let Some(limit) = Limit::designated(symbol, side, context.time)
            && !limit.admits(price)
        {
            // Other resting interest may meet the obligation, in which case this order is no breach.
            let others = symbol.duties.dmm_best(side, context.names.round_lot, replaced);
            let start = [Cell::text(side), "designated-percentage".into(), order.label()];
            let end = [Cell::Empty, (!others.is_some_and(|best| limit.admits(best))).into()];
            let cells = start.into_iter().chain(limit.cells(Some(price))).chain(end);
            rows.push(context.row(context.time, symbol.state.id, cells));
        }
    }

    fn handle_symbol(&mut self, context: Context, symbol: Symbol, rows: &mut Rows) {
        for side in Side::BOTH {
            let state = self.sides.entry((symbol.state.id, side)).or_default();
            state.catch_up(context.time, |breach, until| report(context, symbol, breach, until, rows));
            let best = symbol.duties.dmm_best(side, context.names.round_lot, None);
            if let Some(breach) =
                state.review(context.time, best, Limit::designated(symbol, side, context.time))
            {
                report(context, symbol, breach, context.time, rows);
            }
            let change = [NARROW_FROM, NARROW_UNTIL].into_iter().find(|time| *time > context.time);
            let change = change.filter(|_| symbol.state.listing.first_tier);
            state.next = change.and_then(|time| Some((time, Limit::designated(symbol, side, time)?)));
        }
    }

    fn end_day(&mut self, context: Context, symbol: Symbol, rows: &mut Rows) {
        for mut state in Side::BOTH.into_iter().filter_map(|side| self.sides.remove(&(symbol.state.id, side)))
        {
            state.catch_up(context.time, |breach, until| report(context, symbol, breach, until, rows));
            state.breach.into_iter().for_each(|breach| report(context, symbol, breach, context.time, rows));
        }
    }
}
