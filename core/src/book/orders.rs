//! Where one symbol's orders are. Between commands each order is in exactly one queue, and in the wait lists that
//! its place and its terms call for.

use super::trader::{Trader, Traits};
use super::wait_lists::{Wait, WaitLists};
use crate::api::price::Tick;
use crate::api::sides::Sides;
use crate::rulebook::Automatic;
use crate::rules::Status;
use crate::store::{
    Group, Ladder, LevelId, NO_RANK, Place, Queue, Ranks, Slot, Store, Ticket, Vacancy, seat_number,
};
use crate::{Flags, Lot, Order, Participant, Price, Qty, Rulebook, Side, SymbolId};

/// Marks the groups of [`Wait::Waiting`] whose orders never execute automatically, whatever the market does.
pub(crate) const INELIGIBLE: u32 = 1 << 8;

/// What a plain order touches comes first, in as few cache lines as may be.
#[repr(C)]
pub(crate) struct Book {
    pub(crate) symbol: SymbolId,
    pub(crate) listed: bool,
    pub(crate) ladders: Sides<Ladder>,
    pub(crate) lists: WaitLists,
    pub(crate) status: Status,
    /// Stop orders by stop price. The first to be elected is the best.
    pub(crate) stops: Sides<Ladder>,
    /// Odd lots that wait for the specialist, by limit.
    pub(crate) odd_lots: Sides<Ladder>,
    /// The lines of the capital commitment schedule, by price.
    pub(crate) schedule: Sides<Ladder>,
    /// The orders that are on none of those ladders.
    pub(crate) aside: Queue,
}

impl Book {
    pub(crate) fn unlisted(symbol: SymbolId) -> Book {
        Book {
            symbol,
            listed: false,
            ladders: Sides::from_fn(Ladder::new),
            lists: WaitLists::default(),
            status: Status::default(),
            stops: Sides::from_fn(|side| Ladder::new(side.opposite())),
            odd_lots: Sides::from_fn(Ladder::new),
            schedule: Sides::from_fn(Ladder::new),
            aside: Queue::default(),
        }
    }

    /// The best price on a side's ladder, displayed or not.
    #[inline]
    pub(crate) fn best_price(&self, store: &Store, side: Side) -> Option<Price> {
        self.ladders[side].best_price(&store.levels)
    }

