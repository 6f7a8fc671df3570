//! What every step of a command works on.

use std::collections::VecDeque;

use super::call_book::CallBook;
use super::wheel::{Fill, Wheel};
use crate::api::sides::Sides;
use crate::book::{Book, Trader, Wait};
use crate::gate::{Gate, Role, Window};
use crate::rulebook::{LrpTable, Priority};
use crate::store::{LevelId, Slot, Store, Timers};
use crate::{
    Capacity, Event, EventKind, Flags, Lot, MatchId, Order, OrderId, Participant, Price, PrintKind, Qty,
    RejectReason, Rulebook, Side, Time,
};

/// What comes of a command that may be refused.
pub(super) type Outcome = Result<(), RejectReason>;

#[inline]
pub(super) fn require(holds: bool, reason: RejectReason) -> Outcome {
    if holds { Ok(()) } else { Err(reason) }
}

/// One symbol, for the length of one command.
pub(crate) struct Market<'a> {
    pub(crate) rules: &'a Rulebook,
    pub(crate) store: &'a mut Store,
    pub(crate) book: &'a mut Book,
    pub(crate) window: &'a mut Window,
    pub(crate) work: &'a mut Work,
    pub(crate) timers: &'a mut Timers,
    pub(crate) events: &'a mut Vec<Event>,
}

bitflags::bitflags! {
    /// What a command has yet to see to.
    #[derive(Clone, Copy, Default)]
    pub(super) struct Due: u8 {
        /// Something that the window depends on has changed, so the market must settle in full.
        const REVIEW = 1;
        const RELEASE_BUYS = 1 << 1;
        const RELEASE_SELLS = 1 << 2;
        /// The quote is to be published once, even though autoquote is suspended.
        const FORCED_QUOTE = 1 << 3;
    }
}

impl Due {
    /// The release of the auction orders on `side`.
    pub(super) fn release(side: Side) -> Due {
        if side == Side::Buy { Due::RELEASE_BUYS } else { Due::RELEASE_SELLS }
    }
}

/// The trades that no print covers yet. All are at one price.
#[derive(Clone, Copy, Default)]
pub(super) struct Unprinted {
    pub(super) shares: u64,
    pub(super) price: Price,
    /// The shares among them that percentage orders traded. Rule 123A.30: those elect no more percentage orders.
    pub(super) percentage_shares: u64,
    pub(super) has_dealer: bool,
    /// Whether the specialist traded on a bid or offer that had bettered the market.
    pub(super) dealer_bettered_market: bool,
}

/// What all symbols share: the clock, counters, and buffers that are empty between commands.
pub(crate) struct Work {
    pub(crate) now: Time,
    pub(crate) capacity: Capacity,
    pub(crate) next_match: MatchId,
    /// The highest id that a [`Post`](crate::Post) has used.
    pub(crate) last_algorithmic: OrderId,
    /// [`Rulebook::least_quoted`], worked out once.
    pub(super) least_quoted: u64,
    /// Whether the rulebook acts when the best price moves: it finds a setter, or shows the floor's interest.
    pub(super) follows_best_price: bool,
    /// Whether it has LRPs or bands that are computed from sales.
    pub(super) follows_sales: bool,
    pub(super) due: Due,
    pub(super) unprinted: Unprinted,
    /// The side of the last order that swept while percentage orders were there, and its last price.
    pub(super) swept: Option<(Side, Price)>,
    pub(super) wheel: Wheel,
    pub(super) call_book: CallBook,
    /// Orders that are to arrive again before anything else happens.
    pub(super) urgent: VecDeque<OrderId>,
    pub(super) elected_stops: VecDeque<OrderId>,
    /// Percentage orders that have elected shares. An order may be here twice, or after its shares have traded.
    pub(super) elected_percentages: VecDeque<OrderId>,
    /// Resting orders that the gate would not let trade at their own price.
    pub(super) refused: Vec<OrderId>,
    pub(super) refills: Vec<OrderId>,
    pub(super) routes: Vec<EventKind>,
    pub(super) lines: Vec<Lot>,
    pub(super) fills: Sides<Vec<Fill>>,
    spare_lists: Vec<Vec<Slot>>,
}

