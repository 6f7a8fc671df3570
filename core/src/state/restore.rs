//! Builds an engine from a [`State`]. A state may come from a damaged or forged file, so all of it is checked, and
//! whatever follows from the orders is worked out again.

use rustc_hash::FxHashSet;

use super::saved::{Detail, SavedLatePart, SavedOrder, SavedSymbol, State};
use crate::matching::{Market, settle};
use crate::store::{Node, Place, Slot, Ticket, Vacancy};
use crate::{Capacity, Engine, Flags, MatchId, Order, OrderId, Price, Qty, Rulebook, SymbolId};

/// A [`State`] that no engine of this capacity can take.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the state cannot be restored: {0}")]
pub struct RestoreError(&'static str);

fn require(holds: bool, fault: &'static str) -> Result<(), RestoreError> {
    if holds { Ok(()) } else { Err(RestoreError(fault)) }
}

impl Engine {
    /// An engine that carries on from `state`.
    ///
    /// It fails where the state has more orders than `capacity` allows, or holds something that no engine could have.
    pub fn restore(rules: Rulebook, capacity: Capacity, state: &State) -> Result<Engine, RestoreError> {
        let orders: usize = state.symbols.values().map(|symbol| symbol.orders.len()).sum();
        let reserved_orders = capacity.reserved_orders.max(u32::try_from(orders).unwrap_or(u32::MAX));
        let mut engine = Engine::new(rules, Capacity { reserved_orders, ..capacity });
        require(state.last_match.0 < u64::MAX / 2, "the count of trades is out of range")?;
        engine.work.now = state.now;
        engine.work.next_match = MatchId(capacity.number_after(state.last_match.0));
        engine.work.last_algorithmic = state.last_algorithmic.max(OrderId::FIRST_ALGORITHMIC);
        for (id, symbol) in &state.symbols {
            require(*id != SymbolId::ALL, "a symbol has the number that stands for all")?;
            restore_symbol(&mut engine.market(*id, &mut Vec::new()), symbol)?;
        }
        Ok(engine)
    }
}

fn restore_symbol(market: &mut Market, symbol: &SavedSymbol) -> Result<(), RestoreError> {
    symbol.status.check().map_err(RestoreError)?;
    check_stamps(symbol)?;
    market.book.listed = true;
    market.book.status = symbol.status.clone();
    let mut orders: Vec<_> = symbol.orders.values().map(|saved| (saved.sequence, saved)).collect();
    orders.sort_unstable_by_key(|(sequence, _)| *sequence);
    let mut late_parts = symbol.late_parts.iter().peekable();
    for (sequence, saved) in &orders {
        while let Some(part) = late_parts.next_if(|part| part.sequence < *sequence) {
            restore_late_shares(market, symbol, part);
        }
        restore_order(market, saved)?;
    }
    late_parts.for_each(|part| _ = restore_late_shares(market, symbol, part));
    for (_, saved) in &orders {
        // The first format says how many shares are late, but not where they stand. They go last.
        if matches!(&saved.detail, Detail::Ticket(ticket) if !ticket.late().is_zero()) {
            let stamp = market.book.status.last_stamp() + 1;
            let part = SavedLatePart { sequence: 0, order: saved.terms.id, qty: saved.shown, stamp };
            if restore_late_shares(market, symbol, &part) {
                market.book.status.take_stamp();
            }
        }
    }
    for wheel in &symbol.wheels {
        let level = market.book.ladders[wheel.side].find(&market.store.levels, wheel.price);
        market.store.order_seats(level, wheel.order.iter().copied(), usize::MAX);
    }
    settle::resume_from_state(market);
    Ok(())
}

/// Wait lists are keyed by stamp, so no two orders may share one.
fn check_stamps(symbol: &SavedSymbol) -> Result<(), RestoreError> {
    let tickets = symbol.orders.values().filter_map(|saved| match &saved.detail {
        Detail::Ticket(ticket) => Some(ticket.stamp).filter(|stamp| *stamp > 0),
        _ => None,
    });
    let mut seen = FxHashSet::default();
    let mut stamps = tickets.chain(symbol.late_parts.iter().map(|part| part.stamp));
    let is_its_own = |stamp| (1..=symbol.status.last_stamp()).contains(&stamp) && seen.insert(stamp);
    require(stamps.all(is_its_own), "an order's place in time is not its own")
}

/// Gives a place to up to `part.qty` of an order's late shares that have none yet, and says whether there were any.
/// An order that logged events have changed since has no late shares.
fn restore_late_shares(market: &mut Market, symbol: &SavedSymbol, part: &SavedLatePart) -> bool {
    let Some(SavedOrder { detail: Detail::Ticket(ticket), .. }) = symbol.orders.get(&part.order) else {
        return false;
    };
    let Some(slot) =
        market.store.slot(part.order).filter(|slot| market.store.nodes[*slot].symbol == market.book.symbol)
    else {
        return false;
    };
    let qty = part.qty.min(ticket.late() - market.store.ticket(slot).late());
    if !qty.is_zero() {
        market.store.add_late_part(slot, qty, part.stamp);
    }
    !qty.is_zero()
}

fn restore_order(market: &mut Market, saved: &SavedOrder) -> Result<(), RestoreError> {
    let terms = &saved.terms;
    require(!terms.qty.is_zero(), "an order has no shares")?;
    require(market.store.has_room(), "it has more orders than the engine's capacity")?;
    require(terms.id.is_usable() && market.store.find(terms.id).is_none(), "an order's id is not its own")?;
    let mut prices = [terms.limit, terms.stop, saved.price].into_iter().flatten();
    require(
        prices.all(Price::is_valid) && terms.discretion <= Price::MAX,
        "an order's price is not on a tick",
    )?;
    let is_whole = saved.shown == terms.qty && saved.price.is_some() && saved.price == terms.limit;
    let slot = match &saved.detail {
        Detail::Plain | Detail::Followed { .. } if is_whole && Node::can_hold(terms) => {
            let tick = terms.reach().into();
            let slot = market.book.add_plain(market.store, Vacancy::of(terms.id), terms, saved.shown, tick);
            market.book.ladders[terms.side].promote(market.store.nodes[slot].level, tick);
            slot
        }
        Detail::Plain => return Err(RestoreError("a plain order does not show all its shares at its limit")),
        Detail::Ticket(ticket) => restore_ticket(market, saved, ticket)?,
        Detail::Followed { routed, cancelling } => {
            let mut ticket = followed_ticket(saved, *routed);
            ticket.cancelling = *cancelling;
            ticket.stamp = market.book.status.take_stamp();
            restore_ticket(market, saved, &ticket)?
        }
    };
    if let Some(claim) = saved.claim.filter(|_| market.store.place(slot).is_on_ladder()) {
        let level = &mut market.store.levels[market.store.nodes[slot].level];
        level.setter = slot;
        level.claim = claim;
    }
    Ok(())
}

fn restore_ticket(market: &mut Market, saved: &SavedOrder, ticket: &Ticket) -> Result<Slot, RestoreError> {
    let terms = &saved.terms;
    let parts = [saved.shown, ticket.hidden(), ticket.odd, ticket.routed, ticket.unelected];
    let adds_up = parts.into_iter().map(u64::from).sum::<u64>() == terms.qty.into()
        && ticket.late() <= saved.shown
        && ticket.elected.is_zero()
        && ticket.terms == Order { qty: ticket.terms.qty, ..*terms };
    require(adds_up, "an order's shares do not add up")?;
    let has_shares_here = !(saved.shown + ticket.hidden()).is_zero();
    let fits = match ticket.place {
        Place::Joining | Place::Elected | Place::LatePart => false,
        Place::Idle => !has_shares_here,
        place if place.is_on_ladder() => saved.price.is_some() && has_shares_here && terms.stop.is_none(),
        _ if !saved.shown.is_zero() || !has_shares_here => false,
        Place::Stop => terms.stop.is_some() && !terms.is(Flags::TRAILING),
        Place::Trailing => terms.stop.is_some(),
        Place::Unfiled => true,
        _ => terms.stop.is_none(),
    };
    require(fits, "an order's price or shares do not fit its place")?;
    require(
        ticket.election.is_none_or(|price| (Price::MIN..=Price::MAX).contains(&price)),
        "an election's price is out of range",
    )?;
    let slot = market.store.add(market.book.symbol, &ticket.without_late_shares());
    market.store.set_shown(slot, saved.shown);
    market.book.link(market.rules, market.store, slot, saved.price.or(terms.stop).unwrap_or(terms.reach()));
    market.book.status.has_unfiled_orders |= ticket.place == Place::Unfiled;
    Ok(slot)
}

/// An order that followed a log rests where the public saw it. Any other finds its place when the engine next runs.
fn followed_ticket(saved: &SavedOrder, routed: Qty) -> Ticket {
    let unseen = Qty(saved.terms.qty.0.saturating_sub(routed.0).saturating_sub(saved.shown.0));
    let is_percentage = saved.terms.percentage.is_some();
    let mut ticket = Ticket::new(saved.terms, if is_percentage { Qty::ZERO } else { unseen });
    ticket.unelected = if is_percentage { unseen } else { Qty::ZERO };
    ticket.routed = routed;
    ticket.public = !saved.shown.is_zero();
    if ticket.public {
        ticket.place = Place::Resting;
        ticket.election = saved.price;
    } else if !ticket.hidden().is_zero() {
        ticket.place = Place::Unfiled;
    }
    ticket
}
