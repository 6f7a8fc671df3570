//! The records that link to each other: orders, queues of orders, price levels and wheels.

use std::hint::select_unpredictable;

use super::arena::{Arena, Handle};
use crate::{Flags, Order, OrderId, Owner, Participant, Price, Qty, SelfTrade, Side, SymbolId, TimeInForce};

/// Where an order is stored.
pub(crate) type Slot = Handle<Node>;
/// Where a price level is stored.
pub(crate) type LevelId = Handle<Level>;

const TICKETED: u8 = 1;
const INDEXED: u8 = 1 << 1;
const GOOD_TILL_CANCELLED: u8 = 1 << 2;
const NX: u8 = 1 << 3;
const SELF_TRADE_SHIFT: u8 = 4;
const SELF_TRADES: [SelfTrade; 5] = [
    SelfTrade::Allow,
    SelfTrade::CancelIncoming,
    SelfTrade::CancelResting,
    SelfTrade::CancelBoth,
    SelfTrade::Decrement,
];

/// A live order. A *plain* order, which is a displayed limit order of the public's, fits in its node. Any other
/// order has a ticket as well.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub(crate) struct Node {
    pub(crate) id: OrderId,
    pub(crate) next: Slot,
    pub(super) previous: Slot,
    /// Its displayable shares.
    pub(crate) shown: Qty,
    /// Its price level, or nil where it is in none.
    pub(crate) level: LevelId,
    /// The owner of a plain order, or the number of any other order's ticket.
    detail: u32,
    pub(crate) symbol: SymbolId,
    pub(crate) side: Side,
    bits: u8,
}

const _: () = assert!(size_of::<Node>() == 32);

impl Default for Node {
    fn default() -> Node {
        Node::plain(SymbolId(0), &Order::market(OrderId::NONE, Side::Buy, Qty::ZERO), Qty::ZERO)
    }
}

impl Node {
    /// Whether an order with these terms is plain, provided that it rests at its limit.
    #[inline]
    pub(crate) fn can_hold(terms: &Order) -> bool {
        terms.time_in_force.is_lasting()
            & matches!(terms.participant, Participant::Book)
            & terms.is_simple(Flags::NX)
    }

    #[inline]
    pub(super) fn plain(symbol: SymbolId, terms: &Order, shown: Qty) -> Node {
        let bits = (u8::from(terms.time_in_force == TimeInForce::GoodTillCancelled) * GOOD_TILL_CANCELLED)
            | (u8::from(terms.is(Flags::NX)) * NX)
            | (terms.self_trade as u8) << SELF_TRADE_SHIFT;
        Node {
            id: terms.id,
            next: Slot::NIL,
            previous: Slot::NIL,
            shown,
            level: LevelId::NIL,
            detail: terms.owner.0,
            symbol,
            side: terms.side,
            bits,
        }
    }

    /// The terms of a plain order that rests at `price`.
    pub(super) fn plain_terms(&self, price: Price) -> Order {
        let is_lasting = self.bits & GOOD_TILL_CANCELLED != 0;
        Order {
            owner: self.plain_owner(),
            time_in_force: if is_lasting { TimeInForce::GoodTillCancelled } else { TimeInForce::Day },
            flags: if self.bits & NX != 0 { Flags::NX } else { Flags::empty() },
            self_trade: SELF_TRADES[usize::from(self.bits >> SELF_TRADE_SHIFT)],
            ..Order::limit(self.id, self.side, self.shown, price)
        }
    }

    #[inline]
    pub(crate) fn is_plain(&self) -> bool {
        self.bits & TICKETED == 0
    }

    /// Whether the order is plain and absent from the index of owners, so that its queue alone refers to it.
    #[inline]
    pub(crate) fn is_plain_and_unindexed(&self) -> bool {
        self.bits & (TICKETED | INDEXED) == 0
    }

    #[inline]
    pub(super) fn is_indexed(&self) -> bool {
        self.bits & INDEXED != 0
    }

    pub(super) fn set_indexed(&mut self, is_indexed: bool) {
        self.bits = (self.bits & !INDEXED) | (u8::from(is_indexed) * INDEXED);
    }

    #[inline]
    pub(crate) fn plain_owner(&self) -> Owner {
        Owner(self.detail)
    }

    /// The number of its ticket. For a plain order it is zero, which is that of a blank ticket.
    #[inline]
    pub(super) fn ticket_number(&self) -> u32 {
        if self.is_plain() { 0 } else { self.detail }
    }

