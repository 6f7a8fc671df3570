//! Agents that are written in Python, and the settings of those that are written in Rust.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use buttonwood_core::{Price, Qty};
use buttonwood_sim::Error;
use buttonwood_sim::agents::{
    Dmm, FloorBroker, Institution, MarketMaker, MomentumTrader, NoiseTrader, ValueTrader,
};
use buttonwood_sim::trading::{self, Agent};
use pyo3::call::PyCallArgs;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use crate::convert::{Dollars, Shares, Span, value_error};
use crate::trader::{Home, Report, Trader};

/// The first exception that any Python agent of a run has raised. The run stops, and raises it again.
#[derive(Clone, Default)]
pub(crate) struct Raised(Arc<Mutex<Option<PyErr>>>);

impl Raised {
    fn keep(&self, error: PyErr) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
    }

    /// The exception for a run that has failed with `error`.
    pub(crate) fn or(&self, error: Error) -> PyErr {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).take().unwrap_or_else(|| value_error(error))
    }
}

/// Calls a Python object's methods, with the GIL taken for each call.
pub(crate) struct PythonAgent {
    wake: Py<PyAny>,
    handle_report: Option<Py<PyAny>>,
    handle_quote: Option<Py<PyAny>>,
    lent: Py<Trader>,
    raised: Raised,
}

impl PythonAgent {
    pub(crate) fn new(agent: &Bound<PyAny>, raised: &Raised) -> PyResult<PythonAgent> {
        // A method that only `buttonwood.Agent` defines does nothing, and is not worth the GIL.
        let base = agent.py().import("buttonwood")?.getattr("Agent")?;
        let method = |name: &str| -> PyResult<_> {
            let is_inherited = agent
                .get_type()
                .getattr_opt(name)?
                .is_some_and(|own| base.getattr(name).is_ok_and(|empty| own.is(&empty)));
            Ok(agent.getattr_opt(name)?.filter(|_| !is_inherited).map(Bound::unbind))
        };
        if agent.is_instance_of::<pyo3::types::PyType>() {
            return Err(PyTypeError::new_err("an agent is an object, and this is its class: call it"));
        }
        Ok(PythonAgent {
            wake: method("wake")?
                .ok_or_else(|| PyTypeError::new_err("an agent needs a method wake(self, trader)"))?,
            handle_report: method("handle_report")?,
            handle_quote: method("handle_quote")?,
            lent: Py::new(agent.py(), Trader::new(Home::Lent(None)))?,
            raised: raised.clone(),
        })
    }

    /// Lends `trader` to Python while `call` runs. Ctrl-C and any exception stop the run.
    fn lend(&self, trader: &mut trading::Trader, call: impl FnOnce(Python) -> PyResult<()>) {
        Python::attach(|py| {
            let lend = || {
                *self.lent.try_borrow_mut(py)?.home() = Home::Lent(Some(Box::new(std::mem::take(trader))));
                let outcome = call(py);
                if let Home::Lent(Some(lent)) =
                    std::mem::replace(self.lent.try_borrow_mut(py)?.home(), Home::Lent(None))
                {
                    *trader = *lent;
                }
                outcome
            };
            if let Err(error) = lend() {
                self.raised.keep(error);
                trader.stop();
            }
        });
    }
}

fn call<'py>(py: Python<'py>, method: &Py<PyAny>, arguments: impl PyCallArgs<'py>) -> PyResult<()> {
    method.bind(py).call1(arguments).map(drop)
}

impl Agent for PythonAgent {
    fn wake(&mut self, trader: &mut trading::Trader) {
        self.lend(trader, |py| call(py, &self.wake, (&self.lent,)));
    }

    fn handle_report(&mut self, report: &trading::Report, trader: &mut trading::Trader) {
        if let Some(method) = &self.handle_report {
            let report = Report::new(report, trader);
            self.lend(trader, |py| call(py, method, (report, &self.lent)));
        }
    }

    fn handle_quote(&mut self, market: usize, trader: &mut trading::Trader) {
        if let Some(method) = &self.handle_quote {
            self.lend(trader, |py| call(py, method, (market, &self.lent)));
        }
    }
}

