//! The strategy's end of a backtest: it turns the exchange's events into market data and reports.

use buttonwood_core::{Command, Event, EventKind, OrderId, Participant, PrintKind, SymbolId, Ticker, Time};

use crate::trading::gateway::{self, Recipient};
use crate::trading::{Features, Market, Report, ReportKind, Trader};

pub(super) struct Client {
    pub(super) trader: Trader,
    features: Features,
    /// The engine's symbol for each of the trader's markets, once the file has listed it.
    symbols: Vec<Option<SymbolId>>,
    /// The trader's market for each of the engine's symbols.
    markets: Vec<Option<usize>>,
    /// Whether each new symbol becomes a market.
    takes_all: bool,
    /// The reports since the caller last moved the clock.
    pub(super) reports: Vec<Report>,
    /// The markets whose quotes have moved since then, if the trader subscribes.
    pub(super) moved: Vec<usize>,
    pub(super) fills: Vec<Report>,
    /// The exchange time of the last report or move of a quote.
    pub(super) last_news: Time,
}

impl Client {
    /// `trader` gets a market for each of `tickers`. If there are none, its first market is the file's first symbol.
    pub(super) fn new(mut trader: Trader, tickers: &[Ticker], features: Features) -> Self {
        trader.markets.extend(tickers.iter().map(|ticker| Market::new(*ticker, features)));
        Self {
            trader,
            features,
            symbols: vec![None; tickers.len()],
            markets: Vec::new(),
            takes_all: tickers.is_empty(),
            reports: Vec::new(),
            moved: Vec::new(),
            fills: Vec::new(),
            last_news: Time(0),
        }
    }

    pub(super) fn symbol(&self, market: usize) -> Option<SymbolId> {
        *self.symbols.get(market)?
    }

    /// A market that the file has not listed.
    pub(super) fn missing(&self) -> Option<Ticker> {
        self.symbols.iter().position(Option::is_none).map(|market| self.trader.markets[market].ticker)
    }

    pub(super) fn has_news(&self) -> bool {
        !self.reports.is_empty() || !self.moved.is_empty()
    }

    #[inline]
    pub(super) fn handle(&mut self, time: Time, command: &Command, events: &[Event]) {
        for (index, event) in events.iter().enumerate() {
            let is_own = |order| gateway::recipient(order).is_some();
            match event.kind {
                // Most events are about recorded orders, and are passed over at once.
                EventKind::Shown { .. } => continue,
                EventKind::Accepted { order, .. } | EventKind::Cancelled { order, .. } if !is_own(order) => {
                    continue;
                }
                EventKind::Listed(listing) => self.list(event.symbol, listing.ticker),
                _ => {}
            }
            let Some(&Some(place)) = self.markets.get(usize::from(event.symbol.0)) else { continue };
            let market = &mut self.trader.markets[place];
            match event.kind {
                EventKind::Quote(quote) => {
                    if self.trader.is_subscribed && gateway::has_moved(&market.quote, &quote) {
                        self.moved.extend((!self.moved.contains(&place)).then_some(place));
                        self.last_news = time;
                    }
                    market.quote = quote;
                }
                EventKind::Print { qty, price, kind } => {
                    market.volume += qty;
                    market.last_sale = if kind == PrintKind::OddLot { market.last_sale } else { Some(price) };
                }
                _ => gateway::reports(command, events, index, |to, order, kind| {
                    if to != Recipient::Dmm || self.trader.role() == Participant::Dmm {
                        self.report(time, place, order, kind);
                    }
                }),
            }
        }
    }

    pub(super) fn report(&mut self, time: Time, market: usize, order: OrderId, kind: ReportKind) {
        let report = Report { time, market, order, kind };
        self.trader.handle_report(&report);
        if matches!(report.kind, ReportKind::Filled(_)) {
            self.fills.push(report.clone());
        }
        self.reports.push(report);
        self.last_news = time;
    }

    #[cold]
    fn list(&mut self, symbol: SymbolId, ticker: Ticker) {
        if self.takes_all {
            self.trader.markets.push(Market::new(ticker, self.features));
            self.symbols.push(None);
        }
        let place = self.trader.markets.iter().rposition(|market| market.ticker == ticker);
        self.markets.resize(self.markets.len().max(usize::from(symbol.0) + 1), None);
        self.markets[usize::from(symbol.0)] = place;
        if let Some(place) = place {
            self.symbols[place] = Some(symbol);
        }
    }
}
