//! The specialist's API of Rule 104(b) and (c). An algorithm's decisions become commands, so a replay needs none.

mod post;
mod stabilizer;

pub use post::{Messages, Post, Step};
pub use stabilizer::Stabilizer;

use crate::book::Book;
use crate::{Engine, Lot, Order, OrderId, Participant, Price, Qty, Quote, Rulebook, Side, SymbolId, Time};

/// The specialist's algorithm. Join it to an [`Engine`] with a [`Post`].
///
/// It is never told who sent an order, that one was cancelled, or what brokers hold: Rule 104(c)(ii).
pub trait Specialist {
    /// Sees one order before it reaches the book, and may react to it. Under a rulebook without reactions, such
    /// as `parity-2015`, it is never called.
    fn react(&mut self, view: &View, order: &Arrival) -> Option<Reaction> {
        let _ = (view, order);
        None
    }

    /// Sees the market after its quote has changed or a sale has printed, and may send messages.
    fn quote(&mut self, view: &View, messages: &mut Messages) {
        let _ = (view, messages);
    }
}

impl<S: Specialist + ?Sized> Specialist for Box<S> {
    fn react(&mut self, view: &View, order: &Arrival) -> Option<Reaction> {
        (**self).react(view, order)
    }

    fn quote(&mut self, view: &View, messages: &mut Messages) {
        (**self).quote(view, messages);
    }
}

/// All that an algorithm learns of an incoming order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Arrival {
    /// Its side.
    pub side: Side,
    /// Its shares.
    pub qty: Qty,
    /// Its limit; none for a market order.
    pub limit: Option<Price>,
}

/// What an algorithm offers an incoming order. What breaks a rule, or goes unused, is cancelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reaction {
    /// More shares at the best price, after all others there.
    AddVolume(Qty),
    /// Shares at the best price of another market, so that the order is not routed.
    MatchAway(Qty),
    /// Shares at a price inside the quote.
    Improve(Qty, Price),
}

/// One symbol, as an algorithm may see it.
pub struct View<'a> {
    engine: &'a Engine,
    book: &'a Book,
    own: &'a [OrderId],
}

impl View<'_> {
    /// The symbol.
    pub fn symbol(&self) -> SymbolId {
        self.book.symbol
    }

    /// The time of the last command.
    pub fn time(&self) -> Time {
        self.engine.work.now
    }

    /// The rulebook.
    pub fn rulebook(&self) -> &Rulebook {
        &self.engine.rules
    }

    /// The published quote.
    pub fn quote(&self) -> Quote {
        *self.book.status.quotation.published()
    }

    /// The last sale, or else the previous close.
    pub fn last_sale(&self) -> Option<Price> {
        self.book.status.tape.reference()
    }

    /// The specialist's position, negative when short.
    pub fn position(&self) -> i64 {
        self.book.status.dealer.position()
    }

    /// The best bid or offer of the other markets.
    pub fn away(&self, side: Side) -> Option<Lot> {
        self.book.status.away.best(side).map(|(_, lot)| lot)
    }

    /// The displayed shares of the public's orders at each price, best first.
    pub fn book(&self, side: Side) -> impl Iterator<Item = Lot> + '_ {
        let store = &self.engine.store;
        let lots = self.book.ladders[side].iter(&store.levels).map(|level| {
            let public =
                store.orders(level).filter(|slot| store.ticket(*slot).terms.participant == Participant::Book);
            Lot {
                qty: public.map(|slot| u64::from(store.nodes[slot].shown)).sum(),
                price: store.levels[level].price,
            }
        });
        lots.filter(|lot| lot.qty > 0)
    }

    /// The algorithm's own live orders, with their open shares as their quantities.
    pub fn orders(&self) -> impl Iterator<Item = Order> + '_ {
        self.own.iter().filter_map(|id| self.engine.order(*id))
    }
}
