//! A parsed scenario.

use std::io::{self, Write};
use std::path::Path;

use buttonwood_core::{Record, Rulebook};
use buttonwood_feed::text::Spool;
use buttonwood_feed::text::{self, Lines, Place, Source};

use super::check::check;
use super::names::Names;
use super::parse::Parser;
use super::player::{Applied, Player};
use super::remote::{RemoteExchange, RemoteOutcome, RemotePlayer};
use super::step::Step;
use super::trace::{Trace, TraceStyle};

/// A scenario that has been parsed without error.
pub struct Script {
    rulebook: Rulebook,
    names: Names,
    steps: Vec<Step>,
}

impl Script {
    /// Reads the scenario at `path`; `-` is standard input. An error names the file, the line and the cause.
    pub fn read(path: &Path) -> Result<Script, text::Error> {
        let name = if path == Path::new("-") { "standard input".into() } else { path.to_string_lossy() };
        Script::parse(&name, &text::read_to_string(path)?)
    }

    /// Reads `file` if it is a scenario, by its extension or by its first command. Any other file gives none.
    pub fn detect(file: &Spool) -> Result<Option<Script>, text::Error> {
        let extension = Path::new(file.name()).extension();
        if !extension.is_some_and(|end| end.eq_ignore_ascii_case("scenario"))
            && !starts_like_a_scenario(file.source()?)
        {
            return Ok(None);
        }
        Script::parse(file.name(), &Lines::new(file.source()?)?.into_string()?).map(Some)
    }

    /// Reads the scenario in `source`. An error gives `name`, the line and the cause.
    pub fn parse(name: &str, source: &str) -> Result<Script, text::Error> {
        let mut parser = Parser::default();
        for (text, line) in source.lines().zip(1..) {
            let at_fault = |cause| text::Error::new(name, Place::Line(line as u64), cause);
            parser.line(line, text).map_err(at_fault)?;
        }
        let (rulebook, names, steps) = parser.finish();
        Ok(Script { rulebook, names, steps })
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

    /// Runs the scenario under `rulebook`, ignoring its expectations, and calls `observe` after each command.
    pub fn play(&self, rulebook: Rulebook, mut observe: impl FnMut(Applied)) {
        let mut player = Player::new(&self.names, rulebook);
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

    /// Runs the scenario, writes its trace to `out`, and gives a message for each expectation that fails.
    /// It fails only if `out` does.
    pub fn check(&self, out: impl Write, style: TraceStyle) -> io::Result<Vec<String>> {
        let player = Player::new(&self.names, self.rulebook.clone());
        check(&self.steps, player, Trace::new(out, style))
    }

    /// Plays the scenario on a running exchange, as [`check`](Self::check) does on a virtual clock.
    #[doc(hidden)]
    pub fn check_on(
        &self,
        exchange: &mut impl RemoteExchange,
        out: impl Write,
        style: TraceStyle,
    ) -> anyhow::Result<RemoteOutcome> {
        RemotePlayer::new(&self.names, exchange).play(&self.steps, Trace::new(out, style))
    }
}

fn starts_like_a_scenario(source: Source) -> bool {
    let Ok(mut lines) = Lines::new(source) else { return false };
    while let Ok(Some(line)) = lines.next_line() {
        if let Some(word) = line.text.split_whitespace().next().filter(|word| !word.starts_with('#')) {
            // A CSV's header may start with "symbol" too, but is not a whole command.
            return word.eq_ignore_ascii_case("rulebook") || Script::parse("", line.text).is_ok();
        }
    }
    false
}
