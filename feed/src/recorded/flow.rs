//! A file's messages, resolved against the orders that it has added.

use std::path::Path;

use buttonwood_core::{Flags, Order, OrderId, Owner, Price, Qty, Side, SymbolId, Ticker, Time, TimeInForce};
use rustc_hash::FxHashMap;

use super::message::{self, Format, Key, Kind, Message, Reader};
use crate::text::{Error, Progress, Source};

/// The symbol of a file that names none.
const UNNAMED: &str = "STOCK";

/// One thing to ask of an exchange.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// When. It never goes back.
    pub time: Time,
    /// The symbol. Symbols are numbered from 0 as they appear.
    pub symbol: SymbolId,
    /// What.
    pub request: Request,
}

/// What a [`Step`] asks. Orders are numbered from 1 as they appear, whatever the file calls them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    /// List the symbol, whose first order comes next.
    List(Ticker),
    /// Enter an order.
    Enter(Order),
    /// Enter the IOC order that stands for a recorded execution.
    Execute {
        /// For the shares that traded, at the resting order's price.
        taker: Order,
        /// The resting order that traded.
        maker: OrderId,
    },
    /// Cancel part of an order.
    Reduce {
        /// The order.
        order: OrderId,
        /// The shares to take off.
        by: Qty,
        /// The shares that this leaves, by the file's own count.
        open: Qty,
    },
    /// Cancel an order.
    Cancel(OrderId),
    /// Replace an order, which loses its time.
    Replace {
        /// The order.
        order: OrderId,
        /// The new terms, with the new open size.
        with: Order,
        /// The shares that it and the orders that it replaced have traded.
        filled: Qty,
    },
}

/// An order as the file has it.
#[derive(Clone, Copy)]
struct Live {
    id: OrderId,
    symbol: SymbolId,
    side: Side,
    price: Price,
    open: Qty,
    filled: Qty,
}

/// An order of a file that records no executions. It lives until its driver says otherwise.
struct Open {
    key: Key,
    terms: Order,
}

/// The steps of a recorded file.
pub struct Flow {
    reader: Box<dyn Reader>,
    format: Format,
    progress: Progress,
    default_ticker: Ticker,
    tickers: Vec<Ticker>,
    symbols: FxHashMap<Ticker, SymbolId>,
    live: FxHashMap<Key, Live>,
    open: FxHashMap<OrderId, Open>,
    /// An order that waits for its symbol to be listed.
    waiting: Option<Step>,
    time: Time,
    last_id: u64,
    messages: u64,
    unknown: u64,
}

impl Flow {
    /// Opens `path`; `-` is standard input. See [`Flow::new`].
    pub fn open(path: impl AsRef<Path>, ticker: Option<Ticker>) -> Result<Flow, Error> {
        Flow::new(Source::open(path)?, ticker)
    }

    /// Finds the format of `source`.
    ///
    /// A file that names no symbol gets `ticker`, or else the one in a name such as LOBSTER's
    /// `AAPL_2012-06-21_…`, or else `STOCK`.
    pub fn new(source: Source, ticker: Option<Ticker>) -> Result<Flow, Error> {
        let ticker = ticker.or_else(|| ticker_in(source.name()));
        let default_ticker = ticker.unwrap_or_else(|| UNNAMED.parse().expect("a valid ticker"));
        let progress = source.progress();
        let reader = message::reader(source)?;
        Ok(Flow {
            format: reader.format(),
            reader,
            progress,
            default_ticker,
            tickers: Vec::new(),
            symbols: FxHashMap::default(),
            live: FxHashMap::default(),
            open: FxHashMap::default(),
            waiting: None,
            time: Time(0),
            last_id: 0,
            messages: 0,
            unknown: 0,
        })
    }

    /// The next step. Messages that leave the book alone, or name an unknown order, give none.
    pub fn next_step(&mut self) -> Result<Option<Step>, Error> {
        self.next_settled_step(|_| Ok(()))
    }

