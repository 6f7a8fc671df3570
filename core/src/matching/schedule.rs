//! The DMM's capital commitment schedule: Rule 1000(d) to (g). It trades once with an order, at one price.

use super::market::{Incoming, Market};
use super::wheel::Tier;
use super::{allocation, minimum, routing, self_trade};
use crate::gate::{Bounds, Role};
use crate::store::{LevelId, Slot};
use crate::{Basis, Flags, Lot, Participant, Price, SelfTrade};

/// Where the schedule is to trade with an incoming order.
#[derive(Clone, Copy)]
pub(super) struct Commitment {
    pub(super) price: Price,
    /// The price of the lines that trade.
    line: Price,
    /// Rule 1000(e): at and outside the quote it yields to all other interest.
    pub(super) yields: bool,
    /// Whether only the lines that allow partial fills trade.
    is_partial: bool,
}

impl Commitment {
    fn at(line: Lot, yields: bool) -> Commitment {
        Commitment { price: line.price, line: line.price, yields, is_partial: false }
    }
}

/// Decides where the schedule trades with an order, if it does.
#[inline]
pub(super) fn plan(market: &mut Market, incoming: &Incoming, bounds: &Bounds) -> Option<Commitment> {
    let terms = &incoming.terms;
    let size = if incoming.is_new { terms.qty } else { incoming.left };
    let is_eligible = market.book.schedule[incoming.contra()].reaches(bounds.reach)
        && size >= market.rules.round_lot
        && terms.participant != Participant::Dmm
        && !terms.is(Flags::MIDPOINT);
    if !is_eligible {
        return None;
    }
    let mut lines = std::mem::take(&mut market.work.lines);
    gather_lines(market, incoming, bounds.reach, &mut lines);
    let plan = choose(market, incoming, bounds, &lines);
    market.work.lines = lines;
    plan
}

/// The lines at one price that may trade with the incoming order.
fn lines_at<'a>(
    market: &'a Market,
    incoming: &'a Incoming,
    level: LevelId,
) -> impl Iterator<Item = Slot> + 'a {
    let price = market.store.levels[level].price;
    market.store.orders(level).filter(move |slot| {
        self_trade::may_meet(market, &incoming.terms, *slot)
            && market.gate().permit_order(Role::Inside, *slot, price).is_some()
    })
}

fn level_at(market: &Market, incoming: &Incoming, price: Price) -> LevelId {
    market.book.schedule[incoming.contra()].find(&market.store.levels, price)
}

/// Lists the schedule's shares at each price within `reach`, best first. It stops at the first price by which the
/// ladder alone fills the order, since no later line can matter.
fn gather_lines(market: &Market, incoming: &Incoming, reach: Price, lines: &mut Vec<Lot>) {
    let side = incoming.contra();
    let store = &*market.store;
    let is_bounded = incoming.terms.self_trade == SelfTrade::Allow && market.gate().dmm_limit(side).is_none();
    let mut ladder = market.book.levels_within(store, side, reach).scan(0, |shares, level| {
        *shares += store.tradable_at(level);
        Some((*shares, store.levels[level].price))
    });
    let filled_at = ladder.find(|(shares, _)| *shares >= incoming.left.into()).filter(|_| is_bounded);
    let last = filled_at.map_or(reach, |(_, price)| price);
    let levels = market.book.schedule[side].iter(&store.levels);
    lines.clear();
    for level in levels.take_while(|level| side.accepts(store.levels[*level].price, last)) {
        let qty = lines_at(market, incoming, level).map(|slot| u64::from(store.tradable(slot))).sum();
        lines.extend((qty > 0).then_some(Lot { qty, price: store.levels[level].price }));
    }
}

fn choose(market: &mut Market, incoming: &Incoming, bounds: &Bounds, lines: &[Lot]) -> Option<Commitment> {
    if lines.is_empty() {
        return None;
    }
    let contra = incoming.contra();
    let top = market.gate().top_price(contra);
    let away = market.gate().protected_price(&incoming.trader);
    let is_marketable =
        contra.most_aggressive(top, away).is_some_and(|best| contra.accepts(best, bounds.limit));
    if !is_marketable && incoming.terms.limit.is_some() {
        return for_non_marketable(market, incoming, bounds.limit, lines);
    }
    let (inside, outside) =
        lines.split_at(lines.partition_point(|line| top.is_none_or(|top| contra.betters(line.price, top))));
    let beats_away = inside.partition_point(|line| away.is_none_or(|away| contra.accepts(line.price, away)));
    inside_quote(market, incoming, &inside[..beats_away])
        .or_else(|| in_sweep(market, incoming, bounds, outside))
}

