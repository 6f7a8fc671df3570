//! Checks that stop orders are elected exactly when the market reaches them: Rules 13 and 1004.

use buttonwood_core::{EventKind, OrderId, Price, PrintKind, Side};

use super::finding::{Check, Log};
use super::market::{Context, Market, is_auction};
use super::order::LiveOrder;

/// Rule 13.30: a fund's buy stops are elected by the bid, and its sell stops by the offer.
fn elects_by_quote(context: &Context, market: &Market) -> bool {
    context.rules.fund_stops_by_quote && market.is_fund()
}

fn reaches(order: &LiveOrder, price: Price) -> bool {
    order.stop_price.is_some_and(|stop| order.terms.side.accepts(price, stop))
}

/// Notes the stops that a sale must elect. Those that the close leaves behind expire or wait for the next day.
pub(super) fn note_sale(context: &Context, market: &mut Market, price: Price, kind: PrintKind) {
    if kind != PrintKind::Close && !elects_by_quote(context, market) {
        for side in Side::BOTH {
            market.current.stops_due.extend(market.book.stops_reached(side, price).map(|id| (id, price)));
        }
    }
    market.book.trail(context.rules, price);
}

pub(super) fn check_election(context: &Context, market: &Market, id: OrderId, log: &mut Log) {
    let Some(order) = market.book.get(id).filter(|order| order.awaits_election) else { return };
    if elects_by_quote(context, market) {
        let side = order.terms.side;
        let mut quoted = market.book.best(context.rules, side).into_iter().chain(market.quote.side(side));
        if !quoted.any(|lot| reaches(order, lot.price)) {
            log.flag(Check::Stops, "13.30", id, "it was elected, and the quote did not reach its stop price");
        }
        return;
    }
    // Rule 115A: the stops that an opening or the close elects are part of its print.
    let coming_auction = context.later().find_map(|event| match *event {
        EventKind::Print { price, kind, .. } => Some(is_auction(kind).then_some(price)),
        _ => None,
    });
    let sale = market.current.sale.map(|(price, _)| price);
    if !sale.into_iter().chain(coming_auction.flatten()).any(|price| reaches(order, price)) {
        log.flag(Check::Stops, "13", id, "it was elected, and no sale reached its stop price");
    }
}

pub(super) fn check_all_elected(context: &Context, market: &Market, log: &mut Log) {
    for (id, price) in &market.current.stops_due {
        if market.book.get(*id).is_some_and(|order| order.awaits_election && reaches(order, *price)) {
            log.flag(Check::Stops, "1004", *id, format!("the sale at {price} did not elect it"));
        }
    }
    // Rule 60(e)(i): while autoquote is suspended the quote is out of date, and elects nothing.
    if elects_by_quote(context, market) && !market.may_suspend_autoquote(context.rules) {
        for side in Side::BOTH {
            let Some(quoted) = market.quote.side(side) else { continue };
            if let Some(id) = market.book.stops_reached(side, quoted.price).next() {
                log.flag(
                    Check::Stops,
                    "13.30",
                    id,
                    format!("the quote of {} did not elect it", quoted.price),
                );
            }
        }
    }
}
