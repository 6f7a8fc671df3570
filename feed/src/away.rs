//! Turns another market's feed into away quotes for the core.

use std::collections::VecDeque;
use std::io;

use buttonwood_core::{Action, Command, Lot, Price, SymbolId, Ticker, Venue};
use buttonwood_net::{Datagrams, Sleeper, Streams};
use rustc_hash::FxHashMap;

use crate::books::{Book, Books};
use crate::channel::Channel;
use crate::field::{Alpha, Price4, Stock};
use crate::handler::{HandlerCounters, Status, Update};
use crate::quotes;
use crate::subscriber::{Subscriber, Subscription};

/// A bid and an offer.
type BestQuote = [Option<Lot>; 2];

/// A symbol that both markets list.
struct AwaySymbol {
    id: SymbolId,
    stock: Stock,
    latest: BestQuote,
    /// The quote that the core was last sent. It is `None` where the core may hold some other quote, such
    /// as one from before a restart.
    sent: Option<BestQuote>,
    is_queued: bool,
}

/// The away market's quotes, and a queue of the symbols whose quotes the core may not have yet.
#[derive(Default)]
struct AwayQuotes {
    by_stock: FxHashMap<Stock, usize>,
    by_id: FxHashMap<SymbolId, usize>,
    symbols: Vec<AwaySymbol>,
    queue: VecDeque<usize>,
}

impl AwayQuotes {
    fn enqueue(&mut self, index: usize) {
        if !std::mem::replace(&mut self.symbols[index].is_queued, true) {
            self.queue.push_back(index);
        }
    }

    fn enqueue_all(&mut self) {
        (0..self.symbols.len()).for_each(|index| self.enqueue(index));
    }

    #[inline]
    fn set(&mut self, stock: Stock, quote: BestQuote) {
        if let Some(&index) = self.by_stock.get(&stock)
            && self.symbols[index].latest != quote
        {
            self.symbols[index].latest = quote;
            self.enqueue(index);
        }
    }
}

fn lot(price: Price4, qty: u64) -> Option<Lot> {
    Some(Lot { qty, price: Price(price.0) }).filter(|lot| qty > 0 && lot.price.is_valid())
}

/// Gives a book's best prices, unless its symbol is halted.
fn best_of_book(book: &Book) -> BestQuote {
    [book.bids().next(), book.asks().next()]
        .map(|level| level.filter(|_| !book.is_halted()).and_then(|level| lot(level.price, level.shares)))
}

/// Gives the sides of a quote that are not slow. A slow side is not protected.
fn best_of_quote(quote: &quotes::Quote) -> BestQuote {
    [
        lot(quote.bid, quote.bid_shares).filter(|_| quote.slow_bid == b'N'),
        lot(quote.offer, quote.offer_shares).filter(|_| quote.slow_offer == b'N'),
    ]
}

/// Turns one market's feed into [`Action::AwayQuote`] commands.
///
/// A symbol's quote is withdrawn during a trading halt or an operational halt. All quotes are withdrawn
/// after the market's system hours, and while the feed is joining, stale, beyond repair or ended.
pub struct AwayMarket<D, S> {
    venue: Venue,
    channel: Channel,
    subscriber: Subscriber<D, S>,
    books: Books,
    quotes: AwayQuotes,
    status: Status,
    /// Whether the market's quotes were protected at the last poll.
    is_protected: bool,
}

impl<D: Datagrams, S: Streams> AwayMarket<D, S> {
    /// Joins the feed of `venue`. It fails as [`Subscriber::new`] does.
    pub fn new(venue: Venue, subscription: &Subscription, datagrams: D, streams: S) -> io::Result<Self> {
        Ok(Self {
            venue,
            channel: subscription.channel,
            subscriber: Subscriber::new(subscription, datagrams, streams)?,
            books: Books::new(),
            quotes: AwayQuotes::default(),
            status: Status::Joining,
            is_protected: false,
        })
    }

    /// Starts to report the quotes of `ticker`, which this exchange lists as `id`. A ticker that had the
    /// same id before is no longer reported.
    pub fn list(&mut self, id: SymbolId, ticker: Ticker) {
        let stock = Alpha(ticker.padded());
        let quotes = &mut self.quotes;
        let index = *quotes.by_id.entry(id).or_insert(quotes.symbols.len());
        if index == quotes.symbols.len() {
            quotes.symbols.push(AwaySymbol {
                id,
                stock,
                latest: BestQuote::default(),
                sent: None,
                is_queued: false,
            });
        }
        let symbol = &mut quotes.symbols[index];
        if symbol.stock != stock && quotes.by_stock.get(&symbol.stock) == Some(&index) {
            quotes.by_stock.remove(&symbol.stock);
        }
        if quotes.by_stock.insert(stock, index) != Some(index) {
            symbol.stock = stock;
            symbol.latest = self.books.get(stock).map(best_of_book).unwrap_or_default();
        }
        self.resend(id);
    }

    /// Makes the next poll report a symbol's quote again, even if it has not changed.
    ///
    /// The core takes routed shares off its copy of a quote. A recorded feed never shows those fills, so
    /// call this after each of them, or the core will trade through a quote that is still displayed.
    pub fn resend(&mut self, id: SymbolId) {
        if let Some(&index) = self.quotes.by_id.get(&id) {
            self.quotes.symbols[index].sent = None;
            self.quotes.enqueue(index);
        }
    }

    /// Reads the feed, offers `push` each quote that has changed, and says how much it did.
    ///
    /// Where `push` gives `false`, the next poll offers that symbol's quote again, as it then stands.
    pub fn poll(&mut self, now_ns: u64, mut push: impl FnMut(Command) -> bool) -> usize {
        let mut work = self.read_feed(now_ns);
        self.status = self.subscriber.status(now_ns);
        let is_protected =
            matches!(self.status, Status::Live | Status::Recovering) && !self.books.system_hours_have_ended();
        if std::mem::replace(&mut self.is_protected, is_protected) != is_protected {
            self.quotes.enqueue_all();
        }
        while let Some(&index) = self.quotes.queue.front() {
            let symbol = &mut self.quotes.symbols[index];
            let quote @ [bid, offer] = if is_protected { symbol.latest } else { BestQuote::default() };
            if symbol.sent != Some(quote)
                && !push(Command::new(symbol.id, Action::AwayQuote { venue: self.venue, bid, offer }))
            {
                break;
            }
            symbol.sent = Some(quote);
            symbol.is_queued = false;
            self.quotes.queue.pop_front();
            work += 1;
        }
        work
    }

    /// The feed's status at the last poll.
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

    fn read_feed(&mut self, now_ns: u64) -> usize {
        let Self { subscriber, books, quotes: away_quotes, channel, .. } = self;
        subscriber.poll(now_ns, &mut |update| match (update, *channel) {
            (Update::Reset, _) => {
                books.handle_update(update);
                away_quotes.symbols.iter_mut().for_each(|symbol| symbol.latest = BestQuote::default());
                away_quotes.enqueue_all();
            }
            (Update::Message { bytes, .. }, Channel::Quotes) => {
                if let Ok(quotes::Message { body: quotes::Body::Quote(quote), .. }) =
                    quotes::Message::decode(bytes)
                {
                    away_quotes.set(quote.stock, best_of_quote(&quote));
                }
            }
            _ => {
                if let Some(book) = books.handle_update(update) {
                    away_quotes.set(book.stock(), best_of_book(book));
                }
            }
        })
    }
}
