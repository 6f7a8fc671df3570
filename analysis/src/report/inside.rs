//! Time at the inside: Rules 104(a)(1)(A) and 107B(a).

use buttonwood_core::{Event, EventKind, Phase, PrintKind, Side, SymbolId, Time};
use rustc_hash::FxHashMap;

use super::market::{Maker, Symbol, betters};
use super::section::{Rows, Scene, Section};
use super::source::Step;
use crate::table::{Cell, Heading};

pub(super) const HEADING: Heading = Heading {
    name: "inside",
    title: "Time at the inside (Rules 104(a)(1)(A) and 107B)",
    columns: &[
        "day",
        "symbol",
        "role",
        "account",
        "open_seconds",
        "bid_percent",
        "offer_percent",
        "inside_percent",
        "duty_percent",
        "met",
        "shares_provided",
    ],
};

/// From this average daily volume, a DMM's duty is the lower one.
const ACTIVE_ADV: u64 = 1_000_000;
const QUIET_DUTY_PERCENT: u64 = 10;
const ACTIVE_DUTY_PERCENT: u64 = 5;
const SLP_DUTY_PERCENT: u64 = 5;

/// How long something has been true.
#[derive(Clone, Copy, Default)]
struct Stopwatch {
    total_ns: u64,
    since: Option<Time>,
}

impl Stopwatch {
    fn set(&mut self, now: Time, running: bool) {
        self.total_ns += self.since.map_or(0, |since| now.0.saturating_sub(since.0));
        self.since = running.then_some(now);
    }

    fn stop(mut self, now: Time) -> u64 {
        self.set(now, false);
        self.total_ns
    }
}

#[derive(Default)]
struct Record {
    sides: [Stopwatch; 2],
    shares_provided: u64,
}

#[derive(Default)]
pub(super) struct Inside {
    open: FxHashMap<SymbolId, Stopwatch>,
    records: FxHashMap<(SymbolId, Maker), Record>,
}

fn makers<'a>(scene: Scene<'a>, symbol: &'a Symbol) -> impl Iterator<Item = Maker> + 'a {
    std::iter::once(Maker::Dmm).chain(scene.names.providers(symbol.listing.ticker).map(Maker::Account))
}

impl Section for Inside {
    fn event(&mut self, scene: Scene, _: &Step, event: &Event, _: &mut Rows) {
        if let EventKind::Trade(trade) = event.kind
            && matches!(trade.kind, PrintKind::Automatic | PrintKind::IntermarketSweep)
            && let Some(order) = scene.market.order(event.symbol, trade.maker.order)
        {
            // A maker has a record once its symbol has settled, which precedes any trade.
            if let Some(record) = self.records.get_mut(&(event.symbol, order.maker())) {
                record.shares_provided += u64::from(trade.qty);
            }
        }
    }

    fn settled(&mut self, scene: Scene, symbol: &Symbol, _: &mut Rows) {
        let is_open = symbol.phase == Phase::Open;
        self.open.entry(symbol.id).or_default().set(scene.time, is_open);
        for maker in makers(scene, symbol) {
            let record = self.records.entry((symbol.id, maker)).or_default();
            for side in Side::BOTH {
                let own = symbol.shown.get(&maker).and_then(|depth| depth.best(side, scene.names.round_lot));
                let at_inside = |own| symbol.national_best(side).is_none_or(|best| !betters(side, best, own));
                record.sides[side as usize].set(scene.time, is_open && own.is_some_and(at_inside));
            }
        }
    }

    fn end_day(&mut self, scene: Scene, symbol: &Symbol, rows: &mut Rows) {
        let open_ns = self.open.remove(&symbol.id).unwrap_or_default().stop(scene.time);
        let percent = |ns: u64| Cell::rounded(100.0 * ns as f64 / open_ns as f64, 2);
        for maker in makers(scene, symbol) {
            let record = self.records.remove(&(symbol.id, maker)).unwrap_or_default();
            let (role, account, duty) = match maker {
                Maker::Account(owner) => ("slp", Some(owner), SLP_DUTY_PERCENT),
                Maker::Dmm if symbol.listing.adv >= ACTIVE_ADV => {
                    ("dmm", scene.dmm(symbol), ACTIVE_DUTY_PERCENT)
                }
                Maker::Dmm => ("dmm", scene.dmm(symbol), QUIET_DUTY_PERCENT),
            };
            let Some(account) = account else { continue };
            let [bid_ns, offer_ns] = record.sides.map(|watch| watch.stop(scene.time));
            let met = u128::from(bid_ns + offer_ns) * 100 >= u128::from(open_ns) * u128::from(2 * duty);
            rows.push(vec![
                scene.day.into(),
                Cell::text(symbol.listing.ticker),
                role.into(),
                if maker == Maker::Dmm {
                    scene.names.directory.dmm_account(account)
                } else {
                    scene.names.directory.account(account)
                },
                Cell::rounded(open_ns as f64 / 1e9, 3),
                percent(bid_ns),
                percent(offer_ns),
                percent((bid_ns + offer_ns) / 2),
                duty.into(),
                (open_ns > 0).then_some(met).into(),
                record.shares_provided.into(),
            ]);
        }
    }
}
