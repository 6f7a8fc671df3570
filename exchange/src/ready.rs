//! The line of JSON that tells clients where an exchange listens.

use std::fmt;

use buttonwood_net::Backend;
use serde::Serialize;

use crate::config::{Addresses, Settings};

/// What an exchange says of itself once it takes orders. It displays as JSON.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct ReadyLine {
    #[serde(flatten)]
    pub(crate) addresses: Addresses,
    rulebook: &'static str,
    symbols: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    journal: Option<String>,
    threads: usize,
    io: Backend,
}

impl ReadyLine {
    pub(crate) fn new(settings: &Settings, addresses: Addresses, threads: usize, io: Backend) -> Self {
        Self {
            addresses,
            rulebook: settings.rulebook.name(),
            symbols: settings.symbols.iter().map(|listing| listing.ticker.to_string()).collect(),
            journal: settings.journal_dir().map(|dir| dir.display().to_string()),
            threads,
            io,
        }
    }
}

impl fmt::Display for ReadyLine {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&serde_json::to_string(self).map_err(|_| fmt::Error)?)
    }
}