/// A parameter of a ready-made agent.
trait Parameter: Sized {
    fn read(value: &Bound<PyAny>) -> PyResult<Self>;
}

impl Parameter for Qty {
    fn read(value: &Bound<PyAny>) -> PyResult<Qty> {
        Ok(value.extract::<Shares>()?.0)
    }
}

impl Parameter for Price {
    fn read(value: &Bound<PyAny>) -> PyResult<Price> {
        Ok(value.extract::<Dollars>()?.0)
    }
}

impl Parameter for u32 {
    fn read(value: &Bound<PyAny>) -> PyResult<u32> {
        value.extract()
    }
}

impl Parameter for Duration {
    fn read(value: &Bound<PyAny>) -> PyResult<Duration> {
        let span = value.extract::<Span>()?.0;
        // An agent that wakes more often than this keeps the clock from moving.
        if span < Duration::from_micros(1) { Err(value_error("the least is 1us")) } else { Ok(span) }
    }
}

impl Parameter for f64 {
    fn read(value: &Bound<PyAny>) -> PyResult<f64> {
        let number: f64 = value.extract()?;
        if number.is_finite() && number >= 0.0 {
            Ok(number)
        } else {
            Err(value_error("it must be a number from 0 up"))
        }
    }
}

/// Sets `field` from the attribute `name`, unless that is `None`.
fn read_field<T: Parameter>(settings: &Bound<PyAny>, name: &str, field: &mut T) -> PyResult<()> {
    let value = settings.getattr(name)?;
    if !value.is_none() {
        let py = settings.py();
        *field = T::read(&value).map_err(|error| {
            PyErr::from_type(error.get_type(py), format!("in {name}: {}", error.value(py)))
        })?;
        if name.ends_with("chance") && value.extract::<f64>()? > 1.0 {
            return Err(value_error(format!("in {name}: a chance is at most 1")));
        }
    }
    Ok(())
}

macro_rules! with_fields {
    ($settings:expr, $agent:expr, $($field:ident),*) => {{
        let mut agent = $agent;
        $(read_field($settings, stringify!($field), &mut agent.$field)?;)*
        agent
    }};
}

fn market_maker(settings: &Bound<PyAny>, maker: MarketMaker) -> PyResult<MarketMaker> {
    Ok(with_fields!(settings, maker, size, levels, margin_cents, lean_cents, max_position, reaction))
}

/// The agent that a Python object stands for: one in Rust if the object is ready-made, and else the object itself.
pub(crate) fn agent_of(object: &Bound<PyAny>, raised: &Raised) -> PyResult<Box<dyn Agent>> {
    let kind: Option<String> = object.getattr_opt("_ready_made")?.map(|kind| kind.extract()).transpose()?;
    Ok(match kind.as_deref() {
        Some("noise") => Box::new(with_fields!(
            object,
            NoiseTrader::default(),
            interval,
            size,
            take_chance,
            distance_cents
        )),
        Some("value") => Box::new(with_fields!(
            object,
            ValueTrader::default(),
            interval,
            size,
            error_cents,
            margin_cents,
            max_position
        )),
        Some("momentum") => Box::new(with_fields!(
            object,
            MomentumTrader::default(),
            interval,
            size,
            threshold_cents,
            max_position
        )),
        Some("maker") => Box::new(market_maker(object, MarketMaker::default())?),
        Some("institution") => Box::new(with_fields!(
            object,
            Institution::default(),
            parent_size,
            child_size,
            interval,
            take_chance,
            pause
        )),
        Some("broker") => Box::new(with_fields!(
            object,
            FloorBroker::default(),
            parent_size,
            display,
            discretion,
            interval,
            pause
        )),
        Some("dmm") => {
            let mut dmm = with_fields!(object, Dmm::default(), handling, commitment);
            dmm.maker = market_maker(object, dmm.maker)?;
            Box::new(dmm)
        }
        _ => Box::new(PythonAgent::new(object, raised)?),
    })
}
