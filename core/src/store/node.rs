//! An order as the book links it, and queues of them.

use std::hint::select_unpredictable;

use super::arena::{Arena, Handle};
use super::{LevelId, Ticket};
use crate::{Flags, Order, OrderId, Owner, Participant, Price, Qty, SelfTrade, Side, SymbolId, TimeInForce};

pub(crate) type Slot = Handle<Node>;

const TICKETED: u8 = 1;
const GOOD_TILL_CANCELLED: u8 = 1 << 1;
const NX: u8 = 1 << 2;
const SELF_TRADE_SHIFT: u8 = 3;
const SELF_TRADES: [SelfTrade; 5] = [
    SelfTrade::Allow,
    SelfTrade::CancelIncoming,
    SelfTrade::CancelResting,
    SelfTrade::CancelBoth,
    SelfTrade::Decrement,
];

/// A live order. A *plain* one, the public's displayed limit order, is all here; any other has a [`Ticket`].
#[derive(Clone, Copy)]
#[repr(align(32))]
pub(crate) struct Node {
    pub(crate) id: OrderId,
    pub(crate) next: Slot,
    previous: Slot,
    /// Its displayable shares.
    pub(crate) shown: Qty,
    pub(crate) level: LevelId,
    /// A plain order's owner, or the other kind's ticket.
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
    /// Whether a node alone can hold `terms`, but for their limit.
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
        let (next, previous, level) = (Slot::NIL, Slot::NIL, LevelId::NIL);
        Node {
            id: terms.id,
            next,
            previous,
            shown,
            level,
            detail: terms.owner.0,
            symbol,
            side: terms.side,
            bits,
        }
    }

    /// The terms of a plain order that rests at `price`.
    pub(super) fn plain_terms(&self, price: Price) -> Order {
        let lasting = self.bits & GOOD_TILL_CANCELLED != 0;
        Order {
            owner: self.plain_owner(),
            time_in_force: if lasting { TimeInForce::GoodTillCancelled } else { TimeInForce::Day },
            flags: if self.bits & NX != 0 { Flags::NX } else { Flags::empty() },
            self_trade: SELF_TRADES[usize::from(self.bits >> SELF_TRADE_SHIFT)],
            ..Order::limit(self.id, self.side, self.shown, price)
        }
    }

    #[inline]
    pub(crate) fn is_plain(&self) -> bool {
        self.bits & TICKETED == 0
    }

    #[inline]
    pub(crate) fn plain_owner(&self) -> Owner {
        Owner(self.detail)
    }

    /// Its ticket, or the dummy for a plain order.
    #[inline]
    pub(super) fn ticket(&self) -> Handle<Ticket> {
        Handle::new(if self.is_plain() { 0 } else { self.detail })
    }

    pub(super) fn set_ticket(&mut self, ticket: Handle<Ticket>) {
        (self.bits, self.detail) = (TICKETED, ticket.number());
    }
}

/// Orders in time order.
#[derive(Clone, Copy, Default)]
pub(crate) struct Queue {
    pub(crate) head: Slot,
    tail: Slot,
}

impl Queue {
    #[inline(always)]
    pub(crate) fn push(&mut self, nodes: &mut Arena<Node>, slot: Slot) {
        let (Queue { head, tail }, node) = (*self, &mut nodes[slot]);
        (node.previous, node.next) = (tail, Slot::NIL);
        nodes[tail].next = slot;
        self.head = select_unpredictable(tail.is_nil(), slot, head);
        self.tail = slot;
    }

    #[inline(always)]
    pub(crate) fn remove(&mut self, nodes: &mut Arena<Node>, slot: Slot) {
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
