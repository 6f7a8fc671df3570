//! Odd lots, which up to 2006 trade with the specialist only: Rule 124.

use super::fill::{Fill, Sale, Tier};
use super::{Incoming, Market};
use crate::store::{Place, Slot};
use crate::{
    Basis, CancelReason, Condition, EventKind, Flags, Order, Participant, Phase, Price, PrintKind, Qty, Side,
    TimeInForce,
};

impl Market<'_> {
    /// Whether `qty` of this order has an odd lot that the book does not take.
    #[inline]
    pub(super) fn has_odd_lot(&self, terms: &Order, qty: Qty) -> bool {
        self.rules.odd_lot_wait.is_some()
            && !qty.0.is_multiple_of(self.rules.round_lot.0)
            && terms.participant == Participant::Book
            && terms.percentage.is_none()
            && terms.time_in_force != TimeInForce::Fok
            && !terms.is(Flags::ALL_OR_NONE
                | Flags::COMMITMENT
                | Flags::MIDPOINT
                | Flags::PEG
                | Flags::POST_ONLY)
            && terms.min_qty.is_zero()
    }

    /// Rule 124.50: the round lots go ahead, and the odd lot follows them.
    pub(super) fn split_odd_lot(&mut self, incoming: &mut Incoming) {
        let odd = Qty(incoming.left.0 % self.rules.round_lot.0);
        incoming.left -= odd;
        self.keep(incoming).odd += odd;
    }

    /// An odd lot whose round lots are done trades at their last price. One that is immediate trades at the
    /// quote, or not at all.
    pub(super) fn finish_odd_lot(&mut self, incoming: &mut Incoming) {
        let (slot, side) = (incoming.slot, incoming.side());
        let ticket = self.store.ticket(slot);
        if ticket.odd.is_zero() || !self.store.tradable(slot).is_zero() {
            return;
        }
        let is_alone = ticket.routed.is_zero();
        let at_once = self.odd_lot_quote(side).filter(|_| incoming.is_immediate);
        match incoming.last_price.or(at_once).filter(|price| is_alone && self.allows_odd_lot(slot, *price)) {
            Some(price) => {
                self.trade_odd_lot(std::mem::take(&mut incoming.slot), Tier::Odd, price);
                self.print_odd_lots(price);
            }
            None if incoming.is_immediate => self.cancel_incoming(incoming, CancelReason::Immediate),
            None => {}
        }
    }

    pub(super) fn file_odd_lot(&mut self, slot: Slot) {
        self.shelve(slot, Place::OddLot);
        let ticket = self.store.ticket_mut(slot);
        ticket.hidden += std::mem::take(&mut ticket.odd);
    }

    fn allows_odd_lot(&self, slot: Slot, price: Price) -> bool {
        self.would_trade(slot, self.store.nodes[slot].side, price)
    }

    /// The national best price for an odd lot on `side`. Rule 124.80: none while the market is slow.
    fn odd_lot_quote(&self, side: Side) -> Option<Price> {
        self.national_price(side.opposite()).filter(|_| self.condition() == Condition::Normal)
    }

    /// The odd lots on `side` that can trade at `price`.
    fn odd_lots_at(&self, side: Side, price: Price) -> impl Iterator<Item = Slot> + '_ {
        let levels = &self.store.levels;
        let reached = self.book.odd_lots[side]
            .iter(levels)
            .take_while(move |at| side.accepts(levels[*at].price, price));
        reached
            .flat_map(|level| self.store.orders(level))
            .filter(move |slot| self.allows_odd_lot(*slot, price))
    }

    #[inline]
    fn has_odd_lots(&self) -> bool {
        self.book.odd_lots.0.iter().any(|ladder| !ladder.best().is_nil())
    }

    #[inline]
    pub(super) fn trade_odd_lots_at_sale(&mut self, price: Price) {
        // Rule 124.80. A sale ends any pause or gap, but not these.
        let status = &self.book.status;
        if self.has_odd_lots() && status.phase == Phase::Open && !status.non_firm && !status.block_report {
            Side::BOTH.into_iter().for_each(|side| self.trade_odd_lots(side, price));
            self.print_odd_lots(price);
        }
    }

    /// Where no sale comes in time, marketable odd lots trade at the quote.
    pub(super) fn trade_odd_lots_at_quote(&mut self) {
        for side in Side::BOTH {
            if let Some(price) = self.odd_lot_quote(side) {
                self.trade_odd_lots(side, price);
                self.print_odd_lots(price);
            }
        }
    }

    #[inline]
    pub(super) fn arm_odd_lots(&mut self) {
        let is_marketable = |side| {
            self.odd_lot_quote(side).is_some_and(|price| self.odd_lots_at(side, price).next().is_some())
        };
        let wait = self
            .rules
            .odd_lot_wait
            .filter(|_| self.has_odd_lots() && Side::BOTH.into_iter().any(is_marketable));
        let (due, now) = (&mut self.book.status.odd_lots_due, self.work.now);
        *due = wait.map(|wait| due.unwrap_or(now + wait));
    }

    fn trade_odd_lots(&mut self, side: Side, price: Price) {
        let list = |market: &Self, slots: &mut Vec<Slot>| slots.extend(market.odd_lots_at(side, price));
        self.for_each(list, |market, slot| market.trade_odd_lot(slot, Tier::Hidden, price));
    }

    fn trade_odd_lot(&mut self, slot: Slot, tier: Tier, price: Price) {
        let (side, qty) = (self.store.nodes[slot].side, tier.shares(self.store, slot));
        let taker = self.take(Fill { slot, tier, qty, priority: Qty::ZERO, basis: Basis::Incoming });
        let (maker_side, kind) = (side.opposite(), PrintKind::OddLot);
        let maker = self.dealer(maker_side, qty);
        self.report(maker, taker, Sale { maker_side, qty, price, priority: Qty::ZERO, kind });
    }

    /// An odd lot's print is no sale: it moves no limit and elects nothing.
    fn print_odd_lots(&mut self, price: Price) {
        let qty = std::mem::take(&mut self.work.unprinted);
        if qty > 0 {
            self.emit(EventKind::Print { qty, price, kind: PrintKind::OddLot });
        }
    }
}
