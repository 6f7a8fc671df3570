//! What the specialist sees at the post: Rules 70.20(g), 104(j)(ii) and 115.

use super::market::Market;
use super::stops;
use crate::store::{Place, Slot};
use crate::{Event, EventKind, Flags, Participant, Side, ViewLevel};

/// Reports up to `depth` prices of each side, and then the position.
pub(super) fn answer(market: &mut Market, depth: u8) {
    for side in Side::BOTH {
        let list = |market: &mut Market, slots: &mut Vec<Slot>| {
            let market = &*market;
            let store = &*market.store;
            let is_seen = |slot: &Slot| seen(market, *slot, side).is_some();
            let seen_at = |level| store.orders(level).filter(is_seen);
            let levels = market.book.ladders[side]
                .iter(&store.levels)
                .filter(|level| seen_at(*level).next().is_some());
            let stops = market.book.stops[side]
                .iter(&store.levels)
                .filter(|_| !market.rules.blind_stops)
                .flat_map(seen_at);
            let aside = market.book.aside.iter(&store.nodes).filter(is_seen);
            slots.extend(levels.take(depth.into()).flat_map(seen_at).chain(stops).chain(aside));
            slots.sort_unstable_by_key(|slot| {
                seen(market, *slot, side).map(|seen| seen.price.map(|price| side.rank(price)))
            });
        };
        let first = market.events.len();
        let symbol = market.book.symbol;
        market.for_each(list, |market, slot| {
            let Some(seen) = seen(market, slot, side) else { return };
            let count = market.events.len() - first;
            match market.events[first..].last_mut().map(|event| &mut event.kind) {
                Some(EventKind::ViewLevel(level)) if level.price == seen.price => add(level, &seen),
                _ if count < depth.into() => {
                    market.events.push(Event { symbol, kind: EventKind::ViewLevel(seen) })
                }
                _ => {}
            }
        });
    }
    market.emit(EventKind::ViewEnd { position: market.book.status.dealer.position() });
}

/// One order as a line of the view, if it is on `side` and the specialist may see it.
fn seen(market: &Market, slot: Slot, side: Side) -> Option<ViewLevel> {
    let store = &*market.store;
    let terms = store.terms(slot);
    let place = store.place(slot);
    let price = if place == Place::Resting {
        Some(store.price(slot))
    } else {
        stops::stop_price(market, slot).or(terms.limit)
    };
    let mut level = ViewLevel { side, price, book: 0, brokers: 0, dealer: 0, crowd: 0, stops: 0 };
    let mut qty = store.tradable(slot);
    let column = match terms.participant {
        _ if matches!(place, Place::Stop | Place::Trailing) && !market.rules.blind_stops => &mut level.stops,
        _ if !place.joins_auctions() || terms.is(Flags::EXCLUDED) => return None,
        Participant::Dmm => &mut level.dealer,
        _ if place == Place::Crowd => &mut level.crowd,
        Participant::Broker(_) => &mut level.brokers,
        Participant::Book => {
            qty = if place.is_on_ladder() { store.nodes[slot].shown } else { qty };
            &mut level.book
        }
    };
    *column = qty.into();
    (terms.side == side && !qty.is_zero()).then_some(level)
}

fn add(level: &mut ViewLevel, other: &ViewLevel) {
    level.book += other.book;
    level.brokers += other.brokers;
    level.dealer += other.dealer;
    level.crowd += other.crowd;
    level.stops += other.stops;
}