    /// The same, for a driver that hears of fills late. Before a message whose meaning depends on them,
    /// `settle` is called to catch up through [`Flow::set_open`].
    pub fn next_settled_step<E: From<Error>>(
        &mut self,
        mut settle: impl FnMut(&mut Flow) -> Result<(), E>,
    ) -> Result<Option<Step>, E> {
        if let Some(step) = self.waiting.take() {
            return Ok(Some(step));
        }
        while let Some(Message { time, kind }) = self.reader.next_message()? {
            self.messages += 1;
            self.time = self.time.max(time);
            if !self.format.records_executions() && self.depends_on_fills(&kind) {
                settle(self)?;
            }
            if let Some((symbol, request)) = self.resolve(kind).map_err(|cause| self.reader.error(&cause))? {
                return Ok(Some(Step { time: self.time, symbol, request }));
            }
        }
        Ok(None)
    }

    /// Tells a flow that [records no executions](Format::records_executions) how many shares of an
    /// order are still open, so that it can forget the order at none.
    pub fn set_open(&mut self, order: OrderId, open: Qty) {
        let Some(&Open { key, .. }) = self.open.get(&order) else { return };
        if open.is_zero() {
            self.remove(key);
        } else if let Some(live) = self.live.get_mut(&key) {
            live.filled = Qty(live.filled.0.saturating_add(live.open.0.saturating_sub(open.0)));
            live.open = open.min(live.open);
        }
    }

    /// The kind of file.
    pub fn format(&self) -> Format {
        self.format
    }

    /// How much of the file has been read.
    pub fn progress(&self) -> &Progress {
        &self.progress
    }

    /// The tickers so far, by [`SymbolId`].
    pub fn tickers(&self) -> &[Ticker] {
        &self.tickers
    }

    /// The messages read so far, of every kind.
    pub fn messages(&self) -> u64 {
        self.messages
    }

    /// Those that were skipped because they name no live order of the file's.
    pub fn unknown(&self) -> u64 {
        self.unknown
    }

    /// What the reader has passed over, such as columns that it does not know, to show to the user.
    pub fn warnings(&self) -> Vec<String> {
        self.reader.warnings()
    }

    /// A cancel does not: one that comes too late does no harm.
    fn depends_on_fills(&self, kind: &Kind) -> bool {
        match kind {
            Kind::Add { key: Some(key), .. } | Kind::Reduce { key, .. } | Kind::Replace { key, .. } => {
                self.live.contains_key(key)
            }
            _ => false,
        }
    }

    fn resolve(&mut self, kind: Kind) -> Result<Option<(SymbolId, Request)>, String> {
        let found = match kind {
            Kind::Other => return Ok(None),
            Kind::Add { key, ticker, order } => Some(self.add(key, ticker, order)?),
            Kind::Delete { key } => self.remove(key).map(|live| (live.symbol, Request::Cancel(live.id))),
            Kind::Reduce { key, by } => self
                .take(key, by, Qty::ZERO)?
                .map(|live| (live.symbol, Request::Reduce { order: live.id, by, open: live.open })),
            Kind::Execute { key, qty } => self.take(key, qty, qty)?.map(|live| self.execute(live, qty)),
            Kind::Replace { key, new_key, side, qty, price } => {
                if side.is_some_and(|side| self.live.get(&key).is_some_and(|live| live.side != side)) {
                    return Err("a replace cannot change an order's side; cancel it and add another".into());
                }
                self.replace(key, new_key, qty, price)?
            }
        };
        self.unknown += u64::from(found.is_none());
        Ok(found)
    }

