//! The bare matching engine on a virtual clock.

use buttonwood_core::{
    self as core, Action, CancelReason, Capacity, Command, Event, EventKind, Flags, Listing, Lot, OrderId,
    Owner, Phase, PriceRange, RejectReason, Side, SymbolId, Ticker, Time, Venue,
};
use buttonwood_sim::scenario::Names;
use buttonwood_sim::trading::dollars;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert::{self, Dollars, Overrides, Shares, Span, value_error};
use crate::events::EventTable;
use crate::table::Table;

pyo3::create_exception!(
    buttonwood,
    Rejected,
    PyValueError,
    "The engine refused a command. The message says why."
);

/// The symbol that is listed for a caller who names none.
const DEFAULT_TICKER: &str = "XYZ";
/// An order that names no account has one of its own, numbered from here, above those that have names.
const FIRST_OWN_ACCOUNT: u32 = 1 << 31;

/// Which events an engine keeps until they are asked for.
#[derive(Clone, Copy, PartialEq)]
enum Record {
    Nothing,
    Fills,
    Events,
}

/// The matching engine under one rulebook. Its clock starts at 10:00:00, and moves only by `elapse`.
#[pyclass(module = "buttonwood")]
pub(crate) struct Engine {
    engine: core::Engine,
    now: Time,
    tickers: Vec<Ticker>,
    symbol: SymbolId,
    names: Names,
    last_id: u64,
    /// The events of the last command.
    events: Vec<Event>,
    record: Record,
    kept: Vec<(Time, Event)>,
}

impl Engine {
    /// Applies `action` to the current symbol, and gives the reason if it is rejected.
    #[inline]
    fn try_send(&mut self, action: Action) -> Result<(), RejectReason> {
        if self.tickers.is_empty() {
            self.list(Listing::new(DEFAULT_TICKER.parse().expect("that is a ticker")))?;
        }
        self.apply_command(&Command::new(self.symbol, action))
    }

    #[inline]
    fn apply_command(&mut self, command: &Command) -> Result<(), RejectReason> {
        self.events.clear();
        self.engine.apply(self.now, command, &mut self.events);
        let mut outcome = Ok(());
        for event in &self.events {
            match event.kind {
                EventKind::Rejected { reason, .. } => outcome = Err(reason),
                EventKind::Trade(_) if self.record == Record::Fills => self.kept.push((self.now, *event)),
                _ => {}
            }
            if self.record == Record::Events {
                self.kept.push((self.now, *event));
            }
        }
        outcome
    }

    fn send(&mut self, action: Action) -> PyResult<()> {
        self.try_send(action).map_err(rejected)
    }

    fn list(&mut self, listing: Listing) -> Result<(), RejectReason> {
        // Once the numbers run out, the engine refuses the one that stands for all symbols.
        let symbol = SymbolId(u16::try_from(self.tickers.len()).unwrap_or(u16::MAX));
        self.apply_command(&Command::new(symbol, Action::List(listing)))?;
        self.tickers.push(listing.ticker);
        self.symbol = symbol;
        Ok(())
    }

    #[inline]
    fn enter(&mut self, mut order: core::Order, options: Option<&Bound<PyDict>>) -> PyResult<u64> {
        order.id = OrderId(self.last_id + 1);
        order.owner = Owner(FIRST_OWN_ACCOUNT | order.id.0 as u32);
        convert::apply_options(&mut order, options, &mut self.names)?;
        self.last_id += 1;
        self.send(Action::Enter(order))?;
        Ok(order.id.0)
    }

    /// Changes an order of any symbol. It is false if the order is no longer live.
    #[inline]
    fn amend(&mut self, order: OrderId, action: Action) -> PyResult<bool> {
        if self.engine.order(order).is_none() {
            return Ok(false);
        }
        // The engine does not say which symbol an order is in. The current one is the likeliest.
        let others = (0..self.tickers.len() as u16).map(SymbolId);
        for symbol in std::iter::once(self.symbol).chain(others) {
            let recorded = self.kept.len();
            match self.apply_command(&Command::new(symbol, action)) {
                Err(RejectReason::UnknownOrder) => self.kept.truncate(recorded),
                outcome => return outcome.map(|()| true).map_err(rejected),
            }
        }
        Ok(false)
    }

    fn best(&self, side: Side) -> Option<Lot> {
        self.engine.quote(self.symbol)?.side(side)
    }

