//! Runs an engine under surveillance.

use buttonwood_analysis::surveillance::{Finding, Summary, Surveillance, Timers};
use buttonwood_core::{Capacity, Command, Engine, Event, Rulebook, Time};

/// An engine whose every command is checked by [`Surveillance`].
pub struct SurveilledEngine {
    engine: Engine,
    surveillance: Surveillance,
    events: Vec<Event>,
    findings: Vec<Finding>,
}

impl SurveilledEngine {
    /// An engine with no symbols, under `rules`.
    pub fn new(rules: &Rulebook) -> SurveilledEngine {
        SurveilledEngine {
            engine: Engine::new(rules.clone(), Capacity::default()),
            surveillance: Surveillance::new(rules, Timers::OnTime),
            events: Vec::new(),
            findings: Vec::new(),
        }
    }

    /// The engine.
    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    /// What surveillance has checked so far.
    pub fn summary(&self) -> &Summary {
        self.surveillance.summary()
    }

    /// Fires each timer that is due by `time` with a tick of its own, and then applies `command`.
    ///
    /// It returns the events of all of those, and what surveillance found in them.
    pub fn apply(&mut self, time: Time, command: &Command) -> (&[Event], &[Finding]) {
        self.events.clear();
        self.findings.clear();
        while let Some(due) = self.engine.next_timer().filter(|due| *due <= time) {
            self.apply_one(due, &Command::TICK);
            assert!(self.engine.next_timer() != Some(due), "a timer that was due did not fire");
        }
        self.apply_one(time, command);
        (&self.events, &self.findings)
    }

    fn apply_one(&mut self, time: Time, command: &Command) {
        let start = self.events.len();
        self.engine.apply(time, command, &mut self.events);
        self.findings.extend_from_slice(self.surveillance.check(time, command, &self.events[start..]));
    }
}
