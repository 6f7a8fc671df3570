//! The orders that a file has added and not yet ended.

use std::collections::hash_map::Entry;

use buttonwood_core::{Flags, Order, OrderId, Owner, Price, Qty, Side, SymbolId, TimeInForce};
use rustc_hash::FxHashMap;

use super::message::Key;
use super::step::Request;

/// An order as the file has it.
#[derive(Clone, Copy)]
pub(super) struct LiveOrder {
    pub(super) id: OrderId,
    pub(super) symbol: SymbolId,
    pub(super) side: Side,
    pub(super) price: Price,
    pub(super) open: Qty,
    filled: Qty,
}

/// Gives the file's orders their ids, and keeps the file's own count of their open shares.
pub(super) struct LiveOrders {
    by_key: FxHashMap<Key, LiveOrder>,
    /// The key and full terms of each order, where the file records no executions. Such an order lives
    /// until the caller reports that it has no open shares.
    by_id: Option<FxHashMap<OrderId, (Key, Order)>>,
    last_id: u64,
}

impl LiveOrders {
    pub(super) fn new(records_executions: bool) -> Self {
        Self {
            by_key: FxHashMap::default(),
            by_id: (!records_executions).then(FxHashMap::default),
            last_id: 0,
        }
    }

    #[inline]
    pub(super) fn next_id(&mut self) -> OrderId {
        self.last_id += 1;
        OrderId(self.last_id)
    }

    pub(super) fn last_id(&self) -> OrderId {
        OrderId(self.last_id)
    }

    pub(super) fn get(&self, key: Key) -> Option<LiveOrder> {
        self.by_key.get(&key).copied()
    }

    #[inline(always)]
    pub(super) fn insert(
        &mut self,
        key: Key,
        symbol: SymbolId,
        order: &Order,
        filled: Qty,
    ) -> Result<(), &'static str> {
        let price = order.limit.unwrap_or_default();
        let live = LiveOrder { id: order.id, symbol, side: order.side, price, open: order.qty, filled };
        if self.by_key.insert(key, live).is_some() {
            return Err("the order's id is that of an order that is still live");
        }
        if let Some(by_id) = &mut self.by_id {
            by_id.insert(order.id, (key, *order));
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn remove(&mut self, key: Key) -> Option<LiveOrder> {
        let live = self.by_key.remove(&key)?;
        if let Some(by_id) = &mut self.by_id {
            by_id.remove(&live.id);
        }
        Some(live)
    }

    /// Removes the orders of one symbol, or of all, and gives them oldest first.
    pub(super) fn remove_all(&mut self, symbol: Option<SymbolId>) -> Vec<LiveOrder> {
        let removed = self.by_key.extract_if(|_, live| symbol.is_none_or(|symbol| live.symbol == symbol));
        let mut removed: Vec<_> = removed.map(|(_, live)| live).collect();
        removed.sort_unstable_by_key(|live| live.id);
        if let Some(by_id) = &mut self.by_id {
            removed.iter().for_each(|live| _ = by_id.remove(&live.id));
        }
        removed
    }

    /// Takes `shares` off an order, `filled` of them by trading, and gives the order as that leaves it.
    #[inline]
    pub(super) fn reduce(
        &mut self,
        key: Key,
        shares: Qty,
        filled: Qty,
    ) -> Result<Option<LiveOrder>, &'static str> {
        if shares.is_zero() {
            return Err("the message is for no shares");
        }
        let Entry::Occupied(mut entry) = self.by_key.entry(key) else { return Ok(None) };
        let live = entry.get_mut();
        live.open -= shares.min(live.open);
        live.filled = Qty(live.filled.0.saturating_add(filled.0));
        let live = *live;
        if live.open.is_zero() {
            entry.remove();
            self.by_id.iter_mut().for_each(|by_id| _ = by_id.remove(&live.id));
        }
        Ok(Some(live))
    }

    /// Gives the request for the IOC order that stands for an execution of `maker`.
    #[inline]
    pub(super) fn execution(&mut self, maker: &LiveOrder, qty: Qty) -> Request {
        let mut taker = Order::limit(self.next_id(), maker.side.opposite(), qty, maker.price);
        taker.time_in_force = TimeInForce::Ioc;
        // The recorded order did trade at once, and nothing says that two executions had the same sender.
        taker.flags = Flags::NX;
        taker.owner = Owner(taker.id.0 as u32);
        Request::Execute { taker, maker: maker.id }
    }

    #[inline]
    pub(super) fn replace(
        &mut self,
        [key, new_key]: [Key; 2],
        side: Option<Side>,
        qty: Option<Qty>,
        price: Option<Price>,
    ) -> Result<Option<(SymbolId, Request)>, &'static str> {
        let Some(old) = self.by_key.remove(&key) else { return Ok(None) };
        if side.is_some_and(|side| side != old.side) {
            return Err("a replace cannot change an order's side; cancel it and add another");
        }
        let terms = self.by_id.as_mut().and_then(|by_id| by_id.remove(&old.id));
        let mut with = terms.map_or(Order::limit(old.id, old.side, old.open, old.price), |(_, terms)| terms);
        with.id = self.next_id();
        with.qty = qty.unwrap_or(old.open);
        with.limit = price.or(with.limit);
        self.insert(new_key, old.symbol, &with, old.filled)?;
        Ok(Some((old.symbol, Request::Replace { order: old.id, with, filled: old.filled })))
    }

    /// Records the exchange's count of an order's open shares, where the file records no executions.
    #[inline]
    pub(super) fn set_open(&mut self, order: OrderId, open: Qty) {
        let Some(&(key, _)) = self.by_id.as_ref().and_then(|by_id| by_id.get(&order)) else { return };
        if open.is_zero() {
            self.remove(key);
        } else if let Some(live) = self.by_key.get_mut(&key) {
            live.filled = Qty(live.filled.0.saturating_add(live.open.0.saturating_sub(open.0)));
            live.open = open.min(live.open);
        }
    }
}
