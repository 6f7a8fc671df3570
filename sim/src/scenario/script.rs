//! A parsed scenario.

use std::path::Path;

use buttonwood_core::{
    Action, AlgorithmMessage, MatchId, Order, OrderId, Price, Qty, Record, Rulebook, SymbolId, Time, Venue,
};
use buttonwood_feed::text::{self, Place};

use super::expect::Expectation;
use super::fact::{Fact, Stamped};
use super::names::Names;
use super::parse::Parser;
use super::player::{Applied, Player};
use super::terms::Term;

/// A scenario whose every line has been read and found well formed.
pub struct Script {
    pub(super) rulebook: Rulebook,
    pub(super) names: Names,
    pub(super) steps: Vec<Step>,
}

/// One line that is neither blank nor a comment.
pub(super) struct Step {
    pub(super) line: usize,
    pub(super) text: String,
    /// The clock once the line is done.
    pub(super) time: Time,
    /// The current symbol once the line is done.
    pub(super) symbol: SymbolId,
    pub(super) instruction: Instruction,
}

pub(super) enum Instruction {
    /// The line did its work while it was read.
    Nothing,
    /// Let the clock reach the step's time.
    Wait,
    /// An action for the current symbol, or for the symbol of the order that it names.
    Act(Action),
    /// An action for every symbol.
    ActOnAll(Action),
    Enter {
        order: Order,
        reactions: Vec<AlgorithmMessage>,
    },
    Replace {
        order: OrderId,
        qty: Qty,
        limit: Option<Price>,
        terms: Vec<Term>,
    },
    Back {
        order: OrderId,
        venue: Venue,
        filled: Qty,
    },
    Bust(MatchId),
    /// Start or stop the default specialist algorithm.
    Algorithm(bool),
    Show,
    /// List the live orders.
    Orders,
    Expect(Expectation),
}

impl Step {
    /// The order that the line enters or replaces.
    pub(super) fn entered(&self) -> Option<OrderId> {
        match &self.instruction {
            Instruction::Enter { order, .. } => Some(order.id),
            Instruction::Replace { order, .. } => Some(*order),
            Instruction::Act(Action::Cross(cross)) => Some(cross.id),
            _ => None,
        }
    }
}

impl Script {
    /// Reads the scenario at `path`; `-` is standard input.
    pub fn read(path: &Path) -> Result<Script, text::Error> {
        let name = if path == Path::new("-") { "standard input".into() } else { path.to_string_lossy() };
        Script::parse(&name, &text::read_to_string(path)?)
    }

    /// Reads the scenario in `source`. Errors call it `name`.
    pub fn parse(name: &str, source: &str) -> Result<Script, text::Error> {
        let mut parser = Parser::default();
        for (text, line) in source.lines().zip(1..) {
            let at_fault = |cause| text::Error::new(name, Place::Line(line as u64), cause);
            parser.line(line, text).map_err(at_fault)?;
        }
        Ok(parser.finish())
    }

    /// Whether the scenario has no command.
    pub fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    /// The rulebook that the scenario chose.
    pub fn rulebook(&self) -> &Rulebook {
        &self.rulebook
    }

    /// The scenario's names for the core's numbers.
    pub fn names(&self) -> &Names {
        &self.names
    }

    /// Runs the scenario under `rulebook`, passing over its expectations, and shows `observe` each command.
    pub fn play(&self, rulebook: Rulebook, mut observe: impl FnMut(Applied)) {
        let mut player = Player::new(self, rulebook);
        for step in &self.steps {
            player.step(step, &mut observe);
        }
    }

    /// The stream that an exchange would log for the scenario under `rulebook`.
    pub fn records(&self, rulebook: Rulebook) -> Vec<Record> {
        let mut records = Vec::new();
        self.play(rulebook, |applied| {
            records.push(Record::Command { time: applied.time, command: *applied.command });
            records.extend(applied.events.iter().copied().map(Record::Event));
            records.push(Record::End);
        });
        records
    }

    pub(super) fn stamp<'a>(&'a self, step: &Step, fact: Fact<'a>) -> Stamped<'a> {
        Stamped { line: step.line, fact, time: step.time, symbol: self.names.symbol(step.symbol) }
    }
}
