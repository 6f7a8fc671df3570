//! Puts an order's terms into the form that extended OUCH messages carry.

use buttonwood_core::{Flags, Order, Percentage, Price, Side, TimeInForce};
use buttonwood_gateway::ouch::{DISPLAY_ALL, MARKET_PRICE, Terms};

/// An order's terms as OUCH carries them.
pub(crate) fn terms(order: &Order) -> Result<Terms, String> {
    let side = match order.side {
        Side::Buy if order.flags.contains(Flags::SHORT_EXEMPT) => {
            return Err("only a sale can be exempt".into());
        }
        Side::Buy => b'B',
        Side::Sell if order.flags.contains(Flags::SHORT_EXEMPT) => b'E',
        Side::Sell if order.flags.contains(Flags::SHORT) => b'T',
        Side::Sell => b'S',
    };
    // On the wire, one bad price means a market order and another no stop at all.
    if order.limit.into_iter().chain(order.stop).any(|price| !price.is_valid()) {
        return Err(format!("a price must be on a tick from {} to {}", Price::MIN, Price::MAX));
    }
    Ok(Terms {
        duration: duration_code(order.time_in_force),
        flags: (order.flags - Flags::SHORT - Flags::SHORT_EXEMPT).bits(),
        display: order.display.map_or(DISPLAY_ALL, |shown| shown.0),
        stop: order.stop.map_or(0, |stop| stop.0),
        discretion: order.discretion.0,
        min_qty: order.min_qty.0,
        percentage: order.percentage.map_or(b' ', percentage_code),
        ..Terms::limit(side, order.qty.0, order.limit.map_or(MARKET_PRICE, |limit| limit.0))
    })
}

fn duration_code(life: TimeInForce) -> u8 {
    match life {
        TimeInForce::Day => b'D',
        TimeInForce::GoodTillCancelled => b'G',
        TimeInForce::Ioc => b'I',
        TimeInForce::NmsIoc => b'R',
        TimeInForce::Fok => b'F',
        TimeInForce::OnOpen => b'O',
        TimeInForce::OnClose => b'C',
        TimeInForce::ClosingOffset => b'X',
        _ => b'?',
    }
}

fn percentage_code(kind: Percentage) -> u8 {
    match kind {
        Percentage::Straight => b'S',
        Percentage::LastSale => b'L',
        Percentage::Cumulative => b'C',
        Percentage::ImmediateOrCancel => b'I',
        Percentage::CapDi => b'D',
        _ => b'?',
    }
}
