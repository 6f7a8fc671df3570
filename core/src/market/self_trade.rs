//! Trades that must not happen: an owner's with itself, and those that Rule 104 forbids the DMM.

use super::{Incoming, Market, boldest};
use crate::store::{LevelId, Slot};
use crate::{CancelReason, Order, Participant, Price, SelfTrade, Side};

impl Market<'_> {
    /// Rule 104(g)(i)(A)(III): near the close a long DMM makes no new high, and a short one no new low.
    #[inline]
    pub(super) fn dealer_limit(&self, who: Participant, side: Side) -> Option<Price> {
        if who != Participant::Dmm || !self.rules.dmm_limits {
            return None;
        }
        let (status, closing) = (&self.book.status, self.rules.closing_time?);
        let is_late = (closing.before(self.rules.dmm_closing_limit)..closing).contains(&self.work.now);
        let adds = if side == Side::Buy { status.position > 0 } else { status.position < 0 };
        let extreme = status.day_range.filter(|_| is_late && adds)?.edge(side);
        // It may still match a better bid or offer in another market.
        boldest(side, Some(extreme), self.away_price(side))
    }

    #[inline]
    fn is_dmm_with_itself(&self, terms: &Order, slot: Slot) -> bool {
        terms.participant == Participant::Dmm
            && self.rules.dmm_limits
            && self.store.ticket(slot).terms.participant == Participant::Dmm
    }

    /// What happens in place of a trade between an incoming order and the one in `slot`, and why.
    #[inline]
    pub(super) fn conflict(&self, terms: &Order, slot: Slot) -> Option<(SelfTrade, CancelReason)> {
        if self.is_dmm_with_itself(terms, slot) {
            return Some((SelfTrade::CancelResting, CancelReason::DmmSelfTrade));
        }
        let is_own = terms.self_trade != SelfTrade::Allow && self.store.owner(slot) == terms.owner;
        is_own.then_some((terms.self_trade, CancelReason::SelfTrade))
    }

    /// Rule 104(b)(ii): DMM interest that would meet nothing but its own is cancelled.
    #[inline]
    pub(super) fn meets_only_itself(&self, incoming: &Incoming, reach: Price) -> bool {
        if incoming.terms.participant != Participant::Dmm || !self.rules.dmm_limits {
            return false;
        }
        let mut met = self.orders_within(incoming.contra(), reach).peekable();
        met.peek().is_some() && met.all(|slot| self.is_dmm_with_itself(&incoming.terms, slot))
    }

    /// Settles a conflict with the order in `slot`, and says whether there was one.
    #[inline]
    pub(super) fn prevents(&mut self, incoming: &mut Incoming, slot: Slot) -> bool {
        let Some((choice, reason)) = self.conflict(&incoming.terms, slot) else { return false };
        self.prevent(incoming, slot, choice, reason);
        true
    }

    #[cold]
    fn prevent(&mut self, incoming: &mut Incoming, slot: Slot, choice: SelfTrade, reason: CancelReason) {
        if choice == SelfTrade::Decrement {
            let qty = incoming.left.min(self.store.tradable(slot));
            self.cancel_shares(slot, qty, reason);
            return self.cancel_some_incoming(incoming, qty, reason);
        }
        if choice != SelfTrade::CancelIncoming {
            self.cancel_whole(slot, reason);
        }
        if choice != SelfTrade::CancelResting {
            self.cancel_incoming(incoming, reason);
        }
    }

    /// A wheel has no queue to stop in, so conflicts at a price are settled before it turns.
    #[inline]
    pub(super) fn prevent_at(&mut self, incoming: &mut Incoming, level: LevelId) {
        let at = &self.store.levels[level];
        if incoming.terms.self_trade != SelfTrade::Allow
            || !at.floor.is_nil()
                && (incoming.terms.participant == Participant::Dmm
                    || self.is_forbidden_to_dealer(incoming.contra(), at.price))
        {
            self.prevent_through(incoming, at.price);
        }
    }

    pub(super) fn is_forbidden_to_dealer(&self, side: Side, price: Price) -> bool {
        self.dealer_limit(Participant::Dmm, side).is_some_and(|limit| side.betters(price, limit))
    }

    /// Settles the conflicts at `price` and at all better ones.
    pub(super) fn prevent_through(&mut self, incoming: &mut Incoming, price: Price) {
        let contra = incoming.contra();
        let is_forbidden = self.is_forbidden_to_dealer(contra, price);
        // Without self-trade prevention, only the DMM's orders can be in conflict.
        let has_choice = incoming.terms.self_trade != SelfTrade::Allow || !self.rules.parity;
        let list = |market: &Self, slots: &mut Vec<Slot>| {
            for level in market.levels_within(contra, price) {
                match has_choice {
                    true => slots.extend(market.store.orders(level)),
                    false => slots.extend(market.store.orders_of(level, Participant::Dmm)),
                }
            }
        };
        self.for_each(list, |market, slot| {
            let is_dealer = market.store.ticket(slot).terms.participant == Participant::Dmm;
            if !incoming.left.is_zero() && !market.prevents(incoming, slot) && is_forbidden && is_dealer {
                market.cancel_whole(slot, CancelReason::NewHighOrLow);
            }
        });
    }

    /// The shares on the ladder that an order could trade up to `reach`. It stops counting once it has `enough`.
    pub(super) fn available(&self, terms: &Order, reach: Price, enough: u64) -> u64 {
        let mut total = 0;
        for level in self.levels_within(terms.side.opposite(), reach) {
            let (shares, is_last) = self.available_at(terms, level, enough - total);
            total += shares;
            if is_last || total >= enough {
                break;
            }
        }
        total
    }

    /// The same for one level, and whether self-trade prevention takes shares off the order there.
    fn available_at(&self, terms: &Order, level: LevelId, enough: u64) -> (u64, bool) {
        let at = &self.store.levels[level];
        let is_forbidden = self.is_forbidden_to_dealer(terms.side.opposite(), at.price);
        let meets_all =
            terms.self_trade == SelfTrade::Allow && terms.participant != Participant::Dmm && !is_forbidden;
        if meets_all {
            return (if at.shown >= enough { at.shown } else { self.store.tradable_at(level) }, false);
        }
        let (mut shown, mut hidden) = (0, 0);
        for slot in self.store.orders(level) {
            let (node, ticket) = (&self.store.nodes[slot], self.store.ticket(slot));
            match self.conflict(terms, slot) {
                None if is_forbidden && ticket.terms.participant == Participant::Dmm => {}
                None => (shown, hidden) = (shown + u64::from(node.shown), hidden + u64::from(ticket.hidden)),
                Some((SelfTrade::CancelResting, _)) => {}
                // In a queue it trades with those ahead of its own order first.
                Some(_) => return (if self.rules.parity { 0 } else { shown }, true),
            }
        }
        (shown + hidden, false)
    }
}
