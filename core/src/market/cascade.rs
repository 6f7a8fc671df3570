//! What a command sets off, taken in turn from queues until nothing is left.

use super::{Due, Market};
use crate::book::Sides;
use crate::store::{Place, Slot, Watch};
use crate::{Flags, OrderId, Phase, Side};

impl Market<'_> {
    /// Ends a command that entered, changed or cancelled one order.
    #[inline]
    pub(super) fn settle_order(&mut self) {
        if !self.book.calm.holds() || self.work.due.contains(Due::UNUSUAL) || !self.work.is_simple {
            return self.settle_changes();
        }
        self.requote();
        self.publish_top();
    }

    /// Ends any command.
    pub(super) fn settle(&mut self) {
        self.work.due |= Due::REVIEW;
        self.settle_changes();
    }

    #[inline(never)]
    fn settle_changes(&mut self) {
        self.cascade();
        self.arm_imbalance();
        self.conclude();
    }

    /// Publishes the outcome of a command, and sets the timers that it calls for.
    pub(super) fn conclude(&mut self) {
        self.publish();
        (self.work.due, self.work.swept) = (Due::empty(), None);
        self.book.calm = self.calm();
        self.wind_clock();
    }

    /// After a trade the order is: auction orders, elected stops, percentage orders. Each round either trades
    /// or moves a price towards its one right value, so the cascade ends.
    pub(super) fn cascade(&mut self) {
        self.work.due |= Due::REPRICE;
        if self.book.watching.intersects(Watch::ALL_OR_NONE | Watch::MIDPOINT) {
            self.work.due |= Due::REVIEW;
        }
        loop {
            self.requote();
            if self.work.urgent.is_empty() {
                self.end_pause_if_due();
                self.queue_urgent_orders();
            }
            if let Some(id) = self.work.urgent.pop_front().or_else(|| self.work.elected_stops.pop_front()) {
                self.arrive_again(id);
            } else if self.book.watching.is_empty()
                || !(self.trade_elected_shares() || self.queue_waiting_orders())
            {
                break;
            }
        }
    }

    fn queue_urgent_orders(&mut self) {
        if self.book.watching.is_empty() {
            return;
        }
        if self.book.status.lrp_pause.is_none() {
            self.queue(Watch::AT_LRP, |_, _| true);
        }
        if self.work.urgent.is_empty() && self.take_due(Due::REPRICE) {
            self.queue_repriced_orders();
        }
        if self.work.urgent.is_empty() {
            self.queue_released_orders();
        }
    }

    pub(super) fn take_due(&mut self, due: Due) -> bool {
        let is_due = self.work.due.contains(due);
        self.work.due.remove(due);
        is_due
    }

    /// Lets the orders that are watched for `reasons` and `is_chosen` arrive again, by time.
    pub(super) fn queue(&mut self, reasons: Watch, is_chosen: impl Fn(&Self, Slot) -> bool) {
        if self.book.watching.intersects(reasons) {
            let mut urgent = std::mem::take(&mut self.work.urgent);
            let chosen = self.book.watched(reasons).filter(|slot| is_chosen(self, *slot));
            urgent.extend(chosen.map(|slot| self.store.nodes[slot].id));
            self.work.urgent = urgent;
        }
    }

    fn queue_waiting_orders(&mut self) -> bool {
        if self.book.status.phase == Phase::Open && self.take_due(Due::REVIEW) {
            let is_slow = Sides(Side::BOTH.map(|side| !self.is_automatic_for(side) || self.is_blocked(side)));
            self.queue(Watch::WAITING | Watch::ALL_OR_NONE, |market, slot| market.can_go_on(slot, is_slow));
            self.queue_midpoint_orders();
        }
        !self.work.urgent.is_empty()
    }

    /// Whether an order that waits off the ladder could now trade, rest or be cancelled.
    fn can_go_on(&self, slot: Slot, is_slow: Sides<bool>) -> bool {
        let ticket = self.store.ticket(slot);
        let (terms, left) = (&ticket.terms, ticket.hidden);
        let Some(limit) = self.own_limit(terms, slot) else { return true };
        let is_all_or_none = terms.is(Flags::ALL_OR_NONE);
        if !self.is_marketable(terms, limit) {
            let is_cancelled = !self.rules.market_orders_rest && self.is_automatic_for(terms.side);
            return !is_all_or_none && (self.resting_price(terms, slot).is_some() || is_cancelled);
        }
        let can_fill =
            || self.available(terms, self.bounds(terms, limit, true).reach, left.into()) >= left.into();
        !is_slow[terms.side] && self.is_automatic(terms, left, false) && (!is_all_or_none || can_fill())
    }

    fn arrive_again(&mut self, id: OrderId) {
        let Some(slot) = self.store.slot(id).filter(|slot| !self.store.tradable(*slot).is_zero()) else {
            return;
        };
        let is_unfiled = self.store.ticket(slot).place == Place::Unfiled;
        let mut incoming = self.lift(slot);
        self.requote_side(incoming.side());
        if is_unfiled { self.admit(&mut incoming) } else { self.arrive(&mut incoming) }
    }
}
