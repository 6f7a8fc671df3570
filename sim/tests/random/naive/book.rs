//! The naive book's orders, and the commands that change them.

use std::collections::{BTreeMap, VecDeque};

use buttonwood_core::{
    Action, CancelReason, Flags, Lot, Order, OrderId, Participant, Price, Qty, RejectReason, Side,
    TimeInForce,
};

use super::Report;

pub(super) const LOT: u32 = 100;

/// An order in the book. Its `terms.qty` is what is open.
#[derive(Clone, Copy)]
pub(super) struct Resting {
    pub(super) terms: Order,
    pub(super) price: Price,
    pub(super) shown: u32,
    /// The shares that have priority as the setting interest.
    pub(super) priority: u32,
}

#[derive(Default)]
pub(super) struct Book {
    /// `parity-2015`, or else `price-time`.
    pub(super) parity: bool,
    hidden_orders: bool,
    listed: bool,
    /// Oldest first.
    pub(super) orders: Vec<Resting>,
    pub(super) stops: Vec<Order>,
    pub(super) elected: VecDeque<Order>,
    /// At each price, whose turn it is, and who follows.
    pub(super) wheels: BTreeMap<(Side, Price), VecDeque<Participant>>,
    /// The best bid and offer when setters were last looked for.
    pub(super) best: [Option<Price>; 2],
    published: Option<Report>,
    pub(super) reports: Vec<Report>,
}

impl Book {
    pub(super) fn new(parity: bool, hidden_orders: bool) -> Book {
        Book { parity, hidden_orders, ..Book::default() }
    }

    pub(super) fn apply(&mut self, action: Action) -> Vec<Report> {
        self.listed |= matches!(action, Action::List(_));
        let (order, outcome) = match action {
            Action::Enter(order) => (order.id, self.enter(order)),
            Action::Cancel { order, .. } => (order, self.reduce(order, 0)),
            Action::Reduce { order, open } => (order, self.reduce(order, open.0)),
            Action::Replace { order, with, previous_total, keep_time } => {
                (order, self.replace(order, with, previous_total, keep_time))
            }
            _ => (OrderId::NONE, Ok(())),
        };
        if let Err(reason) = outcome {
            return vec![Report::Rejected { order, reason }];
        }
        self.find_setters();
        while let Some(stop) = self.elected.pop_front() {
            self.execute(stop);
        }
        let quote = Report::Quote { bid: self.quote(Side::Buy), offer: self.quote(Side::Sell) };
        if self.published.replace(quote) != Some(quote) {
            self.reports.push(quote);
        }
        std::mem::take(&mut self.reports)
    }

    /// The displayed shares at each price, best first.
    pub(super) fn depth(&self, side: Side) -> Vec<Lot> {
        let shown = |price| self.at(side, price).map(|order| u64::from(order.shown)).sum();
        let levels = self.prices(side).into_iter().map(|price| Lot { qty: shown(price), price });
        levels.filter(|level| level.qty > 0).collect()
    }

    /// Rule 72(a)(i): in 2015 the best price is the best that shows something and has a round lot.
    pub(super) fn quote(&self, side: Side) -> Option<Lot> {
        let shares = |price| self.at(side, price).map(|order| order.terms.qty.0).sum::<u32>();
        self.depth(side).into_iter().find(|level| !self.parity || shares(level.price) >= LOT)
    }

    /// The prices that have orders, best first.
    pub(super) fn prices(&self, side: Side) -> Vec<Price> {
        let mut prices: Vec<_> =
            self.orders.iter().filter(|o| o.terms.side == side).map(|o| o.price).collect();
        prices.sort();
        prices.dedup();
        if side == Side::Buy {
            prices.reverse();
        }
        prices
    }

    pub(super) fn at(&self, side: Side, price: Price) -> impl Iterator<Item = &Resting> {
        self.orders.iter().filter(move |order| (order.terms.side, order.price) == (side, price))
    }

    pub(super) fn resting(&mut self, id: OrderId) -> &mut Resting {
        self.orders.iter_mut().find(|order| order.terms.id == id).unwrap()
    }

    fn live(&mut self, id: OrderId) -> Option<&mut Order> {
        self.orders
            .iter_mut()
            .map(|order| &mut order.terms)
            .chain(&mut self.stops)
            .find(|order| order.id == id)
    }

