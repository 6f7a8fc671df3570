//! An open order, and its value for risk limits.

use buttonwood_core::{
    Action, AlgorithmReason, Order, OrderId, Participant, Price, Qty, Side, SymbolId, Time,
};
use serde::{Deserialize, Serialize};

use crate::accounts::{AccountId, Protocol};

/// An order's position in the order table. The protocols index their own tables by it.
pub(crate) type Slot = u32;

/// Bytes that an order's protocol keeps with it, through replaces and for as long as its trades can be broken.
pub(crate) type ClientData = [u8; 20];

/// An order that the engine holds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct OpenOrder {
    /// Its terms. Their `qty` is the total over all replaces: open, filled, or lost to self-trade prevention.
    pub(crate) terms: Order,
    pub(crate) symbol: SymbolId,
    pub(crate) account: AccountId,
    pub(crate) protocol: Protocol,
    pub(crate) open: Qty,
    /// The shares filled over all replaces, without those of broken trades.
    pub(crate) filled: u64,
    /// The cost of the filled shares, in units of $0.0001.
    pub(crate) filled_value: u64,
    pub(crate) expires: Option<Time>,
    /// Its [`unit_value`] when it was given these terms.
    pub(crate) unit_value: Price,
    /// The id that it had at its first fill, or zero. It ties the order's trades together across replaces.
    #[serde(default)]
    pub(crate) first_fill_id: u64,
}

impl OpenOrder {
    /// Returns an order with nothing open and nothing filled.
    pub(crate) fn new(terms: Order, symbol: SymbolId, account: AccountId, protocol: Protocol) -> Self {
        Self {
            terms,
            symbol,
            account,
            protocol,
            open: Qty::ZERO,
            filled: 0,
            filled_value: 0,
            expires: None,
            unit_value: Price(0),
            first_fill_id: 0,
        }
    }

    /// Returns whether it has been given a new id since its first fill.
    #[inline]
    pub(super) fn was_replaced_after_fill(&self) -> bool {
        self.first_fill_id != 0 && self.first_fill_id != self.terms.id.0
    }
}

/// The number and value of some orders.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Exposure {
    pub(crate) orders: u32,
    /// In units of $0.0001.
    pub(crate) value: u128,
}

/// Returns what one share of an order is worth for risk limits, given the last sale or the previous close.
///
/// A sell order may trade above its limit, so a low limit does not reduce its value.
#[inline]
pub(crate) fn unit_value(order: &Order, reference: Option<Price>) -> Option<Price> {
    match (order.side, order.limit) {
        (Side::Buy, Some(limit)) => Some(Price(limit.0.saturating_add(order.discretion.0))),
        (_, limit) => limit.or(order.stop).max(reference),
    }
}

/// Returns the value of `qty` shares, in units of $0.0001.
#[inline]
pub(crate) fn value(unit_value: Price, qty: Qty) -> u128 {
    (u64::from(unit_value.0) * u64::from(qty.0)).into()
}

/// Returns the order that an action would put in the book. A cross counts as one buy order for both sides.
#[inline]
pub(crate) fn new_terms(action: &Action) -> Option<Order> {
    match action {
        Action::Enter(order) | Action::Replace { with: order, .. } => Some(*order),
        Action::Cross(cross) => {
            let mut terms = Order::limit(cross.id, Side::Buy, cross.qty, cross.price);
            terms.owner = cross.owner;
            terms.participant = Participant::Broker(cross.broker);
            Some(terms)
        }
        Action::Algorithm(message) if message.reason != AlgorithmReason::Withdraw => {
            let mut terms = Order::limit(message.id, message.side, message.qty, message.price);
            terms.owner = message.owner;
            terms.participant = Participant::Dmm;
            terms.display = message.display;
            Some(terms)
        }
        _ => None,
    }
}

/// Returns whether the gateway issued this id, as opposed to the built-in specialist.
#[inline]
pub(super) fn is_client_order(id: OrderId) -> bool {
    id < OrderId::FIRST_ALGORITHMIC
}
