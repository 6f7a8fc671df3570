//! Rebuilds the displayed books from ITCH messages.

use rustc_hash::FxHashMap;

use crate::field::{Price4, Stock};
use crate::handler::Update;
use crate::itch::{Body, Message};
use crate::layout::DecodeError;

/// Locates have 16 bits, so no feed has more symbols.
const MAX_SYMBOLS: usize = 1 << 16;
/// This is several times the most orders that rest on Nasdaq at once.
const MAX_ORDERS: usize = 1 << 26;

/// The displayed interest at one price.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Level {
    /// The price.
    pub price: Price4,
    /// The shares displayed.
    pub shares: u64,
    /// How many orders display them.
    pub orders: u32,
}

/// One side's levels, worst first, so that most changes are near the end of the vector.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Ladder(Vec<Level>);

impl Ladder {
    #[inline]
    fn find(&self, is_bid: bool, price: Price4) -> Result<usize, usize> {
        let flip = if is_bid { 0 } else { u32::MAX };
        self.0.binary_search_by_key(&(price.0 ^ flip), |level| level.price.0 ^ flip)
    }

    #[inline]
    fn add(&mut self, order: &Order) {
        let index = self.find(order.is_bid, order.price).unwrap_or_else(|index| {
            self.0.insert(index, Level { price: order.price, shares: 0, orders: 0 });
            index
        });
        self.0[index].shares += u64::from(order.shares);
        self.0[index].orders += 1;
    }

    /// Takes out the `shares` that `order` has just lost.
    #[inline]
    fn reduce(&mut self, order: &Order, shares: u32) {
        let index = self.find(order.is_bid, order.price).expect("every order is in a level");
        let level = &mut self.0[index];
        level.shares -= u64::from(shares);
        level.orders -= u32::from(order.shares == 0);
        if level.orders == 0 {
            self.0.remove(index);
        }
    }
}

/// One symbol's displayed book.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Book {
    stock: Stock,
    /// Offers, then bids.
    sides: [Ladder; 2],
    state: Option<u8>,
    /// One bit for each venue that has an operational halt in this symbol.
    operational_halts: u32,
}

impl Book {
    /// The symbol.
    pub fn stock(&self) -> Stock {
        self.stock
    }

    /// The bids, best first.
    pub fn bids(&self) -> impl Iterator<Item = Level> {
        self.sides[1].0.iter().rev().copied()
    }

    /// The offers, best first.
    pub fn asks(&self) -> impl Iterator<Item = Level> {
        self.sides[0].0.iter().rev().copied()
    }

    /// The state in the last [`TradingAction`](crate::itch::TradingAction), if there has been one.
    pub fn trading_state(&self) -> Option<u8> {
        self.state
    }

