//! The compiled part of the `buttonwood` Python package. `docs/guides/python.md` describes its use.

mod agent;
mod backtest;
mod convert;
mod engine;
mod events;
mod long_run;
mod readers;
mod scenario;
mod simulation;
mod table;
mod trader;

#[pyo3::pymodule(name = "_native")]
mod native {
    use buttonwood_core::Rulebook;
    use pyo3::prelude::*;
    use pyo3::types::PyTuple;

    #[pymodule_export]
    use crate::{
        backtest::Backtest, backtest::Recording, engine::Engine, engine::Rejected, readers::read_flow,
        readers::read_journal, scenario::Scenario, simulation::Outcome, simulation::Simulation, table::Table,
        trader::OpenOrder, trader::Report, trader::Trader,
    };

    #[pymodule_init]
    fn init(module: &Bound<PyModule>) -> PyResult<()> {
        module.add("__version__", env!("CARGO_PKG_VERSION"))?;
        module.add("RULEBOOKS", PyTuple::new(module.py(), Rulebook::PRESETS)?)
    }
}
