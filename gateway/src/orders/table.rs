//! The table of open orders, with each account's totals and the times at which orders expire.

use std::hash::BuildHasher;

use buttonwood_core::{Order, OrderId, Qty, Side, SymbolId, Time};
use foldhash::HashMap;
use foldhash::fast::RandomState;
use serde::{Deserialize, Serialize};

use super::expiries::Expiries;
use super::order::{ClientData, Exposure, OpenOrder, Slot, value};
use crate::accounts::{AccountId, PerAccount, Protocol};

use crate::tables::{Paged, SlotIndex};

/// The key of a free slot. No account has this number.
const FREE: (AccountId, SymbolId) = (AccountId(u16::MAX), SymbolId::ALL);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct OrderEntry {
    pub(super) order: OpenOrder,
    #[serde(rename = "label", with = "serde_bytes")]
    pub(super) client_data: ClientData,
}

pub(super) struct OrderTable {
    entries: Paged<OrderEntry>,
    /// The account and symbol of each slot. They are kept apart so that a mass cancel can search them quickly.
    keys: Paged<(AccountId, SymbolId)>,
    free: Paged<Slot>,
    by_id: SlotIndex,
    hasher: RandomState,
    /// The orders that were replaced after a fill, by their `first_fill_id`.
    replaced_after_fill: HashMap<u64, Slot>,
    pub(super) exposures: PerAccount<Exposure>,
    orders_by_symbol: Vec<u32>,
    orders_by_shard: Vec<u32>,
    expiries: Expiries,
}

impl OrderTable {
    pub(super) fn new(accounts: usize, shards: usize, reserved: usize) -> Self {
        let mut table = Self {
            entries: Paged::default(),
            keys: Paged::default(),
            free: Paged::default(),
            by_id: SlotIndex::with_capacity(reserved),
            hasher: RandomState::default(),
            replaced_after_fill: HashMap::with_capacity_and_hasher(reserved / 8, RandomState::default()),
            exposures: PerAccount::new(accounts),
            orders_by_symbol: vec![0; 1 << 16],
            orders_by_shard: vec![0; shards.max(1)],
            expiries: Expiries::default(),
        };
        let terms = Order::market(OrderId::NONE, Side::Buy, Qty::ZERO);
        let order = OpenOrder::new(terms, FREE.1, FREE.0, Protocol::Ouch);
        table.entries.reserve(reserved, OrderEntry { order, client_data: ClientData::default() });
        table.expiries.reserve(reserved);
        table.keys.reserve(reserved, FREE);
        table.free.reserve(reserved, Slot::MAX);
        table
    }

    /// Consecutive ids get consecutive hashes in runs of 256. Where each run starts is random, so that no
    /// client can make ids collide.
    #[inline]
    fn hash(&self, id: OrderId) -> u32 {
        self.hasher.hash_one(id.0 >> 8).wrapping_add(id.0) as u32
    }

    #[inline]
    pub(super) fn find(&self, id: OrderId) -> Option<Slot> {
        self.by_id.find(self.hash(id), |slot| self.entry(slot).order.terms.id == id)
    }

    /// Finds the live order that had the id `first_fill_id` at its first fill.
    pub(super) fn find_by_first_fill(&self, first_fill_id: u64) -> Option<Slot> {
        self.replaced_after_fill.get(&first_fill_id).copied().or_else(|| self.find(OrderId(first_fill_id)))
    }

    #[inline]
    pub(super) fn entry(&self, slot: Slot) -> &OrderEntry {
        &self.entries[slot as usize]
    }

    /// The caller may change neither the id nor the open shares: [`OrderTable::set_open`] changes those.
    #[inline]
    pub(super) fn entry_mut(&mut self, slot: Slot) -> &mut OrderEntry {
        &mut self.entries[slot as usize]
    }

    /// Returns the account and symbol of the order in `slot`, or `None` if the slot is free.
    #[inline]
    pub(super) fn key(&self, slot: Slot) -> Option<(AccountId, SymbolId)> {
        Some(self.keys[slot as usize]).filter(|key| *key != FREE)
    }

    /// Returns how many slots have ever been in use.
    pub(super) fn slots(&self) -> Slot {
        self.entries.len() as Slot
    }

    /// Counts the orders in one symbol, or in all for [`SymbolId::ALL`].
    pub(super) fn count(&self, symbol: SymbolId) -> usize {
        match symbol {
            SymbolId::ALL => self.entries.len() - self.free.len(),
            _ => self.orders_by_symbol[usize::from(symbol.0)] as usize,
        }
    }

    /// Returns the shard that holds `symbol`, and how many orders that shard has.
    #[inline]
    pub(super) fn shard_load(&self, symbol: SymbolId) -> (usize, u32) {
        let shards = self.orders_by_shard.len();
        let shard = if shards == 1 { 0 } else { usize::from(symbol.0) % shards };
        (shard, self.orders_by_shard[shard])
    }

    #[inline]
    fn add_to_counts(&mut self, account: AccountId, symbol: SymbolId, change: i32) {
        let shard = self.shard_load(symbol).0;
        let by_symbol = &mut self.orders_by_symbol[usize::from(symbol.0)];
        for count in [&mut self.exposures[account].orders, by_symbol, &mut self.orders_by_shard[shard]] {
            debug_assert!(change > 0 || *count > 0);
            *count = count.wrapping_add_signed(change);
        }
    }

    /// Adds an order and returns its slot.
    #[inline]
    pub(super) fn insert(&mut self, entry: OrderEntry) -> Slot {
        let order = &entry.order;
        let key = (order.account, order.symbol);
        let slot = match self.free.pop() {
            Some(slot) => {
                self.entries[slot as usize] = entry;
                self.keys[slot as usize] = key;
                slot
            }
            None => {
                self.entries.push(entry);
                self.keys.push(key);
                self.expiries.add_slot();
                self.slots() - 1
            }
        };
        self.add_to_counts(order.account, order.symbol, 1);
        self.exposures[order.account].value += value(order.unit_value, order.open);
        self.by_id.insert(self.hash(order.terms.id), slot);
        if order.was_replaced_after_fill() {
            self.replaced_after_fill.insert(order.first_fill_id, slot);
        }
        if let Some(time) = order.expires {
            self.expiries.insert(time, order.terms.id.0, slot);
        }
        slot
    }

    #[inline]
    pub(super) fn set_open(&mut self, slot: Slot, open: Qty) {
        let order = &mut self.entries[slot as usize].order;
        let exposure = &mut self.exposures[order.account];
        exposure.value = exposure.value - value(order.unit_value, order.open) + value(order.unit_value, open);
        order.open = open;
    }

    /// Frees a slot. The next insertion reuses it, so an order keeps its slot through a replace.
    #[inline]
    pub(super) fn remove(&mut self, slot: Slot) {
        let order = &self.entries[slot as usize].order;
        self.exposures[order.account].value -= value(order.unit_value, order.open);
        if order.expires.is_some() {
            self.expiries.remove(slot);
        }
        if order.was_replaced_after_fill() {
            self.replaced_after_fill.remove(&order.first_fill_id);
        }
        let (account, symbol) = std::mem::replace(&mut self.keys[slot as usize], FREE);
        self.add_to_counts(account, symbol, -1);
        self.by_id.remove(slot);
        self.free.push(slot);
    }

    /// Returns an order whose time has run out. It is not returned again unless it is replaced.
    #[inline]
    pub(super) fn next_expired(&mut self, now: Time) -> Option<(SymbolId, OrderId)> {
        let slot = self.expiries.pop_due(now)?;
        let order = &self.entry(slot).order;
        Some((order.symbol, order.terms.id))
    }
}
