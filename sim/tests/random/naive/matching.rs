//! An incoming order's way through the naive book.

use buttonwood_core::{
    CancelReason, Flags, Order, OrderId, Participant, Price, Qty, SelfTrade, Side, TimeInForce,
};

use super::Report;
use super::book::{Book, Resting};

impl Book {
    pub(super) fn execute(&mut self, mut order: Order) {
        let (side, contra) = (order.side, order.side.opposite());
        let collar = self.collar(side);
        let mut prices = self.prices(contra);
        prices.retain(|price| order.limit.is_none_or(|limit| side.accepts(limit, *price)));
        let is_marketable = !prices.is_empty();
        prices.retain(|price| collar.is_none_or(|collar| side.accepts(collar, *price)));
        if let Some(reason) = self.reason_not_to_trade(&order, &prices) {
            return self.cancel_incoming(&mut order, u32::MAX, reason);
        }
        let best = self.quote(contra).map(|best| best.price);
        for price in prices {
            self.trade_at(&mut order, price, Some(price) == best);
        }
        self.refill();
        let is_collared =
            collar.is_some_and(|collar| order.limit.is_none_or(|limit| side.accepts(limit, collar)));
        match (order.time_in_force, order.limit) {
            _ if order.qty.is_zero() => {}
            _ if is_marketable && is_collared => {
                self.cancel_incoming(&mut order, u32::MAX, CancelReason::Collar)
            }
            (TimeInForce::Ioc | TimeInForce::Fok, _) => {
                self.cancel_incoming(&mut order, u32::MAX, CancelReason::Immediate);
            }
            (_, None) => self.cancel_incoming(&mut order, u32::MAX, CancelReason::NoLiquidity),
            (_, Some(limit)) => self.rest(order, limit),
        }
        self.find_setters();
    }

    /// Rule 1000(c)(i).
    fn collar(&self, side: Side) -> Option<Price> {
        let best = u64::from(self.quote(side.opposite()).filter(|_| self.parity)?.price.0);
        let percent = match best {
            ..=250_000 => 10,
            250_001..=500_000 => 5,
            _ => 3,
        };
        let room = best * percent / 100;
        let exact = if side == Side::Buy { best + room } else { best - room };
        let collar = Price(exact.min(Price::MAX.0.into()) as u32);
        Some(match side {
            _ if collar.is_valid() => collar,
            Side::Buy => collar.tick_down(),
            Side::Sell => collar.tick_up(),
        })
    }

    fn reason_not_to_trade(&self, order: &Order, prices: &[Price]) -> Option<CancelReason> {
        let met: Vec<_> = prices.iter().flat_map(|price| self.at(order.side.opposite(), *price)).collect();
        let available = self.available(order, &met);
        if order.flags.contains(Flags::POST_ONLY) && !met.is_empty() {
            Some(CancelReason::PostOnly)
        } else if self.meets_only_the_dmm(order, prices) {
            Some(CancelReason::DmmSelfTrade)
        } else if order.time_in_force == TimeInForce::Fok && available < order.qty.0 {
            Some(CancelReason::Immediate)
        } else {
            None
        }
    }

    /// Rule 104(b)(ii): whether the prices that a DMM's order needs to fill hold nothing but the DMM's interest.
    fn meets_only_the_dmm(&self, order: &Order, prices: &[Price]) -> bool {
        let mut needed = Vec::new();
        for price in prices {
            if needed.iter().map(|resting: &&Resting| resting.terms.qty.0).sum::<u32>() < order.qty.0 {
                needed.extend(self.at(order.side.opposite(), *price));
            }
        }
        !needed.is_empty() && needed.iter().all(|resting| self.both_are_the_dmm(order, resting))
    }

    /// The shares that `order` can trade before self-trade prevention takes any of its own.
    fn available(&self, order: &Order, met: &[&Resting]) -> u32 {
        let stops_it = |resting| {
            self.conflict(order, resting).is_some_and(|(choice, _)| choice != SelfTrade::CancelResting)
        };
        let end = met.iter().position(|resting| stops_it(resting));
        let others =
            met[..end.unwrap_or(met.len())].iter().filter(|resting| self.conflict(order, resting).is_none());
        let shares = |resting: &&Resting| match end.is_some_and(|end| met[end].price == resting.price) {
            true if self.parity => 0,
            true => resting.shown,
            false => resting.terms.qty.0,
        };
        others.map(shares).sum()
    }

    fn both_are_the_dmm(&self, order: &Order, resting: &Resting) -> bool {
        self.parity && [order.participant, resting.terms.participant] == [Participant::Dmm; 2]
    }

    /// What happens in place of a trade between these two, and why.
    fn conflict(&self, order: &Order, resting: &Resting) -> Option<(SelfTrade, CancelReason)> {
        if self.both_are_the_dmm(order, resting) {
            return Some((SelfTrade::CancelResting, CancelReason::DmmSelfTrade));
        }
        let is_own = order.owner == resting.terms.owner && order.self_trade != SelfTrade::Allow;
        is_own.then_some((order.self_trade, CancelReason::SelfTrade))
    }

