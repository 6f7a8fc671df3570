//! Builds an engine from a [`State`].

use super::{Detail, Saved, State, Symbol};
use crate::market::Market;
use crate::store::{Node, Place, Slot, Ticket, Vacancy};
use crate::{Capacity, Engine, MatchId, Order, OrderId, Participant, Price, Qty, Rulebook, Side, SymbolId};

/// A [`State`] that no engine of this capacity can take.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the state cannot be restored: {0}")]
pub struct RestoreError(&'static str);

fn require(holds: bool, fault: &'static str) -> Result<(), RestoreError> {
    if holds { Ok(()) } else { Err(RestoreError(fault)) }
}

impl Engine {
    /// An engine that carries on from `state`.
    pub fn restore(rules: Rulebook, capacity: Capacity, state: &State) -> Result<Engine, RestoreError> {
        let mut engine = Engine::new(rules, capacity);
        engine.work.now = state.now;
        engine.work.next_match = MatchId(capacity.number_after(state.last_match.0));
        engine.work.last_algorithmic = state.last_algorithmic.max(OrderId::FIRST_ALGORITHMIC);
        for (id, symbol) in &state.symbols {
            require(*id != SymbolId::ALL, "a symbol has the number that stands for all")?;
            engine.market(*id, &mut Vec::new()).restore(symbol)?;
        }
        Ok(engine)
    }
}

impl Market<'_> {
    fn restore(&mut self, symbol: &Symbol) -> Result<(), RestoreError> {
        (self.book.listed, self.book.status) = (true, symbol.status.clone());
        let mut orders: Vec<_> = symbol.orders.values().collect();
        orders.sort_unstable_by_key(|saved| saved.sequence);
        orders.into_iter().try_for_each(|saved| self.restore_order(saved))?;
        for wheel in &symbol.wheels {
            let level = self.book.ladders[wheel.side].find(&self.store.levels, wheel.price);
            self.store.order_seats(level, wheel.order.iter().copied(), usize::MAX);
        }
        for side in Side::BOTH {
            self.book.top_rank[side] =
                self.book.status.top[side].lot().map_or(u32::MAX, |top| side.rank(top.price));
        }
        self.resume_from_state();
        Ok(())
    }

    fn restore_order(&mut self, saved: &Saved) -> Result<(), RestoreError> {
        let terms = &saved.terms;
        require(self.store.has_room(), "it has more orders than the engine's capacity")?;
        require(terms.id.is_usable() && self.store.find(terms.id).is_none(), "an order's id is not its own")?;
        let prices = [terms.limit, terms.stop, saved.price];
        require(prices.into_iter().flatten().all(Price::is_valid), "an order's price is not on a tick")?;
        let is_whole = saved.shown == terms.qty && saved.price.is_some() && saved.price == terms.limit;
        let ticket = match &saved.detail {
            Detail::Plain | Detail::Followed { .. } if is_whole && Node::can_hold(terms) => None,
            Detail::Plain => {
                return Err(RestoreError("a plain order does not show all its shares at its limit"));
            }
            Detail::Ticket(ticket) => Some(**ticket),
            Detail::Followed { routed, cancelling } => {
                self.book.status.stamp += 1;
                Some(Ticket {
                    cancelling: *cancelling,
                    stamp: self.book.status.stamp,
                    ..followed_ticket(saved, *routed)
                })
            }
        };
        let slot = match ticket {
            Some(ticket) => self.restore_ticket(saved, &ticket)?,
            None => {
                let slot = self.store.add_plain(Vacancy::of(terms.id), self.book.symbol, terms, saved.shown);
                let level =
                    self.book.ladders[terms.side].occupy(&mut self.store.levels, terms.reach().into());
                self.store.link(level, slot, Participant::Book);
                slot
            }
        };
        if let Some(claim) = saved.claim.filter(|_| self.store.is_on_ladder(slot)) {
            let level = &mut self.store.levels[self.store.nodes[slot].level];
            (level.setter, level.claim) = (slot, claim);
        }
        require(!terms.qty.is_zero(), "an order has no shares")
    }

    fn restore_ticket(&mut self, saved: &Saved, ticket: &Ticket) -> Result<Slot, RestoreError> {
        let parts = [saved.shown, ticket.hidden, ticket.odd, ticket.routed, ticket.unelected];
        let is_sound = parts.into_iter().map(u64::from).sum::<u64>() == saved.terms.qty.into()
            && ticket.late <= saved.shown
            && ticket.elected.is_zero()
            && ticket.terms == Order { qty: ticket.terms.qty, ..saved.terms };
        require(is_sound, "an order's shares do not add up")?;
        let is_placed =
            if ticket.place.is_on_ladder() { saved.price.is_some() } else { saved.shown.is_zero() };
        require(is_placed, "an order's price does not fit its place")?;
        let slot = self.store.add(self.book.symbol, ticket);
        self.store.nodes[slot].shown = saved.shown;
        self.link(slot, saved.price.or(ticket.terms.stop).unwrap_or(ticket.terms.reach()));
        self.book.status.has_unfiled_orders |= ticket.place == Place::Unfiled;
        Ok(slot)
    }
}

/// An order rests where the public saw it. Any other finds its place when the engine next runs.
fn followed_ticket(saved: &Saved, routed: Qty) -> Ticket {
    let unseen = Qty(saved.terms.qty.0.saturating_sub(routed.0).saturating_sub(saved.shown.0));
    let mut ticket = Ticket { routed, public: !saved.shown.is_zero(), ..Ticket::new(saved.terms) };
    *if saved.terms.percentage.is_some() { &mut ticket.unelected } else { &mut ticket.hidden } = unseen;
    if ticket.public {
        (ticket.place, ticket.election) = (Place::Resting, saved.price);
    } else if !ticket.hidden.is_zero() {
        ticket.place = Place::Unfiled;
    }
    ticket
}