    pub(super) fn set_ticket_number(&mut self, number: u32) {
        self.bits = (self.bits & INDEXED) | TICKETED;
        self.detail = number;
    }
}

/// A doubly linked list of orders. At a price, orders that show nothing come first and the others follow. Each of
/// the two parts is in time order.
#[derive(Clone, Copy, Default)]
pub(crate) struct Queue {
    pub(crate) head: Slot,
    pub(crate) tail: Slot,
}

impl Queue {
    #[inline(always)]
    pub(super) fn push(&mut self, nodes: &mut Arena<Node>, slot: Slot) {
        let Queue { head, tail } = *self;
        nodes[slot].previous = tail;
        nodes[slot].next = Slot::NIL;
        nodes[tail].next = slot;
        self.head = select_unpredictable(tail.is_nil(), slot, head);
        self.tail = slot;
    }

    /// Puts an order behind `previous`, or at the head where that is nil.
    pub(super) fn insert_after(&mut self, nodes: &mut Arena<Node>, previous: Slot, slot: Slot) {
        let next = if previous.is_nil() { self.head } else { nodes[previous].next };
        nodes[slot].previous = previous;
        nodes[slot].next = next;
        *if previous.is_nil() { &mut self.head } else { &mut nodes[previous].next } = slot;
        *if next.is_nil() { &mut self.tail } else { &mut nodes[next].previous } = slot;
    }

    #[inline(always)]
    pub(super) fn remove(&mut self, nodes: &mut Arena<Node>, slot: Slot) {
        let Node { previous, next, .. } = nodes[slot];
        nodes[previous].next = next;
        nodes[next].previous = previous;
        self.head = select_unpredictable(previous.is_nil(), next, self.head);
        self.tail = select_unpredictable(next.is_nil(), previous, self.tail);
    }

    #[inline]
    pub(crate) fn iter(self, nodes: &Arena<Node>) -> impl Iterator<Item = Slot> + '_ {
        std::iter::successors(self.head.non_nil(), |slot| nodes[*slot].next.non_nil())
    }
}

/// The orders at one price.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(crate) struct Level {
    /// The book's orders.
    pub(crate) queue: Queue,
    /// The displayable shares of all participants.
    pub(crate) shown: u64,
    /// The wheel, where a broker or the specialist is present.
    pub(crate) floor: Handle<Floor>,
    pub(crate) price: Price,
    /// The order that set this price.
    pub(crate) setter: Slot,
    /// What is left of the setter's priority. In 2015 it counts shares. Before that it is the number of times that
    /// the floor had been cleared when the priority was won.
    pub(crate) claim: u32,
}

impl Level {
    /// Whether the book is alone here and any setter is first in time, so that shares simply go down the queue.
    #[inline]
    pub(crate) fn is_plain_queue(&self) -> bool {
        self.floor.is_nil() & (self.setter.is_nil() | (self.setter == self.queue.head))
    }
}

/// The totals of a level that plain orders never change. They are kept apart, so that a level stays at 32 bytes.
#[derive(Clone, Copy, Default)]
pub(crate) struct LevelTotals {
    /// The shares that can trade but are not displayed.
    pub(crate) hidden: u64,
    /// The displayed shares of pegging orders.
    pub(crate) pegged_shown: u64,
    /// The hidden shares of pegging orders.
    pub(crate) pegged_hidden: u64,
    /// The last order of the book's queue that shows nothing.
    pub(super) last_hidden: Slot,
}

/// A participant's place on a wheel, with its orders. The book's orders stay in the level's own queue.
#[derive(Clone, Copy)]
pub(crate) struct Seat {
    pub(crate) who: Participant,
    /// `who` as a [number](seat_number), which compares with no branch.
    pub(super) number: u32,
    pub(crate) queue: Queue,
    /// The last order of the queue that shows nothing.
    pub(super) last_hidden: Slot,
}

impl Seat {
    #[inline]
    pub(super) fn new(who: Participant) -> Seat {
        Seat { who, number: seat_number(who), queue: Queue::default(), last_hidden: Slot::NIL }
    }
}

/// A different number for each participant.
#[inline]
pub(crate) fn seat_number(who: Participant) -> u32 {
    match who {
        Participant::Book => 0,
        Participant::Dmm => 1,
        Participant::Broker(broker) => 2 + u32::from(broker.0),
    }
}

/// The participants at a price, in wheel order from whoever is next.
pub(crate) struct Floor {
    pub(super) seats: Vec<Seat>,
}

impl Default for Floor {
    fn default() -> Floor {
        Floor { seats: Vec::with_capacity(16) }
    }
}
