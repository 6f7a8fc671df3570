//! The messages of the specialist's algorithm: Rule 104(b) and (c).

use super::{Market, Outcome, boldest, require};
use crate::store::{Place, Slot, Watch};
use crate::{
    AlgorithmMessage, AlgorithmReason, CancelReason, Condition, EventKind, Order, OrderId, Participant,
    Phase, Price, RejectReason, TimeInForce,
};

impl Market<'_> {
    pub(super) fn hear_algorithm(&mut self, message: &AlgorithmMessage) -> Outcome {
        if message.reason == AlgorithmReason::Withdraw {
            let slot = self.find(message.id)?.slot;
            let terms = &self.store.ticket(slot).terms;
            require(terms.participant == Participant::Dmm, RejectReason::UnknownOrder)?;
            self.cancel_whole(slot, CancelReason::User);
            return Ok(());
        }
        let terms = message.terms();
        // A reaction that takes its price from the market is checked as if it had any.
        self.check_terms(&Order { limit: terms.limit.or(Some(Price::MIN)), ..terms })?;
        self.check_new_id(terms.id)?;
        require(self.book.status.phase != Phase::Closed, RejectReason::Closed)?;
        if (OrderId::FIRST_ALGORITHMIC..OrderId::DEALER).contains(&terms.id) {
            self.work.last_algorithmic = self.work.last_algorithmic.max(terms.id);
        }
        self.emit(EventKind::Accepted { order: terms.id, open: terms.qty });
        let mut incoming = self.incoming(&terms, terms.qty, Slot::NIL);
        match (message.reason, self.rules.hit_delay) {
            (reason, _) if reason.is_reaction() => {
                self.keep(&mut incoming).reaction = Some((reason, message.order));
                self.set_aside(&mut incoming, Place::Reaction);
            }
            _ if !self.is_allowed(message) => self.cancel_incoming(&mut incoming, CancelReason::NotAllowed),
            (AlgorithmReason::TradeWithQuote, Some(delay)) => {
                self.keep(&mut incoming).due = self.work.now + delay;
                self.set_aside(&mut incoming, Place::Delayed);
            }
            _ => self.leave(&mut incoming),
        }
        if !incoming.slot.is_nil() {
            self.tidy(incoming.slot);
        }
        Ok(())
    }

    /// Rule 104(c)(i)(D) and (iv) to (vii), for a message that reacts to no order.
    fn is_allowed(&self, message: &AlgorithmMessage) -> bool {
        let AlgorithmMessage { side, price, .. } = *message;
        let (status, contra, top) = (&self.book.status, side.opposite(), self.top_price(side));
        if status.phase != Phase::Open || self.is_autoquote_suspended() {
            return false;
        }
        let is_automatic = self.condition() == Condition::Normal;
        let locks = boldest(contra, self.best_price(contra), self.away_price(contra))
            .is_some_and(|at| side.accepts(price, at));
        let would_release = self.book.watching.contains(Watch::AUCTION);
        match message.reason {
            AlgorithmReason::Supplement => top == Some(price) && !locks,
            AlgorithmReason::Layer => {
                is_automatic && top.is_some_and(|top| side.betters(top, price)) && !locks
            }
            AlgorithmReason::Establish => {
                top.is_none_or(|top| side.betters(price, top)) && !locks && !would_release
            }
            _ => {
                let is_current = message.quote == status.quote.id && self.top_price(contra) == Some(price);
                self.rules.hit_delay.is_some() && is_automatic && is_current && !would_release
            }
        }
    }

    /// Rule 104(b)(ii)(B): after the delay a message trades with what is left at its price, and never rests.
    pub(super) fn send_delayed_messages(&mut self) {
        let is_due = |market: &Self, slot: &Slot| market.store.ticket(*slot).due <= market.work.now;
        loop {
            let Some(slot) = self.book.watched(Watch::DELAYED).find(|slot| is_due(self, slot)) else { break };
            let mut incoming = self.lift(slot);
            (incoming.terms.time_in_force, incoming.is_immediate) = (TimeInForce::NmsIoc, true);
            self.arrive(&mut incoming);
            self.cascade();
        }
    }
}
