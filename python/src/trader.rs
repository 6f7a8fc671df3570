//! One participant's side of the market, which backtests and simulations share.

use std::sync::{Mutex, PoisonError};

use buttonwood_analysis::table::keyword;
use buttonwood_core::{BrokerId, Flags, Lot, OrderId, Participant, Side, excerpt};
use buttonwood_sim::backtest::Backtest;
use buttonwood_sim::scenario::Names;
use buttonwood_sim::trading::{self, Latency, Market, ReportKind, Request, dollars};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert::{self, Dollars, Shares, Span, value_error};

/// Where a [`Trader`]'s state is.
pub(crate) enum Home {
    /// A simulation lends it for the length of one call to an agent. Between calls there is none.
    Lent(Option<Box<trading::Trader>>),
    Backtest(Box<Backtest>),
}

/// A strategy's clock, quotes, open orders and position. Sending never fails: what the exchange refuses comes back
/// as a report.
#[pyclass(subclass, module = "buttonwood")]
pub(crate) struct Trader {
    /// The mutex is never locked. It only makes the class `Sync`, as Python's classes must be.
    home: Mutex<Home>,
    /// The market that calls act on.
    market: usize,
}

impl Trader {
    pub(crate) fn new(home: Home) -> Trader {
        Trader { home: Mutex::new(home), market: 0 }
    }

    pub(crate) fn home(&mut self) -> &mut Home {
        self.home.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn current_market(&self) -> usize {
        self.market
    }

    fn state(&mut self) -> PyResult<&mut trading::Trader> {
        match self.home() {
            Home::Backtest(test) => Ok(test.trader_mut()),
            Home::Lent(Some(trader)) => Ok(trader),
            Home::Lent(None) => {
                Err(PyRuntimeError::new_err("a trader can be used only during the call that it is given to"))
            }
        }
    }

    fn market(&mut self) -> PyResult<&Market> {
        let market = self.market;
        Ok(&self.state()?.markets()[market])
    }

    fn quoted(&mut self, side: Side) -> PyResult<Option<Lot>> {
        Ok(self.market()?.quote.side(side))
    }

    fn send(&mut self, request: Request) -> PyResult<()> {
        let market = self.market;
        self.state()?.send(market, request);
        Ok(())
    }

    fn enter(&mut self, mut order: buttonwood_core::Order, options: Option<&Bound<PyDict>>) -> PyResult<u64> {
        if let Some(options) = options {
            if options.contains("by")? || options.contains("account")? {
                return Err(value_error(
                    "a trader's orders have its own role and account: leave out by and account",
                ));
            }
            convert::apply_options(&mut order, Some(options), &mut Names::default())?;
        }
        let market = self.market;
        Ok(self.state()?.submit(market, order).0)
    }
}

#[pymethods]
impl Trader {
    /// Makes later calls act on another of the trader's markets. At first they act on the first.
    #[pyo3(signature = (symbol, venue = 0))]
    fn select(&mut self, symbol: &str, venue: usize) -> PyResult<()> {
        let is_wanted = |market: &Market| market.ticker.as_str() == symbol && market.venue == venue;
        let place = self.state()?.markets().iter().position(is_wanted);
        self.market = place.ok_or_else(|| {
            value_error(format!("the trader has no market in '{}' at venue {venue}", excerpt(symbol)))
        })?;
        Ok(())
    }

    /// The trader's markets so far, as pairs of symbol and venue.
    #[getter]
    fn markets(&mut self) -> PyResult<Vec<(String, usize)>> {
        Ok(self.state()?.markets().iter().map(|market| (market.ticker.to_string(), market.venue)).collect())
    }

    /// The trader's clock, in nanoseconds after midnight.
    #[getter]
    fn time(&mut self) -> PyResult<u64> {
        Ok(self.state()?.time().0)
    }

    /// The quoted bid as the trader last saw it, or `None`.
    #[getter]
    fn bid(&mut self) -> PyResult<Option<f64>> {
        Ok(self.quoted(Side::Buy)?.map(|lot| dollars(lot.price)))
    }

    /// The quoted offer, or `None`.
    #[getter]
    fn offer(&mut self) -> PyResult<Option<f64>> {
        Ok(self.quoted(Side::Sell)?.map(|lot| dollars(lot.price)))
    }

    /// The shares at the bid.
    #[getter]
    fn bid_size(&mut self) -> PyResult<u64> {
        Ok(self.quoted(Side::Buy)?.map_or(0, |lot| lot.qty))
    }

    /// The shares at the offer.
    #[getter]
    fn offer_size(&mut self) -> PyResult<u64> {
        Ok(self.quoted(Side::Sell)?.map_or(0, |lot| lot.qty))
    }

