//! Checks the price bands, the trading collar and the liquidity replenishment points.

use buttonwood_core::{LimitKind, OrderId, Price, PriceRange, PrintKind, Side, Time};

use super::away::BestPrices;
use super::finding::{Check, Exemption, Log};
use super::market::{Arrival, Context, Execution, Market, is_auction, is_automatic};
use super::order::LiveOrder;
use super::prices::{beyond, edge, is_better, is_within, rank, share_of};
use super::rules::Rules;

pub(super) fn check_trade(context: &Context, market: &mut Market, execution: &Execution, log: &mut Log) {
    let Execution { trade, taker, .. } = execution;
    check_bands(context, market, execution, log);
    let momentum = market.tape.momentum_range(context.rules.momentum, context.latest);
    let past_momentum = momentum.filter(|range| !is_within(*range, trade.price));
    let Some(arrival) = market.current.arrival.as_ref().filter(|_| is_automatic(trade.kind)) else {
        let is_past_lrps = market.lrps.is_some_and(|lrps| !is_within(lrps, trade.price));
        if trade.kind != PrintKind::OddLot && (is_past_lrps || past_momentum.is_some()) {
            log.exempt(Exemption::ManualTrade);
        }
        return;
    };
    let lrp = nearest_lrp(context, market, arrival, taker.side);
    let past_collar =
        collar(context, arrival, taker.side).filter(|at| is_better(taker.side, trade.price, *at));
    let past_lrp = lrp.filter(|lrp| is_better(taker.side, trade.price, lrp.price));
    let is_paused = market.paused_until.is_some_and(|end| context.latest < end) && !arrival.reached_lrp;
    let id = taker.order.id();
    if let Some(collar) = past_collar {
        flag_collar(id, "traded", trade.price, collar, log);
    }
    if let Some(lrp) = past_lrp {
        log.flag(
            Check::Lrp,
            lrp.rule,
            id,
            format!("it traded at {}, past the LRP of {}", trade.price, lrp.price),
        );
    }
    if let Some(PriceRange { low, high }) = past_momentum {
        let detail = format!("it traded at {}, outside the momentum range of {low} to {high}", trade.price);
        log.flag(Check::Lrp, "1000(a)(v)(B)", id, detail);
    }
    if is_paused && taker.order.terms.percentage.is_some() {
        log.exempt(Exemption::ElectedInSweep);
    } else if is_paused {
        log.flag(Check::Lrp, "60(e)(ii)", id, "it traded during the pause that follows a trade at an LRP");
    }
    let is_at_lrp = lrp.is_some_and(|lrp| lrp.is_certain && lrp.price == trade.price);
    let is_at_momentum_edge = context.earliest == context.latest
        && momentum.is_some_and(|range| edge(taker.side, range) == trade.price);
    if is_at_lrp || is_at_momentum_edge {
        market.paused_until = Some(Time(context.earliest.0.saturating_add(context.rules.lrp_pause_ns)));
        market.current.arrival.as_mut().expect("the taker has arrived").reached_lrp = true;
    }
}

/// Rule 80C. The bands are an input to surveillance, as they are to the exchange.
fn check_bands(context: &Context, market: &Market, execution: &Execution, log: &mut Log) {
    let price = execution.trade.price;
    let Some(bands) = market.bands.filter(|bands| !is_within(*bands, price)) else { return };
    if is_auction(execution.trade.kind) {
        return log.exempt(Exemption::AuctionOutsideBands);
    }
    let id = execution.taker.order.id();
    let may_have_moved = !context.has_just_entered(id)
        && context
            .later_limits(LimitKind::Bands)
            .any(|later| later.is_none_or(|later| is_within(later, price)));
    if !may_have_moved {
        let detail = format!("it traded at {price}, outside the bands of {} to {}", bands.low, bands.high);
        log.flag(Check::Bands, "80C", id, detail);
    }
}

/// Rule 1000(c)(i), for one reading of the best prices.
fn collar_at(rules: &Rules, prices: &BestPrices, side: Side) -> Option<Price> {
    let contra = side.opposite();
    let best = if prices.is_crossed() { prices.exchange(contra)? } else { prices.national(contra)? };
    let tier = [2_500, 5_000].into_iter().filter(|cents| best > Price::cents(*cents)).count();
    Some(beyond(side, best, share_of(best, *rules.collar.as_ref()?.get(tier)?)))
}

