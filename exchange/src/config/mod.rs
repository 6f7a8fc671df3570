//! The exchange's settings: defaults, then a TOML file, then overrides such as flags.

mod addresses;
mod calendar;
mod cluster;
mod file;
#[cfg(fuzzing)]
pub mod fuzzing;
mod overrides;
mod resolve;
mod settings;
mod source;
mod tls;

use std::path::Path;

use buttonwood_feed::text;

pub use addresses::{Address, Addresses};
pub(crate) use calendar::Hours;
pub(crate) use cluster::Cluster;
#[cfg(test)]
pub(crate) use cluster::ClusterKey;
pub(crate) use file::Threads;
pub use overrides::Overrides;
pub use settings::Settings;
pub(crate) use source::shorten;

use file::File;
use source::{KeyError, Source};

impl Settings {
    /// Reads the configuration file at `path`, or takes the defaults without one, and applies `overrides`.
    ///
    /// # Errors
    /// A file cannot be read, or a setting is wrong. The message names the line and the cause.
    pub fn load(path: Option<&Path>, overrides: &Overrides) -> anyhow::Result<Self> {
        let Some(path) = path else { return Self::read(Path::new(""), "", overrides) };
        let text = text::read_to_string(path)?;
        if text.trim().is_empty() {
            tracing::warn!("{} is empty, so every setting has its default", path.display());
        }
        Self::read(path, &text, overrides)
    }

    /// Reads a configuration from `text`. An empty text gives the defaults. Paths count from the current folder.
    ///
    /// # Errors
    /// A setting is wrong. The message names the line and the cause.
    pub fn from_toml(text: &str) -> anyhow::Result<Self> {
        Self::read(Path::new("exchange.toml"), text, &Overrides::default())
    }

    fn read(path: &Path, text: &str, overrides: &Overrides) -> anyhow::Result<Self> {
        let name = path.display().to_string();
        let source = Source::parse(&name, text)?;
        if let Some(key) = Addresses::OF_PUBLISHER.into_iter().find(|key| source.has("publisher", key)) {
            let cause = format!("`{key}` belongs at the top of the file, with the other addresses");
            return Err(source.explain(KeyError::at("publisher", cause)));
        }
        let mut file: File = source.read()?;
        // A file's paths count from its own folder, and a flag's from the current one.
        for relative in [&mut file.symbols_file, &mut file.journal.dir, &mut file.cluster.key_file]
            .into_iter()
            .flatten()
            .chain(file.tls.paths_mut())
        {
            *relative = path.parent().unwrap_or(path).join(&relative);
        }
        overrides.apply(&mut file)?;
        file.resolve().map_err(|fault| source.explain(fault))
    }
}

#[cfg(test)]
mod tests;
