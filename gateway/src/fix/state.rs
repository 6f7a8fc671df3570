//! FIX's durable state: sequence numbers, ClOrdIDs and subscriptions. Only the journal changes it.

use buttonwood_core::{Action, OrderId, Record};
use serde::{Deserialize, Serialize};

use super::blotter::{Blotter, Entries};
use super::drop_copy;
use super::market_status::{MarketStatus, Subscriptions};
use super::message_log::{DropCopies, MessageLog};
use super::outbound::Outbound;
use super::record::{Assembler, Effect, SessionRecord};
use super::reports::{Reporter, SessionState};
use crate::accounts::{AccountId, Accounts, PerAccount, Protocol};
use crate::orders::{ClientData, OrderManager, Report, ReportKind};
use crate::report_store::ReportStore;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct SessionSnapshot {
    next_in: u64,
    serial: u64,
    entries: Entries,
}

/// What a snapshot keeps of a [`FixState`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct FixSnapshot {
    #[serde(rename = "books")]
    sessions: Vec<SessionSnapshot>,
    #[serde(default)]
    added_sessions: Vec<SessionSnapshot>,
    #[serde(default)]
    copy_serial: u64,
    #[serde(default)]
    subscriptions: Subscriptions,
}

#[derive(Default)]
pub(crate) struct FixState {
    pub(super) sessions: PerAccount<SessionState>,
    copies: DropCopies,
    market: MarketStatus,
    assembler: Assembler,
    /// Whether the current batch begins a day. The orders that it ends give up their ClOrdIDs too.
    is_new_day: bool,
}

impl FixState {
    pub(crate) fn new(accounts: &Accounts) -> Self {
        let mut state = Self { sessions: accounts.table(), ..Self::default() };
        state.update_accounts(accounts);
        state
    }

    fn update_accounts(&mut self, accounts: &Accounts) {
        self.sessions.grow(accounts.added_len());
        self.copies.update(accounts);
    }

    /// Returns the sequence number that the account's next message should have.
    pub(crate) fn next_inbound(&self, account: AccountId) -> u64 {
        self.sessions[account].next_in
    }

    /// Returns the latest ClOrdID of one of the account's orders.
    pub(crate) fn cl_ord_id(&self, account: AccountId, order: OrderId) -> &str {
        let blotter = &self.sessions[account].blotter;
        blotter.slot_of(order).map_or("", |slot| &blotter.entry(slot).name)
    }

    /// Stores the messages that one of the order manager's reports causes.
    #[inline]
    pub(crate) fn handle_report(
        &mut self,
        report: &Report<'_>,
        client_data: &ClientData,
        store: &mut ReportStore,
    ) {
        match report.kind {
            ReportKind::Done => {}
            ReportKind::Order { order, .. }
                if order.protocol != Protocol::Fix && !self.copies.is_copied(order.account) => {}
            ReportKind::AccountsChanged => self.update_accounts(report.accounts),
            _ => self.write_reports(report, client_data, store),
        }
    }

    fn write_reports(&mut self, report: &Report<'_>, client_data: &ClientData, store: &mut ReportStore) {
        let Self { sessions, copies, market, assembler, .. } = self;
        let log = &mut MessageLog {
            store,
            copies,
            accounts: report.accounts,
            unix_ns: report.day.unix_ns(report.time),
        };
        match report.kind {
            ReportKind::Order { order, change, is_response, .. } if order.protocol == Protocol::Fix => {
                let effect = is_response.then(|| assembler.record()).flatten().map(|record| record.effect);
                Reporter { account: order.account, session: &mut sessions[order.account], log }
                    .changed(order, change, effect);
            }
            ReportKind::Order { order, change, .. } => {
                _ = drop_copy::copy_change(report, order, change, client_data, log)
            }
            ReportKind::Refused(cause) => match assembler.record() {
                Some(SessionRecord { account, effect, .. }) => {
                    Reporter { account, session: &mut sessions[account], log }.refused(effect, cause);
                }
                None => _ = drop_copy::copy_reject(report, cause, log),
            },
            ReportKind::Busted { order, fill } => {
                // The report of a bust has no LastLiquidityInd.
                let fill = super::execution::Fill { liquidity: 0, ..fill.into() };
                if order.protocol == Protocol::Fix {
                    Reporter { account: order.account, session: &mut sessions[order.account], log }
                        .busted(report, order, fill);
                } else {
                    drop_copy::copy_bust(report, order, fill, client_data, log);
                }
            }
            ReportKind::DealerFilled { symbol, fill } => {
                _ = drop_copy::copy_dealer_fill(report, symbol, fill, log)
            }
            ReportKind::Phase { symbol, from, to } => {
                report
                    .ticker(symbol)
                    .into_iter()
                    .for_each(|ticker| market.handle_phase(symbol, ticker, from, to, log));
            }
            ReportKind::NewDay => {
                market.subscriptions.clear();
                for (account, session) in sessions.iter_mut() {
                    log.store.restart(account.session(Protocol::Fix));
                    session.next_in = 1;
                }
            }
            _ => {}
        }
    }

