//! Resolves a file's messages against the orders that the file has added.

use std::collections::VecDeque;
use std::path::Path;

use buttonwood_core::{Order, OrderId, Price, Qty, Side, SymbolId, Ticker, Time};

use super::held::HeldOrders;
use super::itch_file::ItchFile;
use super::live::LiveOrders;
use super::message::{Format, Key, Kind, Message, Reader};
use super::step::{Entry, Notice, NoticeKind, Request, Step, Volume};
use super::symbol_table::{SymbolTable, UNSELECTED};
use super::{csv, databento};
use crate::feed_file::FeedFile;
use crate::text::{Error, Lines, Progress, Source};
use crate::warnings::counted;

type Resolved = Result<Option<(SymbolId, Request)>, &'static str>;

/// What one message came to. Plain adds and cancels are most of a file, so they skip the queue, and never
/// take the much larger form of a [`Step`].
pub(super) enum Advance {
    Add {
        symbol: SymbolId,
        id: OrderId,
        side: Side,
        qty: Qty,
        price: Price,
    },
    Cancel {
        symbol: SymbolId,
        id: OrderId,
    },
    /// There is an entry for [`Flow::pop_entry`].
    Queued,
    End,
}

/// The steps of a recorded file, in order of time.
///
/// While the file says that a symbol is halted, the symbol's new orders are held back. Those that are still
/// live when trading resumes are entered then, in the order in which they arrived.
pub struct Flow {
    reader: Box<dyn Reader>,
    format: Format,
    progress: Progress,
    symbols: SymbolTable,
    live: LiveOrders,
    held: HeldOrders,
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
        let symbols = SymbolTable::new(ticker, source.name());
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
            symbols,
            live: LiveOrders::new(format.records_executions()),
            held: HeldOrders::default(),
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
        self.symbols.selection = Some(tickers.iter().copied().collect());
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
        &self.symbols.tickers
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
        warnings.extend(
            self.symbols.absent().into_iter().map(|ticker| format!("the file has no orders in {ticker}")),
        );
        warnings
    }

    /// The highest id that the flow has given to an order.
    pub(super) fn last_id(&self) -> OrderId {
        self.live.last_id()
    }

    /// The time of the last message.
    #[inline]
    pub(super) fn time(&self) -> Time {
        self.time
    }

    pub(super) fn pop_entry(&mut self) -> Option<Entry> {
        self.queue.pop_front()
    }

    /// Reads messages until one has an effect.
    #[inline(always)]
    pub(super) fn advance<E: From<Error>>(
        &mut self,
        mut settle: impl FnMut(&mut Flow) -> Result<(), E>,
    ) -> Result<Advance, E> {
        while self.queue.is_empty() {
            let Some(Message { time, kind }) = self.reader.next_message()? else { return Ok(Advance::End) };
            self.messages += 1;
            if let Some(start) = self.start.take_if(|start| time >= *start) {
                self.begin(start);
            }
            self.time = self.time.max(time);
            if !self.format.records_executions() && self.depends_on_fills(&kind) {
                settle(self)?;
            }
            match kind {
                Kind::Add { key, ticker, side, qty, price } => {
                    let mut order = Order::limit(OrderId::NONE, side, qty, price);
                    let symbol =
                        self.add(Some(key), ticker, &mut order).map_err(|cause| self.reader.error(cause))?;
                    if self.can_skip_queue(symbol) {
                        return Ok(Advance::Add { symbol, id: order.id, side, qty, price });
                    }
                    self.enqueue(symbol, Request::Enter(Order::limit(order.id, side, qty, price)));
                }
                Kind::Delete { key } => match self.live.remove(key) {
                    Some(live) if self.can_skip_queue(live.symbol) => {
                        return Ok(Advance::Cancel { symbol: live.symbol, id: live.id });
                    }
                    Some(live) => self.enqueue(live.symbol, Request::Cancel(live.id)),
                    None => self.unknown += 1,
                },
                kind => self.handle_other(kind).map_err(|cause| self.reader.error(cause))?,
            }
        }
        Ok(Advance::Queued)
    }

    #[inline(always)]
    fn next_settled_entry<E: From<Error>>(
        &mut self,
        settle: impl FnMut(&mut Flow) -> Result<(), E>,
    ) -> Result<Option<Entry>, E> {
        let (symbol, request) = match self.advance(settle)? {
            Advance::Add { symbol, id, side, qty, price } => {
                (symbol, Request::Enter(Order::limit(id, side, qty, price)))
            }
            Advance::Cancel { symbol, id } => (symbol, Request::Cancel(id)),
            Advance::Queued | Advance::End => return Ok(self.pop_entry()),
        };
        Ok(Some(Entry::Step(Step { time: self.time, symbol, request })))
    }

    #[inline(always)]
    fn can_skip_queue(&self, symbol: SymbolId) -> bool {
        self.queue.is_empty()
            && self.start.is_none()
            && symbol != UNSELECTED
            && !self.symbols.is_halted(symbol)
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

    /// Queues the effects of any message but a plain add or a delete.
    #[inline(never)]
    fn handle_other(&mut self, kind: Kind) -> Result<(), &'static str> {
        let found = match kind {
            Kind::AddOrder { key, ticker, mut order } => {
                Some((self.add(key, ticker, &mut order)?, Request::Enter(*order)))
            }
            Kind::Reduce { key, by } => self.reduce(key, by)?,
            Kind::Execute { key, qty, in_auction } => self.live.reduce(key, qty, qty)?.map(|maker| {
                self.maker_open = maker.open;
                if self.symbols.is_halted(maker.symbol) {
                    self.execute_despite_halt(maker.symbol, in_auction);
                }
                (maker.symbol, self.live.execution(&maker, qty))
            }),
            Kind::Replace { key, new_key, side, qty, price } => {
                self.live.replace([key, new_key], side, qty, price)?
            }
            Kind::Modify { key, qty, price } => match self.live.get(key) {
                Some(live)
                    if qty > live.open
                        || !qty.is_zero() && price.is_some_and(|price| price != live.price) =>
                {
                    self.live.replace([key, key], None, Some(qty), price)?
                }
                Some(live) if qty == live.open => return Ok(()),
                Some(live) => self.reduce(key, live.open - qty)?,
                None => None,
            },
            kind => return self.handle_notice(&kind),
        };
        match found {
            Some((symbol, request)) => self.enqueue(symbol, request),
            None => self.unknown += 1,
        }
        Ok(())
    }

    /// Gives `order` its id, makes it live, and gives its symbol. A new symbol is listed first.
    #[inline(always)]
    fn add(
        &mut self,
        key: Option<Key>,
        ticker: Option<Ticker>,
        order: &mut Order,
    ) -> Result<SymbolId, &'static str> {
        let ticker = self.symbols.or_default(ticker);
        let symbol = match self.symbols.find(ticker) {
            Some(symbol) => symbol,
            None => {
                self.symbols.list(ticker).inspect(|symbol| self.enqueue(*symbol, Request::List(ticker)))?
            }
        };
        order.id = self.live.next_id();
        // No exchange reports on an unselected order, so only the file's executions could end it.
        if let Some(key) = key.filter(|_| symbol != UNSELECTED || self.format.records_executions()) {
            self.live.insert(key, symbol, order, Qty::ZERO)?;
        }
        Ok(symbol)
    }

    fn reduce(&mut self, key: Key, by: Qty) -> Resolved {
        let live = self.live.reduce(key, by, Qty::ZERO)?;
        Ok(live.map(|live| (live.symbol, Request::Reduce { order: live.id, by, open: live.open })))
    }

    /// Queues a step, unless its symbol is unselected or its order is held back.
    fn enqueue(&mut self, symbol: SymbolId, request: Request) {
        let request = if symbol == UNSELECTED {
            None
        } else if self.start.is_some() || self.symbols.is_halted(symbol) {
            self.held.absorb(symbol, request, self.maker_open)
        } else {
            Some(request)
        };
        self.queue.extend(request.map(|request| Entry::Step(Step { time: self.time, symbol, request })));
    }

    fn notify(&mut self, symbol: Option<SymbolId>, kind: NoticeKind) {
        if let Some(symbol) = symbol.filter(|symbol| *symbol != UNSELECTED && self.start.is_none()) {
            self.queue.push_back(Entry::Notice(Notice { time: self.time, symbol, kind }));
        }
    }

    /// Acts on a message that names no order.
    fn handle_notice(&mut self, kind: &Kind) -> Result<(), &'static str> {
        let (Kind::HiddenExecution { ticker, .. }
        | Kind::Cross { ticker, .. }
        | Kind::Halt { ticker, .. }
        | Kind::Clear { ticker }) = *kind
        else {
            if matches!(kind, Kind::ClearAll) {
                // The start of a session is not one of the file's messages.
                self.messages -= 1;
                self.clear(None);
            }
            return Ok(());
        };
        let ticker = self.symbols.or_default(ticker);
        let symbol = self.symbols.find(ticker);
        match *kind {
            Kind::HiddenExecution { qty, price, side, .. }
                if self.start.is_none() && symbol != Some(UNSELECTED) =>
            {
                self.hidden.trades += 1;
                self.hidden.shares += u64::from(qty);
                self.notify(symbol, NoticeKind::HiddenExecution { qty, price, side });
            }
            Kind::Cross { qty, price, .. } => self.notify(symbol, NoticeKind::Cross { qty, price }),
            Kind::Halt { cause, is_halted, .. } => {
                match (self.symbols.set_halt(ticker, cause, is_halted)?, symbol) {
                    (true, _) if is_halted => self.notify(symbol, NoticeKind::Halt),
                    (true, Some(symbol)) => self.resume(symbol),
                    _ => {}
                }
            }
            Kind::Clear { .. } if symbol.is_some() => self.clear(symbol),
            _ => {}
        }
        Ok(())
    }

    /// An ordinary execution shows that a halt is over, even if the file lacks the message that ended it.
    #[cold]
    fn execute_despite_halt(&mut self, symbol: SymbolId, in_auction: bool) {
        if in_auction {
            self.executions_in_halts += 1;
        } else {
            self.symbols.end_halt(symbol);
            self.resume(symbol);
        }
    }

    fn resume(&mut self, symbol: SymbolId) {
        self.notify(Some(symbol), NoticeKind::Resume);
        self.release(symbol);
    }

    #[cold]
    fn begin(&mut self, start: Time) {
        self.time = self.time.max(start);
        (0..self.symbols.tickers.len()).for_each(|symbol| self.release(SymbolId(symbol as u16)));
    }

    fn release(&mut self, symbol: SymbolId) {
        if self.start.is_none() && !self.symbols.is_halted(symbol) {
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
