//! Counts and logs what clients and operators do. It runs only in a live gateway, never during recovery.

use std::fmt;
use std::net::IpAddr;

use buttonwood_core::Phase;
use serde::Serialize;

use crate::accounts::{AccountId, Accounts, PerAccount, Protocol};
use crate::orders::{Change, Report, ReportKind};
use crate::refusal::RejectCause;

/// The most log lines of one topic in one second.
const LINES_PER_SECOND: u32 = 20;
const SECOND_NS: u64 = 1_000_000_000;

/// What one account has done since the gateway started or the day began.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct AccountCounters {
    /// Logins accepted.
    pub logins: u64,
    /// Logins that named this account and were refused.
    pub failed_logins: u64,
    /// Orders, cancels and other requests read.
    pub requests: u64,
    /// Orders accepted.
    pub orders: u64,
    /// Requests rejected.
    pub rejects: u64,
    /// Fills of its orders.
    pub fills: u64,
    /// The shares in those fills.
    pub filled_shares: u64,
}

/// Each topic has its own allowance of log lines, so that a flood of rejects cannot hide a halt.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Topic {
    Sessions,
    FailedLogins,
    Disconnects,
    Rejects,
    Market,
    Operator,
}

const TOPICS: [&str; 6] = ["sessions", "failed logins", "disconnects", "rejects", "the market", "operators"];

#[derive(Clone, Copy, Default)]
struct Allowance {
    second: u64,
    lines: u32,
    omitted: u64,
}

/// The key under which a reject is counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RejectKey {
    Cause(RejectCause),
    /// A FIX message got a session-level Reject or a BusinessMessageReject.
    BadMessage,
    /// A FIX order had terms that the exchange does not support.
    UnsupportedTerms,
    DuplicateClOrdId,
    /// A FIX cancel or replace named an order that is unknown or cannot be changed.
    CannotChangeOrder,
}

impl RejectKey {
    /// Returns a name in snake case, for use as a metric's label.
    pub(crate) fn name(self) -> String {
        let camel_case = match self {
            Self::Cause(RejectCause::Gateway(refusal)) => format!("{refusal:?}"),
            Self::Cause(RejectCause::Core(reason)) => format!("{reason:?}"),
            other => format!("{other:?}"),
        };
        let mut name = String::new();
        for letter in camel_case.chars() {
            if letter.is_ascii_uppercase() && !name.is_empty() {
                name.push('_');
            }
            name.push(letter.to_ascii_lowercase());
        }
        name
    }
}

/// Who a log line is about.
#[derive(Clone, Copy, Default)]
pub(crate) struct Subject<'a> {
    /// Only a configured name is logged, because what a stranger sends as a name may be a password.
    pub(crate) account: Option<&'a str>,
    pub(crate) protocol: Option<Protocol>,
    pub(crate) peer: Option<IpAddr>,
}

pub(crate) struct Activity {
    pub(crate) counters: PerAccount<AccountCounters>,
    pub(crate) rejects: Vec<(RejectKey, u64)>,
    /// The address from which each account last logged in, by protocol.
    pub(crate) peers: PerAccount<[Option<IpAddr>; 3]>,
    /// A clock for intervals, which never goes back.
    pub(crate) clock_ns: u64,
    allowances: [Allowance; TOPICS.len()],
}

impl Activity {
    pub(crate) fn new(accounts: &Accounts) -> Self {
        Self {
            counters: accounts.table(),
            rejects: Vec::with_capacity(256),
            peers: accounts.table(),
            clock_ns: 0,
            allowances: Default::default(),
        }
    }

    pub(crate) fn grow(&mut self, added: usize) {
        self.counters.grow(added);
        self.peers.grow(added);
    }

    pub(crate) fn subject<'a>(
        &self,
        accounts: &'a Accounts,
        account: AccountId,
        protocol: Protocol,
    ) -> Subject<'a> {
        Subject {
            account: Some(&accounts[account].name),
            protocol: Some(protocol),
            peer: self.peers[account][protocol as usize],
        }
    }

    /// Writes one line, unless its topic has used up this second's allowance.
    pub(crate) fn log(
        &mut self,
        topic: Topic,
        event: &'static str,
        subject: Subject<'_>,
        cause: fmt::Arguments<'_>,
    ) {
        self.renew_allowances();
        let allowance = &mut self.allowances[topic as usize];
        if allowance.lines == LINES_PER_SECOND {
            allowance.omitted += 1;
            return;
        }
        allowance.lines += 1;
        let protocol = subject.protocol.map(Protocol::as_str);
        let peer = subject.peer.map(tracing::field::display);
        tracing::info!(event, account = subject.account, protocol, peer, "{cause}");
    }

    /// Starts a new second, and says how many lines the last one left out.
    pub(crate) fn renew_allowances(&mut self) {
        let second = self.clock_ns / SECOND_NS;
        for (allowance, topic) in
            self.allowances.iter_mut().zip(TOPICS).filter(|(old, _)| old.second != second)
        {
            if let omitted @ 1.. = allowance.omitted {
                tracing::info!(
                    event = "omitted",
                    "{omitted} more lines about {topic} were left out of the log"
                );
            }
            *allowance = Allowance { second, lines: 0, omitted: 0 };
        }
    }

    /// Counts and logs a rejected request.
    #[cold]
    pub(crate) fn reject(
        &mut self,
        accounts: &Accounts,
        account: AccountId,
        protocol: Protocol,
        key: RejectKey,
        text: &str,
    ) {
        self.counters[account].rejects += 1;
        match self.rejects.iter_mut().find(|(known, _)| *known == key) {
            Some((_, count)) => *count += 1,
            None => self.rejects.push((key, 1)),
        }
        let subject = self.subject(accounts, account, protocol);
        self.log(Topic::Rejects, "reject", subject, format_args!("rejected a request: {text}"));
    }

    #[inline]
    pub(crate) fn handle_report(&mut self, report: &Report<'_>) {
        match (report.kind, report.request) {
            (ReportKind::Order { order, change: Change::Accepted, .. }, _) => {
                self.counters[order.account].orders += 1
            }
            (ReportKind::Order { order, change: Change::Filled(fill), .. }, _) => {
                let counters = &mut self.counters[order.account];
                counters.fills += 1;
                counters.filled_shares += u64::from(fill.qty);
            }
            (ReportKind::Refused(cause), Some(request)) => {
                self.reject(
                    report.accounts,
                    request.account,
                    request.protocol,
                    RejectKey::Cause(cause),
                    cause.as_str(),
                );
            }
            (ReportKind::Phase { symbol, from: Some(from), to }, _) => {
                let (event, words) = match (from, to) {
                    (_, Phase::Halted) => ("halt", "is halted"),
                    (_, Phase::Paused) => ("halt", "is paused at a price band"),
                    (Phase::Halted | Phase::Paused, Phase::Open) => ("resume", "has reopened"),
                    _ => return,
                };
                let Some(ticker) = report.ticker(symbol) else { return };
                let subject = report.request.map(|by| self.subject(report.accounts, by.account, by.protocol));
                self.log(Topic::Market, event, subject.unwrap_or_default(), format_args!("{ticker} {words}"));
            }
            (ReportKind::AccountsChanged, _) => self.grow(report.accounts.added_len()),
            _ => {}
        }
    }
}