    /// Applies a record that the order manager has just seen.
    #[inline]
    pub(crate) fn handle_record(&mut self, record: &Record, manager: &OrderManager, store: &mut ReportStore) {
        match record {
            Record::Note(note) => self.assembler.add(note),
            Record::Command { command, .. } => {
                self.is_new_day = matches!(command.action, Action::NewDay { .. })
            }
            Record::End => {
                if std::mem::take(&mut self.is_new_day) {
                    self.sessions.iter_mut().for_each(|(_, session)| session.blotter.begin_day());
                }
                if !self.assembler.is_empty() {
                    self.finish_batch(manager, store);
                    self.assembler.clear();
                }
            }
            _ => {}
        }
    }

    /// Does the part of a session record that does not depend on the engine's events.
    fn finish_batch(&mut self, manager: &OrderManager, store: &mut ReportStore) {
        let Self { sessions, copies, market, assembler, .. } = self;
        let record = assembler.record().filter(|record| manager.accounts.contains(record.account));
        let Some(SessionRecord { account, next_in, effect }) = record else { return };
        let log = &mut MessageLog {
            store,
            copies,
            accounts: &manager.accounts,
            unix_ns: manager.day().unix_ns(manager.time()),
        };
        let id = account.session(Protocol::Fix);
        let session = &mut sessions[account];
        if !matches!(effect, Effect::Skip { .. }) {
            session.next_in = next_in;
        }
        match effect {
            Effect::Advance | Effect::Enter { .. } | Effect::Cancel { .. } | Effect::Replace { .. } => {}
            Effect::Logon { reset, wanted, reply } => {
                if reset {
                    log.store.restart(id);
                }
                market.unsubscribe(account);
                session.instructions.open(log.store.next_sequence(id), wanted);
                log.send(account, reply);
            }
            Effect::Send(message) => {
                if let Outbound::MassCancelReport { name, .. } = message {
                    session.blotter.mark_used(name, OrderId::NONE);
                }
                log.send(account, message);
            }
            Effect::Resend { begin, end } => {
                session.instructions.resend(begin, end, log.store.next_sequence(id))
            }
            Effect::RefuseOrder { echo, code, text } => {
                Reporter { account, session, log }.refuse_order(echo, None, code, text)
            }
            Effect::RefuseChange { name, original, replace, code, text } => {
                Reporter { account, session, log }.refuse_change(name, original, replace, code, text);
            }
            Effect::Status { echo, request } => Reporter { account, session, log }.status(echo, request),
            Effect::SecurityStatus { request, symbol, subscription } => {
                market.answer_security(manager, account, (request, symbol, subscription), log);
            }
            Effect::SessionStatus { request, subscription } => {
                market.answer_session(account, request, subscription, log)
            }
            Effect::Skip { count } => {
                (0..count).for_each(|_| log.send(account, Outbound::Skipped));
                log.send(account, Outbound::Heartbeat { test: &[] });
            }
        }
    }

    pub(crate) fn snapshot(&self) -> FixSnapshot {
        let save = |session: &SessionState| SessionSnapshot {
            next_in: session.next_in,
            serial: session.serial,
            entries: session.blotter.snapshot(),
        };
        FixSnapshot {
            sessions: self.sessions.configured.iter().map(save).collect(),
            added_sessions: self.sessions.added.iter().map(save).collect(),
            copy_serial: self.copies.serial,
            subscriptions: self.market.subscriptions.clone(),
        }
    }

    pub(crate) fn restore(&mut self, snapshot: FixSnapshot, manager: &OrderManager) {
        let load = |SessionSnapshot { next_in, serial, entries }| SessionState {
            next_in,
            serial,
            blotter: Blotter::restore(entries),
            ..SessionState::default()
        };
        self.update_accounts(&manager.accounts);
        self.sessions
            .restore(snapshot.sessions.into_iter().map(load), snapshot.added_sessions.into_iter().map(load));
        self.copies.serial = snapshot.copy_serial;
        self.market.restore(snapshot.subscriptions, manager);
    }
}
