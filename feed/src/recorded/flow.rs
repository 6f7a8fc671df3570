//! Resolves a file's messages against the orders that the file has added.

use std::collections::VecDeque;
use std::path::Path;

use buttonwood_core::{Order, OrderId, Price, Qty, SymbolId, Ticker, Time};
use rustc_hash::{FxHashMap, FxHashSet};

use super::held::HeldOrders;
use super::itch_file::ItchFile;
use super::live::LiveOrders;
use super::message::{Format, Key, Kind, Message, Reader};
use super::step::{Entry, Notice, NoticeKind, Request, Step, Volume};
use super::{csv, databento};
use crate::feed_file::FeedFile;
use crate::text::{Error, Lines, Progress, Source};
use crate::warnings::counted;

/// The symbol of a file that names none.
const UNNAMED: &str = "STOCK";
/// The symbol of the orders that [`Flow::select`] leaves out.
const UNSELECTED: SymbolId = SymbolId::ALL;
const MAX_SYMBOLS: usize = UNSELECTED.0 as usize;

type Resolved = Result<Option<(SymbolId, Request)>, &'static str>;

/// The steps of a recorded file, in order of time.
///
/// While the file says that a symbol is halted, the symbol's new orders are held back. Those that are still
/// live when trading resumes are entered then, in the order in which they arrived.
pub struct Flow {
    reader: Box<dyn Reader>,
    format: Format,
    progress: Progress,
    default_ticker: Ticker,
    tickers: Vec<Ticker>,
    symbols: FxHashMap<Ticker, SymbolId>,
    last_symbol: Option<(Ticker, SymbolId)>,
    selection: Option<FxHashSet<Ticker>>,
    live: LiveOrders,
    held: HeldOrders,
    /// The causes of each halted symbol's halt, as bits. A symbol may be halted before it is listed.
    halts: FxHashMap<Ticker, u8>,
    /// The time until which all orders are held back.
    start: Option<Time>,
    /// Entries that come before the next message is read.
    queue: VecDeque<Entry>,
    time: Time,
    maker_open: Qty,
    messages: u64,
    unknown: u64,
    hidden: Volume,
    executions_in_halts: u64,
}

impl Flow {
    /// Opens `path`, where `-` is standard input. See [`Flow::new`].
    pub fn open(path: impl AsRef<Path>, ticker: Option<Ticker>) -> Result<Flow, Error> {
        Flow::new(Source::open(path)?, ticker)
    }

    /// Detects the format of `source`. It fails if the file is in none of the formats.
    ///
    /// A file that names no symbol gets `ticker`. Without that, it gets the symbol in a file name such as
    /// LOBSTER's `AAPL_2012-06-21_…`, or else `STOCK`.
    pub fn new(source: Source, ticker: Option<Ticker>) -> Result<Flow, Error> {
        let ticker = ticker.or_else(|| ticker_in(source.name()));
        let progress = source.progress();
        let reader: Box<dyn Reader> = if databento::is_dbn(source.head()) {
            Box::new(databento::open_dbn(source)?)
        } else if FeedFile::recognises(source.head()) {
            Box::new(ItchFile::new(source)?)
        } else {
            csv::open(Lines::new(source)?)?
        };
        let format = reader.format();
        Ok(Flow {
            reader,
            format,
            progress,
            default_ticker: ticker.unwrap_or_else(|| UNNAMED.parse().expect("a valid ticker")),
            tickers: Vec::new(),
            symbols: FxHashMap::default(),
            last_symbol: None,
            selection: None,
            live: LiveOrders::new(format.records_executions()),
            held: HeldOrders::default(),
            halts: FxHashMap::default(),
            start: None,
            queue: VecDeque::new(),
            time: Time(0),
            maker_open: Qty::ZERO,
            messages: 0,
            unknown: 0,
            hidden: Volume::default(),
            executions_in_halts: 0,
        })
    }

    /// Leaves out every symbol but `tickers`. Call it before the first step.
    pub fn select(&mut self, tickers: &[Ticker]) {
        self.selection = Some(tickers.iter().copied().collect());
    }

    /// Skips to `time`. The flow then begins by entering the orders that the file has live at that time.
    /// Call it before the first step.
    pub fn start_at(&mut self, time: Time) {
        self.start = Some(time);
    }

    /// Makes the next steps cancel every order that the file has live.
    pub fn cancel_all(&mut self) {
        self.clear(None);
    }

