//! The stored form of an engine, and how it is taken. Field names are part of the stored format.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::book::Book;
use crate::rules::Status;
use crate::store::{Place, Slot, Store, Ticket};
use crate::{CancelReason, Engine, MatchId, Order, OrderId, Participant, Price, Qty, Side, SymbolId, Time};

/// All that an engine knows, apart from its rulebook, as plain data. It says nothing of memory layout.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct State {
    pub(super) now: Time,
    pub(super) last_match: MatchId,
    pub(super) last_algorithmic: OrderId,
    pub(super) symbols: BTreeMap<SymbolId, SavedSymbol>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct SavedSymbol {
    pub(super) status: Status,
    pub(super) orders: BTreeMap<OrderId, SavedOrder>,
    /// The highest [`SavedOrder::sequence`].
    pub(super) sequence: u64,
    pub(super) wheels: Vec<SavedWheel>,
    pub(super) late_parts: Vec<SavedLatePart>,
}

/// The participants at a price, from whoever is next.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct SavedWheel {
    pub(super) side: Side,
    pub(super) price: Price,
    pub(super) order: Vec<Participant>,
}

/// The place in its queue of shares that joined an order late.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct SavedLatePart {
    /// A number from the same series as [`SavedOrder::sequence`].
    pub(super) sequence: u64,
    pub(super) order: OrderId,
    pub(super) qty: Qty,
    pub(super) stamp: u64,
}

/// A live order.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct SavedOrder {
    /// Orders in one queue stand in the order of this number.
    pub(super) sequence: u64,
    /// Its terms, with its open shares as its quantity.
    pub(super) terms: Order,
    pub(super) shown: Qty,
    /// Its price on the ladder.
    pub(super) price: Option<Price>,
    /// What is left of its priority, if it set its price.
    pub(super) claim: Option<u32>,
    pub(super) detail: Detail,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Detail {
    /// It is a displayed limit order of the public's.
    Plain,
    Ticket(Box<Ticket>),
    /// No more is known of it than the logged events have told.
    Followed {
        routed: Qty,
        cancelling: Option<CancelReason>,
    },
}

impl State {
    /// Every live order, with its open shares as its quantity.
    pub fn orders(&self) -> impl Iterator<Item = (SymbolId, Order)> + '_ {
        self.symbols.iter().flat_map(|(id, symbol)| symbol.orders.values().map(|saved| (*id, saved.terms)))
    }
}

impl Engine {
    /// A copy of all that the engine knows. [`Engine::restore`] builds an engine that carries on from it.
    pub fn state(&self) -> State {
        let books = self.symbols.iter().map(|symbol| &symbol.book).filter(|book| book.listed);
        State {
            now: self.work.now,
            last_match: MatchId(
                self.work.next_match.0.saturating_sub(self.work.capacity.shards.max(1).into()),
            ),
            last_algorithmic: self.work.last_algorithmic,
            symbols: books.map(|book| (book.symbol, save_book(book, &self.store))).collect(),
        }
    }
}

fn save_book(book: &Book, store: &Store) -> SavedSymbol {
    let mut late_parts = Vec::new();
    let saved = book.entries(store).zip(1..).filter_map(|(slot, sequence)| {
        let ticket = store.ticket(slot);
        let order = store.nodes[slot].id;
        if ticket.place == Place::LatePart {
            late_parts.push(SavedLatePart { sequence, order, qty: ticket.late(), stamp: ticket.stamp });
            return None;
        }
        Some((order, save_order(store, slot, sequence)))
    });
    let orders: BTreeMap<_, _> = saved.collect();
    let mut wheels = Vec::new();
    for side in Side::BOTH {
        for level in book.ladders[side].iter(&store.levels).filter(|level| !store.seats(*level).is_empty()) {
            let order = store.seats(level).iter().map(|seat| seat.who).collect();
            wheels.push(SavedWheel { side, price: store.levels[level].price, order });
        }
    }
    let sequence = (orders.len() + late_parts.len()) as u64;
    SavedSymbol { status: book.status.clone(), orders, sequence, wheels, late_parts }
}

fn save_order(store: &Store, slot: Slot, sequence: u64) -> SavedOrder {
    let node = &store.nodes[slot];
    let level = store.place(slot).is_on_ladder().then(|| &store.levels[node.level]);
    SavedOrder {
        sequence,
        terms: Order { qty: store.open(slot), ..store.terms(slot) },
        shown: node.shown,
        price: level.map(|level| level.price),
        claim: level.filter(|level| level.setter == slot).map(|level| level.claim),
        detail: if node.is_plain() {
            Detail::Plain
        } else {
            Detail::Ticket(Box::new(store.copy_ticket(slot)))
        },
    }
}
