//! Time at the inside: Rules 104(a)(1)(A) and 107B(a).

use buttonwood_core::{Event, EventKind, Phase, Side, SymbolId, Time};
use rustc_hash::FxHashMap;

use super::market::{Maker, Symbol};
use super::section::{Context, Rows, Section};
use super::source::Step;
use crate::follower::is_automatic;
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

/// From this average daily volume, a DMM has the lower of the two duties.
const ACTIVE_ADV: u64 = 1_000_000;
const QUIET_DUTY_PERCENT: u64 = 10;
const ACTIVE_DUTY_PERCENT: u64 = 5;
const SLP_DUTY_PERCENT: u64 = 5;

/// Adds up the time for which a condition holds.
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
struct MakerTotals {
    sides: [Stopwatch; 2],
    shares_provided: u64,
}

#[derive(Default)]
pub(super) struct Inside {
    open: FxHashMap<SymbolId, Stopwatch>,
    totals: FxHashMap<(SymbolId, Maker), MakerTotals>,
}

fn makers<'a>(context: Context<'a>, symbol: Symbol<'a>) -> impl Iterator<Item = Maker> + 'a {
    std::iter::once(Maker::Dmm)
        .chain(context.names.providers(symbol.state.listing.ticker).into_iter().map(Maker::Account))
}

impl Section for Inside {
    fn handle_event(&mut self, context: Context, _: &Step, event: &Event, _: &mut Rows) {
        if let EventKind::Trade(trade) = event.kind
            && is_automatic(trade.kind)
            && let Some(order) = context.market.order(event.symbol, trade.maker.order)
        {
            // `handle_symbol` has added every market maker before the first trade.
            if let Some(total) = self.totals.get_mut(&(event.symbol, order.maker())) {
                total.shares_provided += u64::from(trade.qty);
            }
        }
    }

    fn handle_symbol(&mut self, context: Context, symbol: Symbol, _: &mut Rows) {
        let is_open = symbol.state.phase == Phase::Open;
        self.open.entry(symbol.state.id).or_default().set(context.time, is_open);
        for maker in makers(context, symbol) {
            let total = self.totals.entry((symbol.state.id, maker)).or_default();
            for side in Side::BOTH {
                let own = symbol
                    .duties
                    .shown
                    .get(&maker)
                    .and_then(|depth| depth.best(side, context.names.round_lot));
                let at_inside =
                    |own| symbol.state.national_best(side).is_none_or(|best| !side.betters(best, own));
                total.sides[side as usize].set(context.time, is_open && own.is_some_and(at_inside));
            }
        }
    }

    fn end_day(&mut self, context: Context, symbol: Symbol, rows: &mut Rows) {
        let open_ns = self.open.remove(&symbol.state.id).unwrap_or_default().stop(context.time);
        let percent = |ns: u64| Cell::rounded(100.0 * ns as f64 / open_ns as f64, 2);
        for maker in makers(context, symbol) {
            let total = self.totals.remove(&(symbol.state.id, maker)).unwrap_or_default();
            let (role, account, duty) = match maker {
                Maker::Account(owner) => ("slp", Some(owner), SLP_DUTY_PERCENT),
                Maker::Dmm if symbol.state.listing.adv >= ACTIVE_ADV => {
                    ("dmm", context.dmm(symbol), ACTIVE_DUTY_PERCENT)
                }
                Maker::Dmm => ("dmm", context.dmm(symbol), QUIET_DUTY_PERCENT),
            };
            let Some(account) = account else { continue };
            let [bid_ns, offer_ns] = total.sides.map(|watch| watch.stop(context.time));
            let met = u128::from(bid_ns + offer_ns) * 100 >= u128::from(open_ns) * u128::from(2 * duty);
            rows.push(vec![
                context.day.into(),
                Cell::text(symbol.state.listing.ticker),
                role.into(),
                if maker == Maker::Dmm {
                    context.names.directory.dmm_account(account)
                } else {
                    context.names.directory.account(account)
                },
                Cell::rounded(open_ns as f64 / 1e9, 3),
                percent(bid_ns),
                percent(offer_ns),
                percent((bid_ns + offer_ns) / 2),
                duty.into(),
                (open_ns > 0).then_some(met).into(),
                total.shares_provided.into(),
            ]);
        }
    }
}
