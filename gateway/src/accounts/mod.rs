//! The accounts that may log in: those in the configuration, and those that an operator has added since.

mod changes;
mod directory;
mod id;

pub(crate) use changes::{AccountChange, AccountChanges, StoredAccount};
pub(crate) use directory::Accounts;
pub use id::Protocol;
pub(crate) use id::{AccountId, PerAccount, SessionId};
