//! Who the accounts are, and what each role may enter.

use std::ops::Index;

use buttonwood_core::{BrokerId, Flags, Order, Owner, Participant, Ticker};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use subtle::ConstantTimeEq;

use crate::config::{Account, Config, MAX_NAME_LEN, MAX_PASSWORD_LEN, Role};

/// An account's place in the configuration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct AccountId(pub(crate) u16);

impl AccountId {
    pub(crate) fn index(self) -> usize {
        self.0.into()
    }

    pub(crate) fn owner(self) -> Owner {
        Owner(u32::from(self.0) + 1)
    }

    pub(crate) fn broker(self) -> BrokerId {
        BrokerId(self.0 + 1)
    }

    /// The stream in the replay store of this account's session in `protocol`.
    pub(crate) fn stream(self, protocol: Protocol) -> usize {
        self.index() * Protocol::ALL.len() + protocol as usize
    }
}

/// How a request came. An order is reported on, and can be changed, only by the protocol that entered it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Protocol {
    /// OUCH over SoupBinTCP.
    Ouch,
    /// FIX.
    Fix,
}

impl Protocol {
    pub(crate) const ALL: [Self; 2] = [Self::Ouch, Self::Fix];
}

const BROKER_FLAGS: Flags =
    Flags::CROWD.union(Flags::EXCLUDED).union(Flags::G_ORDER).union(Flags::NO_DEALER_PARITY);
const DMM_FLAGS: Flags = Flags::VERBAL.union(Flags::PUBLISHED).union(Flags::SCHEDULE).union(Flags::PARTIAL);

pub(crate) struct Accounts {
    accounts: Vec<Account>,
    by_name: HashMap<[u8; MAX_NAME_LEN], AccountId>,
}

impl Accounts {
    pub(crate) fn new(config: &Config) -> Self {
        let named = config.accounts.iter().zip(0..);
        let by_name =
            named.filter_map(|(account, id)| Some((folded(account.name.as_bytes())?, AccountId(id))));
        Self { accounts: config.accounts.clone(), by_name: by_name.collect() }
    }

    pub(crate) fn len(&self) -> usize {
        self.accounts.len()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (AccountId, &Account)> {
        (0..).map(AccountId).zip(&self.accounts)
    }

    /// Finds an account by name, whatever its case.
    pub(crate) fn find(&self, name: &[u8]) -> Option<AccountId> {
        self.by_name.get(&folded(name)?).copied()
    }

    /// The account, if the password is its own. The time taken does not depend on the right password.
    pub(crate) fn authenticate(&self, name: &[u8], password: &[u8], protocol: Protocol) -> Option<AccountId> {
        let account = self.find(name);
        let right = account.map_or(&[][..], |account| self[account].password.0.as_bytes());
        let [right, given] = [right, password].map(|text| {
            let mut padded = [0; MAX_PASSWORD_LEN + 1];
            padded.iter_mut().zip(text).for_each(|(to, from)| *to = *from);
            padded[MAX_PASSWORD_LEN] = text.len().min(u8::MAX.into()) as u8;
            if protocol == Protocol::Ouch {
                padded[..MAX_PASSWORD_LEN].make_ascii_uppercase();
            }
            padded
        });
        let matches = bool::from(right.ct_eq(&given));
        account
            .filter(|account| matches && (protocol == Protocol::Fix || self[*account].role != Role::DropCopy))
    }

    /// Whether the account is the DMM in `ticker`.
    pub(crate) fn is_dmm_in(&self, account: AccountId, ticker: Ticker) -> bool {
        let Account { role, symbols, .. } = &self[account];
        *role == Role::Dmm && (symbols.is_empty() || symbols.contains(&ticker))
    }

    /// Whom the account's `order` would stand for, if its role may enter it.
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

    fn index(&self, account: AccountId) -> &Account {
        &self.accounts[account.index()]
    }
}

fn folded(name: &[u8]) -> Option<[u8; MAX_NAME_LEN]> {
    let mut key = [b' '; MAX_NAME_LEN];
    key.get_mut(..name.len())?.copy_from_slice(name);
    key.make_ascii_uppercase();
    Some(key)
}