    /// Whether the symbol is known not to be trading: it is halted, paused or quoting only, or has an
    /// [`OperationalHalt`](crate::itch::OperationalHalt).
    pub fn is_halted(&self) -> bool {
        self.state.is_some_and(|state| state != b'T') || self.operational_halts != 0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Order {
    price: Price4,
    shares: u32,
    book: u16,
    is_bid: bool,
}

/// Every symbol's displayed book. It holds up to 65,536 symbols and 67,108,864 orders.
#[derive(Clone, Debug, Default)]
pub struct Books {
    books: Vec<Book>,
    by_stock: FxHashMap<Stock, u16>,
    orders: FxHashMap<u64, Order>,
    mismatches: u64,
    system_hours_have_ended: bool,
}

impl Books {
    /// Creates an empty set of books.
    pub fn new() -> Self {
        Self::default()
    }

    /// Applies an update from a [`Handler`](crate::Handler), and gives the book that changed, if one did.
    /// Messages of unknown types are passed over, and a reset empties all books.
    #[inline]
    pub fn handle_update(&mut self, update: Update<'_>) -> Option<&Book> {
        match update {
            Update::Message { bytes, .. } => match Message::decode(bytes) {
                Ok(message) => return self.apply(&message),
                Err(DecodeError::Short { .. }) => self.mismatches += 1,
                Err(_) => {}
            },
            Update::Reset => *self = Self::default(),
            Update::Lost { .. } => {}
        }
        None
    }

    /// Applies one message, and gives the book that changed, if one did.
    #[inline]
    pub fn apply(&mut self, message: &Message) -> Option<&Book> {
        let changed = match message.body {
            Body::Add(add) => self.add(add.order_ref, add.stock, add.side, add.price, add.shares),
            Body::AddAttributed(add) => self.add(add.order_ref, add.stock, add.side, add.price, add.shares),
            Body::Executed(fill) => self.reduce(fill.order_ref, Some(fill.shares)).map(|order| order.book),
            Body::ExecutedAtPrice(fill) => {
                self.reduce(fill.order_ref, Some(fill.shares)).map(|order| order.book)
            }
            Body::Cancel(cancel) => {
                self.reduce(cancel.order_ref, Some(cancel.shares)).map(|order| order.book)
            }
            Body::Delete(delete) => self.reduce(delete.order_ref, None).map(|order| order.book),
            Body::Replace(new) => self.reduce(new.old_ref, None).and_then(|old| {
                self.insert(new.new_ref, Order { price: new.price, shares: new.shares, ..old })
            }),
            Body::Directory(directory) => self.index(directory.stock),
            Body::TradingAction(action) => self
                .index(action.stock)
                .inspect(|&book| self.books[usize::from(book)].state = Some(action.state)),
            Body::OperationalHalt(halt) => self.index(halt.stock).inspect(|&book| {
                let halts = &mut self.books[usize::from(book)].operational_halts;
                let venue = 1 << (halt.venue % 32);
                *halts = if halt.action == b'H' { *halts | venue } else { *halts & !venue };
            }),
            Body::SystemEvent(system) => {
                self.system_hours_have_ended = matches!(system.event, b'E' | b'C');
                return None;
            }
            _ => return None,
        };
        self.mismatches += u64::from(changed.is_none());
        changed.map(|book| &self.books[usize::from(book)])
    }

    /// One symbol's book.
    pub fn get(&self, stock: Stock) -> Option<&Book> {
        self.by_stock.get(&stock).map(|&book| &self.books[usize::from(book)])
    }

    /// All books, in the order in which their symbols first appeared.
    pub fn iter(&self) -> impl Iterator<Item = &Book> {
        self.books.iter()
    }

    /// The price and displayed shares of a resting order.
    pub fn order(&self, order_ref: u64) -> Option<(Price4, u32)> {
        self.orders.get(&order_ref).map(|order| (order.price, order.shares))
    }

    /// Whether the last system event was the end of system hours or the end of messages.
    pub fn system_hours_have_ended(&self) -> bool {
        self.system_hours_have_ended
    }

    /// How many messages did not match the books. It stays 0 on a complete stream.
    ///
    /// Such a message is cut short, names an unknown order, takes more shares than its order has, reuses a
    /// live reference, or goes past a limit.
    pub fn mismatches(&self) -> u64 {
        self.mismatches
    }

    /// The former name of [`mismatches`](Self::mismatches).
    #[deprecated(note = "renamed to `mismatches`")]
    pub fn misfits(&self) -> u64 {
        self.mismatches
    }

    /// The former name of [`handle_update`](Self::handle_update).
    #[deprecated(note = "renamed to `handle_update`")]
    pub fn follow(&mut self, update: Update<'_>) -> Option<&Book> {
        self.handle_update(update)
    }

    #[inline]
    fn index(&mut self, stock: Stock) -> Option<u16> {
        if let Some(&book) = self.by_stock.get(&stock) {
            return Some(book);
        }
        let book = (self.books.len() < MAX_SYMBOLS).then_some(self.books.len() as u16)?;
        self.books.push(Book { stock, sides: Default::default(), state: None, operational_halts: 0 });
        self.by_stock.insert(stock, book);
        Some(book)
    }

    #[inline]
    fn add(&mut self, order_ref: u64, stock: Stock, side: u8, price: Price4, shares: u32) -> Option<u16> {
        let book = self.index(stock).filter(|_| matches!(side, b'B' | b'S'))?;
        self.insert(order_ref, Order { price, shares, book, is_bid: side == b'B' })
    }

    #[inline]
    fn insert(&mut self, order_ref: u64, order: Order) -> Option<u16> {
        if order.shares == 0 || self.orders.len() == MAX_ORDERS || self.orders.contains_key(&order_ref) {
            return None;
        }
        self.orders.insert(order_ref, order);
        self.books[usize::from(order.book)].sides[usize::from(order.is_bid)].add(&order);
        Some(order.book)
    }

    /// Takes `shares` from an order, or with `None` all that it has.
    #[inline]
    fn reduce(&mut self, order_ref: u64, shares: Option<u32>) -> Option<Order> {
        let order = self.orders.get_mut(&order_ref)?;
        self.mismatches += u64::from(shares > Some(order.shares));
        let shares = shares.map_or(order.shares, |shares| shares.min(order.shares));
        order.shares -= shares;
        let order = *order;
        self.books[usize::from(order.book)].sides[usize::from(order.is_bid)].reduce(&order, shares);
        if order.shares == 0 {
            self.orders.remove(&order_ref);
        }
        Some(order)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::field::Alpha;
    use crate::itch::{Add, Cancel, Delete, Executed, Replace};

    const IBM: Stock = Alpha(*b"IBM     ");

    fn add(order_ref: u64, side: u8, shares: u32, price: u32) -> Body {
        Add { order_ref, side, shares, stock: IBM, price: Price4(price) }.into()
    }

    fn build(bodies: impl IntoIterator<Item = Body>) -> Books {
        let mut books = Books::new();
        for body in bodies {
            books.apply(&Message::new(1, 0, body));
        }
        books
    }

    fn flat(levels: impl Iterator<Item = Level>) -> Vec<(u32, u64, u32)> {
        levels.map(|level| (level.price.0, level.shares, level.orders)).collect()
    }

    #[test]
    fn levels_follow_the_book_rules() {
        let books = build([
            add(1, b'B', 100, 10),
            add(2, b'B', 200, 10),
            add(3, b'B', 300, 9),
            add(4, b'S', 400, 12),
            add(5, b'S', 500, 13),
            add(6, b'S', 600, 14),
            Executed { order_ref: 1, shares: 100, match_number: 1 }.into(),
            Cancel { order_ref: 2, shares: 50 }.into(),
            Replace { old_ref: 5, new_ref: 7, shares: 70, price: Price4(11) }.into(),
            Delete { order_ref: 6 }.into(),
        ]);
        let book = books.get(IBM).unwrap();
        assert_eq!(flat(book.bids()), [(10, 150, 1), (9, 300, 1)]);
        assert_eq!(flat(book.asks()), [(11, 70, 1), (12, 400, 1)]);
        assert_eq!((books.order(1), books.mismatches()), (None, 0));
    }

    #[test]
    fn messages_that_do_not_fit_are_counted_and_leave_the_levels_sound() {
        let mismatches = [
            add(1, b'S', 100, 11),
            add(2, b'?', 100, 11),
            add(3, b'S', 0, 11),
            Delete { order_ref: 9 }.into(),
            Cancel { order_ref: 1, shares: 101 }.into(),
        ];
        let books = build([add(1, b'B', 100, 10)].into_iter().chain(mismatches));
        assert_eq!(books.mismatches(), 5);
        let book = books.get(IBM).unwrap();
        assert_eq!(book.bids().chain(book.asks()).count(), 0);
    }
}
