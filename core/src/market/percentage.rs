//! Percentage orders and CAP-DI: Rules 13 and 123A.30.

use super::allocation::Deal;
use super::fill::{Fill, Tier};
use super::{Incoming, Market, boldest, within};
use crate::rulebook::Sweep;
use crate::store::{LevelId, Place, Slot, Ticket, Watch};
use crate::{Basis, EventKind, Flags, Percentage, Price, PrintKind, Qty, Side};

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
        self.for_each_watched(
            Watch::PERCENTAGE,
            |_, _| true,
            |market, slot| {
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
                ticket.election = Some(within(side, price, earlier));
                let qty = (ticket.unelected - ticket.elected).capped(volume);
                ticket.elected += qty;
                if !qty.is_zero() {
                    market.emit(EventKind::Elected { order, qty });
                }
            },
        );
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
        let is_met = |market: &Self, slot| {
            market.is_elected_at(slot, incoming.contra(), price) && market.may_meet(&incoming.terms, slot)
        };
        self.for_each_watched(Watch::PERCENTAGE, is_met, |market, slot| {
            _ = market.claim(slot, Tier::Unelected, Basis::Elected)
        });
    }

    /// Rule 123A.30(a)(ii): what the last print elected trades with the residual, before it sweeps on.
    pub(super) fn trade_with_elected(&mut self, incoming: &mut Incoming, price: Price) {
        let has_swept =
            self.top_price(incoming.contra()).is_some_and(|top| incoming.side().betters(price, top));
        self.work.swept = Some((incoming.side(), price))
            .filter(|_| has_swept && self.book.watching.contains(Watch::PERCENTAGE));
        if !incoming.left.is_zero() && !incoming.terms.is(Flags::COMMITMENT) {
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

    /// Rule 123A.30(a)(i): they share, on parity, what the electing order left at its price. After a sweep, that
    /// includes the elected shares on the far side.
    fn trade_lapsing_shares(&mut self, side: Side) {
        let swept = self.work.swept.take();
        let side = swept.map_or(side, |(side, _)| side);
        let contra = side.opposite();
        if let Some(price) = boldest(contra, self.best_price(contra), swept.map(|(_, price)| price)) {
            let level = self.book.ladders[contra].find(&self.store.levels, price);
            self.deal_what_is_left(side, level, price, swept.is_some());
            let mut shares = std::mem::take(&mut self.work.fills[side]);
            shares.extend(self.work.wheel.claims.drain(..).map(|claim| claim.fill));
            shares.drain(..).for_each(|share| self.trade_share(share, level, price, swept.is_some()));
            self.work.fills[side] = shares;
            self.print(price, PrintKind::Automatic);
        }
        self.for_each_watched(
            Watch::PERCENTAGE,
            |_, _| true,
            |market, slot| {
                let ticket = market.store.ticket_mut(slot);
                if lapses(ticket) && ticket.terms.side == side {
                    ticket.elected = Qty::ZERO;
                }
            },
        );
    }

    fn deal_what_is_left(&mut self, side: Side, level: LevelId, price: Price, has_swept: bool) {
        let may_trade = |market: &Self, slot: Slot| {
            let terms = &market.store.ticket(slot).terms;
            let reach = within(
                side,
                if has_swept { price } else { market.bounds(terms, price, true).reach },
                market.protected_price(terms),
            );
            // They are part of the sweep that elected them, even where it has reached an LRP.
            let is_automatic =
                has_swept || (market.is_automatic(terms, Qty::ZERO, false) && !market.is_blocked(side));
            market.is_elected_at(slot, side, price) && is_automatic && side.accepts(reach, price)
        };
        self.for_each_watched(Watch::PERCENTAGE, may_trade, |market, slot| {
            _ = market.claim(slot, Tier::Unelected, Basis::Elected)
        });
        let is_met = |slot: &Slot| has_swept && self.is_elected_at(*slot, side.opposite(), price);
        let met = self.book.watched(Watch::PERCENTAGE).filter(is_met);
        let wanted = self.store.tradable_at(level)
            + met.map(|slot| u64::from(self.store.ticket(slot).elected)).sum::<u64>();
        self.deal(&Deal { side, level: LevelId::NIL, wanted, priority: 0, by_size: false });
    }

    fn trade_share(&mut self, share: Fill, level: LevelId, price: Price, has_swept: bool) {
        let ticket = self.store.ticket_mut(share.slot);
        (ticket.unelected, ticket.elected) = (ticket.unelected - share.qty, Qty::ZERO);
        let terms = ticket.terms;
        let (mut incoming, contra) = (self.incoming(&terms, share.qty, share.slot), terms.side.opposite());
        self.trade_displayed(&mut incoming, self.surviving(contra, level), price);
        self.trade_tier(&mut incoming, self.surviving(contra, level), Tier::Hidden, price);
        if has_swept {
            let wanted = incoming.left;
            self.claim_elected(&incoming, price);
            self.deal_and_trade(&mut incoming, LevelId::NIL, wanted, price);
        }
        self.store.ticket_mut(share.slot).unelected += incoming.left;
        self.tidy(share.slot);
    }
}
