//! One symbol's live orders, indexed by price and time.

use std::collections::{BTreeMap, BTreeSet};

use buttonwood_core::{Flags, Lot, OrderId, Price, Side};

use super::order::{LiveOrder, Standing};
use super::prices::{is_better, rank};
use super::rules::Rules;

/// The orders that stand at one price.
pub(super) struct Level {
    pub(super) price: Price,
    /// The shares that the public sees.
    pub(super) shown: u64,
    /// All shares, reserve included.
    pub(super) shares: u64,
    /// The shares of orders that belong in the quote and are not shown.
    pub(super) unpublished: u64,
    queue: BTreeSet<(u64, OrderId)>,
}

#[derive(Default)]
struct BookSide {
    levels: BTreeMap<u32, Level>,
    /// The unelected stops, the first to be elected first.
    stops: BTreeSet<(u32, OrderId)>,
    trailing_stops: BTreeSet<OrderId>,
    midpoints: BTreeSet<OrderId>,
}

#[derive(Default)]
pub(super) struct Book {
    /// Each order, with what it added to its level.
    orders: BTreeMap<OrderId, (LiveOrder, Option<Standing>)>,
    sides: [BookSide; 2],
    last_sequence: u64,
}

impl Book {
    pub(super) fn get(&self, id: OrderId) -> Option<&LiveOrder> {
        self.orders.get(&id).map(|(order, _)| order)
    }

    pub(super) fn orders(&self) -> impl Iterator<Item = &LiveOrder> {
        self.orders.values().map(|(order, _)| order)
    }

    /// A place in time behind every order so far.
    pub(super) fn next_sequence(&mut self) -> u64 {
        self.last_sequence += 1;
        self.last_sequence
    }

    /// Stores `order` in place of any with its id. An order with nothing open is dropped.
    pub(super) fn put(&mut self, rules: &Rules, order: LiveOrder) {
        let id = order.id();
        self.remove(id);
        if order.open == 0 {
            return;
        }
        let side = order.terms.side;
        let index = &mut self.sides[side as usize];
        let standing = order.standing(rules);
        if let Some(standing) = standing {
            let level = index.levels.entry(rank(side, standing.price)).or_insert_with(|| Level {
                price: standing.price,
                shown: 0,
                shares: 0,
                unpublished: 0,
                queue: BTreeSet::new(),
            });
            level.shown += standing.shown;
            level.shares += standing.shares;
            level.unpublished += if standing.is_unpublished { standing.shares } else { 0 };
            level.queue.insert((standing.sequence, id));
        }
        index.stops.extend(stop_key(&order));
        index.trailing_stops.extend((order.awaits_election && order.is(Flags::TRAILING)).then_some(id));
        index.midpoints.extend(order.is(Flags::MIDPOINT).then_some(id));
        self.orders.insert(id, (order, standing));
    }

    pub(super) fn remove(&mut self, id: OrderId) -> Option<LiveOrder> {
        let (order, standing) = self.orders.remove(&id)?;
        let side = order.terms.side;
        let index = &mut self.sides[side as usize];
        if let Some(standing) = standing {
            let key = rank(side, standing.price);
            let level = index.levels.get_mut(&key).expect("a standing order has a level");
            level.shown -= standing.shown;
            level.shares -= standing.shares;
            level.unpublished -= if standing.is_unpublished { standing.shares } else { 0 };
            level.queue.remove(&(standing.sequence, id));
            if level.queue.is_empty() {
                assert_eq!(level.shares, 0, "a level's shares are those of its orders");
                index.levels.remove(&key);
            }
        }
        if let Some(key) = stop_key(&order) {
            index.stops.remove(&key);
        }
        index.trailing_stops.remove(&id);
        index.midpoints.remove(&id);
        Some(order)
    }

    /// Works out again where each order stands, after a change of rulebook.
    pub(super) fn reindex(&mut self, rules: &Rules) {
        let orders: Vec<_> = self.orders().copied().collect();
        orders.into_iter().for_each(|order| self.put(rules, order));
    }

    /// The levels of `side`, best first.
    pub(super) fn levels(&self, side: Side) -> impl Iterator<Item = &Level> {
        self.sides[side as usize].levels.values()
    }

    pub(super) fn level(&self, side: Side, price: Price) -> Option<&Level> {
        self.sides[side as usize].levels.get(&rank(side, price))
    }

    /// The orders of a level, earliest first.
    pub(super) fn queue<'a>(&'a self, level: &'a Level) -> impl Iterator<Item = &'a LiveOrder> {
        level.queue.iter().filter_map(|(_, id)| self.get(*id))
    }

    /// The orders that stand at `price`, earliest first.
    pub(super) fn orders_at(&self, side: Side, price: Price) -> impl Iterator<Item = &LiveOrder> {
        self.level(side, price).into_iter().flat_map(|level| self.queue(level))
    }

    /// The orders that stand at a better price than `price`, best first.
    pub(super) fn orders_better_than(&self, side: Side, price: Price) -> impl Iterator<Item = &LiveOrder> {
        let levels = self.levels(side).take_while(move |level| is_better(side, level.price, price));
        levels.flat_map(|level| self.queue(level))
    }

    /// The best bid or offer that the shown orders make. Rule 72(a)(i) of 2015: displayed odd lots count where
    /// they make a round lot together with the other interest at their price.
    pub(super) fn best(&self, rules: &Rules, side: Side) -> Option<Lot> {
        let least = if rules.quote_round_lots { rules.round_lot } else { 1 };
        let is_quoted = |level: &&Level| level.shown > 0 && level.shares - level.unpublished >= least;
        self.levels(side).find(is_quoted).map(|level| Lot { qty: level.shown, price: level.price })
    }

    /// The unelected stops of `side` whose stop price `price` reaches.
    pub(super) fn stops_reached(&self, side: Side, price: Price) -> impl Iterator<Item = OrderId> {
        let last = (rank(side.opposite(), price), OrderId(u64::MAX));
        self.sides[side as usize].stops.range(..=last).map(|(_, id)| *id)
    }

    /// Moves every trailing stop after a sale.
    pub(super) fn trail(&mut self, rules: &Rules, sale: Price) {
        let ids = self.sides.iter().flat_map(|side| &side.trailing_stops);
        let orders: Vec<_> = ids.filter_map(|id| self.get(*id).copied()).collect();
        for mut order in orders {
            order.trail(sale);
            self.put(rules, order);
        }
    }

    pub(super) fn midpoint_orders(&self, side: Side) -> impl Iterator<Item = &LiveOrder> {
        self.sides[side as usize].midpoints.iter().filter_map(|id| self.get(*id))
    }
}

fn stop_key(order: &LiveOrder) -> Option<(u32, OrderId)> {
    let stop = order.stop_price.filter(|_| order.awaits_election)?;
    Some((rank(order.terms.side.opposite(), stop), order.id()))
}
