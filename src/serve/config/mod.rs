//! The exchange's settings: defaults, then a TOML file, then flags.

mod addresses;
mod file;
mod flags;
#[cfg(fuzzing)]
pub(crate) mod fuzzing;
mod resolve;
mod source;
mod symbols;

use std::path::Path;

use buttonwood_core::{Listing, Owner, Phase, Rulebook};
use buttonwood_feed::{PublisherConfig, Subscription, text};
use buttonwood_net::Io;
use jiff::Timestamp;
use jiff::tz::TimeZone;

pub(crate) use addresses::{Address, Addresses};
pub(crate) use file::{Core, Journal, Threads};
pub(crate) use flags::Flags;

use file::File;
use source::{Fault, Source};

/// Everything that an exchange is told, checked and complete.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    /// With the overrides and the schedule in it.
    pub(crate) rulebook: Rulebook,
    /// The phase in which symbols begin a day: closed where a schedule opens them.
    pub(crate) first_phase: Phase,
    pub(crate) symbols: Vec<Listing>,
    pub(crate) time_zone: TimeZone,
    /// Where the clock starts, if not at the true time.
    pub(crate) start_at: Option<Timestamp>,
    /// The account for which the specialist's algorithm trades, if it runs.
    pub(crate) specialist: Option<Owner>,
    /// `None` where no address at all was given.
    pub(crate) addresses: Option<Addresses>,
    pub(crate) gateway: buttonwood_gateway::Config,
    /// Whether the accounts are the built-in ones.
    pub(crate) default_accounts: bool,
    /// Its own addresses are not used: see [`Addresses::publisher`].
    pub(crate) publisher: PublisherConfig,
    /// A market's `Venue` is its place here.
    pub(crate) away: Vec<Away>,
    pub(crate) journal: Journal,
    pub(crate) core: Core,
    pub(crate) threads: Threads,
    pub(crate) io: Io,
}

/// Another market, whose quotes are protected here.
#[derive(Clone, Debug)]
pub(crate) struct Away {
    pub(crate) name: String,
    pub(crate) feed: Subscription,
}

impl Settings {
    /// Reads the file that `flags` name, if any.
    pub(crate) fn load(flags: &Flags) -> anyhow::Result<Self> {
        match &flags.config {
            Some(path) => {
                let text = text::read_to_string(path)?;
                if text.trim().is_empty() {
                    tracing::warn!("{} is empty, so every setting has its default", path.display());
                }
                Self::read(path, &text, flags)
            }
            None => Self::read(Path::new(""), "", flags),
        }
    }

    #[cfg(test)]
    pub(crate) fn from_toml(text: &str) -> anyhow::Result<Self> {
        Self::read(Path::new("exchange.toml"), text, &Flags::default())
    }

    fn read(path: &Path, text: &str, flags: &Flags) -> anyhow::Result<Self> {
        let name = path.display().to_string();
        let source = Source::parse(&name, text)?;
        if let Some(key) = Addresses::OF_PUBLISHER.into_iter().find(|key| source.has("publisher", key)) {
            let cause = format!("`{key}` belongs at the top of the file, with the other addresses");
            return Err(source.explain(Fault::at("publisher", cause)));
        }
        let mut file: File = source.read()?;
        // A file's paths count from its own folder, and a flag's from the current one.
        for relative in [&mut file.symbols_file, &mut file.journal.dir].into_iter().flatten() {
            *relative = path.parent().unwrap_or(path).join(&relative);
        }
        flags.apply(&mut file)?;
        file.resolve().map_err(|fault| source.explain(fault))
    }
}

#[cfg(test)]
mod tests;
