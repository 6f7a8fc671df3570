//! The DMM's pricing obligations: Rule 104(a)(1)(B).

use buttonwood_core::{Event, EventKind, Phase, Price, Side, SymbolId, Time};
use rustc_hash::FxHashMap;

use super::market::{Maker, Symbol, betters, seconds};
use super::section::{Rows, Scene, Section};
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
struct Allowance {
    side: Side,
    reference: Price,
    per_mille: u64,
}

impl Allowance {
    /// The designated percentage, while the obligations hold.
    fn designated(symbol: &Symbol, side: Side, time: Time) -> Option<Self> {
        let reference = symbol.national_best(side).or(symbol.sales.last)?;
        let per_mille = match symbol.listing.first_tier {
            true if (NARROW_FROM..NARROW_UNTIL).contains(&time) => NARROW_PER_MILLE,
            true => WIDE_PER_MILLE,
            false if symbol.listing.previous_close.unwrap_or(reference) >= Price::cents(100) => {
                SECOND_TIER_PER_MILLE
            }
            false => UNDER_A_DOLLAR_PER_MILLE,
        };
        (symbol.phase == Phase::Open && symbol.has_traded).then_some(Self { side, reference, per_mille })
    }

    fn defined_limit(self) -> Self {
        Self { per_mille: self.per_mille + DEFINED_MARGIN_PER_MILLE, ..self }
    }

    fn admits(self, price: Price) -> bool {
        let distance = u64::from(price.0.abs_diff(self.reference.0));
        !betters(self.side, self.reference, price)
            || distance * 1000 <= u64::from(self.reference.0) * self.per_mille
    }

    /// The columns from `price` to `allowed_percent`.
    fn cells(self, price: Option<Price>) -> [Cell; 4] {
        let away = |price: Price| {
            100.0 * f64::from(price.0.abs_diff(self.reference.0)) / f64::from(self.reference.0)
        };
        [
            price.map(Cell::decimal).into(),
            Cell::decimal(self.reference),
            price.map(|price| Cell::rounded(away(price), 2)).into(),
            Cell::rounded(self.per_mille as f64 / 10.0, 1),
        ]
    }
}

/// What is wrong with one side of the DMM's quote.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Fault {
    NoQuote,
    DefinedLimit,
    /// The best interest was executed or cancelled, and the next is beyond the designated percentage.
    NotRenewed,
}

#[derive(Clone, Copy)]
struct Lapse {
    fault: Fault,
    since: Time,
    price: Option<Price>,
    allowance: Allowance,
}

/// One side of one symbol, as it last settled.
#[derive(Clone, Copy, Default)]
struct Watch {
    best: Option<Price>,
    lapse: Option<Lapse>,
    /// The allowance at the next time that it changes by the clock alone.
    next: Option<(Time, Allowance)>,
}

impl Watch {
    /// Moves to the DMM's `best` under `allowance`, and gives the lapse that this ends.
    fn review(&mut self, time: Time, best: Option<Price>, allowance: Option<Allowance>) -> Option<Lapse> {
        let before = std::mem::replace(&mut self.best, best);
        let lapse = allowance.and_then(|designated| {
            let fell_back = |price| before.is_some_and(|before| betters(designated.side, before, price));
            let (fault, allowance) = match best {
                None => (Fault::NoQuote, designated),
                Some(price) if designated.admits(price) => return None,
                Some(price) if !designated.defined_limit().admits(price) => {
                    (Fault::DefinedLimit, designated.defined_limit())
                }
                Some(price)
                    if fell_back(price) || self.lapse.is_some_and(|old| old.fault != Fault::DefinedLimit) =>
                {
                    (Fault::NotRenewed, designated)
                }
                Some(_) => return None,
            };
            Some(Lapse { fault, since: time, price: best, allowance })
        });
        let goes_on = lapse.map(|lapse| lapse.fault) == self.lapse.map(|lapse| lapse.fault);
        if goes_on { None } else { std::mem::replace(&mut self.lapse, lapse) }
    }

