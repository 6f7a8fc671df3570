//! Turns the steps of a flow into OUCH messages.

use anyhow::ensure;
use buttonwood_core::{Flags, Order, Side, Ticker, TimeInForce};
use buttonwood_feed::recorded::{Request, Step};
use buttonwood_gateway::ouch::{self, Cancel, Enter, Inbound, Replace};

use super::score::Tokens;

/// Gives the OUCH message for a step. A listing has none, since the exchange lists its own symbols.
pub(super) fn message(step: &Step, tickers: &[Ticker], tokens: Tokens) -> anyhow::Result<Option<Inbound>> {
    let ticker = tickers[usize::from(step.symbol.0)];
    Ok(Some(match step.request {
        Request::List(_) => return Ok(None),
        Request::Enter(order) | Request::Execute { taker: order, .. } => {
            enter(&order, ticker, tokens)?.into()
        }
        Request::Reduce { order, open, .. } => Cancel { token: tokens.of(order), shares: open.0 }.into(),
        Request::Cancel(order) => Cancel { token: tokens.of(order), shares: 0 }.into(),
        Request::Replace { order, with, filled } => {
            let Enter { token, shares, price, tif, display, min_qty, .. } = enter(&with, ticker, tokens)?;
            // OUCH counts the shares of the whole chain.
            let total = shares.saturating_add(filled.0);
            Replace { tif, display, min_qty, ..Replace::limit(tokens.of(order), token, total, price) }.into()
        }
    }))
}

fn enter(order: &Order, ticker: Ticker, tokens: Tokens) -> anyhow::Result<Enter> {
    let shown = order.display.unwrap_or(order.qty);
    ensure!(
        order.stop.is_none() && (shown.is_zero() || shown >= order.qty),
        "the file has a stop or reserve order, which standard OUCH cannot carry; replay it without --to"
    );
    let side = match order.side {
        Side::Buy => b'B',
        Side::Sell if order.flags.contains(Flags::SHORT) => b'T',
        Side::Sell => b'S',
    };
    let price = order.limit.map_or(ouch::MARKET_PRICE, |limit| limit.0);
    let mut enter = Enter::limit(tokens.of(order.id), side, order.qty.0, ouch::Alpha(ticker.padded()), price);
    if shown.is_zero() {
        enter.display = b'N';
    }
    if matches!(order.time_in_force, TimeInForce::Ioc | TimeInForce::Fok) {
        enter.tif = ouch::TIF_IOC;
    }
    if order.time_in_force == TimeInForce::Fok {
        enter.min_qty = order.qty.0;
    }
    Ok(enter)
}