/// The shares, other than the schedule's, that an order can trade on its way to `price` and there.
fn other_shares(market: &mut Market, incoming: &Incoming, price: Price, with_d_quotes: bool) -> u64 {
    let terms = &incoming.terms;
    let enough = incoming.left.into();
    let d_quotes = if with_d_quotes { minimum::of_d_quotes(market, terms, price, enough) } else { 0 };
    let here =
        minimum::on_ladder(market, terms, price, enough) + minimum::at_midpoint(market, terms, price, enough);
    (here + d_quotes).saturating_add(routing::shares_before(market, incoming, price))
}

/// Rule 1000(g): an order that would better the quote trades at its limit, if all of it can.
fn for_non_marketable(
    market: &mut Market,
    incoming: &Incoming,
    limit: Price,
    lines: &[Lot],
) -> Option<Commitment> {
    let side = incoming.side();
    market.gate().top_price(side).is_none_or(|top| side.betters(limit, top)).then_some(())?;
    let needed = u64::from(incoming.left).saturating_sub(other_shares(market, incoming, limit, true));
    let line = lines.iter().rev().find(|line| line.qty >= needed && side.accepts(limit, line.price))?;
    Some(Commitment { price: limit, ..Commitment::at(*line, false) })
}

/// Rule 1000(f): inside the quote the schedule trades where most of it can, if the whole order then trades.
fn inside_quote(market: &mut Market, incoming: &Incoming, lines: &[Lot]) -> Option<Commitment> {
    let left = u64::from(incoming.left);
    let mut best: Option<(u64, Lot)> = None;
    for line in lines {
        if other_shares(market, incoming, line.price, true) + line.qty >= left {
            let before = other_shares(market, incoming, incoming.contra().improve(line.price), false);
            let volume = line.qty.min(left.saturating_sub(before));
            best = best.filter(|(most, _)| *most >= volume).or(Some((volume, *line)));
        }
    }
    best.map(|(_, line)| Commitment::at(line, false))
}

/// Rule 1000(e)(ii)(B) and (iii)(A), for the lines at and outside the best price.
fn in_sweep(market: &mut Market, incoming: &Incoming, bounds: &Bounds, lines: &[Lot]) -> Option<Commitment> {
    let contra = incoming.contra();
    let left = u64::from(incoming.left);
    let top = market.gate().top_price(contra);
    // The largest line so far beyond the best price. Of equals it is the last.
    let mut largest: Option<Lot> = None;
    for line in lines {
        let committed = largest.map_or(0, |largest| largest.qty);
        if other_shares(market, incoming, contra.improve(line.price), false).saturating_add(committed) >= left
        {
            break;
        }
        if other_shares(market, incoming, line.price, false).saturating_add(committed.max(line.qty)) >= left {
            // This is the completion price.
            return Some(Commitment::at(largest.unwrap_or(*line), true));
        }
        if Some(line.price) != top && line.qty >= committed {
            largest = Some(*line);
        }
    }
    let away_at_reach = routing::shares_before(market, incoming, incoming.side().improve(bounds.reach))
        - routing::shares_before(market, incoming, bounds.reach);
    let short = left
        .saturating_sub(other_shares(market, incoming, bounds.reach, false).saturating_add(away_at_reach));
    match largest {
        Some(largest) if largest.qty >= short => Some(Commitment::at(largest, true)),
        _ => partial_fill(market, incoming, bounds, lines, short),
    }
}

/// Rule 1000(e)(iii)(A)(4), where `short` shares of the order would stay unfilled.
fn partial_fill(
    market: &Market,
    incoming: &Incoming,
    bounds: &Bounds,
    lines: &[Lot],
    short: u64,
) -> Option<Commitment> {
    let is_marked = |price| {
        let mut lines = lines_at(market, incoming, level_at(market, incoming, price));
        lines.any(|slot| market.store.ticket(slot).terms.is(Flags::PARTIAL))
    };
    let needs_no_mark =
        |line: &Lot| incoming.is_immediate || short < line.qty + u64::from(market.rules.round_lot);
    let usable = lines.iter().filter(|line| short > 0 && (needs_no_mark(line) || is_marked(line.price)));
    let line = *usable.max_by_key(|line| line.qty)?;
    let is_at_limit = incoming.terms.limit.is_some() && bounds.reach == bounds.limit;
    let price = if is_at_limit { bounds.limit } else { line.price };
    Some(Commitment { price, is_partial: !needs_no_mark(&line), ..Commitment::at(line, true) })
}

/// Makes claims for the lines that a plan chose.
pub(super) fn claim(market: &mut Market, incoming: &Incoming, commitment: Commitment) {
    let list = |market: &mut Market, slots: &mut Vec<Slot>| {
        let is_chosen =
            |slot: &Slot| !commitment.is_partial || market.store.ticket(*slot).terms.is(Flags::PARTIAL);
        slots.extend(market.store.orders(level_at(market, incoming, commitment.line)).filter(is_chosen));
    };
    market.for_each(list, |market, slot| {
        allocation::claim_inside(market, incoming, slot, &[Tier::Hidden], Basis::Schedule, commitment.price);
    });
}
