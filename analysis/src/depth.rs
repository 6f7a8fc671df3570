//! The shares at each price of a book, with the orders behind them in time priority.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, VecDeque};

use buttonwood_core::{Lot, OrderId, Price, Qty, Side};

/// One order's place in the queue at a price.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Queued {
    /// The order's time priority. A lower number is earlier.
    pub(crate) sequence: u64,
    pub(crate) order: OrderId,
    pub(crate) qty: Qty,
}

#[derive(Debug, Default)]
struct Level {
    shares: u64,
    /// Sorted by sequence. An order that has left stays, with no shares, until the queue is compacted.
    queue: VecDeque<Queued>,
    /// The number of entries of `queue` that have shares.
    orders: usize,
}

impl Level {
    fn set(&mut self, new: Queued) {
        let old = if self.queue.back().is_none_or(|last| last.sequence < new.sequence) {
            self.queue.push_back(new);
            Qty::ZERO
        } else {
            match self.queue.binary_search_by_key(&new.sequence, |queued| queued.sequence) {
                Ok(place) => std::mem::replace(&mut self.queue[place], new).qty,
                Err(place) => {
                    self.queue.insert(place, new);
                    Qty::ZERO
                }
            }
        };
        self.shares = self.shares + u64::from(new.qty) - u64::from(old);
        self.orders = self.orders + usize::from(!new.qty.is_zero()) - usize::from(!old.is_zero());
        while self.queue.pop_front_if(|first| first.qty.is_zero()).is_some() {}
        if self.queue.len() > 2 * self.orders + 8 {
            self.queue.retain(|queued| !queued.qty.is_zero());
        }
        debug_assert_eq!(self.shares == 0, self.queue.is_empty());
    }
}

/// The displayed shares at each price, on both sides of one symbol's book.
#[derive(Debug, Default)]
pub struct Depth {
    /// Each side's levels by [`rank`], so that the best price comes first.
    sides: [BTreeMap<u32, Level>; 2],
    /// Emptied levels, whose memory the next new price uses.
    pool: Vec<Level>,
    /// The best price on each side that has changed since [`Depth::take_changes`] was last called.
    changed: [Option<Price>; 2],
}

/// Maps a price to a key that is lower for a better price. It is its own inverse.
fn rank(side: Side, price: u32) -> u32 {
    if side == Side::Buy { !price } else { price }
}

impl Depth {
    /// The prices of one side with their shares, best first.
    pub fn levels(&self, side: Side) -> impl Iterator<Item = Lot> + '_ {
        let levels = self.sides[side as usize].iter();
        levels.map(move |(key, level)| Lot { qty: level.shares, price: Price(rank(side, *key)) })
    }

    /// The best price on `side` that has at least `least` shares.
    pub fn best(&self, side: Side, least: Qty) -> Option<Price> {
        self.levels(side).find(|lot| lot.qty >= least.into()).map(|lot| lot.price)
    }

    /// The orders at a price, earliest first.
    pub(crate) fn queue(&self, side: Side, price: Price) -> impl Iterator<Item = Queued> + '_ {
        let level = self.sides[side as usize].get(&rank(side, price.0));
        level.into_iter().flat_map(|level| &level.queue).copied().filter(|queued| !queued.qty.is_zero())
    }

    /// The best bid and the best offer at which shares have changed since the last call.
    pub(crate) fn take_changes(&mut self) -> [Option<Price>; 2] {
        std::mem::take(&mut self.changed)
    }

    /// Sets the shares that an order has at a price. Zero shares remove the order.
    pub(crate) fn set(&mut self, side: Side, price: Price, queued: Queued) {
        let changed = &mut self.changed[side as usize];
        *changed = Some(changed.filter(|other| side.betters(*other, price)).unwrap_or(price));
        let mut entry = match self.sides[side as usize].entry(rank(side, price.0)) {
            Entry::Occupied(entry) => entry,
            Entry::Vacant(entry) => entry.insert_entry(self.pool.pop().unwrap_or_default()),
        };
        entry.get_mut().set(queued);
        if entry.get().shares == 0 {
            self.pool.push(entry.remove());
        }
    }
}