    /// Catches up with the changes of allowance that came by `now` while the market stood still.
    fn catch_up(&mut self, now: Time, mut ended: impl FnMut(Lapse, Time)) {
        while let Some((time, allowance)) = self.next.take_if(|(time, _)| *time <= now) {
            self.review(time, self.best, Some(allowance)).into_iter().for_each(|lapse| ended(lapse, time));
            self.next = (time == NARROW_FROM)
                .then_some((NARROW_UNTIL, Allowance { per_mille: WIDE_PER_MILLE, ..allowance }));
        }
    }
}

#[derive(Default)]
pub(super) struct Quotes {
    watches: FxHashMap<(SymbolId, Side), Watch>,
}

fn report(scene: Scene, symbol: &Symbol, lapse: Lapse, until: Time, rows: &mut Rows) {
    let finding = match lapse.fault {
        Fault::NoQuote if until <= lapse.since || scene.dmm(symbol).is_none() => return,
        Fault::NoQuote => "no-quote",
        Fault::DefinedLimit => "defined-limit",
        Fault::NotRenewed => "not-renewed",
    };
    let start = [Cell::text(lapse.allowance.side), finding.into(), Cell::Empty];
    let end = [Cell::rounded(seconds(lapse.since, until), 3), true.into()];
    let cells = start.into_iter().chain(lapse.allowance.cells(lapse.price)).chain(end);
    rows.push(scene.row(lapse.since, symbol.id, cells));
}

impl Section for Quotes {
    /// Rule 104(a)(1)(B)(i): the price at the time of entry.
    fn event(&mut self, scene: Scene, step: &Step, event: &Event, rows: &mut Rows) {
        let (open, replaced) = match event.kind {
            EventKind::Accepted { open, .. } => (open, None),
            EventKind::Replaced { open, order, .. } => (open, scene.market.order(event.symbol, order)),
            _ => return,
        };
        let Some(order) = step.arrival(open).filter(|order| order.maker() == Maker::Dmm) else { return };
        let side = order.terms.side;
        if let Some(symbol) = scene.market.symbols.get(&event.symbol)
            && let Some((price, _)) = order.quotable()
            && let Some(allowance) = Allowance::designated(symbol, side, scene.time)
            && !allowance.admits(price)
        {
            // Other resting interest may meet the obligation, and then this is only depth.
            let others = symbol.dmm_quotable.best_without(side, scene.names.round_lot, replaced);
            let start = [Cell::text(side), "designated-percentage".into(), order.label()];
            let end = [Cell::Empty, (!others.is_some_and(|best| allowance.admits(best))).into()];
            let cells = start.into_iter().chain(allowance.cells(Some(price))).chain(end);
            rows.push(scene.row(scene.time, symbol.id, cells));
        }
    }

    fn settled(&mut self, scene: Scene, symbol: &Symbol, rows: &mut Rows) {
        for side in Side::BOTH {
            let watch = self.watches.entry((symbol.id, side)).or_default();
            watch.catch_up(scene.time, |lapse, until| report(scene, symbol, lapse, until, rows));
            let best = symbol.dmm_quotable.best(side, scene.names.round_lot);
            if let Some(lapse) =
                watch.review(scene.time, best, Allowance::designated(symbol, side, scene.time))
            {
                report(scene, symbol, lapse, scene.time, rows);
            }
            let change = [NARROW_FROM, NARROW_UNTIL].into_iter().find(|time| *time > scene.time);
            let change = change.filter(|_| symbol.listing.first_tier);
            watch.next = change.and_then(|time| Some((time, Allowance::designated(symbol, side, time)?)));
        }
    }

    fn end_day(&mut self, scene: Scene, symbol: &Symbol, rows: &mut Rows) {
        for mut watch in Side::BOTH.into_iter().filter_map(|side| self.watches.remove(&(symbol.id, side))) {
            watch.catch_up(scene.time, |lapse, until| report(scene, symbol, lapse, until, rows));
            watch.lapse.into_iter().for_each(|lapse| report(scene, symbol, lapse, scene.time, rows));
        }
    }
}
