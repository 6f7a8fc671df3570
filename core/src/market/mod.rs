//! The rules, as methods of one symbol's [`Market`]. Each file holds one subject.
//!
//! A command is validated, its order *arrives* (`entry`, `arrival`), trades (`sweep`, `allocation`, `fill`) and
//! is placed (`place`). The market then *settles*: whatever the command set off takes its turn (`cascade`),
//! and the quote is published (`quote`).

mod algorithm;
mod allocation;
mod amend;
mod arrival;
mod auction_orders;
mod bands;
mod batch;
mod cascade;
mod clean_up;
mod clearing;
mod clock;
mod commands;
mod cross;
mod day;
mod entry;
mod fill;
mod inside;
mod lrp;
mod manual;
mod momentum;
mod odd_lots;
mod percentage;
mod place;
pub(crate) mod plain;
mod pricing;
mod quote;
mod reactions;
mod reserve;
mod routing;
mod schedule;
mod self_trade;
mod setter;
mod stops;
mod sweep;
mod validate;
mod view;
mod wheel;

use std::collections::VecDeque;

pub(crate) use amend::Replacement;
pub(crate) use bands::Bands;
pub(crate) use momentum::Momentum;
pub(crate) use pricing::SHORT_TEST_DAYS;

use crate::book::{Book, Sides};
use crate::rulebook::{Automatic, Away, LrpTable, Priority, Sweep};
use crate::store::{Slot, Store, Timers, Watch};
use crate::{
    Capacity, Event, EventKind, Flags, Lot, MatchId, Order, OrderId, Price, PrintKind, Qty, RejectReason,
    Rulebook, Side, Time,
};

/// What comes of a command that may be refused.
type Outcome = Result<(), RejectReason>;

fn require(holds: bool, reason: RejectReason) -> Outcome {
    if holds { Ok(()) } else { Err(reason) }
}

/// One symbol, with all that its rules need for the length of a command.
pub(crate) struct Market<'a> {
    pub(crate) rules: &'a Rulebook,
    pub(crate) store: &'a mut Store,
    pub(crate) book: &'a mut Book,
    pub(crate) work: &'a mut Work,
    pub(crate) timers: &'a mut Timers,
    pub(crate) events: &'a mut Vec<Event>,
}

bitflags::bitflags! {
    /// What a command has yet to see to.
    #[derive(Clone, Copy, Default)]
    struct Due: u8 {
        /// Prices that follow the market may have to move.
        const REPRICE = 1;
        /// Orders that wait may be able to go on.
        const REVIEW = 1 << 1;
        const RELEASE_BUYS = 1 << 2;
        const RELEASE_SELLS = 1 << 3;
        /// The quote is to be published even though autoquote is suspended.
        const THAW = 1 << 4;
        /// An order went somewhere else than the ladder, so timers may change.
        const UNUSUAL = 1 << 5;
    }
}

/// What all symbols share: the clock, counters, and lists that are empty between commands.
pub(crate) struct Work {
    pub(crate) now: Time,
    pub(crate) capacity: Capacity,
    pub(crate) next_match: MatchId,
    /// The highest id that a [`Post`](crate::Post) has used.
    pub(crate) last_algorithmic: OrderId,
    /// The least that a price must show to be quoted.
    quote_min: u64,
    /// Whether the rulebook has no limit or timer that moves with the quote or the last sale.
    is_simple: bool,
    /// Whether it has rules that follow the best price: a setter's share, or the floor's privacy.
    follows_quote: bool,
    /// Whether it has any of the limits of the Direct+ pilot.
    has_pilot_limits: bool,
    due: Due,
    /// The side of the last order that swept while percentage orders were there, and its last price.
    swept: Option<(Side, Price)>,
    /// The shares of the trades that no print covers yet.
    unprinted: u64,
    /// Those among them that elect percentage orders.
    electing: u64,
    wheel: wheel::Wheel,
    /// Orders that are to arrive again, before any elected stop.
    urgent: VecDeque<OrderId>,
    elected_stops: VecDeque<OrderId>,
    refills: Vec<OrderId>,
    routes: Vec<EventKind>,
    slots: Vec<Slot>,
    lines: Vec<Lot>,
    interest: Vec<batch::Interest>,
    fills: Sides<Vec<fill::Fill>>,
    steps: Vec<clearing::Step>,
}

