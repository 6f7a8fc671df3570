//! The feed handler: the books and the trades, from the multicast feed alone.

use anyhow::Result;
use buttonwood_core::{Lot, Price, Quote, Ticker};
use buttonwood_feed::itch::{Body, Message};
use buttonwood_feed::{Alpha, Books, Level, Price4, Status, Stock, Subscriber, Subscription, Update};
use buttonwood_net::{Backend, Sleeper, Tcp, Udp};
use rustc_hash::FxHashMap;

use crate::feed::subscribe;

/// One symbol's trades.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Prints {
    pub(super) trades: u64,
    pub(super) shares: u64,
    pub(super) last: Option<Price4>,
}

pub(super) struct Tape {
    pub(super) subscriber: Subscriber<Udp, Tcp>,
    pub(super) books: Books,
    pub(super) prints: FxHashMap<Stock, Prints>,
}

impl Tape {
    pub(super) fn join(subscription: &Subscription, sleeper: &mut Sleeper) -> Result<Self> {
        // The exchange has already said so if io_uring is refused here.
        let subscriber = subscribe(subscription, Backend::Epoll)?;
        subscriber.watch(sleeper)?;
        Ok(Self { subscriber, books: Books::new(), prints: FxHashMap::default() })
    }

    pub(super) fn is_live(&self, now_ns: u64) -> bool {
        self.subscriber.status(now_ns) == Status::Live
    }

    /// The symbols that the feed has shown so far.
    pub(super) fn tickers(&self) -> impl Iterator<Item = Ticker> + '_ {
        self.books.iter().filter_map(|book| Ticker::from_padded(book.stock().0))
    }

    /// A symbol's best bid and offer, and its last sale.
    pub(super) fn market_data(&self, ticker: Ticker) -> (Quote, Option<Price>) {
        let stock = Alpha(ticker.padded());
        let lot = |level: Level| Lot { qty: level.shares, price: Price(level.price.0) };
        let mut quote = Quote::default();
        if let Some(book) = self.books.get(stock) {
            quote.bid = book.bids().next().map(lot);
            quote.offer = book.asks().next().map(lot);
        }
        (quote, self.prints.get(&stock).and_then(|prints| prints.last).map(|price| Price(price.0)))
    }

    pub(super) fn shares(&self) -> u64 {
        self.prints.values().map(|prints| prints.shares).sum()
    }

    /// Reads what has arrived, and gives `heard` the exchange's timestamp on each message.
    pub(super) fn poll(&mut self, now_ns: u64, mut heard: impl FnMut(u64)) -> bool {
        let Self { subscriber, books, prints } = self;
        let work = subscriber.poll(now_ns, &mut |update| {
            let message = match update {
                Update::Message { bytes, .. } => Message::decode(bytes).ok(),
                _ => None,
            };
            let trade = message.as_ref().and_then(|message| trade(&message.body, books));
            let book = books.handle_update(update).map(|book| book.stock());
            if let Some((stock, shares, price)) = trade
                && let Some(stock) = stock.or(book)
            {
                let prints = prints.entry(stock).or_default();
                *prints =
                    Prints { trades: prints.trades + 1, shares: prints.shares + shares, last: Some(price) };
            }
            if let Some(message) = message {
                heard(message.timestamp);
            }
        });
        work > 0
    }
}

/// The shares and price of the trade that a message prints, with its symbol if the message names it.
fn trade(body: &Body, books: &Books) -> Option<(Option<Stock>, u64, Price4)> {
    match body {
        Body::Executed(fill) => Some((None, fill.shares.into(), books.order(fill.order_ref)?.0)),
        Body::ExecutedAtPrice(fill) if fill.printable == b'Y' => Some((None, fill.shares.into(), fill.price)),
        Body::Trade(trade) => Some((Some(trade.stock), trade.shares.into(), trade.price)),
        Body::Cross(cross) if cross.shares > 0 => Some((Some(cross.stock), cross.shares, cross.price)),
        _ => None,
    }
}