impl Work {
    pub(crate) fn new(rules: &Rulebook, capacity: Capacity) -> Work {
        const ROOM: usize = 256;
        Work {
            now: Time(0),
            capacity,
            next_match: MatchId(capacity.number_after(0)),
            last_algorithmic: OrderId::FIRST_ALGORITHMIC,
            least_quoted: rules.least_quoted(),
            follows_best_price: rules.priority == Priority::Share
                || rules.private_floor
                || rules.auction_wait.is_some(),
            follows_sales: rules.computed_bands
                || rules.momentum.is_some()
                || rules.lrp_table != LrpTable::None,
            due: Due::empty(),
            unprinted: Unprinted::default(),
            swept: None,
            wheel: Wheel::new(ROOM),
            call_book: CallBook::with_capacity(ROOM),
            urgent: VecDeque::with_capacity(ROOM),
            elected_stops: VecDeque::with_capacity(ROOM),
            elected_percentages: VecDeque::with_capacity(ROOM),
            refused: Vec::with_capacity(ROOM),
            refills: Vec::with_capacity(ROOM),
            routes: Vec::with_capacity(ROOM),
            lines: Vec::with_capacity(ROOM),
            fills: Sides::from_fn(|_| Vec::with_capacity(ROOM)),
            spare_lists: (0..4).map(|_| Vec::with_capacity(ROOM)).collect(),
        }
    }

    /// Whether every trade has been printed, and every queue is empty.
    pub(super) fn is_idle(&self) -> bool {
        self.unprinted.shares == 0
            && self.wheel.claims.is_empty()
            && [&self.urgent, &self.elected_stops].iter().all(|queue| queue.is_empty())
            && self.refused.is_empty()
            && self.refills.is_empty()
            && self.routes.is_empty()
    }

    #[inline]
    pub(super) fn take_match_id(&mut self) -> MatchId {
        let next = MatchId(self.next_match.0 + u64::from(self.capacity.shards.max(1)));
        std::mem::replace(&mut self.next_match, next)
    }
}

/// Shares of one order that are looking for a trade.
pub(super) struct Incoming {
    pub(super) terms: Order,
    pub(super) trader: Trader,
    pub(super) role: Role,
    /// The shares. They are in no book, and no ticket counts them.
    pub(super) left: Qty,
    /// The rest of the order, where the store has it.
    pub(super) slot: Slot,
    /// Whether the order has just been entered.
    pub(super) is_new: bool,
    /// Whether what does not trade now is cancelled.
    pub(super) is_immediate: bool,
    /// The price of its last trade here.
    pub(super) last_price: Option<Price>,
    /// The price of the first level of the ladder that it has been through.
    pub(super) first_level: Option<Price>,
}

impl Incoming {
    #[inline]
    pub(super) fn side(&self) -> Side {
        self.terms.side
    }

    #[inline]
    pub(super) fn contra(&self) -> Side {
        self.terms.side.opposite()
    }

    #[inline]
    pub(super) fn print_kind(&self) -> PrintKind {
        match self.role {
            Role::Manual => PrintKind::Manual,
            _ if self.terms.is(Flags::ISO) => PrintKind::IntermarketSweep,
            _ => PrintKind::Automatic,
        }
    }
}