    /// Gives the next step, or `None` at the end of the file. It fails if a message is damaged or ambiguous.
    ///
    /// Messages that leave the book alone, or that name an unknown order, give no step.
    #[inline]
    pub fn next_step(&mut self) -> Result<Option<Step>, Error> {
        self.next_settled_step(|_| Ok(()))
    }

    /// Gives the next step, for a caller that learns of fills late. Before a message whose meaning depends
    /// on fills, it calls `settle`, which must catch up through [`Flow::set_open`].
    #[inline]
    pub fn next_settled_step<E: From<Error>>(
        &mut self,
        mut settle: impl FnMut(&mut Flow) -> Result<(), E>,
    ) -> Result<Option<Step>, E> {
        loop {
            match self.next_settled_entry(&mut settle)? {
                Some(Entry::Step(step)) => return Ok(Some(step)),
                Some(Entry::Notice(_)) => {}
                None => return Ok(None),
            }
        }
    }

    /// Works as [`next_step`](Self::next_step) does, but gives notices too.
    #[inline(always)]
    pub fn next_entry(&mut self) -> Result<Option<Entry>, Error> {
        self.next_settled_entry(|_| Ok(()))
    }

    /// Reports how many shares of an order are still open, so that a flow that
    /// [records no executions](Format::records_executions) can forget the order when none are.
    #[inline]
    pub fn set_open(&mut self, order: OrderId, open: Qty) {
        self.live.set_open(order, open);
    }

    /// The kind of file.
    pub fn format(&self) -> Format {
        self.format
    }

    /// How much of the file has been read.
    pub fn progress(&self) -> &Progress {
        &self.progress
    }

    /// The tickers so far, indexed by [`SymbolId`].
    pub fn tickers(&self) -> &[Ticker] {
        &self.tickers
    }

    /// How many messages have been read, of every kind.
    pub fn messages(&self) -> u64 {
        self.messages
    }

    /// How many messages were skipped because they name no order that is live in the file.
    pub fn unknown(&self) -> u64 {
        self.unknown
    }

    /// The executions of hidden orders so far. They give no step, since the file does not show the orders.
    pub fn hidden(&self) -> Volume {
        self.hidden
    }

    /// The shares that the last [`Request::Execute`] left of its resting order, by the file's own count.
    /// Zero means that the order has filled in the file.
    pub fn maker_open(&self) -> Qty {
        self.maker_open
    }

