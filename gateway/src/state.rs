//! The state that all of a gateway's connections share.

use buttonwood_core::{Record, Time};
use buttonwood_net::ConnectionId;

use crate::accounts::{PerAccount, Protocol};
use crate::authenticator::Authenticator;
use crate::config::Config;
use crate::dispatch::{BatchId, Dispatcher};
use crate::durable::DurableState;
use crate::orders::ReportKind;
use crate::refusal::RejectCause;
use crate::throttle::Throttle;

/// What a gateway has done since it was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// Clients' connections that are open now.
    pub connections: u64,
    /// Logins accepted.
    pub logins: u64,
    /// Logins refused, for a wrong name or password or for any other fault.
    pub failed_logins: u64,
    /// Orders, cancels and other requests read.
    pub requests: u64,
    /// Connections closed for a fault or for breaking a limit.
    pub cut_off: u64,
    /// Routes that wait for another market's answer.
    pub open_routes: u64,
}

pub(crate) struct GatewayState {
    pub(crate) durable: DurableState,
    pub(crate) dispatcher: Dispatcher,
    pub(crate) authenticator: Authenticator,
    pub(crate) counters: Counters,
    pub(crate) throttles: PerAccount<Throttle>,
    /// The exchange's time of day.
    pub(crate) now: Time,
    /// A clock for intervals, which never goes back.
    pub(crate) clock_ns: u64,
    /// The connections that an operator has asked to drop.
    pub(crate) to_disconnect: Vec<ConnectionId>,
    /// The controller's requests that the engine rejected, until the controller is told.
    pub(crate) admin_rejects: Vec<(BatchId, RejectCause)>,
    accounts_version: u64,
}

impl GatewayState {
    pub(crate) fn new(config: &Config, durable: DurableState) -> Self {
        let accounts = &durable.manager.accounts;
        let mut state = Self {
            dispatcher: Dispatcher::new(&durable.manager, &config.shard_capacities),
            authenticator: Authenticator::new(accounts),
            counters: Counters::default(),
            throttles: accounts.table(),
            now: durable.manager.time(),
            clock_ns: 0,
            to_disconnect: Vec::new(),
            admin_rejects: Vec::new(),
            accounts_version: 0,
            durable,
        };
        state.update_accounts();
        state
    }

    #[inline]
    pub(crate) fn set_time(&mut self, now: Time) {
        self.clock_ns += now.0.saturating_sub(self.now.0);
        self.now = now;
        self.dispatcher.activity.clock_ns = self.clock_ns;
    }

    /// Applies a record of the journal, and returns whether it ends one of this gateway's batches.
    #[inline]
    pub(crate) fn handle_record(&mut self, record: &Record) -> bool {
        let Self { durable, dispatcher, admin_rejects, .. } = self;
        durable.handle_record_with(record, |report| {
            dispatcher.activity.handle_report(report);
            if let ReportKind::Refused(cause) = report.kind
                && report.request.is_some_and(|request| request.protocol == Protocol::Admin)
            {
                admin_rejects.push((dispatcher.returning(), cause));
            }
        });
        if matches!(record, Record::End) && self.accounts_version != durable.manager.accounts.version() {
            self.update_accounts();
        }
        self.dispatcher.handle_record(record)
    }

    /// Brings the tables that depend on the accounts up to date.
    #[cold]
    pub(crate) fn update_accounts(&mut self) {
        let accounts = &self.durable.manager.accounts;
        self.accounts_version = accounts.version();
        self.dispatcher.grow(accounts.added_len());
        self.authenticator.grow(accounts.added_len());
        self.throttles.grow(accounts.added_len());
        for (account, throttle) in self.throttles.iter_mut() {
            throttle.set_rate(accounts[account].limits.messages_per_second);
        }
    }
}