    /// The middle of the quote, or `None` if it lacks a side.
    #[getter]
    fn midpoint(&mut self) -> PyResult<Option<f64>> {
        Ok(self.market()?.midpoint())
    }

    /// The last sale, or `None`.
    #[getter]
    fn last_sale(&mut self) -> PyResult<Option<f64>> {
        Ok(self.market()?.last_sale.map(dollars))
    }

    /// The shares that the market has traded.
    #[getter]
    fn volume(&mut self) -> PyResult<u64> {
        Ok(self.market()?.volume)
    }

    /// `"normal"`, or why a side of the quote is slow, such as `"lrp"`.
    #[getter]
    fn condition(&mut self) -> PyResult<String> {
        Ok(keyword(self.market()?.quote.condition))
    }

    /// The symbol's true value in a simulation, for an agent that models an informed trader. It is `None` in a backtest.
    #[getter]
    fn value(&mut self) -> PyResult<Option<f64>> {
        Ok(self.market()?.value)
    }

    /// The position, which is negative when short.
    #[getter]
    fn position(&mut self) -> PyResult<i64> {
        Ok(self.market()?.account.position())
    }

    /// The profit over all markets in dollars, after fees, with positions valued at the midpoint.
    #[getter]
    fn profit(&mut self) -> PyResult<f64> {
        Ok(self.state()?.profit())
    }

    /// The orders in this market that are open as far as the trader knows, oldest first.
    #[getter]
    fn orders(&mut self) -> PyResult<Vec<OpenOrder>> {
        let market = self.market;
        Ok(self
            .state()?
            .orders()
            .iter()
            .filter(|order| order.market == market)
            .map(OpenOrder::from)
            .collect())
    }

    /// Sends a buy order and returns its id. With no price it is a market order. The options are those of a
    /// scenario, such as `ioc=True` or `display=100`.
    #[pyo3(signature = (qty, price = None, **options))]
    fn buy(&mut self, qty: Shares, price: Option<Dollars>, options: Option<&Bound<PyDict>>) -> PyResult<u64> {
        self.enter(convert::order(Side::Buy, qty, price), options)
    }

    /// Sends a sell order, as `buy` does.
    #[pyo3(signature = (qty, price = None, **options))]
    fn sell(
        &mut self,
        qty: Shares,
        price: Option<Dollars>,
        options: Option<&Bound<PyDict>>,
    ) -> PyResult<u64> {
        self.enter(convert::order(Side::Sell, qty, price), options)
    }

    /// Sends a short sale, as `buy` does.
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

    /// Sends a line of the DMM's capital commitment schedule, and returns its id.
    #[pyo3(signature = (side, qty, price, *, partial = false))]
    fn commit(&mut self, side: &str, qty: Shares, price: Dollars, partial: bool) -> PyResult<u64> {
        let mut order = convert::order(convert::side(side)?, qty, Some(price));
        order.flags = Flags::SCHEDULE;
        order.flags.set(Flags::PARTIAL, partial);
        self.enter(order, None)
    }

    /// Asks to cancel an order. A cancel that comes too late gives a `"refused"` report.
    fn cancel(&mut self, order: u64) -> PyResult<()> {
        self.state()?.cancel(OrderId(order));
        Ok(())
    }

    /// Asks to cancel every open order, in all markets.
    fn cancel_all(&mut self) -> PyResult<()> {
        self.state()?.cancel_if(|_| true);
        Ok(())
    }

    /// Asks to give an order a new open size and price. Only a smaller size keeps its place.
    fn replace(&mut self, order: u64, qty: Shares, price: Dollars) -> PyResult<()> {
        self.state()?.replace(OrderId(order), qty.0, price.0);
        Ok(())
    }

    /// Asks for the public depth, which comes in a `"depth"` report.
    #[pyo3(signature = (levels = 10))]
    fn request_depth(&mut self, levels: u8) -> PyResult<()> {
        self.send(Request::Depth(levels))
    }

    /// As the DMM, trades all that crosses at a price.
    fn manual(&mut self, price: Dollars) -> PyResult<()> {
        self.send(Request::Manual(price.0))
    }

    /// As the DMM, gaps the quote for an imbalance on `side`. `price` is the other side's.
    fn gap(&mut self, side: &str, price: Dollars) -> PyResult<()> {
        self.send(Request::Gap(convert::side(side)?, price.0))
    }

    /// As the DMM, ends a gap or a pause at an LRP.
    fn requote(&mut self) -> PyResult<()> {
        self.send(Request::Requote)
    }