    /// Says what has been passed over or guessed so far, in sentences to show to the user.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.reader.warnings();
        warnings.extend(counted([
            (
                "executions in an auction during a halt, which only reduced their orders",
                self.executions_in_halts,
            ),
            (
                "orders never entered, because their symbol stayed halted or the file ended too early",
                self.held.len() as u64,
            ),
        ]));
        let mut absent: Vec<_> =
            self.selection.iter().flatten().filter(|ticker| !self.symbols.contains_key(ticker)).collect();
        absent.sort_unstable();
        warnings.extend(absent.into_iter().map(|ticker| format!("the file has no orders in {ticker}")));
        warnings
    }

    /// The highest id that the flow has given to an order.
    pub(super) fn last_id(&self) -> OrderId {
        self.live.last_id()
    }

    #[inline(always)]
    fn next_settled_entry<E: From<Error>>(
        &mut self,
        mut settle: impl FnMut(&mut Flow) -> Result<(), E>,
    ) -> Result<Option<Entry>, E> {
        while self.queue.is_empty() {
            let Some(Message { time, kind }) = self.reader.next_message()? else { return Ok(None) };
            self.messages += 1;
            if let Some(start) = self.start.take_if(|start| time >= *start) {
                self.begin(start);
            }
            self.time = self.time.max(time);
            if !self.format.records_executions() && self.depends_on_fills(&kind) {
                settle(self)?;
            }
            let resolved = self.resolve(kind).map_err(|cause| self.reader.error(cause))?;
            let Some((symbol, request)) = resolved else { continue };
            let is_halted = !self.halts.is_empty() && self.is_halted(symbol);
            if self.queue.is_empty() && !is_halted && self.start.is_none() && symbol != UNSELECTED {
                return Ok(Some(Entry::Step(Step { time: self.time, symbol, request })));
            }
            self.enqueue(symbol, request);
        }
        Ok(self.queue.pop_front())
    }

    /// A cancel does not depend on fills, since one that comes too late does no harm.
    fn depends_on_fills(&self, kind: &Kind) -> bool {
        match *kind {
            Kind::Add { key, .. }
            | Kind::AddOrder { key: Some(key), .. }
            | Kind::Reduce { key, .. }
            | Kind::Modify { key, .. }
            | Kind::Replace { key, .. } => self.live.get(key).is_some(),
            _ => false,
        }
    }

    #[inline(always)]
    fn resolve(&mut self, kind: Kind) -> Resolved {
        let found = match kind {
            Kind::Add { key, ticker, side, qty, price } => {
                return self.add(Some(key), ticker, Order::limit(OrderId::NONE, side, qty, price));
            }
            Kind::AddOrder { key, ticker, order } => return self.add(key, ticker, *order),
            Kind::Delete { key } => self.live.remove(key).map(|live| (live.symbol, Request::Cancel(live.id))),
            Kind::Reduce { key, by } => self.reduce(key, by)?,
            Kind::Execute { key, qty, in_auction } => self.live.reduce(key, qty, qty)?.map(|maker| {
                self.maker_open = maker.open;
                if !self.halts.is_empty() {
                    self.execute_despite_halt(maker.symbol, in_auction);
                }
                (maker.symbol, self.live.execution(&maker, qty))
            }),
            Kind::Replace { key, new_key, side, qty, price } => {
                self.live.replace([key, new_key], side, qty, price)?
            }
            Kind::Modify { key, qty, price } => return self.modify(key, qty, price),
            kind => return self.handle_notice(&kind).map(|()| None),
        };
        self.unknown += u64::from(found.is_none());
        Ok(found)
    }

    #[inline(always)]
    fn add(&mut self, key: Option<Key>, ticker: Option<Ticker>, mut order: Order) -> Resolved {
        let ticker = ticker.unwrap_or(self.default_ticker);
        let symbol = match self.last_symbol {
            Some((last_ticker, symbol)) if last_ticker == ticker => symbol,
            _ => self.find_or_list(ticker)?,
        };
        order.id = self.live.next_id();
        // No exchange reports on an unselected order, so only the file's executions could end it.
        if let Some(key) = key.filter(|_| symbol != UNSELECTED || self.format.records_executions()) {
            self.live.insert(key, symbol, &order, Qty::ZERO)?;
        }
        Ok(Some((symbol, Request::Enter(order))))
    }

    fn reduce(&mut self, key: Key, by: Qty) -> Resolved {
        let live = self.live.reduce(key, by, Qty::ZERO)?;
        Ok(live.map(|live| (live.symbol, Request::Reduce { order: live.id, by, open: live.open })))
    }

    fn modify(&mut self, key: Key, qty: Qty, price: Option<Price>) -> Resolved {
        let Some(live) = self.live.get(key) else {
            self.unknown += 1;
            return Ok(None);
        };
        let has_moved = price.is_some_and(|price| price != live.price) && !qty.is_zero();
        if has_moved || qty > live.open {
            self.live.replace([key, key], None, Some(qty), price)
        } else if qty < live.open {
            self.reduce(key, live.open - qty)
        } else {
            Ok(None)
        }
    }

    fn is_selected(&self, ticker: Ticker) -> bool {
        self.selection.as_ref().is_none_or(|selection| selection.contains(&ticker))
    }

    fn find_or_list(&mut self, ticker: Ticker) -> Result<SymbolId, &'static str> {
        let symbol = match self.symbols.get(&ticker) {
            Some(&symbol) => symbol,
            None if !self.is_selected(ticker) => UNSELECTED,
            None if self.tickers.len() == MAX_SYMBOLS => return Err(TOO_MANY_SYMBOLS),
            None => {
                let symbol = SymbolId(self.tickers.len() as u16);
                self.tickers.push(ticker);
                self.symbols.insert(ticker, symbol);
                self.enqueue(symbol, Request::List(ticker));
                symbol
            }
        };
        self.last_symbol = Some((ticker, symbol));
        Ok(symbol)
    }

    fn is_halted(&self, symbol: SymbolId) -> bool {
        self.tickers.get(usize::from(symbol.0)).is_some_and(|ticker| self.halts.contains_key(ticker))
    }

    /// Queues a step, unless its symbol is unselected or its order is held back.
    fn enqueue(&mut self, symbol: SymbolId, request: Request) {
        let request = if symbol == UNSELECTED {
            None
        } else if self.start.is_some() || self.is_halted(symbol) {
            self.held.absorb(symbol, request, self.maker_open)
        } else {
            Some(request)
        };
        self.queue.extend(request.map(|request| Entry::Step(Step { time: self.time, symbol, request })));
    }

    fn notify(&mut self, ticker: Ticker, kind: NoticeKind) {
        if let Some(&symbol) = self.symbols.get(&ticker).filter(|_| self.start.is_none()) {
            self.queue.push_back(Entry::Notice(Notice { time: self.time, symbol, kind }));
        }
    }

    /// Acts on a message that names no order.
    fn handle_notice(&mut self, kind: &Kind) -> Result<(), &'static str> {
        let or_default = |ticker: Option<Ticker>| ticker.unwrap_or(self.default_ticker);
        match *kind {
            Kind::HiddenExecution { ticker, qty, price, side }
                if self.start.is_none() && self.is_selected(or_default(ticker)) =>
            {
                self.hidden.trades += 1;
                self.hidden.shares += u64::from(qty);
                self.notify(
                    ticker.unwrap_or(self.default_ticker),
                    NoticeKind::HiddenExecution { qty, price, side },
                );
            }
            Kind::Cross { ticker, qty, price } => {
                self.notify(or_default(ticker), NoticeKind::Cross { qty, price })
            }
            Kind::Halt { ticker, cause, is_halted } => {
                let ticker = or_default(ticker);
                let other_causes = self.halts.get(&ticker).map_or(0, |causes| causes & !(cause as u8));
                if self.halts.len() > MAX_SYMBOLS {
                    return Err(TOO_MANY_SYMBOLS);
                }
                self.set_halt(ticker, if is_halted { other_causes | cause as u8 } else { other_causes });
            }
            Kind::Clear { ticker } => {
                if let Some(&symbol) = self.symbols.get(&or_default(ticker)) {
                    self.clear(Some(symbol));
                } else if !self.is_selected(or_default(ticker)) {
                    self.clear(Some(UNSELECTED));
                }
            }
            Kind::ClearAll => {
                // The start of a session is no message of the file's.
                self.messages -= 1;
                self.clear(None);
            }
            _ => {}
        }
        Ok(())
    }

    fn set_halt(&mut self, ticker: Ticker, causes: u8) {
        if causes != 0 {
            if self.halts.insert(ticker, causes).is_none() {
                self.notify(ticker, NoticeKind::Halt);
            }
        } else if self.halts.remove(&ticker).is_some() {
            self.notify(ticker, NoticeKind::Resume);
            self.symbols.get(&ticker).copied().into_iter().for_each(|symbol| self.release(symbol));
        }
    }

    /// An ordinary execution shows that a halt is over, even if the file lacks the message that ended it.
    #[cold]
    fn execute_despite_halt(&mut self, symbol: SymbolId, in_auction: bool) {
        if self.is_halted(symbol) && in_auction {
            self.executions_in_halts += 1;
        } else if self.is_halted(symbol) {
            self.set_halt(self.tickers[usize::from(symbol.0)], 0);
        }
    }

    #[cold]
    fn begin(&mut self, start: Time) {
        self.time = self.time.max(start);
        (0..self.tickers.len()).for_each(|symbol| self.release(SymbolId(symbol as u16)));
    }

    fn release(&mut self, symbol: SymbolId) {
        if self.start.is_none() && !self.is_halted(symbol) {
            let step = |order| Entry::Step(Step { time: self.time, symbol, request: Request::Enter(order) });
            self.queue.extend(self.held.release(symbol).map(step));
        }
    }

    fn clear(&mut self, symbol: Option<SymbolId>) {
        for live in self.live.remove_all(symbol) {
            self.enqueue(live.symbol, Request::Cancel(live.id));
        }
    }
}

const TOO_MANY_SYMBOLS: &str = "the file has more than the limit of 65535 symbols";

/// Gives the ticker in a file name that starts with a ticker and a date.
fn ticker_in(path: &str) -> Option<Ticker> {
    let (ticker, rest) = Path::new(path).file_name()?.to_str()?.split_once('_')?;
    let is_dated = matches!(rest.as_bytes(), [b'1' | b'2', _, _, _, b'-', ..]);
    ticker.to_ascii_uppercase().parse().ok().filter(|_| is_dated)
}
