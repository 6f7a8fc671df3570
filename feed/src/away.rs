//! Another market's feed, as away quotes for the core.

use std::collections::VecDeque;
use std::io;

use buttonwood_core::{Action, Command, Lot, Price, SymbolId, Ticker, Venue};
use buttonwood_net::{Datagrams, Sleeper, Streams};
use rustc_hash::FxHashMap;

use crate::{
    Alpha, Book, Books, Channel, HandlerCounters, Price4, Status, Stock, Subscriber, Subscription, Update,
    quotes,
};

/// A bid and an offer.
type Pair = [Option<Lot>; 2];

struct Followed {
    id: SymbolId,
    latest: Pair,
    /// What the core was last told; `None` where it may still hold a quote from before a restart.
    told: Option<Pair>,
    queued: bool,
}

/// The symbols that both markets list, and which of them the core may need to hear about.
#[derive(Default)]
struct Table {
    index: FxHashMap<Stock, usize>,
    symbols: Vec<Followed>,
    queue: VecDeque<usize>,
}

impl Table {
    fn enqueue(&mut self, index: usize) {
        if !std::mem::replace(&mut self.symbols[index].queued, true) {
            self.queue.push_back(index);
        }
    }

    fn enqueue_all(&mut self) {
        (0..self.symbols.len()).for_each(|index| self.enqueue(index));
    }

    #[inline]
    fn set(&mut self, stock: Stock, pair: Pair) {
        if let Some(&index) = self.index.get(&stock)
            && self.symbols[index].latest != pair
        {
            self.symbols[index].latest = pair;
            self.enqueue(index);
        }
    }
}

fn lot(price: Price4, qty: u64) -> Option<Lot> {
    Some(Lot { qty, price: Price(price.0) }).filter(|lot| qty > 0 && lot.price.is_valid())
}

/// A book's best prices, unless its symbol is known not to be trading.
fn best_of_book(book: &Book) -> Pair {
    let is_trading = book.trading_state().is_none_or(|state| state == b'T');
    [book.bids().next(), book.asks().next()]
        .map(|level| level.filter(|_| is_trading).and_then(|level| lot(level.price, level.shares)))
}

/// A quote's fast sides: a slow one is not protected.
fn best_of_quote(quote: &quotes::Quote) -> Pair {
    [
        lot(quote.bid, quote.bid_shares).filter(|_| quote.slow_bid == b'N'),
        lot(quote.offer, quote.offer_shares).filter(|_| quote.slow_offer == b'N'),
    ]
}

/// Turns one market's feed into [`Action::AwayQuote`] commands, and withdraws its quotes whenever the feed
/// is joining, stale, beyond repair or ended.
pub struct AwayMarket<D, S> {
    venue: Venue,
    channel: Channel,
    subscriber: Subscriber<D, S>,
    books: Books,
    table: Table,
    status: Status,
}

fn is_trusted(status: Status) -> bool {
    matches!(status, Status::Live | Status::Recovering)
}

impl<D: Datagrams, S: Streams> AwayMarket<D, S> {
    /// Joins the feed of `venue`.
    pub fn new(venue: Venue, subscription: &Subscription, datagrams: D, streams: S) -> io::Result<Self> {
        let (subscriber, channel) =
            (Subscriber::new(subscription, datagrams, streams)?, subscription.channel);
        Ok(Self {
            venue,
            channel,
            subscriber,
            books: Books::new(),
            table: Table::default(),
            status: Status::Joining,
        })
    }

    /// Follows `ticker`, which this exchange lists as `id`.
    pub fn list(&mut self, id: SymbolId, ticker: Ticker) {
        let (stock, index) = (Alpha(ticker.padded()), self.table.symbols.len());
        let latest = self.books.get(stock).map(best_of_book).unwrap_or_default();
        self.table.index.insert(stock, index);
        self.table.symbols.push(Followed { id, latest, told: None, queued: false });
        self.table.enqueue(index);
    }

    /// Reads the feed and offers `push` each quote that changed. One that `push` refuses is offered again
    /// by the next poll, as it then stands.
    pub fn poll(&mut self, now_ns: u64, mut push: impl FnMut(Command) -> bool) -> usize {
        let mut work = self.read(now_ns);
        let status = self.subscriber.status(now_ns);
        if is_trusted(status) != is_trusted(self.status) {
            self.table.enqueue_all();
        }
        self.status = status;
        while let Some(&index) = self.table.queue.front() {
            let symbol = &mut self.table.symbols[index];
            let pair @ [bid, offer] = if is_trusted(status) { symbol.latest } else { Pair::default() };
            if symbol.told != Some(pair)
                && !push(Command::new(symbol.id, Action::AwayQuote { venue: self.venue, bid, offer }))
            {
                break;
            }
            (symbol.told, symbol.queued) = (Some(pair), false);
            self.table.queue.pop_front();
            work += 1;
        }
        work
    }

    /// How the feed stood at the last poll.
    pub fn status(&self) -> Status {
        self.status
    }

    /// What the feed's handler has seen so far.
    pub fn counters(&self) -> HandlerCounters {
        self.subscriber.handler().counters()
    }

    /// Makes `sleeper` wake when a poll may have work.
    pub fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.subscriber.watch(sleeper)
    }

    fn read(&mut self, now_ns: u64) -> usize {
        let Self { subscriber, books, table, channel, .. } = self;
        subscriber.poll(now_ns, &mut |update| match (update, *channel) {
            (Update::Reset, _) => {
                books.follow(update);
                table.symbols.iter_mut().for_each(|symbol| symbol.latest = Pair::default());
                table.enqueue_all();
            }
            (Update::Message { bytes, .. }, Channel::Quotes) => {
                if let Ok(quotes::Message { body: quotes::Body::Quote(quote), .. }) =
                    quotes::Message::decode(bytes)
                {
                    table.set(quote.stock, best_of_quote(&quote));
                }
            }
            _ => {
                if let Some(book) = books.follow(update) {
                    table.set(book.stock(), best_of_book(book));
                }
            }
        })
    }
}
