//! A market of agents.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use buttonwood_analysis::quality::{Comparison, Variant};
use buttonwood_analysis::table::{Cell, ColumnType};
use buttonwood_core::{BrokerId, Participant};
use buttonwood_sim::agents::Population;
use buttonwood_sim::parse_rulebook;
use buttonwood_sim::simulation::{self, Member, Setup};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::agent::{Raised, agent_of};
use crate::convert::{self, Overrides, Span, value_error};
use crate::long_run::long_run;
use crate::table::{Table, TableBuilder};
use crate::trader::{self, Delay};

/// The clock moves in steps of this length, so that a run can be interrupted. The result does not depend on it.
const STEP: Duration = Duration::from_millis(250);
/// The most copies of one ready-made agent.
const MAX_COUNT: usize = 100_000;

/// One rulebook, or one for each venue.
#[derive(FromPyObject)]
enum Rulebooks {
    #[pyo3(annotation = "str")]
    One(String),
    #[pyo3(annotation = "list[str]")]
    Several(Vec<String>),
}

/// A market of agents on a virtual clock, which starts at 09:30. `buttonwood.simulate` runs one to its end.
#[pyclass(module = "buttonwood")]
pub(crate) struct Simulation {
    /// It is gone once the simulation has finished or failed. The mutex only makes the class `Sync`.
    state: Mutex<Option<simulation::Simulation>>,
    rulebooks: Vec<String>,
    raised: Raised,
}

fn attribute<'py, T: FromPyObjectOwned<'py>>(object: &Bound<'py, PyAny>, name: &str) -> PyResult<Option<T>> {
    let value = object.getattr_opt(name)?.filter(|value| !value.is_none());
    value.map(|value| value.extract().map_err(Into::into)).transpose()
}

/// The member for one agent, from the attributes that `buttonwood.Agent` describes.
fn member(agent: &Bound<PyAny>, setup: &Setup, broker: BrokerId, raised: &Raised) -> PyResult<Member> {
    let name = attribute(agent, "name")?.unwrap_or(agent.get_type().name()?.to_string());
    let mut member = Member::boxed(name, agent_of(agent, raised)?);
    member.role = trader::role(attribute::<String>(agent, "role")?.as_deref().unwrap_or("customer"), broker)?;
    member.latency = attribute::<Delay>(agent, "latency")?.map(|latency| latency.0).unwrap_or_default();
    member.data_latency = attribute::<Delay>(agent, "data_latency")?.map(|latency| latency.0);
    member.fees.maker = attribute(agent, "maker_fee")?.unwrap_or_default();
    member.fees.taker = attribute(agent, "taker_fee")?.unwrap_or_default();
    if let Some(markets) = attribute::<Vec<(String, usize)>>(agent, "markets")? {
        let place = |(symbol, venue): (String, usize)| {
            let ticker = convert::ticker(&symbol)?;
            let known = setup.symbols.iter().position(|known| known.ticker == ticker);
            Ok((venue, known.ok_or_else(|| value_error(format!("the simulation has no symbol {ticker}")))?))
        };
        member.markets = markets.into_iter().map(place).collect::<PyResult<_>>()?;
    }
    Ok(member)
}

/// The caller's agents, and then the market around them. A caller's DMM takes the place of the market's.
fn members(
    agents: &[Bound<PyAny>],
    population: &Population,
    setup: &Setup,
    raised: &Raised,
) -> PyResult<Vec<Member>> {
    let mut members = Vec::new();
    for agent in agents {
        let count = if agent.hasattr("_ready_made")? { attribute(agent, "count")?.unwrap_or(1) } else { 1 };
        if count > MAX_COUNT {
            return Err(value_error(format!("the count of a ready-made agent is at most {MAX_COUNT}")));
        }
        for _ in 0..count {
            let brokers = population.brokers.0 as usize
                + members.iter().filter(|one: &&Member| matches!(one.role, Participant::Broker(_))).count();
            members.push(member(
                agent,
                setup,
                BrokerId(u16::try_from(brokers).map_err(|_| value_error("there are too many brokers"))?),
                raised,
            )?);
        }
    }
    let with_dmm: Vec<_> = members
        .iter()
        .filter(|one| one.role == Participant::Dmm)
        .flat_map(|one| one.markets.clone())
        .collect();
    let market = (0..setup.symbols.len()).flat_map(|symbol| population.members(symbol, setup.venues.len()));
    members.extend(market.filter(|one| one.role != Participant::Dmm || !with_dmm.contains(&one.markets[0])));
    Ok(members)
}

