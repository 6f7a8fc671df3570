//! The setter and the wheel of Rule 72, one lot at a time.

use buttonwood_core::{Order, OrderId, Participant, Price, Side};

use super::Report;
use super::book::{Book, LOT};

/// What an order got in one pass over a price: its id, its shares, and how many of them by priority.
type Allocation = (OrderId, u32, u32);

impl Book {
    /// Rule 72(a)(ii): looks for a setter at each price that has just become the best.
    pub(super) fn find_setters(&mut self) {
        for (index, side) in Side::BOTH.into_iter().enumerate() {
            let best = self.quote(side).map(|best| best.price);
            if let Some(price) = best.filter(|_| best != self.best[index]) {
                self.find_setter(side, price);
            }
            self.best[index] = best;
        }
    }

    /// Rule 72(a)(ii)(A) to (D): a round lot or more, beside less than a lot, where nobody has priority.
    pub(super) fn find_setter(&mut self, side: Side, price: Price) {
        let shown: u32 = self.at(side, price).map(|order| order.shown).sum();
        let is_taken = self.at(side, price).any(|order| order.priority > 0);
        let alone = self.at(side, price).find(|order| order.shown >= LOT && shown - order.shown < LOT);
        if let Some(id) = alone.filter(|_| self.parity && !is_taken).map(|order| order.terms.id) {
            self.resting(id).priority = self.resting(id).shown;
        }
    }

    pub(super) fn allocate_on_parity(&mut self, order: &mut Order, price: Price, is_best: bool) {
        for shown in [true, false] {
            let mut allocations = Vec::new();
            if shown && is_best {
                self.give_the_setter_its_share(order, price, &mut allocations);
            }
            while !order.qty.is_zero() && self.turn_the_wheel(order, price, shown, &mut allocations) {}
            for (maker, qty, priority) in allocations {
                self.reports.push(Report::Trade { maker, taker: order.id, qty, price, priority, shown });
            }
        }
        self.drop_the_dead();
    }

    /// Rule 72(c)(iii): 15% of what trades at the price, rounded up to lots.
    fn give_the_setter_its_share(
        &mut self,
        order: &mut Order,
        price: Price,
        allocations: &mut Vec<Allocation>,
    ) {
        let side = order.side.opposite();
        let Some(setter) = self.at(side, price).find(|resting| resting.priority > 0).copied() else { return };
        let volume = order.qty.0.min(self.at(side, price).map(|resting| resting.terms.qty.0).sum());
        let share = ((volume * 15).div_ceil(100 * LOT) * LOT).min(setter.priority).min(volume);
        if share > 0 {
            self.fill(order, setter.terms.id, share, true);
            allocations.push((setter.terms.id, share, share));
        }
    }

    /// Rule 72(c)(viii): gives a lot to the next participant that has shares. False where none has.
    fn turn_the_wheel(
        &mut self,
        order: &mut Order,
        price: Price,
        shown: bool,
        allocations: &mut Vec<Allocation>,
    ) -> bool {
        let side = order.side.opposite();
        let next_order = |book: &Book, who: Participant| {
            book.at(side, price)
                .find(|resting| resting.terms.participant == who && resting.shares(shown) > 0)
                .copied()
        };
        let mut wheel = self.wheels.get(&(side, price)).cloned().unwrap_or_default();
        let Some(turn) = wheel.iter().position(|who| next_order(self, *who).is_some()) else { return false };
        wheel.rotate_left(turn);
        let mut due = LOT;
        // Rule 72(c)(ii): a participant's own orders go by time.
        while let Some(resting) = next_order(self, wheel[0]).filter(|_| due > 0 && !order.qty.is_zero()) {
            let (id, qty) = (resting.terms.id, due.min(order.qty.0).min(resting.shares(shown)));
            due -= qty;
            self.fill(order, id, qty, shown);
            match allocations.iter_mut().find(|allocation| allocation.0 == id) {
                Some(allocation) => allocation.1 += qty,
                None => allocations.push((id, qty, 0)),
            }
        }
        // Rule 72(c)(viii)(B) and (C): an odd lot moves the wheel only if it leaves the participant nothing.
        if due == 0 || next_order(self, wheel[0]).is_none() {
            wheel.rotate_left(1);
        }
        self.wheels.insert((side, price), wheel);
        true
    }
}
