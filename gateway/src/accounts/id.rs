//! The numbers of accounts and sessions, and a table with one entry for each account.

use std::ops::{Index, IndexMut};

use buttonwood_core::{BrokerId, Owner};
use serde::{Deserialize, Serialize};

use crate::config::MAX_ACCOUNTS;

/// An account's number, by which the journal knows it.
///
/// A configured account has its position in the configuration, from 0. Accounts that are added while the
/// exchange runs count from 60,000, so the configuration's list can still grow without a collision.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct AccountId(pub(crate) u16);

impl AccountId {
    /// The most accounts that can be added while the exchange runs.
    pub(crate) const MAX_ADDED: usize = 5000;

    /// Returns the number of the account that was added `position` accounts after the first.
    pub(crate) fn added(position: usize) -> Self {
        assert!(position < Self::MAX_ADDED);
        Self((MAX_ACCOUNTS + position) as u16)
    }

    pub(crate) fn owner(self) -> Owner {
        Owner(u32::from(self.0) + 1)
    }

    pub(crate) fn broker(self) -> BrokerId {
        BrokerId(self.0 + 1)
    }

    /// Returns this account's session in `protocol`, which must be OUCH or FIX.
    #[inline]
    pub(crate) fn session(self, protocol: Protocol) -> SessionId {
        debug_assert_ne!(protocol, Protocol::Admin);
        SessionId { account: self, protocol }
    }
}

/// The way in which a request arrived. Only the protocol that entered an order reports on it or changes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Protocol {
    /// OUCH over SoupBinTCP.
    Ouch,
    /// FIX.
    Fix,
    /// A [`Controller`](crate::control::Controller). It has no session and enters no orders.
    Admin,
}

impl Protocol {
    pub(crate) const ALL: [Self; 3] = [Self::Ouch, Self::Fix, Self::Admin];
    /// The protocols in which each account has a session.
    pub(crate) const WITH_SESSIONS: [Self; 2] = [Self::Ouch, Self::Fix];

    pub(crate) fn as_str(self) -> &'static str {
        ["ouch", "fix", "admin"][self as usize]
    }
}

/// One account's session in one protocol. It outlives the connections that carry it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SessionId {
    pub(crate) account: AccountId,
    pub(crate) protocol: Protocol,
}

/// A table with one `T` for each account.
#[derive(Clone, Debug, Default)]
pub(crate) struct PerAccount<T> {
    pub(crate) configured: Vec<T>,
    pub(crate) added: Vec<T>,
}

impl<T: Default> PerAccount<T> {
    pub(crate) fn new(configured: usize) -> Self {
        Self { configured: std::iter::repeat_with(T::default).take(configured).collect(), added: Vec::new() }
    }

    /// Makes room for added accounts, until there are `added` of them.
    pub(crate) fn grow(&mut self, added: usize) {
        self.added.resize_with(added.max(self.added.len()), T::default);
    }

    /// Replaces the first entries with saved ones. Accounts that were configured since keep their defaults.
    pub(crate) fn restore(
        &mut self,
        configured: impl IntoIterator<Item = T>,
        added: impl IntoIterator<Item = T>,
    ) {
        self.configured.iter_mut().zip(configured).for_each(|(entry, saved)| *entry = saved);
        self.added.iter_mut().zip(added).for_each(|(entry, saved)| *entry = saved);
    }
}

impl<T> PerAccount<T> {
    #[inline]
    pub(crate) fn get(&self, account: AccountId) -> Option<&T> {
        let number = usize::from(account.0);
        self.configured.get(number).or_else(|| self.added.get(number.checked_sub(MAX_ACCOUNTS)?))
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = AccountId> + use<T> {
        (0..self.configured.len() as u16).map(AccountId).chain((0..self.added.len()).map(AccountId::added))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (AccountId, &T)> {
        self.ids().zip(self.configured.iter().chain(&self.added))
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = (AccountId, &mut T)> {
        self.ids().zip(self.configured.iter_mut().chain(&mut self.added))
    }
}

impl<T> Index<AccountId> for PerAccount<T> {
    type Output = T;

    #[inline]
    fn index(&self, account: AccountId) -> &T {
        self.get(account).expect("every table has an entry for every account")
    }
}

impl<T> IndexMut<AccountId> for PerAccount<T> {
    #[inline]
    fn index_mut(&mut self, account: AccountId) -> &mut T {
        let number = usize::from(account.0);
        match self.configured.get_mut(number) {
            Some(entry) => entry,
            None => &mut self.added[number - MAX_ACCOUNTS],
        }
    }
}

impl<T> Index<SessionId> for PerAccount<[T; 2]> {
    type Output = T;

    #[inline]
    fn index(&self, session: SessionId) -> &T {
        &self[session.account][session.protocol as usize]
    }
}

impl<T> IndexMut<SessionId> for PerAccount<[T; 2]> {
    #[inline]
    fn index_mut(&mut self, session: SessionId) -> &mut T {
        &mut self[session.account][session.protocol as usize]
    }
}
