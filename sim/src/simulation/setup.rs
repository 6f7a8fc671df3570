//! The exchanges and symbols of a simulation.

use std::time::Duration;

use buttonwood_analysis::quality::MeterOptions;
use buttonwood_core::{Rulebook, Time};

use super::value::Symbol;
use crate::error::{Error, require};

const MAX_VENUES: usize = 16;
const MAX_SYMBOLS: usize = 1_000;

/// Everything about a simulation apart from its agents.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Setup {
    /// The rulebook of each exchange, up to 16. The exchanges see each other's quotes, and route where their
    /// rulebooks say so.
    pub venues: Vec<Rulebook>,
    /// The symbols, up to 1,000. The default is one.
    pub symbols: Vec<Symbol>,
    /// The seed of every random number. The default is 1.
    pub seed: u64,
    /// When the clock starts, with every symbol open. The default is 09:30.
    pub start: Time,
    /// How long a quote or a routed order takes between two exchanges. The default is half a millisecond.
    pub venue_latency: Duration,
    /// The definitions by which market quality is measured.
    pub meter: MeterOptions,
    /// Whether to keep every trade and every change of the best prices, for the outcome. The default is not to.
    pub keeps_tape: bool,
}

impl Setup {
    /// One exchange under `rules`, with one symbol.
    pub fn new(rules: Rulebook) -> Self {
        Self {
            venues: vec![rules],
            symbols: vec![Symbol::default()],
            seed: 1,
            start: Time::hms(9, 30, 0),
            venue_latency: Duration::from_micros(500),
            meter: MeterOptions::default(),
            keeps_tape: false,
        }
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        require((1..=MAX_VENUES).contains(&self.venues.len()), || {
            format!("a simulation has 1 to {MAX_VENUES} venues")
        })?;
        require((1..=MAX_SYMBOLS).contains(&self.symbols.len()), || {
            format!("a simulation has 1 to {MAX_SYMBOLS} symbols")
        })?;
        require(self.start < Time::hms(24, 0, 0), || "a simulation must start before midnight".into())?;
        for (index, symbol) in self.symbols.iter().enumerate() {
            symbol.check()?;
            let is_new = self.symbols[..index].iter().all(|other| other.ticker != symbol.ticker);
            require(is_new, || format!("two symbols have the ticker {}", symbol.ticker))?;
        }
        Ok(())
    }
}
