//! The table of displayed orders, which can be copied for a snapshot without stopping the feed.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;

use buttonwood_core::{OrderId, SymbolId};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::field::{Price4, Stock};
use crate::itch;

/// The table is split, so that neither growing a part nor copying one holds up the thread for long.
const PARTS: usize = 256;

/// One order as ITCH last described it. Displayed orders sort by age.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct DisplayedOrder {
    /// The sequence number of the message that added it.
    pub(super) since: u64,
    pub(super) order_ref: u64,
    pub(super) price: Price4,
    /// Zero for a live order that has been displayed before, but is not displayed now.
    pub(super) shares: u32,
    pub(super) symbol: SymbolId,
    pub(super) is_bid: bool,
    /// It differs from the table's own mark while the copy under way still needs this entry.
    #[serde(skip)]
    pub(super) mark: bool,
}

impl DisplayedOrder {
    #[inline]
    pub(super) fn add_message(&self, stock: Stock) -> itch::Add {
        let side = if self.is_bid { b'B' } else { b'S' };
        itch::Add { order_ref: self.order_ref, side, shares: self.shares, stock, price: self.price }
    }
}

/// Every live order that is or has been displayed.
///
/// A copy shows the table as it stood when the copy began. The copy takes one part at a time, and an entry
/// that changes before its part is reached is copied first.
pub(super) struct DisplayedOrders {
    parts: Box<[FxHashMap<OrderId, DisplayedOrder>; PARTS]>,
    copy: TableCopy,
    copied_parts: usize,
}

#[derive(Default)]
struct TableCopy {
    mark: bool,
    oldest_first: BinaryHeap<Reverse<DisplayedOrder>>,
}

impl TableCopy {
    /// Copies `order`, unless this copy has it already.
    #[inline(always)]
    fn include(&mut self, order: &mut DisplayedOrder) {
        if order.mark != self.mark {
            std::hint::cold_path();
            order.mark = self.mark;
            if order.shares > 0 {
                self.oldest_first.push(Reverse(*order));
            }
        }
    }
}

#[inline(always)]
fn part_of(order: OrderId) -> usize {
    order.0 as usize % PARTS
}

impl DisplayedOrders {
    /// Allocates and touches room for `orders`.
    pub(super) fn new(orders: usize) -> Self {
        let filler = DisplayedOrder {
            since: 0,
            order_ref: 0,
            price: Price4(0),
            shares: 0,
            symbol: SymbolId(0),
            is_bid: false,
            mark: false,
        };
        let parts = Box::new(std::array::from_fn(|_| {
            let mut part: FxHashMap<_, _> =
                (0..(orders / PARTS) as u64).map(|id| (OrderId(id), filler)).collect();
            part.clear();
            part
        }));
        Self { parts, copy: TableCopy::default(), copied_parts: PARTS }
    }

    /// The mark that a new entry must carry.
    #[inline(always)]
    pub(super) fn mark(&self) -> bool {
        self.copy.mark
    }

    /// Finds an order's place with one lookup, for the caller to read, change, fill or empty.
    #[inline(always)]
    pub(super) fn entry(&mut self, order: OrderId) -> Entry<'_, OrderId, DisplayedOrder> {
        self.parts[part_of(order)].entry(order).and_modify(|displayed| self.copy.include(displayed))
    }

    #[inline]
    pub(super) fn remove(&mut self, order: OrderId) -> Option<DisplayedOrder> {
        let mut displayed = self.parts[part_of(order)].remove(&order)?;
        self.copy.include(&mut displayed);
        Some(displayed)
    }

    /// Adds an order that is not in the table.
    #[inline]
    pub(super) fn insert(&mut self, order: OrderId, displayed: DisplayedOrder) {
        self.parts[part_of(order)].insert(order, DisplayedOrder { mark: self.copy.mark, ..displayed });
    }

    /// Gives every entry, oldest first.
    pub(super) fn sorted(&self) -> Vec<(DisplayedOrder, OrderId)> {
        let entries = self.parts.iter().flatten();
        let mut all: Vec<_> = entries
            .map(|(order, displayed)| (DisplayedOrder { mark: false, ..*displayed }, *order))
            .collect();
        all.sort_unstable();
        all
    }

    /// Begins a copy of the table and `extra`, in place of any copy under way. Gives its greatest length.
    pub(super) fn begin_copy(&mut self, extra: Option<DisplayedOrder>) -> usize {
        self.advance_copy(usize::MAX);
        let len = self.parts.iter().map(FxHashMap::len).sum::<usize>() + 1;
        self.copy = TableCopy { mark: !self.copy.mark, oldest_first: BinaryHeap::with_capacity(len) };
        self.copy.oldest_first.extend(extra.map(Reverse));
        self.copied_parts = 0;
        len
    }

    /// Copies whole parts until it has passed `entries`. Gives `false` if the copy was already complete.
    pub(super) fn advance_copy(&mut self, mut entries: usize) -> bool {
        let was_partial = self.copied_parts < PARTS;
        while let Some(part) = self.parts.get_mut(self.copied_parts).filter(|_| entries > 0) {
            part.values_mut().for_each(|displayed| self.copy.include(displayed));
            entries = entries.saturating_sub(part.len() + 1);
            self.copied_parts += 1;
        }
        was_partial
    }

    /// Takes the oldest entry out of a complete copy.
    pub(super) fn pop_copy(&mut self) -> Option<DisplayedOrder> {
        let oldest = self.copy.oldest_first.pop();
        if oldest.is_none() {
            self.copy.oldest_first.shrink_to_fit();
        }
        Some(oldest?.0)
    }
}
