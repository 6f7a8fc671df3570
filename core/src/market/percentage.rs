//! Percentage orders and CAP-DI: Rules 13 and 123A.30.

use super::allocation::Deal;
use super::fill::Tier;
use super::{Incoming, Market};
use crate::rulebook::Sweep;
use crate::store::{LevelId, Place, Slot, Ticket, Watch};
use crate::{Basis, EventKind, Percentage, Price, PrintKind, Qty, Side};

/// Whether elected shares go back to waiting unless they trade at once.
fn lapses(ticket: &Ticket) -> bool {
    matches!(ticket.terms.percentage, Some(Percentage::ImmediateOrCancel | Percentage::CapDi))
}

impl Market<'_> {
    pub(super) fn hold_percentage_order(&mut self, incoming: &mut Incoming) {
        self.set_aside(incoming, Place::Idle);
        if !incoming.slot.is_nil() {
            let ticket = self.store.ticket_mut(incoming.slot);
            ticket.unelected += std::mem::take(&mut ticket.hidden);
        }
    }

    /// A sale within an order's limit elects as many of its shares as were printed.
    pub(super) fn elect_percentage_orders(&mut self, price: Price, volume: u64) {
        if volume == 0 {
            return;
        }
        let list =
            |market: &Self, slots: &mut Vec<Slot>| slots.extend(market.book.watched(Watch::PERCENTAGE));
        self.for_each(list, |market, slot| {
            let resting = market.store.is_on_ladder(slot).then(|| market.store.price(slot));
            let ticket = market.store.ticket_mut(slot);
            let (order, side) = (ticket.terms.id, ticket.terms.side);
            if !side.accepts(ticket.terms.reach(), price) || ticket.cancelling.is_some() {
                return;
            }
            if lapses(ticket) && ticket.election != Some(price) && market.rules.sweep != Sweep::CleanUp {
                ticket.elected = Qty::ZERO;
            }
            // Shares that an earlier sale elected may not follow the price up, unless they are cumulative.
            let earlier = resting.filter(|_| ticket.terms.percentage == Some(Percentage::LastSale));
            ticket.election = Some(super::within(side, price, earlier));
            let qty = (ticket.unelected - ticket.elected).capped(volume);
            ticket.elected += qty;
            if !qty.is_zero() {
                market.emit(EventKind::Elected { order, qty });
            }
        });
    }

    /// Whether an order's elected shares may trade at `price` before they lapse.
    fn is_elected_at(&self, slot: Slot, side: Side, price: Price) -> bool {
        let ticket = self.store.ticket(slot);
        let is_elected = ticket.terms.side == side && lapses(ticket) && !ticket.elected.is_zero();
        let allows = |limit: Option<Price>| limit.is_some_and(|limit| side.accepts(limit, price));
        is_elected && allows(ticket.election) && allows(self.own_limit(&ticket.terms, slot))
    }

    /// Makes claims for the elected shares on the far side of an incoming order.
    pub(super) fn claim_elected(&mut self, incoming: &Incoming, price: Price) {
        let list = |market: &Self, slots: &mut Vec<Slot>| {
            let elected = market
                .book
                .watched(Watch::PERCENTAGE)
                .filter(|s| market.is_elected_at(*s, incoming.contra(), price));
            slots.extend(elected.filter(|slot| market.conflict(&incoming.terms, *slot).is_none()));
        };
        if self.book.watching.contains(Watch::PERCENTAGE) {
            self.for_each(list, |market, slot| _ = market.claim(slot, Tier::Unelected, Basis::Elected));
        }
    }

    /// Rule 123A.30(a)(ii): what the last print elected trades with the residual, before it sweeps on.
    pub(super) fn trade_with_elected(&mut self, incoming: &mut Incoming, price: Price) {
        if !incoming.left.is_zero() && !incoming.terms.is(crate::Flags::COMMITMENT) {
            self.claim_elected(incoming, price);
            self.deal_and_trade(incoming, LevelId::NIL, incoming.left, price);
            self.print(price, incoming.print_kind());
        }
    }

    /// Lets elected shares trade or lapse, and says whether there were any.
    pub(super) fn trade_elected_shares(&mut self) -> bool {
        let store = &*self.store;
        let Some(slot) =
            self.book.watched(Watch::PERCENTAGE).find(|slot| !store.ticket(*slot).elected.is_zero())
        else {
            return false;
        };
        let ticket = self.store.ticket_mut(slot);
        if lapses(ticket) {
            let side = ticket.terms.side;
            self.trade_lapsing_shares(side);
        } else {
            let (terms, qty) = (ticket.terms, std::mem::take(&mut ticket.elected));
            ticket.unelected -= qty;
            self.arrive(&mut self.incoming(&terms, qty, slot));
        }
        true
    }

    /// Rule 123A.30(a)(i): they share, on parity, what the electing order left at its price.
    fn trade_lapsing_shares(&mut self, side: Side) {
        if let Some(price) = self.best_price(side.opposite()) {
            self.share_best_level(side, price);
        }
        let list =
            |market: &Self, slots: &mut Vec<Slot>| slots.extend(market.book.watched(Watch::PERCENTAGE));
        self.for_each(list, |market, slot| {
            let ticket = market.store.ticket_mut(slot);
            if lapses(ticket) && ticket.terms.side == side {
                ticket.elected = Qty::ZERO;
            }
        });
    }

    fn share_best_level(&mut self, side: Side, price: Price) {
        let may_trade = |market: &Self, slot: Slot| {
            let terms = &market.store.ticket(slot).terms;
            let reach =
                super::within(side, market.bounds(terms, price, true).reach, market.protected_price(terms));
            market.is_automatic(terms, Qty::ZERO, false) && side.accepts(reach, price)
        };
        let list = |market: &Self, slots: &mut Vec<Slot>| {
            let elected = market
                .book
                .watched(Watch::PERCENTAGE)
                .filter(|slot| market.is_elected_at(*slot, side, price));
            slots.extend(elected.filter(|slot| may_trade(market, *slot)));
        };
        self.for_each(list, |market, slot| _ = market.claim(slot, Tier::Unelected, Basis::Elected));
        let level = self.book.ladders[side.opposite()].best();
        let wanted = self.store.tradable_at(level);
        self.deal(&Deal { side, level: LevelId::NIL, wanted, priority: 0, by_size: false });
        let mut shares = std::mem::take(&mut self.work.fills[side]);
        shares.extend(self.work.wheel.claims.drain(..).map(|claim| claim.fill));
        for share in shares.drain(..) {
            let ticket = self.store.ticket_mut(share.slot);
            (ticket.unelected, ticket.elected) = (ticket.unelected - share.qty, Qty::ZERO);
            let terms = ticket.terms;
            let mut incoming = self.incoming(&terms, share.qty, share.slot);
            self.trade_displayed(&mut incoming, self.surviving(side.opposite(), level), price);
            self.trade_tier(&mut incoming, self.surviving(side.opposite(), level), Tier::Hidden, price);
            self.store.ticket_mut(share.slot).unelected += incoming.left;
            self.tidy(share.slot);
        }
        self.work.fills[side] = shares;
        self.print(price, PrintKind::Automatic);
    }
}
