//! What the public sees of each order, and a way to copy it all without stopping the feed.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use buttonwood_core::{OrderId, SymbolId};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::field::Price4;

/// The table is split, so that neither growing a part nor copying one holds the thread for long.
const PARTS: usize = 256;

/// One order as ITCH last described it. Showings sort by age.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Showing {
    /// The number of the message that added it.
    pub(crate) since: u64,
    pub(crate) order_ref: u64,
    pub(crate) price: Price4,
    /// Zero for an order that is live and has been public, but is not now.
    pub(crate) shares: u32,
    pub(crate) symbol: SymbolId,
    pub(crate) is_bid: bool,
    /// Equal to the table's own unless the copy under way still needs this entry.
    #[serde(skip)]
    pub(crate) mark: bool,
}

/// Every live order that is or has been public.
///
/// A copy shows the table as it stood when the copy began. It walks one part at a time, and an entry that
/// changes before the walk reaches it is copied first.
pub(crate) struct Showings {
    parts: Box<[FxHashMap<OrderId, Showing>; PARTS]>,
    mark: bool,
    /// How many parts the copy has walked.
    walked: usize,
    copy: BinaryHeap<Reverse<Showing>>,
}

#[inline(always)]
fn part_of(order: OrderId) -> usize {
    order.0 as usize % PARTS
}

#[inline(always)]
fn preserve(showing: &mut Showing, mark: bool, copy: &mut BinaryHeap<Reverse<Showing>>) {
    if showing.mark != mark {
        showing.mark = mark;
        if showing.shares > 0 {
            copy.push(Reverse(*showing));
        }
    }
}

impl Showings {
    /// Takes and touches room for `orders`.
    pub(crate) fn new(orders: usize) -> Self {
        let filler = Showing {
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
        Self { parts, mark: false, walked: PARTS, copy: BinaryHeap::new() }
    }

    #[inline]
    pub(crate) fn get_mut(&mut self, order: OrderId) -> Option<&mut Showing> {
        let showing = self.parts[part_of(order)].get_mut(&order)?;
        preserve(showing, self.mark, &mut self.copy);
        Some(showing)
    }

    #[inline]
    pub(crate) fn remove(&mut self, order: OrderId) -> Option<Showing> {
        let mut showing = self.parts[part_of(order)].remove(&order)?;
        preserve(&mut showing, self.mark, &mut self.copy);
        Some(showing)
    }

    /// Adds an order that is not in the table.
    #[inline]
    pub(crate) fn insert(&mut self, order: OrderId, showing: Showing) {
        self.parts[part_of(order)].insert(order, Showing { mark: self.mark, ..showing });
    }

    /// Every entry, oldest first.
    pub(crate) fn sorted(&self) -> Vec<(Showing, OrderId)> {
        let entries = self.parts.iter().flatten();
        let mut all: Vec<_> =
            entries.map(|(order, showing)| (Showing { mark: false, ..*showing }, *order)).collect();
        all.sort_unstable();
        all
    }

    /// Begins a copy of the table and `extra`, in place of any that is under way. Gives its greatest length.
    pub(crate) fn begin_copy(&mut self, extra: Option<Showing>) -> usize {
        self.walk(usize::MAX);
        let len = self.parts.iter().map(FxHashMap::len).sum::<usize>() + 1;
        (self.mark, self.walked, self.copy) = (!self.mark, 0, BinaryHeap::with_capacity(len));
        self.copy.extend(extra.map(Reverse));
        len
    }

    /// Copies whole parts until it has passed `entries`. Gives `false` if the copy was already whole.
    pub(crate) fn walk(&mut self, mut entries: usize) -> bool {
        let was_partial = self.walked < PARTS;
        while let Some(part) = self.parts.get_mut(self.walked).filter(|_| entries > 0) {
            part.values_mut().for_each(|showing| preserve(showing, self.mark, &mut self.copy));
            entries = entries.saturating_sub(part.len() + 1);
            self.walked += 1;
        }
        was_partial
    }

    /// Takes the oldest entry out of a whole copy.
    pub(crate) fn pop_copy(&mut self) -> Option<Showing> {
        let oldest = self.copy.pop();
        if oldest.is_none() {
            self.copy.shrink_to_fit();
        }
        Some(oldest?.0)
    }
}
