//! Rulebooks as users name them: a preset with any settings, such as `parity-2015:priority_percent=50`.

use buttonwood_core::{Rulebook, excerpt};

use crate::error::{Error, require};

/// A chart has this many colours.
const MAX_RULEBOOKS: usize = 8;

/// Reads a preset's name followed by any settings, as in `parity-2015:priority_percent=50:round_lot=10`.
///
/// `defaults` are settings of the form `NAME=VALUE` that apply first. An error names the part that is wrong.
pub fn parse_rulebook(text: &str, defaults: &[impl AsRef<str>]) -> Result<Rulebook, Error> {
    let mut parts = text.split(':');
    let mut rules = Rulebook::preset(parts.next().unwrap_or_default().trim())?;
    let own = rejoin(parts, ':');
    for setting in defaults.iter().map(AsRef::as_ref).chain(own.iter().map(String::as_str)) {
        let quoted = excerpt(setting);
        let (name, value) =
            setting.split_once('=').ok_or_else(|| Error::Setting(format!("'{quoted}' is not NAME=VALUE")))?;
        rules
            .set(name.trim(), value.trim())
            .map_err(|error| Error::Setting(format!("in '{quoted}': {error}")))?;
    }
    Ok(rules)
}

/// The rulebooks of a comparison, as the user wrote them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rulebooks {
    /// Up to eight names for [`parse_rulebook`]. An empty list means the six presets. The first is the baseline.
    pub names: Vec<String>,
    /// Settings of the form `NAME=VALUE` for every rulebook. A rulebook's own settings override them.
    pub settings: Vec<String>,
}

impl Rulebooks {
    /// The rulebooks with these `names`, and with no common settings.
    pub fn new(names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { names: names.into_iter().map(Into::into).collect(), settings: Vec::new() }
    }

    /// Each rulebook under the name that the user gave it. Every setting of the user's overrides `defaults`.
    pub(crate) fn resolve(&self, defaults: &[impl AsRef<str>]) -> Result<Vec<(String, Rulebook)>, Error> {
        let mut names = rejoin(self.names.iter().map(String::as_str), ',');
        if names.is_empty() {
            names.extend(Rulebook::PRESETS.iter().map(|&name| name.to_owned()));
        }
        require(names.len() <= MAX_RULEBOOKS, || {
            format!("a comparison takes at most {MAX_RULEBOOKS} rulebooks")
        })?;
        let common = self.settings.iter().map(String::as_str);
        let settings: Vec<&str> = defaults.iter().map(AsRef::as_ref).chain(common).collect();
        let mut rulebooks: Vec<(String, Rulebook)> = Vec::new();
        for name in names {
            let is_new = rulebooks.iter().all(|(other, _)| *other != name);
            require(is_new, || format!("the list of rulebooks names {} twice", excerpt(&name)))?;
            let rules = parse_rulebook(&name, &settings)?;
            rulebooks.push((name, rules));
        }
        Ok(rulebooks)
    }

    /// A note for the reader about the common settings, if there are any.
    pub(crate) fn note(&self) -> Option<String> {
        (!self.settings.is_empty()).then(|| format!("Set in every rulebook: {}.", self.settings.join(", ")))
    }
}

/// Joins values that were split at a `separator` of their own, as in `10,5,3` or `15:30`. A piece that starts
/// with a digit must continue a value, because no name starts with one.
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
pub(crate) fn overrides(rules: &Rulebook) -> Result<Vec<String>, Error> {
    let pairs = rules.parameters().into_iter().zip(Rulebook::preset(rules.name())?.parameters());
    let changed = pairs.filter(|(own, preset)| own != preset);
    Ok(changed.map(|(own, _)| format!("{}={}", own.name, own.value)).collect())
}