    fn table(&mut self, kinds: Option<Vec<String>>, clear: bool) -> PyResult<Table> {
        let mut table = EventTable::new(kinds, None)?;
        (0..).zip(&self.tickers).for_each(|(symbol, ticker)| table.name_symbol(SymbolId(symbol), *ticker));
        self.kept.iter().for_each(|(time, event)| table.push(*time, event));
        if clear {
            self.kept = Vec::new();
        }
        Ok(table.finish())
    }
}

fn rejected(reason: RejectReason) -> PyErr {
    Rejected::new_err(reason.as_str())
}

#[pymethods]
impl Engine {
    #[new]
    #[pyo3(signature = (rulebook = "parity-2015", *, overrides = None, record = "fills"))]
    fn new(rulebook: &str, overrides: Overrides, record: &str) -> PyResult<Engine> {
        let record = match record {
            "nothing" => Record::Nothing,
            "fills" => Record::Fills,
            "events" => Record::Events,
            _ => return Err(value_error("record is one of nothing, fills, events")),
        };
        Ok(Engine {
            engine: core::Engine::new(convert::rulebook(rulebook, overrides)?, Capacity::default()),
            now: Time::hms(10, 0, 0),
            tickers: Vec::new(),
            symbol: SymbolId(0),
            names: Names::default(),
            last_id: 0,
            events: Vec::new(),
            record,
            kept: Vec::new(),
        })
    }

    /// Lists a symbol, or switches to one that is listed. Later calls act on it.
    #[pyo3(signature = (ticker, *, last = None, close = None, preopen = false))]
    fn symbol(
        &mut self,
        ticker: &str,
        last: Option<Dollars>,
        close: Option<Dollars>,
        preopen: bool,
    ) -> PyResult<()> {
        let mut listing = Listing::new(convert::ticker(ticker)?);
        if let Some(known) = self.tickers.iter().position(|known| *known == listing.ticker) {
            if last.is_some() || close.is_some() || preopen {
                return Err(rejected(RejectReason::AlreadyListed));
            }
            self.symbol = SymbolId(known as u16);
            return Ok(());
        }
        listing.last_sale = last.map(|price| price.0);
        listing.previous_close = close.map(|price| price.0);
        listing.phase = if preopen { Phase::PreOpen } else { Phase::Open };
        self.list(listing).map_err(rejected)
    }

    /// Enters a buy order and returns its id. With no price it is a market order. The options are those of a
    /// scenario, such as `ioc=True` or `by="broker:A"`. It raises `Rejected` if the engine refuses the order.
    #[pyo3(signature = (qty, price = None, **options))]
    fn buy(&mut self, qty: Shares, price: Option<Dollars>, options: Option<&Bound<PyDict>>) -> PyResult<u64> {
        self.enter(convert::order(Side::Buy, qty, price), options)
    }

    /// Enters a sell order, as `buy` does.
    #[pyo3(signature = (qty, price = None, **options))]
    fn sell(
        &mut self,
        qty: Shares,
        price: Option<Dollars>,
        options: Option<&Bound<PyDict>>,
    ) -> PyResult<u64> {
        self.enter(convert::order(Side::Sell, qty, price), options)
    }

    /// Enters a short sale, as `buy` does.
    #[pyo3(signature = (qty, price = None, **options))]
    fn short(
        &mut self,
        qty: Shares,
        price: Option<Dollars>,
        options: Option<&Bound<PyDict>>,
    ) -> PyResult<u64> {
        let mut order = convert::order(Side::Sell, qty, price);
        order.flags = Flags::SHORT;
        self.enter(order, options)
    }

    /// Cancels an order. It returns `False` if the order is no longer live.
    fn cancel(&mut self, order: u64) -> PyResult<bool> {
        let order = OrderId(order);
        self.amend(order, Action::Cancel { order, reason: CancelReason::User })
    }

    /// Gives an order a new open size, and a new price if one is given. Only a smaller size keeps its time.
    /// It returns `False` if the order is no longer live.
    #[pyo3(signature = (order, qty, price = None))]
    fn replace(&mut self, order: u64, qty: Shares, price: Option<Dollars>) -> PyResult<bool> {
        let order = OrderId(order);
        let Some(mut with) = self.engine.order(order) else { return Ok(false) };
        with.qty = qty.0;
        with.limit = price.map(|price| price.0).or(with.limit);
        self.amend(order, Action::Replace { order, with, previous_total: None, keep_time: true })
    }

    /// Moves the clock, and fires each timer on the way at its own time.
    fn elapse(&mut self, span: Span) -> PyResult<()> {
        let end = self.now + span.0;
        if end > Time::hms(24, 0, 0) {
            return Err(value_error("that would take the clock past midnight"));
        }
        while let Some(due) = self.engine.next_timer().filter(|due| *due <= end) {
            self.now = self.now.max(due);
            self.apply_command(&Command::TICK).map_err(rejected)?;
        }
        self.now = end;
        Ok(())
    }

