//! The trading day: pre-open, opening, halts and the close.

use super::batch::{Role, Totals};
use super::{Incoming, Market, Outcome, require};
use crate::book::Sides;
use crate::rulebook::IocWaits;
use crate::store::{Place, Slot, Watch};
use crate::{
    Action, CancelReason, EventKind, Flags, Order, Phase, Price, PrintKind, RejectReason, Side, Time,
    TimeInForce,
};

impl Market<'_> {
    /// What the rulebook's schedule does next, and when.
    #[inline]
    pub(super) fn next_in_day(&self) -> Option<(Time, Action)> {
        let (rules, status) = (self.rules, &self.book.status);
        let is_over = rules.close_at.is_some_and(|close| close <= self.work.now);
        let close = rules.close_at.map(|time| (time, Action::Close { price: None }));
        match status.phase {
            _ if status.closed_today => None,
            Phase::Closed if is_over => None,
            Phase::Closed => Some((rules.preopen_at.or(rules.open_at)?, Action::PreOpen)),
            Phase::PreOpen if !is_over => {
                rules.open_at.map(|time| (time, Action::Open { price: None })).or(close)
            }
            _ => close,
        }
    }

    fn set_phase(&mut self, phase: Phase) {
        let status = &mut self.book.status;
        (status.phase, self.book.calm) = (phase, Default::default());
        (status.lrp_pause, status.gap, status.bands.pause_end) = (None, None, None);
        (status.imbalance, status.imbalance_due) = (None, None);
        self.emit(EventKind::Phase(phase));
    }

    /// Leaves continuous trading, or one kind of waiting for another.
    pub(super) fn stop_trading(&mut self, phase: Phase) {
        self.set_phase(phase);
        self.forget_setters();
        self.queue(Watch::AUCTION | Watch::WAITING, |_, _| true);
    }

    pub(super) fn halt(&mut self) -> Outcome {
        require(
            matches!(self.book.status.phase, Phase::Open | Phase::PreOpen | Phase::Paused),
            RejectReason::WrongPhase,
        )?;
        self.stop_trading(Phase::Halted);
        Ok(())
    }

    pub(super) fn pre_open(&mut self) -> Outcome {
        require(self.book.status.phase == Phase::Closed, RejectReason::WrongPhase)?;
        self.set_phase(Phase::PreOpen);
        Ok(())
    }

    /// An order that comes while the market is not open.
    pub(super) fn wait_for_auction(&mut self, incoming: &mut Incoming) {
        let may_wait = match (self.rules.ioc_waits, self.book.status.phase) {
            (IocWaits::Never, _) | (_, Phase::Closed) => false,
            (waits, phase) => waits == IocWaits::ForOpenAndReopen || phase == Phase::PreOpen,
        };
        let terms = &incoming.terms;
        let is_plain_ioc = terms.time_in_force == TimeInForce::Ioc
            && !terms.is(Flags::ISO | Flags::COMMITMENT | Flags::MIDPOINT);
        if !incoming.is_immediate {
            self.leave(incoming);
        } else if may_wait && is_plain_ioc && terms.min_qty.is_zero() {
            self.set_aside(incoming, Place::Opening);
        } else {
            self.cancel_incoming(incoming, CancelReason::NotAutomatic);
        }
    }

    pub(super) fn open_market(&mut self, price: Option<Price>) -> Outcome {
        require(
            matches!(self.book.status.phase, Phase::PreOpen | Phase::Halted | Phase::Paused),
            RejectReason::WrongPhase,
        )?;
        self.hold_auction(self.next_auction(), price)?;
        self.end_opening_orders();
        self.start_trading();
        Ok(())
    }

    fn start_trading(&mut self) {
        self.set_phase(Phase::Open);
        self.resume();
        self.keep_within_bands();
        self.uncross();
        let (store, aside) = (&*self.store, self.book.aside);
        let waited = |slot: &Slot| {
            store.ticket(*slot).place == Place::Opening && !is_for_opening(&store.ticket(*slot).terms)
        };
        self.work.urgent.extend(aside.iter(&store.nodes).filter(waited).map(|slot| store.nodes[slot].id));
    }

    fn end_opening_orders(&mut self) {
        let list = |market: &Self, slots: &mut Vec<Slot>| {
            let store = &*market.store;
            let ends = |slot: &Slot| {
                store.ticket(*slot).terms.stop.is_none() && is_for_opening(&store.ticket(*slot).terms)
            };
            slots.extend(market.book.orders(store).filter(ends));
        };
        self.for_each(list, |market, slot| market.cancel_whole(slot, CancelReason::Auction));
    }

    pub(super) fn close_market(&mut self, price: Option<Price>) -> Outcome {
        let phase = self.book.status.phase;
        require(phase != Phase::Closed, RejectReason::WrongPhase)?;
        if phase == Phase::Open || price.is_some() {
            self.hold_auction(PrintKind::Close, price)?;
        }
        self.stop_trading(Phase::Closed);
        self.book.status.closed_today = true;
        self.expire_orders();
        Ok(())
    }

    fn expire_orders(&mut self) {
        self.cancel_each(CancelReason::Expired, |terms| {
            terms.time_in_force != TimeInForce::GoodTillCancelled
        });
    }

    pub(super) fn begin_day(&mut self, phase: Phase) {
        self.expire_orders();
        let had_test = self.book.status.short_test_days > 0;
        self.book.status.begin_day();
        if had_test {
            self.emit(EventKind::ShortSaleTest(self.book.status.short_test_days > 0));
        }
        self.forget_setters();
        self.queue(Watch::AUCTION | Watch::WAITING, |_, _| true);
        if phase == Phase::Open { self.start_trading() } else { self.set_phase(phase) }
    }

    /// One print at one price, with the stops that it elects.
    fn hold_auction(&mut self, kind: PrintKind, named: Option<Price>) -> Outcome {
        require(named.is_none_or(Price::is_valid), RejectReason::BadPrice)?;
        self.gather(kind, false);
        let Some(price) = named.or_else(|| self.clearing_price(true)) else { return Ok(()) };
        let totals = self.totals(price, |role| role != Role::Stop);
        let volume = self.auction_volume(&totals);
        let leaves_better_orders = totals.0.iter().any(|side| side.must_fill > volume);
        require(named.is_none() || !leaves_better_orders, RejectReason::LeavesBetterOrders)?;
        if volume > 0 {
            self.elect_stops(price);
            self.gather(kind, false);
            self.trade_batch(
                price,
                self.auction_volume(&self.totals(price, |role| role != Role::Stop)),
                kind,
            );
        }
        self.cancel_verbal_interest();
        Ok(())
    }

    /// Closing-offset orders only lessen an imbalance, and the dealer takes up what must fill and is left.
    fn auction_volume(&self, totals: &Sides<Totals>) -> u64 {
        let [buy, sell] = totals.0;
        let paired = (buy.all + buy.offset).min(sell.all + sell.offset).min(buy.all.max(sell.all));
        if self.rules.dealer_takes_up { paired.max(buy.must_fill).max(sell.must_fill) } else { paired }
    }

    /// Lets offers that still cross the ladder when trading starts arrive again.
    pub(super) fn uncross(&mut self) {
        let (Some(bid), Some(offer)) = (self.best_price(Side::Buy), self.best_price(Side::Sell)) else {
            return;
        };
        if bid >= offer && self.book.status.phase == Phase::Open {
            self.recall_through(Side::Sell, bid);
        }
    }

    /// Takes the orders at `price` or better off the ladder, to arrive again.
    pub(super) fn recall_through(&mut self, side: Side, price: Price) {
        let list = |market: &Self, slots: &mut Vec<Slot>| slots.extend(market.orders_within(side, price));
        self.for_each(list, |market, slot| {
            market.shelve(slot, Place::Idle);
            market.work.urgent.push_back(market.store.nodes[slot].id);
        });
    }
}

fn is_for_opening(terms: &Order) -> bool {
    terms.time_in_force == TimeInForce::OnOpen || terms.time_in_force.is_immediate()
}
