//! Checks that stop orders are elected exactly when the market reaches them: Rules 13 and 1004.

use buttonwood_core::{EventKind, OrderId, Price, PrintKind, Side};

use super::finding::{Check, Log};
use super::market::{Context, Market, is_auction};

/// Notes the stops that a sale must elect. Those that the close leaves behind expire or wait for the next day.
pub(super) fn note_sale(market: &mut Market, price: Price, kind: PrintKind) {
    if kind != PrintKind::Close {
        for side in Side::BOTH {
            market.current.stops_due.extend(market.book.stops_reached(side, price).map(|id| (id, price)));
        }
    }
}

pub(super) fn check_election(context: &Context, market: &Market, id: OrderId, log: &mut Log) {
    let Some(order) = market.book.get(id).filter(|order| order.awaits_election) else { return };
    let reaches = |price: Price| order.terms.stop.is_some_and(|stop| order.terms.side.accepts(price, stop));
    // Rule 115A: the stops that an opening or the close elects are part of its print.
    let coming_auction = context.later().find_map(|event| match *event {
        EventKind::Print { price, kind, .. } => Some(is_auction(kind).then_some(price)),
        _ => None,
    });
    let sale = market.current.sale.map(|(price, _)| price);
    if !sale.into_iter().chain(coming_auction.flatten()).any(reaches) {
        log.flag(Check::Stops, "13", id, "it was elected, and no sale reached its stop price");
    }
}

pub(super) fn check_all_elected(market: &Market, log: &mut Log) {
    for (id, price) in &market.current.stops_due {
        let order = market.book.get(*id).filter(|order| order.awaits_election);
        if order
            .is_some_and(|order| order.terms.stop.is_some_and(|stop| order.terms.side.accepts(*price, stop)))
        {
            log.flag(Check::Stops, "1004", *id, format!("the sale at {price} did not elect it"));
        }
    }
}
