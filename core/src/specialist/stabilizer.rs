//! The default algorithm.

use super::{Arrival, Messages, Reaction, Specialist, View};
use crate::{Condition, Order, Price, Qty, Side};

/// Keeps a bid and an offer near the last sale, and completes orders that would otherwise move the price.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stabilizer {
    /// The shares that it quotes on each side, and the most that it gives one order.
    pub size: Qty,
    /// How far from the last sale it quotes.
    pub distance: Price,
    /// The position, long or short, that it does not add to.
    pub max_position: u32,
}

impl Default for Stabilizer {
    fn default() -> Self {
        Stabilizer { size: Qty(500), distance: Price::cents(3), max_position: 20_000 }
    }
}

impl Stabilizer {
    fn has_room(&self, view: &View, side: Side) -> bool {
        let position = if side == Side::Buy { view.position() } else { view.position().saturating_neg() };
        position < self.max_position.into()
    }

    /// Where it would stand on `side`: back from the last sale, and never locking a market.
    fn target(&self, view: &View, side: Side) -> Option<Price> {
        let contra = side.opposite();
        let quoted = [view.quote().side(contra), view.away(contra)].into_iter().flatten();
        let start = contra.advance(view.last_sale()?, self.distance);
        let price = quoted.fold(start, |price, lot| side.tighter(price, contra.improve(lot.price)));
        self.has_room(view, side).then_some(price)
    }
}

impl Specialist for Stabilizer {
    fn react(&mut self, view: &View, order: &Arrival) -> Option<Reaction> {
        let side = order.side.opposite();
        let quoted = view.quote().side(side).filter(|_| self.has_room(view, side))?;
        let reaches = |price| order.limit.is_none_or(|limit| order.side.accepts(limit, price));
        if view.away(side).is_some_and(|away| side.betters(away.price, quoted.price) && reaches(away.price)) {
            return (order.qty <= self.size).then_some(Reaction::MatchAway(order.qty));
        }
        let residual = order.qty - order.qty.capped(quoted.qty);
        (reaches(quoted.price) && !residual.is_zero() && residual <= self.size)
            .then_some(Reaction::AddVolume(residual))
    }

    fn quote(&mut self, view: &View, messages: &mut Messages) {
        if !matches!(view.quote().condition, Condition::Normal | Condition::PilotLimits) {
            return;
        }
        let targets = Side::BOTH.map(|side| self.target(view, side));
        let is_wanted = |order: &Order| order.limit == targets[order.side as usize];
        for (side, target) in Side::BOTH.into_iter().zip(targets) {
            let is_there = view.orders().any(|order| order.side == side && is_wanted(&order));
            if let Some(price) = target.filter(|_| !is_there) {
                messages.place(side, self.size, price, None);
            }
        }
        view.orders().filter(|order| !is_wanted(order)).for_each(|order| messages.withdraw(order.id));
    }
}
