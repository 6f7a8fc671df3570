//! An engine as plain data, for snapshots.

mod follow;
mod restore;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use restore::RestoreError;

use crate::book::{Book, Status};
use crate::store::{Slot, Store, Ticket};
use crate::{CancelReason, Engine, MatchId, Order, OrderId, Participant, Price, Qty, Side, SymbolId, Time};

/// All that an engine knows, apart from its rulebook, as plain data. It says nothing of memory layout.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct State {
    now: Time,
    last_match: MatchId,
    last_algorithmic: OrderId,
    symbols: BTreeMap<SymbolId, Symbol>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
struct Symbol {
    status: Status,
    orders: BTreeMap<OrderId, Saved>,
    /// The highest [`Saved::sequence`].
    sequence: u64,
    wheels: Vec<Wheel>,
}

/// The participants at a price, from whoever is next.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Wheel {
    side: Side,
    price: Price,
    order: Vec<Participant>,
}

/// A live order.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Saved {
    /// Orders in one queue stand in the order of this number.
    sequence: u64,
    /// Its terms, with its open shares as its quantity.
    terms: Order,
    shown: Qty,
    /// Its price on a ladder.
    price: Option<Price>,
    /// What is left of its priority, if it set its price.
    claim: Option<u32>,
    detail: Detail,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Detail {
    /// The public's displayed limit order.
    Plain,
    Ticket(Box<Ticket>),
    /// No more is known than the events have told.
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
    /// A copy of all that the engine knows.
    pub fn state(&self) -> State {
        let books = self.books.iter().filter(|book| book.listed);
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

fn save_book(book: &Book, store: &Store) -> Symbol {
    let saved = book.orders(store).zip(1..).map(|(slot, sequence)| save_order(store, slot, sequence));
    let orders: BTreeMap<_, _> = saved.map(|saved| (saved.terms.id, saved)).collect();
    let mut wheels = Vec::new();
    for side in Side::BOTH {
        for level in book.ladders[side].iter(&store.levels).filter(|level| !store.seats(*level).is_empty()) {
            let order = store.seats(level).iter().map(|seat| seat.who).collect();
            wheels.push(Wheel { side, price: store.levels[level].price, order });
        }
    }
    Symbol { status: book.status.clone(), sequence: orders.len() as u64, orders, wheels }
}

fn save_order(store: &Store, slot: Slot, sequence: u64) -> Saved {
    let (node, ticket) = (&store.nodes[slot], store.whole_ticket(slot));
    let level = store.is_on_ladder(slot).then(|| &store.levels[node.level]);
    Saved {
        sequence,
        terms: Order { qty: store.open(slot), ..ticket.terms },
        shown: node.shown,
        price: level.map(|level| level.price),
        claim: level.filter(|level| level.setter == slot).map(|level| level.claim),
        detail: match node.is_plain() {
            true => Detail::Plain,
            false => Detail::Ticket(Box::new(Ticket { watch: Default::default(), ..ticket })),
        },
    }
}
