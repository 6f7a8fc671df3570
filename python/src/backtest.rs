//! A strategy in recorded flow.

use std::path::PathBuf;
use std::time::Duration;

use buttonwood_core::{BrokerId, OrderId, Ticker};
use buttonwood_sim::backtest::{self, Options};
use buttonwood_sim::trading::{self, Agent};
use pyo3::prelude::*;

use crate::agent::{Raised, agent_of};
use crate::convert::{self, Overrides, Span, value_error};
use crate::long_run::{Watch, long_run};
use crate::readers::warn;
use crate::table::Table;
use crate::trader::{self, Delay, Home, Report, Trader};

/// A longer `elapse` is done in steps of this length, so that it can be interrupted.
const LONGEST_STEP: Duration = Duration::from_secs(10);

fn tickers(symbols: Option<Vec<String>>) -> PyResult<Vec<Ticker>> {
    symbols.iter().flatten().map(|symbol| convert::ticker(symbol)).collect()
}

/// A recorded file in memory, for running many backtests on it.
#[pyclass(frozen, module = "buttonwood")]
pub(crate) struct Recording(buttonwood_sim::Recording);

#[pymethods]
impl Recording {
    #[new]
    #[pyo3(signature = (path, *, symbols = None))]
    fn new(py: Python, path: PathBuf, symbols: Option<Vec<String>>) -> PyResult<Recording> {
        convert::check_readable(&path)?;
        let symbols = tickers(symbols)?;
        py.detach(|| buttonwood_sim::Recording::load(&path, &symbols)).map(Recording).map_err(value_error)
    }
}

/// A strategy's orders in the book of a recorded file. It has all the methods of a `Trader`.
#[pyclass(extends = Trader, module = "buttonwood")]
pub(crate) struct Backtest {
    /// The reports of the earlier steps of one long `elapse`.
    earlier_reports: Vec<trading::Report>,
    has_warned: bool,
}

fn state<'a>(test: &'a mut PyRefMut<Backtest>) -> &'a mut backtest::Backtest {
    match test.as_super().home() {
        Home::Backtest(state) => state,
        Home::Lent(_) => unreachable!("a Backtest is made with its own state"),
    }
}

/// Passes on the reader's warnings once the file has ended.
fn after_step(test: &mut PyRefMut<Backtest>, goes_on: bool) -> PyResult<bool> {
    if !goes_on && !std::mem::replace(&mut test.has_warned, true) {
        warn(test.py(), state(test).warnings())?;
    }
    Ok(goes_on)
}