impl Work {
    pub(crate) fn new(rules: &Rulebook, capacity: Capacity) -> Work {
        const ROOM: usize = 256;
        let has_lrps =
            rules.sweep_lrp.is_some() || rules.momentum.is_some() || rules.lrp_table != LrpTable::None;
        let has_timers =
            rules.computed_bands || rules.odd_lot_wait.is_some() || rules.manual_before_close.is_some();
        let has_pilot_limits = rules.automatic == Automatic::DesignatedLimits
            || rules.away == Away::Suspend
            || rules.sweep == Sweep::None
            || rules.token_quote.is_some()
            || rules.max_from_last_sale.is_some();
        Work {
            now: Time(0),
            capacity,
            next_match: MatchId(capacity.number_after(0)),
            last_algorithmic: OrderId::FIRST_ALGORITHMIC,
            quote_min: if rules.quote_round_lots && !rules.private_floor {
                rules.round_lot.into()
            } else {
                1
            },
            is_simple: !has_lrps && !has_timers && !has_pilot_limits && rules.high_price.is_none(),
            follows_quote: rules.priority == Priority::Share || rules.private_floor,
            has_pilot_limits,
            due: Due::empty(),
            swept: None,
            unprinted: 0,
            electing: 0,
            wheel: wheel::Wheel::new(ROOM),
            urgent: VecDeque::with_capacity(ROOM),
            elected_stops: VecDeque::with_capacity(ROOM),
            refills: Vec::with_capacity(ROOM),
            routes: Vec::with_capacity(ROOM),
            slots: Vec::with_capacity(ROOM),
            lines: Vec::with_capacity(ROOM),
            interest: Vec::with_capacity(ROOM),
            fills: Sides([(); 2].map(|()| Vec::with_capacity(ROOM))),
            steps: Vec::with_capacity(ROOM),
        }
    }

    #[inline]
    fn take_match_id(&mut self) -> MatchId {
        let next = MatchId(self.next_match.0 + u64::from(self.capacity.shards.max(1)));
        std::mem::replace(&mut self.next_match, next)
    }
}

/// Shares of one order that are looking for a trade.
struct Incoming {
    terms: Order,
    /// The shares. They are in no book, and no ticket counts them.
    left: Qty,
    /// The rest of the order, where the store has it.
    slot: Slot,
    /// Whether the order has just been entered.
    is_new: bool,
    /// Whether what does not trade now is cancelled.
    is_immediate: bool,
    /// The price of its last trade here.
    last_price: Option<Price>,
}

impl Incoming {
    #[inline]
    fn side(&self) -> Side {
        self.terms.side
    }

    #[inline]
    fn contra(&self) -> Side {
        self.terms.side.opposite()
    }

    #[inline]
    fn print_kind(&self) -> PrintKind {
        if self.terms.is(Flags::ISO) { PrintKind::IntermarketSweep } else { PrintKind::Automatic }
    }
}

impl Market<'_> {
    /// A copy to make a call on, so that the compiler may keep this one in registers.
    #[inline(always)]
    fn reborrow(&mut self) -> Market<'_> {
        let Market { rules, store, book, work, timers, events } = self;
        Market { rules, store, book, work, timers, events }
    }

    #[inline(always)]
    fn emit(&mut self, kind: EventKind) {
        self.events.push(Event { symbol: self.book.symbol, kind });
    }

    #[inline]
    fn incoming(&self, terms: &Order, left: Qty, slot: Slot) -> Incoming {
        let is_immediate = terms.time_in_force.is_immediate()
            | terms.is(Flags::COMMITMENT)
            | (terms.is(Flags::ISO) & self.rules.iso_is_immediate);
        Incoming { terms: *terms, left, slot, is_new: slot.is_nil(), is_immediate, last_price: None }
    }

    /// All that is open of the incoming order.
    #[inline]
    fn open(&self, incoming: &Incoming) -> Qty {
        if incoming.slot.is_nil() { incoming.left } else { incoming.left + self.store.open(incoming.slot) }
    }

    /// The price of this book's best bid or offer.
    #[inline]
    fn top_price(&self, side: Side) -> Option<Price> {
        self.book.status.top[side].lot().map(|lot| lot.price)
    }

    /// The best price on a side's ladder, displayed or not.
    #[inline]
    fn best_price(&self, side: Side) -> Option<Price> {
        self.book.ladders[side].best().non_nil().map(|level| self.store.levels[level].price)
    }

    /// Calls `act` on each order that `list` gives. It may change or remove that order, but no other.
    fn for_each(&mut self, list: impl FnOnce(&Self, &mut Vec<Slot>), mut act: impl FnMut(&mut Self, Slot)) {
        let mut slots = std::mem::take(&mut self.work.slots);
        list(self, &mut slots);
        slots.drain(..).for_each(|slot| act(self, slot));
        self.work.slots = slots;
    }

    /// The same for the orders that are watched for `reasons` and `is_chosen`, by time.
    fn for_each_watched(
        &mut self,
        reasons: Watch,
        is_chosen: impl Fn(&Self, Slot) -> bool,
        act: impl FnMut(&mut Self, Slot),
    ) {
        self.for_each(
            |market, slots| {
                slots.extend(market.book.watched(reasons).filter(|slot| is_chosen(market, *slot)))
            },
            act,
        );
    }
}

/// The bolder of two prices for `side`, where either may be missing.
#[inline]
fn boldest(side: Side, one: Option<Price>, other: Option<Price>) -> Option<Price> {
    match (one, other) {
        (Some(one), Some(other)) => Some(side.bolder(one, other)),
        _ => one.or(other),
    }
}

/// `limit`, kept within `bound` if there is one.
#[inline]
fn within(side: Side, limit: Price, bound: Option<Price>) -> Price {
    bound.map_or(limit, |bound| side.tighter(limit, bound))
}