    /// Sets when the agent's `wake` is next called, in place of any earlier setting.
    fn wake_after(&mut self, delay: Span) -> PyResult<()> {
        self.state()?.wake_after(delay.0);
        Ok(())
    }

    /// Asks to hear of each change of the best prices.
    fn subscribe(&mut self) -> PyResult<()> {
        self.state()?.subscribe();
        Ok(())
    }
}

/// An order that has been sent, and is not known to be finished.
#[pyclass(frozen, get_all, module = "buttonwood")]
pub(crate) struct OpenOrder {
    id: u64,
    side: String,
    price: Option<f64>,
    open: u32,
    is_cancelling: bool,
}

impl From<&trading::OpenOrder> for OpenOrder {
    fn from(order: &trading::OpenOrder) -> OpenOrder {
        OpenOrder {
            id: order.terms.id.0,
            side: order.terms.side.to_string(),
            price: order.terms.limit.map(dollars),
            open: order.open.0,
            is_cancelling: order.is_cancelling,
        }
    }
}

#[pymethods]
impl OpenOrder {
    fn __repr__(&self) -> String {
        let price = self.price.map_or("market".into(), |price| price.to_string());
        format!("<OpenOrder {}: {} {}@{price}>", self.id, self.side, self.open)
    }
}

/// What the exchange has told a trader. The fields that a `kind` does not have are `None` or empty.
#[pyclass(frozen, get_all, module = "buttonwood")]
#[derive(Default)]
pub(crate) struct Report {
    kind: &'static str,
    time: u64,
    symbol: String,
    order: Option<u64>,
    side: Option<String>,
    qty: Option<u32>,
    price: Option<f64>,
    reason: Option<&'static str>,
    bids: Vec<(u64, f64)>,
    offers: Vec<(u64, f64)>,
}

impl Report {
    pub(crate) fn new(report: &trading::Report, trader: &trading::Trader) -> Report {
        let mut new = Report {
            time: report.time.0,
            symbol: trader
                .markets()
                .get(report.market)
                .map(|market| market.ticker.to_string())
                .unwrap_or_default(),
            order: Some(report.order.0).filter(|_| report.order != OrderId::NONE),
            ..Report::default()
        };
        new.kind = match &report.kind {
            ReportKind::Accepted => "accepted",
            ReportKind::Rejected(reason) => {
                new.reason = Some(reason.as_str());
                "rejected"
            }
            ReportKind::Refused(reason) => {
                new.reason = Some(reason.as_str());
                "refused"
            }
            ReportKind::Replaced(terms) => {
                new.qty = Some(terms.qty.0);
                new.price = terms.limit.map(dollars);
                "replaced"
            }
            ReportKind::Cancelled { qty, reason } => {
                new.qty = Some(qty.0);
                new.reason = Some(reason.as_str());
                "cancelled"
            }
            ReportKind::Filled(fill) => {
                new.side = Some(fill.side.to_string());
                new.qty = Some(fill.qty.0);
                new.price = Some(dollars(fill.price));
                "filled"
            }
            ReportKind::Depth { bids, offers } => {
                new.bids = convert::lots(bids.iter().copied());
                new.offers = convert::lots(offers.iter().copied());
                "depth"
            }
            _ => "other",
        };
        new
    }
}

#[pymethods]
impl Report {
    fn __repr__(&self) -> String {
        let mut words = vec![self.kind.to_string()];
        words.extend(self.order.map(|order| format!("order {order}")));
        words.extend(self.qty.map(|qty| format!("{qty} shares")));
        words.extend(self.price.map(|price| format!("at {price}")));
        words.extend(self.reason.map(String::from));
        format!("<Report {}>", words.join(", "))
    }
}

/// `broker` is the number that the trader has if it is a floor broker.
pub(crate) fn role(name: &str, broker: BrokerId) -> PyResult<Participant> {
    match name {
        "customer" => Ok(Participant::Book),
        "broker" => Ok(Participant::Broker(broker)),
        "dmm" | "specialist" => Ok(Participant::Dmm),
        _ => Err(value_error(format!("'{}' is not a role: one of customer, broker, dmm", excerpt(name)))),
    }
}

/// A latency: its text, such as `1ms` or `1ms..3ms`, or a `timedelta`.
pub(crate) struct Delay(pub(crate) Latency);

impl FromPyObject<'_, '_> for Delay {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let text = match value.extract::<String>() {
            Ok(text) => text,
            Err(_) => format!("{}ns", value.extract::<Span>()?.0.as_nanos()),
        };
        text.parse().map(Delay).map_err(value_error)
    }
}
