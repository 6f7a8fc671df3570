//! The table of open orders, with each account's totals and the times at which orders expire.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use buttonwood_core::{Order, OrderId, Price, Qty, Side, SymbolId, Time};

use serde::{Deserialize, Serialize};

use super::{AccountId, Protocol};
use crate::counted::CountedMap;
use crate::warm;

/// An order that the core holds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct OpenOrder {
    /// Its terms. Their `qty` is the chain's total: what is open, filled, or lost to self-trade prevention.
    pub(crate) terms: Order,
    pub(crate) symbol: SymbolId,
    pub(crate) account: AccountId,
    pub(crate) protocol: Protocol,
    pub(crate) open: Qty,
    /// The shares filled along the whole chain of replacements.
    pub(crate) filled: u64,
    /// Their shares times their prices, in units of $0.0001.
    pub(crate) filled_value: u64,
    pub(crate) expires: Option<Time>,
    /// Its [`unit_value`] when it was given these terms.
    pub(crate) unit_value: Price,
}

/// What risk limits take one share of an order to be worth, given the last sale or the previous close.
/// A sell limit is a floor, so a low one does not shrink it.
#[inline]
pub(crate) fn unit_value(order: &Order, reference: Option<Price>) -> Option<Price> {
    match (order.side, order.limit) {
        (Side::Buy, Some(limit)) => Some(Price(limit.0.saturating_add(order.discretion.0))),
        (_, limit) => limit.or(order.stop).max(reference),
    }
}

/// In units of $0.0001.
#[inline]
pub(crate) fn value(unit_value: Price, qty: Qty) -> u128 {
    (u64::from(unit_value.0) * u64::from(qty.0)).into()
}

/// Bytes that an order's protocol keeps with it, through replacements and for as long as its trades can be
/// broken.
pub(crate) type Label = [u8; 20];

/// The sum of some orders.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Exposure {
    pub(crate) orders: u32,
    /// In units of $0.0001.
    pub(crate) value: u128,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Entry {
    pub(super) order: OpenOrder,
    #[serde(with = "serde_bytes")]
    pub(super) label: Label,
}

pub(super) struct Orders {
    /// An entry with nothing open is free.
    entries: Vec<Entry>,
    free: Vec<u32>,
    slots: CountedMap<OrderId, u32>,
    exposures: Vec<Exposure>,
    /// Holds dead orders too, until they come due or outnumber the live ones.
    expiries: BinaryHeap<Reverse<(Time, OrderId)>>,
}

impl Orders {
    pub(super) fn new(accounts: usize, reserved: usize) -> Self {
        Self {
            entries: warm::vec(reserved),
            free: warm::vec(reserved),
            // At most half full, a table sweeps out its deleted entries in place.
            slots: CountedMap::new(2 * reserved, |number| (OrderId(number), 0)),
            exposures: vec![Exposure::default(); accounts],
            expiries: warm::vec(2 * reserved).into(),
        }
    }

    #[inline]
    pub(super) fn get(&self, id: OrderId) -> Option<&Entry> {
        self.slots.get(id).map(|slot| &self.entries[*slot as usize])
    }

    #[inline]
    pub(super) fn exposure(&self, account: AccountId) -> Exposure {
        self.exposures[account.index()]
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| !entry.order.open.is_zero())
    }

    #[inline]
    pub(super) fn insert(&mut self, entry: Entry) {
        let OpenOrder { terms, account, open, expires, unit_value, .. } = entry.order;
        if open.is_zero() {
            return;
        }
        let exposure = &mut self.exposures[account.index()];
        exposure.orders += 1;
        exposure.value += value(unit_value, open);
        let slot = self.free.pop().unwrap_or(self.entries.len() as u32);
        match self.entries.get_mut(slot as usize) {
            Some(free) => *free = entry,
            None => self.entries.push(entry),
        }
        self.slots.insert(terms.id, slot);
        if let Some(time) = expires {
            self.expire_at(time, terms.id);
        }
    }

    /// Lets `change` alter an order, though not its id or its expiry. With nothing left open it is removed.
    #[inline]
    pub(super) fn update<T>(&mut self, id: OrderId, change: impl FnOnce(&mut Entry) -> T) -> Option<T> {
        let slot = *self.slots.get(id)?;
        let entry = &mut self.entries[slot as usize];
        let exposure = &mut self.exposures[entry.order.account.index()];
        exposure.value -= value(entry.order.unit_value, entry.order.open);
        let outcome = change(entry);
        exposure.value += value(entry.order.unit_value, entry.order.open);
        if entry.order.open.is_zero() {
            exposure.orders -= 1;
            self.slots.remove(id);
            self.free.push(slot);
        }
        Some(outcome)
    }

    pub(super) fn remove(&mut self, id: OrderId) -> Option<Entry> {
        self.update(id, |entry| {
            let before = *entry;
            entry.order.open = Qty::ZERO;
            before
        })
    }

    fn expire_at(&mut self, time: Time, id: OrderId) {
        if self.expiries.len() == self.expiries.capacity() {
            let mut live = std::mem::take(&mut self.expiries).into_vec();
            live.retain(|Reverse((time, id))| {
                self.get(*id).is_some_and(|entry| entry.order.expires == Some(*time))
            });
            live.sort_unstable();
            live.dedup();
            live.reserve(live.len());
            self.expiries = live.into();
        }
        self.expiries.push(Reverse((time, id)));
    }

    /// An order whose time has run out. It is not given again, unless it is replaced.
    #[inline]
    pub(super) fn next_expired(&mut self, now: Time) -> Option<(SymbolId, OrderId)> {
        loop {
            let Reverse((time, id)) = *self.expiries.peek().filter(|next| next.0.0 <= now)?;
            self.expiries.pop();
            if let Some(entry) = self.get(id).filter(|entry| entry.order.expires == Some(time)) {
                return Some((entry.order.symbol, id));
            }
        }
    }
}
