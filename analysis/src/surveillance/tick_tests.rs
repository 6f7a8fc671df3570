//! Checks the price tests of short sales and of buy minus and sell plus orders: Rules 13 and 440B.

use buttonwood_core::{Price, Side};

use super::finding::{Check, Exemption, Log};
use super::market::{Context, Execution, Market, Run, is_auction};
use super::prices::share_of;

pub(super) fn check(context: &Context, market: &Market, run: &Run, execution: &Execution, log: &mut Log) {
    let price = execution.trade.price;
    for fill in execution.fills() {
        let order = &fill.order;
        if order.is_tick_restricted(context.rules) && !market.tape.tick.allows(fill.side, price) {
            let tick = if fill.side == Side::Buy { "plus" } else { "minus" };
            let rule = if order.is_short_sale() { "440B" } else { "13" };
            log.flag(Check::TickTest, rule, order.id(), format!("it traded at {price}, on a {tick} tick"));
        }
        // There is no national best bid of ours ahead of an opening, and the close is a single-priced trade.
        let is_tested = order.is_short_sale() && market.has_short_sale_test && !is_auction(run.kind);
        let bids = run.readings.iter().chain([&run.prices]).map(|prices| prices.national(Side::Buy));
        let Some(bid) = bids.min().flatten().filter(|bid| is_tested && price <= *bid) else { continue };
        if order.shown_at.is_some_and(|shown_at| shown_at <= price) {
            log.exempt(Exemption::DisplayedShortSale);
        } else {
            let detail = format!("it sold short at {price}, not above the national best bid of {bid}");
            log.flag(Check::TickTest, "440B", order.id(), detail);
        }
    }
}

/// A sale far enough under the previous close begins the price test, whether or not the engine says so.
pub(super) fn note_sale(context: &Context, market: &mut Market, price: Price) {
    if let Some((fall, close)) = context.rules.short_sale_fall.zip(market.tape.previous_close) {
        market.has_short_sale_test |= price < close && close.0 - price.0 >= share_of(close, fall).0;
    }
}
