//! All of the gateway's durable state: a function of the log, and of nothing else.

use std::fs::OpenOptions;
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use buttonwood_core::Record;
use serde::{Deserialize, Serialize};

use crate::config::{Config, ConfigError, Options};
use crate::desk::{Desk, DeskState, Label, Protocol, Report};
use crate::replay::{Store, StoreState};
use crate::routing::Routes;
use crate::{fix, ouch};

const STATE_VERSION: u32 = 1;

/// Tokens, open orders, risk counters, sequence numbers, routes and every report sent.
///
/// It has no socket and no clock. Recovery restores a [`LedgerState`], follows the rest of the log, and hands
/// the ledger to [`Gateway::new`](crate::Gateway::new).
pub struct Ledger {
    pub(crate) options: Options,
    pub(crate) desk: Desk,
    pub(crate) store: Store,
    pub(crate) routes: Routes,
    pub(crate) ouch: ouch::Ledger,
    pub(crate) fix: fix::Ledger,
}

/// A [`Ledger`] as plain data, for a snapshot. Equal logs give equal states.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LedgerState {
    version: u32,
    desk: DeskState,
    store: StoreState,
    routes: Routes,
    ouch: ouch::LedgerState,
    fix: fix::LedgerState,
}

impl Ledger {
    /// The ledger of an empty log.
    pub fn new(config: &Config) -> Result<Self, ConfigError> {
        config.check()?;
        let [memory, file] =
            [config.options.replay_memory_mib, config.options.replay_file_mib].map(u64::from);
        Ok(Self {
            options: config.options,
            desk: Desk::new(config),
            store: Store::new(config.accounts.len() * Protocol::ALL.len(), memory << 20, file << 20),
            routes: Routes::default(),
            ouch: ouch::Ledger::new(config),
            fix: fix::Ledger::new(config),
        })
    }

    /// Keeps the reports that leave memory in the file at `path`, which belongs with one log.
    /// Without a file, only the newest reports can be replayed.
    pub fn keep_reports_in(&mut self, path: &Path) -> io::Result<()> {
        let file =
            OpenOptions::new().read(true).write(true).create(true).truncate(false).mode(0o600).open(path)?;
        self.store.keep_in(file);
        Ok(())
    }

    /// The same for an exchange without a journal, in a temporary file that has no name.
    pub fn keep_reports_in_temporary_file(&mut self) -> io::Result<()> {
        self.store.keep_in(tempfile::tempfile()?);
        Ok(())
    }

    /// Advances by one record of the log.
    #[inline]
    pub fn follow(&mut self, record: &Record) {
        let Self { desk, store, routes, ouch, fix, .. } = self;
        routes.follow(record, desk);
        desk.follow(record, &mut |report: &Report<'_>, label: &mut Label| {
            ouch.report(report, label, store);
            fix.hear(report, label);
        });
        fix.follow(record, desk, store);
    }

    /// A copy of all that the ledger knows. Take it between batches.
    pub fn state(&self) -> LedgerState {
        LedgerState {
            version: STATE_VERSION,
            desk: self.desk.state(),
            store: self.store.state(),
            routes: self.routes.clone(),
            ouch: self.ouch.state(),
            fix: self.fix.state(),
        }
    }

    /// Makes a ledger that has followed nothing carry on from `state`.
    pub fn restore(&mut self, state: LedgerState) -> Result<(), ConfigError> {
        if state.version > STATE_VERSION {
            return Err(ConfigError(format!(
                "the gateway's snapshot is of a later version, {}",
                state.version
            )));
        }
        self.desk.restore(state.desk)?;
        self.store.restore(state.store);
        self.routes = state.routes;
        self.ouch.restore(state.ouch, &self.desk);
        self.fix.restore(state.fix);
        Ok(())
    }
}
