//! Finds accounts by name, and decides what each role may enter.

use std::ops::Index;

use buttonwood_core::{Flags, Order, Participant, Ticker};
use foldhash::HashMap;

use super::changes::{AccountChange, AccountChanges};
use super::id::{AccountId, PerAccount};
use crate::config::{Account, MAX_NAME_LEN, Password, Role};

const BROKER_FLAGS: Flags =
    Flags::CROWD.union(Flags::EXCLUDED).union(Flags::G_ORDER).union(Flags::NO_DEALER_PARITY);
const DMM_FLAGS: Flags = Flags::VERBAL.union(Flags::PUBLISHED).union(Flags::SCHEDULE).union(Flags::PARTIAL);

type NameKey = [u8; MAX_NAME_LEN];

/// The settings in force for every account: the configuration, with the journal's changes applied over it.
pub(crate) struct Accounts {
    /// The configuration's accounts by name, as last loaded.
    from_config: HashMap<NameKey, Account>,
    changes: AccountChanges,
    in_force: PerAccount<Account>,
    by_name: HashMap<NameKey, AccountId>,
    by_comp_id: HashMap<NameKey, AccountId>,
    /// Counts the changes, so that tables derived from the accounts know when to update.
    version: u64,
}

impl Accounts {
    pub(crate) fn new(configured: &[Account]) -> Self {
        let mut accounts = Self {
            from_config: HashMap::default(),
            changes: AccountChanges::default(),
            in_force: PerAccount { configured: configured.to_vec(), added: Vec::new() },
            by_name: HashMap::default(),
            by_comp_id: HashMap::default(),
            version: 0,
        };
        accounts.load_config(configured);
        accounts
    }

    /// Takes the settings of existing accounts from a configuration. The journal's changes still apply.
    pub(crate) fn load_config(&mut self, configured: &[Account]) {
        let named =
            configured.iter().filter_map(|account| Some((key(account.name.as_bytes())?, account.clone())));
        self.from_config.extend(named);
        self.in_force.ids().for_each(|account| self.refresh(account));
    }

    /// Applies a change from the journal.
    pub(crate) fn apply(&mut self, change: &AccountChange) {
        let account = change.account();
        match change.clone() {
            AccountChange::Add { settings, .. } if self.next_added() == Some(account) => {
                self.in_force.added.push(settings.to_account());
                self.changes.added.push(*settings);
            }
            AccountChange::Password { hash: Some(hash), .. } => {
                _ = self.changes.passwords.insert(account, hash)
            }
            AccountChange::Password { hash: None, .. } => _ = self.changes.passwords.remove(&account),
            AccountChange::Limits { limits: Some(limits), .. } => {
                _ = self.changes.limits.insert(account, limits)
            }
            AccountChange::Limits { limits: None, .. } => _ = self.changes.limits.remove(&account),
            AccountChange::Add { .. } => return,
        }
        self.refresh(account);
    }

    /// Works out one account's settings again.
    ///
    /// A configuration may list an account that was first added at run time. The account then takes its
    /// settings from the configuration and keeps its number, and its position in the list stays unused.
    fn refresh(&mut self, id: AccountId) {
        let Some(name) = self.in_force.get(id).and_then(|account| key(account.name.as_bytes())) else {
            return;
        };
        let added = || self.changes.added[usize::from(id.0 - AccountId::added(0).0)].to_account();
        let mut account = self.from_config.get(&name).cloned().unwrap_or_else(added);
        if let Some(hash) = self.changes.passwords.get(&id) {
            account.password = Password(hash.clone());
        }
        if let Some(limits) = self.changes.limits.get(&id) {
            account.limits = *limits;
        }
        if let Some(old) = key(self.in_force[id].sender_comp_id().as_bytes())
            && self.by_comp_id.get(&old) == Some(&id)
        {
            self.by_comp_id.remove(&old);
        }
        self.by_name.insert(name, id);
        self.by_comp_id.extend(key(account.sender_comp_id().as_bytes()).map(|comp_id| (comp_id, id)));
        self.in_force[id] = account;
        self.version += 1;
    }

    pub(crate) fn changes(&self) -> &AccountChanges {
        &self.changes
    }

    pub(crate) fn restore(&mut self, changes: AccountChanges) {
        self.in_force.added = changes.added.iter().map(|stored| stored.to_account()).collect();
        self.changes = changes;
        self.load_config(&[]);
    }

