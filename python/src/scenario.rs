//! Scenarios.

use std::path::PathBuf;

use buttonwood_analysis::surveillance::{Surveillance, Timers};
use buttonwood_core::Rulebook;
use buttonwood_sim::scenario::{Script, TraceStyle};
use pyo3::prelude::*;

use crate::convert::{self, Overrides, value_error};
use crate::events::EventTable;
use crate::table::Table;

/// A script of orders and expectations. Text that cannot be parsed raises `ValueError` with its line.
#[pyclass(frozen, module = "buttonwood")]
pub(crate) struct Scenario {
    script: Script,
}

impl Scenario {
    fn rules(&self, rulebook: Option<&str>, overrides: Overrides) -> PyResult<Rulebook> {
        match rulebook {
            Some(name) => convert::rulebook(name, overrides),
            None => convert::overridden(self.script.rulebook().clone(), overrides),
        }
    }
}

#[pymethods]
impl Scenario {
    #[new]
    fn new(text: &str) -> PyResult<Scenario> {
        Ok(Scenario { script: Script::parse("the scenario", text).map_err(value_error)? })
    }

    /// Reads a scenario from a file.
    #[staticmethod]
    fn read(path: PathBuf) -> PyResult<Scenario> {
        convert::check_readable(&path)?;
        Ok(Scenario { script: Script::read(&path).map_err(value_error)? })
    }

    /// Runs it, and returns a message for each expectation that fails.
    fn check(&self, py: Python) -> PyResult<Vec<String>> {
        Ok(py.detach(|| self.script.check(std::io::sink(), TraceStyle::Plain))?)
    }

    /// Runs it, and returns the trace that `buttonwood run` prints.
    fn trace(&self, py: Python) -> PyResult<String> {
        let mut trace = Vec::new();
        py.detach(|| self.script.check(&mut trace, TraceStyle::Plain))?;
        Ok(String::from_utf8_lossy(&trace).into())
    }

    /// Runs it, under its own rulebook or another, and returns its events of the given kinds or of all.
    #[pyo3(signature = (kinds = None, *, rulebook = None, overrides = None))]
    fn events(
        &self,
        py: Python,
        kinds: Option<Vec<String>>,
        rulebook: Option<&str>,
        overrides: Overrides,
    ) -> PyResult<Table> {
        let rules = self.rules(rulebook, overrides)?;
        let mut table = EventTable::new(kinds, Some(self.script.names()))?;
        py.detach(|| {
            self.script.play(rules, |applied| {
                applied.events.iter().for_each(|event| table.push(applied.time, event))
            });
        });
        Ok(table.finish())
    }

    /// Runs it as `events` does, and returns a row for each side of each trade.
    #[pyo3(signature = (*, rulebook = None, overrides = None))]
    fn fills(&self, py: Python, rulebook: Option<&str>, overrides: Overrides) -> PyResult<Table> {
        self.events(py, Some(vec!["fill".into()]), rulebook, overrides)
    }

    /// Runs it under surveillance, and returns a sentence for each breach of a rule.
    #[pyo3(signature = (*, rulebook = None, overrides = None))]
    fn surveil(&self, py: Python, rulebook: Option<&str>, overrides: Overrides) -> PyResult<Vec<String>> {
        let rules = self.rules(rulebook, overrides)?;
        let mut surveillance = Surveillance::new(&rules, Timers::OnTime);
        let mut findings = Vec::new();
        py.detach(|| {
            self.script.play(rules, |applied| {
                findings.extend(
                    surveillance
                        .check(applied.time, applied.command, applied.events)
                        .iter()
                        .map(ToString::to_string),
                );
            });
        });
        Ok(findings)
    }
}