impl Market<'_> {
    #[inline(always)]
    pub(super) fn gate(&self) -> Gate<'_> {
        Gate::new(self.rules, self.store, self.book, self.work.now)
    }

    /// A copy to make a rare call on, so that the compiler may keep this one in registers.
    #[inline(always)]
    pub(super) fn reborrow(&mut self) -> Market<'_> {
        let Market { rules, store, book, window, work, timers, events } = self;
        Market { rules, store, book, window, work, timers, events }
    }

    #[inline(always)]
    pub(super) fn emit(&mut self, kind: EventKind) {
        self.events.push(Event { symbol: self.book.symbol, kind });
    }

    /// Sees that the market settles in full when this command ends.
    #[inline(always)]
    pub(super) fn review(&mut self) {
        self.work.due |= Due::REVIEW;
    }

    /// Rule 123F(a)(iii): sees that the auction orders on `side` execute once the present order is done.
    #[inline]
    pub(super) fn release_auction_orders(&mut self, side: Side) {
        if self.book.lists.has(Wait::Auction, side) {
            self.work.due |= Due::release(side);
        }
    }

    /// `left` shares of an order, about to arrive. `slot` is nil for an order that has just been entered.
    #[inline]
    pub(super) fn incoming(&self, terms: &Order, left: Qty, slot: Slot) -> Incoming {
        let is_immediate = terms.time_in_force.is_immediate()
            | terms.is(Flags::COMMITMENT)
            | (terms.is(Flags::ISO) & self.rules.iso_is_immediate);
        Incoming {
            terms: *terms,
            trader: Trader::new(self.rules, terms, self.store.ticket(slot).election),
            role: if terms.is(Flags::MIDPOINT) { Role::OnePrice } else { Role::Incoming },
            left,
            slot,
            is_new: slot.is_nil(),
            is_immediate,
            last_price: None,
            first_level: None,
        }
    }

    /// All that is open of the incoming order.
    #[inline]
    pub(super) fn open(&self, incoming: &Incoming) -> Qty {
        if incoming.slot.is_nil() { incoming.left } else { incoming.left + self.store.open(incoming.slot) }
    }

    /// `level` if it is still the best of its side, and else the empty level.
    #[inline]
    pub(super) fn surviving(&self, side: Side, level: LevelId) -> LevelId {
        if self.book.ladders[side].best() == level { level } else { LevelId::NIL }
    }

    /// The specialist's or DMM's orders at a level.
    pub(super) fn dealer_orders(&self, level: LevelId) -> impl Iterator<Item = Slot> + '_ {
        let queue = self.store.queue_of(level, self.rules.seat(Participant::Dmm));
        queue.filter(|slot| self.store.ticket(*slot).terms.participant == Participant::Dmm)
    }

    /// Calls `act` on each order that `list` gives. `act` may change or remove that order, but no other of the list.
    pub(super) fn for_each(
        &mut self,
        list: impl FnOnce(&mut Self, &mut Vec<Slot>),
        mut act: impl FnMut(&mut Self, Slot),
    ) {
        let mut slots = self.work.spare_lists.pop().unwrap_or_default();
        list(self, &mut slots);
        slots.drain(..).for_each(|slot| act(self, slot));
        self.work.spare_lists.push(slots);
    }

    /// The same for orders that have stamps, in time order.
    pub(super) fn for_each_by_time(
        &mut self,
        list: impl FnOnce(&Self, &mut Vec<Slot>),
        act: impl FnMut(&mut Self, Slot),
    ) {
        let sorted = |market: &mut Self, slots: &mut Vec<Slot>| {
            list(market, slots);
            slots.sort_unstable_by_key(|slot| market.store.ticket(*slot).stamp);
        };
        self.for_each(sorted, act);
    }

    /// The same for all the orders of one kind of wait list.
    pub(super) fn for_each_in(&mut self, wait: Wait, act: impl FnMut(&mut Self, Slot)) {
        if self.book.lists.has_any([wait]) {
            self.for_each_by_time(
                |market, slots| slots.extend(market.book.lists.orders(market.store, wait)),
                act,
            );
        }
    }

    /// Lets an order arrive again before anything else happens.
    pub(super) fn queue(&mut self, slot: Slot) {
        self.work.urgent.push_back(self.store.nodes[slot].id);
        self.review();
    }
}
