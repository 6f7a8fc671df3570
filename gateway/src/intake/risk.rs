//! An account's risk limits, applied to one order.

use buttonwood_core::{Order, Price};

use crate::config::Limits;
use crate::desk::{Exposure, Refusal};

const UNITS_PER_DOLLAR: u128 = 10_000;

/// The limits that look at the order alone. `reference` is the last sale or the previous close.
#[inline]
pub(super) fn check_order(limits: &Limits, order: &Order, reference: Option<Price>) -> Result<(), Refusal> {
    if limits.max_shares.is_some_and(|most| order.qty.0 > most) {
        return Err(Refusal::ShareLimit);
    }
    if let (Some(percent), Some(limit), Some(reference)) =
        (limits.max_price_distance_percent, order.limit, reference)
    {
        let distance = u64::from(limit.0.abs_diff(reference.0)) + u64::from(order.discretion.0);
        if distance * 100 > u64::from(percent) * u64::from(reference.0) {
            return Err(Refusal::PriceDistance);
        }
    }
    if let Some(dollars) = limits.max_notional
        && worth(order, reference)? * u128::from(order.qty.0) > u128::from(dollars) * UNITS_PER_DOLLAR
    {
        return Err(Refusal::NotionalLimit);
    }
    Ok(())
}

/// The limits on all of an account's orders together, the new one included.
#[inline]
pub(super) fn check_exposure(limits: &Limits, exposure: Exposure) -> Result<(), Refusal> {
    if exposure.orders > limits.max_open_orders {
        return Err(Refusal::OpenOrderLimit);
    }
    if limits.max_open_notional.is_some_and(|dollars| exposure.value > u128::from(dollars) * UNITS_PER_DOLLAR)
    {
        return Err(Refusal::OpenNotionalLimit);
    }
    Ok(())
}

/// What one share of the order may trade for. A sell limit is a floor, so a low one does not shrink it.
pub(super) fn worth(order: &Order, reference: Option<Price>) -> Result<u128, Refusal> {
    let price = match (order.side, order.limit) {
        (buttonwood_core::Side::Buy, Some(limit)) => Some(Price(limit.0.saturating_add(order.discretion.0))),
        (_, limit) => limit.or(order.stop).max(reference),
    };
    price.map(|price| price.0.into()).ok_or(Refusal::NoReferencePrice)
}