    /// Settles a conflict with `resting`, if there is one.
    fn prevents(&mut self, order: &mut Order, resting: &Resting) -> bool {
        let Some((choice, reason)) = self.conflict(order, resting) else { return false };
        let smaller = order.qty.min(resting.terms.qty).0;
        let (off_resting, off_incoming) = match choice {
            SelfTrade::CancelIncoming => (0, order.qty.0),
            SelfTrade::CancelResting => (resting.terms.qty.0, 0),
            SelfTrade::CancelBoth => (resting.terms.qty.0, order.qty.0),
            _ => (smaller, smaller),
        };
        if off_resting > 0 {
            self.cancel(resting.terms.id, off_resting, reason);
        }
        self.cancel_incoming(order, off_incoming, reason);
        true
    }

    fn cancel_incoming(&mut self, order: &mut Order, most: u32, reason: CancelReason) {
        let qty = most.min(order.qty.0);
        order.qty -= Qty(qty);
        if qty > 0 {
            self.reports.push(Report::Cancelled { order: order.id, qty, open: order.qty.0, reason });
        }
    }

    /// Rule 72(c)(i): displayed shares, then the rest, in one print.
    fn trade_at(&mut self, order: &mut Order, price: Price, is_best: bool) {
        let (contra, first_report) = (order.side.opposite(), self.reports.len());
        if self.parity {
            // A wheel has no queue to stop in, so conflicts are settled before it turns.
            for resting in self.in_wheel_order(contra, price) {
                let _ = !order.qty.is_zero() && self.prevents(order, &resting);
            }
            self.allocate_on_parity(order, price, is_best);
        } else {
            self.allocate_by_time(order, price, true);
            self.allocate_by_time(order, price, false);
        }
        let traded =
            |report: &Report| if let Report::Trade { qty, .. } = report { u64::from(*qty) } else { 0 };
        let qty = self.reports[first_report..].iter().map(traded).sum();
        if qty > 0 {
            self.reports.push(Report::Print { qty, price });
            self.elect(price);
        }
    }

    /// The book's orders, then the others' from whoever is next.
    fn in_wheel_order(&self, side: Side, price: Price) -> Vec<Resting> {
        let mut orders: Vec<_> = self.at(side, price).copied().collect();
        let turn = |who| self.wheels[&(side, price)].iter().position(|seated| *seated == who);
        orders.sort_by_key(|order| {
            turn(order.terms.participant).filter(|_| order.terms.participant != Participant::Book)
        });
        orders
    }

    fn allocate_by_time(&mut self, order: &mut Order, price: Price, shown: bool) {
        for resting in self.at(order.side.opposite(), price).copied().collect::<Vec<_>>() {
            let qty = order.qty.0.min(resting.shares(shown));
            if qty > 0 && !self.prevents(order, &resting) {
                self.fill(order, resting.terms.id, qty, shown);
                let (maker, taker) = (resting.terms.id, order.id);
                self.reports.push(Report::Trade { maker, taker, qty, price, priority: 0, shown });
                self.drop_the_dead();
            }
        }
    }

    pub(super) fn fill(&mut self, order: &mut Order, maker: OrderId, qty: u32, shown: bool) {
        order.qty -= Qty(qty);
        let resting = self.resting(maker);
        resting.terms.qty -= Qty(qty);
        if shown {
            resting.shown -= qty;
            // Rule 72(c)(vii): the shares that have priority are used first.
            resting.priority = resting.priority.saturating_sub(qty);
        }
    }

    fn elect(&mut self, price: Price) {
        for mut stop in self.stops.extract_if(.., |stop| stop.side.accepts(price, stop.stop.unwrap())) {
            self.reports.push(Report::Elected { order: stop.id });
            stop.stop = None;
            self.elected.push_back(stop);
        }
    }

    /// Reserve refills once the incoming order is done: in place in 2015, at the back under price-time.
    fn refill(&mut self) {
        let is_spent = |order: &&Resting| order.shown == 0 && order.terms.display > Some(Qty::ZERO);
        for mut spent in self.orders.iter().filter(is_spent).copied().collect::<Vec<_>>() {
            let (id, side) = (spent.terms.id, spent.terms.side);
            spent.shown = spent.terms.display.unwrap().min(spent.terms.qty).0;
            if self.parity {
                *self.resting(id) = spent;
                // Rule 72(a)(ii)(F).
                if self.at(side, spent.price).count() == 1 {
                    self.find_setter(side, spent.price);
                }
            } else {
                self.orders.retain(|order| order.terms.id != id);
                self.orders.push(spent);
            }
        }
    }
}

impl Resting {
    /// Its displayed shares, or the others.
    pub(super) fn shares(&self, shown: bool) -> u32 {
        if shown { self.shown } else { self.terms.qty.0 - self.shown }
    }
}