#[pymethods]
impl Backtest {
    #[new]
    #[pyo3(signature = (
        source, rulebook = "parity-2015", *, latency = None, order_latency = None, data_latency = None, role = "customer",
        maker_fee = 0.0, taker_fee = 0.0, symbols = None, seed = 1, overrides = None,
    ))]
    #[expect(clippy::too_many_arguments, reason = "they are Python's keyword arguments")]
    fn new(
        source: &Bound<PyAny>,
        rulebook: &str,
        latency: Option<Delay>,
        order_latency: Option<Delay>,
        data_latency: Option<Delay>,
        role: &str,
        maker_fee: f64,
        taker_fee: f64,
        symbols: Option<Vec<String>>,
        seed: u64,
        overrides: Overrides,
    ) -> PyResult<PyClassInitializer<Backtest>> {
        let mut options = Options::new(rulebook).map_err(value_error)?;
        options.rulebook = convert::overridden(options.rulebook, overrides)?;
        let both = latency.map(|latency| latency.0).unwrap_or_default();
        options.order_latency = order_latency.map_or(both.clone(), |latency| latency.0);
        options.data_latency = data_latency.map_or(both, |latency| latency.0);
        options.role = trader::role(role, BrokerId(0))?;
        options.fees.maker = maker_fee;
        options.fees.taker = taker_fee;
        options.symbols = tickers(symbols)?;
        options.seed = seed;
        let test = if let Ok(recording) = source.cast::<Recording>() {
            backtest::Backtest::of(&recording.get().0, options)
        } else {
            let path: PathBuf = source.extract()?;
            convert::check_readable(&path)?;
            source.py().detach(|| backtest::Backtest::open(path, options))
        };
        let trader = Trader::new(Home::Backtest(Box::new(test.map_err(value_error)?)));
        Ok(PyClassInitializer::from(trader)
            .add_subclass(Backtest { earlier_reports: Vec::new(), has_warned: false }))
    }

    /// Moves the strategy's clock on. It returns `False` once the strategy has seen all of the file.
    #[pyo3(signature = (span, *, progress = None))]
    fn elapse(mut test: PyRefMut<Self>, span: Span, progress: Option<&Bound<PyAny>>) -> PyResult<bool> {
        let py = test.py();
        test.earlier_reports.clear();
        let backtest = state(&mut test);
        if span.0 <= LONGEST_STEP {
            let goes_on = py.detach(|| backtest.elapse(span.0)).map_err(value_error)?;
            return after_step(&mut test, goes_on);
        }
        let mut reports = Vec::new();
        let goes_on = long_run(py, progress, |watch| {
            let mut left = span.0;
            while left > LONGEST_STEP && backtest.elapse(LONGEST_STEP).map_err(value_error)? {
                left -= LONGEST_STEP;
                reports.extend_from_slice(backtest.reports());
                watch.look(Some(backtest.fraction()))?;
            }
            if left > LONGEST_STEP {
                // The file has ended, and the rest of the span is one step.
                left -= LONGEST_STEP;
                reports.extend_from_slice(backtest.reports());
            }
            backtest.elapse(left).map_err(value_error)
        })?;
        test.earlier_reports = reports;
        after_step(&mut test, goes_on)
    }

    /// The same as `elapse`, but the clock stops early when a report arrives, or after `subscribe` when the quote moves.
    fn wait(mut test: PyRefMut<Self>, timeout: Span) -> PyResult<bool> {
        let py = test.py();
        test.earlier_reports.clear();
        let backtest = state(&mut test);
        let goes_on = py.detach(|| backtest.wait(timeout.0)).map_err(value_error)?;
        after_step(&mut test, goes_on)
    }

    /// Runs an agent to the end of the file, with this backtest's role, latencies and fees.
    fn run(mut test: PyRefMut<Self>, agent: &Bound<PyAny>) -> PyResult<()> {
        let raised = Raised::default();
        let mut strategy = agent_of(agent, &raised)?;
        let backtest = state(&mut test);
        long_run(agent.py(), None, |watch| {
            let mut watched = Watched { agent: strategy.as_mut(), watch, interruption: None };
            backtest
                .run(&mut watched)
                .map_err(|error| watched.interruption.take().unwrap_or_else(|| raised.or(error)))
        })?;
        after_step(&mut test, false).map(drop)
    }

    /// The reports that arrived during the last `elapse` or `wait`.
    fn reports(mut test: PyRefMut<Self>) -> Vec<Report> {
        let earlier = test.earlier_reports.clone();
        let backtest = state(&mut test);
        earlier
            .iter()
            .chain(backtest.reports())
            .map(|report| Report::new(report, backtest.trader()))
            .collect()
    }

    /// The public depth of `"buy"` or `"sell"` as the strategy sees it, best first, as pairs of shares and price.
    #[pyo3(signature = (side, levels = 10))]
    fn depth(mut test: PyRefMut<Self>, side: &str, levels: usize) -> PyResult<Vec<(u64, f64)>> {
        let market = test.as_super().current_market();
        Ok(convert::lots(state(&mut test).depth(market, convert::side(side)?).take(levels)))
    }

    /// The displayed shares at an order's price that are earlier in time. It is `None` until the strategy has seen
    /// the order rest, and after the order has finished.
    fn queue_ahead(mut test: PyRefMut<Self>, order: u64) -> Option<u64> {
        state(&mut test).queue_ahead(OrderId(order))
    }

    /// For a broker or the DMM, how many participants have their turn on the parity wheel before a resting order.
    fn turns_ahead(mut test: PyRefMut<Self>, order: u64) -> Option<usize> {
        state(&mut test).turns_ahead(OrderId(order))
    }

    /// The fills that the strategy has been told of.
    fn fills(mut test: PyRefMut<Self>) -> Table {
        Table::from(&state(&mut test).fills())
    }

    /// The share of the file that has been played, from 0 to 1.
    #[getter]
    fn fraction(mut test: PyRefMut<Self>) -> f64 {
        state(&mut test).fraction()
    }
}

/// An agent whose run stops at Ctrl-C.
struct Watched<'a> {
    agent: &'a mut dyn Agent,
    watch: &'a mut Watch,
    interruption: Option<PyErr>,
}

impl Watched<'_> {
    fn look(&mut self, trader: &mut trading::Trader) {
        if let Err(error) = self.watch.look(None) {
            self.interruption = Some(error);
            trader.stop();
        }
    }
}

impl Agent for Watched<'_> {
    fn wake(&mut self, trader: &mut trading::Trader) {
        self.agent.wake(trader);
        self.look(trader);
    }

    fn handle_report(&mut self, report: &trading::Report, trader: &mut trading::Trader) {
        self.agent.handle_report(report, trader);
    }

    fn handle_quote(&mut self, market: usize, trader: &mut trading::Trader) {
        self.agent.handle_quote(market, trader);
        self.look(trader);
    }

    fn algorithm(&mut self) -> Option<buttonwood_sim::Algorithm> {
        self.agent.algorithm()
    }
}