    /// Sets another market's protected quote. Each side is a pair of shares and price, or `None`.
    fn away(
        &mut self,
        venue: u8,
        bid: Option<(Shares, Dollars)>,
        offer: Option<(Shares, Dollars)>,
    ) -> PyResult<()> {
        let [bid, offer] =
            [bid, offer].map(|lot| lot.map(|(qty, price)| Lot { qty: qty.0.into(), price: price.0 }));
        self.send(Action::AwayQuote { venue: Venue(venue), bid, offer })
    }

    /// Sets the price bands.
    fn bands(&mut self, low: Dollars, high: Dollars) -> PyResult<()> {
        self.send(Action::Bands(Some(PriceRange { low: low.0, high: high.0 })))
    }

    /// The specialist trades all that crosses at a price.
    fn manual(&mut self, price: Dollars) -> PyResult<()> {
        self.send(Action::Manual { price: price.0 })
    }

    /// Halts trading.
    fn halt(&mut self) -> PyResult<()> {
        self.send(Action::Halt)
    }

    /// Opens or reopens in one print. With no price the exchange picks it.
    #[pyo3(signature = (price = None))]
    fn open(&mut self, price: Option<Dollars>) -> PyResult<()> {
        self.send(Action::Open { price: price.map(|price| price.0) })
    }

    /// Closes in one print. With no price the exchange picks it.
    #[pyo3(signature = (price = None))]
    fn close(&mut self, price: Option<Dollars>) -> PyResult<()> {
        self.send(Action::Close { price: price.map(|price| price.0) })
    }

    /// Applies any other action to the current symbol, in the form that `buttonwood journal dump --json` prints.
    fn apply(&mut self, action: &Bound<PyAny>) -> PyResult<()> {
        let text: String = action.py().import("json")?.call_method1("dumps", (action,))?.extract()?;
        match serde_json::from_str(&text)
            .map_err(|error| value_error(format!("that is no action: {error}")))?
        {
            Action::List(listing) => self.list(listing).map_err(rejected),
            Action::NewDay { .. } | Action::Delist => {
                Err(value_error("an Engine keeps its symbols for one day: make a new one"))
            }
            action => self.send(action),
        }
    }

    /// The clock, in nanoseconds after midnight.
    #[getter]
    fn time(&self) -> u64 {
        self.now.0
    }

    /// The quoted bid, or `None`.
    #[getter]
    fn bid(&self) -> Option<f64> {
        self.best(Side::Buy).map(|lot| dollars(lot.price))
    }

    /// The quoted offer, or `None`.
    #[getter]
    fn offer(&self) -> Option<f64> {
        self.best(Side::Sell).map(|lot| dollars(lot.price))
    }

    /// The public depth of `"buy"` or `"sell"`, best first, as pairs of shares and price.
    #[pyo3(signature = (side, levels = 10))]
    fn depth(&self, side: &str, levels: usize) -> PyResult<Vec<(u64, f64)>> {
        let depth = self.engine.depth(self.symbol, convert::side(side)?);
        Ok(convert::lots(depth.take(levels)))
    }

    /// An order's open shares. It is 0 once the order is done.
    fn open_shares(&self, order: u64) -> u32 {
        self.engine.order(OrderId(order)).map_or(0, |order| order.qty.0)
    }

    /// The public shares at a resting order's price that are ahead of it or on parity with it, or `None`.
    fn queue_ahead(&self, order: u64) -> Option<u64> {
        self.engine.shares_ahead(OrderId(order))
    }

    /// The fills so far, with a row for each side of a trade. `clear=True` then forgets all that is recorded.
    #[pyo3(signature = (*, clear = false))]
    fn fills(&mut self, clear: bool) -> PyResult<Table> {
        if self.record == Record::Nothing {
            return Err(value_error("this engine records nothing: make it with record='fills'"));
        }
        self.table(Some(vec!["fill".into()]), clear)
    }

    /// The events so far, of the given kinds or of all. The engine must have been made with `record="events"`.
    #[pyo3(signature = (kinds = None, *, clear = false))]
    fn events(&mut self, kinds: Option<Vec<String>>, clear: bool) -> PyResult<Table> {
        if self.record != Record::Events {
            return Err(value_error("this engine keeps no events: make it with record='events'"));
        }
        self.table(kinds, clear)
    }
}
