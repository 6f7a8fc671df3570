//! The gateway's durable state, which is a function of the journal and of nothing else.

use std::fs::OpenOptions;
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use buttonwood_core::Record;
use serde::{Deserialize, Serialize};

use crate::config::{Config, Options};
use crate::error::ConfigError;
use crate::fix::{FixSnapshot, FixState};
use crate::orders::{ClientData, ManagerSnapshot, OrderManager, Report, ReportKind};
use crate::ouch::{OuchSnapshot, OuchState};
use crate::report_store::{DamagedReports, ReportStore, StoreSnapshot};
use crate::routing::Routes;

const STATE_VERSION: u32 = 1;

/// Everything that must survive a restart: accounts, open orders, tokens, sequence numbers, routes and reports.
///
/// It has no socket and no clock. To recover, restore a [`Snapshot`], pass the rest of the journal to
/// [`handle_record`](Self::handle_record), and give the result to [`Gateway::new`](crate::Gateway::new).
pub struct DurableState {
    pub(crate) options: Options,
    pub(crate) manager: OrderManager,
    pub(crate) store: ReportStore,
    pub(crate) routes: Routes,
    pub(crate) ouch: OuchState,
    pub(crate) fix: FixState,
}

/// A [`DurableState`] as plain data, for storing. Equal journals give equal snapshots.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Snapshot {
    version: u32,
    #[serde(rename = "desk")]
    manager: ManagerSnapshot,
    store: StoreSnapshot,
    routes: Routes,
    ouch: OuchSnapshot,
    fix: FixSnapshot,
}

impl DurableState {
    /// Returns the state of an empty journal. It fails if [`Config::check`] does.
    pub fn new(config: &Config) -> Result<Self, ConfigError> {
        config.check()?;
        let memory_bytes = u64::from(config.options.replay_memory_mib) << 20;
        let file_bytes = u64::from(config.options.replay_file_mib) << 20;
        let manager = OrderManager::new(config);
        Ok(Self {
            options: config.options,

            store: ReportStore::new(config.accounts.len(), memory_bytes, file_bytes),
            routes: Routes::default(),
            ouch: OuchState::new(config),
            fix: FixState::new(&manager.accounts),
            manager,
        })
    }

    /// Keeps the reports that leave memory in the file at `path`, which belongs to one journal.
    ///
    /// Without a file, only the newest reports can be replayed. It fails if the file cannot be opened or created.
    pub fn keep_reports_in(&mut self, path: &Path) -> io::Result<()> {
        let file =
            OpenOptions::new().read(true).write(true).create(true).truncate(false).mode(0o600).open(path)?;
        self.store.keep_in(file);
        Ok(())
    }

    /// Keeps those reports in a temporary file that has no name, for an exchange without a journal.
    pub fn keep_reports_in_temporary_file(&mut self) -> io::Result<()> {
        self.store.keep_in(tempfile::tempfile()?);
        Ok(())
    }

    /// Checks that the reports file holds all that the journal says it should. Call it at the end of recovery.
    ///
    /// If it fails, recover again from the journal's beginning with the same file, which rewrites the file.
    pub fn check_reports(&mut self) -> Result<(), DamagedReports> {
        self.store.check_file()
    }

    /// Applies the next record of the journal, and stores the reports that it causes.
    #[inline]
    pub fn handle_record(&mut self, record: &Record) {
        self.handle_record_with(record, |_| {});
    }

    /// Applies a record, and shows each report to `observe` as well.
    #[inline]
    pub(crate) fn handle_record_with(&mut self, record: &Record, mut observe: impl FnMut(&Report<'_>)) {
        let Self { manager, store, routes, ouch, fix, .. } = self;
        routes.handle_record(record, manager);
        manager.handle_record(record, &mut |report: &Report<'_>, client_data: &mut ClientData| {
            if matches!(report.kind, ReportKind::AccountsChanged) {
                store.grow(report.accounts.added_len());
            }
            ouch.handle_report(report, client_data, store);
            fix.handle_report(report, client_data, store);
            observe(report);
        });

        ouch.finish_record(manager);
        fix.handle_record(record, manager, store);
    }

    /// The former name of [`handle_record`](Self::handle_record).
    #[inline]
    pub fn follow(&mut self, record: &Record) {
        self.handle_record(record);
    }

    /// The former name of [`snapshot`](Self::snapshot).
    pub fn state(&self) -> Snapshot {
        self.snapshot()
    }

    /// Returns a copy of the whole state. Take it between batches.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot {
            version: STATE_VERSION,
            manager: self.manager.snapshot(),
            store: self.store.snapshot(),
            routes: self.routes.clone(),
            ouch: self.ouch.snapshot(),
            fix: self.fix.snapshot(),
        }
    }

    /// Loads a snapshot into a state that has handled no records.
    ///
    /// It fails if a later release wrote the snapshot, or if the configuration has moved or removed an account.
    pub fn restore(&mut self, state: Snapshot) -> Result<(), ConfigError> {
        if state.version > STATE_VERSION {
            return Err(ConfigError(format!(
                "the gateway's snapshot is of a later version, {}",
                state.version
            )));
        }
        self.manager.restore(state.manager)?;
        self.store.grow(self.manager.accounts.added_len());
        self.store.restore(state.store);
        self.routes = state.routes;
        self.ouch.restore(state.ouch, &self.manager);
        self.fix.restore(state.fix, &self.manager);
        Ok(())
    }
}
