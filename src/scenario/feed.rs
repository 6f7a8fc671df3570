//! What a running exchange's feed shows of a scenario's symbols.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use buttonwood_core::{Condition, Lot, Phase, Price, PrintKind, SymbolId, Ticker};
use buttonwood_feed::{Alpha, Channel, Level, Price4, Status, Stock, Subscriber};
use buttonwood_net::{Backend, Tcp, Udp};
use buttonwood_sim::scenario::remote::{Market, Report};

use crate::console::market;
use crate::feed::{Exchange, subscribe};

const JOIN_LIMIT: Duration = Duration::from_secs(10);
/// A command's market data is taken to be complete once the feed has been silent for this long.
const SILENCE: Duration = Duration::from_millis(25);
/// The feed of a busy exchange is never silent.
const CATCH_UP_LIMIT: Duration = Duration::from_millis(250);
const POLL: Duration = Duration::from_millis(1);

pub(super) struct Feed {
    subscribers: Vec<(Channel, Subscriber<Udp, Tcp>)>,
    market: market::Market,
    symbols: BTreeMap<SymbolId, Stock>,
    started: Instant,
}

impl Feed {
    /// Joins both channels, and waits until their snapshots have come.
    pub(super) fn join(exchange: &Exchange) -> Result<Self> {
        let mut feed = Self {
            subscribers: Vec::new(),
            market: Default::default(),
            symbols: BTreeMap::new(),
            started: Instant::now(),
        };
        for channel in [Channel::Itch, Channel::Quotes] {
            let subscription =
                exchange.subscription(channel).context("checking the feed needs both of its channels")?;
            feed.subscribers.push((channel, subscribe(&subscription, Backend::Epoll)?));
        }
        while !feed.market.health.iter().all(|health| matches!(health, Some((Status::Live, _)))) {
            ensure!(
                feed.started.elapsed() < JOIN_LIMIT,
                "the exchange's feed did not arrive within {JOIN_LIMIT:?}"
            );
            std::thread::sleep(POLL);
            feed.poll();
        }
        Ok(feed)
    }

    /// Follows `ticker` as the scenario's `symbol`. It fails if the exchange does not list it.
    pub(super) fn watch(&mut self, symbol: SymbolId, ticker: Ticker) -> Result<()> {
        let stock = Alpha(ticker.padded());
        let view = self
            .market
            .symbols
            .get_mut(&stock)
            .with_context(|| format!("the exchange does not list {ticker}"))?;
        view.tape.clear();
        self.symbols.insert(symbol, stock);
        Ok(())
    }

    /// Reads what has arrived, and says whether anything had.
    pub(super) fn poll(&mut self) -> bool {
        let now_ns = self.started.elapsed().as_nanos() as u64;
        let mut has_news = false;
        for (channel, subscriber) in &mut self.subscribers {
            subscriber.poll(now_ns, &mut |update| {
                has_news = true;
                self.market.follow(*channel, update);
            });
            self.market.set_health(*channel, subscriber.status(now_ns), subscriber.handler().counters());
        }
        has_news
    }

    /// Reads until the feed falls silent, and returns the prints since the last call.
    pub(super) fn catch_up(&mut self) -> Vec<Report> {
        let began = Instant::now();
        let mut last_news = began;
        while last_news.elapsed() < SILENCE && began.elapsed() < CATCH_UP_LIMIT {
            std::thread::sleep(POLL);
            if self.poll() {
                last_news = Instant::now();
            }
        }
        let mut prints = Vec::new();
        for (&symbol, stock) in &self.symbols {
            let sales =
                self.market.symbols.get_mut(stock).into_iter().flat_map(|view| view.tape.drain(..).rev());
            prints.extend(sales.filter_map(|sale| {
                Some(Report::Print {
                    symbol,
                    lot: lot(sale.shares, sale.price)?,
                    kind: print_kind(sale.condition)?,
                })
            }));
        }
        prints
    }

    pub(super) fn market(&self, symbol: SymbolId) -> Option<Market> {
        let stock = *self.symbols.get(&symbol)?;
        let unknown = market::SymbolView::default();
        let view = self.market.symbols.get(&stock).unwrap_or(&unknown);
        let book = self.market.books.get(stock);
        let level = |level: Level| lot(level.shares, level.price);
        let limits = |pair| view.limits.get(&pair).map(|limits| [Price(limits.low.0), Price(limits.high.0)]);
        Some(Market {
            bid: view.quote.and_then(|quote| lot(quote.bid_shares, quote.bid)),
            offer: view.quote.and_then(|quote| lot(quote.offer_shares, quote.offer)),
            bids: book.into_iter().flat_map(|book| book.bids()).filter_map(level).collect(),
            offers: book.into_iter().flat_map(|book| book.asks()).filter_map(level).collect(),
            auto_buy: view.quote.is_some_and(|quote| quote.slow_offer == b'N'),
            auto_sell: view.quote.is_some_and(|quote| quote.slow_bid == b'N'),
            condition: view.quote.map_or(Condition::Normal, |quote| condition(quote.condition)),
            phase: phase(self.market.phase(stock)),
            lrp: limits(b'L'),
            momentum: limits(b'M'),
            bands: limits(b'B'),
        })
    }
}

fn lot(qty: u64, price: Price4) -> Option<Lot> {
    (qty > 0).then_some(Lot { qty, price: Price(price.0) })
}

fn phase(code: Option<u8>) -> Phase {
    match code {
        Some(b'Q') => Phase::PreOpen,
        Some(b'T') => Phase::Open,
        Some(b'H') => Phase::Halted,
        Some(b'P') => Phase::Paused,
        _ => Phase::Closed,
    }
}

fn condition(code: u8) -> Condition {
    match code {
        b'O' => Condition::NotOpen,
        b'L' => Condition::Lrp,
        b'G' => Condition::Gap,
        b'N' => Condition::NonFirm,
        b'B' => Condition::BlockReport,
        b'H' => Condition::HighPriced,
        b'C' => Condition::Closing,
        b'X' => Condition::Locked,
        _ => Condition::Normal,
    }
}

/// The kind of a print. A bust is on the tape too, and is no print.
fn print_kind(code: u8) -> Option<PrintKind> {
    Some(match code {
        b'B' => return None,
        b'F' => PrintKind::IntermarketSweep,
        b'M' => PrintKind::Manual,
        b'X' => PrintKind::Cross,
        b'I' => PrintKind::OddLot,
        b'O' => PrintKind::Open,
        b'H' => PrintKind::Reopen,
        b'C' => PrintKind::Close,
        _ => PrintKind::Automatic,
    })
}
