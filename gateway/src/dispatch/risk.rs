//! Applies an account's risk limits to one order.

use buttonwood_core::{Order, Price};

use crate::config::Limits;
use crate::orders::{Exposure, unit_value, value};
use crate::refusal::Refusal;

const UNITS_PER_DOLLAR: u128 = 10_000;

/// Checks the limits that look at the order alone. `reference` is the last sale or the previous close.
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
    if limits.max_notional.is_some() || limits.max_open_notional.is_some() {
        let value = value(unit_value(order, reference).ok_or(Refusal::NoReferencePrice)?, order.qty);
        if is_above(value, limits.max_notional) {
            return Err(Refusal::NotionalLimit);
        }
    }
    Ok(())
}

/// Checks the limits on all of an account's orders together, the new one included.
#[inline]
pub(super) fn check_exposure(limits: &Limits, exposure: Exposure) -> Result<(), Refusal> {
    if exposure.orders > limits.max_open_orders {
        return Err(Refusal::OpenOrderLimit);
    }
    if is_above(exposure.value, limits.max_open_notional) {
        return Err(Refusal::OpenNotionalLimit);
    }
    Ok(())
}

#[inline]
fn is_above(value: u128, most_dollars: Option<u64>) -> bool {
    most_dollars.is_some_and(|dollars| value > u128::from(dollars) * UNITS_PER_DOLLAR)
}
