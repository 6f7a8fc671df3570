//! Checks that better quotes in other markets were satisfied: Rule 15A.

use buttonwood_core::{Basis, EventKind, Flags, OrderId, Price, PrintKind, Venue};

use super::finding::{Check, Exemption, Log};
use super::market::{Context, Execution, Market, is_auction, is_automatic};
use super::order::LiveOrder;
use super::prices::{is_better, noun};

pub(super) fn check_trade(context: &Context, market: &Market, execution: &Execution, log: &mut Log) {
    if !context.rules.heeds_away {
        return;
    }
    let Execution { trade, maker, taker } = execution;
    // A resting order initiates nothing. Both sides of a manual trade do, and so does interest that steps inside the
    // quote for one trade.
    let quoted = market.current.arrival.as_ref().and_then(|arrival| arrival.readings[0].exchange(maker.side));
    let chose_price = matches!(maker.party.basis, Basis::Schedule | Basis::Reaction | Basis::Discretion)
        && quoted.is_none_or(|quoted| is_better(maker.side, trade.price, quoted));
    for fill in
        [Some(taker), (chose_price || !is_automatic(trade.kind)).then_some(maker)].into_iter().flatten()
    {
        let contra = fill.side.opposite();
        let mut better =
            market.away.lots(contra).filter(|(_, lot)| is_better(contra, lot.price, trade.price));
        let Some((_, lot)) =
            better.find(|(venue, lot)| routed_later(context, fill.order.id(), *venue) < lot.qty)
        else {
            continue;
        };
        match trade.kind {
            PrintKind::OddLot => log.exempt(Exemption::OddLot),
            kind if is_auction(kind) => log.exempt(Exemption::SinglePrice),
            // The pilot's Rule 1000(a)(iii) had no such exception.
            _ if fill.order.is(Flags::ISO) && context.rules.routes => log.exempt(Exemption::IntermarketSweep),
            _ if fill.order.is(Flags::COMMITMENT) => log.exempt(Exemption::Commitment),
            _ => {
                let detail = format!(
                    "it traded at {}, through another market's {} of {}",
                    trade.price,
                    noun(contra),
                    lot.price
                );
                log.flag(Check::TradeThrough, "15A.50", fill.order.id(), detail);
            }
        }
    }
}

/// Rule 1000(e)(iii)(B): an order's routes may go out after its trades here.
fn routed_later(context: &Context, id: OrderId, to: Venue) -> u64 {
    let routes = context.later().filter_map(|event| match *event {
        EventKind::Routed { order, venue, qty, .. } if order == id && venue == to => Some(u64::from(qty)),
        _ => None,
    });
    routes.sum()
}

/// Checks that routed shares go to a quote that is there.
pub(super) fn check_route(
    market: &Market,
    order: &LiveOrder,
    to: Venue,
    qty: u64,
    price: Price,
    log: &mut Log,
) {
    let contra = order.terms.side.opposite();
    let is_quoted =
        market.away.lots(contra).any(|(venue, lot)| venue == to && lot.price == price && lot.qty >= qty);
    if !is_quoted {
        let detail = format!("it routed {qty} at {price} to a market with no such {}", noun(contra));
        log.flag(Check::TradeThrough, "15A.50", order.id(), detail);
    }
}