/// The farther of the collars that the readings of an arrival give.
fn collar(context: &Context, arrival: &Arrival, side: Side) -> Option<Price> {
    let [one, other] = arrival.readings.each_ref().map(|prices| collar_at(context.rules, prices, side));
    Some(std::cmp::min_by_key(one?, other?, |price| rank(side, *price)))
}

fn flag_collar(order: OrderId, verb: &str, price: Price, collar: Price, log: &mut Log) {
    log.flag(Check::Collar, "1000(c)", order, format!("it {verb} at {price}, past its collar of {collar}"));
}

pub(super) fn check_route(
    context: &Context,
    market: &Market,
    order: &LiveOrder,
    price: Price,
    log: &mut Log,
) {
    let side = order.terms.side;
    let Some(arrival) = &market.current.arrival else { return };
    let Some(collar) = collar(context, arrival, side) else { return };
    // Rule 1000(c)(ii): collars apply only while automatic executions are in effect.
    if !context.has_just_entered(order.id()) {
        return;
    }
    if is_better(side, price, collar) {
        return flag_collar(order.id(), "routed", price, collar, log);
    }
    let reaches_collar = |limit: Price| !is_better(side, collar, limit);
    let is_collared = reaches_collar(order.limit())
        && order.has_fixed_limit()
        && market.bands.is_none_or(|bands| reaches_collar(edge(side, bands)));
    let best_here = market.book.levels(side.opposite()).next().map(|level| level.price);
    let could_trade_here = arrival.last_price.is_some()
        || arrival.readings[0]
            .exchange(side.opposite())
            .into_iter()
            .chain(best_here)
            .any(|best| !is_better(side, best, collar));
    if is_collared && !could_trade_here {
        let detail = "it is priced through its collar, and routed with nothing to trade here";
        log.flag(Check::Collar, "1000(c)(ii)", order.id(), detail);
    }
}

#[derive(Clone, Copy)]
struct Lrp {
    price: Price,
    rule: &'static str,
    /// Whether every reading of the events puts it at this price. If not, this is the farthest reading.
    is_certain: bool,
}

impl Lrp {
    /// The farthest of some readings. There is no LRP if any reading has none.
    fn farthest(
        side: Side,
        rule: &'static str,
        mut readings: impl Iterator<Item = Option<Price>>,
    ) -> Option<Lrp> {
        let first = Lrp { price: readings.next()??, rule, is_certain: true };
        readings.try_fold(first, |lrp, reading| {
            let price = std::cmp::min_by_key(lrp.price, reading?, |price| rank(side, *price));
            Some(Lrp { price, rule, is_certain: lrp.is_certain && reading == Some(lrp.price) })
        })
    }
}

/// The nearer of the sweep LRP and that of the 2006 table, for an incoming order on `side`.
fn nearest_lrp(context: &Context, market: &Market, arrival: &Arrival, side: Side) -> Option<Lrp> {
    let sweep = context.rules.sweep_lrp.and_then(|step| {
        let quoted = arrival.readings.iter().map(|prices| prices.exchange(side.opposite()));
        Lrp::farthest(side, "1000(a)(v)(A)", quoted.map(|quoted| Some(sweep_lrp(side, quoted?, step))))
    });
    let has_table = context.rules.lrp_table && market.tape.last_sale.is_some();
    let table = has_table.then(|| table_lrp(context, market, arrival, side)).flatten();
    sweep.into_iter().chain(table).max_by_key(|lrp| rank(side, lrp.price))
}

/// The first multiple of `step` that is at least `step` beyond the quoted price.
fn sweep_lrp(side: Side, quoted: Price, step: Price) -> Price {
    let least = beyond(side, quoted, step).0;
    match side {
        Side::Buy => Price(least.div_ceil(step.0).saturating_mul(step.0)),
        Side::Sell => Price(least / step.0 * step.0),
    }
}

/// The exchange publishes the pair of 2006. The day's first sale sets it, and a timer or a manual trade moves it.
fn table_lrp(context: &Context, market: &Market, arrival: &Arrival, side: Side) -> Option<Lrp> {
    let cannot_have_moved = market.lrps.is_some() && context.has_just_entered(arrival.order);
    let later = context.later_limits(LimitKind::Lrp).take(if cannot_have_moved { 0 } else { usize::MAX });
    let ranges = market.lrps.map(Some).into_iter().chain(later);
    Lrp::farthest(side, "1000(a)(iv)", ranges.map(|range| Some(edge(side, range?))))
}
