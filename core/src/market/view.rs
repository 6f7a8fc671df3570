//! What the specialist sees at the post: Rules 70.20(g), 104(j)(ii) and 115.

use super::Market;
use crate::store::{Place, Slot};
use crate::{Event, EventKind, Flags, Participant, Price, Side, ViewLevel};

impl Market<'_> {
    pub(super) fn answer_view(&mut self, depth: u8) {
        for side in Side::BOTH {
            let list = |market: &Self, slots: &mut Vec<Slot>| {
                let (book, store) = (&*market.book, &*market.store);
                let seen_at = |level| store.orders(level).filter(|slot| market.seen(*slot, side).is_some());
                let levels =
                    book.ladders[side].iter(&store.levels).filter(|level| seen_at(*level).next().is_some());
                let stops = book.stops[side].iter(&store.levels).flat_map(seen_at);
                let aside = book.aside.iter(&store.nodes).filter(|slot| market.seen(*slot, side).is_some());
                slots.extend(levels.take(depth.into()).flat_map(seen_at).chain(stops).chain(aside));
                slots.sort_unstable_by_key(|slot| {
                    market.seen(*slot, side).map(|seen| seen.price.map(|price| side.rank(price)))
                });
            };
            let (first, symbol) = (self.events.len(), self.book.symbol);
            self.for_each(list, |market, slot| {
                let Some(seen) = market.seen(slot, side) else { return };
                let count = market.events.len() - first;
                match market.events[first..].last_mut().map(|event| &mut event.kind) {
                    Some(EventKind::ViewLevel(level)) if level.price == seen.price => level.add(&seen),
                    _ if count < depth.into() => {
                        market.events.push(Event { symbol, kind: EventKind::ViewLevel(seen) })
                    }
                    _ => {}
                }
            });
        }
        self.emit(EventKind::ViewEnd { position: self.book.status.position });
    }

    /// One order as a line of the view, if it is on `side` and the specialist may see it.
    fn seen(&self, slot: Slot, side: Side) -> Option<ViewLevel> {
        let ticket = self.store.whole_ticket(slot);
        let (terms, place) = (&ticket.terms, ticket.place);
        let price: Option<Price> =
            if place == Place::Resting { Some(self.store.price(slot)) } else { terms.stop.or(terms.limit) };
        let mut level = ViewLevel { side, price, book: 0, brokers: 0, dealer: 0, crowd: 0, stops: 0 };
        let mut qty = self.store.tradable(slot);
        let column = match terms.participant {
            _ if place == Place::Stop && !self.rules.blind_stops => &mut level.stops,
            _ if !place.joins_batches() || terms.is(Flags::EXCLUDED) => return None,
            Participant::Dmm => &mut level.dealer,
            _ if place == Place::Crowd => &mut level.crowd,
            Participant::Broker(_) => &mut level.brokers,
            Participant::Book => {
                qty = if place.is_on_ladder() { self.store.nodes[slot].shown } else { qty };
                &mut level.book
            }
        };
        *column = qty.into();
        (terms.side == side && !qty.is_zero()).then_some(level)
    }
}

impl ViewLevel {
    fn add(&mut self, other: &ViewLevel) {
        self.book += other.book;
        self.brokers += other.brokers;
        self.dealer += other.dealer;
        self.crowd += other.crowd;
        self.stops += other.stops;
    }
}
