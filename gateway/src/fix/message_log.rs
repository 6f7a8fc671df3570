//! Numbers and stores outbound messages, and copies execution reports to the drop copies that may see them.

use super::execution::{ExecKind, Execution};
use super::outbound::{Outbound, StoredMessage};
use crate::accounts::{AccountId, Accounts, PerAccount, Protocol};
use crate::config::Role;
use crate::report_store::ReportStore;

/// Who gets copies of each account's reports.
#[derive(Default)]
pub(super) struct DropCopies {
    readers: PerAccount<Vec<AccountId>>,
    /// The DMMs among the accounts that are copied.
    pub(super) dealers: Vec<AccountId>,
    /// How many copies have taken an ExecID from this count. Nothing resets it.
    pub(super) serial: u64,
}

impl DropCopies {
    /// Works out the readers from the accounts' settings.
    pub(super) fn update(&mut self, accounts: &Accounts) {
        self.readers = accounts.table();
        for (reader, settings) in accounts.iter().filter(|(_, settings)| settings.role == Role::DropCopy) {
            for account in settings.copies.iter().filter_map(|name| accounts.find(name.as_bytes())) {
                if !self.readers[account].contains(&reader) {
                    self.readers[account].push(reader);
                }
            }
        }
        let dealers =
            accounts.iter().filter(|(id, account)| account.role == Role::Dmm && self.is_copied(*id));
        self.dealers = dealers.map(|(id, _)| id).collect();
    }

    #[inline]
    pub(super) fn is_copied(&self, account: AccountId) -> bool {
        !self.readers[account].is_empty()
    }
}

/// Writes messages to the report store, all with one time.
pub(super) struct MessageLog<'a> {
    pub(super) store: &'a mut ReportStore,
    pub(super) copies: &'a mut DropCopies,
    pub(super) accounts: &'a Accounts,
    pub(super) unix_ns: u64,
}

impl MessageLog<'_> {
    #[inline]
    pub(super) fn send(&mut self, account: AccountId, message: Outbound<'_>) {
        let stored = StoredMessage { unix_ns: self.unix_ns, message };
        self.store.append(account.session(Protocol::Fix), |out| {
            *out = postcard::to_extend(&stored, std::mem::take(out)).expect("a Vec takes any message");
        });
    }

    /// Sends a report to its account, and then to that account's drop copies.
    #[inline]
    pub(super) fn send_execution(&mut self, account: AccountId, report: Execution<'_>) {
        self.send(account, Outbound::Execution(report));
        if self.copies.is_copied(account) {
            self.copy(account, report);
        }
    }

    /// Sends a report to the drop copies of `account` that want its kind.
    pub(super) fn copy(&mut self, account: AccountId, report: Execution<'_>) {
        let accounts = self.accounts;
        let mut copy = report;
        copy.echo.account_tag = &accounts[account].name;
        for position in 0..self.copies.readers[account].len() {
            let reader = self.copies.readers[account][position];
            match report.kind {
                ExecKind::Traded(_) | ExecKind::Busted(_) => {}
                ExecKind::Status { .. } => return,
                _ if !accounts[reader].copy_orders => continue,
                // Each account counts its own ExecIDs, so theirs would clash in a copy of several accounts.
                _ => {
                    self.copies.serial += 1;
                    copy.serial = self.copies.serial;
                }
            }
            self.send(reader, Outbound::Execution(copy));
        }
    }
}