    #[inline]
    pub(crate) fn version(&self) -> u64 {
        self.version
    }

    /// Returns the accounts at the positions that the configuration gave them at the start.
    pub(crate) fn configured(&self) -> &[Account] {
        &self.in_force.configured
    }

    /// Returns the named account as the configuration has it, without the journal's changes.
    pub(crate) fn in_config(&self, name: &str) -> Option<&Account> {
        self.from_config.get(&key(name.as_bytes())?)
    }

    pub(crate) fn added_len(&self) -> usize {
        self.in_force.added.len()
    }

    /// Returns the number for the next account to be added, or `None` if no more can be.
    pub(crate) fn next_added(&self) -> Option<AccountId> {
        (self.added_len() < AccountId::MAX_ADDED).then(|| AccountId::added(self.added_len()))
    }

    /// Returns a table with a default entry for each account.
    pub(crate) fn table<T: Default>(&self) -> PerAccount<T> {
        let mut table = PerAccount::new(self.in_force.configured.len());
        table.grow(self.added_len());
        table
    }

    #[inline]
    pub(crate) fn contains(&self, account: AccountId) -> bool {
        self.in_force.get(account).is_some()
    }

    /// Returns each account once, leaving out unused positions.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (AccountId, &Account)> {
        self.iter_from(AccountId(0))
    }

    /// Returns the accounts whose numbers are at least `first`.
    pub(crate) fn iter_from(&self, first: AccountId) -> impl Iterator<Item = (AccountId, &Account)> {
        self.in_force
            .iter()
            .filter(move |(id, account)| *id >= first && self.find(account.name.as_bytes()) == Some(*id))
    }

    /// Finds an account by name, in any case.
    pub(crate) fn find(&self, name: &[u8]) -> Option<AccountId> {
        self.by_name.get(&key(name)?).copied()
    }

    /// Finds an account by its FIX SenderCompID, in any case.
    pub(crate) fn find_comp_id(&self, comp_id: &[u8]) -> Option<AccountId> {
        self.by_comp_id.get(&key(comp_id)?).copied()
    }

    /// Returns whether an operator has set the account's password, which then overrides the configuration.
    pub(crate) fn has_changed_password(&self, account: AccountId) -> bool {
        self.changes.passwords.contains_key(&account)
    }

    /// Returns whether an operator has set the account's limits, which then override the configuration.
    pub(crate) fn has_changed_limits(&self, account: AccountId) -> bool {
        self.changes.limits.contains_key(&account)
    }

    /// Returns whether the account is the DMM in `ticker`.
    pub(crate) fn is_dmm_in(&self, account: AccountId, ticker: Ticker) -> bool {
        let Account { role, symbols, .. } = &self[account];
        *role == Role::Dmm && (symbols.is_empty() || symbols.contains(&ticker))
    }

    /// Returns the participant that the account's `order` would belong to, or `None` if its role forbids it.
    #[inline]
    pub(crate) fn participant(
        &self,
        account: AccountId,
        ticker: Ticker,
        order: &Order,
    ) -> Option<Participant> {
        let role = self[account].role;
        let (participant, own_flags) = match role {
            Role::Customer => (Participant::Book, Flags::empty()),
            Role::Market => (Participant::Book, Flags::COMMITMENT),
            Role::Broker => (Participant::Broker(account.broker()), BROKER_FLAGS),
            Role::Dmm if self.is_dmm_in(account, ticker) => (Participant::Dmm, DMM_FLAGS),
            Role::Dmm | Role::Operator | Role::DropCopy => return None,
        };
        let others_flags = (BROKER_FLAGS | DMM_FLAGS | Flags::COMMITMENT) - own_flags;
        let is_d_quote = order.discretion.0 > 0;
        (!order.flags.intersects(others_flags) && (!is_d_quote || role == Role::Broker))
            .then_some(participant)
    }
}

impl Index<AccountId> for Accounts {
    type Output = Account;

    #[inline]
    fn index(&self, account: AccountId) -> &Account {
        &self.in_force[account]
    }
}

fn key(name: &[u8]) -> Option<NameKey> {
    let mut key = [b' '; MAX_NAME_LEN];
    key.get_mut(..name.len())?.copy_from_slice(name);
    key.make_ascii_uppercase();
    Some(key)
}