    fn add(
        &mut self,
        key: Option<Key>,
        ticker: Option<Ticker>,
        mut order: Order,
    ) -> Result<(SymbolId, Request), String> {
        let ticker = ticker.unwrap_or(self.default_ticker);
        let known = self.symbols.get(&ticker).copied();
        let symbol = known.map_or_else(|| self.list(ticker), Ok)?;
        order.id = self.next_id();
        if let Some(key) = key {
            self.insert(key, symbol, order, Qty::ZERO)?;
        }
        if known.is_some() {
            return Ok((symbol, Request::Enter(order)));
        }
        self.waiting = Some(Step { time: self.time, symbol, request: Request::Enter(order) });
        Ok((symbol, Request::List(ticker)))
    }

    fn list(&mut self, ticker: Ticker) -> Result<SymbolId, String> {
        let symbol = SymbolId(self.tickers.len() as u16);
        if symbol == SymbolId::ALL {
            return Err(format!("the file has more than the limit of {symbol} symbols"));
        }
        self.tickers.push(ticker);
        self.symbols.insert(ticker, symbol);
        Ok(symbol)
    }

    fn execute(&mut self, maker: Live, qty: Qty) -> (SymbolId, Request) {
        let mut taker = Order::limit(self.next_id(), maker.side.opposite(), qty, maker.price);
        taker.time_in_force = TimeInForce::Ioc;
        // It did trade at once, and nothing says that two executions had one sender.
        taker.flags = Flags::NX;
        taker.owner = Owner(taker.id.0 as u32);
        (maker.symbol, Request::Execute { taker, maker: maker.id })
    }

    fn replace(
        &mut self,
        key: Key,
        new_key: Key,
        qty: Option<Qty>,
        price: Option<Price>,
    ) -> Result<Option<(SymbolId, Request)>, String> {
        let Some(old) = self.live.remove(&key) else { return Ok(None) };
        let plain = Order::limit(old.id, old.side, old.open, old.price);
        let mut with = self.open.remove(&old.id).map_or(plain, |open| open.terms);
        with.id = self.next_id();
        with.qty = qty.unwrap_or(old.open);
        with.limit = price.or(with.limit);
        self.insert(new_key, old.symbol, with, old.filled)?;
        Ok(Some((old.symbol, Request::Replace { order: old.id, with, filled: old.filled })))
    }

    fn insert(&mut self, key: Key, symbol: SymbolId, order: Order, filled: Qty) -> Result<(), String> {
        let price = order.limit.unwrap_or_default();
        let live = Live { id: order.id, symbol, side: order.side, price, open: order.qty, filled };
        if self.live.insert(key, live).is_some() {
            return Err("the order's id is that of an order that is still live".into());
        }
        if !self.format.records_executions() {
            self.open.insert(order.id, Open { key, terms: order });
        }
        Ok(())
    }

    /// Takes `shares` off an order, `filled` of them by trading, and gives the order as that leaves it.
    fn take(&mut self, key: Key, shares: Qty, filled: Qty) -> Result<Option<Live>, String> {
        if shares.is_zero() {
            return Err("the message is for no shares".into());
        }
        let Some(live) = self.live.get_mut(&key) else { return Ok(None) };
        live.open -= shares.min(live.open);
        live.filled = Qty(live.filled.0.saturating_add(filled.0));
        Ok(if live.open.is_zero() { self.remove(key) } else { Some(*live) })
    }

    fn remove(&mut self, key: Key) -> Option<Live> {
        let live = self.live.remove(&key)?;
        if !self.format.records_executions() {
            self.open.remove(&live.id);
        }
        Some(live)
    }

    fn next_id(&mut self) -> OrderId {
        self.last_id += 1;
        OrderId(self.last_id)
    }
}

/// The ticker in a file name that starts with a ticker and a date.
fn ticker_in(path: &str) -> Option<Ticker> {
    let (ticker, rest) = Path::new(path).file_name()?.to_str()?.split_once('_')?;
    let dated = matches!(rest.as_bytes(), [b'1' | b'2', _, _, _, b'-', ..]);
    ticker.to_ascii_uppercase().parse().ok().filter(|_| dated)
}
