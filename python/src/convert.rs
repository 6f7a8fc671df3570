//! Reads Python's values as the core's, and names the cause when one cannot be read.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::time::Duration;

use buttonwood_core::{Lot, Order, OrderId, Price, Qty, Rulebook, Side, Ticker, excerpt};
use buttonwood_sim::scenario::{self, Names};
use buttonwood_sim::trading::dollars;
use pyo3::exceptions::{PyOSError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyString};

/// The core counts prices in ten-thousandths of a dollar.
const UNITS_PER_DOLLAR: f64 = 10_000.0;
/// A float may miss a whole number of those units by this much, as `20.05 + 0.01` does.
const FLOAT_NOISE: f64 = 1e-4;

pub(crate) fn value_error(cause: impl Display) -> PyErr {
    PyValueError::new_err(format!("{cause:#}"))
}

/// An `OSError` of the right subclass if the file cannot be opened at all, so that `FileNotFoundError` works.
pub(crate) fn check_readable(path: &std::path::Path) -> PyResult<()> {
    path.metadata().map(drop).map_err(|error| {
        PyOSError::new_err((error.raw_os_error(), error.kind().to_string(), path.display().to_string()))
    })
}

fn shown(value: &Bound<'_, PyAny>) -> String {
    value.repr().map_or_else(|_| "that".into(), |text| excerpt(&text.to_string()).to_string())
}

/// Pairs of shares and dollars.
pub(crate) fn lots(lots: impl Iterator<Item = Lot>) -> Vec<(u64, f64)> {
    lots.map(|lot| (lot.qty, dollars(lot.price))).collect()
}

/// A price in dollars: a number, or its text.
#[derive(Clone, Copy)]
pub(crate) struct Dollars(pub(crate) Price);

impl FromPyObject<'_, '_> for Dollars {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        if let Ok(text) = value.cast::<PyString>() {
            return text.to_cow()?.parse().map(Dollars).map_err(value_error);
        }
        let Ok(number) = value.extract::<f64>() else {
            return Err(PyTypeError::new_err(format!(
                "a price is a number of dollars, not {}",
                shown(&value)
            )));
        };
        let units = number * UNITS_PER_DOLLAR;
        if !(0.0..=f64::from(u32::MAX)).contains(&units) || (units - units.round()).abs() > FLOAT_NOISE {
            return Err(value_error(format!(
                "{number} is not a price from 0 to 429496 with at most four decimals"
            )));
        }
        Ok(Dollars(Price(units.round() as u32)))
    }
}

/// A number of shares.
#[derive(Clone, Copy)]
pub(crate) struct Shares(pub(crate) Qty);

impl FromPyObject<'_, '_> for Shares {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        value.extract().map(|shares| Shares(Qty(shares))).map_err(|error: PyErr| {
            let message = format!("{} is not a whole number of shares from 0 to {}", shown(&value), u32::MAX);
            if error.is_instance_of::<PyTypeError>(value.py()) {
                PyTypeError::new_err(message)
            } else {
                value_error(message)
            }
        })
    }
}

/// A span of time: text such as `100ms`, or a `timedelta`. A bare number has no unit, and is refused.
#[derive(Clone, Copy)]
pub(crate) struct Span(pub(crate) Duration);

impl FromPyObject<'_, '_> for Span {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        if let Ok(text) = value.cast::<PyString>() {
            return buttonwood_sim::parse_span(&text.to_cow()?).map(Span).map_err(value_error);
        }
        value.extract().map(Span).map_err(|_: PyErr| {
            let wanted = "a time span is text such as '100ms', or a timedelta that is not negative";
            PyTypeError::new_err(format!("{wanted}, not {}", shown(&value)))
        })
    }
}

pub(crate) fn side(text: &str) -> PyResult<Side> {
    match text {
        "buy" => Ok(Side::Buy),
        "sell" => Ok(Side::Sell),
        _ => Err(value_error(format!("'{}' is not a side: one of buy, sell", excerpt(text)))),
    }
}

pub(crate) fn ticker(text: &str) -> PyResult<Ticker> {
    text.parse().map_err(value_error)
}

/// A rulebook's parameters by name. A value is written as Python prints it.
pub(crate) type Overrides<'py> = Option<BTreeMap<String, Bound<'py, PyAny>>>;

pub(crate) fn overridden(mut rules: Rulebook, overrides: Overrides) -> PyResult<Rulebook> {
    for (name, value) in overrides.into_iter().flatten() {
        let in_parameter = |error| value_error(format!("in the override of {}, {error}", excerpt(&name)));
        rules.set(&name, &value.str()?.to_cow()?).map_err(in_parameter)?;
    }
    Ok(rules)
}

pub(crate) fn rulebook(name: &str, overrides: Overrides) -> PyResult<Rulebook> {
    overridden(buttonwood_sim::parse_rulebook(name, &[] as &[&str]).map_err(value_error)?, overrides)
}

/// A limit order, or a market order if there is no price.
pub(crate) fn order(side: Side, qty: Shares, price: Option<Dollars>) -> Order {
    let mut order = Order::market(OrderId::NONE, side, qty.0);
    order.limit = price.map(|price| price.0);
    order
}

/// Applies keyword arguments to an order as a scenario's options: `post_only=True` is `post-only`, and
/// `display=100` is itself. One that is `False` or `None` is left out.
pub(crate) fn apply_options(
    order: &mut Order,
    options: Option<&Bound<PyDict>>,
    names: &mut Names,
) -> PyResult<()> {
    let Some(options) = options else { return Ok(()) };
    let mut words = Vec::new();
    for (key, value) in options {
        let key = key.str()?.to_cow()?.replace('_', "-");
        match value.cast::<PyBool>().map(|flag| flag.is_true()) {
            Ok(true) => words.push(key),
            Ok(false) => {}
            Err(_) if value.is_none() => {}
            Err(_) if matches!(key.as_str(), "stop" | "discretion" | "trail") => {
                words.push(format!("{key}={}", value.extract::<Dollars>()?.0));
            }
            Err(_) => words.push(format!("{key}={}", value.str()?)),
        }
    }
    if let Some(word) = words.iter().find(|word| word.contains(char::is_whitespace)) {
        return Err(value_error(format!("the option '{}' has a space in it", excerpt(word))));
    }
    scenario::apply_options(order, &words.join(" "), names).map_err(value_error)
}