    /// The levels of `side` at `price` or better, best first.
    pub(crate) fn levels_within<'a>(
        &'a self,
        store: &'a Store,
        side: Side,
        price: Price,
    ) -> impl Iterator<Item = LevelId> + 'a {
        self.ladders[side]
            .iter(&store.levels)
            .take_while(move |level| side.accepts(store.levels[*level].price, price))
    }

    pub(crate) fn orders_within<'a>(
        &'a self,
        store: &'a Store,
        side: Side,
        price: Price,
    ) -> impl Iterator<Item = Slot> + 'a {
        self.levels_within(store, side, price).flat_map(|level| store.orders(level))
    }

    /// Every order and late part, each queue in its own order.
    pub(crate) fn entries<'a>(&'a self, store: &'a Store) -> impl Iterator<Item = Slot> + 'a {
        let ladders = [&self.ladders, &self.stops, &self.odd_lots, &self.schedule];
        let levels =
            ladders.into_iter().flat_map(|sides| &sides.0).flat_map(|ladder| ladder.iter(&store.levels));
        levels.flat_map(|level| store.entries(level)).chain(self.aside.iter(&store.nodes))
    }

    /// Every order, each queue in its own order.
    pub(crate) fn orders<'a>(&'a self, store: &'a Store) -> impl Iterator<Item = Slot> + 'a {
        self.entries(store).filter(|slot| store.ticket(*slot).place != Place::LatePart)
    }

    /// The orders of an account or a broker. The cost is that of the orders that have come since the last call.
    pub(crate) fn orders_of<'a>(
        &mut self,
        store: &'a mut Store,
        group: Group,
    ) -> impl Iterator<Item = Slot> + use<'a> {
        let ladders = [&mut self.ladders, &mut self.stops, &mut self.odd_lots, &mut self.schedule];
        for ladder in ladders.into_iter().flat_map(|sides| &mut sides.0) {
            store.index_ladder(ladder);
        }
        store.index_aside(self.aside);
        store.group(group)
    }

    /// The public depth of one side, best first.
    pub(crate) fn depth<'a>(&'a self, store: &'a Store, side: Side) -> impl Iterator<Item = Lot> + 'a {
        self.ladders[side].iter(&store.levels).filter_map(|level| {
            let orders = store.has_tickets().then(|| store.orders(level)).into_iter().flatten();
            let private = orders.filter(|slot| !store.is_public(*slot));
            let private: u64 = private.map(|slot| u64::from(store.nodes[slot].shown)).sum();
            let level = &store.levels[level];
            (level.shown > private).then_some(Lot { qty: level.shown - private, price: level.price })
        })
    }

    /// The ladder that holds `side`'s orders in `place`, where there is one.
    #[inline]
    fn ladder_for(&mut self, place: Place, side: Side) -> Option<&mut Ladder> {
        match place {
            Place::Stop => Some(&mut self.stops[side]),
            Place::OddLot => Some(&mut self.odd_lots[side]),
            Place::Schedule => Some(&mut self.schedule[side]),
            _ => place.is_on_ladder().then(|| &mut self.ladders[side]),
        }
    }

    /// Adds a plain order to the ladder. Where its level may be the best, the caller [promotes](Ladder::promote) it.
    #[inline(always)]
    pub(crate) fn add_plain(
        &mut self,
        store: &mut Store,
        vacancy: Vacancy,
        terms: &Order,
        qty: Qty,
        tick: Tick,
    ) -> Slot {
        let slot = store.add_plain(vacancy, self.symbol, terms, qty);
        let level = self.ladders[terms.side].occupy_behind(&mut store.levels, tick);
        store.link_plain(level, slot);
        slot
    }

    /// Links an order into the place that its ticket names. `price` counts where that place is a ladder.
    pub(crate) fn link(&mut self, rules: &Rulebook, store: &mut Store, slot: Slot, price: Price) {
        let Ticket { terms: Order { side, participant, .. }, place, .. } = *store.ticket(slot);
        match self.ladder_for(place, side) {
            Some(ladder) => {
                let level = ladder.occupy(&mut store.levels, price.into());
                store.link(
                    level,
                    slot,
                    if place.is_on_ladder() { rules.seat(participant) } else { Participant::Book },
                );
            }
            None => store.link_aside(&mut self.aside, slot),
        }
        self.file(rules, store, slot);
    }

    /// Takes an order out of its queue and its wait lists. Its displayed shares stay in its node.
    pub(crate) fn unlink(&mut self, rules: &Rulebook, store: &mut Store, slot: Slot) {
        self.unfile(rules, store, slot);
        let late = store.ticket(slot).late();
        match self.ladder_for(store.place(slot), store.nodes[slot].side) {
            Some(ladder) => {
                store.cut_late_parts(ladder, slot, late, false);
                store.unlink(ladder, slot);
            }
            None => store.unlink_aside(&mut self.aside, slot),
        }
    }

    /// Notes that a resting order shows more or holds more, so that its level may now be quoted.
    pub(crate) fn note_growth(&mut self, store: &mut Store, slot: Slot) {
        let price = store.price(slot);
        self.ladders[store.nodes[slot].side].occupy(&mut store.levels, price.into());
    }

    /// Changes a linked order's ticket in a way that may change its wait lists.
    pub(crate) fn amend(
        &mut self,
        rules: &Rulebook,
        store: &mut Store,
        slot: Slot,
        change: impl FnOnce(&mut Ticket),
    ) {
        self.unfile(rules, store, slot);
        change(store.ticket_mut(slot));
        self.file(rules, store, slot);
    }

    #[inline]
    fn file(&mut self, rules: &Rulebook, store: &mut Store, slot: Slot) {
        let ticket = store.ticket(slot);
        let terms = &ticket.terms;
        let is_ordinary = ticket.place == Place::Resting
            && terms.limit == Some(store.price(slot))
            && !terms.is(Flags::PEG | Flags::TICK | Flags::SHORT)
            && terms.discretion.0 == 0
            && terms.percentage.is_none()
            && !ticket.added_while_slow;
        if !is_ordinary {
            self.file_in_lists(rules, store, slot);
        }
    }

    fn file_in_lists(&mut self, rules: &Rulebook, store: &mut Store, slot: Slot) {
        if store.ticket(slot).stamp == 0 {
            store.ticket_mut(slot).stamp = self.status.take_stamp();
        }
        let Ticket { terms, place, added_while_slow, .. } = *store.ticket(slot);
        let trader = Trader::of(rules, store, slot);
        let side = terms.side;
        let price = store.price(slot);
        if let Some(wait) = list_of(place) {
            let (group, ranks) = self.group_and_ranks(rules, store.ticket(slot), &trader);
            store.ticket_mut(slot).links.group = group;
            self.lists.insert(store, wait, filing_side(wait, side), group, slot, ranks);
        }
        if let Some(ranks) = floating_ranks(&trader, place, price) {
            self.lists.insert(store, Wait::Floating, side, floating_group(&trader), slot, ranks);
        }
        if place.is_on_ladder() && terms.discretion.0 > 0 {
            let ranks = [side.rank(trader.stretch(price)), NO_RANK];
            self.lists.insert(store, Wait::Discretion, side, seat_number(terms.participant), slot, ranks);
        }
        if terms.percentage.is_some() {
            self.lists.insert(store, Wait::Percentage, side, 0, slot, [side.rank(terms.reach()), NO_RANK]);
        }
        if added_while_slow {
            self.lists.insert(store, Wait::SlowQuote, side, 0, slot, [NO_RANK; 2]);
        }
    }

    /// An order's group and ranks in the list of its place. [`Wait`] describes them.
    fn group_and_ranks(&self, rules: &Rulebook, ticket: &Ticket, trader: &Trader) -> (u32, Ranks) {
        let limit = trader.side.rank(trader.limit);
        let limits = [limit, trader.side.opposite().rank(trader.limit)];
        let traits = trader.traits.bits().into();
        let shares = ticket.hidden();
        match ticket.place {
            Place::Waiting => {
                let is_too_large =
                    self.status.session.max_automatic_qty(rules).is_some_and(|most| shares > most);
                let is_ineligible = is_too_large || rules.automatic == Automatic::DesignatedLimits;
                (traits | if is_ineligible { INELIGIBLE } else { 0 }, limits)
            }
            Place::AtLrp | Place::Crowd => (traits, limits),
            Place::Auction | Place::Midpoint => (seat_number(rules.seat(ticket.terms.participant)), limits),
            Place::AllOrNone => (shares.0.max(1).ilog2(), [limit, shares.0]),
            Place::Delayed if ticket.cancelling.is_none() => (0, limits),
            Place::Trailing => (0, [ticket.terms.stop.unwrap_or(Price::MAX).0, NO_RANK]),
            _ => (0, [NO_RANK; 2]),
        }
    }

    #[inline]
    fn unfile(&mut self, rules: &Rulebook, store: &mut Store, slot: Slot) {
        if store.ticket(slot).links.lists != 0 {
            self.unfile_from_lists(rules, store, slot);
        }
    }

    fn unfile_from_lists(&mut self, rules: &Rulebook, store: &mut Store, slot: Slot) {
        let Ticket { terms: Order { side, participant, .. }, place, links, .. } = *store.ticket(slot);
        let others = [
            (Wait::Floating, floating_group(&Trader::of(rules, store, slot))),
            (Wait::Discretion, seat_number(participant)),
            (Wait::Percentage, 0),
            (Wait::SlowQuote, 0),
        ];
        for (wait, group) in list_of(place).map(|wait| (wait, links.group)).into_iter().chain(others) {
            if links.lists & wait.bit() != 0 {
                self.lists.remove(store, wait, filing_side(wait, side), group, slot);
            }
        }
        store.ticket_mut(slot).links.lists = 0;
    }
}

