//! Checks that the published quote is the book, once a command has ended: Rules 60 and 79A.15.

use buttonwood_core::{Condition, Flags, Lot, Participant, Phase, Price, Side};

use super::finding::{Check, Log};
use super::market::{Context, Market};
use super::order::LiveOrder;
use super::prices::{edge, is_better, is_within, noun, rank, unlimited};

pub(super) fn check(context: &Context, market: &Market, log: &mut Log) {
    let quote = &market.quote;
    if market.phase != Phase::Open {
        if quote.bid.is_some() || quote.offer.is_some() || quote.auto_buy || quote.auto_sell {
            log.flag(Check::Quote, "79A.15", None, "a symbol that is not open has a quote");
        }
        return;
    }
    // A gapped quote shows the imbalance and not the book: Rule 60(e)(i)(A).
    if quote.condition == Condition::Gap {
        return;
    }
    for side in Side::BOTH {
        if market.may_suspend_autoquote(context.rules) {
            check_backed(context, market, side, log);
        } else {
            check_best(context, market, side, log);
        }
        check_flag(context, market, side, log);
        check_private_interest(context, market, side, log);
    }
    if quote.auto_buy && quote.auto_sell {
        check_uncrossed(market, log);
        Side::BOTH.into_iter().for_each(|side| check_published(context, market, side, log));
    }
}

fn describe(lot: Option<Lot>) -> String {
    lot.map_or("nothing".into(), |lot| format!("{} at {}", lot.qty, lot.price))
}

fn check_best(context: &Context, market: &Market, side: Side, log: &mut Log) {
    let quoted = market.quote.side(side);
    let best = market.book.best(context.rules, side);
    if quoted != best {
        let rule = if context.rules.quote_round_lots { "72(a)(i)" } else { "60(e)" };
        let detail = format!(
            "the quoted {} is {}, and the book's is {}",
            noun(side),
            describe(quoted),
            describe(best)
        );
        log.flag(Check::Quote, rule, None, detail);
    }
}

/// While autoquote is suspended the quote may lag behind new orders, but it never shows shares that have gone.
fn check_backed(context: &Context, market: &Market, side: Side, log: &mut Log) {
    let Some(quoted) = market.quote.side(side) else { return };
    if market.book.level(side, quoted.price).is_some_and(|level| level.shares >= quoted.qty) {
        return;
    }
    // The floor's interest behind a better order is not shown, and need not rest at its limit.
    let unseen = market.book.orders().filter(|order| {
        let is_private = context.rules.private_floor && order.terms.participant != Participant::Book;
        is_private && order.terms.side == side && side.accepts(order.limit(), quoted.price)
    });
    let shown = market.book.level(side, quoted.price).map_or(0, |level| level.shown);
    if shown + unseen.map(|order| order.shares_here()).sum::<u64>() < quoted.qty {
        let detail = format!("the quoted {} of {} is not in the book", noun(side), describe(Some(quoted)));
        log.flag(Check::Quote, "60(e)", None, detail);
    }
}

/// A bid or offer is marked automatic only if an incoming order could trade with it.
fn check_flag(context: &Context, market: &Market, side: Side, log: &mut Log) {
    let quote = &market.quote;
    let is_marked = if side == Side::Buy { quote.auto_sell } else { quote.auto_buy };
    let Some(quoted) = quote.side(side).filter(|_| is_marked) else { return };
    let incoming = side.opposite();
    let past_table = market.lrps.filter(|_| context.rules.lrp_table);
    let momentum = market.tape.momentum_range(context.rules.momentum, context.latest);
    let is_unreachable = past_table
        .is_some_and(|lrps| is_better(incoming, quoted.price, edge(incoming, lrps)))
        || momentum.is_some_and(|range| !is_within(range, quoted.price));
    if is_unreachable || market.is_non_firm || market.is_reporting_block {
        let detail =
            format!("the {} of {} is marked automatic, and cannot trade so", noun(side), quoted.price);
        log.flag(Check::Quote, "1000(a)", None, detail);
    }
}

/// Rule 70.20(c): the floor's interest is public at the best price only.
fn check_private_interest(context: &Context, market: &Market, side: Side, log: &mut Log) {
    if !context.rules.private_floor {
        return;
    }
    // An order can come to lie behind the best price only at the old best price or where it has just been shown.
    let mut shown_levels = market.book.levels(side).filter(|level| level.shown > 0);
    let Some(best) = shown_levels.next() else { return };
    let behind = shown_levels.next().into_iter().flat_map(|level| market.book.queue(level));
    let changed = market.current.orders.iter().filter_map(|id| market.book.get(*id));
    let exposed = behind.chain(changed).find(|order| {
        let is_private = order.terms.participant != Participant::Book && !order.is(Flags::PUBLISHED);
        is_private && order.terms.side == side && order.shown > 0 && order.shown_at != Some(best.price)
    });
    if let Some(order) = exposed {
        log.flag(
            Check::Quote,
            "70.20(c)",
            order.id(),
            "the floor's interest is public away from the best price",
        );
    }
}

/// The price at which a level's orders rest, which is no better than the band on their side.
fn within_band(market: &Market, side: Side, price: Price) -> Price {
    market
        .bands
        .map_or(price, |bands| std::cmp::max_by_key(price, edge(side, bands), |price| rank(side, *price)))
}

/// Rule 70.10: while execution is automatic, a bid that reaches an offer trades with it.
fn check_uncrossed(market: &Market, log: &mut Log) {
    let [bid, offer] = Side::BOTH.map(|side| market.book.levels(side).next().map(|level| (side, level)));
    let Some((bid, offer)) = bid.zip(offer) else { return };
    let [bid_price, offer_price] = [bid, offer].map(|(side, level)| within_band(market, side, level.price));
    // Two market orders have no price to trade at until there has been a sale or a close.
    let are_unpriced = [bid, offer].iter().all(|(side, level)| level.price == unlimited(*side));
    if bid_price >= offer_price && !(are_unpriced && market.tape.tick.price.is_none()) {
        let order = market.book.queue(bid.1).next().map(|order| order.id());
        log.flag(
            Check::Quote,
            "70.10",
            order,
            "the quote is marked automatic, and this bid reaches an offer",
        );
    }
}

/// Rule 79A.15: a limit order at or better than the quote is published.
fn check_published(context: &Context, market: &Market, side: Side, log: &mut Log) {
    let quoted = market.book.best(context.rules, side).map(|lot| lot.price);
    let mut levels = market
        .book
        .levels(side)
        .take_while(|level| quoted.is_none_or(|quoted| !is_better(side, quoted, level.price)));
    let Some(level) = levels.find(|level| level.unpublished > 0) else { return };
    let is_unpublished =
        |order: &&LiveOrder| order.standing(context.rules).is_some_and(|at| at.is_unpublished);
    let order = market.book.queue(level).find(is_unpublished).map(|order| order.id());
    let detail =
        format!("its {} of {} is at or better than the quote, and is not published", noun(side), level.price);
    log.flag(Check::Quote, "79A.15", order, detail);
}