    fn check(&self, order: &Order) -> Result<(), RejectReason> {
        let is_immediate = matches!(order.time_in_force, TimeInForce::Ioc | TimeInForce::Fok);
        let is_post_only = order.flags.contains(Flags::POST_ONLY);
        let reserve = order.display.filter(|display| *display < order.qty);
        let is_dmm = self.parity && order.participant == Participant::Dmm;
        if !order.limit.into_iter().chain(order.stop).all(Price::is_valid) {
            Err(RejectReason::BadPrice)
        } else if is_post_only && (is_immediate || order.limit.is_none() || order.stop.is_some()) {
            Err(RejectReason::BadTerms)
        } else if self.parity && order.stop.is_some() && order.limit.is_some() {
            Err(RejectReason::NotInRulebook)
        } else if is_dmm && (order.limit.is_none() || order.stop.is_some()) {
            Err(RejectReason::ForbiddenToDmm)
        } else if reserve == Some(Qty::ZERO) && !self.hidden_orders {
            Err(RejectReason::NoReserve)
        } else {
            Ok(())
        }
    }

    fn enter(&mut self, order: Order) -> Result<(), RejectReason> {
        if !self.listed {
            return Err(RejectReason::UnknownSymbol);
        }
        self.check(&order)?;
        if self.live(order.id).is_some() {
            return Err(RejectReason::DuplicateId);
        }
        self.reports.push(Report::Accepted { order: order.id, open: order.qty.0 });
        self.arrive(order);
        Ok(())
    }

    fn arrive(&mut self, order: Order) {
        if order.stop.is_some() { self.stops.push(order) } else { self.execute(order) }
    }

    fn reduce(&mut self, id: OrderId, open: u32) -> Result<(), RejectReason> {
        let unknown = if self.listed { RejectReason::UnknownOrder } else { RejectReason::UnknownSymbol };
        let was_open = self.live(id).ok_or(unknown)?.qty.0;
        if open < was_open {
            self.cancel(id, was_open - open, CancelReason::User);
        }
        Ok(())
    }

    /// Rule 72(c)(xii): only a smaller size keeps its time.
    fn replace(
        &mut self,
        id: OrderId,
        mut new: Order,
        total: Option<Qty>,
        keep: bool,
    ) -> Result<(), RejectReason> {
        let unknown = if self.listed { RejectReason::UnknownOrder } else { RejectReason::UnknownSymbol };
        let old = *self.live(id).ok_or(unknown)?;
        if (old.side, old.participant) != (new.side, new.participant) {
            return Err(RejectReason::SideChanged);
        }
        if let Some(total) = total {
            new.qty = Qty((old.qty.0 + new.qty.0).saturating_sub(total.0));
        }
        if new.qty.is_zero() {
            return self.reduce(id, 0);
        }
        self.check(&new)?;
        if new.id != id && self.live(new.id).is_some() {
            return Err(RejectReason::DuplicateId);
        }
        let mut resized = old;
        (resized.id, resized.qty) = (new.id, new.qty);
        let kept_time = keep && new.qty <= old.qty && resized == new;
        self.reports.push(Report::Replaced { order: id, new_id: new.id, open: new.qty.0, kept_time });
        if kept_time {
            self.shrink(id, new.qty.0);
            self.live(id).unwrap().id = new.id;
        } else {
            self.shrink(id, 0);
            self.find_setters();
            self.arrive(new);
        }
        Ok(())
    }

    pub(super) fn cancel(&mut self, id: OrderId, qty: u32, reason: CancelReason) {
        let open = self.live(id).unwrap().qty.0 - qty;
        self.reports.push(Report::Cancelled { order: id, qty, open, reason });
        self.shrink(id, open);
    }

    /// Takes shares off an order other than by a trade. Reserve goes first.
    fn shrink(&mut self, id: OrderId, open: u32) {
        self.live(id).unwrap().qty = Qty(open);
        self.stops.retain(|stop| !stop.qty.is_zero());
        let Some(order) = self.orders.iter_mut().find(|order| order.terms.id == id) else { return };
        let lost_shown = order.shown > open;
        order.shown = order.shown.min(open);
        order.priority = order.priority.min(open);
        let (side, price) = (order.terms.side, order.price);
        self.drop_the_dead();
        if lost_shown && self.best[side as usize] == Some(price) {
            // Rule 72(a)(ii)(E).
            self.find_setter(side, price);
        }
    }

    pub(super) fn rest(&mut self, terms: Order, price: Price) {
        let shown = terms.display.unwrap_or(terms.qty).min(terms.qty).0;
        self.orders.push(Resting { terms, price, shown, priority: 0 });
        // Rule 72(c)(viii)(A): a newcomer is last on the wheel.
        let wheel = self.wheels.entry((terms.side, price)).or_default();
        if !wheel.contains(&terms.participant) {
            wheel.push_back(terms.participant);
        }
    }

    pub(super) fn drop_the_dead(&mut self) {
        self.orders.retain(|order| !order.terms.qty.is_zero());
        let orders = &self.orders;
        self.wheels.retain(|place, wheel| {
            let is_here =
                |who| orders.iter().any(|o| ((o.terms.side, o.price), o.terms.participant) == (*place, who));
            wheel.retain(|participant| is_here(*participant));
            !wheel.is_empty()
        });
    }
}
