//! Which rulebooks to compare, and with what settings.

use anyhow::{Context, Result, ensure};
use buttonwood_core::Rulebook;

/// A chart has this many colours.
const MAX_RULEBOOKS: usize = 8;

pub struct Lineup {
    /// The rulebooks, each a preset with any settings of its own, as in parity-2015:priority_percent=50
    /// [default: all six presets]
    pub rulebooks: Vec<String>,
    /// Override a parameter in every rulebook; may be repeated
    pub set: Vec<String>,
}

impl Lineup {
    /// Each rulebook under the name that the user gave it. `defaults` yield to every setting of the user's.
    pub(super) fn rulebooks(&self, defaults: &[String]) -> Result<Vec<(String, Rulebook)>> {
        let names = self.names();
        ensure!(names.len() <= MAX_RULEBOOKS, "--rulebooks takes at most {MAX_RULEBOOKS}");
        let mut rulebooks: Vec<(String, Rulebook)> = Vec::new();
        for name in names {
            ensure!(rulebooks.iter().all(|(other, _)| *other != name), "--rulebooks names {name} twice");
            let mut parts = name.split(':');
            let mut rules = Rulebook::preset(parts.next().unwrap_or_default())?;
            let own = rejoin(parts, ':');
            for setting in defaults.iter().chain(&self.set).chain(&own) {
                let (parameter, value) =
                    setting.split_once('=').with_context(|| format!("'{setting}' is not NAME=VALUE"))?;
                rules.set(parameter.trim(), value.trim()).with_context(|| format!("in '{setting}'"))?;
            }
            rulebooks.push((name, rules));
        }
        Ok(rulebooks)
    }

    /// The settings that every rulebook gets from the command line.
    pub(super) fn common_settings(&self) -> &[String] {
        &self.set
    }

    fn names(&self) -> Vec<String> {
        if self.rulebooks.is_empty() {
            return Rulebook::PRESETS.iter().map(|&name| name.to_owned()).collect();
        }
        rejoin(self.rulebooks.iter().map(String::as_str), ',')
    }
}

/// Mends values that were split at a `separator` of their own, as in `10,5,3` or `15:30`. No name starts with a digit.
fn rejoin<'a>(pieces: impl Iterator<Item = &'a str>, separator: char) -> Vec<String> {
    let mut whole: Vec<String> = Vec::new();
    for piece in pieces.map(|piece| piece.trim().to_ascii_lowercase()) {
        match whole.last_mut().filter(|last| last.contains('=')) {
            Some(last) if piece.starts_with(|c: char| c.is_ascii_digit()) => {
                *last += &format!("{separator}{piece}")
            }
            _ => whole.push(piece),
        }
    }
    whole
}

/// The settings in which `rules` differs from its preset.
pub(super) fn overrides(rules: &Rulebook) -> Result<Vec<String>> {
    let pairs = rules.parameters().into_iter().zip(Rulebook::preset(rules.name())?.parameters());
    Ok(pairs
        .filter(|(own, preset)| own != preset)
        .map(|(own, _)| format!("{}={}", own.name, own.value))
        .collect())
}