/// The wait list of the orders in `place`, where they have one.
fn list_of(place: Place) -> Option<Wait> {
    Some(match place {
        Place::AtLrp => Wait::AtLrp,
        Place::Waiting => Wait::Waiting,
        Place::Crowd => Wait::Crowd,
        Place::Auction => Wait::Auction,
        Place::Midpoint => Wait::Midpoint,
        Place::AllOrNone => Wait::AllOrNone,
        Place::Reaction => Wait::Reaction,
        Place::Delayed => Wait::Delayed,
        Place::Trailing => Wait::Trailing,
        Place::Opening => Wait::Opening,
        Place::Closing => Wait::Closing,
        _ => return None,
    })
}

fn filing_side(wait: Wait, side: Side) -> Side {
    if wait == Wait::Reaction { Side::Buy } else { side }
}

fn floating_group(trader: &Trader) -> u32 {
    (trader.traits & Traits::PRICING).bits().into()
}

/// The ranks of an order in [`Wait::Floating`], if it belongs there. A rank of zero is found by every search.
fn floating_ranks(trader: &Trader, place: Place, price: Price) -> Option<Ranks> {
    let side = trader.side;
    if !place.is_on_ladder() {
        return (place == Place::Asleep).then_some([NO_RANK, 0]);
    }
    let retreat = match trader.is(Traits::PEG | Traits::TICK) {
        _ if side.betters(price, trader.limit) => 0,
        true => side.rank(price),
        false => NO_RANK,
    };
    let is_held_back = place == Place::Resting && side.betters(trader.limit, price);
    let advance = if is_held_back { side.opposite().rank(price) } else { NO_RANK };
    Some([retreat, advance]).filter(|ranks| *ranks != [NO_RANK; 2])
}