impl Simulation {
    fn state(&mut self) -> &mut Option<simulation::Simulation> {
        self.state.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

fn has_ended() -> PyErr {
    PyRuntimeError::new_err("the simulation has finished or failed")
}

#[pymethods]
impl Simulation {
    #[new]
    #[pyo3(signature = (
        agents = Vec::new(), rulebook = Rulebooks::One("parity-2015".into()), *, seed = 1, market = "default",
        settings = None, symbols = None, tape = true, overrides = None,
    ))]
    #[expect(clippy::too_many_arguments, reason = "they are Python's keyword arguments")]
    fn new(
        agents: Vec<Bound<PyAny>>,
        rulebook: Rulebooks,
        seed: u64,
        market: &str,
        settings: Option<BTreeMap<String, Bound<PyAny>>>,
        symbols: Option<Vec<String>>,
        tape: bool,
        overrides: Overrides,
    ) -> PyResult<Simulation> {
        let mut population = Population::preset(market).map_err(value_error)?;
        for (name, value) in settings.into_iter().flatten() {
            population.set(&format!("{name}={value}")).map_err(value_error)?;
        }
        let rulebooks = match rulebook {
            Rulebooks::One(name) => vec![name],
            Rulebooks::Several(names) => names,
        };
        // The automatic specialist clears a stuck market. It waits longer where a DMM is there to do that.
        let stand_in = if population.dmm.is_some() { "auto_specialist=60s" } else { "auto_specialist=5s" };
        let rules = |name: &String| {
            convert::overridden(parse_rulebook(name, &[stand_in]).map_err(value_error)?, overrides.clone())
        };
        let mut setup = Setup::new(Default::default());
        setup.venues = rulebooks.iter().map(rules).collect::<PyResult<_>>()?;
        setup.seed = seed;
        setup.keeps_tape = tape;
        setup.symbols.clear();
        for name in symbols.unwrap_or_else(|| vec![population.symbol.ticker.to_string()]) {
            let mut symbol = population.symbol.clone();
            symbol.ticker = convert::ticker(&name)?;
            setup.symbols.push(symbol);
        }
        let raised = Raised::default();
        let members = members(&agents, &population, &setup, &raised)?;
        let state = simulation::Simulation::new(setup, members).map_err(|error| raised.or(error))?;
        Ok(Simulation { state: Mutex::new(Some(state)), rulebooks, raised })
    }

    /// The clock, in nanoseconds after midnight.
    #[getter]
    fn time(&mut self) -> PyResult<u64> {
        Ok(self.state().as_ref().ok_or_else(has_ended)?.time().0)
    }

    /// Moves the clock on. An exception in an agent ends the simulation, and is raised here.
    #[pyo3(signature = (span, *, progress = None))]
    fn elapse(&mut self, py: Python, span: Span, progress: Option<&Bound<PyAny>>) -> PyResult<()> {
        let raised = self.raised.clone();
        let state = self.state();
        long_run(py, progress, |watch| {
            let mut left = span.0;
            loop {
                let step = left.min(STEP);
                if let Err(error) = state.as_mut().ok_or_else(has_ended)?.elapse(step) {
                    *state = None;
                    return Err(raised.or(error));
                }
                left -= step;
                if left.is_zero() {
                    return Ok(());
                }
                watch.look(Some(1.0 - left.div_duration_f64(span.0)))?;
            }
        })
    }

    /// Ends the simulation, and returns its results.
    fn finish(&mut self, py: Python) -> PyResult<Outcome> {
        let state = self.state().take().ok_or_else(has_ended)?;
        Ok(py.detach(|| Outcome::new(state.finish(), &self.rulebooks)))
    }
}

/// The results of a simulation, as Arrow tables.
#[pyclass(frozen, get_all, module = "buttonwood")]
pub(crate) struct Outcome {
    /// Each fill of the caller's agents.
    fills: Table,
    /// Each trade, if the tape was kept.
    trades: Table,
    /// Each change of the best prices, with the true value, if the tape was kept.
    quotes: Table,
    /// The totals of the agents of each name.
    agents: Table,
    /// The tables of market quality that `buttonwood compare` prints, by name.
    quality: BTreeMap<String, Table>,
    /// The number of messages that were delivered.
    messages: u64,
}

impl Outcome {
    fn new(outcome: simulation::Outcome, rulebooks: &[String]) -> Outcome {
        use ColumnType::{Float, Integer, Text};
        let mut agents = TableBuilder::new([
            ("group", Text),
            ("agents", Integer),
            ("orders", Integer),
            ("traded", Integer),
            ("position", Integer),
            ("fees", Float),
            ("profit", Float),
        ]);
        for group in &outcome.groups {
            agents.push(&[
                group.name.as_str().into(),
                group.agents.into(),
                group.orders.into(),
                group.traded.into(),
                group.position.into(),
                Cell::rounded(group.fees, 2),
                Cell::rounded(group.profit, 2),
            ]);
        }
        let venues = rulebooks.iter().zip(outcome.quality);
        let variants = venues.map(|(name, quality)| Variant { name: name.clone(), runs: vec![quality] });
        let quality = Comparison::new(variants.collect(), Vec::new()).tables();
        Outcome {
            fills: Table::from(&outcome.fills),
            trades: Table::from(&outcome.trades),
            quotes: Table::from(&outcome.quotes),
            agents: agents.finish(),
            quality: quality.iter().map(|table| (table.heading().name.into(), Table::from(table))).collect(),
            messages: outcome.messages,
        }
    }
}
